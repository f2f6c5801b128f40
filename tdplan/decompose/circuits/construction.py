"""Plans by construction: add the circuit that the hybrid model loads the most until all is served, then prune."""

import numpy as np

from tdplan import tuning
from tdplan.decompose.circuits.branching import Branching
from tdplan.decompose.circuits.neighbourhoods import Neighbourhoods
from tdplan.decompose.circuits.snapshots import Snapshots
from tdplan.model import Program


class Construction:
    """A plan here is a master's point. Only its circuits change, and it need only suit the snapshots."""

    def __init__(self, master: Program, snapshots: Snapshots, branching: Branching, parts: Neighbourhoods) -> None:
        self._master, self._snapshots, self._branching, self._parts = master, snapshots, branching, parts
        self._is_circuit, self._random = branching.is_circuit, np.random.default_rng(0)
        self._current: np.ndarray | None = None

    def cost_usd(self, plan: np.ndarray) -> float:
        return float(self._master.cost[self._is_circuit] @ plan[self._is_circuit])

    def completed(self, start: np.ndarray, price_factor: np.ndarray | float = 1.0) -> np.ndarray | None:
        """`start` with enough circuits, and none that could go; None if adding them leads nowhere."""
        plan, prices = start.copy(), np.abs(self._master.cost) * price_factor
        while (wanted := self._snapshots.most_wanted(plan, prices)) is not None:
            if wanted < 0:
                return None
            plan[wanted] = 1
            raised = plan * self._is_circuit
            self._branching.propagate(raised, self._master.upper.copy())
            plan[self._is_circuit] = raised[self._is_circuit]
        spare = np.flatnonzero(self._is_circuit & (plan > self._master.lower))
        # The dearest first; of a corridor, the last circuit and the earliest stage.
        for position in spare[np.lexsort((-spare, -prices[spare], self._master.columns.stage[spare]))]:
            if self._branching.can_fall(plan, position):
                plan[position] = 0
                plan[position] = not self._snapshots.serves(plan, self._master.columns.stage[position])
        return plan

    def perturbed(self, best: np.ndarray) -> np.ndarray | None:
        """A step of iterated local search: take some circuits out of the last plan, and mend it. Gives the result if
        its circuits cost less than the best plan's by more than rounding."""
        current = best if self._current is None else np.where(self._is_circuit, self._current, best)
        start = np.where(self._is_circuit, np.maximum(self._parts.kept(current), self._master.lower), current)
        spread = tuning.PERTURBATION_PRICE_SPREAD * self._random.random()
        factor = np.exp(self._random.normal(0, spread, len(start)))[self._branching.group]
        # Some corridors that were emptied are all but forbidden, or the same ones would come back.
        emptied = np.unique(self._branching.group[start < current])
        tabu = emptied[self._random.random(len(emptied)) < self._random.random()]
        factor[np.isin(self._branching.group, tabu)] *= tuning.TABU_PRICE_FACTOR
        if (plan := self.completed(start, factor)) is None:
            return None
        allowed_usd = self.cost_usd(best) * (1 + self._random.exponential(tuning.PERTURBATION_ACCEPTED_SHARE))
        if self.cost_usd(plan) <= allowed_usd:
            self._current = plan
        return plan if self.cost_usd(plan) < self.cost_usd(best) * (1 - 1e-9) else None
