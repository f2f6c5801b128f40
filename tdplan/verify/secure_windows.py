"""Operating a window so that it survives every outage, with rows that are added as outages are found to fail."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from tdplan.model import Program, Role
from tdplan.model.declarations import Rows
from tdplan.solve.check import TOLERANCE
from tdplan.solve.lp.slack import with_slack
from tdplan.solve.security.outages import Outages

_SURVIVES = Rows("survives_outage", Role.OUTAGE)
_NEGLIGIBLE = 1e-9
_SURVIVED_MW = 10 * TOLERANCE
# In multiples of the dearest penalty, so that security gives way last.
_SLACK_PRICE = 10
_MOST_IDLE_WINDOWS = 7


@dataclass(eq=False)
class _Cut:
    """After the outage an hour is short of at least slope·shared − limit_mw."""

    outage: int
    slope: np.ndarray
    limit_mw: float
    idle_windows: int = 0


@dataclass(eq=False)
class SecureWindows:
    """Every cut stands in every hour, so windows keep one matrix, and their warm start, until a new cut is needed."""

    outages: Outages
    _cuts: list[_Cut] = field(default_factory=list)

    def _with_cuts(self, window: Program, to_shared: sparse.csr_array, hours: int) -> Program:
        if not self._cuts:
            return window
        slopes = sparse.csr_array(np.array([cut.slope for cut in self._cuts]))
        rows = sparse.kron(sparse.eye_array(hours), slopes, format="csr") @ to_shared
        count = rows.shape[0]
        secured = replace(
            window,
            matrix=sparse.vstack([window.matrix, rows.sorted_indices()], format="csr"),
            row_lower=np.append(window.row_lower, np.full(count, -np.inf)),
            row_upper=np.append(window.row_upper, np.tile([cut.limit_mw for cut in self._cuts], hours)),
            rows=window.rows.extended(_SURVIVES, window.rows[np.full(count, len(window.rows) - 1)]),
        )
        return with_slack(secured, np.arange(len(secured.rows)) >= len(window.rows), _SLACK_PRICE * window.cost.max())

    def _by_outage(self, by_cut: np.ndarray) -> np.ndarray:
        """The largest of each outage's cuts, by hour and outage."""
        largest = np.zeros((len(by_cut), len(self.outages.corridors)))
        for cut, each in zip(self._cuts, by_cut.T, strict=True):
            largest[:, cut.outage] = np.maximum(largest[:, cut.outage], each)
        return largest

    def _new_cuts(self, shared: np.ndarray, short_mw: np.ndarray) -> list[_Cut]:
        """A cut for each outage that leaves an hour shorter than the window knows, from the worst such hour."""
        cuts = []
        for outage, overload in enumerate(self.outages.overloads(shared)):
            for hour in np.argsort(-overload)[: (overload > TOLERANCE).sum()]:
                found = self.outages.shortfall(outage, shared[hour])
                if found.cost_usd > short_mw[hour, outage] + _SURVIVED_MW:
                    slope = np.where(np.abs(found.slope) > _NEGLIGIBLE, found.slope, 0)
                    cuts.append(_Cut(outage, slope, float(slope @ shared[hour] - found.cost_usd)))
                    break
        return cuts

    def solve(
        self, window: Program, to_shared: sparse.csr_array, solve: Callable[[Program], tuple[np.ndarray, np.ndarray]]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The window's values and duals; then by hour and outage the price of surviving it, and the MW still short.

        `to_shared` takes the window's columns to those that outages depend on, hour after hour.
        """
        (height, width), hours = window.matrix.shape, to_shared.shape[0] // len(self.outages.labels)
        may_forget = True
        while True:
            values, duals = solve(self._with_cuts(window, to_shared, hours))
            shared, prices = (to_shared @ values[:width]).reshape(hours, -1), -duals[height:].reshape(hours, -1)
            short_mw = self._by_outage(values[width:].reshape(hours, -1))
            for cut, own in zip(self._cuts, prices.T, strict=True):
                cut.idle_windows *= not own.any()
            if not (cuts := self._new_cuts(shared, short_mw)):
                break
            # Forgetting more than once in a window could go round in circles.
            kept = [cut for cut in self._cuts if not may_forget or cut.idle_windows <= _MOST_IDLE_WINDOWS]
            self._cuts, may_forget = kept + cuts, False
        for cut in self._cuts:
            cut.idle_windows += 1
        return values[:width], duals[:height], self._by_outage(prices), short_mw
