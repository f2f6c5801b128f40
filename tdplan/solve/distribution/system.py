"""The distribution subproblem: one system with its real network, trading at given interface prices."""

from dataclasses import dataclass, field, replace

import numpy as np

from tdplan.model import Program
from tdplan.solve.distribution.switching import Switching
from tdplan.solve.lp.highs import LEAN_SEARCH, Highs, MipSolution
from tdplan.solve.lp.parametric import solve_with_fixed
from tdplan.solve.reductions.single_node import single_node
from tdplan.solve.stop import current_stop

# Periods that fail always join the design problem. Those that are only dear join until it has this many a stage.
_MOST_DEAR_PERIODS = 4


@dataclass(frozen=True, eq=False)
class _StageResult:
    """`values` is None if the stage could not be operated. `hardest` failed, or lost the most to the network."""

    values: np.ndarray | None
    excess_usd: float
    hardest: int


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

    def _design_problem(self, priced: Program, stages: list[int], gap_usd: float) -> tuple[np.ndarray, MipSolution]:
        """The least cost of some stages, with the network in the chosen periods only: a relaxation. Gives the values
        of all the system's columns too. The other stages' investments are free of cost, and keep their rows."""
        paid = np.isin(priced.columns.stage, stages)
        kept = paid | priced.is_investment
        part = replace(priced, cost=priced.cost * paid).within(kept)
        part = single_node(part, self.with_network)
        integer = part.integer & (part.is_investment | self.with_network[part.columns.stage, part.columns.period])
        solver = Highs(part, None, **LEAN_SEARCH)
        solver.watch(lambda _: False)
        found = solver.solve_mip(integer, gap_usd=gap_usd)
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
        self, priced: Program, stage: int, values: np.ndarray, tolerance_usd: float, exchange_mw: np.ndarray | None
    ) -> _StageResult:
        """Operate a stage with the investments of `values`. What links periods, such as a shift, is chosen to suit
        `exchange_mw` where that is given, and is otherwise as in `values`."""
        columns = priced.columns.stage == stage
        operation = columns & ~priced.is_investment
        part = priced.take(priced.rows_touching(operation)).within(operation | priced.is_investment)
        node = single_node(part)
        held, guide = node.is_investment, values.copy()
        if exchange_mw is None:
            held |= node.columns_in(node.links_periods)
        else:
            held |= node.columns.of("exchange")
            guide[columns & priced.columns.of("exchange")] = exchange_mw
        ideal = solve_with_fixed(node, held, guide[self._positions(node)])
        if ideal is None:
            return _StageResult(None, np.inf, 0)
        guide[operation] = 0
        guide[self._positions(node)] = ideal.values
        linking = part.links_periods
        fixed = part.is_investment | part.columns_in(linking)
        free = part.take(~linking).without(fixed, guide[self._positions(part)][fixed])
        switching = Switching(free, guide[self._positions(free)], self.periods, self._topologies.setdefault(stage, []))
        failed = switching.run(tolerance_usd, keep_exchange=exchange_mw is not None)
        if failed is not None:
            return _StageResult(None, np.inf, failed)
        guide[self._positions(free)] = switching.values
        unseen_usd = np.where(self.with_network[stage], 0, switching.excess_usd)
        return _StageResult(guide, float(unseen_usd.sum()), int(unseen_usd.argmax()))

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
                result = self._operate(priced, stage, values, tolerance_usd / 4, None)
                values, operable = (values, False) if result.values is None else (result.values, operable)
                has_room = self.with_network[stage].sum() < _MOST_DEAR_PERIODS
                wanted = result.values is None or (result.excess_usd > tolerance_usd and has_room)
                if wanted and not self.with_network[stage, result.hardest]:
                    self.with_network[stage, result.hardest] = learned = True
            if operable and paid @ values < best_usd:
                best, best_usd = values, paid @ values
            if not learned:
                return best

    def design(self, trade_usd: np.ndarray, at_least: np.ndarray | None, tolerance_usd: float) -> np.ndarray | None:
        """Investments and operation that meet every row of the system, at a low cost; None if none were found.

        The last stage has the most load, so it chooses first, and each earlier one keeps what it needs of that.
        """
        priced = self._at(trade_usd)
        if at_least is not None:
            priced = priced.bounded(priced.is_investment, at_least, priced.upper[priced.is_investment])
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

    def optimise(self, trade_usd: np.ndarray, gap_usd: float) -> np.ndarray | None:
        """The system's best plan to within a proven gap, or None if it has none."""
        priced, values = self._at(trade_usd), self.design(trade_usd, None, gap_usd / 100)
        bound_usd = sum(self.bounds_usd(trade_usd, gap_usd / 2))
        if bound_usd == np.inf or (values is not None and priced.cost @ values - bound_usd <= gap_usd):
            return values
        solver = Highs(priced)
        solver.watch(lambda _: False)
        found = solver.solve_mip(priced.integer, gap_usd=gap_usd, start=values)
        current_stop.get().check()
        return found.values

    def operate(self, exchange_usd: np.ndarray, tolerance_usd: float) -> np.ndarray | None:
        """Operate a program that has one stage and no investments."""
        priced = self._at(self.at_exchange_prices(exchange_usd))
        return self._operate(priced, 0, np.zeros(len(self.program.cost)), tolerance_usd, None).values

    def follow(
        self, values: np.ndarray, trade_usd: np.ndarray, exchange_mw: np.ndarray, tolerance_usd: float
    ) -> np.ndarray:
        """A design's operation, changed to the exchange that transmission asks for wherever the network allows."""
        priced = self._at(trade_usd)
        for stage in range(self.stages):
            result = self._operate(priced, stage, values, tolerance_usd / self.stages, exchange_mw[stage])
            values = values if result.values is None else result.values
        return values

    def bounds_usd(self, trade_usd: np.ndarray, gap_usd: float) -> list[float]:
        """For each stage, a proven bound on the cost of what stands, its operation and its trade, integers and all."""
        priced = self._at(trade_usd)
        return [
            self._design_problem(priced, [stage], gap_usd / self.stages)[1].bound_usd for stage in range(self.stages)
        ]
