"""The MW that follow each profile, and the net load that they add up to."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tdplan.case import schema
from tdplan.case.fields import Table
from tdplan.case.types import Case, Level
from tdplan.model import registry

# These only label or price a row.
_NO_BEARING = ("technology", "lifetime_years", "upkeep")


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


def net_load_mw(case: Case, levels: Iterable[Level], hours: pd.DataFrame, *, built: bool = False) -> np.ndarray:
    """Load less existing renewables, and if `built` less all candidate ones, by stage and row of `hours`."""
    net_mw = np.zeros((case.settings.horizon.stages, hours.shape[1]))
    steady_mw = np.zeros((len(net_mw), 1))
    for rows in (rows for level in levels for rows in registry.followers(case, level) if rows.sign):
        row_mw = rows.sign * rows.mw(built)
        net_mw += _by_profile(hours, rows.profile, row_mw)
        steady_mw += row_mw @ (rows.steady_pu * ~rows.profile.isin(hours.columns).to_numpy())[:, None]
    return net_mw @ hours.to_numpy().T + steady_mw


def following_mw(case: Case, hours: pd.DataFrame) -> pd.Series:
    """For each column of `hours`, the load and capacity that follow it, in the stage in which they are greatest."""
    size_mw = np.zeros((case.settings.horizon.stages, hours.shape[1]))
    for rows in (rows for level in case.levels() for rows in registry.followers(case, level)):
        size_mw += _by_profile(hours, rows.profile, np.abs(rows.mw(built=True)))
    return pd.Series(size_mw.max(axis=0), hours.columns)
