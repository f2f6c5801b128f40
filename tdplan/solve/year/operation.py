"""Operating one block in whole numbers, at both levels, on investments that are given."""

import numpy as np

from tdplan.model import Program
from tdplan.solve.benders.two_levels import TwoLevels
from tdplan.solve.parallel.threads import InlineWorkers
from tdplan.solve.rounds import solve_round
from tdplan.solve.search import Search
from tdplan.solve.transmission.dispatch import Dispatched

# For each stage, the switch states of one system that are known to serve it.
Topologies = dict[int, list[np.ndarray]]
_SWITCHINGS = 3
_EXACT_GAP = 0.01


class FixedPlan(TwoLevels):
    """`uncommitted` has the periods that were found to have no integer dispatch, each alone."""

    def __init__(self, search: Search, point: np.ndarray) -> None:
        super().__init__(search, InlineWorkers())
        self._point, self.uncommitted = point, list[Program]()

    def operate(self, topologies: list[Topologies], tolerance_usd: float, insists: bool) -> list[int]:
        """Offer the search an operation. Failing that, give the periods that were in the way, if any are known."""
        # From here on nothing may be built, whatever fails.
        self.search.model = self.search.model.with_investments(self._point)
        for system, known in zip(self.systems, topologies, strict=False):
            system.know(known)
        failed = self._operate(tolerance_usd)
        if self.search.best is None and insists:
            self.search.asked_gap = _EXACT_GAP
            solve_round(self.search, "benders", self.workers)
        return failed

    def _operate(self, tolerance_usd: float) -> list[int]:
        committed = self._commit_stages(self.stages, self._shares(self._point), tolerance_usd)
        dispatches = [each for each in committed if isinstance(each, Dispatched)]
        if len(dispatches) < len(committed):
            self.uncommitted = [period for each in committed if isinstance(each, list) for period in each]
            return [int(period.columns.period.max()) for period in self.uncommitted]
        values = np.zeros(len(self.program.cost))
        for stage, dispatch in zip(self.stages, dispatches, strict=True):
            values[stage.program.columns.origin] = dispatch.values
        values[self.master.columns.origin] = self._point
        failed_periods = []
        for system, trade_usd in zip(self.systems, self._trade_usd([each.duals for each in dispatches]), strict=True):
            own = system.program.columns.origin
            values[own], periods = system.serve(values[own], trade_usd, tolerance_usd / len(self.systems))
            failed_periods += periods
        if failed_periods:
            return failed_periods
        self._offer(values, dispatches)
        for _ in range(_SWITCHINGS):
            clash, self._clash = self._clash, None
            if clash is None:
                break
            switched, unserved = self._switched(clash)
            if unserved or switched is None:
                return [period for _, period in unserved]
            self._offer(switched, dispatches)
        return []
