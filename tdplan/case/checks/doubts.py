"""Warnings about values that are allowed but probably not meant."""

from collections.abc import Iterator

import numpy as np

from tdplan.case.checks.rules import TURNED_INTO_DATE, Sheets
from tdplan.case.durations import is_shorter
from tdplan.case.schema import LINES
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.sheets.cells import looks_like_date
from tdplan.case.sheets.margins import TOTAL_LABELS
from tdplan.case.sheets.table import Sheet
from tdplan.case.stages import ever_nonzero, plain_name
from tdplan.case.types import Case, Horizon
from tdplan.errors import Fault

_KW, _KVAR = "is it in kW instead of MW?", "is it in kvar instead of Mvar?"
_KG = "is it in kg instead of tonnes?"
# By column: the size beyond which a value is doubted, and the usual reason.
_GRID_DOUBTS: dict[str, tuple[float, str]] = {
    "peak_mw": (50_000, _KW),
    "p_max_mw": (50_000, _KW),
    "max_mw": (100_000, _KW),
    "existing_mw": (100_000, _KW),
    "co2_t_per_mwh": (5, _KG),
    "tap_pu": (0.3, "is it in percent? For 10% write 0.1"),
    "upkeep": (0.3, "it is a yearly share of the overnight cost; for 1% write 0.01"),
    "power_mw": (20_000, _KW),
    "energy_mwh": (30_000, "is it in kWh instead of MWh?"),
    "rating_mw": (20_000, _KW + " Leave it blank for no limit"),
    "reverse_mw": (20_000, _KW),
    "import_mw": (2_000, _KW),
    "export_mw": (2_000, _KW),
    "limit_mvar": (2_000, _KVAR),
    "x_pu": (10, "is it in ohms or percent instead of per unit?"),
    "base_kv": (400, "is it in V instead of kV?"),
}
_NETWORK_DOUBTS: dict[str, tuple[float, str]] = {
    "peak_mw": (200, _KW),
    "peak_mvar": (200, _KVAR),
    "p_max_mw": (200, _KW),
    "max_mw": (200, _KW),
    "existing_mw": (200, _KW),
    "power_mw": (200, _KW),
    "rating_mw": (2_000, _KW),
    "co2_t_per_mwh": (5, _KG),
    "upkeep": _GRID_DOUBTS["upkeep"],
    "rating_mva": (1_000, "is it in kVA instead of MVA? Leave it blank for no limit"),
}
_HIGHEST_LOAD_PU, _HIGHEST_CAPACITY_FACTOR = 3.0, 1.05
_LARGEST_TILT = 0.1
_YEAR_H, _LEAP_YEAR_H = 8760, 8784


def _sheet_doubts(sheet: Sheet, doubts: dict[str, tuple[float, str]]) -> Iterator[Fault]:
    name_column = sheet.table.key[0]
    for record in sheet.records:
        name = record.values[name_column]
        if looks_like_date(name):
            yield sheet.fault(f"{name!r} looks like a date: {TURNED_INTO_DATE}", record, name_column)
        if name.casefold() in TOTAL_LABELS:
            cause = f"{name!r} is read as a {name_column}; remove the row if it is a sum of the others"
            yield sheet.fault(cause, record, name_column)
        for column, value in record.values.items():
            if (doubt := doubts.get(plain_name(column))) and abs(value) > doubt[0]:
                yield sheet.fault(f"{value:,.10g} is very large; {doubt[1]}", record, column)


def _stage_doubts(sheet: Sheet, stages: int) -> Iterator[Fault]:
    for column in sheet.further:
        given = (record for record in sheet.records if column.name in record.values)
        if int(column.name.partition("@")[2]) > stages and (first := next(given, None)):
            yield sheet.fault(f"has no effect, since horizon.stages is {stages}", first, column.name)


def _carbon_doubts(case: Case) -> Iterator[Fault]:
    levels = (case, *case.networks.values())
    if not any(level.table("generators")["co2_t_per_mwh"].any() for level in levels):
        policy = case.settings.policy
        for key, is_set in (("co2_cap_t", policy.co2_cap_t), ("co2_usd_per_t", any(policy.co2_usd_per_t))):
            if is_set:
                yield Fault(f"policy.{key} has no effect, since no generator has a co2_t_per_mwh", SETTINGS_FILE)


