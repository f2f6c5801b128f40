"""A block of time: one stage of some periods. Its model is built for each task, and dropped after it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from tdplan.backend.parametric import solve_with_fixed
from tdplan.errors import SolverError
from tdplan.model import TRANSMISSION, Inputs, PlanningModel, Program, Role
from tdplan.model.planning_model import assemble
from tdplan.operate.ac_limits import AcLimits
from tdplan.operate.caps import Caps
from tdplan.operate.cuts import FEASIBILITY, Cut
from tdplan.operate.operator import Failure, Operation, Operator
from tdplan.operate.outages.screening import checked_solution
from tdplan.operate.relaxation import StageEvaluation, WarmStarts
from tdplan.operate.system import Topologies
from tdplan.options import Tolerances

Figures = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Task:
    """What to do with the blocks of a stage at `point`, which has a value for each investment of that stage.

    The LP is always solved, with the yearly caps at `prices`, and `gives_cut` unless told not to. `strengthen` may add
    Lagrangian ones. If the task `operates`, the block is operated to within `gap` of its cost, and under AC if there
    are tolerances for that. `describe` and `pack` say what to keep of the operation, and `measure` makes figures of a
    failure.

    With a `budget` the block passes its share of each cap by at most that, and its cut is not the year's. If the task
    `ignores_costs`, only the caps' prices count.
    """

    point: np.ndarray
    prices: np.ndarray
    gap: float
    operates: bool = False
    ac: Tolerances | None = None
    topologies: Sequence[Topologies] = ()
    budget: np.ndarray | None = None
    ignores_costs: bool = False
    gives_cut: bool = True
    strengthen: Callable[[PlanningModel, Operator, np.ndarray, float], list[Cut]] | None = None
    describe: Callable[[PlanningModel, Operation], Figures] | None = None
    pack: Callable[[PlanningModel, Operation], bytes] | None = None
    measure: Callable[["Block", "Task", PlanningModel, Failure], "Outcome"] | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """A `failure` names hours of the year and columns of the master, and has no figures.

    The figure `cut` is the block's part of its stage's cut: a constant, and a slope for each investment.
    """

    figures: Figures = field(default_factory=dict)
    packed: bytes = b""
    failure: Failure | None = None
    warm_starts: WarmStarts = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Block:
    """`inputs` has one stage, and the periods at the positions `hours` of the year: whole cyclic blocks of the case.

    Hours that are `apart` have no rows between them, which makes them a relaxation of any year that has them.
    `investments` are the master's columns of the stage. `shift_mw` has the limits of demand response, if there is
    any. While searching, no column of operation costs more than `most_usd`.
    """

    inputs: Inputs
    hours: np.ndarray
    investments: Program
    shift_mw: np.ndarray | None
    most_usd: float
    apart: bool = False

    @property
    def stage(self) -> int:
        return int(self.inputs.stages[0]) - 1

    @property
    def share(self) -> float:
        return float(self.inputs.periods["weight_h"].sum()) / self.inputs.year_h

    @property
    def is_whole_stage(self) -> bool:
        return self.inputs.whole_year_h is None

    def _has(self, model: PlanningModel) -> np.ndarray:
        """Which of the stage's investments a model has. One without networks lacks theirs."""
        return self.investments.columns.per_family(lambda family: family.declared.name in model.variables)

    def master_columns(self, model: PlanningModel) -> np.ndarray:
        return self.investments.columns.origin[self._has(model)]

    def build(self, without: Role = Role.NONE) -> PlanningModel:
        """The block pays its share of the investments."""
        no_prices = None if self.shift_mw is None else np.zeros((1, len(self.hours), len(self.inputs["system"])))
        # A copy of the inputs, so that the arrays which they cache go with the model.
        model = assemble(replace(self.inputs), no_prices, without)
        model = model if self.shift_mw is None else model.with_shift_limits(self.shift_mw)
        own, built = self.investments.take(columns=self._has(model)), model.program.is_investment
        program = model.program.bounded(built, own.lower, own.upper)
        program.cost[built] = own.cost * self.share
        if self.apart:
            program = program.take(~program.links_periods & ~program.is_yearly_limit)
            program = replace(program, rows=replace(program.rows, origin=np.arange(len(program.rows))))
        return model.with_program(program)

    def search_costs(self, program: Program) -> np.ndarray:
        return np.where(
            (program.lower == 0) & ~program.is_investment, program.cost.clip(max=self.most_usd), program.cost
        )

    def caps(self, program: Program) -> Caps:
        """Those that the block shares with others. A whole stage keeps its caps as rows."""
        return Caps.of(program, program.is_yearly_limit & (not self.is_whole_stage))

    def relaxation(self) -> PlanningModel:
        """Of the year: this block alone."""
        model = self.build()
        program, caps = replace(model.program, cost=self.search_costs(model.program)), self.caps(model.program)
        return model.with_program(caps.priced(program, np.zeros(len(caps.rows))))

    def in_master(self, model: PlanningModel, part: Program) -> Program:
        """A part of the block's model, with its investments numbered as in the master."""
        return part.renumbered(np.flatnonzero(model.program.is_investment), self.master_columns(model))

    def _failed(self, task: Task, model: PlanningModel, failure: Failure) -> Outcome:
        if task.measure is not None:
            return task.measure(self, task, model, failure)
        columns = np.flatnonzero(model.program.is_investment), self.master_columns(model)
        hours, needs = (
            self.hours[list(failure.periods)].tolist(),
            [self.in_master(model, need) for need in failure.needs],
        )
        nearest = failure.nearest and Operation(np.zeros(0), np.zeros(0))
        return Outcome(failure=Failure(hours, needs, nearest, cuts=[cut.moved(*columns) for cut in failure.cuts]))

    def _bound(
        self, task: Task, model: PlanningModel, operator: Operator, found: StageEvaluation, caps: Caps
    ) -> Figures:
        """The figures of the LP. The caps' prices are paid on all that the block has beyond its share."""
        built, has = model.program.is_investment, self._has(model)
        point, cuts = task.point[has], found.cuts[:1]
        if task.strengthen is not None:
            cuts = cuts + task.strengthen(model, operator, point, task.gap * abs(found.cost_usd))
        values, slope = np.zeros(len(built)), np.zeros(len(built))
        values[built] = point
        best = max(cuts, key=lambda cut: cut.at(values))
        slope[best.columns] = best.coefficients
        paid = task.prices @ caps.matrix[:, built]
        cut = np.zeros(1 + len(has))
        cut[0], cut[1:][has] = best.constant - task.prices @ caps.most, slope[built] + paid
        excess = np.array([found.yearly_limits.get(row, (0.0,))[0] for row in caps.rows]) * caps.sign - caps.most
        relaxed_usd = found.cost_usd + paid @ point - task.prices @ (caps.most + excess)
        return {"relaxed_usd": np.array(relaxed_usd), "relaxed_excess": excess} | (
            {"cut": cut} if task.gives_cut else {}
        )

    def outcome(self, task: Task, model: PlanningModel, operation: Operation, figures: Figures) -> Outcome:
        """Of an operation that has been checked. `model` has the true costs."""
        program, inputs, caps = model.program, model.inputs, self.caps(model.program)
        operated = operation.values * ~program.is_investment
        usd_per_mwh = operation.bus_duals.reshape(len(self.hours), -1) / inputs.discounted_hours.to_numpy().T
        figures = figures | {
            "operation_usd": np.bincount(program.columns.system != TRANSMISSION, program.cost * operated, 2),
            "searched_usd": np.array(self.search_costs(program) @ operated * (not task.ignores_costs)),
            "excess": caps.matrix @ operation.values - caps.most,
            "interface_usd_per_mwh": usd_per_mwh[:, inputs["bus"].index.get_indexer(inputs["system"]["bus"])],
            "part_of_mean_usd_per_mwh": inputs.periods["weight_h"].to_numpy() @ usd_per_mwh / inputs.year_h,
        }
        figures |= task.describe(model, operation) if task.describe else {}
        return Outcome(figures, task.pack(model, operation) if task.pack else b"")

    def _adopted(self, task: Task, model: PlanningModel, known: xr.Dataset, ac: list[AcLimits]) -> Outcome | None:
        """An operation from an earlier solve, if it passes the solution check and holds under AC."""
        program, values = model.program, model.values_from(known)
        values[program.is_investment] = task.point
        if (is_unsaved := program.columns.per_family(lambda family: family.declared.name not in known)).any():
            if (
                found := solve_with_fixed(program.take(program.rows_touching(is_unsaved)), ~is_unsaved, values)
            ) is None:
                return None
            values = found.values
        try:
            values = checked_solution(model.with_program(self.caps(program).priced(program, 0 * task.prices)), values)
        except SolverError:
            return None
        flows = [limits.flow(model.program, values) for limits in ac]
        if any(limits.excess(flow).max() > 0 for limits, flow in zip(ac, flows, strict=True)):
            return None
        duals = known["price"].transpose("stage", "period", ...) * model.inputs.discounted_hours.to_numpy()[..., None]
        operation = Operation(values, duals.to_numpy().ravel(), flows, [np.zeros(len(self.hours), bool)] * len(ac))
        return self.outcome(task, model, operation, {})

    def run(self, task: Task, starts: WarmStarts | None = None, known: xr.Dataset | None = None) -> Outcome:
        """The LP starts from `starts`. An operation that is `known` is taken as it is, and gives no cut."""
        true = self.build(Role.NONE if task.operates or task.strengthen else Role.NETWORK)
        systems = range(len(self.inputs["system"]))
        ac = [AcLimits(true.inputs, owner, task.ac) for owner in systems] if task.ac and task.operates else []
        if known is not None and (adopted := self._adopted(task, true, known, ac)):
            return adopted
        caps, point = self.caps(true.program), task.point[self._has(true)]
        program = replace(true.program, cost=self.search_costs(true.program) * (not task.ignores_costs))
        program = caps.priced(program, task.prices) if task.budget is None else caps.tightened(program, -task.budget)
        model = true.with_program(program)
        operator = Operator(model, 0)
        operator.lp.start_from(starts or {})
        operator.lp.gives_cuts = task.gives_cut
        found = operator.evaluate(point)
        if not found.feasible:
            needs = [operator.lp.period_alone(period) for period in found.short_periods] if task.measure else []
            cuts = [cut for cut in found.cuts if cut.kind == FEASIBILITY]
            return self._failed(task, true, Failure(found.short_periods, needs, cuts=cuts))
        figures, starts = self._bound(task, model, operator, found, caps), operator.lp.warm_starts()
        if not task.operates:
            return Outcome(figures, warm_starts=starts)
        topologies = [list(each) for each in task.topologies] or [[] for _ in systems]
        operation = operator.operate(point, task.gap * abs(found.cost_usd), topologies, ac)
        if isinstance(operation, Failure):
            return self._failed(task, true, operation)
        operation = replace(
            operation,
            values=checked_solution(true.with_program(replace(program, cost=true.program.cost)), operation.values),
        )
        return replace(self.outcome(task, true, operation, figures), warm_starts=starts)
