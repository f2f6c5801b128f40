"""All stages: each is bounded on its own, and they are planned from the last to the first."""

import numpy as np

from tdplan.backend.highs import solve_milp
from tdplan.decompose.expansion.stage import StageExpansion
from tdplan.decompose.search import Status
from tdplan.decompose.stages import Stages
from tdplan.model import Program
from tdplan.operate.cuts import LAGRANGIAN, Cut


def _implied_bounds(master: Program) -> tuple[np.ndarray, np.ndarray]:
    """The columns' bounds, narrowed by each row in which all others are fixed."""
    is_fixed, lower, upper = master.lower == master.upper, master.lower.copy(), master.upper.copy()
    rest = master.without(is_fixed, master.lower[is_fixed])
    single = rest.take(np.diff(rest.matrix.indptr) == 1)
    ends = np.sort(np.array([single.row_lower, single.row_upper]) / single.matrix.data, axis=0)
    columns = np.flatnonzero(~is_fixed)[single.matrix.indices]
    np.maximum.at(lower, columns, ends[0])
    np.minimum.at(upper, columns, ends[1])
    return np.minimum(lower, upper), upper


class Expansion:
    def __init__(self, stages: Stages, status: Status) -> None:
        self.stages, self._status = stages, status
        self._each = [StageExpansion(lp, stages.master) for lp in stages.lps]
        self._places = stages.shares(np.arange(len(stages.master.cost)))

    def cuts(self, branchings: int, gap: float) -> list[Cut]:
        """A stage's operation costs at least its bound, less what stands in it."""
        stages, count = self.stages, len(self._each)
        self._status.activity = "bounding each stage of the grid"
        bounds_usd = stages.workers.map(StageExpansion.bound_usd, self._each, [branchings] * count, [gap] * count)
        return [
            Cut(lp.name, LAGRANGIAN, bound_usd, lp.investments, -stages.master.cost[places])
            for lp, places, bound_usd in zip(stages.lps, self._places, bounds_usd, strict=True)
            if np.isfinite(bound_usd)
        ]

    def _point(self, gap: float, may_add: bool) -> np.ndarray | None:
        """The last stage needs the most. Each earlier one chooses among what a later one builds, and if it `may_add`
        a unit or circuit, pays for keeping that to the end."""
        master = chosen = self.stages.master
        asset = np.unique(master.columns.family.astype(np.int64) << 32 | master.columns.item, return_inverse=True)[1]
        is_loose = may_add & master.integer & (master.upper == 1) & (master.columns.system < 0)
        for lp, expansion, places in reversed(list(zip(self.stages.lps, self._each, self._places, strict=True))):
            self._status.activity = f"choosing what the grid builds in {lp.name}"
            lower, upper = _implied_bounds(chosen)
            unbuilt_usd = master.cost * is_loose * (chosen.upper == 0) * (master.columns.stage > lp.stage)
            later_usd = np.bincount(asset, unbuilt_usd)[asset].clip(min=0)
            given = (lower[places], np.where(later_usd > 0, master.upper, upper)[places], later_usd[places], gap)
            [found] = self.stages.workers.map(StageExpansion.plan, [expansion], *([each] for each in given))
            if found is None:
                return None
            chosen = chosen.bounded(places, found, found)
            added = np.isin(asset, asset[places[(found > 0) & (later_usd[places] > 0)]])
            chosen = chosen.bounded(added & (master.columns.stage > lp.stage), 1, 1)
        return solve_milp(chosen, gap=gap).values

    def point(self, gap: float) -> np.ndarray | None:
        """Additions can break a rule over the stages, such as a budget."""
        found = self._point(gap, may_add=True)
        return self._point(gap, may_add=False) if found is None else found
