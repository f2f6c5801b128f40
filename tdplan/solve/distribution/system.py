"""The distribution subproblem: one system with its real network, trading at given interface prices."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tdplan.model import Program
from tdplan.solve.distribution.operation import Operated, operate
from tdplan.solve.lp.highs import LEAN_SEARCH, Highs, MipSolution
from tdplan.solve.reductions.single_node import single_node
from tdplan.solve.stop import current_stop

# Periods that fail always join the design problem. Those that are only dear join until it has this many a stage.
_MOST_DEAR_PERIODS = 4
_MOST_LINKED_COLUMNS = 5000


@dataclass(eq=False)
class DistributionSystem:
    """`program` has the system's own columns and rows. `trade_usd` is what each column costs on top of its own cost, at
    the prices of the rows that the system shares with others.
    """

    name: str
    program: Program
    stages: int
    periods: int
    _with_network: np.ndarray | None = None
    _topologies: dict[int, list[np.ndarray]] = field(default_factory=dict)

    def _at(self, trade_usd: np.ndarray) -> Program:
        return replace(self.program, cost=self.program.cost + trade_usd)

    def at_exchange_prices(self, exchange_usd: np.ndarray) -> np.ndarray:
        """`trade_usd` for these prices of a MW into the system, by stage and period."""
        trade_usd = np.zeros(len(self.program.cost))
        trade_usd[self.program.columns.of("exchange")] = exchange_usd.ravel()
        return trade_usd

    @property
    def with_network(self) -> np.ndarray:
        """The periods whose network the design problem holds. At first: most load, and most wind to spare."""
        if self._with_network is None:
            program = self.program
            balances = program.take(program.rows.of("node_balance"))
            wind_mw = balances.matrix @ np.where(program.is_investment, program.upper, 0)
            self._with_network = np.zeros((self.stages, self.periods), bool)
            for stress_mw in (balances.row_lower, wind_mw - balances.row_lower)[: 1 + wind_mw.any()]:
                total_mw = np.zeros(self._with_network.shape)
                np.add.at(total_mw, (balances.rows.stage, balances.rows.period), stress_mw)
                self._with_network[np.arange(self.stages), total_mw.argmax(axis=1)] = True
        return self._with_network

    def _design_part(self, priced: Program, stages: list[int]) -> Program:
        """Some stages, with the network in the chosen periods only: a relaxation. The other stages' investments are
        free of cost, and keep their rows."""
        paid = np.isin(priced.columns.stage, stages)
        part = replace(priced, cost=priced.cost * paid).within(paid | priced.is_investment)
        part = single_node(part, self.with_network)
        return part.relaxed(~(part.is_investment | self.with_network[part.columns.stage, part.columns.period]))

    def _design_problem(self, priced: Program, stages: list[int], gap_usd: float) -> tuple[np.ndarray, MipSolution]:
        """The least cost of `_design_part`. Gives the values of all the system's columns too."""
        part = self._design_part(priced, stages)
        solver = Highs(part, None, **LEAN_SEARCH)
        solver.watch(lambda _: False)
        found = solver.solve_mip(part.integer, gap_usd=gap_usd)
        current_stop.get().check()
        values = np.zeros(len(priced.cost))
        if found.values is not None:
            values[self._positions(part)] = found.values.clip(part.lower, part.upper)
            for stage in stages:
                for period in np.flatnonzero(self.with_network[stage]):
                    at = (priced.columns.stage == stage) & (priced.columns.period == period)
                    self._remember(stage, values[at & priced.columns.of("closed")])
        return values, found

    def _remember(self, stage: int, topology: np.ndarray) -> None:
        known = [other for other in self._topologies.get(stage, []) if not np.array_equal(other, topology)]
        self._topologies[stage] = [topology, *known]

    def _positions(self, part: Program) -> np.ndarray:
        return np.searchsorted(self.program.columns.origin, part.columns.origin)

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
        found = operate(part, values[own], (held | priced.is_investment)[own], self.periods, topologies, tolerance_usd)
        if found.values is None:
            return found
        values = values.copy()
        values[own] = found.values
        return replace(found, values=values)

    @cached_property
    def _is_linked(self) -> np.ndarray:
        return self.program.columns_in(self.program.links_periods) & ~self.program.is_investment

    @cached_property
    def is_heavy(self) -> bool:
        """Whether so much links its periods, as a hundred batteries do, that a MILP should not hold it."""
        movable = self._is_linked & (self.program.lower < self.program.upper) & ~self.program.columns.of("shift")
        return bool(movable.sum() > _MOST_LINKED_COLUMNS * self.stages)

    def _design_stages(self, priced: Program, stages: list[int], tolerance_usd: float) -> np.ndarray | None:
        """Choose investments, operate them in every period, and choose again with the hardest period added."""
        best, best_usd = None, np.inf
        paid = priced.cost * np.isin(priced.columns.stage, stages)
        while True:
            values, found = self._design_problem(priced, stages, tolerance_usd / 10)
            if found.values is None:
                return best
            operable, learned = True, False
            for stage in stages:
                result = self._operate(priced, stage, values, self._is_linked, tolerance_usd / 4)
                if result.values is None and self.with_network[stage, result.excess_usd.argmax()]:
                    # No network is missing, so the schedule is at fault: a single node may charge as it discharges.
                    result = self._operate(priced, stage, values, np.zeros(len(values), bool), tolerance_usd / 4)
                unseen_usd = np.where(self.with_network[stage] & np.isfinite(result.excess_usd), 0, result.excess_usd)
                hardest = int(unseen_usd.argmax())
                values, operable = (values, False) if result.values is None else (result.values, operable)
                has_room = self.with_network[stage].sum() < _MOST_DEAR_PERIODS
                wanted = result.values is None or (unseen_usd.sum() > tolerance_usd and has_room)
                if wanted and not self.with_network[stage, hardest]:
                    self.with_network[stage, hardest] = learned = True
            if operable and paid @ values < best_usd:
                best, best_usd = values, paid @ values
            if not learned:
                return best

    def design(self, trade_usd: np.ndarray, at_least: np.ndarray | None, tolerance_usd: float) -> np.ndarray | None:
        """Investments and operation that meet every row of the system, at a low cost; None if none were found.

        A heavy system is designed with its batteries idle where that is possible, and then puts them to work.
        """
        priced = self._at(trade_usd)
        if at_least is not None:
            priced = priced.bounded(priced.is_investment, at_least, priced.upper[priced.is_investment])
        values = self._design(priced.bounded(self._is_linked, 0, 0), tolerance_usd) if self.is_heavy else None
        if values is None:
            return self._design(priced, tolerance_usd)
        for stage in range(self.stages):
            found = self._operate(
                priced, stage, values, np.zeros(len(values), bool), tolerance_usd / self.stages
            ).values
            values = found if found is not None and priced.cost @ found < priced.cost @ values else values
        return values

    def _design(self, priced: Program, tolerance_usd: float) -> np.ndarray | None:
        """The last stage has the most load, so it chooses first, and each earlier one keeps what it needs of that."""
        values, decided = np.zeros(len(priced.cost)), priced
        for stage in reversed(range(self.stages)):
            found = self._design_stages(decided, [stage], tolerance_usd / self.stages)
            if found is None:
                return (
                    self._design_stages(priced, list(range(self.stages)), tolerance_usd)
                    if stage < self.stages - 1
                    else None
                )
            own = priced.columns.stage == stage
            values[own] = found[own]
            built = own & priced.is_investment
            decided = decided.bounded(built, values[built], values[built])
        return values

    def infeasible_part(self) -> Program | None:
        """A small relaxation that has no solution: one chosen period, or else a stage's design problem."""
        free = replace(self.program, cost=np.zeros(len(self.program.cost)))
        stage_of, period_of = free.columns.stage, free.columns.period
        for stage in reversed(range(self.stages)):
            if self._design_problem(free, [stage], 0)[1].bound_usd < np.inf:
                continue
            for period in np.flatnonzero(self.with_network[stage]):
                alone = free.within(free.is_investment | ((stage_of == stage) & (period_of == period)))
                if self._solve_whole(alone, np.inf) is None:
                    return alone
            return self._design_part(free, [stage])
        return None

    def decide(self, trade_usd: np.ndarray, tolerance_usd: float) -> np.ndarray | Program:
        """For a system whose design has failed: some plan, or the part of it that is proven to have none."""
        if (part := self.infeasible_part()) is not None:
            return part
        values = self.design(trade_usd, None, tolerance_usd)
        values = self._solve_whole(self._at(trade_usd), np.inf) if values is None else values
        return self.program if values is None else values

    @staticmethod
    def _solve_whole(priced: Program, gap_usd: float, start: np.ndarray | None = None) -> np.ndarray | None:
        solver = Highs(priced)
        solver.watch(lambda _: False)
        found = solver.solve_mip(priced.integer, gap_usd=gap_usd, start=start)
        current_stop.get().check()
        return found.values

    def optimise(self, trade_usd: np.ndarray, gap_usd: float) -> np.ndarray | None:
        """The system's best plan to within a proven gap, or None if it has none."""
        priced, values = self._at(trade_usd), self.design(trade_usd, None, gap_usd / 100)
        bound_usd = sum(self.bounds_usd(trade_usd, gap_usd / 2))
        if bound_usd == np.inf or (values is not None and priced.cost @ values - bound_usd <= gap_usd):
            return values
        return self._solve_whole(priced, gap_usd, values)

    def operate(self, exchange_usd: np.ndarray, tolerance_usd: float) -> np.ndarray | None:
        """Operate a program that has one stage and no investments."""
        priced = self._at(self.at_exchange_prices(exchange_usd))
        return self._operate(
            priced, 0, np.zeros(len(priced.cost)), np.zeros(len(priced.cost), bool), tolerance_usd
        ).values

    def follow(
        self, values: np.ndarray, trade_usd: np.ndarray, exchange_mw: np.ndarray, tolerance_usd: float
    ) -> np.ndarray:
        """A design's operation, changed to the exchange that transmission asks for wherever the network allows.

        For a heavy system that would cost too much time, and the grid follows it instead.
        """
        priced, is_exchange = self._at(trade_usd), self.program.columns.of("exchange")
        for stage in range(self.stages) if not self.is_heavy else ():
            asked = values.copy()
            asked[is_exchange & (priced.columns.stage == stage)] = exchange_mw[stage]
            result = self._operate(priced, stage, asked, is_exchange, tolerance_usd / self.stages)
            values = values if result.values is None else result.values
        return values

    def topologies(self) -> dict[int, list[np.ndarray]]:
        return self._topologies

    def periods_with_network(self) -> np.ndarray:
        return self.with_network

    def know(self, topologies: dict[int, list[np.ndarray]]) -> None:
        """Take the switch states that have served other periods."""
        self._topologies = {stage: list(known) for stage, known in topologies.items()}

    def serve(self, values: np.ndarray, trade_usd: np.ndarray, tolerance_usd: float) -> tuple[np.ndarray, list[int]]:
        """Operate the investments of `values`: at its exchange, or else freely, or else with batteries and shifts
        idle. Also gives a period of each stage that fails."""
        priced, is_exchange, failed = self._at(trade_usd), self.program.columns.of("exchange"), []
        ways = [is_exchange, np.zeros_like(is_exchange), self._is_linked][self.is_heavy : 2 + self._is_linked.any()]
        for stage in range(self.stages):
            for held in ways:
                start = values * ~(held & self._is_linked & (priced.columns.stage == stage))
                if (
                    result := self._operate(priced, stage, start, held, tolerance_usd / self.stages)
                ).values is not None:
                    values = result.values
                    break
            else:
                failed.append(int(result.excess_usd.argmax()))
        return values, failed

    def bounds_usd(self, trade_usd: np.ndarray, gap_usd: float) -> list[float]:
        """For each stage, a proven bound on the cost of what stands, its operation and its trade, integers and all."""
        priced = self._at(trade_usd)
        return [
            self._design_problem(priced, [stage], gap_usd / self.stages)[1].bound_usd for stage in range(self.stages)
        ]
