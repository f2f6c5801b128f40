"""One round of prices on the year: bound it, operate the best investments, and work on the largest part of the gap."""

import math
from dataclasses import replace

import numpy as np

from tdplan.model import ABSENT, Program
from tdplan.solve.check import broken_rows
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.year.block import Outcome, Task, YearBlock
from tdplan.solve.year.groups import Groups
from tdplan.solve.year.needs import need_cuts
from tdplan.solve.year.passes import Passed, Passes
from tdplan.solve.year.relaxation import Design, Relaxation
from tdplan.solve.year.search import YearSearch
from tdplan.solve.year.trials import Trials

_PLAN, _CUT, _LIFT = "plan", "cut", "lift"
_MOST_MENDINGS, _MOST_FAILURES = 12, 200
# The search has stalled when so many steps have closed less than this share of the gap.
_PATIENCE, _LEAST_PROGRESS = 6, 0.1


def _key(step: str, point: np.ndarray) -> tuple[str, bytes]:
    return step, point.round(6).tobytes()


def _midway(master: Program, core: np.ndarray, point: np.ndarray) -> np.ndarray:
    """In whole numbers where the master's rows allow it, so that a plan can be made there."""
    middle = (core + point) / 2
    whole = np.where(master.integer, (middle + (point - core) / 1000).round(), middle)
    return middle if broken_rows(master, whole).any() else whole


