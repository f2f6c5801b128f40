"""The bound on the year: Benders on the means of like hours, with the cuts that the year's blocks have given."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tdplan.model import PlanningModel, Program
from tdplan.solve.benders.cuts import FEASIBILITY, Cut
from tdplan.solve.benders.loop import Benders
from tdplan.solve.benders.tiny_capacities import without_tiny_capacities
from tdplan.solve.benders.two_levels import TwoLevels, distribution_systems
from tdplan.solve.check import TOLERANCE
from tdplan.solve.distribution.system import DistributionSystem
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.search import History, Search, Solution
from tdplan.solve.transmission.stage import StageEvaluation
from tdplan.solve.year.caps import Caps
from tdplan.solve.year.operation import Topologies
from tdplan.solve.year.planes import Planes

# The relaxation is solved to this share of the gap that is asked of the year.
_GAP_SHARE, _FINEST_GAP = 0.15, 1e-7
_ROUNDING = 1e-9
_RELUCTANCE = 100


def _investments(model: PlanningModel) -> np.ndarray:
    return np.flatnonzero(model.program.is_investment)


def _moved(cut: Cut, source: np.ndarray, target: np.ndarray) -> Cut:
    return replace(cut, columns=target[np.searchsorted(source, cut.columns)], load_usd=None)


class _RelaxedSearch(Search):
    """Its plans are only points with estimated costs. Its bounds and cuts hold for the `year`, which gets them."""

    def __init__(self, year: Search, model: PlanningModel) -> None:
        super().__init__(model, max(_GAP_SHARE * year.asked_gap, _FINEST_GAP), History())
        self._year, self.status, self._columns = year, year.status, (_investments(year.model), _investments(model))
        self.known = [self.from_year(cut) for cut in year.history.cuts_of_round(year.round)]
        self._is_known = set(self.known)

    def from_year(self, cut: Cut) -> Cut:
        return _moved(cut, *self._columns)

    @property
    def done(self) -> bool:
        return self._year.done or super().done

    def prove(self, bound_usd: float) -> None:
        self.lower_bound_usd = min(max(self.lower_bound_usd, bound_usd), self.cost_usd)
        self._year.prove(self.lower_bound_usd)

    def record(self, cuts: Iterable[Cut] = ()) -> None:
        super().record()
        self._year.record([_moved(cut, *self._columns[::-1]) for cut in cuts if cut not in self._is_known])


@dataclass(frozen=True, eq=False)
class Design:
    """`added_usd` is what the systems' networks added to the estimated cost. `with_network` has, for each system, the
    stages and typical periods in which its network mattered."""

    point: np.ndarray
    topologies: list[Topologies]
    added_usd: float = 0.0
    with_network: Sequence[np.ndarray] = ()


class Relaxation(TwoLevels):
    """`means` has the averaged rows. `typical` has the same columns, and real networks for the systems to plan on."""

    search: _RelaxedSearch

    def __init__(
        self, year: Search, means: PlanningModel, typical: PlanningModel, planes: Planes, workers: Workers
    ) -> None:
        super().__init__(_RelaxedSearch(year, means), workers)
        self._year, self.typical, self.systems = year, typical, distribution_systems(typical)
        self._planes = planes
        self._stage_of_name = {stage.name: stage.number for stage in self.stages}

    def evaluate(self, point: np.ndarray) -> list[StageEvaluation]:
        """A stage costs what its LP says, or what a cut from the year says if that is more."""
        values, evaluations = self._spread(point), super().evaluate(point)
        least_usd = np.array([evaluation.cost_usd for evaluation in evaluations])
        for cut in self.search.known:
            if cut.kind != FEASIBILITY:
                stage = self._stage_of_name[cut.subproblem]
                least_usd[stage] = max(least_usd[stage], cut.at(values))
        for cut in map(self.search.from_year, self._planes.strongest(point)):
            stage = self._stage_of_name[cut.subproblem]
            if evaluations[stage].feasible and cut.at(values) > least_usd[stage] + _ROUNDING * abs(least_usd[stage]):
                least_usd[stage] = cut.at(values)
                evaluations[stage] = replace(evaluations[stage], cuts=[*evaluations[stage].cuts, cut])
        return [replace(each, cost_usd=cost_usd) for each, cost_usd in zip(evaluations, least_usd, strict=True)]

    def slope(self, point: np.ndarray) -> np.ndarray:
        """What a unit more of each investment adds to the total cost of the means."""
        slope = self._spread(self.master.cost)
        for evaluation in super().evaluate(point):
            if (cut := evaluation.cuts[0]).kind != FEASIBILITY:
                slope[cut.columns] += cut.coefficients
        return slope[self.master.columns.origin]

    def _spread(self, point: np.ndarray) -> np.ndarray:
        values = np.zeros(len(self.program.cost))
        values[self.master.columns.origin] = point
        return values

    def estimate_usd(self, point: np.ndarray) -> float:
        """No more than the point costs over the year."""
        evaluations, values = self.evaluate(point), self._spread(point)
        is_cut_off = any(cut.kind == FEASIBILITY and cut.at(values) > 10 * TOLERANCE for cut in self.search.known)
        if is_cut_off or not all(evaluation.feasible for evaluation in evaluations):
            return math.inf
        return float(self.master.cost @ point + sum(evaluation.cost_usd for evaluation in evaluations))

    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> None:
        cost_usd = self.master.cost @ point + sum(evaluation.cost_usd for evaluation in self.evaluate(point))
        self.search.take(Solution(self._spread(point), float(cost_usd), np.zeros(0)))

    def integer_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """A mean of whole numbers need not be whole."""
        return []

    def finish(self) -> None:
        """Branch and cut would not know the year's cuts."""

    def solve(self, near: np.ndarray | None) -> np.ndarray | None:
        """Raise the year's bound, and give the best investments as far as is known."""
        self.search = search = _RelaxedSearch(self._year, self.search.model)
        if not search.done:
            Benders(search, self).run(None if near is None else self._spread(near), search.known)
        return None if search.best is None else search.best.values[self.master.columns.origin]

    @staticmethod
    def _cap_names(program: Program) -> list[str]:
        return program.rows[Caps.of(program).rows].names()

    def cap_prices(self, point: np.ndarray) -> np.ndarray:
        caps, duals = Caps.of(self.program), dict[int, float]()
        for evaluation in self.evaluate(point):
            duals |= {row: dual for row, (_, dual) in evaluation.yearly_limits.items()}
        price = pd.Series([-duals.get(row, 0.0) for row in caps.rows] * caps.sign, self._cap_names(self.program), float)
        return price.reindex(self._cap_names(self._year.model.program), fill_value=0.0).to_numpy().clip(min=0)

    def with_margin(self, margin: np.ndarray, near: np.ndarray) -> np.ndarray | None:
        """The best investments with which the means stay this far within the yearly limits. It proves nothing."""
        own = pd.Series(margin, self._cap_names(self._year.model.program))[self._cap_names(self.program)].to_numpy()
        means = self.search.model.with_program(Caps.of(self.program).tightened(self.program, own))
        scratch = self._year.copy()
        scratch.best, scratch.lower_bound_usd = None, -math.inf
        return Relaxation(scratch, means, self.typical, self._planes, self.workers).solve(near)

    def _designed(self, point: np.ndarray, prices: list[np.ndarray], floor: np.ndarray, each_usd: float) -> np.ndarray:
        """A system that finds no design keeps the point's investments, and the year's blocks will mend them."""
        systems, owner, values = self.systems, self.master.columns.system, self._spread(point)
        floors = [floor[owner == number] for number in range(len(systems))]
        designs = self.workers.map(DistributionSystem.design, systems, prices, floors, [each_usd] * len(systems))
        for system, design in zip(systems, designs, strict=True):
            if design is not None:
                values[system.program.columns.origin] = design
        return values[self.master.columns.origin]

    def design(self, point: np.ndarray, tolerance_usd: float, is_tried: bool) -> Design:
        """The point, with what the systems' real networks need. They choose freely, and then again keeping the point's
        generators and batteries, whose worth a price on lone hours may not show. A point that the year's LPs have
        tried gains only what it must."""
        cleared = without_tiny_capacities(self.master, point)
        point = cleared if cleared is not None and self.estimate_usd(cleared) < math.inf else point
        if not self.systems:
            return Design(point, [])
        self.search.status.activity = "designing the distribution systems"
        prices = self._trade_usd([evaluation.duals for evaluation in self.evaluate(point)])
        floor, each_usd = np.where(self._supplies_power, point, self.master.lower), tolerance_usd / len(self.systems)
        if is_tried:
            dearer = [_RELUCTANCE * np.abs(each.program.cost) * each.program.is_investment for each in self.systems]
            found = [self._designed(point, list(map(np.add, prices, dearer)), point, each_usd)]
        else:
            found = [self._designed(point, prices, self.master.lower, each_usd)]
        if (found[0] < floor - TOLERANCE).any() and self.estimate_usd(found[0]) > self.estimate_usd(point) + each_usd:
            found.append(self._designed(point, prices, floor, each_usd))
        topologies = self.workers.map(DistributionSystem.topologies, self.systems)
        with_network = self.workers.map(DistributionSystem.periods_with_network, self.systems)
        best = min(found, key=self.estimate_usd)
        return Design(best, topologies, self.estimate_usd(best) - self.estimate_usd(point), with_network)
