"""The rows that stand in for outages in a stage's LP: feasibility cuts of each outage's own LP.

Such a cut is on one period's flows, units and circuits, and holds in every period and for every plan.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.model import Program, Role
from tdplan.model.declarations import Rows
from tdplan.operate.check import TOLERANCE
from tdplan.operate.outages.screening import Outages

_SURVIVES = Rows("survives_outage", Role.OUTAGE)
_NEGLIGIBLE = 1e-9


@dataclass(eq=False)
class OutageRows:
    """Each cut is slope·shared ≤ limit. `_places` has the cut and the period of each row, and only ever grows."""

    outages: Outages
    _slopes: list[sparse.csr_array] = field(default_factory=list)
    _limits: list[float] = field(default_factory=list)
    _places: dict[tuple[int, int], None] = field(default_factory=dict)

    def _beyond(self, shared: np.ndarray) -> np.ndarray:
        """By cut and period."""
        if not self._slopes:
            return np.zeros((0, len(shared)))
        return sparse.vstack(self._slopes) @ shared.T - np.array(self._limits)[:, None]

    def _separate(self, outage: int, periods: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """Cut off some of these periods, the first first. Gives the mask of all that the cuts reach."""
        is_cut, cuts = np.zeros(len(shared), bool), 0
        for period in periods:
            if is_cut[period] or (found := self.outages.shortfall(outage, shared[period])).cost_usd <= TOLERANCE / 3:
                continue
            slope = np.where(np.abs(found.slope) > _NEGLIGIBLE, found.slope, 0)
            self._slopes.append(sparse.csr_array(slope[None]))
            self._limits.append(float(slope @ shared[period] - found.cost_usd))
            is_cut |= shared @ slope - self._limits[-1] > TOLERANCE / 4
            if (cuts := cuts + 1) == tuning.CUTS_PER_OUTAGE:
                break
        return is_cut

    def learn(self, program: Program, values: np.ndarray, least_overload: float = TOLERANCE / 2) -> np.ndarray:
        """Find rows against the outages that a program's values would not survive. Gives the periods that fail."""
        shared = values[np.searchsorted(program.columns.origin, self.outages.columns)]
        overloads, fails = self.outages.overloads(shared), np.zeros(len(shared), bool)
        for outage in np.flatnonzero(overloads.max(axis=1) > least_overload):
            worst = np.argsort(-overloads[outage])[: (overloads[outage] > least_overload).sum()]
            fails |= self._separate(int(outage), worst, shared)
        if fails.any():
            ratings_mw = self.outages.grid.emergency_mw[np.isfinite(self.outages.grid.emergency_mw)]
            near_mw = tuning.OUTAGE_CUT_NEARNESS * np.median(ratings_mw) if len(ratings_mw) else 1.0
            self._places |= dict.fromkeys((cut, period) for cut, period in np.argwhere(self._beyond(shared) > -near_mw))
        return np.flatnonzero(fails)

    def added_to(self, program: Program, source: Program, to_source: sparse.csr_array | None = None) -> Program:
        """The program with all rows so far. `to_source` takes its columns to those of a program with every unit."""
        if not self._places:
            return program
        cut, period = np.array(list(self._places)).T
        terms, place = (
            sparse.vstack(self._slopes, "csr")[cut],
            np.searchsorted(source.columns.origin, self.outages.columns),
        )
        columns = place[np.repeat(period, np.diff(terms.indptr)), terms.indices].astype(np.int32)
        rows = sparse.csr_array((terms.data, columns, terms.indptr), (len(cut), len(source.cost)))
        like = program.rows[np.flatnonzero(program.rows.of("bus_balance"))[period * self.outages.grid.buses]]
        rows = rows if to_source is None else rows @ to_source
        return program.with_rows(_SURVIVES, like, rows, -np.inf, np.array(self._limits)[cut])
