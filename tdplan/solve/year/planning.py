"""From a point of the relaxation to a plan that is operated in every hour."""

import math
from dataclasses import replace

import numpy as np

from tdplan.solve.year.block import Outcome, Task, YearBlock
from tdplan.solve.year.bounding import Bounding
from tdplan.solve.year.passes import Passed
from tdplan.solve.year.trials import Trials

_MOST_MENDINGS, _MOST_MARGINS = 12, 8


class Planner:
    def __init__(self, known: Bounding) -> None:
        self._known, self._search, self._year = known, known.search, known.year
        self._trials, self._pending = Trials(known.year, known.workers), f"pending-{known.search.round}"

    def _operated(self, task: Task) -> Passed:
        """Where yearly limits bind, the LPs alone find their prices, since that is quicker."""
        known, pack = self._known, self._search.shelf.pack
        if not task.prices.any():
            passed = known.run_pass(replace(task, pack=pack), keeps_prices=True)
            if passed.failure or passed.names:
                return passed
        priced = known.run_pass(task)
        return known.run_pass(replace(task, prices=priced.prices, pack=pack)) if priced.is_worth_operating else priced

    def _mended(self, point: np.ndarray, block: int, outcome: Outcome) -> np.ndarray | None:
        """Investments to try next. None if the relaxation should choose again, or there can be none."""
        if outcome.uncommitted and (stronger := self._trials.reinforced(point, outcome.uncommitted)) is not point:
            return stronger
        if self._known.learn(block, outcome):
            return None
        self._search.status.activity = f"mending the plan on block {block + 1}"
        [mended] = self._known.workers.each(YearBlock.mended, [self._year.blocks[block]], [point])
        if mended is None:
            self._search.prove(math.inf)
        self._known.passes.stubborn.add(block)
        return mended

    def _operate(self, task: Task) -> Passed:
        """Operate the year, and mend the investments on any block that fails for a reason which cuts cannot tell."""
        for _ in range(_MOST_MENDINGS):
            self._search.shelf.put(self._pending, {"point": task.point, "prices": task.prices})
            if (passed := self._operated(task)).failure is None:
                break
            if (point := self._mended(task.point, *passed.failure)) is None:
                break
            task = replace(task, point=point)
        self._search.shelf.put(self._pending, {})
        return passed

    def _tried(self, point: np.ndarray) -> Passed | None:
        """The outlying hours go first. What fails there joins the relaxation, or else has its block tried first."""
        known = self._known
        design = known.relaxation.design(point, known.tolerance_usd, is_tried=point is known.core)
        if design.added_usd > known.tolerance_usd:
            known.learn_needs(point, design)
        self._search.status.activity = "trying the plan in the hardest hours"
        task = replace(known.task(self._trials.reinforced(design.point, [])), topologies=design.topologies)
        failures = self._trials.failures(task)
        known.passes.put_first([int(self._year.block_of_hour[hour]) for each in failures for hour in each.hours])
        hours = [hour for each in failures if not each.uncommitted for hour in each.hours]
        return None if hours and known.learn(None, Outcome(None, hours=hours)) else self._operate(task)

    def plan(self, point: np.ndarray) -> None:
        """If whole numbers pass a yearly limit that the LPs meet, choose investments that leave more room."""
        passed, too_little, too_much = self._tried(point), 0.0, math.inf
        for _ in range(_MOST_MARGINS):
            if passed is None or passed.names or passed.integer_excess is None or self._search.done:
                return
            factor = max(1.0, 2 * too_little) if math.isinf(too_much) else (too_little + too_much) / 2
            if (
                roomier := self._known.relaxation.with_margin(factor * passed.integer_excess.clip(min=0), point)
            ) is None:
                too_much = factor
                continue
            too_little = factor
            if not np.allclose(roomier, point):
                passed = self._tried(point := roomier)

    def resume(self) -> None:
        if pending := self._search.shelf.get(self._pending):
            self._operate(Task(pending["point"], pending["prices"], self._known.tolerance_usd))
