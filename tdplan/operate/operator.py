"""The one way to operate a plan: over one stage of some periods, in whole numbers, at both levels, and under AC."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tdplan import tuning
from tdplan.backend.activity import working_on
from tdplan.model import ABSENT, TRANSMISSION, PlanningModel, Program, Role
from tdplan.operate.ac_limits import AcLimits, SystemFlow
from tdplan.operate.check import NOISE
from tdplan.operate.cuts import Cut
from tdplan.operate.dispatch import Dispatched, broken_periods
from tdplan.operate.joint_switching import short_periods, switched_for
from tdplan.operate.outages.rows import OutageRows
from tdplan.operate.outages.screening import Outages
from tdplan.operate.proof import exact_operation, unservable_part
from tdplan.operate.reductions.pooling import pooled_systems
from tdplan.operate.reductions.single_node import single_node
from tdplan.operate.relaxation import OperationLp, StageEvaluation
from tdplan.operate.system import SystemOperator, Topologies, of_each_system, stored_columns


@dataclass(frozen=True, eq=False)
class Operation:
    """Values for the operator's program, and the duals of its bus balances. Under AC it has each system's flow, and
    by system and period whether that needed a margin."""

    values: np.ndarray
    bus_duals: np.ndarray
    flows: Sequence[SystemFlow] = ()
    has_margin: Sequence[np.ndarray] = ()


@dataclass(frozen=True, eq=False)
class Failure:
    """No operation was found. `periods` were in the way.

    Each of `needs` is a small program that every plan must be able to solve, and this one cannot. They prove the
    failure, unless they have margins for AC. Then `nearest` meets the linear model, and passes an AC limit.
    """

    periods: Sequence[int]
    needs: Sequence[Program] = ()
    nearest: Operation | None = None
    cuts: Sequence[Cut] = field(default=(), kw_only=True)

    @property
    def is_proven(self) -> bool:
        return self.nearest is None and bool(self.needs or self.cuts)


# Where an attempt failed: a system's number or `TRANSMISSION`, and a period.
Trouble = list[tuple[int, int]]


def _worst(trouble: Trouble) -> Trouble:
    """The first few periods of each owner."""
    owners = dict.fromkeys(owner for owner, _ in trouble)
    by_owner = ([each for each in dict.fromkeys(trouble) if each[0] == owner] for owner in owners)
    return [each for own in by_owner for each in own[: tuning.NEEDS_PER_FAILURE]]


class Operator:
    """`program` has one stage's operation and the investments that it needs. A point has a value for each of those.

    A row that joins the operation of two stages is in neither, so the caller checks the whole solution.
    """

    def __init__(self, model: PlanningModel, stage: int) -> None:
        whole, inputs = model.program, model.inputs
        part = whole.take(
            (whole.rows.stage == stage) & (whole.rows_touching(~whole.is_investment) | (whole.rows.period != ABSENT))
        )
        self.program = program = part.take(columns=(part.columns.stage == stage) | part.columns_in(slice(None)))
        is_shared = (program.rows.system == TRANSMISSION) & program.rows_touching(program.columns.system >= 0)
        self._priced = program.take(is_shared | program.rows.of("bus_balance"))
        outage_rows = OutageRows(Outages.of(model, stage)) if model.lacks_outages else None
        nodes = pooled_systems(single_node(program), inputs)
        self.lp = OperationLp(nodes, inputs, stage, self._priced.rows.origin, outage_rows)
        self._periods, self._systems = len(inputs.periods), len(inputs["system"])
        self._names = list(inputs["system"].index)

    def evaluate(self, point: np.ndarray) -> StageEvaluation:
        return self.lp.evaluate(point)

    def linking_investments(self) -> np.ndarray:
        return self.lp.linking_investments()

    def commitment_cut(self, point: np.ndarray, investment_rows: Program, gap_usd: float) -> Cut | None:
        return self.lp.commitment_cut(point, investment_rows, gap_usd)

    @cached_property
    def _at_nodes(self) -> np.ndarray:
        """Where the columns of the program with single nodes stand."""
        return np.searchsorted(self.program.columns.origin, self.lp.program.columns.origin)

    def _local_usd(self, program: Program, values: np.ndarray) -> np.ndarray:
        """What operating all distribution systems costs in each period."""
        local = (program.columns.system >= 0) & ~program.is_investment
        return np.bincount(program.columns.period[local], (program.cost * values)[local], self._periods)

    def _together(self, program: Program, start: Dispatched, ideal_usd: np.ndarray) -> Dispatched | Trouble:
        """Where the networks did just what the single nodes did, the dispatch and its duals stand. The other periods
        are dispatched again, and if need be with switch states that are chosen for both levels at once."""
        is_local = program.columns.system >= 0
        # A system sheds load at the price of lost load whether or not the grid needs it, so such periods stay free.
        shedding = program.columns.period[program.columns.of("local_lost_load") & (start.values > NOISE)]
        is_settled = is_local & ~np.isin(program.columns.period, shedding)
        held = (
            [is_settled, is_local & stored_columns(program)] if is_local.sum() > tuning.JOINT_DISPATCH_COLUMNS else []
        )
        held = [each for each in held if (each & ~program.is_investment).any()] + [np.zeros_like(is_local)]
        for _ in range(tuning.JOINT_SWITCHINGS):
            values = start.values
            is_dearer = ~np.isclose(self._local_usd(program, values), ideal_usd, 1e-7, 1e-12 * np.abs(ideal_usd).max())
            differing = np.union1d(broken_periods(program, values), np.flatnonzero(is_dearer))
            for each in held:
                if settled := self.lp.settle(program.bounded(each, values[each], values[each]), start, differing):
                    return settled
            secured = self.lp.secured(program)
            if len(periods := short_periods(secured, values)) == 0:
                return []
            if (switched := switched_for(secured, values, periods)) is None:
                break
            start = replace(start, values=switched)
        return [(TRANSMISSION, int(periods[0]))]

    def _on_networks(
        self,
        program: Program,
        start: Dispatched,
        owners: Sequence[int],
        known: Sequence[Topologies],
        gap_usd: float,
        again: bool,
    ) -> Dispatched | Trouble:
        """Have these systems serve the dispatch on their real networks. The first time, `start` is of single nodes."""
        values, trouble = start.values.copy(), Trouble()
        ideal_usd = self._local_usd(program, values)
        priced = replace(program, cost=program.cost - start.duals @ self._priced.matrix)
        for owner, (own, part) in zip(owners, of_each_system(priced, owners), strict=True):
            working_on(f"operating system {self._names[owner]}")
            found = SystemOperator(part, self._periods, known[owner]).serve(values[own], gap_usd / self._systems, again)
            if isinstance(found, list):
                trouble += [(owner, period) for period in found]
            else:
                values[own] = found
        working_on("operating the plan")
        return trouble or self._together(program, replace(start, values=values), ideal_usd)

    def _first_try(self, point: np.ndarray, known: Sequence[Topologies], gap_usd: float) -> Dispatched | Trouble:
        committed = self.lp.commit(point, gap_usd)
        if not isinstance(committed, Dispatched):
            return [(TRANSMISSION, period) for period in committed]
        values = np.zeros(len(self.program.cost))
        values[self._at_nodes] = committed.values
        values[self.program.is_investment] = point
        start = replace(committed, values=values)
        return (
            self._on_networks(self.program, start, range(self._systems), known, gap_usd, False)
            if self._systems
            else start
        )

    def _decide(self, program: Program, point: np.ndarray, trouble: Trouble, is_exact: bool) -> Dispatched | Failure:
        """Where the heuristics have failed, MILPs look for the proof that they had to, and then for an operation."""
        trouble = _worst(trouble)
        periods, found = [period for _, period in trouble], None
        for _ in range(tuning.JOINT_SWITCHINGS):
            secured = self.lp.secured(program)
            parts = (unservable_part(secured, point, self.lp.blocks, *each) for each in trouble)
            if (needs := [part for part in parts if part is not None]) or not is_exact:
                return Failure(periods, needs)
            values, is_impossible = exact_operation(secured, point)
            if values is None:
                return Failure(periods, [secured] * is_impossible)
            start = Dispatched(values, self.lp.priced_rows, np.zeros(len(self.lp.priced_rows)))
            if (found := self.lp.settle(program, start, np.arange(self._periods))) is not None:
                break
        return found or Failure(periods)

    def _operation(
        self, found: Dispatched, flows: Sequence[SystemFlow] = (), has_margin: Sequence[np.ndarray] = ()
    ) -> Operation:
        return Operation(found.values, found.duals[self._priced.rows.of("bus_balance")], flows, has_margin)

    def operate(
        self, point: np.ndarray, gap_usd: float, known: Sequence[Topologies], ac: Sequence[AcLimits] = ()
    ) -> Operation | Failure:
        """`known` has switch states for each system to try first, and gains those that are found. With `ac`, each
        system must hold under AC too."""
        found: Dispatched | Trouble | Failure = self._first_try(point, known, gap_usd)
        if isinstance(found, list):
            found = self._decide(self.program, point, found, is_exact=True)
        if isinstance(found, Failure):
            return found
        return self._under_ac(found, point, gap_usd, known, ac) if ac else self._operation(found)

    def follow(self, values: np.ndarray, bus_duals: np.ndarray) -> Operation | None:
        """Dispatch the grid anew where an operation's systems have changed their exchange."""
        duals = np.zeros(len(self._priced.rows))
        duals[self._priced.rows.of("bus_balance")] = bus_duals
        start = Dispatched(values, self._priced.rows.origin, duals)
        found = self._together(self.program, start, self._local_usd(self.program, values))
        return None if isinstance(found, list) else self._operation(found)

    def _under_ac(
        self, found: Dispatched, point: np.ndarray, gap_usd: float, known: Sequence[Topologies], ac: Sequence[AcLimits]
    ) -> Operation | Failure:
        """Add margins where AC passes a limit, and operate again. A period that cannot meet its margin fails the
        plan. It then keeps its operation, so that the others can still be mended."""
        is_shortfall, is_stored = self.program.columns.having(Role.SHORTFALL), stored_columns(self.program)
        program = self.program.bounded(is_shortfall, 0, found.values[is_shortfall].clip(min=0))
        flows, failure = [limits.flow(program, found.values) for limits in ac], None
        has_margin, is_given_up = np.zeros((2, len(ac), self._periods), bool)
        for attempt in range(tuning.AC_MARGIN_ROUNDS):
            excess = np.array([limits.excess(flow) for limits, flow in zip(ac, flows, strict=True)]) * ~is_given_up
            if len(owners := np.flatnonzero(excess.max(axis=1) > 0).tolist()) == 0:
                break
            tighter = program
            for owner in owners:
                # Batteries would move the trouble to another period, so with them the widest margin holds in all.
                has_stores = attempt > 0 and found.values[is_stored & (program.columns.system == owner)].any()
                tighter = ac[owner].with_margins(
                    tighter, flows[owner], excess[owner] > 0, ~is_given_up[owner] & has_stores
                )
            again = self._on_networks(tighter, found, owners, known, gap_usd, True)
            if isinstance(again, list):
                failure = failure or self._decide(
                    tighter, point, sorted(again, key=lambda at: -excess[at]), is_exact=False
                )
                for owner, period in again:
                    is_given_up[slice(None) if owner == TRANSMISSION else owner, period] = True
                continue
            moved = np.unique(program.columns.system[again.values != found.values])
            program, found, has_margin = tighter, again, has_margin | (excess > 0)
            flows = [
                ac[owner].flow(program, found.values) if owner in moved else flow for owner, flow in enumerate(flows)
            ]
        nearest = self._operation(found, flows, list(has_margin))
        excess = np.max([limits.excess(flow) for limits, flow in zip(ac, flows, strict=True)], axis=0)
        if excess.max() <= 0:
            return nearest
        return replace(failure if isinstance(failure, Failure) else Failure([int(excess.argmax())]), nearest=nearest)
