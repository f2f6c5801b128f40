"""The transmission subproblem: one stage's operation, with each distribution system as a single node."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tdplan.errors import SolverError
from tdplan.model import ABSENT, Program
from tdplan.solve.benders.cuts import OPTIMALITY, Cut, Evaluation, feasibility_cut
from tdplan.solve.check import TOLERANCE
from tdplan.solve.lp.parametric import Operation, ParametricLp
from tdplan.solve.lp.slack import SERVICE_ROWS, SLACK, with_slack
from tdplan.solve.reductions import pooling as coarse
from tdplan.solve.transmission.commitment import round_by_period
from tdplan.solve.transmission.commitment_cut import commitment_cut
from tdplan.solve.transmission.dispatch import BATTERY_COLUMNS, Dispatched, broken_periods, settle

_WORST_PERIODS = 2
_PENALTY_RAISES = 3
_LEAST_PENALTY_USD_PER_MWH = 1000.0


@dataclass(frozen=True, eq=False)
class StageEvaluation(Evaluation):
    """`exchange_usd` prices a MW into each system, by period and system. `system_cost_usd` is what each system
    spends at those prices."""

    exchange_usd: np.ndarray
    system_cost_usd: np.ndarray


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Integer operation of a stage, for the model's `columns`, and by period what the systems see of it."""

    columns: np.ndarray
    values: np.ndarray
    bus_duals: np.ndarray
    exchange_mw: np.ndarray
    exchange_usd: np.ndarray
    system_cost_usd: np.ndarray


