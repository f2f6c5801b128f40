"""The errors that no single cell shows: within a row, between rows, between tables, and against `case.toml`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from tdplan.case import limits
from tdplan.case.findings import MOST_PER_COLUMN, listed
from tdplan.case.keys import SPREAD_KEYS
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.sheets.cells import looks_like_date, nearest
from tdplan.case.sheets.table import Record, Sheet
from tdplan.case.stages import first_nonzero_stage, steps
from tdplan.errors import Fault

Sheets = dict[str, Sheet]
TURNED_INTO_DATE = "a spreadsheet may have turned a name such as 1-2 into a date; format the column as text"
CLUSTER_AGAIN = "run `tdplan cluster` to make the periods anew from profiles.csv"
_SMALLEST_REACTANCE_PU = 1e-10


def is_candidate(sheet: Sheet, record: Record) -> bool:
    return bool(sheet.table.candidates and sheet.table.candidates.first_stage(record.values))


def _doubled_names(sheet: Sheet) -> Iterator[Fault]:
    firsts: dict[tuple[object, ...], Record] = {}
    columns = sheet.table.key
    for record in sheet.records:
        key = tuple(record.values[name] for name in columns)
        if None not in key and (first := firsts.setdefault(key, record)) is not record:
            where = f"row {first.row}" if first.file == record.file else f"{first.file}, row {first.row}"
            yield sheet.fault(f"{', '.join(map(repr, key))} is also in {where}", record, columns[0])


def _pair_faults(sheet: Sheet, record: Record) -> Iterator[Fault]:
    value = record.values.get
    for low, high in sheet.table.ordered:
        if value(low) is not None and value(high) is not None and record.values[low] > record.values[high]:
            yield sheet.fault(f"{value(low):g} is above {high}, which is {value(high):g}", record, low)
    if sheet.table.joins:
        one, other = sheet.table.joins
        if value(one) is not None and value(one) == value(other):
            yield sheet.fault(f"{value(one)!r} is also its {one}; the ends must differ", record, other)


def _settle_cost(sheet: Sheet, record: Record) -> Iterator[Fault]:
    """Fill in the cost from the length, and require a cost of a candidate."""
    values, candidates = record.values, sheet.table.candidates
    if candidates is None or (cost := candidates.cost) is None:
        return
    factors = candidates.cost_by_length
    if factors and all(name in values for name in factors):
        length_km, usd_per_km = (values[name] for name in factors)
        if length_km is None or usd_per_km is None:
            return
        by_length_usd = length_km * usd_per_km
        given_usd = values.setdefault(cost, by_length_usd)
        if given_usd is not None and abs(given_usd - by_length_usd) > 0.01 * by_length_usd:
            cause = f"{given_usd:,.0f} is not {' × '.join(factors)}, {by_length_usd:,.0f}; give only one"
            yield sheet.fault(cause, record, cost)
    if (first_stage := candidates.first_stage(values)) is None:
        return
    for column in filter(None, (cost, candidates.second_cost)):
        if not any(stage <= first_stage for stage, _ in steps(values, column)):
            cause = f"a candidate {sheet.table.nouns[0]} needs a cost; write 0 if it is free"
            yield sheet.fault(
                f"a candidate needs {cost}, or {' and '.join(factors)}" if factors else cause, record, column
            )


def _falling_limits(sheet: Sheet, record: Record) -> Iterator[Fault]:
    if not (sheet.further and sheet.table.candidates and (column := sheet.table.candidates.when)):
        return
    given = [(name, record.values[name]) for _, name in steps(record.values, column)]
    for (earlier, before), (name, value) in pairwise(given):
        if before is not None and value is not None and value < before:
            cause = (
                f"{value:g} is below {earlier}, which is {before:g}; it limits all that is built so far, so cannot fall"
            )
            yield sheet.fault(cause, record, name)


def row_faults(sheet: Sheet) -> Iterator[Fault]:
    yield from _doubled_names(sheet)
    for record in sheet.records:
        yield from _pair_faults(sheet, record)
        yield from _settle_cost(sheet, record)
        yield from _falling_limits(sheet, record)
        if (x_pu := record.values.get("x_pu")) is not None and abs(x_pu) < _SMALLEST_REACTANCE_PU:
            yield sheet.fault("must not be 0 or all but 0; give a small reactance, or merge the buses", record, "x_pu")


def _unknown_name(name: str, target: Sheet, names: Mapping[str, Record]) -> str:
    cause = f"{name!r} is not in {target.file}"
    if looks_like_date(name) or any(map(looks_like_date, names)):
        return f"{cause}; {TURNED_INTO_DATE}"
    if padded := [known for known in names if known.lstrip("0") == name.lstrip("0")]:
        return f"{cause}; did you mean {padded[0]!r}? Names are text, so leading zeros count"
    meant = nearest(name, names)
    return f"{cause}; did you mean {meant!r}?" if meant else cause


def _unresolved(sheet: Sheet, column: str, target: Sheet) -> Iterator[Fault]:
    names = target.by_name()
    unknown = [record for record in sheet.records if (name := record.values.get(column)) and name not in names]
    if unknown and target.whole and not target.records:
        first = unknown[0]
        user = f"{first.file}, row {first.row}, names the {target.table.nouns[0]} {first.values[column]!r}"
        yield target.fault(f"is absent or has no rows, but {user}")
        # That one fault stands for every row, of any table, that names one of its rows.
        target.whole = False
    for count, record in enumerate(unknown if target.whole else ()):
        # Looking for the nearest name is slow, and only the first few faults are shown.
        cause = _unknown_name(record.values[column], target, names if count < MOST_PER_COLUMN else {})
        yield sheet.fault(cause, record, column)


def reference_faults(sheets: Sheets) -> Iterator[Fault]:
    for sheet in sheets.values():
        for column in sheet.table.columns:
            if column.refers_to:
                yield from _unresolved(sheet, column.name, sheets[column.refers_to])


def price_faults(prices: Sheet, systems: Sheet, periods: Sheet) -> Iterator[Fault]:
    yield from _unresolved(prices, "system", systems)
    if periods.records:
        yield from _unresolved(prices, "period", periods)


def root_faults(systems: Sheet, networks: dict[str, Sheets]) -> Iterator[Fault]:
    for record in systems.records:
        network, root = networks.get(record.values["network"]), record.values["root"]
        if network and root and network["nodes"].whole:
            nodes = network["nodes"].by_name()
            if not network["nodes"].records:
                yield from _unresolved(replace(systems, records=[record]), "root", network["nodes"])
            elif root not in nodes:
                yield systems.fault(_unknown_name(root, network["nodes"], nodes), record, "root")
            elif nodes[root].values["existing"] is False:
                yield systems.fault(f"{root!r} is a candidate; the root must be an existing node", record, "root")


def _profile_uses(sheets: list[Sheet]) -> Iterator[tuple[str | None, Sheet, Record, str | None]]:
    """The profile, the row that uses it, and the column that names it."""
    for sheet in sheets:
        table = sheet.table
        for column, peaks in table.profile_columns.items():
            for record in sheet.records:
                if not peaks or any(first_nonzero_stage(record.values, peak) for peak in peaks):
                    yield table.column(column).value_in(record.values), sheet, record, column
        if table.fixed_profile and sheet.records:
            yield table.fixed_profile, sheet, sheet.records[0], None


def used_profiles(sheets: list[Sheet]) -> set[str]:
    return {name for name, *_ in _profile_uses(sheets) if name}


def signed_profiles(sheets: list[Sheet]) -> set[str]:
    """Only a profile that is named as a `q_profile`, and used for nothing else, may be negative."""
    named = {name for sheet in sheets for record in sheet.records if (name := record.values.get("q_profile"))}
    return named - {name for name, _, _, column in _profile_uses(sheets) if column != "q_profile"}


def negative_profile_faults(periods: Sheet, sheets: list[Sheet]) -> Iterator[Fault]:
    signed = signed_profiles(sheets)
    unsigned = [column.name for column in periods.further if column.name not in signed]
    for record in periods.records:
        for name in unsigned:
            if (value := record.values[name] or 0) < 0:
                yield periods.fault(f"{value:,.10g} must be at least 0", record, name)


def profile_faults(periods: Sheet, sheets: list[Sheet]) -> Iterator[Fault]:
    """The profiles that the periods lack, as one fault at the first row that uses one."""
    if not (periods.records and periods.whole):
        return
    lacking: dict[str, tuple[Sheet, Record, str | None]] = {}
    present = {column.name for column in periods.further}
    for name, sheet, record, column in _profile_uses(sheets):
        if name and name not in present and "fallback_pu" not in record.values:
            lacking.setdefault(name, (sheet, record, column))
    if not lacking:
        return
    (name, (sheet, record, column)), *others = lacking.items()
    cause = f"uses the profile {name!r}, which is not a column of {periods.file}"
    if others:
        cause += f"; nor {'are' if others[1:] else 'is'} {listed([other for other, _ in others])}"
    elif meant := nearest(name, sorted(present)):
        yield sheet.fault(f"{cause}; is it {meant!r}? If not, {CLUSTER_AGAIN}", record, column)
        return
    yield sheet.fault(f"{cause}; {CLUSTER_AGAIN}", record, column)


def ev_pattern_faults(sheet: Sheet) -> Iterator[Fault]:
    hours = {record.values["hour"] for record in sheet.records}
    if hours and None not in hours and (lacking := sorted(set(range(24)) - hours)):
        yield sheet.fault(f"needs all hours from 0 to 23, and lacks {', '.join(map(str, lacking))}", column="hour")


def _needed_keys(grid: Sheets, networks: dict[str, Sheets]) -> dict[str, str]:
    """Each key that the tables make necessary, with the first file that does."""
    needed: dict[str, str] = {}
    for sheet in (*grid.values(), *(sheet for network in networks.values() for sheet in network.values())):
        for record in sheet.records:
            if (candidates := sheet.table.candidates) and is_candidate(sheet, record):
                for key in candidates.keys if "lifetime_years" in record.values else candidates.needed_keys:
                    needed.setdefault(key, record.file)
    return needed


def _settings_causes(values: Mapping[str, Any], needed: dict[str, str]) -> Iterator[str]:
    for key, file in needed.items():
        if key not in values:
            yield f"{key} is missing, and the candidates in {file} need it"
    stages, years, growth = values.get("horizon.stages"), values.get("horizon.years_per_stage"), values.get("ev.growth")
    if stages and years and stages * years > limits.MAX_HORIZON_YEARS:
        yield f"the horizon has {stages * years:g} years; the limit is {limits.MAX_HORIZON_YEARS}"
    if "ev.growth" in needed and stages and growth is not None and len(growth) != stages:
        yield f"ev.growth needs one value per stage: it has {len(growth)}, and horizon.stages is {stages}"
    for key in SPREAD_KEYS:
        if stages and isinstance(given := values.get(key), tuple) and len(given) not in (1, stages):
            yield f"{key} needs one value, or one per stage: it has {len(given)}, and horizon.stages is {stages}"
    arrival, departure = values.get("ev.soc_arrival"), values.get("ev.soc_departure")
    if arrival is not None and departure is not None and arrival > departure:
        yield f"ev.soc_arrival, {arrival:g}, is above ev.soc_departure, {departure:g}"


def settings_faults(values: Mapping[str, Any], grid: Sheets, networks: dict[str, Sheets]) -> list[Fault]:
    return [Fault(cause, SETTINGS_FILE) for cause in _settings_causes(values, _needed_keys(grid, networks))]
