"""How near each outage comes to the limits of a plan that was made with `[security]`.

An outage binds in a period if the grid would not survive it with a little more flow on the lost circuit.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model import PlanningModel
from tdplan.model.outage_programs import SHARED
from tdplan.report.branches import grid_branches
from tdplan.results.run import Run
from tdplan.solve.security.outages import Outages

_COLUMNS = ["stage", "line", "binding_h", "redispatch_h", "splits", "period", "circuit", "loading"]
_MORE_MW = 0.01
_ROUNDING_MW = 1e-5


def _shared_values(model: PlanningModel, result: xr.Dataset) -> np.ndarray:
    values = np.zeros(len(model.program.cost))
    for name in set(SHARED) & set(model.variables):
        values[model.program.columns.of(name)] = result[name].to_numpy().ravel()
    return values


def _flow_column(outages: Outages, lost: int) -> int:
    """The position among the shared columns of a flow in this corridor."""
    inputs = outages.programs.inputs
    corridors = np.append(inputs["corridor"].index.get_indexer(inputs["line"].index), outages.grid.of_candidate)
    return int(np.flatnonzero(outages.labels.of("line_flow", "circuit_flow"))[np.argmax(corridors == lost)])


def _stage_rows(outages: Outages, shared: np.ndarray, corridor_mw: np.ndarray) -> Iterator[tuple[object, ...]]:
    inputs = outages.programs.inputs
    grid = outages.grid.with_built(shared[0, outages.labels.of("circuit_built")].round())
    names, weight_h = inputs["corridor"].index, inputs.periods["weight_h"].to_numpy()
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
        if outages.redispatch:
            pushed = shared.copy()
            pushed[:, _flow_column(outages, lost)] += more_mw
            binds[binds] = [outages.shortfall(outage, each).cost_usd > _ROUNDING_MW for each in pushed[binds]]
        moves = fails(after_mw, cut_off_mw) & bool(outages.redispatch)
        # A circuit that is as full without the outage says nothing about it.
        is_raised = np.abs(after_mw) > np.abs(before_mw) + _ROUNDING_MW
        loading = np.abs(after_mw) / grid.emergency_mw * is_raised * (binds | ~binds.any())[:, None]
        period, circuit = np.unravel_index(loading.argmax(), loading.shape)
        worst = (inputs.periods.index[period], names[circuit], loading.max()) if loading.any() else ("", "", np.nan)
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
        model = run.problem.build()
        values = _shared_values(model, run.result)
        for stage in range(len(model.inputs.stages) if model.lacks_outages else 0):
            outages = Outages.of(model, stage)
            rows += _stage_rows(outages, values[outages.columns], grid_branches(run)[0].flow_mw[stage])
    return pd.DataFrame(rows, columns=_COLUMNS)
