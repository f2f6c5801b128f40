"""A Lagrangian cut that knows what the systems' real networks and integers cost."""

import numpy as np

from tdplan.model import Program
from tdplan.solve.benders.cuts import FEASIBILITY, LAGRANGIAN, Cut
from tdplan.solve.transmission.stage import Stage, StageEvaluation


def system_cut(
    master: Program, point: np.ndarray, stage: Stage, evaluation: StageEvaluation, bound_usd: float
) -> Cut | None:
    """With the exchanges priced, an LP cut is a sum of a transmission part and a part for each system. Put the
    systems' proven bound, less the cost of what stands in them, in the place of their parts."""
    linear, is_local, is_now = evaluation.cuts[0], master.columns.system >= 0, master.columns.stage == stage.number
    # A system's bound for a stage pays for that stage's investments only.
    if linear.kind == FEASIBILITY or np.isin(master.columns.origin[is_local & ~is_now], stage.master_columns).any():
        return None
    slope, local = np.zeros(len(point)), is_local & is_now
    slope[np.searchsorted(master.columns.origin, linear.columns)] = linear.coefficients
    gain_usd = bound_usd - evaluation.system_cost_usd.sum() - master.cost[local] @ point[local]
    value_usd = linear.constant + slope @ point + gain_usd
    slope[local] = -master.cost[local]
    if not np.isfinite(value_usd):
        return None
    return Cut.through(stage.name, LAGRANGIAN, master.columns.origin, point, value_usd, slope)