def _discounting_doubts(horizon: Horizon) -> Iterator[Fault]:
    """The paper pays a stage's annuities half a stage before its operation."""
    tilt = (1 + horizon.interest_rate) ** (horizon.years_per_stage / 2) - 1
    if horizon.discounting == "paper" and round(tilt, 9) > _LARGEST_TILT:
        cause = (
            f"the paper's discounting makes investment count {tilt:.0%} more than operation in stages of "
            f"{horizon.years_per_stage:g} years at {horizon.interest_rate * 100:g}%, so projects that pay may not be "
            'built; to count both alike, write discounting = "yearly" under [horizon]'
        )
        yield Fault(cause, SETTINGS_FILE)


def _settings_doubts(case: Case) -> Iterator[Fault]:
    horizon = case.settings.horizon
    for key, rate in (("interest_rate", horizon.interest_rate), ("load_growth", np.max(horizon.load_growth))):
        if rate > 0.3:
            yield Fault(f"horizon.{key} is {rate:.0%} a year; for {rate:g}% write {rate / 100:g}", SETTINGS_FILE)
    if (share := case.settings.policy.wind_share) > 2:
        yield Fault(f"policy.wind_share is {share:.0%}; for {share:g}% write {share / 100:g}", SETTINGS_FILE)
    if (growth := max(case.settings.ev.growth, default=0)) >= 10:
        yield Fault(f"ev.growth reaches {growth:.0%}; for {growth:g}% write {growth / 100:g}", SETTINGS_FILE)
    if (response := case.settings.demand_response) and (elasticity := response.elasticity) > 1:
        cause = f"demand_response.elasticity is {elasticity:.0%}; for {elasticity:g}% write {elasticity / 100:g}"
        yield Fault(cause, SETTINGS_FILE)
    for key in ("charger_mw", "trip_mwh"):
        if (value := getattr(case.settings.ev, key)) > 2:
            yield Fault(f"ev.{key} is {value:g}, which is very large; {_KW}", SETTINGS_FILE)


def _reactance_doubts(case: Case, sheet: Sheet) -> Iterator[Fault]:
    lines = case.lines[LINES.most_units(case.lines) > 0]
    unrated, negative = lines.index[lines["rating_mw"] == float("inf")], lines.index[lines["x_pu"] < 0]
    if len(unrated) and len(negative) and ever_nonzero(lines, "max_new").any():
        cause = (
            f"a negative reactance can drive a loop flow, but the bound on lines with no rating ({unrated[0]!r} is "
            "one) assumes none, so a good plan may be missed; give every line a rating_mw"
        )
        yield sheet.fault(cause, sheet.by_name()[negative[0]], "x_pu")


def _period_doubts(case: Case) -> Iterator[Fault]:
    if case.periods is None:
        return
    total_h = case.periods["weight_h"].sum()
    if is_shorter(total_h, _YEAR_H) or is_shorter(_LEAP_YEAR_H, total_h):
        cause = f"the weights add up to {total_h:,.6g} h, and a year has {_YEAR_H:,}; yearly costs follow the weights"
        yield Fault(cause, case.periods_file, column="weight_h")
    if is_shorter(_LEAP_YEAR_H, longest_h := case.periods["duration_h"].max()):
        yield Fault(f"a period lasts {longest_h:,.10g} h, longer than a year", case.periods_file, column="duration_h")
    frames = (pair for level in (case, *case.networks.values()) for pair in level.frames())
    capacity_factors = {
        name for table, frame in frames if table.supply and table.profile for name in frame[table.profile.name]
    }
    unscaled = {"ev", *case.reactive_only_profiles()}
    for name in case.used_profiles():
        most = _HIGHEST_CAPACITY_FACTOR if name in capacity_factors else _HIGHEST_LOAD_PU
        if name not in unscaled and (highest := case.periods[name].max()) > most:
            cause = f"reaches {highest:g}, but profiles are per unit; is it in percent or MW?"
            yield Fault(cause, case.periods_file, column=name)


def doubts(case: Case, grid: Sheets, networks: dict[str, Sheets]) -> Iterator[Fault]:
    yield from _settings_doubts(case)
    yield from _discounting_doubts(case.settings.horizon)
    if not len(case.buses):
        yield grid["buses"].fault("is absent or has no rows, so there is nothing to plan")
    for sheet in grid.values():
        yield from _sheet_doubts(sheet, _GRID_DOUBTS)
    for network in networks.values():
        for sheet in network.values():
            yield from _sheet_doubts(sheet, _NETWORK_DOUBTS)
    for level in (grid, *networks.values()):
        for sheet in level.values():
            yield from _stage_doubts(sheet, case.settings.horizon.stages)
    yield from _carbon_doubts(case)
    yield from _reactance_doubts(case, grid["lines"])
    yield from _period_doubts(case)
