"""How near each outage comes to the limits of a plan that was made with `[security]`.

An outage binds in a period if the grid would not survive it with a little more flow on the lost circuit.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model.outage_programs import SHARED
from tdplan.operate.outages.screening import Outages
from tdplan.report.branches import grid_branches
from tdplan.report.spans import periods_of
from tdplan.results.problem import Problem
from tdplan.results.run import Run

_COLUMNS = ["stage", "line", "binding_h", "redispatch_h", "splits", "period", "circuit", "loading"]
_MORE_MW = 0.01
_ROUNDING_MW = 1e-5


def _shared_values(outages: Outages, result: xr.Dataset) -> np.ndarray:
    """By period and shared column."""
    values = np.zeros((result.sizes["period"], len(outages.labels)))
    for name in SHARED:
        if (own := outages.labels.of(name)).any():
            values[:, own] = result[name][outages.stage].to_numpy()
    return values


def _flow_column(outages: Outages, lost: int) -> int:
    """The position among the shared columns of a flow in this corridor."""
    inputs = outages.programs.inputs
    corridors = np.append(inputs["corridor"].index.get_indexer(inputs["line"].index), outages.grid.of_candidate)
    return int(np.flatnonzero(outages.labels.of("line_flow", "circuit_flow"))[np.argmax(corridors == lost)])


def _stage_rows(
    outages: Outages, periods: pd.DataFrame, shared: np.ndarray, corridor_mw: np.ndarray
) -> Iterator[tuple[object, ...]]:
    inputs = outages.programs.inputs
    grid = outages.grid.with_built(shared[0, outages.labels.of("circuit_built")].round())
    names, weight_h = inputs["corridor"].index, periods["weight_h"].to_numpy()
    injection_mw = corridor_mw @ grid.incidence
    before_mw = grid.flows_mw(injection_mw)

    def fails(after_mw: np.ndarray, cut_off_mw: np.ndarray) -> np.ndarray:
        return np.maximum((np.abs(after_mw) - grid.emergency_mw).max(axis=1), cut_off_mw) > _ROUNDING_MW

    for outage, lost in enumerate(outages.corridors):
        if not grid.circuits[lost]:
            continue
        after_mw, cut_off_mw = grid.after_outage(before_mw, lost)
        more_mw = np.where(before_mw[:, lost] < 0, -_MORE_MW, _MORE_MW)
        pushed_mw = grid.flows_mw(injection_mw + np.outer(more_mw, grid.incidence[[lost]].toarray()))
        binds = fails(*grid.after_outage(pushed_mw, lost))
        if outages.redispatch and binds.any():
            pushed = shared.copy()
            pushed[:, _flow_column(outages, lost)] += more_mw
            binds[binds] = outages.shortfalls(outage, pushed[binds])[0] > _ROUNDING_MW
        moves = fails(after_mw, cut_off_mw) & bool(outages.redispatch)
        # A circuit that is as full without the outage says nothing about it.
        is_raised = np.abs(after_mw) > np.abs(before_mw) + _ROUNDING_MW
        loading = np.abs(after_mw) / grid.emergency_mw * is_raised * (binds | ~binds.any())[:, None]
        period, circuit = np.unravel_index(loading.argmax(), loading.shape)
        worst = (periods.index[period], names[circuit], loading.max()) if loading.any() else ("", "", np.nan)
        yield outages.stage + 1, names[lost], weight_h @ binds, weight_h @ moves, grid.is_split_by(lost), *worst


# The terminal, the page and the tables each ask for it.
@lru_cache(maxsize=4)
def outage_table(run: Run) -> pd.DataFrame:
    """Each outage in each stage, with the hours a year in which it binds, and in which units must move after it.

    `circuit` is the fullest that it adds flow to, in `period`: one in which it binds, if there is one. `loading` is
    that flow over the emergency rating, before any unit moves.
    """
    rows: list[tuple[object, ...]] = []
    if run.result is not None and run.problem.case.settings.security is not None:
        # An outage's rows are the same in every period, so a model of the first has them all.
        periods, flow_mw = periods_of(run), [each.flow_mw for each in grid_branches(run)]
        first = replace(run.problem.solved_case, periods=periods.iloc[:1], prices=None)
        model = Problem(first, run.problem.mode, demand_response=False).build()
        for stage in range(len(model.inputs.stages) if model.lacks_outages else 0):
            outages = Outages.of(model, stage)
            rows += _stage_rows(outages, periods, _shared_values(outages, run.result), flow_mw[0][stage])
    return pd.DataFrame(rows, columns=_COLUMNS)
