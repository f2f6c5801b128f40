"""The N-1 screen: what the loss of one circuit does to the flows, by outage distribution factors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.model import PlanningModel
from tdplan.model.network.power_flow import PowerFlow
from tdplan.operate.block import Figures

COLUMNS = {"line": str, "overloaded": str, "loading": float, "step": int, "cut_off": str}


def outage_factors(grid: PowerFlow, lost: int) -> np.ndarray | None:
    """The change in each circuit's flow per MW on the lost one. None if its loss splits the grid."""
    before = np.eye(1, len(grid.circuits), lost)
    after, cut_off = grid.after_outage(before, lost)
    return None if cut_off[0] else (after - before)[0]


def _cut_off(grid: PowerFlow, lost: int) -> np.ndarray:
    """The buses of the smaller side."""
    island = replace(grid, circuits=grid.circuits * (np.arange(len(grid.circuits)) != lost)).island
    return min((island == island[end] for end in sorted((grid.start[lost], grid.end[lost]))), key=np.sum)


def screen(
    grid: PowerFlow, lines: pd.Index, buses: pd.Index, chosen: np.ndarray, circuit_mw: np.ndarray
) -> pd.DataFrame:
    """A row for each chosen outage that cuts off buses or overloads corridors, with the worst one and its hour."""
    largest_mw, rows = np.abs(circuit_mw).max(axis=0), []
    for lost in map(int, np.flatnonzero(chosen & (grid.circuits > 0))):
        if (factors := outage_factors(grid, lost)) is None:
            rows.append((lines[lost], "", np.nan, 0, ", ".join(buses[_cut_off(grid, lost)])))
            continue
        at_risk = np.flatnonzero(largest_mw + np.abs(factors) * largest_mw[lost] > grid.emergency_mw)
        after_mw = circuit_mw[:, at_risk] + np.outer(circuit_mw[:, lost], factors[at_risk])
        loading = np.abs(after_mw) / grid.emergency_mw[at_risk]
        if loading.max(initial=0) > 1 + 1e-6:
            step, worst = np.unravel_index(loading.argmax(), loading.shape)
            rows.append((lines[lost], lines[at_risk[worst]], loading.max(), step, ""))
    return pd.DataFrame(rows, columns=list(COLUMNS))


def screened(model: PlanningModel, values: np.ndarray) -> Figures:
    """Of one block. The outages that the case plans for are left out, since the operation survives them."""
    inputs, columns = model.inputs, model.program.columns
    if "angle" not in model.variables:
        return {}
    grid, lines = PowerFlow.of(inputs, 0).with_built(values[columns.of("circuit_built")]), inputs["corridor"].index
    circuit_mw = grid.flows_at(values[columns.of("angle")].reshape(len(inputs.periods), -1))
    found = screen(grid, lines, inputs["bus"].index, ~lines.isin(inputs["outage"].index), circuit_mw)
    return {f"outage_{name}": np.array(found[name].tolist(), kind) for name, kind in COLUMNS.items()}