@dataclass(eq=False)
class Stage:
    """`program` has the stage's investments and operation, with the systems as single nodes."""

    number: int
    program: Program
    discounted_hours: np.ndarray
    previous: np.ndarray
    twin: np.ndarray
    segments: int
    systems: int
    _lps: dict[bool, ParametricLp] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"stage {self.number + 1}"

    @property
    def master_columns(self) -> np.ndarray:
        return self.program.columns.origin[self.program.is_investment]

    @cached_property
    def _penalty_usd(self) -> np.ndarray:
        """The price of a MW of slack in each period, then over the year: dearer than anything that the case can do.

        It is raised in place where it proves too cheap.
        """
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
            # A shift that may not move would still tie the periods together.
            program = self._pooled.take(
                columns=~self._pooled.columns.of("shift") | (self._pooled.lower < self._pooled.upper)
            )
            if not with_batteries:
                program = program.take(~program.rows.of("storage_*"), ~program.columns.of(*BATTERY_COLUMNS))
            program = with_slack(program, program.rows.of(*SERVICE_ROWS), self._penalty_usd[program.rows.period])
            self._lps[with_batteries] = ParametricLp(program, program.is_investment, program.rows.of("curtailment_cap"))
        return self._lps[with_batteries]

    def _priced(self, lp: ParametricLp) -> Program:
        program = lp.program
        return replace(
            program, cost=np.where(program.columns.of(SLACK), self._penalty_usd[program.columns.period], program.cost)
        )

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

    def period_alone(self, period: int) -> Program:
        """One period without the rows that tie it to others: a relaxation."""
        part = self._pooled.take(self._pooled.rows.period == period)
        columns = part.is_investment | (part.columns.period == period)
        return part.take(~part.rows_touching(~columns), columns)

    def _feasibility_cut(self, point: np.ndarray, period: int) -> Cut | None:
        """From one period alone, which is quick, or with `ABSENT` from the whole stage."""
        # With the batteries, even where the LP had none: building one may be the remedy.
        part = self._pooled if period == ABSENT else self.period_alone(period)
        return feasibility_cut(self.name, part, part.is_investment, point, part.rows.of(*SERVICE_ROWS))

    def _exchange_usd(self, program: Program, bus_duals: np.ndarray) -> np.ndarray:
        paid_usd = -(bus_duals @ program.matrix[program.rows.of("bus_balance")])
        return paid_usd[program.columns.of("exchange")].reshape(len(self.previous), self.systems)

    def evaluate(self, point: np.ndarray) -> StageEvaluation:
        """Solve the LP relaxation. Its slack makes an optimality cut valid even where the point is infeasible."""
        binaries = point[self.program.integer[self.program.is_investment]]
        # Between plans a missed feasibility cut only costs a little of the bound, and the whole stage is slow.
        is_plan = np.array_equal(binaries, binaries.round())
        for attempt in range(_PENALTY_RAISES):
            program, operation = self._relax(point)
            slack = program.columns.of(SLACK)
            broken_mw = np.zeros(len(self._penalty_usd))
            np.add.at(broken_mw, program.columns.period[slack], operation.values[slack])
            is_broken = broken_mw > TOLERANCE
            worst = [period for period in np.argsort(-broken_mw[:-1])[:_WORST_PERIODS] if is_broken[period]]
            cuts = [cut for period in worst if (cut := self._feasibility_cut(point, period))]
            if cuts or not is_broken.any() or not is_plan:
                break
            if (is_broken[ABSENT] or attempt) and (cut := self._feasibility_cut(point, ABSENT)):
                cuts = [cut]
                break
            self._penalty_usd[is_broken] *= 10
        cut = Cut.through(self.name, OPTIMALITY, self.master_columns, point, operation.cost_usd, operation.slope)
        load_usd = operation.row_duals[program.rows.of("node_balance")].reshape(len(self.previous), self.systems)
        cut = replace(cut, load_usd=(self.number, load_usd))
        exchange_usd = self._exchange_usd(program, operation.row_duals[program.rows.of("bus_balance")])
        spent = program.cost * operation.values * ~program.is_investment
        spent[program.columns.of("exchange")] = exchange_usd.ravel() * operation.values[program.columns.of("exchange")]
        system_cost_usd = np.bincount(program.columns.system + 1, spent, self.systems + 1)[1:]
        return StageEvaluation(operation.cost_usd, not cuts, [cut, *cuts], exchange_usd, system_cost_usd)

    def commitment_cut(self, point: np.ndarray, investment_rows: Program, gap_usd: float) -> Cut:
        program, operation = self._relax(point)
        return commitment_cut(self.name, program, operation, investment_rows, self.discounted_hours, gap_usd)

    def _unpooled(self, pooled: Program, found: np.ndarray) -> np.ndarray:
        """Of identical units, always the first ones run, which spares them starts and stops. They share equally."""
        program, kept = self.program, pooled.columns.origin != ABSENT
        values = np.zeros(len(program.cost))
        values[np.searchsorted(program.columns.origin, pooled.columns.origin[kept])] = found[kept]
        if len(self.twin):
            shape = len(self.previous), len(self.twin), -1
            running = values[program.columns.of("on")].reshape(shape)[:, self.twin]
            rank = np.tril(self.twin[:, None] == self.twin, -1).sum(axis=1)[:, None]
            for family in coarse.UNIT_COLUMNS:
                columns = program.columns.of(family)
                values[columns] = (
                    values[columns].reshape(shape)[:, self.twin] / np.maximum(running, 1) * (running > rank)
                ).ravel()
        return np.where(program.integer, values.round(), values)

    def commit(self, point: np.ndarray, gap_usd: float) -> Dispatch | list[Program]:
        """Integer commitment, battery states and chargers for a plan. Failing that, the periods that were worst."""
        pooled, relaxed = self._relax(point)
        rounded = round_by_period(pooled, relaxed.values, len(self.previous), gap_usd)
        if rounded is None:
            return []
        slack, program = pooled.columns.of(SLACK), self.program
        short = pooled.columns.period[slack & (rounded > TOLERANCE / 10)]
        closed = pooled.integer | (slack & ~np.isin(pooled.columns.period, short))
        fixed = np.where(slack, 0, rounded)[closed]
        # The warm LP gives the dispatch and prices of every period that has no trouble with ramps or slack.
        warm = self._lp(point).solve(point, pooled.bounded(closed, fixed, fixed))
        values = self._unpooled(pooled, warm.values if warm else rounded)
        duals = (warm or relaxed).row_duals[pooled.rows.of("bus_balance")]
        unsettled = np.union1d(broken_periods(program, values), short) if warm else np.array([ABSENT])
        found = self.settle(program, Dispatched(values, duals), unsettled)
        if found is None:
            worst = short[np.argsort(-rounded[slack & (rounded > TOLERANCE / 10)])]
            return [self.period_alone(period) for period in np.unique(worst[worst != ABSENT][:_WORST_PERIODS])]
        return Dispatch(
            program.columns.origin,
            found.values,
            found.bus_duals,
            found.values[program.columns.of("exchange")].reshape(len(self.previous), self.systems),
            self._exchange_usd(program, found.bus_duals),
            local_cost_usd(program, found.values),
        )

    def settle(self, program: Program, start: Dispatched, periods: np.ndarray) -> Dispatched | None:
        return settle(program, start, periods, self._penalty_usd, self.previous)


def local_cost_usd(program: Program, values: np.ndarray) -> np.ndarray:
    """What operating all distribution systems costs in each period."""
    local = (program.columns.system >= 0) & ~program.is_investment
    return np.bincount(program.columns.period[local], (program.cost * values)[local])
