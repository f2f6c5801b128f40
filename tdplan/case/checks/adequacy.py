"""Warnings about needs that exceed everything the case could build. Proving infeasibility is left to `solve`."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from tdplan.case.checks.rules import Sheets
from tdplan.case.fields import Table
from tdplan.case.sheets.table import Sheet
from tdplan.case.types import Case, Level
from tdplan.errors import Fault

_TOLERANCE_MW = 1e-6


def _growth(case: Case) -> np.ndarray:
    horizon = case.settings.horizon
    return (1 + horizon.load_growth) ** (horizon.years_per_stage * np.arange(1, horizon.stages + 1))


def _by_period_mw(case: Case, table: Table, frame: pd.DataFrame, column: str) -> np.ndarray:
    """A column times each row's units and profile, summed. Without periods, every profile is taken at 1."""
    row_mw = frame[column] * table.most_units(frame)
    if case.periods is None or table.profile is None:
        return np.array([row_mw.sum()])
    by_profile = row_mw.groupby(frame[table.profile.name]).sum()
    return case.periods.reindex(columns=by_profile.index, fill_value=0.0).to_numpy(float) @ by_profile.to_numpy()


def _load_and_supply_mw(case: Case, level: Level) -> tuple[np.ndarray, np.ndarray]:
    """By period: the load of the highest stage, and what all that can supply it could give."""
    load_mw = supply_mw = np.zeros(1 if case.periods is None else len(case.periods))
    for table, frame in level.frames():
        if table.load:
            load_mw = load_mw + _by_period_mw(case, table, frame, table.load[0])
        if table.supply:
            supply_mw = supply_mw + _by_period_mw(case, table, frame, table.supply.column_mw)
    return load_mw * _growth(case).max(), supply_mw


def _sources(level: Level, *others: str) -> str:
    *names, last = *others, *(table.name for table in level.TABLES if table.supply)
    return f"{', '.join(names)} and {last}"


def _shortfall(case: Case, load_mw: np.ndarray, supply_mw: np.ndarray, sources: str) -> Iterator[str]:
    worst = int(np.argmax(load_mw - supply_mw))
    if load_mw[worst] > supply_mw[worst] + _TOLERANCE_MW:
        when = "" if case.periods is None else f" in period {case.periods.index[worst]}"
        cause = f"load grows to {load_mw[worst]:,.6g} MW{when}, but {sources} give at most {supply_mw[worst]:,.6g} MW"
        yield cause + ("; is the load in kW instead of MW?" if load_mw[worst] > 100 * supply_mw[worst] > 0 else "")


def _wind_shortfall(case: Case, loads: pd.DataFrame, sites: pd.DataFrame) -> Iterator[str]:
    stages = case.settings.horizon.stages
    shares = case.settings.policy.wind_share * np.arange(1, stages + 1) / stages
    target_mw, most_mw = (shares * _growth(case)).max() * loads["peak_mw"].sum(), sites["max_mw"].sum()
    if len(sites) and target_mw > most_mw + _TOLERANCE_MW:
        yield f"policy.wind_share asks for {target_mw:,.6g} MW of wind, but all sites hold {most_mw:,.6g} MW"


def _charging_shortfall(case: Case, taxis: float, stations: pd.DataFrame) -> Iterator[str]:
    if case.periods is None or not len(stations):
        return
    ev, hour = case.settings.ev, case.periods["hour"].to_numpy()[:, None]
    opens, closes = stations["opens_h"].to_numpy(), stations["closes_h"].to_numpy()
    is_open = np.where(opens < closes, (opens <= hour) & (hour < closes), (opens <= hour) | (hour < closes))
    most_mw = is_open @ stations["chargers"].to_numpy() * ev.charger_mw
    fleet_mwh = taxis * ev.trip_mwh * (ev.soc_departure - ev.soc_arrival) * (1 + max(ev.growth))
    need_mw = fleet_mwh * case.periods["ev"].to_numpy()
    worst = int(np.argmax(need_mw - most_mw))
    if need_mw[worst] > most_mw[worst] + _TOLERANCE_MW:
        when = f"period {case.periods.index[worst]} (hour {hour[worst, 0]})"
        yield f"taxis need {need_mw[worst]:,.4g} MW in {when}, but all stations then open give {most_mw[worst]:,.4g} MW"


