"""One solve from start to end: the chosen method, repeated for each round of prices."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tdplan import tuning
from tdplan.backend.stop import Stopped, current_stop, within
from tdplan.backend.workers import Workers
from tdplan.decompose.alone import improve_systems, open_systems
from tdplan.decompose.carry_over import carried_over
from tdplan.decompose.classic import Classic
from tdplan.decompose.loop import Benders
from tdplan.decompose.monolithic import branch_and_cut
from tdplan.decompose.on_periods import OnPeriods
from tdplan.decompose.precision import search_precisely
from tdplan.decompose.search import Search, Solution
from tdplan.decompose.stages import Stages
from tdplan.model import PlanningModel


def bus_prices(model: PlanningModel, solution: Solution) -> np.ndarray:
    """$/MWh by stage, period and bus: the dual of the balance over the period's discounted weight."""
    hours = model.inputs.discounted_hours.to_numpy()
    return solution.bus_duals.reshape(*hours.shape, len(model.inputs["bus"])) / hours[..., None]


def interface_prices(model: PlanningModel, solution: Solution) -> np.ndarray:
    return bus_prices(model, solution)[..., model.inputs["bus"].index.get_indexer(model.inputs["system"]["bus"])]


def solve_round(
    search: Search,
    method: str,
    workers: Workers,
    earlier: Search | None = None,
    hint: np.ndarray | None = None,
    on_stages: Callable[[Stages], None] = lambda stages: None,
) -> None:
    """`earlier` is the last round of prices, whose plan and cuts give this one its start. Failing that,
    `hint` may have the investments of a like problem, which the systems keep where they can. `on_stages` is given
    the stages that the search works on, if its method has them."""

    def run(level: Search) -> None:
        if method == "monolithic":
            branch_and_cut(level)
            return
        partition = Classic(level, workers) if method == "classic" else OnPeriods(level, workers, hint)
        benders = Benders(level, partition)
        if partition.stages:
            on_stages(partition.stages)
        if earlier is None or earlier.best is None:
            benders.run(hint)
        else:
            cuts = earlier.history.cuts_of_round(earlier.round)
            benders.run(earlier.best.values, carried_over(cuts, earlier.model, search.model))

    if not search.done:
        search_precisely(search, run)


@dataclass
class Rounds:
    """`unshifted` is the first round's solution. It moves no load, so it is feasible at any prices."""

    search: Search
    finds_prices: bool
    previous_cost_usd: float = math.nan
    unshifted: Solution | None = None
    _last: Search | None = None

    @property
    def prices_settled(self) -> bool | None:
        if not self.finds_prices:
            return None
        search = self.search
        # With a gap of 0 the cost may still move by its rounding.
        moved_usd = abs(search.cost_usd - self.previous_cost_usd)
        is_still = moved_usd <= max(search.asked_gap, 1e-9) * abs(search.cost_usd)
        return bool(search.done and not search.infeasible and is_still)

    @property
    def finished(self) -> bool:
        search = self.search
        is_last = not self.finds_prices or self.prices_settled or search.round >= tuning.PRICE_ROUNDS
        return search.infeasible or (search.done and bool(is_last))

    def _solve(self, method: str, workers: Workers, earlier: Search | None, hint: np.ndarray | None) -> None:
        """The last round ends with each system alone, unless there is a hint: its investments may be there for a
        reason that the model does not know."""
        search, stop, stages = self.search, current_stop.get(), deque[Stages](maxlen=1)
        if hint is not None or method != "benders" or not open_systems(search.model.program):
            solve_round(search, method, workers, earlier, hint)
            return
        # Under a time limit the search leaves the systems their share, if that is enough to be of use.
        left_s = stop.seconds_left
        spare_s = tuning.IMPROVING_SHARE * left_s
        with within(left_s - spare_s if tuning.IMPROVING_S <= spare_s < math.inf else math.inf), suppress(Stopped):
            own_stop = current_stop.get()
            solve_round(search, method, workers, earlier, hint, stages.append)
        is_out_of_time = own_stop.seconds_left == 0
        stop.check()
        if stages and (self.finished or not search.done):
            improve_systems(search, stages[0])
        if is_out_of_time and not search.done:
            stop.deadline = -math.inf

    def _following(self, unshifted: Solution | None) -> Search:
        """The next round, at the prices of this one's plan."""
        last = self.search
        assert last.best is not None
        model = last.model.at_prices(interface_prices(last.model, last.best))
        following = Search(model, last.asked_gap, last.history, last.round + 1)
        if unshifted is not None:
            following.offer(unshifted.values, unshifted.bus_duals)
        return following

    def run(self, method: str, workers: Workers, hint: np.ndarray | None = None) -> None:
        earlier = None
        while True:
            last = self.search
            self._solve(method, workers, earlier, hint)
            if self.finished or not last.done or last.best is None:
                return
            earlier, unshifted = last, last.best if last.round == 1 else self.unshifted
            following = self._following(unshifted)
            with last.history.lock:
                last.history.check_open()
                self.search, self.previous_cost_usd, self.unshifted = following, last.cost_usd, unshifted
                self._last = last

    def snapshot(self) -> "Rounds":
        """A copy that stays as it is while the solve goes on. Until a round has a plan, it is of the last round."""
        with self.search.history.lock:
            if self.search.best is None and self._last is not None:
                return replace(self, search=self._last.copy(), previous_cost_usd=math.nan)
            return replace(self, search=self.search.copy())
