"""The master as an LP that holds only the cuts which a node of the tree needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.highs import warm_lp
from tdplan.decompose.circuits.knapsack import Row
from tdplan.decompose.master import Master
from tdplan.operate.cuts import Cut

# A cut that is missed by less, in the master's scaled units, is met but for the solver's tolerance.
_BROKEN = 1e-4


@dataclass(frozen=True)
class NodeSolution:
    point: np.ndarray
    cost_usd: float
    reduced_usd: np.ndarray


class NodeLp:
    """Benders cuts are dear to make, so all stay in a pool. Other rows are forgotten once no node holds them."""

    def __init__(self, master: Master) -> None:
        self._master, self._width, self._own_rows = master, len(master.program.cost), len(master.program.rows)
        program, self._unit_usd = master.extended_program()
        self._lp = warm_lp(program, self._unit_usd, presolve=False)
        self._total_width, self._positions = len(program.cost), np.arange(self._width)
        self._rows, self._pool = list[Row](), list[Row]()
        self._pool_matrix, self._pool_least = sparse.csr_array((0, self._total_width)), np.zeros(0)
        self._duals, self._last_used, self._solves = np.zeros(0), dict[Row, int](), 0
        self.remember(master.cuts)

    def remember(self, cuts: Sequence[Cut]) -> None:
        if cuts:
            matrix, least = self._master.as_rows(cuts)
            spans = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
            self._pool += [Row(matrix.indices[at], matrix.data[at], end) for at, end in zip(spans, least, strict=True)]
            self._pool_matrix = sparse.vstack([self._pool_matrix, matrix], format="csr")
            self._pool_least = np.append(self._pool_least, least)

    def add(self, rows: Sequence[Row]) -> bool:
        """Says whether any was new."""
        new = [row for row in rows if row not in self._last_used]
        self._last_used |= dict.fromkeys(rows, self._solves)
        if new:
            self._rows += new
            self._lp.add_listed_rows(
                [row.positions for row in new], [row.coefficients for row in new], np.array([row.least for row in new])
            )
        return bool(new)

    def binding(self) -> list[Row]:
        return [self._rows[at] for at in np.flatnonzero(self._duals)]

    def tidy(self) -> None:
        """Drop the rows that have not bound for the longest."""
        spare = len(self._rows) - np.count_nonzero(self._duals)
        if spare > 2 * tuning.NODE_SLACK_ROWS:
            old = np.sort(np.argsort([self._last_used[row] for row in self._rows])[: spare - tuning.NODE_SLACK_ROWS])
            self._lp.delete_rows(self._own_rows + old)
            for at in old[::-1]:
                del self._last_used[self._rows.pop(at)]
            self._duals = np.zeros(0)

    def bound(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self._lp.set_bounds(self._positions, lower, upper)

    def solve(self, cutoff_usd: float) -> NodeSolution | None:
        """None if it is infeasible. A solution below the cutoff meets the whole pool."""
        while (cost_usd := self._lp.optimise()) is not None:
            values, self._solves = self._lp.values(), self._solves + 1
            if len(self._pool) and cost_usd < cutoff_usd:
                short = self._pool_least - self._pool_matrix @ values
                broken = np.flatnonzero(short > _BROKEN)
                if self.add([self._pool[at] for at in broken[np.argsort(-short[broken])[: tuning.CUTS_FROM_POOL]]]):
                    continue
            row_duals, column_duals = self._lp.duals()
            self._duals = row_duals[self._own_rows :]
            self._last_used |= dict.fromkeys(self.binding(), self._solves)
            return NodeSolution(values[: self._width], cost_usd, column_duals[: self._width])
        return None
