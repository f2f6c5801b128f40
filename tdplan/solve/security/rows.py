"""The rows that stand in for outages in a stage's LP: feasibility cuts of each outage's own LP.

Such a cut is on one period's flows, units and circuits, and holds in every period and for every plan.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from tdplan.model import Program, Role
from tdplan.model.declarations import Rows
from tdplan.solve.check import TOLERANCE
from tdplan.solve.security.outages import Outages

_SURVIVES = Rows("survives_outage", Role.OUTAGE)
_NEGLIGIBLE = 1e-9
_MOST_CUTS_PER_OUTAGE = 3
# A cut goes into the periods that come within this share of a typical rating of breaking it.
_NEAR = 0.1
# It leaves a period after so many solutions that kept further away.
_MOST_IDLE = 12


@dataclass(eq=False)
class OutageRows:
    """Each cut is slope·shared ≤ limit. `_idle` counts, by cut and period, the solutions since it was last near."""

    outages: Outages
    _slopes: list[np.ndarray] = field(default_factory=list)
    _limits: list[float] = field(default_factory=list)
    _idle: list[np.ndarray] = field(default_factory=list)

    def _separate(self, outage: int, periods: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """Cut off some of these periods, the first first. Gives the mask of all that the cuts reach."""
        is_cut, cuts = np.zeros(len(shared), bool), 0
        for period in periods:
            if is_cut[period] or (found := self.outages.shortfall(outage, shared[period])).cost_usd <= TOLERANCE / 3:
                continue
            slope = np.where(np.abs(found.slope) > _NEGLIGIBLE, found.slope, 0)
            self._slopes.append(slope)
            self._limits.append(float(slope @ shared[period] - found.cost_usd))
            self._idle.append(np.full(len(shared), np.inf))
            is_cut |= shared @ slope - self._limits[-1] > TOLERANCE / 4
            if (cuts := cuts + 1) == _MOST_CUTS_PER_OUTAGE:
                break
        return is_cut

    def learn(
        self, program: Program, values: np.ndarray, least_overload: float = TOLERANCE / 2, forgets: bool = True
    ) -> np.ndarray:
        """Find rows against the outages that a program's values would not survive. Gives the periods that fail."""
        shared = values[np.searchsorted(program.columns.origin, self.outages.columns)]
        overloads, fails = self.outages.overloads(shared), np.zeros(len(shared), bool)
        for outage in np.flatnonzero(overloads.max(axis=1) > least_overload):
            worst = np.argsort(-overloads[outage])[: (overloads[outage] > least_overload).sum()]
            fails |= self._separate(int(outage), worst, shared)
        ratings_mw = self.outages.grid.emergency_mw[np.isfinite(self.outages.grid.emergency_mw)]
        near_mw = _NEAR * np.median(ratings_mw) if len(ratings_mw) else 1.0
        for slope, limit, idle in zip(self._slopes, self._limits, self._idle, strict=True):
            # A cut that the LP lacks must not look as if it had been there.
            is_near = (shared @ slope - limit > -near_mw) & (fails.any() or idle <= _MOST_IDLE)
            idle[:] = np.where(is_near, 0, idle + forgets)
        kept = [number for number, idle in enumerate(self._idle) if idle.min() <= _MOST_IDLE]
        self._slopes, self._limits, self._idle = (
            [self._slopes[number] for number in kept],
            [self._limits[number] for number in kept],
            [self._idle[number] for number in kept],
        )
        return np.flatnonzero(fails)

    def added_to(self, program: Program) -> Program:
        """A program of the stage, with the present rows in place of any that it had."""
        program = program.take(~program.rows.having(Role.OUTAGE))
        if not self._slopes:
            return program
        cut, period = np.nonzero(np.array(self._idle) <= _MOST_IDLE)
        terms, place = (
            sparse.csr_array(np.array(self._slopes))[cut],
            np.searchsorted(program.columns.origin, self.outages.columns),
        )
        columns = place[np.repeat(period, np.diff(terms.indptr)), terms.indices].astype(np.int32)
        rows = sparse.csr_array((terms.data, columns, terms.indptr), (len(cut), len(program.cost)))
        balances = np.flatnonzero(program.rows.of("bus_balance"))
        return replace(
            program,
            matrix=sparse.vstack([program.matrix, rows], format="csr"),
            row_lower=np.append(program.row_lower, np.full(len(cut), -np.inf)),
            row_upper=np.append(program.row_upper, np.array(self._limits)[cut]),
            rows=program.rows.extended(_SURVIVES, program.rows[balances[period * self.outages.grid.buses]]),
        )
