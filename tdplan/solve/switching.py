"""Operating one distribution system's real network over one stage, period by period."""

import numpy as np

from tdplan.model import Program
from tdplan.solve.check import TOLERANCE
from tdplan.solve.commitment import by_period
from tdplan.solve.highs import LEAN_SEARCH, Highs

# Searching ends once this many of the dearest periods in a row have found no better topology.
_FRUITLESS_SEARCHES = 3


class Switching:
    """`program` has the stage's operation with investments and shifts fixed, so that its periods are independent
    and differ only in bounds and costs. One small LP then serves them all, and a few topologies serve most.

    `least_usd` is each period's cost without the network: a period that reaches it needs no other topology.
    """

    def __init__(self, program: Program, least_usd: np.ndarray, topologies: list[np.ndarray]) -> None:
        self._program, self._least_usd, self._topologies = program, least_usd, topologies
        self._columns, self._rows = (
            by_period(labels.period, len(least_usd)) for labels in (program.columns, program.rows)
        )
        first = program.take(self._rows[0], self._columns[0])
        self._integer, self._switch, self._exchange = (
            first.integer,
            first.columns.of("closed"),
            first.columns.of("exchange"),
        )
        self._lp, self._mip = Highs(first), Highs(first, None, **LEAN_SEARCH)
        self.values = np.zeros(len(program.cost))
        self.excess_usd = np.full(len(least_usd), np.inf)
        self._latest = 0

    def _load(self, solver: Highs, period: int, topology: np.ndarray | None, exchange_mw: float | None) -> None:
        program, columns, rows = self._program, self._columns[period], self._rows[period]
        lower, upper = program.lower[columns], program.upper[columns]
        for fixed, value in ((self._switch, topology), (self._exchange, exchange_mw)):
            if value is not None:
                lower[fixed] = upper[fixed] = value
        solver.set_bounds(np.arange(len(columns)), lower, upper)
        solver.set_row_bounds(np.arange(len(rows)), program.row_lower[rows], program.row_upper[rows])
        solver.set_cost(program.cost[columns])

    def _try(self, period: int, topology: np.ndarray, exchange_mw: float | None = None) -> bool:
        """Dispatch a period on a topology, and keep that if it is the period's best."""
        self._load(self._lp, period, topology, exchange_mw)
        cost_usd = self._lp.optimise()
        if cost_usd is None or cost_usd - self._least_usd[period] >= self.excess_usd[period]:
            return False
        values = self._lp.values()
        if np.abs(values - values.round())[self._integer].max(initial=0) > TOLERANCE / 100:
            self._load(self._mip, period, topology, exchange_mw)
            whole = self._mip.solve_mip(self._integer)
            if whole.values is None or whole.cost_usd - self._least_usd[period] >= self.excess_usd[period]:
                return False
            values, cost_usd = whole.values, whole.cost_usd
        self.values[self._columns[period]] = np.where(self._integer, values.round(), values)
        self.excess_usd[period] = cost_usd - self._least_usd[period]
        return True

    def _try_known(self, period: int, enough_usd: float, exchange_mw: float | None = None) -> None:
        for number in np.roll(np.arange(len(self._topologies)), -self._latest):
            if self._try(period, self._topologies[number], exchange_mw) and self.excess_usd[period] <= enough_usd:
                self._latest = int(number)
                return

    def _search(self, period: int, enough_usd: float) -> np.ndarray | None:
        """A topology that serves the period better than any known one."""
        self._load(self._mip, period, None, None)
        found = self._mip.solve_mip(self._integer, gap_usd=enough_usd)
        if found.values is None or found.cost_usd - self._least_usd[period] >= self.excess_usd[period] - enough_usd:
            return None
        topology = found.values[self._switch]
        if not self._try(period, topology):
            return None
        self._topologies.append(topology)
        return topology

    def run(self, tolerance_usd: float, exchange_mw: np.ndarray | None = None) -> int | None:
        """Operate every period, at `exchange_mw` where the network allows. Gives a period that cannot be, if any."""
        periods = len(self._least_usd)
        enough_usd = tolerance_usd / periods
        for period in range(periods):
            if exchange_mw is not None:
                self._try_known(period, enough_usd, exchange_mw[period])
            if self.excess_usd[period] > enough_usd:
                self._try_known(period, enough_usd)
        searched, fruitless = np.zeros(periods, bool), 0
        while fruitless < _FRUITLESS_SEARCHES and self.excess_usd[~searched].sum() > tolerance_usd:
            period = int(np.argmax(np.where(searched, -np.inf, self.excess_usd)))
            searched[period] = True
            topology = self._search(period, enough_usd)
            if np.isinf(self.excess_usd[period]):
                return period
            fruitless = fruitless + 1 if topology is None else 0
            if topology is not None:
                for other in np.flatnonzero(~searched & (self.excess_usd > enough_usd)):
                    self._try(int(other), topology)
        return None
