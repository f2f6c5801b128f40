"""Choosing one distribution system's investments on its real network, at given prices for its exchange."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tdplan import tuning
from tdplan.backend.activity import working_on
from tdplan.backend.highs import MipSolution, solve_milp
from tdplan.backend.stop import Stopped, current_stop, within
from tdplan.decompose.stacking import with_needs
from tdplan.model import PlanningModel, Program, Role
from tdplan.operate.reductions.single_node import single_node
from tdplan.operate.system import Operated, SystemOperator, Topologies, has_many_stores, of_each_system, stored_columns


@dataclass(frozen=True, eq=False)
class Design:
    """A system's investments, with switch states that serve each stage. `values` has an operation too.

    `with_network` marks, by stage, the periods in which the network mattered.
    """

    investments: np.ndarray
    topologies: list[Topologies]
    with_network: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class _Answered:
    """A design, and what was asked of it."""

    design: Design
    priced: Program
    tolerance_usd: float


@dataclass(eq=False)
class SystemDesign:
    """`program` has the system's own columns and rows. `trade_usd` is what each column costs on top of its own cost, at
    the prices of the rows that the system shares with others.
    """

    name: str
    program: Program
    stages: int
    periods: int
    _topologies: dict[int, Topologies] = field(default_factory=dict)
    _milp_s: float = tuning.SYSTEM_MILP_S
    _last: _Answered | None = None

    def _at(self, trade_usd: np.ndarray) -> Program:
        return replace(self.program, cost=self.program.cost + trade_usd)

    def at_exchange_prices(self, exchange_usd: np.ndarray) -> np.ndarray:
        """`trade_usd` for these prices of a MW into the system, by stage and period."""
        trade_usd = np.zeros(len(self.program.cost))
        trade_usd[self.program.columns.of("exchange")] = exchange_usd.ravel()
        return trade_usd

    @cached_property
    def with_network(self) -> np.ndarray:
        """The periods whose network the design problem holds. At first: most load, and most renewables to spare."""
        program, chosen = self.program, np.zeros((self.stages, self.periods), bool)
        balances = program.take(program.rows.of("node_balance"))
        new_mw = balances.matrix @ np.where(program.is_investment, program.upper, 0)
        for stress_mw in (balances.row_lower, new_mw - balances.row_lower)[: 1 + new_mw.any()]:
            total_mw = np.zeros(chosen.shape)
            np.add.at(total_mw, (balances.rows.stage, balances.rows.period), stress_mw)
            chosen[np.arange(self.stages), total_mw.argmax(axis=1)] = True
        return chosen

    @cached_property
    def _is_stored(self) -> np.ndarray:
        return stored_columns(self.program)

    @cached_property
    def has_many_stores(self) -> bool:
        return has_many_stores(self.program, self.stages)

    @cached_property
    def has_switches(self) -> bool:
        return bool(self.program.columns.of("closed").any())

    @cached_property
    def is_passive(self) -> bool:
        """Whether it can answer a price only by losing load."""
        program, columns = self.program, self.program.columns
        follows = columns.having(Role.NETWORK | Role.REACTIVE) | columns.of("exchange", "local_lost_load")
        return bool((follows | program.is_investment | (program.lower == program.upper)).all())

    def _within_its_time(self, part: Program, gap_usd: float, start: np.ndarray | None) -> MipSolution:
        """The best so far, and a proven bound. A system whose time runs out gets more for its next MILP."""
        stop, began, found = current_stop.get(), time.monotonic(), MipSolution(None, np.inf, -np.inf)
        with suppress(Stopped):
            found = solve_milp(part, gap_usd=gap_usd, start=start, seconds=min(self._milp_s, stop.seconds_left / 2))
        stop.check()
        if time.monotonic() - began >= self._milp_s:
            self._milp_s *= tuning.SYSTEM_MILP_GROWTH
        return found

    def _design_part(self, priced: Program, stages: list[int]) -> Program:
        """Some stages, with the network in the chosen periods only: a relaxation. The other stages' investments are
        free of cost, and keep their rows."""
        paid = np.isin(priced.columns.stage, stages)
        part = single_node(
            replace(priced, cost=priced.cost * paid).within(paid | priced.is_investment), self.with_network
        )
        return part.relaxed(~(part.is_investment | self.with_network[part.columns.stage, part.columns.period]))

    def _design_problem(
        self,
        priced: Program,
        stages: list[int],
        gap_usd: float,
        needs: Sequence[Program] = (),
        start: np.ndarray | None = None,
        is_for_bound: bool = False,
    ) -> tuple[np.ndarray, MipSolution]:
        """The least cost of `_design_part`. Gives the values of all the system's columns too. Unless it is only for
        its bound, it goes on until it has some, or is proven to have none."""
        part, values, columns = self._design_part(priced, stages), np.zeros(len(priced.cost)), priced.columns
        paid = columns.origin[priced.is_investment & np.isin(columns.stage, stages)]
        needs = [need for need in needs if np.isin(need.columns.origin[need.is_investment], paid).any()]
        problem, at = with_needs(part, needs), np.searchsorted(columns.origin, part.columns.origin)
        found = self._within_its_time(problem, gap_usd, None if start is None else start[at])
        if found.values is None and found.bound_usd < np.inf and not is_for_bound:
            found = solve_milp(problem, gap_usd=np.inf)
        if found.values is not None:
            values[at] = found.values[: len(part.cost)].clip(part.lower, part.upper)
            for stage in stages:
                for period in np.flatnonzero(self.with_network[stage]):
                    self._remember(
                        stage, values[(columns.stage == stage) & (columns.period == period) & columns.of("closed")]
                    )
        return values, found

    def _remember(self, stage: int, topology: np.ndarray) -> None:
        known = [other for other in self._topologies.get(stage, []) if not np.array_equal(other, topology)]
        self._topologies[stage] = [topology, *known]

    def _operate(
        self, priced: Program, stage: int, values: np.ndarray, held: np.ndarray, tolerance_usd: float
    ) -> Operated:
        """Operate a stage, with the investments and the `held` columns as in `values`."""
        operation = (priced.columns.stage == stage) & ~priced.is_investment
        own = operation | priced.is_investment
        part, topologies = (
            priced.take(priced.rows_touching(operation)).within(own),
            self._topologies.setdefault(stage, []),
        )
        found = SystemOperator(part, self.periods, topologies).operate(values[own], held[own], tolerance_usd)
        if found.values is None:
            return found
        values = values.copy()
        values[own] = found.values
        return replace(found, values=values)

    def _design_stages(
        self, priced: Program, stages: list[int], tolerance_usd: float, needs: Sequence[Program]
    ) -> np.ndarray | None:
        """Choose investments, operate them in every period, and choose again with the hardest period added."""
        best, best_usd = None, np.inf
        paid = priced.cost * np.isin(priced.columns.stage, stages)
        most_periods = tuning.DEAR_PERIODS_IN_DESIGN if self.has_switches else tuning.DEAR_PERIODS_WITHOUT_SWITCHES
        while True:
            values, found = self._design_problem(priced, stages, tolerance_usd / 10, needs)
            if found.values is None:
                return best
            operable, learned = True, False
            for stage in stages:
                result = self._operate(priced, stage, values, self._is_stored, tolerance_usd / 4)
                if result.values is None and self.with_network[stage, result.excess_usd.argmax()]:
                    # No network is missing, so the schedule is at fault: a single node may charge as it discharges.
                    result = self._operate(priced, stage, values, np.zeros(len(values), bool), tolerance_usd / 4)
                unseen_usd = np.where(self.with_network[stage] & np.isfinite(result.excess_usd), 0, result.excess_usd)
                hardest = int(unseen_usd.argmax())
                values, operable = (values, False) if result.values is None else (result.values, operable)
                has_room = self.with_network[stage].sum() < most_periods
                wanted = result.values is None or (unseen_usd.sum() > tolerance_usd and has_room)
                if wanted and not self.with_network[stage, hardest]:
                    self.with_network[stage, hardest] = learned = True
            if operable and paid @ values < best_usd:
                best, best_usd = values, paid @ values
            if not learned:
                return best

    def _design(self, priced: Program, tolerance_usd: float, needs: Sequence[Program]) -> np.ndarray | None:
        """The last stage has the most load, so it chooses first, and each earlier one keeps what it needs of that."""
        values, decided, every = np.zeros(len(priced.cost)), priced, list(range(self.stages))
        for stage in reversed(every):
            if (found := self._design_stages(decided, [stage], tolerance_usd / self.stages, needs)) is None:
                return self._design_stages(priced, every, tolerance_usd, needs) if stage < self.stages - 1 else None
            own = priced.columns.stage == stage
            values[own] = found[own]
            built = own & priced.is_investment
            decided = decided.bounded(built, values[built], values[built])
        return values

    def _as_design(self, values: np.ndarray) -> Design:
        topologies = [self._topologies.get(stage, []) for stage in range(self.stages)]
        return Design(values[self.program.is_investment], topologies, self.with_network, values)

    def _still_serves(self, last: _Answered, priced: Program, tolerance_usd: float) -> bool:
        """A passive system weighs its investments against lost load, which costs its price less that of the exchange.
        So other prices can make its design worse by only as large a share as they change that difference."""
        columns, before = priced.columns, last.priced
        is_exchange, is_lost = columns.of("exchange"), columns.of("local_lost_load")
        if (priced.cost != before.cost)[~is_exchange].any() or (priced.lower != before.lower).any():
            return False
        lost_usd = np.full((self.stages, self.periods), np.inf)
        lost_usd[columns.stage[is_lost], columns.period[is_lost]] = priced.cost[is_lost]
        saved_usd = np.abs(lost_usd.ravel() - before.cost[is_exchange]).clip(min=np.finfo(float).eps)
        share = (np.abs(priced.cost - before.cost)[is_exchange] / saved_usd).max()
        spent_usd = np.abs(priced.cost * last.design.values)[~is_exchange].sum()
        return bool(min(spent_usd, last.tolerance_usd / 2 + 2 * share * spent_usd) <= tolerance_usd)

    def design(
        self, trade_usd: np.ndarray, at_least: np.ndarray | None, tolerance_usd: float, needs: Sequence[Program] = ()
    ) -> Design | None:
        """Investments with which every row of the system can be met, at a low cost; None if none were found.

        A system with many batteries is designed with them idle, where that is possible.
        """
        priced = self._at(trade_usd)
        if at_least is not None:
            priced = priced.bounded(priced.is_investment, at_least, priced.upper[priced.is_investment])
        if self._last and not needs and self._still_serves(self._last, priced, tolerance_usd):
            return self._last.design
        working_on(f"designing system {self.name}")
        milp_s = self._milp_s
        values = (
            self._design(priced.bounded(self._is_stored, 0, 0), tolerance_usd, needs) if self.has_many_stores else None
        )
        values = self._design(priced, tolerance_usd, needs) if values is None else values
        design = None if values is None else self._as_design(values)
        is_lasting = self.is_passive and not needs and self._milp_s == milp_s
        self._last = _Answered(design, priced, tolerance_usd) if design and is_lasting else None
        return design

    def _infeasible_part(self) -> Program | None:
        """A small relaxation that has no solution: one chosen period, or else a stage's design problem."""
        free = replace(self.program, cost=np.zeros(len(self.program.cost)))
        for stage in reversed(range(self.stages)):
            if self._design_problem(free, [stage], 0)[1].bound_usd < np.inf:
                continue
            for period in np.flatnonzero(self.with_network[stage]):
                alone = free.within(
                    free.is_investment | ((free.columns.stage == stage) & (free.columns.period == period))
                )
                if solve_milp(alone, lean=False).values is None:
                    return alone
            return self._design_part(free, [stage])
        return None

    def _solve_whole(self, trade_usd: np.ndarray, gap_usd: float, start: Design | None = None) -> Design | None:
        values = solve_milp(
            self._at(trade_usd), gap_usd=gap_usd, start=start.values if start else None, lean=False
        ).values
        return None if values is None else self._as_design(values)

    def decide(self, trade_usd: np.ndarray, tolerance_usd: float) -> Design | Program:
        """For a system whose design has failed: some plan, or the part of it that is proven to have none."""
        return (
            self._infeasible_part()
            or self.design(trade_usd, None, tolerance_usd)
            or self._solve_whole(trade_usd, np.inf)
            or self.program
        )

    def optimise(self, trade_usd: np.ndarray, gap_usd: float) -> Design | None:
        """The system's best plan to within a proven gap, or None if it has none."""
        design, bound_usd = self.design(trade_usd, None, gap_usd / 100), sum(self.bounds_usd(trade_usd, gap_usd / 2))
        if bound_usd == np.inf or (design and self._at(trade_usd).cost @ design.values - bound_usd <= gap_usd):
            return design
        return self._solve_whole(trade_usd, gap_usd, design)

    def bounds_usd(self, trade_usd: np.ndarray, gap_usd: float) -> list[float]:
        """For each stage, a proven bound on the cost of what stands, its operation and its trade, integers and all."""
        working_on(f"bounding system {self.name}")
        return self._stage_bounds_usd(self._at(trade_usd), gap_usd)

    def _stage_bounds_usd(self, priced: Program, gap_usd: float, start: np.ndarray | None = None) -> list[float]:
        return [
            self._design_problem(priced, [stage], gap_usd / self.stages, (), start, is_for_bound=True)[1].bound_usd
            for stage in range(self.stages)
        ]

    def _improvements(
        self, priced: Program, start: np.ndarray, gap_usd: float
    ) -> Iterator[tuple[np.ndarray | None, float]]:
        """Solutions and bounds, the quickest first: of one node, of each stage alone, and of all stages together."""
        node, every, is_built = single_node(priced), list(range(self.stages)), priced.is_investment
        at = np.searchsorted(priced.columns.origin, node.columns.origin)
        yield None, self._within_its_time(node, gap_usd / 2, start[at]).bound_usd
        yield None, sum(self._stage_bounds_usd(priced, gap_usd / 2, start))
        yield (values := self._design(priced, gap_usd, ())), -np.inf
        start, periods = start if values is None else min(start, values, key=priced.cost.dot), 0
        yield None, sum(self._stage_bounds_usd(priced, gap_usd / 2, start))
        while periods < (periods := int(self.with_network.sum())):
            chosen, found = self._design_problem(priced, every, gap_usd / 2, (), start)
            yield None, found.bound_usd
            decided = priced.bounded(is_built, chosen[is_built], chosen[is_built])
            yield self._design_stages(decided, every, gap_usd / self.stages / 2, ()), -np.inf

    def improve(
        self, trade_usd: np.ndarray, values: np.ndarray, held: np.ndarray, gap_usd: float, seconds: float
    ) -> tuple[np.ndarray, float]:
        """A solution that is no dearer than `values`, and a proven bound on the system's own cost at these prices.
        It ends at the gap, or after the seconds. The `held` columns keep their values."""
        working_on(f"improving system {self.name}")
        priced, bound_usd = self._at(trade_usd).bounded(held, values[held], values[held]), -np.inf
        with suppress(Stopped), within(seconds):
            for found, proven_usd in () if self.has_many_stores else self._improvements(priced, values, gap_usd):
                if found is not None and priced.cost @ found < priced.cost @ values - gap_usd / 100:
                    values = found
                # With a solution in hand, "infeasible" can only be the solver's rounding.
                bound_usd = max(bound_usd, proven_usd) if proven_usd < np.inf else bound_usd
                if priced.cost @ values - bound_usd <= gap_usd:
                    break
        return values, bound_usd


def system_designs(model: PlanningModel) -> list[SystemDesign]:
    names, (stages, periods) = model.inputs["system"].index, model.inputs.discounted_hours.shape
    parts = of_each_system(model.program, range(len(names)))
    return [SystemDesign(name, part, stages, periods) for name, (_, part) in zip(names, parts, strict=True)]
