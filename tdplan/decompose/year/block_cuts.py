"""The blocks' parts of the year's cuts. Any choice of one part for each block adds up to a cut (multi-cut Benders)."""

import numpy as np

from tdplan.operate.cuts import LAGRANGIAN, OPTIMALITY, Cut


class BlockCuts:
    """Of one stage, whose investments are the master's `columns`. A pass gives a constant and a slope for each block.

    Parts go together only if the yearly caps had the same prices.
    """

    def __init__(self, name: str, columns: np.ndarray) -> None:
        self._name, self._columns, self._kind = name, columns, OPTIMALITY
        self._at_prices: dict[bytes, list[np.ndarray]] = {}

    def _cut(self, parts: np.ndarray, kind: str) -> Cut:
        total = parts.sum(axis=0)
        return Cut(self._name, kind, total[0], self._columns[total[1:] != 0], total[1:][total[1:] != 0])

    def add(self, prices: np.ndarray, parts: np.ndarray, is_lagrangian: bool) -> Cut:
        """Gives the pass's own cut."""
        self._at_prices.setdefault(prices.tobytes(), []).append(parts)
        self._kind = LAGRANGIAN if is_lagrangian else self._kind
        return self._cut(parts, LAGRANGIAN if is_lagrangian else OPTIMALITY)

    def strongest(self, point: np.ndarray) -> list[Cut]:
        """For the stage's share of a point."""
        cuts = []
        for passes in (np.array(each) for each in self._at_prices.values() if len(each) > 1):
            highest = (passes @ np.append(1, point)).argmax(axis=0)
            cuts.append(self._cut(passes[highest, np.arange(len(highest))], self._kind))
        return cuts
