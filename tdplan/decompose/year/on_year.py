"""The year as a partition of the model: the means answer the master, and passes over the blocks correct them."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from tdplan import tuning
from tdplan.backend.workers import Workers
from tdplan.decompose.partition import Partition, Patience
from tdplan.decompose.rounds import bus_prices, solve_round
from tdplan.decompose.search import Search
from tdplan.decompose.stages import Stages
from tdplan.decompose.year.means import Means
from tdplan.decompose.year.planner import Planner
from tdplan.decompose.year.search import YearSearch
from tdplan.model import PlanningModel, Program
from tdplan.operate.check import broken_rows
from tdplan.operate.cuts import Cut
from tdplan.operate.relaxation import StageEvaluation

# The three parts of the gap, and what holds each open.
_PLAN, _CUTS, _INTEGERS = "plan", "cuts", "integers"
_HOLDS_THE_GAP_OPEN = {
    _PLAN: "no plan was found with which whole numbers meet every hour as cheaply as the LPs do",
    _CUTS: "the cuts from the blocks have stopped raising the bound",
    _INTEGERS: "the bound knows too little of what whole units, their starts and the systems' networks add to the LPs",
}


def _midway(master: Program, core: np.ndarray, point: np.ndarray) -> np.ndarray:
    """In whole numbers where the master's rows allow it, so that a plan can be made there."""
    middle = (core + point) / 2
    whole = np.where(master.integer, (middle + (point - core) / 1000).round(), middle)
    return middle if broken_rows(master, whole).any() else whole


class OnYear(Partition):
    search: YearSearch

    def __init__(self, search: YearSearch, workers: Workers) -> None:
        self.search, self._workers, self._means = search, workers, Means(search.year, search, workers)
        self.master, self.program = self._means.master, self._means.stages.model.program
        self.least_costs_usd = self._means.stages.least_costs_usd
        self.planner, self._done = Planner(search, self._means, workers), set[tuple[str, int, bytes]]()
        self._trust = dict.fromkeys(_HOLDS_THE_GAP_OPEN, 1.0)

    @property
    def patience(self) -> Patience:
        return Patience(*tuning.PATIENCE_ON_YEAR, math.inf, tuning.MEANS_SHARE_OF_GAP)

    @property
    def stages(self) -> Stages:
        return self._means.stages

    def evaluate(self, point: np.ndarray) -> list[StageEvaluation]:
        return self._means.evaluate(point)

    def _parts_usd(self) -> dict[str, float]:
        """The gap is what integers add to the best plan, what a better plan would save, and what the cuts lack."""
        search, planner = self.search, self.planner
        if math.isinf(planner.planned_usd):
            return {_PLAN: math.inf, _CUTS: 1.0}
        return {
            _INTEGERS: search.cost_usd - max(planner.planned_usd, search.lower_bound_usd),
            _PLAN: planner.planned_usd - planner.core_usd,
            _CUTS: planner.core_usd - search.lower_bound_usd,
        }

    def _steps(
        self, point: np.ndarray, tolerance_usd: float
    ) -> dict[str, tuple[list[np.ndarray], Callable[[np.ndarray], None]]]:
        """For each part of the gap, the points to try, the best first, and what to do there."""
        planner, core = self.planner, point if self.planner.core is None else self.planner.core
        can_plan = core is not planner.planned and (core == core.round())[self.master.integer].all()
        return {
            _PLAN: ([core, point] if can_plan else [point], lambda at: planner.plan(at, tolerance_usd)),
            # Cutting midway between the best point and the master's keeps the search from swinging.
            _CUTS: ([_midway(self.master, core, point), point], planner.bound),
            _INTEGERS: ([point], lambda at: planner.bound(at, is_lagrangian=True)),
        }

    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """Work on the largest part of the gap. A step that brings little counts for less the next time."""
        parts_usd, steps = self._parts_usd(), self._steps(point, tolerance_usd)
        for part in sorted(parts_usd, key=lambda part: -parts_usd[part] * self._trust[part]):
            # A step may be taken again once more hard hours are known.
            points = {
                (part, len(self._means.groups.hard), at.round(6).tobytes()): at for at in reversed(steps[part][0])
            }
            if (key := next((key for key in reversed(points) if key not in self._done), None)) is not None:
                self._done.add(key)
                steps[part][1](points[key])
                has_helped = not self._parts_usd().get(part, 0) > (1 - tuning.LEAST_PROGRESS) * parts_usd[part]
                self._trust[part] = 1.0 if has_helped else self._trust[part] / 2
                break
        return self.new_cuts()

    stronger_cuts = find_plan

    def new_cuts(self) -> list[Cut]:
        cuts, self.planner.cuts = self.planner.cuts, []
        return cuts

    def culprit(self) -> PlanningModel:
        """Where to look for the reason that there is no plan."""
        return self.planner.blamed.relaxation() if self.planner.blamed else self._means.groups.typical()

    def _solve_whole(self) -> None:
        """The year as one model. Its bound holds as it is, and its plan is taken block by block."""
        search = self.search
        whole = Search(search.year.whole(), search.asked_gap)
        whole.status, whole.lower_bound_usd = search.status, search.lower_bound_usd
        try:
            solve_round(whole, "benders", self._workers)
        finally:
            search.culprit = whole.model
            search.prove(whole.lower_bound_usd)
        if whole.best is not None:
            model, values = whole.model, whole.best.values
            solved = xr.Dataset({name: model.labelled(name, values) for name in model.variables})
            solved["price"] = model.inputs.bus_load.copy(data=bus_prices(model, whole.best))
            point = values[model.program.is_investment]
            self.planner.operate(point, lambda block: solved.isel(stage=[block.stage], period=block.hours))
        search.status.finished_with = "the whole year as one model"

    def finish(self) -> None:
        """Go on exactly if the year is small enough, and otherwise say what holds the gap open."""
        search, planner = self.search, self.planner
        if search.year.columns <= tuning.EXACT_YEAR_COLUMNS and search.solved_whole is None:
            self._solve_whole()
        if search.done:
            return
        parts_usd = self._parts_usd()
        reason = _HOLDS_THE_GAP_OPEN[max(parts_usd, key=parts_usd.__getitem__)]
        if planner.ac_failures:
            reason = "the plan must leave room for AC flows, which the bound, being of the linear model, does not count"
        if search.best is None:
            limits = "every hour under AC" if planner.ac_failures else "every hour and the yearly caps"
            search.status.caveat = f"No plan was found with which whole numbers meet {limits}."
        else:
            relaxing = ' `operation.commitment = "relaxed"` can close it.' * (reason == _HOLDS_THE_GAP_OPEN[_INTEGERS])
            search.status.caveat = f"The gap stays open because {reason}.{relaxing}"
