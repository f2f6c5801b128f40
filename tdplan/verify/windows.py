"""Solving consecutive hours in windows. What a window takes from the past, and how far it looks, is in the matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from tdplan.errors import SolverError
from tdplan.model import Program
from tdplan.model.outage_programs import SHARED
from tdplan.solve.lp.lazy_grid import LazyGridLp, quickest_lp
from tdplan.solve.lp.parametric import ParametricLp
from tdplan.solve.lp.slack import SLACK
from tdplan.solve.reductions.proportion import InProportion, pooled_in_proportion
from tdplan.solve.reductions.sums import hashed
from tdplan.verify.hourly import by_hour, implied_bounds
from tdplan.verify.secure_windows import SecureWindows

WINDOW_H = 24
MOST_LOOK_AHEAD_H = 24
# In multiples of the penalty: too little to be worth any shortfall over a window.
_CARRIED_COST = 1e-3


@dataclass(frozen=True)
class Reach:
    """How many earlier hours a window needs, and how many it looks ahead."""

    back_h: int
    ahead_h: int

    @classmethod
    def of(cls, program: Program, hours: int) -> "Reach":
        """For a program of one cyclic block, which shows a reach of up to half its length.

        A row that limits a change needs as many hours as the change takes over its whole range. A store, whose row
        has no such limit, gets the most.
        """
        row, column = program.row_of_entry(), program.matrix.indices
        lag = (program.rows.period[row] - program.columns.period[column]) % hours
        earlier = (lag > 0) & (lag <= hours // 2)
        span = np.abs(program.matrix.data[earlier]) * (program.upper - program.lower)[column[earlier]]
        limit = np.minimum(np.abs(program.row_lower), np.abs(program.row_upper))
        limit = np.where(program.row_lower == program.row_upper, 0, limit)[row[earlier]]
        needed_h = np.divide(span, limit, out=np.full(len(span), np.inf), where=limit > 0).max(initial=0)
        back_h = int(lag[earlier].max(initial=0))
        return cls(back_h, int(min(max(np.ceil(needed_h), back_h), MOST_LOOK_AHEAD_H)))


def _has_same_matrix(one: Program, other: Program) -> bool:
    parts = ("shape", "indptr", "indices", "data")
    return all(np.array_equal(getattr(one.matrix, part), getattr(other.matrix, part)) for part in parts)


@dataclass(frozen=True, eq=False)
class Rolled:
    """The value of each column and the dual of each row. By hour and outage, the price of surviving it and the MW that
    are short after it in spite of that."""

    values: np.ndarray
    duals: np.ndarray
    outage_usd_per_mwh: np.ndarray
    outage_short_mw: np.ndarray


def _to_shared(program: Program, pooled: InProportion) -> sparse.csr_array:
    """From the pooled columns to those of `program` that outages depend on, hour after hour."""
    own = by_hour(program.columns, program.columns.of(*SHARED), int(program.columns.period.max()) + 1).ravel()
    entries = (pooled.share / pooled.scale)[own], (np.arange(len(own)), pooled.position[own])
    return sparse.csr_array(entries, (len(own), len(pooled.program.cost)))


class Windows:
    """Windows that have the same matrix share one LP. On a small grid each starts from the last one's basis.

    With `avoids_spill` a window carries as little from hour to hour as it can, and falls short as late as it can.
    """

    def __init__(self, reach: Reach, avoids_spill: bool, secure: SecureWindows | None) -> None:
        self._reach, self._avoids_spill, self._secure = reach, avoids_spill, secure
        self._lp: LazyGridLp | ParametricLp | None = None
        self._state: np.ndarray | None = None

    def _first_states(self, program: Program) -> np.ndarray:
        """Before the year, states are at their declared share."""
        share = program.columns.per_family(lambda family: getattr(family.declared, "initial_share", 0), float)
        lower, upper = implied_bounds(program)
        values = share * np.where(np.isfinite(upper), upper, 0) * (not self._avoids_spill)
        return values.clip(lower, upper) * (program.columns.period < self._reach.back_h)

    def _solve_first(self, window: Program, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The year's first window. But for the stores, all was in the earlier hours as it is in the first."""
        columns, each = window.columns, np.arange(len(window.cost))
        is_store = window.columns_in(window.row_lower == window.row_upper)
        repeats = (each < len(past)) & window.columns_in(window.row_lower < window.row_upper) & ~is_store
        slot, first = hashed(columns.family, columns.item), np.flatnonzero(columns.period == self._reach.back_h)
        first = first[~columns.of(SLACK)[first]] if SLACK in columns.families else first
        source = each.copy()
        source[repeats] = first[pd.Index(slot[first]).get_indexer(pd.Index(slot[repeats]))]
        folded = window.matrix @ sparse.csr_array((np.ones(len(each)), (each, source)), (len(each), len(each)))
        folded.eliminate_zeros()
        values, duals = self._solve(replace(window, matrix=folded), past)
        return values[source], duals

    def _solve(self, window: Program, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first columns of `window` have the values `past`."""
        if self._lp is None or not _has_same_matrix(window, self._lp.program):
            self._lp = quickest_lp(window, np.arange(len(window.cost)) < len(past))
        found = self._lp.solve(past, window)
        if found is None:
            raise SolverError("a window of the year is infeasible in spite of its slack columns")
        return found.values, found.row_duals

    def _roll(
        self,
        program: Program,
        values: np.ndarray,
        to_shared: sparse.csr_array,
        hours: int,
        advance: Callable[[int], None],
    ) -> Rolled:
        """Fill in `values` after the earlier hours. Rows and columns are in order of time."""
        back_h, length_h = self._reach.back_h, WINDOW_H + self._reach.ahead_h
        period, duals, is_carried = program.columns.period, np.zeros(len(program.rows)), np.zeros(len(values), bool)
        entries, secure = program.matrix.indices, self._secure
        prices, short_mw = np.zeros((2, hours + length_h, len(secure.outages.corridors) if secure else 0))
        is_carried[entries[program.rows.period[program.row_of_entry()] != period[entries]]] = True
        for start in range(0, hours, WINDOW_H):
            times = np.array([start, start + back_h, start + back_h + length_h], period.dtype)
            first, own, end = np.searchsorted(period, times)
            rows = np.arange(*np.searchsorted(program.rows.period, times[1:]))
            window = program.take(rows, np.arange(first, end))
            # A row that needs an hour outside the window cannot be held in it.
            is_whole = np.diff(window.matrix.indptr) == np.diff(program.matrix.indptr[rows[0] : rows[-1] + 2])
            window = window if is_whole.all() else window.take(is_whole)
            if self._avoids_spill:
                urgency = 2 - (window.columns.period - start) / (back_h + length_h)
                window = replace(window, cost=window.cost * urgency + _CARRIED_COST * is_carried[first:end])
            is_first = self._state is None and start == 0
            solve = partial(self._solve_first if is_first else self._solve, past=values[first:own])
            if secure is None:
                values[first:end], duals[rows[is_whole]] = solve(window)
            else:
                own_h, (top, bottom) = (
                    slice(start, start + length_h),
                    times[1:].astype(int) * len(secure.outages.labels),
                )
                found = secure.solve(window, to_shared[top:bottom, first:end], solve)
                values[first:end], duals[rows[is_whole]], prices[own_h], short_mw[own_h] = found
            advance(min(WINDOW_H, hours - start))
        return Rolled(values, duals, prices[:hours], short_mw[:hours])

    def run(self, program: Program, hours: int, advance: Callable[[int], None]) -> Rolled:
        """`program` has the earlier hours, the hours, and enough after them to fill the last window.

        The duals are by the rows' origin.
        """
        period, back_h, is_own = program.columns.period, self._reach.back_h, ~program.columns.of(SLACK)
        duals, values = np.zeros(program.rows.origin.max() + 1), np.zeros(len(period))
        if self._state is None:
            values = self._first_states(program)
        else:
            values[is_own & (period < back_h)] = self._state
        pooled = pooled_in_proportion(program)
        rows, columns = (
            np.argsort(each.period, kind="stable") for each in (pooled.program.rows, pooled.program.columns)
        )
        in_order, found = pooled.program.take(rows, columns), pooled.summed(values)[columns]
        rolled = self._roll(in_order, found, _to_shared(program, pooled)[:, columns], hours, advance)
        duals[in_order.rows.origin] = rolled.duals
        values = pooled.shared_out(found[np.argsort(columns)])
        self._state = values[is_own & (period >= hours) & (period < hours + back_h)]
        return replace(rolled, values=values, duals=duals)
