"""A run of hours whose batteries are scheduled again, and which still fits the hours before and after it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.case.durations import are_equal
from tdplan.model import ABSENT, Program
from tdplan.solve.lp.highs import Highs
from tdplan.solve.reductions.members import members

SPAN_H = 24
_LONGEST_WHOLE_BLOCK = 4 * SPAN_H
# As a share of the price of a lost MW: a node whose price is this near the bus's has no use for its battery.
_SAME_PRICE = 1e-4


def span_around(steps: pd.DataFrame, step: int, in_blocks: bool) -> tuple[np.ndarray, np.ndarray]:
    """The steps to schedule for the sake of one, and those of them that need no span of their own.

    A span stays within its block, and takes the whole of a short one.
    """
    among = np.flatnonzero(steps["block"] == steps["block"].iloc[step]) if in_blocks else np.arange(len(steps))
    if in_blocks and (len(among) <= _LONGEST_WHOLE_BLOCK or not are_equal(steps["duration_h"].iloc[among], 1).all()):
        return among, among
    ahead_h = np.arange(-SPAN_H, SPAN_H + 1)
    at = np.searchsorted(among, step) + ahead_h
    # A block is cyclic, so there a span runs on from the end to the start.
    exists = in_blocks | ((at >= 0) & (at < len(among)))
    span = among[at[exists] % len(among)]
    return span, span[np.abs(ahead_h[exists]) <= SPAN_H // 2]


def with_ends_held(program: Program, values: np.ndarray, ends_year: bool) -> Program:
    """A cyclic program cut open. Its stores begin as in `values`, and end so too unless no hour follows."""
    row, column, matrix = program.row_of_entry(), program.matrix.indices, program.matrix.copy()
    wraps = program.columns.period[column] > program.rows.period[row]
    matrix.data[wraps] = 0
    matrix.eliminate_zeros()
    first, last = row[wraps], column[wraps & (not ends_year)]
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_lower[first] = row_upper[first] = (matrix @ values)[first]
    opened = replace(program, matrix=matrix, row_lower=row_lower, row_upper=row_upper)
    return opened.bounded(last, values[last], values[last])


class NeededStores:
    """Solves a span's LPs with most stores held to their schedule in `values`, which is quick where there are many.

    A store is set free, for good, once the network gives its node a price other than the bus's.
    """

    def __init__(self, program: Program, values: np.ndarray, bus_usd_per_mwh: float, lost_usd_per_mwh: float) -> None:
        self._values, self._bus_usd_per_mwh = values, bus_usd_per_mwh
        self._same_usd_per_mwh = _SAME_PRICE * lost_usd_per_mwh
        is_carried = program.columns_in(program.links_periods)
        self._store = members(program, is_carried).of_column
        self._is_held = is_carried & (self._store != ABSENT)

    def solve(self, program: Program) -> np.ndarray | None:
        while True:
            held = self._is_held
            rows = program.rows_touching(~held)
            found = Highs(program.take(rows).without(held, self._values[held])).solve_lp()
            if found is None and not held.any():
                return None
            is_needed = held
            if found is not None:
                is_apart = np.zeros(len(rows), bool)
                is_apart[rows] = np.abs(found.row_duals - self._bus_usd_per_mwh) > self._same_usd_per_mwh
                is_needed = held & program.columns_in(is_apart & program.rows.of("node_balance"))
                if not is_needed.any():
                    values = self._values.copy()
                    values[~held] = found.values
                    return values
            self._is_held = held & ~np.isin(self._store, self._store[is_needed])
