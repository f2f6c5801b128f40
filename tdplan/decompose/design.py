"""Choosing one distribution system's investments on its real network, at given prices for its exchange."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tdplan import tuning
from tdplan.backend.highs import MipSolution, solve_milp
from tdplan.decompose.stacking import with_needs
from tdplan.model import PlanningModel, Program
from tdplan.operate.reductions.single_node import single_node
from tdplan.operate.system import Operated, SystemOperator, Topologies, has_many_stores, stored_columns


@dataclass(frozen=True, eq=False)
class Design:
    """A system's investments, with switch states that serve each stage. `values` has an operation too.

    `with_network` marks, by stage, the periods in which the network mattered.
    """

    investments: np.ndarray
    topologies: list[Topologies]
    with_network: np.ndarray
    values: np.ndarray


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

    def _design_part(self, priced: Program, stages: list[int]) -> Program:
        """Some stages, with the network in the chosen periods only: a relaxation. The other stages' investments are
        free of cost, and keep their rows."""
        paid = np.isin(priced.columns.stage, stages)
        part = single_node(
            replace(priced, cost=priced.cost * paid).within(paid | priced.is_investment), self.with_network
        )
        return part.relaxed(~(part.is_investment | self.with_network[part.columns.stage, part.columns.period]))

    def _design_problem(
        self, priced: Program, stages: list[int], gap_usd: float, needs: Sequence[Program] = ()
    ) -> tuple[np.ndarray, MipSolution]:
        """The least cost of `_design_part`. Gives the values of all the system's columns too."""
        part, values, columns = self._design_part(priced, stages), np.zeros(len(priced.cost)), priced.columns
        paid = columns.origin[priced.is_investment & np.isin(columns.stage, stages)]
        needs = [need for need in needs if np.isin(need.columns.origin[need.is_investment], paid).any()]
        found = solve_milp(with_needs(part, needs), gap_usd=gap_usd)
        if found.values is not None:
            values[np.searchsorted(columns.origin, part.columns.origin)] = found.values[: len(part.cost)].clip(
                part.lower, part.upper
            )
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
                has_room = self.with_network[stage].sum() < tuning.DEAR_PERIODS_IN_DESIGN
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

    def design(
        self, trade_usd: np.ndarray, at_least: np.ndarray | None, tolerance_usd: float, needs: Sequence[Program] = ()
    ) -> Design | None:
        """Investments with which every row of the system can be met, at a low cost; None if none were found.

        A system with many batteries is designed with them idle, where that is possible.
        """
        priced = self._at(trade_usd)
        if at_least is not None:
            priced = priced.bounded(priced.is_investment, at_least, priced.upper[priced.is_investment])
        values = (
            self._design(priced.bounded(self._is_stored, 0, 0), tolerance_usd, needs) if self.has_many_stores else None
        )
        values = self._design(priced, tolerance_usd, needs) if values is None else values
        return None if values is None else self._as_design(values)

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
        priced = self._at(trade_usd)
        return [
            self._design_problem(priced, [stage], gap_usd / self.stages)[1].bound_usd for stage in range(self.stages)
        ]


def system_designs(model: PlanningModel) -> list[SystemDesign]:
    program, inputs = model.program, model.inputs
    return [
        SystemDesign(
            name,
            program.take(np.flatnonzero(program.rows.system == owner), np.flatnonzero(program.columns.system == owner)),
            len(inputs.stages),
            len(inputs.periods),
        )
        for owner, name in enumerate(inputs["system"].index)
    ]
