"""The errors that no single cell shows: within a row, between rows, between tables, and against `case.toml`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from tdplan.case import limits
from tdplan.case.findings import MOST_PER_COLUMN
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.sheets.cells import looks_like_date, nearest
from tdplan.case.sheets.table import Record, Sheet
from tdplan.errors import Fault

Sheets = dict[str, Sheet]
TURNED_INTO_DATE = "a spreadsheet may have turned a name such as 1-2 into a date; format the column as text"
_SMALLEST_REACTANCE_PU = 1e-10


def is_candidate(sheet: Sheet, record: Record) -> bool:
    return bool(sheet.table.candidates and sheet.table.candidates.include(record.values))


def _doubled_names(sheet: Sheet) -> Iterator[Fault]:
    first_row: dict[tuple[object, ...], int] = {}
    columns = sheet.table.key
    for record in sheet.records:
        key = tuple(record.values[name] for name in columns)
        if None not in key and first_row.setdefault(key, record.row) != record.row:
            yield sheet.fault(f"{', '.join(map(repr, key))} is also in row {first_row[key]}", record, columns[0])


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
    elif candidates.include(values) and cost not in values:
        if factors:
            yield sheet.fault(f"a candidate needs {cost}, or {' and '.join(factors)}", record, cost)
        else:
            yield sheet.fault(f"a candidate {sheet.table.nouns[0]} needs a cost; write 0 if it is free", record, cost)


def row_faults(sheet: Sheet) -> Iterator[Fault]:
    yield from _doubled_names(sheet)
    for record in sheet.records:
        yield from _pair_faults(sheet, record)
        yield from _settle_cost(sheet, record)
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
    unknown = [record for record in sheet.records if (name := record.values[column]) and name not in names]
    if unknown and target.whole and not target.records:
        first = unknown[0]
        user = f"{sheet.file}, row {first.row}, names the {target.table.nouns[0]} {first.values[column]!r}"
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


def profile_faults(periods: Sheet, sheets: list[Sheet]) -> Iterator[Fault]:
    """Each profile that the periods lack, at the first row that uses it."""
    present = [column.name for column in periods.profiles]
    settled = set(present)
    for sheet in sheets if periods.records and periods.whole else ():
        table, column = sheet.table, sheet.table.profile
        for record in sheet.records if column or table.fixed_profile else ():
            name = record.values.get(column.name, column.default) if column else table.fixed_profile
            if name and name not in settled and (not table.load or any(map(record.values.get, table.load))):
                settled.add(name)
                meant = nearest(name, present)
                cause = f"uses the profile {name!r}, which is not a column of {periods.file}"
                yield sheet.fault(
                    cause + (f"; is it {meant!r}?" if meant else ""), record, column.name if column else None
                )


def ev_pattern_faults(sheet: Sheet) -> Iterator[Fault]:
    hours = {record.values["hour"] for record in sheet.records}
    if hours and None not in hours and (lacking := sorted(set(range(24)) - hours)):
        yield sheet.fault(f"needs all hours from 0 to 23, and lacks {', '.join(map(str, lacking))}", column="hour")


def _needed_keys(grid: Sheets, networks: dict[str, Sheets]) -> dict[str, str]:
    """Each key that the tables make necessary, with the first file that does."""
    needed: dict[str, str] = {}
    for sheet in (*grid.values(), *(sheet for network in networks.values() for sheet in network.values())):
        if sheet.table.candidates and any(is_candidate(sheet, record) for record in sheet.records):
            for key in sheet.table.candidates.needed_keys:
                needed.setdefault(key, sheet.file)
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
    arrival, departure = values.get("ev.soc_arrival"), values.get("ev.soc_departure")
    if arrival is not None and departure is not None and arrival > departure:
        yield f"ev.soc_arrival, {arrival:g}, is above ev.soc_departure, {departure:g}"


def settings_faults(values: Mapping[str, Any], grid: Sheets, networks: dict[str, Sheets]) -> list[Fault]:
    return [Fault(cause, SETTINGS_FILE) for cause in _settings_causes(values, _needed_keys(grid, networks))]
