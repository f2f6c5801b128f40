"""The blocks' parts of the year's cuts. Any choice of one part for each block adds up to a cut (multi-cut Benders)."""

import numpy as np

from tdplan.solve.benders.cuts import LAGRANGIAN, OPTIMALITY, Cut


class Planes:
    """A pass gives a constant and a slope for each block and stage. `columns` are those of the investments.

    Parts go together only if the yearly limits had the same prices.
    """

    def __init__(self, columns: np.ndarray) -> None:
        self._columns, self._at_prices, self._kind = columns, dict[bytes, list[np.ndarray]](), OPTIMALITY

    def _cuts(self, planes: np.ndarray, kind: str) -> list[Cut]:
        return [
            Cut(f"stage {stage}", kind, plane[0], self._columns[plane[1:] != 0], plane[1:][plane[1:] != 0])
            for stage, plane in enumerate(planes, 1)
        ]

    def add(self, planes: np.ndarray, prices: np.ndarray, is_lifted: bool) -> list[Cut]:
        """Gives the pass's own cuts."""
        self._at_prices.setdefault(prices.tobytes(), []).append(planes)
        self._kind = LAGRANGIAN if is_lifted else self._kind
        return self._cuts(planes.sum(axis=0), LAGRANGIAN if is_lifted else OPTIMALITY)

    def strongest(self, point: np.ndarray) -> list[Cut]:
        cuts = []
        for passes in (np.array(each) for each in self._at_prices.values() if len(each) > 1):
            highest = (passes @ np.append(1, point)).argmax(axis=0)
            cuts += self._cuts(np.take_along_axis(passes, highest[None, ..., None], 0)[0].sum(axis=0), self._kind)
        return cuts
