"""The rows that stand in for outages in a stage's LP.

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
_NEGLIGIBLE, _VAST = 1e-9, 1e30


def _most(rows: sparse.csr_array, program: Program) -> np.ndarray:
    """The most that each row can be within the bounds of the program's columns."""
    return rows.maximum(0) @ program.upper.clip(max=_VAST) + rows.minimum(0) @ program.lower.clip(min=-_VAST)


@dataclass(eq=False)
class OutageRows:
    """Each cut is slope·shared ≤ limit. `_places` has the cut and the period of each row, and only ever grows."""

    outages: Outages
    _slopes: list[sparse.csr_array] = field(default_factory=list)
    _by_bus: list[np.ndarray] = field(default_factory=list)
    _limits: list[float] = field(default_factory=list)
    _places: dict[tuple[int, int], None] = field(default_factory=dict)

    def _beyond(self, shared: np.ndarray) -> np.ndarray:
        """By cut and period."""
        if not self._slopes:
            return np.zeros((0, len(shared)))
        return sparse.vstack(self._slopes) @ shared.T - np.array(self._limits)[:, None]

    def _separate(self, outage: int, periods: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """Cut off the worst of these periods. Gives the mask of all that the cuts reach."""
        (shortfalls_mw, cut_of), is_cut, cuts = (
            self.outages.shortfalls(outage, shared[periods]),
            np.zeros(len(shared), bool),
            0,
        )
        for row in np.argsort(-shortfalls_mw)[: (shortfalls_mw > TOLERANCE / 3).sum()]:
            if is_cut[period := periods[row]]:
                continue
            exact, limit_mw, by_bus = cut_of(int(row))
            if exact @ shared[period] - limit_mw > TOLERANCE / 3:
                slope = np.where(np.abs(exact) > _NEGLIGIBLE, exact, 0)
                self._by_bus.append(by_bus)
                self._slopes.append(sparse.csr_array(slope[None]))
                self._limits.append(float(limit_mw + (slope - exact) @ shared[period]))
                is_cut |= shared @ slope - self._limits[-1] > TOLERANCE / 4
            if (cuts := cuts + 1) == tuning.CUTS_PER_OUTAGE:
                break
        return is_cut

    def learn(self, program: Program, values: np.ndarray, least_overload: float = TOLERANCE / 2) -> np.ndarray:
        """Find rows against the outages that a program's values would not survive. Gives periods that fail."""
        shared = values[np.searchsorted(program.columns.origin, self.outages.columns)]
        (overloads, corridor), fails, relieved = self.outages.overloads(shared), np.zeros(len(shared), bool), set[int]()
        # Many outages overload the same corridor, and the row against the worst of them often serves for all.
        for outage in np.argsort(-overloads.max(axis=1), kind="stable"):
            if corridor[outage] not in relieved and len(periods := np.flatnonzero(overloads[outage] > least_overload)):
                fails |= (is_cut := self._separate(int(outage), periods, shared))
                relieved |= {corridor[outage]} if is_cut.any() else set()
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
        limits_mw, is_built = np.array(self._limits)[cut], source.columns.of("circuit_built")
        # A circuit need not allow for more than the period can ask. So a part of one cannot secure a small load.
        is_flow, by_bus = source.columns.of("line_flow", "circuit_flow"), np.array(self._by_bus)
        balances = source.take(source.rows.of("bus_balance"), ~is_flow)
        least_mw, most_mw = (
            (sign * _most(sign * balances.matrix, balances) - balances.row_lower).reshape(-1, by_bus.shape[1]).T
            for sign in (-1, 1)
        )
        asked_mw = (by_bus.clip(min=0) @ most_mw + by_bus.clip(max=0) @ least_mw)[cut, period] - limits_mw
        asked_mw += _most(rows, source.bounded(is_flow, 0, 0).bounded(is_built, 0, 1))
        floor_mw = -np.repeat(asked_mw.clip(min=0), np.diff(rows.indptr))
        rows.data = np.where(is_built[rows.indices], np.maximum(rows.data, floor_mw), rows.data)
        rows = rows if to_source is None else rows @ to_source
        return program.with_rows(_SURVIVES, like, rows, -np.inf, limits_mw)
