"""The transmission subproblem: one stage's operation, with each distribution system as a single node."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tdplan.errors import SolverError
from tdplan.model import ABSENT, Program
from tdplan.solve import coarse
from tdplan.solve.check import TOLERANCE
from tdplan.solve.commitment import round_by_period, settle
from tdplan.solve.commitment_cut import commitment_cut
from tdplan.solve.cuts import OPTIMALITY, Cut, Evaluation, feasibility_cut
from tdplan.solve.linear import Operation, ParametricLp
from tdplan.solve.slack import SERVICE_ROWS, SLACK, with_slack

BATTERY_COLUMNS = ("charging", "charge", "discharge", "energy")
_WORST_PERIODS = 2
_LEAST_PENALTY_USD_PER_MWH = 1000.0


@dataclass(frozen=True, eq=False)
class StageEvaluation(Evaluation):
    """`exchange_usd` prices a MW into each system, by period and system. `system_cost_usd` is what each system
    spends at those prices."""

    exchange_usd: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    system_cost_usd: np.ndarray = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Integer operation of a stage, for the model's `columns`, and what the systems see of it."""

    columns: np.ndarray
    values: np.ndarray
    bus_duals: np.ndarray
    exchange_mw: np.ndarray
    exchange_usd: np.ndarray
    system_cost_usd: float


