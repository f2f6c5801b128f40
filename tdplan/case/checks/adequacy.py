"""Warnings about needs that exceed everything the case could build. Proving infeasibility is left to `solve`."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from tdplan.case.checks.rules import Sheets
from tdplan.case.fallback import fallback_pu, falls_back
from tdplan.case.growth import charging_mw_per_taxi, grown_peaks, growth_factor
from tdplan.case.opening_hours import are_open
from tdplan.case.schema import FIRST_TABLES
from tdplan.case.sheets.table import Sheet
from tdplan.case.stages import by_stage
from tdplan.case.types import Case, Level
from tdplan.errors import Fault

_TOLERANCE_MW = 1e-6


def _staged(case: Case, frame: pd.DataFrame, *columns: str | None) -> np.ndarray:
    """The sum of some columns, by stage and row."""
    return np.sum([by_stage(frame, name, case.settings.horizon.stages) for name in columns if name], axis=0)


def _times(case: Case) -> pd.DataFrame | None:
    """The profiles' values by period, or by hour until there are periods: their peaks need not coincide."""
    return case.profiles if case.periods is None else case.periods


def _by_period_mw(case: Case, frame: pd.DataFrame, row_mw: np.ndarray) -> np.ndarray:
    """By stage and time, the sum of the rows times their profiles. A profile without a series is taken at 1."""
    times = _times(case)
    if times is None or "profile" not in frame:
        return row_mw.sum(axis=1, keepdims=True).repeat(1 if times is None else len(times), axis=1)
    steady_mw, row_mw = row_mw @ fallback_pu(frame, times), row_mw * ~falls_back(frame, times)
    by_profile = pd.DataFrame(row_mw.T).groupby(frame["profile"].to_numpy()).sum()
    values = times.reindex(columns=by_profile.index, fill_value=float(case.periods is None)).to_numpy(float)
    return (values @ by_profile.to_numpy()).T + steady_mw[:, None]


def _load_and_supply_mw(case: Case, level: Level) -> tuple[np.ndarray, np.ndarray]:
    """By stage and period: the load, and what all that can supply it could give."""
    loads = level.all_loads()
    load_mw = _by_period_mw(case, loads, grown_peaks(case.settings.horizon, loads))
    supply_mw = np.zeros_like(load_mw)
    for table, frame in level.frames():
        if table.supply and len(frame):
            unit_mw = _staged(case, frame, table.supply.column_mw, table.supply.existing_mw)
            units = _staged(case, frame, *table.units) if table.units else 1
            supply_mw += _by_period_mw(case, frame, unit_mw * units)
    return load_mw, supply_mw


def _sources(level: Level, *others: str) -> str:
    tables = (table for table, frame in level.frames() if table in FIRST_TABLES or len(frame))
    *names, last = *others, *(table.name for table in tables if table.supply)
    return f"{', '.join(names)} and {last}"


def _worst(case: Case, excess_mw: np.ndarray) -> tuple[tuple[int, int], str]:
    """The stage and period of the greatest excess, and their names. The last stage goes without saying."""
    stage, period = divmod(int(np.argmax(excess_mw[::-1])), excess_mw.shape[1])
    stage = len(excess_mw) - 1 - stage
    if case.periods is not None:
        when = f" in period {case.periods.index[period]}"
    else:
        when = "" if case.profiles is None else f" at {case.profiles.index[period]:%Y-%m-%d %H:%M}"
    return (stage, period), when + (f" in stage {stage + 1}" if stage + 1 < len(excess_mw) else "")


def _shortfall(case: Case, load_mw: np.ndarray, supply_mw: np.ndarray, sources: str) -> Iterator[str]:
    worst, when = _worst(case, load_mw - supply_mw)
    if load_mw[worst] > supply_mw[worst] + _TOLERANCE_MW:
        cause = f"load grows to {load_mw[worst]:,.6g} MW{when}, but {sources} give at most {supply_mw[worst]:,.6g} MW"
        yield cause + ("; is the load in kW instead of MW?" if load_mw[worst] > 100 * supply_mw[worst] > 0 else "")


def _most_charging_mw(case: Case, storage: pd.DataFrame) -> np.ndarray:
    """What all batteries can draw, as a column by stage. Their rating holds inside, after the loss."""
    unit_mw = (storage["power_mw"] / storage["charge_efficiency"]).to_numpy(float)
    return (_staged(case, storage, "existing", "max_new") @ unit_mw)[:, None]


def _surplus(case: Case, load_mw: np.ndarray) -> Iterator[str]:
    units, sites = case.generators, case.wind[~case.wind["curtailable"]]
    least_mw = _staged(case, units, "existing") * (units["p_min_mw"] * units["must_run"]).to_numpy()
    forced_mw = _by_period_mw(case, units, least_mw) + _by_period_mw(case, sites, _staged(case, sites, "existing_mw"))
    levels = (case, *(case.networks[name] for name in case.systems["network"]))
    stored_mw = sum(_most_charging_mw(case, level.storage) for level in levels)
    excess_mw = forced_mw - np.maximum(load_mw, 0) - stored_mw
    worst, when = _worst(case, excess_mw)
    if excess_mw[worst] > _TOLERANCE_MW:
        yield (
            f"units that must run and renewables that cannot be curtailed give at least {forced_mw[worst]:,.6g} MW"
            f"{when}, but the load is {load_mw[worst]:,.6g} MW"
        )


