"""Operation on a given grid without its angles and flows: one balance for each island, and only the limits that bind.

Few lines bind, so this is far smaller. It serves the search for plans, and each of its results is dispatched again in
the model's own rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tdplan.model import Program, Role
from tdplan.model.declarations import Rows
from tdplan.model.network.power_flow import PowerFlow

_LIMIT = Rows("condensed_limit")
_NEGLIGIBLE_FACTOR = 1e-5
# Once a line is full in some period, it is watched in all where it carries this much of its rating.
_WATCHED_LOADING, _FULL_LOADING = 0.7, 0.97


@dataclass(eq=False)
class Condensed:
    """`columns` masks those of the source that remain. `watched` is by period of the source, and corridor."""

    grid: PowerFlow
    columns: np.ndarray
    _rest: Program
    _balances: Program
    watched: np.ndarray

    @classmethod
    def of(cls, source: Program, grid: PowerFlow) -> "Condensed":
        """`source` has no investments, and the balances of all buses in each of its periods."""
        kept, is_balance = ~source.columns.having(Role.GRID), source.rows.of("bus_balance")
        watched = np.zeros((is_balance.sum() // max(grid.buses, 1), len(grid.start)), bool)
        return cls(grid, kept, source.take(~is_balance).within(kept), source.take(is_balance, kept), watched)

    def watch(self, values: np.ndarray) -> bool:
        """Watch the lines that these values fill. Says whether one that was not watched is overloaded."""
        injection_mw = (self._balances.matrix @ values - self._balances.row_lower).reshape(len(self.watched), -1)
        loading = np.abs(self.grid.flows_mw(injection_mw)) / self.grid.rating_mw
        is_overloaded = bool(((loading > 1 + 1e-4) & ~self.watched).any())
        self.watched |= (loading > _WATCHED_LOADING) & (loading > _FULL_LOADING).any(axis=0)
        return is_overloaded

    def program(self) -> Program:
        grid, balances, periods = self.grid, self._balances, len(self.watched)
        period, corridor = np.nonzero(self.watched)
        factors = grid.sensitivities(corridor)
        limit, bus = np.nonzero(np.abs(factors) > _NEGLIGIBLE_FACTOR)
        on_limits = sparse.csr_array(
            (factors[limit, bus], (limit, period[limit] * grid.buses + bus)), (len(period), len(balances.rows))
        )
        islands = sparse.csr_array(np.unique(grid.island)[:, None] == grid.island, dtype=float)
        weights = sparse.vstack([sparse.kron(sparse.eye_array(periods), islands), on_limits], format="csr")
        balanced = np.zeros(periods * islands.shape[0])
        middle = weights @ balances.row_lower - np.append(
            balanced, grid.flows_mw(np.zeros((1, grid.buses)))[0, corridor]
        )
        room = np.append(balanced, grid.rating_mw[corridor])
        like = balances.rows[np.append(np.repeat(np.arange(periods), islands.shape[0]), period) * grid.buses]
        return replace(
            self._rest,
            matrix=sparse.vstack([self._rest.matrix, weights @ balances.matrix], format="csr"),
            row_lower=np.append(self._rest.row_lower, middle - room),
            row_upper=np.append(self._rest.row_upper, middle + room),
            rows=self._rest.rows.extended(_LIMIT, like),
        )
