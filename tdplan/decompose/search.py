"""What a solve knows so far: the best checked solution, the proven bound, and how it got there."""

import copy
import math
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from tdplan import tuning
from tdplan.backend.stop import Stopped
from tdplan.errors import SolverError
from tdplan.model import PlanningModel, Program
from tdplan.operate.cuts import Cut
from tdplan.operate.outages.screening import checked_solution

# Below this, cost and bound differ by the solver's rounding alone.
_ROUNDING = 1e-9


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

    def forget_cuts(self, number: int) -> None:
        with self.lock:
            self.cuts = [(made, cut) for made, cut in self.cuts if self.iterations[made - 1].round != number]

    def cuts_of_round(self, number: int) -> list[Cut]:
        return [cut for made, cut in self.cuts if self.iterations[made - 1].round == number]


def relative_gap(cost_usd: float, bound_usd: float) -> float:
    """(cost − bound) / cost, infinite while either is unknown."""
    if not (math.isfinite(cost_usd) and math.isfinite(bound_usd)):
        return math.inf
    if cost_usd <= bound_usd:
        return 0.0
    return (cost_usd - bound_usd) / abs(cost_usd) if cost_usd else math.inf


@dataclass
class Status:
    """`caveat` says why a search ended short of its gap, where more can be said than that it stalled.

    `system_gaps` has, by name, each system's proven gap on its own cost in the best solution."""

    finished_by: str = "cuts"
    activity: str = "starting"
    caveat: str = ""
    finished_with: str = ""
    infeasible_part: Program | None = None
    system_gaps: dict[str, float] = field(default_factory=dict)

    def note(self, activity: str) -> None:
        self.activity = activity


class Search:
    """One round of prices. The methods write here, and other threads may read at any time."""

    def __init__(self, model: PlanningModel, gap: float, history: History | None = None, round: int = 1) -> None:
        self.model, self.asked_gap, self.history, self.round = model, gap, history or History(), round
        self.best: Solution | None = None
        self._gross_usd = 0.0
        self.lower_bound_usd = -math.inf
        self.status = Status()
        paid_usd = np.abs(model.program.cost[model.program.cost != 0])
        # What a cost of 0 can come out as. It also stands in for the size of a cost that is not known yet.
        self.noise_usd = _ROUNDING * (float(paid_usd.min()) if len(paid_usd) else 1.0)

    @property
    def cost_usd(self) -> float:
        return math.inf if self.best is None else self.best.cost_usd

    @property
    def gap(self) -> float:
        is_closed = abs(self.cost_usd - self.lower_bound_usd) <= self.noise_usd
        return 0.0 if is_closed else relative_gap(self.cost_usd, self.lower_bound_usd)

    @property
    def infeasible(self) -> bool:
        return self.lower_bound_usd == math.inf

    @property
    def done(self) -> bool:
        return self.infeasible or self.gap <= max(self.asked_gap, _ROUNDING)

    @property
    def model_to_explain(self) -> PlanningModel:
        """Where to look for the reason that there is no solution."""
        return self.model

    def tolerance_usd(self, size_usd: float) -> float:
        """What each inexact step may give away of a cost of this size."""
        size_usd = max(abs(size_usd) if math.isfinite(size_usd) else 0, self.noise_usd)
        return tuning.STEP_SHARE_OF_GAP * max(self.asked_gap, tuning.FINEST_GAP) * size_usd

    def copy(self) -> "Search":
        copied, history = copy.copy(self), self.history
        copied.status = replace(self.status)
        copied.history = replace(history, iterations=history.iterations.copy(), cuts=history.cuts.copy())
        return copied

    def checked(self, values: np.ndarray, bus_duals: np.ndarray) -> Solution:
        values = checked_solution(self.model, values)
        return Solution(values, float(self.model.program.cost @ values), bus_duals)

    def _gross_of(self, solution: Solution) -> float:
        return float(np.abs(self.model.program.cost * solution.values).sum())

    def take(self, solution: Solution) -> None:
        with self.history.lock:
            self.history.check_open()
            if solution.cost_usd < self.cost_usd:
                self.best, self._gross_usd = solution, self._gross_of(solution)
                self.prove(self.lower_bound_usd)

    def offer(self, values: np.ndarray, bus_duals: np.ndarray) -> None:
        """Keep a solution if it passes the check and is the best."""
        self.take(self.checked(values, bus_duals))

    def prove(self, bound_usd: float) -> None:
        """Take a proven lower bound. An infinite one says that there is no solution."""
        with self.history.lock:
            self.history.check_open()
            if bound_usd > self.cost_usd + 1e-6 * self._gross_usd + 1e3 * self.noise_usd:
                raise SolverError(
                    f"the bound {bound_usd:,.10g} $ passes a checked plan's cost, {self.cost_usd:,.10g} $"
                )
            self.lower_bound_usd = min(max(self.lower_bound_usd, bound_usd), self.cost_usd)

    def refute(self, part: Program) -> None:
        """Take a relaxation that is proven to have no solution. The reasons are sought there first."""
        self.status.infeasible_part = part
        self.prove(math.inf)

    def record(self, cuts: Iterable[Cut] = ()) -> None:
        """End an iteration."""
        with self.history.lock:
            self.history.check_open()
            history = self.history
            history.iterations.append(Iteration(self.lower_bound_usd, self.cost_usd, history.seconds, self.round))
            history.cuts += [(len(history.iterations), cut) for cut in cuts]
