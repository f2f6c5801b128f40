"""One round of prices on the year: bound it, operate the best investments, and work on the largest part of the gap."""

import math
from dataclasses import replace

import numpy as np

from tdplan.model import Program
from tdplan.solve.check import broken_rows
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.year.bounding import Bounding
from tdplan.solve.year.planning import Planner
from tdplan.solve.year.search import YearSearch

_PLAN, _CUT, _LIFT = "plan", "cut", "lift"
_MOST_FAILURES = 200
# The search has stalled when so many steps have closed less than this share of the gap.
_PATIENCE, _LEAST_PROGRESS = 6, 0.1


def _midway(master: Program, core: np.ndarray, point: np.ndarray) -> np.ndarray:
    """In whole numbers where the master's rows allow it, so that a plan can be made there."""
    middle = (core + point) / 2
    whole = np.where(master.integer, (middle + (point - core) / 1000).round(), middle)
    return middle if broken_rows(master, whole).any() else whole


class YearLoop:
    def __init__(self, search: YearSearch, workers: Workers) -> None:
        self.search, self._known = search, Bounding(search, workers)
        self._planner, self._done = Planner(self._known), set[tuple[str, int, bytes]]()
        self._trust = dict.fromkeys((_PLAN, _CUT, _LIFT), 1.0)

    def _is_new(self, step: str, point: np.ndarray) -> bool:
        """A step may be taken again once more hard hours are known."""
        count = len(self._done)
        self._done.add((step, len(self._known.groups.hard), point.round(6).tobytes()))
        return len(self._done) > count

    def _parts_usd(self) -> dict[str, float]:
        """The gap is what integers add to the best plan, what a better plan would save, and what the LPs' cuts lack."""
        search, known = self.search, self._known
        if search.best is None or math.isinf(known.planned_usd):
            return {_PLAN: math.inf, _CUT: 1.0}
        return {
            _LIFT: search.cost_usd - max(known.planned_usd, search.lower_bound_usd),
            _PLAN: known.planned_usd - known.core_usd,
            _CUT: known.core_usd - search.lower_bound_usd,
        }

    def _step(self, point: np.ndarray) -> bool:
        """Says whether there was anything left to try."""
        known, master, parts_usd = self._known, self.search.year.master, self._parts_usd()
        core = point if known.core is None else known.core
        can_plan = core is not known.planned and (core == core.round())[master.integer].all()
        # Cutting midway between the best point and the relaxation's keeps the search from swinging.
        points = {_CUT: [_midway(master, core, point), point], _PLAN: [core, point][not can_plan :], _LIFT: [point]}
        for step in sorted(parts_usd, key=lambda step: -parts_usd[step] * self._trust[step]):
            if (at := next((each for each in points[step] if self._is_new(step, each)), None)) is None:
                continue
            if step == _PLAN:
                self._planner.plan(at)
            elif failure := known.run_pass(replace(known.task(at), lifts=step == _LIFT)).failure:
                known.learn(*failure)
            has_helped = not self._parts_usd().get(step, 0) > (1 - _LEAST_PROGRESS) * parts_usd[step]
            self._trust[step] = 1.0 if has_helped else self._trust[step] / 2
            return True
        return False

    def run(self, near: np.ndarray | None) -> None:
        """`near` has good investments for a like problem."""
        search, known, open_usd = self.search, self._known, list[float]()
        self._planner.resume()
        while not search.done and known.failures < _MOST_FAILURES:
            failures, near = known.failures, known.relaxation.solve(near)
            if search.done or near is None or not self._step(near):
                break
            if search.best is not None and search.best.capped_usd - search.lower_bound_usd < 10 * known.tolerance_usd:
                break
            if failures == known.failures and search.best is not None:
                saving_usd = known.planned_usd - known.core_usd if math.isfinite(known.planned_usd) else 0.0
                open_usd.append(search.cost_usd - saving_usd - search.lower_bound_usd)
                if len(open_usd) > _PATIENCE and not open_usd[-1] < (1 - _LEAST_PROGRESS) * open_usd[-1 - _PATIENCE]:
                    break
        if search.best is None and not search.infeasible:
            search.status.caveat = "No plan was found with which whole numbers meet every hour and the yearly limits."
        if search.infeasible:
            search.culprit = known.culprit()
        search.record()