@dataclass(eq=False)
class Stage:
    """`program` has the stage's investments and operation, with the systems as single nodes."""

    name: str
    program: Program
    discounted_hours: np.ndarray
    previous: np.ndarray
    twin: np.ndarray
    segments: int
    systems: int
    _lps: dict[bool, ParametricLp] = field(default_factory=dict)
    _penalty_factor: float = 1.0

    @property
    def master_columns(self) -> np.ndarray:
        return self.program.columns.origin[self.program.is_investment]

    @cached_property
    def _penalty_usd(self) -> np.ndarray:
        """The price of a MW of slack in each period, then over the year: dearer than anything that the case can do."""
        program = self.program
        per_mw = ~program.is_investment & ~program.integer
        dearest = (np.abs(program.cost[per_mw]) / self.discounted_hours[program.columns.period[per_mw]]).max(initial=0)
        return max(2 * dearest, _LEAST_PENALTY_USD_PER_MWH) * np.append(
            self.discounted_hours, self.discounted_hours.sum()
        )

    @cached_property
    def _pooled(self) -> Program:
        return coarse.pooled_units(self.program, self.twin, self.segments)

    def _lp(self, point: np.ndarray) -> ParametricLp:
        """Batteries tie all periods together, so there is a second, faster LP for plans with none."""
        investments = self.program.columns[self.program.is_investment]
        with_batteries = bool(point[investments.of("storage_built")].any())
        if with_batteries not in self._lps:
            program = self._pooled
            if not with_batteries:
                program = program.take(~program.rows.of("storage_*"), ~program.columns.of(*BATTERY_COLUMNS))
            program = with_slack(program, program.rows.of(*SERVICE_ROWS), self._penalty_usd[program.rows.period])
            self._lps[with_batteries] = ParametricLp(program, program.is_investment, program.rows.of("curtailment_cap"))
        return self._lps[with_batteries]

    def _priced(self, lp: ParametricLp) -> Program:
        program = lp.program
        return replace(program, cost=np.where(program.columns.of(SLACK), self._penalty_factor, 1) * program.cost)

    def _relax(self, point: np.ndarray) -> tuple[Program, Operation]:
        lp = self._lp(point)
        program = self._priced(lp)
        operation = lp.solve(point, program)
        if operation is None:
            raise SolverError(f"{self.name} is infeasible in spite of its slack columns")
        return program, replace(operation, slope=self._with_battery_values(program, operation))

    @cached_property
    def _batteries(self) -> tuple[ParametricLp, Program]:
        program = self.program.take(columns=self.program.columns.of(*BATTERY_COLUMNS, "storage_built"))
        own = program.take(program.rows.of("storage_*"))
        return ParametricLp(own, own.is_investment), program.take(program.rows.of("bus_balance"))

    def _with_battery_values(self, program: Program, operation: Operation) -> np.ndarray:
        """The slope, with each battery's entry what it earns at the bus prices. No valid entry is smaller in size."""
        is_battery = program.columns[program.is_investment].of("storage_built")
        if not is_battery.any():
            return operation.slope
        lp, balances = self._batteries
        cost = -(operation.row_duals[program.rows.of("bus_balance")] @ balances.matrix)
        trading = lp.solve(np.ones(is_battery.sum()), replace(lp.program, cost=cost))
        assert trading is not None
        slope = operation.slope.copy()
        slope[is_battery] = np.bincount(lp.program.columns.item, cost * trading.values)
        return slope

    def _feasibility_cuts(self, program: Program, operation: Operation, point: np.ndarray) -> list[Cut]:
        """From the worst periods alone, which is quick; failing that, from the whole stage."""
        slack = program.columns.of(SLACK)
        timed = slack & (program.columns.period != ABSENT)
        broken_mw = np.bincount(program.columns.period[timed], operation.values[timed], len(self.previous))
        # With the batteries, even where the LP had none: building one may be the remedy.
        whole = self._pooled

        def cut_from(part: Program) -> list[Cut]:
            cut = feasibility_cut(self.name, part, part.is_investment, point, part.rows.of(*SERVICE_ROWS))
            return [cut] if cut else []

        cuts = []
        for period in np.argsort(-broken_mw)[: min(_WORST_PERIODS, int((broken_mw > 0).sum()))]:
            columns = whole.is_investment | (whole.columns.period == period)
            cuts += cut_from(whole.take(~whole.rows_touching(~columns), columns))
        return cuts or cut_from(whole)

    def _exchange_usd(self, program: Program, operation: Operation) -> np.ndarray:
        bus_duals = np.where(program.rows.of("bus_balance"), operation.row_duals, 0)
        return -(bus_duals @ program.matrix)[program.columns.of("exchange")].reshape(len(self.previous), self.systems)

    def evaluate(self, point: np.ndarray) -> StageEvaluation:
        """Solve the LP relaxation. Its slack makes an optimality cut valid even where the point is infeasible."""
        while True:
            program, operation = self._relax(point)
            is_short = operation.values[program.columns.of(SLACK)].sum() > TOLERANCE
            cuts = self._feasibility_cuts(program, operation, point) if is_short else []
            if cuts or not is_short or self._penalty_factor > 1e3:
                break
            # The point can be operated, so the slack was too cheap.
            self._penalty_factor *= 10
        cut = Cut.through(self.name, OPTIMALITY, self.master_columns, point, operation.cost_usd, operation.slope)
        exchange_usd = self._exchange_usd(program, operation)
        spent = program.cost * operation.values * ~program.is_investment
        spent[program.columns.of("exchange")] = exchange_usd.ravel() * operation.values[program.columns.of("exchange")]
        system_cost_usd = np.bincount(program.columns.system + 1, spent, self.systems + 1)[1:]
        return StageEvaluation(np.inf if cuts else operation.cost_usd, [cut, *cuts], exchange_usd, system_cost_usd)

    def commitment_cut(self, point: np.ndarray, investment_rows: Program, gap_usd: float) -> Cut:
        program, operation = self._relax(point)
        return commitment_cut(self.name, program, operation, investment_rows, self.discounted_hours, gap_usd)

    def commit(self, point: np.ndarray, gap_usd: float) -> Dispatch | None:
        """Integer commitment, battery states and chargers for a plan, or None if none was found."""
        pooled, relaxed = self._relax(point)
        rounded = round_by_period(pooled, relaxed.values, len(self.previous), gap_usd)
        if rounded is None:
            return None
        program, kept = self.program, pooled.columns.origin != ABSENT
        values = np.zeros(len(program.cost))
        values[np.searchsorted(program.columns.origin, pooled.columns.origin[kept])] = rounded[kept]
        # Of identical units, always the first ones run, which spares them starts and stops.
        on = program.columns.of("on")
        rank = np.tril(self.twin[:, None] == self.twin, -1).sum(axis=1)
        values[on] = (values[on].reshape(len(self.previous), -1)[:, self.twin] > rank).ravel()
        found = self.settle(program, values)
        if found is None:
            return None
        local = (program.columns.system >= 0) & ~program.is_investment
        return Dispatch(
            program.columns.origin,
            found.values,
            found.row_duals[program.rows.of("bus_balance")],
            found.values[program.columns.of("exchange")].reshape(len(self.previous), self.systems),
            self._exchange_usd(program, found),
            float(program.cost[local] @ found.values[local]),
        )

    def settle(self, program: Program, values: np.ndarray) -> Operation | None:
        return settle(program, values, self._penalty_usd * self._penalty_factor, self.previous)
