"""The LP relaxation of one stage's operation, with each distribution system as a single node."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.lazy import WarmStart
from tdplan.backend.parametric import Optimum, ParametricLp
from tdplan.backend.slack import SLACK, with_slack
from tdplan.errors import SolverError
from tdplan.model import ABSENT, Inputs, Program, Role
from tdplan.model.network.power_flow import PowerFlow
from tdplan.operate.check import NOISE, TOLERANCE
from tdplan.operate.commitment import Commitment
from tdplan.operate.commitment_cut import commitment_cut
from tdplan.operate.cuts import OPTIMALITY, Cut, Evaluation, feasibility_cut
from tdplan.operate.dispatch import Dispatched, broken_periods, settle
from tdplan.operate.outages.rows import OutageRows
from tdplan.operate.reductions.pooling import Pooled, pooled_twins
from tdplan.operate.reductions.unbuilt import Unbuilt
from tdplan.operate.reductions.unpooling import unpooled

_ROUNDING = 1e-9

# By whether the LP has the unbuilt candidates that would link its periods.
WarmStarts = dict[bool, WarmStart]


@dataclass(frozen=True, eq=False)
class StageEvaluation(Evaluation):
    """`duals` are those of the stage's `priced_rows`. `system_cost_usd` is what each system spends at those prices.

    `yearly_limits` has, for each such row of the model, its left side and its dual.
    """

    duals: np.ndarray
    system_cost_usd: np.ndarray
    yearly_limits: dict[int, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class _Relaxed:
    """An optimum of `program`. `for_cut` has the cost and slope that make the best cut from it."""

    program: Program
    found: Optimum
    for_cut: Optimum
    has_unbuilt: bool


class OperationLp:
    """`program` has the stage's operation and the investments that it needs, with the systems as single nodes.

    `priced_rows` are the model's bus balances of this stage, and its rows that a system shares with others.
    `outage_rows` are added as they are found to bind. A point is a value for each of the program's investments.
    """

    def __init__(
        self, program: Program, inputs: Inputs, stage: int, priced_rows: np.ndarray, outage_rows: OutageRows | None
    ) -> None:
        self.program, self.stage, self.priced_rows, self._outage_rows = program, stage, priced_rows, outage_rows
        self.name, self.grid = f"stage {inputs.stages[stage]}", PowerFlow.of(inputs, stage)
        self._hours, self._systems = inputs.discounted_hours.to_numpy()[stage], len(inputs["system"])
        self.previous, self.blocks = inputs.previous, inputs.blocks
        self._lps: dict[bool, ParametricLp] = {}
        self._starts: WarmStarts = {}
        # Without cuts, the unbuilt candidates need not be valued.
        self.gives_cuts = True
        # A small grid's LP that is solved again and again, for ever other circuits, is quickest as it is written.
        self.keeps_angles = False
        self._unbuilt_so_far: Unbuilt | None = None

    @property
    def investments(self) -> np.ndarray:
        """The model's columns that a point has values for."""
        return self.program.columns.origin[self.program.is_investment]

    @cached_property
    def _slack_usd(self) -> np.ndarray:
        """The price of a MW of slack in each period, then over the year: dearer than anything that the case can do.

        It is raised in place where it proves too cheap. Where operation is free, a MW costs the dearest investment.
        """
        program, hours = self.program, np.append(self._hours, self._hours.sum())
        price = np.abs(program.cost) / hours[program.columns.period]
        per_mw = price[~program.is_investment & ~program.integer & (price > 0)]
        if len(per_mw) == 0:
            return (price.max(initial=0) or 1.0) * hours
        return max(2 * per_mw.max(), tuning.SLACK_OVER_MEDIAN_PRICE * np.median(per_mw)) * hours

    @cached_property
    def _twins(self) -> Pooled:
        return pooled_twins(self.program)

    @property
    def _unbuilt(self) -> Unbuilt:
        """Its program has identical units pooled, and the outage rows so far."""
        self._unbuilt_so_far = self._unbuilt_so_far or Unbuilt.of(self._twins.program)
        return self._unbuilt_so_far

    @property
    def pooled(self) -> Program:
        return self._unbuilt.program

    def linking_investments(self) -> np.ndarray:
        """The model's investment columns that tie this stage's periods together once they are above 0."""
        return self.investments[self._unbuilt.investments]

    def warm_starts(self) -> WarmStarts:
        return self._starts | {has_unbuilt: lp.warm_start() for has_unbuilt, lp in self._lps.items()}

    def start_from(self, starts: WarmStarts) -> None:
        self._starts, self._lps = starts, {}

    def with_slack(self, program: Program) -> Program:
        return with_slack(program, program.rows.having(Role.SERVICE), self._slack_usd[program.rows.period])

    def _relax(self, point: np.ndarray, has_unbuilt: bool = False) -> _Relaxed | None:
        """None if rows that take no slack cannot be met."""
        unbuilt = self._unbuilt
        has_unbuilt |= bool(point[unbuilt.investments].any())
        if has_unbuilt not in self._lps:
            program = self.with_slack(unbuilt.program if has_unbuilt else unbuilt.left_out())
            self._lps[has_unbuilt] = ParametricLp(
                program, program.is_investment, self._starts.get(has_unbuilt), self.keeps_angles
            )
        program = self._lps[has_unbuilt].program
        cost = np.where(program.columns.of(SLACK), self._slack_usd[program.columns.period], program.cost)
        if (found := self._lps[has_unbuilt].solve(point, program := replace(program, cost=cost))) is None:
            return None
        revalued = (
            unbuilt.revalued(point, found, has_unbuilt) if unbuilt.investments.any() and self.gives_cuts else found
        )
        if revalued and revalued.cost_usd >= found.cost_usd - _ROUNDING * abs(found.cost_usd):
            return _Relaxed(program, found, revalued, has_unbuilt)
        return _Relaxed(program, found, found, True) if has_unbuilt else self._relax(point, True)

    def _pooled_values(self, solved: Program, found: np.ndarray) -> np.ndarray:
        pooled, kept = np.zeros(len(self.pooled.cost)), solved.columns.origin != ABSENT
        pooled[np.searchsorted(self.pooled.columns.origin, solved.columns.origin[kept])] = found[kept]
        return pooled

    @property
    def has_outages(self) -> bool:
        return self._outage_rows is not None

    def learn_outages(self, solved: Program, values: np.ndarray, least: float = tuning.OUTAGE_OVERLOAD_AT_PLAN) -> bool:
        """Add rows against the outages that a solution would not survive, and say whether there were any.

        A row holds whichever way identical units are numbered, so it holds for their equal shares of the pool.
        """
        rows, position = self._outage_rows, self._twins.position
        if rows is None:
            return False
        equal_shares = sparse.csr_array((1 / np.bincount(position)[position], (np.arange(len(position)), position)))
        if not len(rows.learn(self.program, equal_shares @ self._pooled_values(solved, values), least)):
            return False
        self.start_from(self.warm_starts())
        self._unbuilt_so_far = self._unbuilt.with_rows(rows.added_to(self._twins.program, self.program, equal_shares))
        return True

    def _relax_securely(self, point: np.ndarray, is_plan: bool) -> _Relaxed | None:
        """Add the outages that the optimum would not survive: all for a plan, and between plans only the gross."""
        relaxed = self._relax(point)
        least = tuning.OUTAGE_OVERLOAD_AT_PLAN if is_plan else tuning.OUTAGE_OVERLOAD_BETWEEN_PLANS
        for _ in range(tuning.OUTAGE_ROUNDS if is_plan else 1):
            if relaxed is None or not self.learn_outages(relaxed.program, relaxed.found.values, least):
                break
            relaxed = self._relax(point)
        return relaxed

    def period_alone(self, period: int) -> Program:
        """One period without the rows that tie it to others: a relaxation."""
        part = self.pooled.take(self.pooled.rows.period == period)
        return part.within(part.is_investment | (part.columns.period == period))

    def _feasibility_cut(self, point: np.ndarray, period: int, any_row: bool = False) -> Cut | None:
        """From one period alone, which is quick, or with `ABSENT` from the whole stage."""
        # With the batteries, even where the LP had none: building one may be the remedy.
        part = self.pooled if period == ABSENT else self.period_alone(period)
        return feasibility_cut(self.name, part, part.is_investment, point, part.rows.having(Role.SERVICE) | any_row)

    @cached_property
    def _shifts_are_plain(self) -> bool:
        """Whether a shift is worth just the price of its system's load, so that a cut can move to other limits."""
        program = self.program
        balances, shifts = program.rows.of("node_balance"), program.columns.of("shift")
        others = program.rows_touching(shifts) & ~balances & ~program.rows.of("shift_balance")
        return balances.sum() == len(self._hours) * self._systems and not (others.any() or program.cost[shifts].any())

    def _slack_mw(self, program: Program, values: np.ndarray) -> np.ndarray:
        """In each period, and last over the year."""
        slack, slack_mw = program.columns.of(SLACK), np.zeros(len(self._slack_usd))
        np.add.at(slack_mw, program.columns.period[slack], values[slack])
        return slack_mw

    def _dispatched(self, values: np.ndarray, program: Program, row_duals: np.ndarray) -> Dispatched:
        return Dispatched(values, self.priced_rows, np.zeros(len(self.priced_rows))).updated(values, program, row_duals)

    def _evaluation(self, relaxed: _Relaxed, point: np.ndarray, cuts: list[Cut], short: list[int]) -> StageEvaluation:
        program, found, best = relaxed.program, relaxed.found, relaxed.for_cut
        cut = Cut.through(self.name, OPTIMALITY, self.investments, point, best.cost_usd, best.slope)
        if self._shifts_are_plain:
            load_usd = found.row_duals[program.rows.of("node_balance")].reshape(len(self._hours), self._systems)
            cut = replace(cut, load_usd=(self.stage, load_usd))
        shared = np.where(np.isin(program.rows.origin, self.priced_rows), found.row_duals, 0)
        spent = (program.cost * ~program.is_investment - shared @ program.matrix) * found.values
        system_cost_usd = np.bincount(program.columns.system + 1, spent, self._systems + 1)[1:]
        rows = np.flatnonzero((program.rows.period == ABSENT) & (program.row_lower < program.row_upper))
        used = program.matrix[rows] @ (found.values * ~program.columns.of(SLACK))
        limits = dict(zip(program.rows.origin[rows], zip(used, found.row_duals[rows], strict=True), strict=True))
        duals = self._dispatched(found.values, program, found.row_duals).duals
        return StageEvaluation(
            found.cost_usd, not cuts, [cut, *cuts], duals, system_cost_usd, limits, short_periods=short
        )

    def evaluate(self, point: np.ndarray) -> StageEvaluation:
        """Solve the LP. Its slack makes an optimality cut valid even where the point is infeasible."""
        binaries = point[self.program.integer[self.program.is_investment]]
        # Between plans a missed feasibility cut only costs a little of the bound, and the whole stage is slow.
        is_plan = np.array_equal(binaries, binaries.round())
        for attempt in range(tuning.SLACK_PRICE_RAISES):
            if (relaxed := self._relax_securely(point, is_plan)) is None:
                if (cut := self._feasibility_cut(point, ABSENT, any_row=True)) is None:
                    raise SolverError(f"{self.name} is infeasible, but no row can be found that it breaks")
                return StageEvaluation(
                    np.inf, False, [cut], np.zeros(len(self.priced_rows)), np.zeros(self._systems), {}
                )
            slack_mw = self._slack_mw(relaxed.program, relaxed.found.values)
            is_broken = slack_mw > TOLERANCE
            short = [int(at) for at in np.argsort(-slack_mw[:-1])[: tuning.FEASIBILITY_CUTS_PER_STAGE] if is_broken[at]]
            cuts = [cut for period in short if (cut := self._feasibility_cut(point, period))]
            if cuts or not is_broken.any() or not is_plan:
                break
            if (is_broken[ABSENT] or attempt) and (cut := self._feasibility_cut(point, ABSENT)):
                cuts = [cut]
                break
            self._slack_usd[is_broken] *= 10
        assert relaxed is not None
        return self._evaluation(relaxed, point, cuts, short)

    def commitment_cut(self, point: np.ndarray, investment_rows: Program, gap_usd: float) -> Cut | None:
        if (relaxed := self._relax(point)) is None:
            return None
        investments = self.program.take(columns=self.program.is_investment)
        lumpy = (investments.columns.having(Role.LUMPY) | self._unbuilt.investments) & investments.integer
        lumpy &= (point == investments.lower) | (point == investments.upper)
        # The cut rests on the LP's own duals, so another slope may stand only for what is held.
        agrees = not relaxed.has_unbuilt or lumpy[self._unbuilt.investments].all()
        base = relaxed.for_cut if agrees else relaxed.found
        return commitment_cut(self.name, relaxed.program, base, investment_rows, lumpy, self._hours, gap_usd)

    def commit(self, point: np.ndarray, gap_usd: float) -> Dispatched | list[int]:
        """Integer commitment, battery states and chargers for a plan. Failing that, the periods that were worst."""
        if (relaxed := self._relax_securely(point, is_plan=True)) is None:
            return []
        pooled = relaxed.program
        found = Commitment(self._lps[relaxed.has_unbuilt], pooled, point, self.blocks).near(relaxed.found, gap_usd)
        if found is None:
            return []
        slack_mw = self._slack_mw(pooled, found.values)
        short = [int(period) for period in np.argsort(-slack_mw[:-1]) if slack_mw[period] > NOISE]
        whole = np.where(pooled.integer, found.values.round(), found.values)
        values = unpooled(self._twins, self._pooled_values(pooled, whole))
        unsettled = np.union1d(broken_periods(self.program, values), short).astype(int)
        return self.settle(self.program, self._dispatched(values, pooled, found.row_duals), unsettled) or short

    def secured(self, program: Program) -> Program:
        """A program of this stage, with the rows against the outages that are known to matter."""
        return program if self._outage_rows is None else self._outage_rows.added_to(program, program)

    def settle(self, program: Program, start: Dispatched, periods: np.ndarray) -> Dispatched | None:
        """Dispatch some periods of a program of this stage anew, and any that would not survive an outage."""
        for _ in range(tuning.OUTAGE_ROUNDS):
            found = settle(self.secured(program), start, periods, self._slack_usd, self.previous)
            if found is None or self._outage_rows is None:
                return found
            if not len(periods := self._outage_rows.learn(program, found.values)):
                return found
            start = found
        return None
