"""Whether the periods fit the case: its profiles, its prices and the limit on size."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from tdplan.case import limits
from tdplan.case.checks.rules import CLUSTER_AGAIN
from tdplan.case.fallback import falls_back
from tdplan.case.findings import listed
from tdplan.case.schema import GENERATORS, LINES
from tdplan.case.sheets.cells import nearest
from tdplan.case.stages import with_changes
from tdplan.case.types import PERIOD_COLUMNS, Case, Level
from tdplan.errors import Fault

PRICES_FILE = "prices.csv"


def _variables_per_period(level: Level, cost_segments: int) -> int:
    count = 0
    for table, frame in level.frames():
        rows = int(table.most_units(frame).sum()) if table.variables.for_each_unit else len(frame)
        count += (table.variables.per_row + table.variables.per_cost_segment * cost_segments) * rows
        if table.units:
            count += table.variables.per_new_unit * int(with_changes(frame, table.units[1]).max(axis="columns").sum())
    return count


def _outage_variables_per_period(case: Case) -> int:
    """Each outage has its own angles and flows, and with redispatch a move for each unit."""
    if (security := case.settings.security) is None:
        return 0
    outages = int((case.lines["outage"] & (LINES.most_units(case.lines) > 0)).sum())
    new_circuits = int(with_changes(case.lines, "max_new").max(axis="columns").sum())
    moves = int(GENERATORS.most_units(case.generators).sum()) if security.redispatch else 0
    return outages * (len(case.buses) + len(case.lines) + new_circuits + moves)


def estimated_columns(case: Case, write_outages: bool = False) -> int:
    """About how many variables the model has; for one period, if there are none yet."""
    segments = case.settings.operation.cost_segments
    by_network = {name: _variables_per_period(network, segments) for name, network in case.networks.items()}
    hourly = _variables_per_period(case, segments) + sum(by_network[name] for name in case.systems["network"])
    hourly += _outage_variables_per_period(case) if write_outages else 0
    return hourly * case.settings.horizon.stages * (1 if case.periods is None else len(case.periods))


def _price_faults(case: Case) -> Iterator[Fault]:
    if case.prices is None or case.periods is None:
        return
    stages = range(1, case.settings.horizon.stages + 1)
    axes = {
        "system": (list(case.systems.index), "systems.csv"),
        "stage": (list(stages), f"the horizon of {len(stages)} stages"),
        "period": (list(case.periods.index), case.periods_file),
    }
    for column, (labels, source) in axes.items():
        if unknown := case.prices[column][~case.prices[column].isin(labels)].unique().tolist():
            yield Fault(f"{listed(unknown)}: not in {source}", PRICES_FILE, column=column)
    given = set(case.prices[list(axes)].itertuples(index=False, name=None))
    wanted = product(*(labels for labels, _ in axes.values()))
    if lacking := next((key for key in wanted if key not in given), None):
        system, stage, period = lacking
        cause = f"has no price for system {system!r}, stage {stage}, period {period!r}"
        yield Fault(f"{cause}; it must cover every period of {case.periods_file}, or be removed", PRICES_FILE)


def _window_faults(case: Case) -> Iterator[Fault]:
    if case.periods is None or (response := case.settings.demand_response) is None:
        return
    pairs = sum(size * min(2 * response.window, size - 1) for size in case.periods["block"].value_counts().tolist())
    if pairs > limits.MAX_WINDOW_PAIRS:
        cause = f"demand_response.window joins {pairs:,} pairs of periods, and the limit is {limits.MAX_WINDOW_PAIRS:,}"
        yield Fault(f"{cause}; use a shorter window or shorter blocks", case.periods_file)


def _profile_faults(case: Case, periods: pd.DataFrame) -> Iterator[Fault]:
    present, used = set(periods.columns) - set(PERIOD_COLUMNS), case.used_profiles()
    if lacking := [name for name in used if name not in present]:
        cause = "is missing, and the case uses this profile"
        if lacking[1:]:
            cause += f", as it does {listed(lacking[1:])}; {CLUSTER_AGAIN}"
        elif meant := nearest(lacking[0], sorted(present - set(used))):
            cause += f"; is it {meant!r}?"
        yield Fault(cause, case.periods_file, column=lacking[0])
    signed = set(case.reactive_only_profiles())
    for name, lowest in periods[[name for name in used if name in present]].min(skipna=False).items():
        if pd.isna(lowest) or (lowest < 0 and name not in signed):
            rule = "a number" if name in signed else "at least 0"
            yield Fault(f"must be {rule} in every period", case.periods_file, column=str(name))


def _size_faults(case: Case) -> Iterator[Fault]:
    """A model of several blocks that is too large to hold is solved one block at a time."""
    columns, what, remedy = estimated_columns(case), "the model", "fewer periods, stages or cost segments"
    if case.periods is not None and len(sizes := case.periods["block"].value_counts()) > 1:
        columns = columns // len(case.periods) * int(sizes.max())
        what, remedy = "the longest block", "shorter blocks, or fewer stages or cost segments"
    if columns > limits.MAX_MODEL_COLUMNS:
        cause = f"{what} would have about {columns:,} variables, and the limit is {limits.MAX_MODEL_COLUMNS:,}"
        yield Fault(f"{cause}; use {remedy}")


def check_periods(case: Case) -> list[Fault]:
    """The errors in how `case.periods` fits the rest of the case."""
    faults = list(_size_faults(case))
    if case.periods is None:
        return faults
    if not 0 < len(case.periods) <= limits.MAX_PERIODS:
        faults.append(Fault(f"must have from 1 to {limits.MAX_PERIODS:,} periods", case.periods_file))
    return [*faults, *_profile_faults(case, case.periods), *_window_faults(case), *_price_faults(case)]


def fallback_warnings(case: Case, times: pd.DataFrame | None) -> Iterator[Fault]:
    """One for each profile that `times` lacks, and whose renewables therefore have the same output in every hour."""
    levels = [case, *(case.networks[name] for name in case.systems["network"])]
    sites = [level.renewables[falls_back(level.renewables, times)] for level in levels]
    for name in dict.fromkeys(name for rows in sites for name in rows["profile"]):
        own = pd.concat([rows[rows["profile"] == name] for rows in sites if len(rows)])
        available_mw, capacity_mw = own["existing_mw"] @ own["fallback_pu"], own["existing_mw"].sum()
        state, remedy = "is not given", "add it to profiles.csv and run `tdplan cluster`, or add it to the periods"
        if case.profiles is not None and name in case.profiles:
            state, remedy = f"is in profiles.csv but not in {case.periods_file}", CLUSTER_AGAIN
        yield Fault(
            f"the profile {name!r} {state}, so its renewables stay at their fallback_pu, with {available_mw:,.6g} of "
            f"{capacity_mw:,.6g} MW available in every hour; {remedy}"
        )


def clustering_warnings(case: Case) -> Iterator[Fault]:
    """What would stop a case with no periods from getting them. The user may still name other files."""
    if case.profiles is None:
        yield Fault("there is neither periods.csv nor profiles.csv; `solve` needs one of them, or --periods")
        return
    lacking = [name for name in case.used_profiles() if name not in case.profiles]
    if "ev" in lacking:
        lacking.remove("ev")
        if case.ev_pattern is None:
            yield Fault("is missing, and clustering needs it, or ev_pattern.csv", "profiles.csv", column="ev")
    if lacking:
        others = f", as it does {listed(lacking[1:])}" if lacking[1:] else ""
        yield Fault(f"is missing, and clustering needs it{others}", "profiles.csv", column=lacking[0])
