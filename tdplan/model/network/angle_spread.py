"""How far apart the angles at the ends of a candidate circuit can be: its big-M, derived from the network."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from tdplan.model.inputs import Inputs


def _edges(inputs: Inputs, table: pd.DataFrame, limit_mw: float, rating: str = "rating_mw") -> pd.DataFrame:
    """Each row's ends in ascending order, and the widest angle across it while it stands."""
    buses = inputs["bus"].index
    ends = np.sort([buses.get_indexer(table["from_bus"]), buses.get_indexer(table["to_bus"])], axis=0)
    flow_mw = table[rating].replace(np.inf, limit_mw).to_numpy()
    span = flow_mw * np.abs(table["x_pu"].to_numpy()) / inputs.settings.base_mva
    span = span + np.abs(np.radians(table["shift_deg"].to_numpy()))
    return pd.DataFrame({"low": ends[0], "high": ends[1], "span": span})


def _graph(edges: pd.DataFrame, size: int) -> sparse.csr_array:
    shortest = edges.groupby(["low", "high"], as_index=False)["span"].min()
    ends = shortest["low"].to_numpy(np.int32), shortest["high"].to_numpy(np.int32)
    return sparse.csr_array((shortest["span"].to_numpy(), ends), shape=(size, size))


def reference_buses(inputs: Inputs) -> np.ndarray:
    """One bus of each part of the grid that no circuit, built or not, joins to another."""
    edges = pd.concat([_edges(inputs, inputs[dim], 1.0) for dim in ("line", "circuit")])
    part = connected_components(_graph(edges, len(inputs["bus"])), directed=False)[1]
    return np.unique(part, return_index=True)[1]


def widest_beside_rad(inputs: Inputs, lines: pd.DataFrame, limit_mw: float, rating: str) -> np.ndarray:
    """For each candidate circuit beside these lines, an angle difference that no plan needs to pass.

    Within an island of existing circuits it is the shortest path. Between islands, a path crosses each island at
    most once. Where the corridor is the only way across, its own circuits are all that can tie the angles.
    """
    size = len(inputs["bus"])
    existing, candidates = (_edges(inputs, table, limit_mw, rating) for table in (lines, inputs["circuit"]))
    graph = _graph(existing, size)
    islands, island = connected_components(graph, directed=False)
    ends = np.unique(candidates[["low", "high"]])
    distance = dijkstra(graph, directed=False, indices=ends)[:, ends]
    widest = distance[np.searchsorted(ends, candidates["low"]), np.searchsorted(ends, candidates["high"])]

    crossing = candidates[np.isinf(widest)].groupby(["low", "high"], as_index=False)["span"].max()
    across_islands = pd.Series(np.where(np.isinf(distance), 0, distance).max(axis=1)).groupby(island[ends]).max()
    longest_path = across_islands.sum() + crossing["span"].nlargest(islands - 1).sum()
    for position, (low, high, span) in enumerate(crossing.itertuples(index=False)):
        part = connected_components(_graph(pd.concat([existing, crossing.drop(position)]), size), directed=False)[1]
        corridor = (candidates["low"] == low) & (candidates["high"] == high)
        widest[corridor] = longest_path if part[low] == part[high] else span
    return widest


def widest_angle_rad(inputs: Inputs, limit_mw: float, existing: np.ndarray, rating: str) -> xr.DataArray:
    """By stage, perhaps outage, and candidate circuit. `existing` counts circuits by the same, and line."""
    cases = [inputs.stages, inputs["outage"].index][: existing.ndim - 1]
    stands = existing.reshape(math.prod(existing.shape[:-1]), existing.shape[-1]) > 0
    grids, grid_of_case = np.unique(stands, axis=0, return_inverse=True)
    widest = np.array([widest_beside_rad(inputs, inputs["line"][grid], limit_mw, rating) for grid in grids])
    return xr.DataArray(widest[grid_of_case.reshape(existing.shape[:-1])], [*cases, inputs["circuit"].index])
