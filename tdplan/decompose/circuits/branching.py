"""Pseudocost branching: on the integer whose two branches have raised the bound the most before."""

import numpy as np

from tdplan import tuning
from tdplan.model import Program

# An integer this near a whole number is whole, as it is to HiGHS.
WHOLE = 1e-6


class Branching:
    def __init__(self, master: Program) -> None:
        self._master, labels = master, master.columns
        self.is_circuit = labels.of("circuit_built")
        # Rows that say x ≤ y, such as the order of a corridor's circuits and that what is built stays.
        pairs = master.take(np.flatnonzero(np.diff(master.matrix.indptr) == 2))
        columns, signs = pairs.matrix.indices.reshape(-1, 2), pairs.matrix.data.reshape(-1, 2)
        signs = signs * np.where(pairs.row_upper == 0, 1, np.where(pairs.row_lower == 0, -1, 0))[:, None]
        orders = (signs.sum(axis=1) == 0) & (signs[:, 0] != 0) & master.integer[columns].all(axis=1)
        self._smaller, self._larger = columns[orders][signs[orders] > 0], columns[orders][signs[orders] < 0]
        # A corridor's circuits in a stage are one group, whose count is what matters.
        follows = np.zeros(len(labels), bool)
        same_stage = (labels.stage[self._smaller] == labels.stage[self._larger]) & self.is_circuit[self._smaller]
        follows[self._smaller[same_stage & (self._smaller == self._larger + 1)]] = True
        self.group, self._first = np.cumsum(~follows) - 1, np.flatnonzero(~follows)
        self._gain_usd, self._seen = np.zeros((2, 2, len(self._first)))

    def propagate(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Tighten bounds in place by the rows of order."""
        smaller, larger = self._smaller, self._larger
        while (lower[smaller] > lower[larger]).any() or (upper[smaller] > upper[larger]).any():
            np.maximum.at(lower, larger, lower[smaller])
            np.minimum.at(upper, smaller, upper[larger])

    def can_fall(self, point: np.ndarray, column: int) -> bool:
        """Whether the rows of order let a binary be 0."""
        return not point[self._smaller[self._larger == column]].any()

    def fractional(self, point: np.ndarray) -> np.ndarray:
        return self._master.integer & (np.abs(point - point.round()) > WHOLE)

    def choose(self, point: np.ndarray, greedily: bool = False) -> tuple[int, float]:
        """A column, and the share of the way to its next whole value at which it, or its group, stands.

        `greedily` takes the one with the most money in it, as a search for a plan does.
        """
        fractional = self.fractional(point)
        if (fractional & self.is_circuit).any() and greedily:
            fractional &= self.is_circuit
        groups = np.unique(self.group[fractional])
        first, count = self._first[groups], np.bincount(self.group, point)[groups]
        below = np.ceil(count - WHOLE / 2) - 1
        columns, share = np.where(self.is_circuit[first], first + below.clip(min=0), first).astype(int), count - below
        # A free column keeps a trace of cost, so that its share still ranks it.
        cost_usd = np.abs(self._master.cost[columns]) + 1e-9 * np.abs(self._master.cost).max() + 1e-300
        if greedily:
            best = np.argmax(share)
        else:
            seen = self._seen[:, groups]
            per_unit_usd = (self._gain_usd[:, groups] + cost_usd / 2) / (seen + 1)
            way_up = 1 + tuning.PSEUDOCOST_LEAST_STEP - share
            # Dear circuits shape the plan, so deciding them first keeps the tree small.
            best = np.argmax(per_unit_usd[0] * share * per_unit_usd[1] * way_up * cost_usd)
        return int(columns[best]), float(share[best])

    def learn(self, column: int, went_up: bool, share: float, gain_usd: float) -> None:
        way = 1 + tuning.PSEUDOCOST_LEAST_STEP - share if went_up else share
        self._gain_usd[int(went_up), self.group[column]] += gain_usd / max(way, tuning.PSEUDOCOST_LEAST_STEP)
        self._seen[int(went_up), self.group[column]] += 1