def _ramp_warnings(case: Case, grid: Sheets) -> Iterator[Fault]:
    if case.periods is None:
        return
    blocks = case.periods.groupby("block", sort=False).indices.values()
    durations_h = (case.periods["duration_h"].to_numpy()[block] for block in blocks if len(block) > 1)
    longest_step_h = max(((hours + np.roll(hours, 1)).max() / 2 for hours in durations_h), default=None)
    if longest_step_h is None:
        return
    units, records = case.generators, grid["generators"].by_name()
    for unit in units[units["ramp_mw_per_h"] * longest_step_h < units["p_min_mw"] - _TOLERANCE_MW].itertuples():
        cause = (
            f"{unit.Index!r} cannot reach its minimum of {unit.p_min_mw:g} MW in the longest step, "
            f"{longest_step_h:g} h, so it can neither start nor stop within a block"
        )
        yield grid["generators"].fault(cause, records[unit.Index], "ramp_mw_per_h")


def _idle_needs(case: Case, grid: Sheets) -> Iterator[Fault]:
    """The model leaves out a need where there is no candidate to meet it."""
    networks = case.networks.values()
    if case.settings.policy.wind_share and not len(case.wind) + sum(len(network.wind) for network in networks):
        yield grid["wind"].fault("the case has no wind site, so policy.wind_share has no effect")
    if case.settings.ev.taxis and not len(case.stations):
        yield grid["stations"].fault("the grid has no station, so the fleet in ev.taxis is left out")
    for name, record in grid["systems"].by_name().items():
        if record.values["taxis"] and not len(case.networks[record.values["network"]].stations):
            yield grid["systems"].fault(f"{name!r} has no station, so its fleet is left out", record, "taxis")


def injection_warnings(case: Case, sheets: Iterable[Sheet]) -> Iterator[Fault]:
    """A negative load often stands for a plant, which would not follow the growth of load."""
    if (growth := _growth(case)[-1]) == 1:
        return
    for sheet in sheets:
        for column in sheet.table.load[:1]:
            for name, record in sheet.by_name().items():
                if (injection_mw := -record.values.get(column, 0)) > 0:
                    cause = (
                        f"{name!r} has a negative load, which {'grows' if growth > 1 else 'shrinks'} with "
                        f"horizon.load_growth: it injects {injection_mw:,.4g} MW now, and "
                        f"{injection_mw * growth:,.4g} MW in the last stage"
                    )
                    yield sheet.fault(cause, record, column)


def adequacy_warnings(case: Case, grid: Sheets) -> Iterator[Fault]:
    yield from _idle_needs(case, grid)
    load_mw, supply_mw = _load_and_supply_mw(case, case)
    local = {name: _load_and_supply_mw(case, network) for name, network in case.networks.items()}
    for name, record in grid["systems"].by_name().items():
        system = record.values
        network, (local_load_mw, local_supply_mw) = case.networks[system["network"]], local[system["network"]]
        causes = [
            *_shortfall(case, local_load_mw, local_supply_mw + system["import_mw"], _sources(network, "import_mw")),
            *_wind_shortfall(case, network.nodes, network.wind),
            *_charging_shortfall(case, system["taxis"], network.stations),
        ]
        yield from (grid["systems"].fault(f"in {name!r}, {cause}", record) for cause in causes)
        load_mw = load_mw + local_load_mw
        supply_mw = supply_mw + np.minimum(local_supply_mw, local_load_mw + system["export_mw"])
    yield from map(grid["buses"].fault, _shortfall(case, load_mw, supply_mw, f"all {_sources(case)}"))
    yield from map(grid["wind"].fault, _wind_shortfall(case, case.buses, case.wind))
    yield from map(grid["stations"].fault, _charging_shortfall(case, case.settings.ev.taxis, case.stations))
    yield from _ramp_warnings(case, grid)