def _wind_shortfall(case: Case, level: Level) -> Iterator[str]:
    stages, sites = case.settings.horizon.stages, level.renewables[level.renewables["is_wind"]]
    shares = case.settings.policy.wind_share * np.arange(1, stages + 1) / stages
    target_mw = shares * grown_peaks(case.settings.horizon, level.all_loads()).sum(axis=1)
    most_mw = _staged(case, sites, "max_mw", "existing_mw").sum(axis=1)
    worst = int(np.argmax(target_mw - most_mw))
    if len(sites) and target_mw[worst] > most_mw[worst] + _TOLERANCE_MW:
        need = f"{target_mw[worst]:,.6g} MW of wind" + (f" in stage {worst + 1}" if worst + 1 < stages else "")
        yield f"policy.wind_share asks for {need}, but all sites hold {most_mw[worst]:,.6g} MW"


def _charging_shortfall(case: Case, taxis: float, stations: pd.DataFrame) -> Iterator[str]:
    if case.periods is None or not len(stations):
        return
    hour = case.periods["hour"].to_numpy()
    most_mw = are_open(stations, hour) @ stations["chargers"].to_numpy() * case.settings.ev.charger_mw
    need_mw = taxis * charging_mw_per_taxi(case.settings).max() * case.periods["ev"].to_numpy()
    worst = int(np.argmax(need_mw - most_mw))
    if need_mw[worst] > most_mw[worst] + _TOLERANCE_MW:
        when = f"period {case.periods.index[worst]} (hour {hour[worst]})"
        yield f"taxis need {need_mw[worst]:,.4g} MW in {when}, but all stations then open give {most_mw[worst]:,.4g} MW"


def _ramp_warnings(case: Case, grid: Sheets) -> Iterator[Fault]:
    if case.periods is None:
        return
    blocks = case.periods.groupby("block", sort=False).indices.values()
    durations_h = (case.periods["duration_h"].to_numpy()[block] for block in blocks if len(block) > 1)
    longest_step_h = max(((hours + np.roll(hours, 1)).max() / 2 for hours in durations_h), default=None)
    if longest_step_h is None:
        return
    units, records = case.generators[~case.generators["must_run"]], grid["generators"].by_name()
    for unit in units[units["ramp_mw_per_h"] * longest_step_h < units["p_min_mw"] - _TOLERANCE_MW].itertuples():
        cause = (
            f"{unit.Index!r} cannot reach its minimum of {unit.p_min_mw:g} MW in the longest step, "
            f"{longest_step_h:g} h, so it can neither start nor stop within a block"
        )
        yield grid["generators"].fault(cause, records[unit.Index], "ramp_mw_per_h")


def _idle_needs(case: Case, grid: Sheets) -> Iterator[Fault]:
    """The model leaves out a need where there is no candidate to meet it."""
    networks = case.networks.values()
    if case.settings.policy.wind_share and not any(level.renewables["is_wind"].any() for level in (case, *networks)):
        yield grid["wind"].fault("the case has no wind site, so policy.wind_share has no effect")
    if case.settings.ev.taxis and not len(case.stations):
        yield grid["stations"].fault("the grid has no station, so the fleet in ev.taxis is left out")
    for name, record in grid["systems"].by_name().items():
        if record.values["taxis"] and not len(case.networks[record.values["network"]].stations):
            yield grid["systems"].fault(f"{name!r} has no station, so its fleet is left out", record, "taxis")


def injection_warnings(case: Case, sheets: Iterable[Sheet]) -> Iterator[Fault]:
    """A negative load often stands for a plant, which would not follow the growth of load."""
    factors = growth_factor(case.settings.horizon)
    farthest = int(np.abs(factors - 1).argmax())
    if (growth := factors[farthest]) == 1:
        return
    stage = f"stage {farthest + 1}" if growth != factors[-1] else "the last stage"
    for sheet in sheets:
        for column in sheet.table.load[:1]:
            for name, record in sheet.by_name().items():
                if (injection_mw := -record.values.get(column, 0)) > 0 and record.values.get("grows", True):
                    cause = (
                        f"{name!r} has a negative load, which {'grows' if growth > 1 else 'shrinks'} with "
                        f"horizon.load_growth: it injects {injection_mw:,.4g} MW now, and "
                        f"{injection_mw * growth:,.4g} MW in {stage}; "
                        "to keep it fixed, give it `grows` = 0 in loads.csv"
                    )
                    yield sheet.fault(cause, record, column)


def adequacy_warnings(case: Case, grid: Sheets) -> Iterator[Fault]:
    yield from _idle_needs(case, grid)
    load_mw, supply_mw = _load_and_supply_mw(case, case)
    local = {name: _load_and_supply_mw(case, network) for name, network in case.networks.items()}
    for name, record in grid["systems"].by_name().items():
        system = record.values
        network, (local_load_mw, local_supply_mw) = case.networks[system["network"]], local[system["network"]]
        transformers = network.transformers
        added_mw = (_staged(case, transformers, "max_new") @ transformers["rating_mw"].to_numpy())[:, None]
        sources = _sources(network, "import_mw", *["transformers"] * bool(len(transformers)))
        causes = [
            *_shortfall(case, local_load_mw, local_supply_mw + system["import_mw"] + added_mw, sources),
            *_wind_shortfall(case, network),
            *_charging_shortfall(case, system["taxis"], network.stations),
        ]
        yield from (grid["systems"].fault(f"in {name!r}, {cause}", record) for cause in causes)
        load_mw = load_mw + local_load_mw
        supply_mw = supply_mw + np.minimum(local_supply_mw, local_load_mw + system["export_mw"] + added_mw)
    yield from map(grid["buses"].fault, _shortfall(case, load_mw, supply_mw, f"all {_sources(case)}"))
    yield from map(grid["wind"].fault, _wind_shortfall(case, case))
    yield from map(grid["generators"].fault, _surplus(case, load_mw))
    yield from map(grid["stations"].fault, _charging_shortfall(case, case.settings.ev.taxis, case.stations))
    yield from _ramp_warnings(case, grid)
