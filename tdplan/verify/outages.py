"""The N-1 screen: what the loss of one circuit does to the flows, by outage distribution factors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.case import Case
from tdplan.model import Inputs
from tdplan.model.network.power_flow import PowerFlow

COLUMNS = ("line", "overloaded", "loading", "step", "cut_off")


def outage_factors(grid: PowerFlow, lost: int) -> np.ndarray | None:
    """The change in each circuit's flow per MW on the lost one. None if its loss splits the grid."""
    before = np.eye(1, len(grid.circuits), lost)
    after, cut_off = grid.after_outage(before, lost)
    return None if cut_off[0] else (after - before)[0]


def _cut_off(grid: PowerFlow, lost: int) -> np.ndarray:
    """The buses of the smaller side."""
    island = replace(grid, circuits=grid.circuits * (np.arange(len(grid.circuits)) != lost)).island
    return min((island == island[end] for end in sorted((grid.start[lost], grid.end[lost]))), key=np.sum)


def screen(case: Case, flow_mw: np.ndarray) -> pd.DataFrame:
    """A row for each outage that overloads a corridor, with the worst one and its hour, or that cuts off buses.

    Those that the case plans for are left out, since the operation has been held against them.
    """
    lines, rows = case.lines.index, []
    if lines.empty:
        return pd.DataFrame(columns=COLUMNS)
    inputs = Inputs.of(case, coordinated=False)
    grid = PowerFlow.of(inputs, 0)
    circuit_mw = flow_mw / grid.circuits
    largest_mw = np.abs(circuit_mw).max(axis=0)
    for lost in map(int, np.flatnonzero(~lines.isin(inputs["outage"].index))):
        if (factors := outage_factors(grid, lost)) is None:
            rows.append((lines[lost], "", np.nan, 0, ", ".join(case.buses.index[_cut_off(grid, lost)])))
            continue
        at_risk = np.flatnonzero(largest_mw + np.abs(factors) * largest_mw[lost] > grid.emergency_mw)
        after_mw = circuit_mw[:, at_risk] + np.outer(circuit_mw[:, lost], factors[at_risk])
        loading = np.abs(after_mw) / grid.emergency_mw[at_risk]
        if loading.max(initial=0) > 1 + 1e-6:
            step, worst = np.unravel_index(loading.argmax(), loading.shape)
            rows.append((lines[lost], lines[at_risk[worst]], loading.max(), step, ""))
    return pd.DataFrame(rows, columns=COLUMNS)
