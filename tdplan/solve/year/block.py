"""One block of the year, with all its stages. Its model is built for each call, and dropped after it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tdplan.model import ABSENT, TRANSMISSION, Inputs, PlanningModel, Program
from tdplan.model.planning_model import assemble
from tdplan.solve.benders.cuts import FEASIBILITY, Cut
from tdplan.solve.parallel.threads import InlineWorkers
from tdplan.solve.reductions.single_node import single_node
from tdplan.solve.rounds import bus_prices, interface_prices, solve_round
from tdplan.solve.search import Search, Solution
from tdplan.solve.transmission.stage import Bases
from tdplan.solve.year.averages import Grouping, Sums
from tdplan.solve.year.caps import Caps
from tdplan.solve.year.operation import FixedPlan, Topologies

Figures = dict[str, np.ndarray]
Pack = Callable[[PlanningModel, Solution], bytes]
_MENDING_GAP = 0.01


def _numbered(part: Program, investments: np.ndarray) -> Program:
    """With its investments counted as in every block."""
    origin = np.where(part.is_investment, np.searchsorted(investments, part.columns.origin), part.columns.origin)
    return replace(part, columns=replace(part.columns, origin=origin))


@dataclass(frozen=True, eq=False)
class Task:
    """What to do at a point, with the yearly limits at `prices`. The LPs are always solved.

    With `pack` the block is operated in whole numbers too, and with `lifts` its cuts learn of the integers. With a
    `budget` it passes its part of each limit by no more than that, and its cuts are not the year's.
    """

    point: np.ndarray
    prices: np.ndarray
    tolerance_usd: float
    pack: Pack | None = None
    lifts: bool = False
    topologies: list[Topologies] = field(default_factory=list)
    budget: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """`figures` is None where the block failed, in `hours` of the year, or by feasibility `cuts`. If no units could
    be committed, `uncommitted` has those hours' programs, in which the investments are numbered as in the cuts.

    Its `planes` are the block's part of each stage's cut: a constant, and a slope for each investment.
    """

    figures: Figures | None
    packed: bytes = b""
    hours: list[int] = field(default_factory=list)
    cuts: list[Cut] = field(default_factory=list)
    uncommitted: list[Program] = field(default_factory=list)
    bases: Sequence[Bases] = ()


@dataclass(frozen=True, eq=False)
class YearBlock:
    """`hours` are its positions in the year. The columns of its cuts count the investments, which lie within `limits`.

    While searching, no column of operation costs more than `most_usd`.
    """

    inputs: Inputs
    hours: np.ndarray
    usd_per_mwh: np.ndarray | None
    limits: np.ndarray
    most_usd: float

    @property
    def share(self) -> float:
        return float(self.inputs.periods["weight_h"].sum()) / self.inputs.year_h

    def build(self) -> PlanningModel:
        # A copy of the inputs, so that the arrays which they cache go with the model.
        model = assemble(replace(self.inputs), self.usd_per_mwh)
        return model.with_program(model.program.bounded(model.program.is_investment, *self.limits))

    def _capped(self, model: PlanningModel, investment_share: float) -> PlanningModel:
        program = model.program
        cost = np.where(program.lower == 0, program.cost.clip(max=self.most_usd), program.cost)
        cost = np.where(program.is_investment, program.cost * investment_share, cost)
        return model.with_program(replace(program, cost=cost))

    def relaxation(self) -> PlanningModel:
        """Of the year: this block alone, without the yearly limits."""
        model = self._capped(self.build(), 1.0)
        caps = Caps.of(model.program)
        return model.with_program(caps.priced(model.program, np.zeros(len(caps.rows))))

    def summed(self, grouping: Grouping) -> tuple[Sums, float | None]:
        """Also the most that any circuit can carry."""
        model = self._capped(self.build(), 1.0)
        return Sums.of(single_node(model.program), grouping), model.flow_limit_mw

    def systems_alone(self, places: np.ndarray) -> list[Program]:
        """For each system, stage and hour of the year, the rows that need nothing else: a relaxation."""
        program, parts = self.build().program, []
        columns, investments = program.columns, np.flatnonzero(program.is_investment)
        for owner, stage, hour in places:
            is_now = (columns.stage == stage) & (columns.period == np.searchsorted(self.hours, hour))
            parts.append(program.within((columns.system == owner) & (is_now | program.is_investment)))
        return [_numbered(part.take(part.rows.period != ABSENT), investments) for part in parts]

    def mended(self, point: np.ndarray) -> np.ndarray | None:
        """Investments that serve this block, by adding to the point if that can. None if none can."""
        model = self.relaxation()
        program, built = model.program, model.program.is_investment
        for least in (point, program.lower[built]):
            search = Search(model.with_program(program.bounded(built, least, program.upper[built])), _MENDING_GAP)
            solve_round(search, "benders", InlineWorkers())
            if search.best is not None:
                return search.best.values[built]
        return None

    def run(self, task: Task, insists: bool = False, bases: Sequence[Bases] = ()) -> Outcome:
        """The LPs start from `bases`. With `insists`, an exact search follows if the heuristics find no operation."""
        true = self.build()
        capped, caps, built = self._capped(true, self.share), Caps.of(true.program), true.program.is_investment
        program = capped.program
        program = caps.priced(program, task.prices) if task.budget is None else caps.tightened(program, -task.budget)
        plan = FixedPlan(Search(capped.with_program(program), 0.0), task.point)
        for stage, start in zip(plan.stages, bases, strict=False):
            stage.start = dict(start)
        evaluations, tolerance_usd = plan.evaluate(task.point), task.tolerance_usd * self.share
        if not all(evaluation.feasible for evaluation in evaluations):
            cuts = [self._counted(plan, cut) for each in evaluations for cut in each.cuts if cut.kind == FEASIBILITY]
            hours = [int(self.hours[period]) for each in evaluations for period in each.short_periods]
            return Outcome(None, hours=hours, cuts=cuts)

        bases = [stage.bases() for stage in plan.stages]
        prices, used = caps.payable(task.prices), dict[int, float]()
        for evaluation in evaluations:
            used |= {row: use for row, (use, _) in evaluation.yearly_limits.items()}
        excess = np.array([used.get(row, 0.0) for row in caps.rows]) * caps.sign - caps.most
        cuts = [evaluation.cuts[0] for evaluation in evaluations]
        planes = self._planes(plan, cuts + (plan.integer_cuts(task.point, tolerance_usd) if task.lifts else []), task)
        paid = np.column_stack([-caps.most, caps.matrix[:, built].toarray()]) * prices[:, None]
        np.add.at(planes, caps.stage, paid)
        priced_usd = sum(evaluation.cost_usd for evaluation in evaluations) + paid.sum(0) @ np.append(1, task.point)
        figures = {"planes": planes, "relaxed_usd": priced_usd - prices @ excess, "relaxed_excess": excess}
        if task.pack is None:
            return Outcome(figures, bases=bases)

        failed = plan.operate(task.topologies, tolerance_usd, insists)
        if (best := plan.search.best) is None:
            alone = [_numbered(period, plan.master.columns.origin) for period in plan.uncommitted]
            return Outcome(None, hours=self.hours[failed].tolist(), uncommitted=alone)
        spent_usd = true.program.cost * best.values * ~built
        figures |= {
            "operation_usd": np.bincount(true.program.columns.system != TRANSMISSION, spent_usd, 2),
            "capped_usd": capped.program.cost @ (best.values * ~built),
            "excess": caps.matrix @ best.values - caps.most,
            "interface_usd_per_mwh": interface_prices(true, best),
            "part_of_mean_usd_per_mwh": np.average(bus_prices(true, best), 1, true.inputs.periods["weight_h"])
            * self.share,
        }
        return Outcome(figures, task.pack(true, best), bases=bases)

    @staticmethod
    def _counted(plan: FixedPlan, cut: Cut) -> Cut:
        return replace(cut, columns=np.searchsorted(plan.master.columns.origin, cut.columns), load_usd=None)

    def _planes(self, plan: FixedPlan, cuts: list[Cut], task: Task) -> np.ndarray:
        """For each stage, the cut that is highest at the point."""
        planes = np.zeros((len(plan.stages), 1 + len(task.point)))
        for plane, stage in zip(planes, plan.stages, strict=True):
            own = [self._counted(plan, cut) for cut in cuts if cut.subproblem == stage.name]
            best = max(own, key=lambda cut: cut.at(task.point))
            plane[0], plane[1 + best.columns] = best.constant, best.coefficients
        return planes
