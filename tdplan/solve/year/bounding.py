"""What the year has taught so far: its hard hours, its cuts, the prices of its limits, and its best point."""

import math

import numpy as np

from tdplan.model import ABSENT, PlanningModel
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.year.block import Outcome, Task
from tdplan.solve.year.groups import Groups
from tdplan.solve.year.needs import need_cuts
from tdplan.solve.year.passes import Passed, Passes
from tdplan.solve.year.relaxation import Design, Relaxation
from tdplan.solve.year.search import YearSearch


class Bounding:
    """`core` is the best point and `planned` that of the best plan, with their costs as the blocks' LPs see them."""

    def __init__(self, search: YearSearch, workers: Workers) -> None:
        self.search, self.workers, self.year = search, workers, search.year
        self.groups = Groups(self.year, workers, search.status)
        self.passes = Passes(search, self.year, workers, search.shelf)
        self.passes.put_first(self.year.block_of_hour[self.groups.hard].tolist())
        self.core: np.ndarray | None = None
        self.planned: np.ndarray | None = None
        self.core_usd = self.planned_usd = math.inf
        self.failures = 0
        self._relaxation: Relaxation | None = None
        self._prices: np.ndarray | None = None
        self._blamed: int | None = None

    @property
    def relaxation(self) -> Relaxation:
        if self._relaxation is None:
            means, typical = self.groups.means_and_typical()
            self._relaxation = Relaxation(self.search, means, typical, self.passes.planes, self.workers)
        return self._relaxation

    @property
    def tolerance_usd(self) -> float:
        search = self.search
        size_usd = abs(search.lower_bound_usd) if math.isfinite(search.lower_bound_usd) else 0.0
        return max(search.asked_gap, 1e-7) * max(size_usd, search.noise_usd) / 10

    def task(self, point: np.ndarray) -> Task:
        prices = self.relaxation.cap_prices(point) if self._prices is None else self._prices
        return Task(point, prices, self.tolerance_usd)

    def run_pass(self, task: Task, keeps_prices: bool = False) -> Passed:
        """Once a point is dearer than the best plan, its yearly limits need not be met."""
        invested_usd = float(self.year.master.cost @ task.point)
        passed = self.passes.run(task, self.search.cost_usd - invested_usd, keeps_prices, self.search.offer_blocks)
        if passed.is_worth_operating:
            self._prices = passed.prices
            if invested_usd + passed.relaxed_usd < self.core_usd:
                self.core, self.core_usd = task.point, invested_usd + passed.relaxed_usd
        if passed.names:
            self.search.tidy_shelf()
            if self.search.best is not None and self.search.best.names == passed.names:
                self.planned, self.planned_usd = task.point, invested_usd + passed.relaxed_usd
        return passed

    def learn(self, block: int | None, outcome: Outcome) -> bool:
        """Take in a failure. Says whether the relaxation now knows more."""
        self.failures += 1
        self._blamed = self._blamed if block is None else block
        if is_new := self.groups.add(outcome.hours):
            self._relaxation = None
        return is_new or bool(outcome.cuts)

    def learn_needs(self, point: np.ndarray, design: Design) -> None:
        places = np.argwhere(design.with_network)
        places[:, 2] = self.groups.hour_of_period[places[:, 2]]
        if len(places := places[places[:, 2] != ABSENT]):
            self.search.status.activity = "bounding the distribution systems"
            slope = self.relaxation.slope(point)
            self.search.record(need_cuts(self.year, places, slope, self.tolerance_usd / 4, self.workers))
            # The best point so far may be one of those that are cut off.
            self.core, self.core_usd = self.planned, self.planned_usd

    def culprit(self) -> PlanningModel:
        """Where to look for the reason that there is no plan."""
        return self.groups.typical() if self._blamed is None else self.year.blocks[self._blamed].relaxation()
