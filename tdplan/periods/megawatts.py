"""The MW that follow each profile, and the net load that they add up to."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from tdplan.case import by_stage, schema
from tdplan.case.fallback import fallback_pu
from tdplan.case.fields import Table
from tdplan.case.growth import charging_mw_per_taxi, grown_peaks
from tdplan.case.stages import ever_nonzero
from tdplan.case.types import Case, Level

# These only label or price a row.
_NO_BEARING = ("technology", "lifetime_years", "upkeep")


def levels_of(case: Case) -> list[Level]:
    """The grid, then each system's network: a shared one once for each system."""
    return [case, *(case.networks[name] for name in case.systems["network"])]


def has_first_format(case: Case) -> bool:
    """Whether the case's tables say only what those of format 1 could. Its periods are then made as they were."""
    levels = [case, *case.networks.values()]
    return not any(len(frame) and _says_more(table, frame) for level in levels for table, frame in level.frames())


def _says_more(table: Table, frame: pd.DataFrame) -> bool:
    if table not in schema.FIRST_TABLES or frame.filter(like="@").notna().any(axis=None):
        return True
    later = [column for column in table.columns if column.later and column.name not in _NO_BEARING]
    is_set = any(frame[column.name].dropna().ne(column.default).any() for column in later)
    return is_set or (table.second_name is not None and bool(frame["kind"].ne("wind").any()))


def _by_profile(hours: pd.DataFrame, names: pd.Series, size_mw: np.ndarray) -> np.ndarray:
    """From sizes by stage and row, their sums by stage and column of `hours`."""
    places = hours.columns.get_indexer(pd.Index(names))
    is_used = places >= 0
    return np.array([np.bincount(places[is_used], stage[is_used], hours.shape[1]) for stage in size_mw], dtype=float)


def _renewable_mw(case: Case, level: Level, *, built: bool) -> np.ndarray:
    stages = case.settings.horizon.stages
    return by_stage(level.renewables, "existing_mw", stages) + built * by_stage(level.renewables, "max_mw", stages)


def net_load_mw(case: Case, levels: Iterable[Level], hours: pd.DataFrame, *, built: bool = False) -> np.ndarray:
    """Load less existing renewables, and if `built` less all candidate ones, by stage and row of `hours`."""
    net_mw = np.zeros((case.settings.horizon.stages, hours.shape[1]))
    steady_mw = np.zeros((len(net_mw), 1))
    for level in levels:
        loads = level.all_loads()
        net_mw += _by_profile(hours, loads["profile"], grown_peaks(case.settings.horizon, loads))
        renewable_mw = _renewable_mw(case, level, built=built)
        net_mw -= _by_profile(hours, level.renewables["profile"], renewable_mw)
        steady_mw += renewable_mw @ fallback_pu(level.renewables, hours)[:, None]
    return net_mw @ hours.to_numpy().T - steady_mw


def _followers(case: Case, level: Level) -> Iterator[tuple[pd.Series, np.ndarray]]:
    loads = level.all_loads()
    yield loads["profile"], grown_peaks(case.settings.horizon, loads)
    if "q_profile" in loads:
        # A load's MW stand for its reactive part too, unless that has a profile of its own.
        own = loads[loads["q_profile"].ne(loads["profile"]) | ~ever_nonzero(loads, "peak_mw")]
        yield own["q_profile"], grown_peaks(case.settings.horizon, own, "peak_mvar")
    yield level.renewables["profile"], _renewable_mw(case, level, built=True)


def fleet_mw(case: Case, taxis: float) -> float:
    """What a fleet draws for each per unit of `ev`, in the stage in which it is largest."""
    return taxis * float(charging_mw_per_taxi(case.settings).max())


def following_mw(case: Case, hours: pd.DataFrame) -> pd.Series:
    """For each column of `hours`, the load and capacity that follow it, in the stage in which they are greatest."""
    size_mw = np.zeros((case.settings.horizon.stages, hours.shape[1]))
    for level, taxis in zip(levels_of(case), [case.settings.ev.taxis, *case.systems["taxis"]], strict=True):
        for names, row_mw in _followers(case, level):
            size_mw += _by_profile(hours, names, np.abs(row_mw))
        if len(level.table("stations")):
            size_mw[:, hours.columns == "ev"] += fleet_mw(case, taxis)
    return pd.Series(size_mw.max(axis=0), hours.columns)
