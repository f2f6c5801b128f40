"""A model divided into its investments, an operator for each stage, and a design problem for each system."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tdplan import tuning
from tdplan.backend.highs import solve_lp
from tdplan.backend.workers import Workers
from tdplan.decompose.circuits.snapshots import Snapshots
from tdplan.decompose.design import Design, SystemDesign, system_designs
from tdplan.model import PlanningModel, Program
from tdplan.operate.cuts import FEASIBILITY, LAGRANGIAN, Cut
from tdplan.operate.operator import Operator
from tdplan.operate.relaxation import StageEvaluation


class Stages:
    """The systems are designed on `with_networks`, which has the model's columns, if the model has no networks."""

    def __init__(
        self,
        model: PlanningModel,
        workers: Workers,
        with_networks: PlanningModel | None = None,
        operators: Sequence[Operator] = (),
    ) -> None:
        self.model, self.workers, self._with_networks = model, workers, with_networks or model
        self.master = model.program.within(model.program.is_investment)
        self.operators = list(operators) or [Operator(model, stage) for stage in range(len(model.inputs.stages))]
        self.lps = [operator.lp for operator in self.operators]
        for lp in () if operators else self.lps:
            lp.keeps_angles = len(model.inputs["bus"]) < tuning.LARGE_GRID_BUSES
        self.least_costs_usd = {
            lp.name: lp.program.take(columns=~lp.program.is_investment).least_cost() for lp in self.lps
        }

    @cached_property
    def systems(self) -> list[SystemDesign]:
        return system_designs(self._with_networks)

    def shares(self, point: np.ndarray) -> list[np.ndarray]:
        """The point's values for each stage's operator."""
        return [point[np.searchsorted(self.master.columns.origin, lp.investments)] for lp in self.lps]

    @cached_property
    def links_periods(self) -> np.ndarray:
        """The investments that tie a stage's periods together once they are above 0."""
        linking = self.workers.map(Operator.linking_investments, self.operators)
        return np.isin(self.master.columns.origin, np.concatenate(linking))

    @cached_property
    def supplies_power(self) -> np.ndarray:
        """The systems' investments that a single node operates, other than by an integer such as chargers."""
        used = []
        for program in (lp.program for lp in self.lps):
            is_count = program.integer & ~program.is_investment
            used.append(program.columns.origin[program.columns_in(~program.rows_touching(is_count))])
        return np.isin(self.master.columns.origin, np.concatenate(used)) & (self.master.columns.system >= 0)

    @cached_property
    def snapshots(self) -> Snapshots | None:
        is_open = self.master.columns.of("circuit_built") & (self.master.lower < self.master.upper)
        return Snapshots(self.model, self.master, self.lps) if is_open.any() else None

    def evaluate(self, point: np.ndarray) -> list[StageEvaluation]:
        evaluations = self.workers.map(Operator.evaluate, self.operators, self.shares(point))
        for stage, evaluation in enumerate(evaluations):
            if self.snapshots and evaluation.short_periods:
                self.snapshots.note(stage, evaluation.short_periods[0])
        return evaluations

    def trade_usd(self, evaluations: Sequence[StageEvaluation]) -> list[np.ndarray]:
        """For each system's columns, their cost at the LPs' duals of the rows that the systems share with others."""
        rows = np.concatenate([lp.priced_rows for lp in self.lps])
        trade_usd = -(np.concatenate([each.duals for each in evaluations]) @ self.model.program.matrix[rows])
        return [trade_usd[system.program.columns.origin] for system in self.systems]

    def designs(
        self, trade_usd: Sequence[np.ndarray], floor: np.ndarray, needs: Sequence[Program], tolerance_usd: float
    ) -> list[Design | None]:
        """Each system's own choice at these prices, which builds at least `floor` and meets the needs of it alone."""
        owners = range(len(self.systems))
        floors = [floor[self.master.columns.system == owner] for owner in owners]
        own_needs = [[need for need in needs if (need.columns.system == owner).all()] for owner in owners]
        each_usd = [tolerance_usd / len(owners) for _ in owners]
        return self.workers.map(SystemDesign.design, self.systems, trade_usd, floors, each_usd, own_needs)

    def with_designs(self, point: np.ndarray, designs: Sequence[Design | None]) -> np.ndarray:
        point = point.copy()
        for owner, design in enumerate(designs):
            if design is not None:
                point[self.master.columns.system == owner] = design.investments
        return point

    def commitment_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        master, count = self.master, len(self.lps)
        rows = [master.within(np.isin(master.columns.origin, lp.investments)) for lp in self.lps]
        gaps_usd = [tolerance_usd / count / 4] * count
        cuts = self.workers.map(Operator.commitment_cut, self.operators, self.shares(point), rows, gaps_usd)
        return [cut for cut in cuts if cut is not None]

    def _system_cut(self, point: np.ndarray, stage: int, evaluation: StageEvaluation, bound_usd: float) -> Cut | None:
        """With the exchanges priced, an LP cut is a sum of a transmission part and a part for each system. Put the
        systems' proven bound, less the cost of what stands in them, in the place of their parts."""
        master, linear, lp = self.master, evaluation.cuts[0], self.lps[stage]
        is_local, is_now = master.columns.system >= 0, master.columns.stage == stage
        # A system's bound for a stage pays for that stage's investments only.
        if linear.kind == FEASIBILITY or np.isin(master.columns.origin[is_local & ~is_now], lp.investments).any():
            return None
        slope, local = np.zeros(len(point)), is_local & is_now
        slope[np.searchsorted(master.columns.origin, linear.columns)] = linear.coefficients
        gain_usd = bound_usd - evaluation.system_cost_usd.sum() - master.cost[local] @ point[local]
        value_usd = linear.constant + slope @ point + gain_usd
        slope[local] = -master.cost[local]
        return (
            Cut.through(lp.name, LAGRANGIAN, master.columns.origin, point, value_usd, slope)
            if np.isfinite(value_usd)
            else None
        )

    def bound_without_systems_usd(self, point: np.ndarray, evaluations: Sequence[StageEvaluation]) -> float:
        """With the least that the systems can cost at the `trade_usd` of these evaluations, it bounds the whole. It
        knows the grid by one cut for each stage, so it is of use only where the grid has little to choose."""
        cost, constant_usd = self.master.cost.copy(), 0.0
        for stage, evaluation in enumerate(evaluations):
            if (cut := self._system_cut(point, stage, evaluation, 0.0)) is None:
                return -np.inf
            cost[np.searchsorted(self.master.columns.origin, cut.columns)] += cut.coefficients
            constant_usd += cut.constant
        found = solve_lp(replace(self.master, cost=cost))
        return -np.inf if found is None else constant_usd + found.cost_usd

    def system_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """Lagrangian cuts that know what the systems' real networks and integers cost."""
        if not self.systems:
            return []
        evaluations, gaps_usd = self.evaluate(point), [tolerance_usd / len(self.systems) / 4] * len(self.systems)
        bounds_usd = np.array(
            self.workers.map(SystemDesign.bounds_usd, self.systems, self.trade_usd(evaluations), gaps_usd)
        )
        if np.isposinf(bounds_usd).any():
            name = self.systems[int(np.isposinf(bounds_usd).any(axis=1).argmax())].name
            return [Cut(f"system {name}", FEASIBILITY, 1.0, np.zeros(0, int), np.zeros(0))]
        found = enumerate(zip(evaluations, bounds_usd.sum(axis=0), strict=True))
        return [cut for stage, each in found if (cut := self._system_cut(point, stage, *each)) is not None]
