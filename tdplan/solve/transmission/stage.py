"""The transmission subproblem: one stage's operation, with each distribution system as a single node."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tdplan.errors import SolverError
from tdplan.model import ABSENT, Program, Role
from tdplan.model.network.power_flow import PowerFlow
from tdplan.solve.benders.cuts import OPTIMALITY, Cut, Evaluation, feasibility_cut
from tdplan.solve.check import TOLERANCE
from tdplan.solve.lp.parametric import Operation, ParametricLp
from tdplan.solve.lp.slack import SLACK, with_slack
from tdplan.solve.reductions.pooling import Pooled, pooled_twins
from tdplan.solve.reductions.unbuilt import Unbuilt
from tdplan.solve.reductions.unpooling import unpooled
from tdplan.solve.security.rows import OutageRows
from tdplan.solve.transmission.commitment import round_by_period
from tdplan.solve.transmission.commitment_cut import commitment_cut
from tdplan.solve.transmission.dispatch import Dispatched, broken_periods, settle
from tdplan.solve.transmission.linked_commitment import Block, blocks, has_linked_integers

_WORST_PERIODS = 2
_PENALTY_RAISES = 3
_PENALTY_OVER_MEDIAN = 25
# Where operation is free, slack is priced as if the dearest investment gave this much.
_MW_PER_INVESTMENT = 1.0
_ROUNDING = 1e-9
_MOST_OUTAGE_ROUNDS = 50
_FINE_OVERLOAD, _GROSS_OVERLOAD = 1e-4, 0.03
Bases = dict[bool, list[bytes]]
Committed = Sequence[tuple[np.ndarray, np.ndarray | None]]


@dataclass(frozen=True, eq=False)
class StageEvaluation(Evaluation):
    """`duals` are those of the stage's `priced_rows`. `system_cost_usd` is what each system spends at those prices.

    `yearly_limits` has, for each such row of the model, its left side and its dual.
    """

    duals: np.ndarray
    system_cost_usd: np.ndarray
    yearly_limits: dict[int, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Relaxed:
    """An optimum of `program`. `for_cut` has the cost and slope that make the best cut from it."""

    program: Program
    found: Operation
    for_cut: Operation
    has_unbuilt: bool


@dataclass(eq=False)
class Stage:
    """`program` has the stage's operation and the investments that it needs, with the systems as single nodes.

    `priced_rows` are the model's bus balances of this stage, and its rows that a system shares with others.
    `outage_rows` are added to it as they are found to bind. `start` has the `bases` of an earlier copy.
    """

    number: int
    program: Program
    priced_rows: np.ndarray
    discounted_hours: np.ndarray
    previous: np.ndarray
    periods_by_block: list[np.ndarray]
    grid: PowerFlow
    systems: int
    outage_rows: OutageRows | None = None
    start: Bases = field(default_factory=dict)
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
        program, hours = self.program, np.append(self.discounted_hours, self.discounted_hours.sum())
        price = np.abs(program.cost) / hours[program.columns.period]
        per_mw = price[~program.is_investment & ~program.integer & (price > 0)]
        if len(per_mw) == 0:
            return (price.max(initial=0) / _MW_PER_INVESTMENT or 1.0) * hours
        return max(2 * per_mw.max(), _PENALTY_OVER_MEDIAN * np.median(per_mw)) * hours

    @cached_property
    def _twins(self) -> Pooled:
        return pooled_twins(self.program)

    @property
    def _pooled(self) -> Program:
        return self._twins.program

    @cached_property
    def _movable(self) -> np.ndarray:
        """A column that must be 0, such as a shift at flat prices, would still tie the periods together."""
        return self._pooled.is_investment | (self._pooled.lower != 0) | (self._pooled.upper != 0)

    @cached_property
    def _unbuilt(self) -> Unbuilt:
        return Unbuilt.of(self._pooled.take(columns=self._movable))

    def linking_investments(self) -> np.ndarray:
        """The model's investment columns that tie this stage's periods together once they are above 0."""
        return self.master_columns[self._unbuilt.investments]

    def _lp(self, has_unbuilt: bool) -> ParametricLp:
        if has_unbuilt not in self._lps:
            program = self._unbuilt.program if has_unbuilt else self._unbuilt.left_out()
            program = with_slack(program, program.rows.having(Role.SERVICE), self._penalty_usd[program.rows.period])
            self._lps[has_unbuilt] = ParametricLp(program, program.is_investment, program.is_yearly_limit)
            self._lps[has_unbuilt].start_from(self.start.pop(has_unbuilt, []))
        return self._lps[has_unbuilt]

    def bases(self) -> Bases:
        return {has_unbuilt: lp.bases() for has_unbuilt, lp in self._lps.items()}

    def _relax(self, point: np.ndarray, has_unbuilt: bool = False) -> _Relaxed | None:
        """None if rows that take no slack cannot be met."""
        unbuilt = self._unbuilt
        has_unbuilt |= bool(point[unbuilt.investments].any())
        lp = self._lp(has_unbuilt)
        is_slack, cost = lp.program.columns.of(SLACK), lp.program.cost
        program = replace(lp.program, cost=np.where(is_slack, self._penalty_usd[lp.program.columns.period], cost))
        found = lp.solve(point, program)
        if found is None:
            return None
        revalued = unbuilt.revalued(point, found, has_unbuilt) if unbuilt.investments.any() else found
        if revalued and revalued.cost_usd >= found.cost_usd - _ROUNDING * abs(found.cost_usd):
            return _Relaxed(program, found, revalued, has_unbuilt)
        return _Relaxed(program, found, found, True) if has_unbuilt else self._relax(point, True)

    def _relax_securely(self, point: np.ndarray, is_plan: bool) -> _Relaxed | None:
        """Add the outages that the optimum would not survive: all for a plan, and between plans only the gross."""
        relaxed = self._relax(point)
        for _ in range(_MOST_OUTAGE_ROUNDS if is_plan else 1):
            if relaxed is None or self.outage_rows is None:
                break
            position = self._twins.position
            values = (
                self._pooled_values(relaxed.program, relaxed.found.values)[position] / np.bincount(position)[position]
            )
            if not len(self.outage_rows.learn(self.program, values, _FINE_OVERLOAD if is_plan else _GROSS_OVERLOAD)):
                break
            self.program = self.outage_rows.added_to(self.program)
            self._lps.clear()
            for name in ("_twins", "_movable", "_unbuilt"):
                vars(self).pop(name)
            relaxed = self._relax(point)
        return relaxed

    def _dispatched(self, values: np.ndarray, program: Program, row_duals: np.ndarray) -> Dispatched:
        return Dispatched(values, self.priced_rows, np.zeros(len(self.priced_rows))).updated(values, program, row_duals)

    def period_alone(self, period: int) -> Program:
        """One period without the rows that tie it to others: a relaxation."""
        part = self._pooled.take(self._pooled.rows.period == period)
        columns = part.is_investment | (part.columns.period == period)
        return part.within(columns)

    def _feasibility_cut(self, point: np.ndarray, period: int) -> Cut | None:
        """From one period alone, which is quick, or with `ABSENT` from the whole stage."""
        # With the batteries, even where the LP had none: building one may be the remedy.
        part = self._pooled if period == ABSENT else self.period_alone(period)
        return feasibility_cut(self.name, part, part.is_investment, point, part.rows.having(Role.SERVICE))

    def _inoperable(self, point: np.ndarray) -> StageEvaluation:
        part = self._pooled
        cut = feasibility_cut(self.name, part, part.is_investment, point, np.ones(len(part.rows), bool))
        if cut is None:
            raise SolverError(f"{self.name} is infeasible, but no row can be found that it breaks")
        return StageEvaluation(np.inf, False, [cut], np.zeros(len(self.priced_rows)), np.zeros(self.systems))

    @cached_property
    def _shifts_are_plain(self) -> bool:
        """Whether a shift is worth just the price of its system's load, so that a cut can move to other limits."""
        program = self.program
        balances, shifts = program.rows.of("node_balance"), program.columns.of("shift")
        others = program.rows_touching(shifts) & ~balances & ~program.rows.of("shift_balance")
        return balances.sum() == len(self.previous) * self.systems and not (others.any() or program.cost[shifts].any())

    def evaluate(self, point: np.ndarray) -> StageEvaluation:
        """Solve the LP relaxation. Its slack makes an optimality cut valid even where the point is infeasible."""
        binaries = point[self.program.integer[self.program.is_investment]]
        # Between plans a missed feasibility cut only costs a little of the bound, and the whole stage is slow.
        is_plan = np.array_equal(binaries, binaries.round())
        for attempt in range(_PENALTY_RAISES):
            if (relaxed := self._relax_securely(point, is_plan)) is None:
                return self._inoperable(point)
            program, found, best = relaxed.program, relaxed.found, relaxed.for_cut
            slack = program.columns.of(SLACK)
            broken_mw = np.zeros(len(self._penalty_usd))
            np.add.at(broken_mw, program.columns.period[slack], found.values[slack])
            is_broken = broken_mw > TOLERANCE
            worst = [period for period in np.argsort(-broken_mw[:-1])[:_WORST_PERIODS] if is_broken[period]]
            cuts = [cut for period in worst if (cut := self._feasibility_cut(point, period))]
            if cuts or not is_broken.any() or not is_plan:
                break
            if (is_broken[ABSENT] or attempt) and (cut := self._feasibility_cut(point, ABSENT)):
                cuts = [cut]
                break
            self._penalty_usd[is_broken] *= 10
        cut = Cut.through(self.name, OPTIMALITY, self.master_columns, point, best.cost_usd, best.slope)
        if self._shifts_are_plain:
            load_usd = found.row_duals[program.rows.of("node_balance")].reshape(len(self.previous), self.systems)
            cut = replace(cut, load_usd=(self.number, load_usd))
        shared = np.where(np.isin(program.rows.origin, self.priced_rows), found.row_duals, 0)
        spent = (program.cost * ~program.is_investment - shared @ program.matrix) * found.values
        system_cost_usd = np.bincount(program.columns.system + 1, spent, self.systems + 1)[1:]
        duals = self._dispatched(found.values, program, found.row_duals).duals
        rows = np.flatnonzero((program.rows.period == ABSENT) & (program.row_lower < program.row_upper))
        used = program.matrix[rows] @ (found.values * ~slack)
        limits = dict(zip(program.rows.origin[rows], zip(used, found.row_duals[rows], strict=True), strict=True))
        cuts = [cut, *cuts]
        return StageEvaluation(
            found.cost_usd, len(cuts) == 1, cuts, duals, system_cost_usd, limits, short_periods=worst
        )

    def commitment_cut(self, point: np.ndarray, investment_rows: Program, gap_usd: float) -> Cut | None:
        if (relaxed := self._relax(point)) is None:
            return None
        investments = self.program.take(columns=self.program.is_investment)
        lumpy = (investments.columns.having(Role.LUMPY) | self._unbuilt.investments) & investments.integer
        lumpy &= (point == investments.lower) | (point == investments.upper)
        # The lift rests on the LP's own duals, so another slope may stand only for what is held.
        agrees = not relaxed.has_unbuilt or lumpy[self._unbuilt.investments].all()
        base = relaxed.for_cut if agrees else relaxed.found
        return commitment_cut(self.name, relaxed.program, base, investment_rows, lumpy, self.discounted_hours, gap_usd)

    def _pooled_values(self, solved: Program, found: np.ndarray) -> np.ndarray:
        pooled, kept = np.zeros(len(self._pooled.cost)), solved.columns.origin != ABSENT
        pooled[np.searchsorted(self._pooled.columns.origin, solved.columns.origin[kept])] = found[kept]
        return pooled

    def blocks(self, point: np.ndarray, strictness: float) -> list[Block]:
        """The MILPs that commit the units, if periods cannot be committed one at a time."""
        if not has_linked_integers(self._pooled) or (relaxed := self._relax(point)) is None:
            return []
        investments = self.program.columns[self.program.is_investment]
        grid = self.grid.with_built(point[investments.of("circuit_built") & (investments.stage == self.number)])
        found = relaxed.found
        return blocks(relaxed.program, found.values, found.row_duals, grid, self.periods_by_block, strictness)

    def _rounded(self, relaxed: _Relaxed, gap_usd: float, committed: Committed) -> np.ndarray | None:
        program, values = relaxed.program, relaxed.found.values.copy()
        if not committed:
            return round_by_period(program, values, len(self.previous), gap_usd)
        for columns, found in committed:
            if found is None:
                return None
            values[columns] = found
        return values

    def commit(self, point: np.ndarray, gap_usd: float, committed: Committed = ()) -> Dispatched | list[Program]:
        """Integer commitment, battery states and chargers for a plan. Failing that, the periods that were worst.

        `committed` has the columns and values of the `blocks`, if there are any.
        """
        if (relaxed := self._relax(point)) is None or (rounded := self._rounded(relaxed, gap_usd, committed)) is None:
            return []
        pooled = relaxed.program
        slack, program = pooled.columns.of(SLACK), self.program
        short = pooled.columns.period[slack & (rounded > TOLERANCE / 10)]
        closed = pooled.integer | (slack & ~np.isin(pooled.columns.period, short))
        fixed = np.where(slack, 0, rounded)[closed]
        # The warm LP gives the dispatch and prices of every period that has no trouble with ramps or slack.
        warm = None if committed else self._lp(relaxed.has_unbuilt).solve(point, pooled.bounded(closed, fixed, fixed))
        values = unpooled(self._twins, self._pooled_values(pooled, warm.values if warm else rounded))
        unsettled = np.union1d(broken_periods(program, values), short) if warm else np.array([ABSENT])
        found = self.settle(program, self._dispatched(values, pooled, (warm or relaxed.found).row_duals), unsettled)
        if found is None:
            worst = short[np.argsort(-rounded[slack & (rounded > TOLERANCE / 10)])]
            return [self.period_alone(period) for period in np.unique(worst[worst != ABSENT][:_WORST_PERIODS])]
        return found

    def settle(self, program: Program, start: Dispatched, periods: np.ndarray) -> Dispatched | None:
        if self.outage_rows is None:
            return settle(program, start, periods, self._penalty_usd, self.previous)
        for _ in range(_MOST_OUTAGE_ROUNDS):
            found = settle(self.outage_rows.added_to(program), start, periods, self._penalty_usd, self.previous)
            if found is None or not len(periods := self.outage_rows.learn(program, found.values, forgets=False)):
                return found
            start = found
        return None
