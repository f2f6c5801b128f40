"""What a solve knows so far: the best checked solution, the proven bound, and how it got there."""

import copy
import math
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from tdplan.errors import SolverError
from tdplan.model import PlanningModel
from tdplan.solve.benders.cuts import Cut
from tdplan.solve.check import checked_cost_usd
from tdplan.solve.stop import Stopped

# Below this, cost and bound differ by the solver's rounding alone.
_ROUNDING = 1e-9
_ROUNDING_USD = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """`bus_duals` are those of the bus balances, in their order, with every investment and integer fixed."""

    values: np.ndarray
    cost_usd: float
    bus_duals: np.ndarray


@dataclass(frozen=True)
class Iteration:
    lower_bound_usd: float
    upper_bound_usd: float
    seconds: float
    round: int


@dataclass
class History:
    """All rounds of prices. Each cut stands with the number of the iteration that made it, counted from 1."""

    started: float = field(default_factory=time.monotonic)
    iterations: list[Iteration] = field(default_factory=list)
    cuts: list[tuple[int, Cut]] = field(default_factory=list)
    lock: threading.RLock = field(default_factory=threading.RLock)
    closed: bool = False

    def check_open(self) -> None:
        """A closed history is being saved, perhaps while a worker is still running."""
        if self.closed:
            raise Stopped

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def cuts_of_round(self, number: int) -> list[Cut]:
        return [cut for made, cut in self.cuts if self.iterations[made - 1].round == number]


def relative_gap(cost_usd: float, bound_usd: float) -> float:
    """(cost − bound) / cost, infinite while either is unknown."""
    if not (math.isfinite(cost_usd) and math.isfinite(bound_usd)):
        return math.inf
    if cost_usd - bound_usd <= _ROUNDING_USD:
        return 0.0
    return (cost_usd - bound_usd) / abs(cost_usd) if cost_usd else math.inf


class Search:
    """One round of prices. The methods write here, and other threads may read at any time."""

    def __init__(self, model: PlanningModel, gap: float, history: History | None = None, round: int = 1) -> None:
        self.model, self.asked_gap, self.history, self.round = model, gap, history or History(), round
        self.best: Solution | None = None
        self.lower_bound_usd = -math.inf
        self.finished_by = "cuts"
        self.activity = "starting"

    @property
    def cost_usd(self) -> float:
        return math.inf if self.best is None else self.best.cost_usd

    @property
    def gap(self) -> float:
        return relative_gap(self.cost_usd, self.lower_bound_usd)

    @property
    def infeasible(self) -> bool:
        return self.lower_bound_usd == math.inf

    @property
    def done(self) -> bool:
        return self.infeasible or self.gap <= max(self.asked_gap, _ROUNDING)

    def copy(self) -> "Search":
        copied, history = copy.copy(self), self.history
        copied.history = replace(history, iterations=history.iterations.copy(), cuts=history.cuts.copy())
        return copied

    def offer(self, values: np.ndarray, bus_duals: np.ndarray) -> None:
        """Check a solution against the whole model, and keep it if it is the best."""
        cost_usd = checked_cost_usd(self.model, values)
        with self.history.lock:
            self.history.check_open()
            if cost_usd < self.cost_usd:
                self.best = Solution(values, cost_usd, bus_duals)
                self.prove(self.lower_bound_usd)

    def prove(self, bound_usd: float) -> None:
        """Take a proven lower bound. An infinite one says that there is no solution."""
        with self.history.lock:
            self.history.check_open()
            if bound_usd > self.cost_usd + 1e-6 * max(abs(self.cost_usd), 1):
                raise SolverError(f"the bound {bound_usd:,.2f} $ passes a checked plan's cost, {self.cost_usd:,.2f} $")
            self.lower_bound_usd = min(max(self.lower_bound_usd, bound_usd), self.cost_usd)

    def record(self, cuts: Iterable[Cut] = ()) -> None:
        """End an iteration."""
        with self.history.lock:
            self.history.check_open()
            history = self.history
            history.iterations.append(Iteration(self.lower_bound_usd, self.cost_usd, history.seconds, self.round))
            history.cuts += [(len(history.iterations), cut) for cut in cuts]