class YearLoop:
    def __init__(self, search: YearSearch, workers: Workers) -> None:
        self.search, self._workers, self._year = search, workers, search.year
        self._groups = Groups(self._year, workers, search.status)
        self._passes = Passes(search, self._year, workers, search.shelf)
        self._trials = Trials(self._year, workers)
        self._passes.put_first(self._year.block_of_hour[self._groups.hard].tolist())
        self._investment_usd, self._relaxation = self._year.master.cost, list[Relaxation]()
        self._prices: np.ndarray | None = None
        # As the LPs see them: the best point and that of the best plan, and their costs.
        self._core: np.ndarray | None = None
        self._planned: np.ndarray | None = None
        self._core_usd = self._planned_usd = math.inf
        self._done_steps, self._failures = set[tuple[str, bytes]](), 0
        self._blamed: int | None = None

    @property
    def relaxation(self) -> Relaxation:
        if not self._relaxation:
            means, typical = self._groups.means_and_typical()
            self._relaxation.append(Relaxation(self.search, means, typical, self._passes.planes, self._workers))
        return self._relaxation[0]

    @property
    def _tolerance_usd(self) -> float:
        search = self.search
        size_usd = abs(search.lower_bound_usd) if math.isfinite(search.lower_bound_usd) else 0.0
        return max(search.asked_gap, 1e-7) * max(size_usd, search.noise_usd) / 10

    def _pass(self, task: Task) -> Passed:
        """Once a point is dearer than the best plan, its yearly limits need not be met."""
        invested_usd = float(self._investment_usd @ task.point)
        passed = self._passes.run(task, min(self.search.cost_usd, self._core_usd + self._tolerance_usd) - invested_usd)
        if passed.failure is None:
            self._prices = passed.prices
            if invested_usd + passed.relaxed_usd < self._core_usd:
                self._core, self._core_usd = task.point, invested_usd + passed.relaxed_usd
        return passed

    def _task(self, point: np.ndarray) -> Task:
        prices = self.relaxation.cap_prices(point) if self._prices is None else self._prices
        return Task(point, prices, self._tolerance_usd)

    def _learn(self, block: int | None, outcome: Outcome) -> bool:
        """Take in a failure. Says whether the relaxation now knows more."""
        self._failures += 1
        self._blamed = self._blamed if block is None else block
        if is_new := self._groups.add(outcome.hours):
            self._relaxation.clear()
            self._done_steps.clear()
        return is_new or bool(outcome.cuts)

    def _mended(self, point: np.ndarray, block: int, outcome: Outcome) -> np.ndarray | None:
        """Investments to try next. None if the relaxation should choose again, or there can be none."""
        if outcome.uncommitted and (stronger := self._trials.reinforced(point, outcome.uncommitted)) is not point:
            return stronger
        if self._learn(block, outcome):
            return None
        self.search.status.activity = f"mending the plan on block {block + 1}"
        [mended] = self._workers.each(YearBlock.mended, [self._year.blocks[block]], [point])
        if mended is None:
            self.search.prove(math.inf)
        self._passes.stubborn.add(block)
        return mended

    def _operate(self, task: Task) -> None:
        """Operate the year, and mend the investments on any block that fails for a reason which cuts cannot tell."""
        search = self.search
        for _ in range(_MOST_MENDINGS):
            search.shelf.put(f"pending-{search.round}", {"point": task.point, "prices": task.prices})
            passed = self._pass(replace(task, pack=search.shelf.pack))
            if passed.failure is None:
                if (solution := search.solution(task.point, passed.names)) is not None:
                    search.keep(solution)
                    if search.best is solution:
                        self._planned = task.point
                        self._planned_usd = self._investment_usd @ task.point + passed.relaxed_usd
                search.record()
                break
            if (point := self._mended(task.point, *passed.failure)) is None:
                break
            task = replace(task, point=point)
        search.shelf.put(f"pending-{search.round}", {})

    def _learn_needs(self, point: np.ndarray, design: Design) -> None:
        places = np.argwhere(design.with_network)
        places[:, 2] = self._groups.hour_of_period[places[:, 2]]
        if len(places := places[places[:, 2] != ABSENT]):
            self.search.status.activity = "bounding the distribution systems"
            slope = self.relaxation.slope(point)
            self.search.record(need_cuts(self._year, places, slope, self._tolerance_usd / 4, self._workers))
            # The best point so far may be one of those that are cut off.
            self._core, self._core_usd = self._planned, self._planned_usd

    def _plan(self, point: np.ndarray) -> None:
        """The outlying hours go first. What fails there joins the relaxation, or else has its block tried first."""
        design = self.relaxation.design(point, self._tolerance_usd)
        self._done_steps.add(_key(_PLAN, design.point))
        if design.added_usd > self._tolerance_usd:
            self._learn_needs(point, design)
        self.search.status.activity = "trying the plan in the hardest hours"
        task = replace(self._task(self._trials.reinforced(design.point, [])), topologies=design.topologies)
        failures = self._trials.failures(task)
        self._passes.put_first([int(self._year.block_of_hour[hour]) for each in failures for hour in each.hours])
        hours = [hour for each in failures if not each.uncommitted for hour in each.hours]
        if not (hours and self._learn(None, Outcome(None, hours=hours))):
            self._operate(task)

    def _step(self, point: np.ndarray) -> bool:
        """The gap is what integers add to the best plan, what a better plan would save, and what the LPs' cuts lack.
        Says whether there was anything left to try."""
        search, master, core = self.search, self._year.master, point if self._core is None else self._core
        parts_usd = {_PLAN: math.inf, _CUT: 1.0}
        if search.best is not None and math.isfinite(self._planned_usd):
            parts_usd = {
                _LIFT: search.cost_usd - max(self._planned_usd, search.lower_bound_usd),
                _PLAN: self._planned_usd - self._core_usd,
                _CUT: self._core_usd - search.lower_bound_usd,
            }
        for step in sorted(parts_usd, key=parts_usd.__getitem__, reverse=True):
            # Cutting midway between the best point and the relaxation's keeps the search from swinging.
            points = {_CUT: (_midway(master, core, point), point), _PLAN: (core, point), _LIFT: (point,)}[step]
            for at in points:
                if _key(step, at) in self._done_steps or (step == _PLAN and (at != at.round())[master.integer].any()):
                    continue
                self._done_steps.add(_key(step, at))
                if step == _PLAN:
                    self._plan(at)
                elif failure := self._pass(replace(self._task(at), lifts=step == _LIFT)).failure:
                    self._learn(*failure)
                return True
        return False

    def _resume(self) -> None:
        if pending := self.search.shelf.get(f"pending-{self.search.round}"):
            self._operate(Task(pending["point"], pending["prices"], self._tolerance_usd))

    def run(self, near: np.ndarray | None) -> None:
        """`near` has good investments for a like problem."""
        search, open_usd = self.search, list[float]()
        self._resume()
        while not search.done and self._failures < _MOST_FAILURES:
            failures, near = self._failures, self.relaxation.solve(near)
            if search.done or near is None or not self._step(near):
                break
            if search.best is not None and search.best.capped_usd - search.lower_bound_usd < 10 * self._tolerance_usd:
                break
            if failures == self._failures:
                open_usd.append(min(search.cost_usd, self._core_usd + search.cost_usd - self._planned_usd))
                open_usd[-1] -= search.lower_bound_usd
                if len(open_usd) > _PATIENCE and not open_usd[-1] < (1 - _LEAST_PROGRESS) * open_usd[-1 - _PATIENCE]:
                    break
        if search.infeasible:
            blamed = self._blamed
            search.culprit = self._groups.typical() if blamed is None else self._year.blocks[blamed].relaxation()
        search.record()
