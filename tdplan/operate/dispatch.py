"""Dispatching with the investments and integers decided, which gives a solution its last values and its prices."""

from dataclasses import dataclass

import numpy as np

from tdplan import tuning
from tdplan.backend.distribution_factors import part_numbers
from tdplan.backend.parametric import idle_columns, solve_with_fixed
from tdplan.backend.slack import SLACK, with_slack
from tdplan.model import ABSENT, Program, Role
from tdplan.operate.check import NOISE, TOLERANCE, broken_rows
from tdplan.operate.commitment import Windows


@dataclass(frozen=True, eq=False)
class Dispatched:
    """Values for a program's columns, and duals for the model's `rows`: the bus balances and the shared rows."""

    values: np.ndarray
    rows: np.ndarray
    duals: np.ndarray

    def updated(self, values: np.ndarray, program: Program, row_duals: np.ndarray) -> "Dispatched":
        """With other values, and the duals of those rows that the program has."""
        duals, present = self.duals.copy(), np.isin(program.rows.origin, self.rows)
        duals[np.searchsorted(self.rows, program.rows.origin[present])] = row_duals[present]
        return Dispatched(values, self.rows, duals)


def decided(program: Program) -> np.ndarray:
    """The columns that dispatch cannot move."""
    return program.integer | program.is_investment | (program.lower == program.upper)


def broken_periods(program: Program, values: np.ndarray) -> np.ndarray:
    """The periods with a row that the values break; `ABSENT` stands for a row over many."""
    return np.unique(program.rows.period[broken_rows(program, values)])


def _tied_to(program: Program, values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The periods that share a battery, a ramp that binds or the like with any of these."""
    free = ~decided(program) & ~idle_columns(program, decided(program), values)
    period = program.columns.period[free]
    used = program.matrix @ values
    has_room = program.links_periods & (np.minimum(program.row_upper - used, used - program.row_lower) > TOLERANCE)
    part = part_numbers(program.matrix[~program.is_yearly_limit & ~has_room][:, free])[1][: len(period)]
    return np.union1d(periods, period[np.isin(part, part[np.isin(period, periods)])])


def _mend(
    program: Program, values: np.ndarray, penalty_usd: np.ndarray, previous: np.ndarray, reach: int
) -> np.ndarray | None:
    """Commit anew around each period that cannot be dispatched, `reach` periods to either side."""
    is_linking_limit = program.links_periods & (program.row_lower < program.row_upper)
    elastic = with_slack(
        program, program.rows.having(Role.SERVICE) | is_linking_limit, penalty_usd[program.rows.period]
    )
    padded = np.pad(values, (0, len(elastic.cost) - len(values)))
    nearest = solve_with_fixed(elastic, decided(elastic), padded)
    if nearest is None:
        return None
    period = elastic.columns.period
    broken = np.unique(period[elastic.columns.of(SLACK) & (nearest.values > NOISE)])
    if ABSENT in broken:
        broken = np.unique(period[elastic.columns_in(elastic.is_yearly_limit) & (nearest.values > TOLERANCE)])
        broken = broken[broken != ABSENT]
    movable = ~(elastic.columns.having(Role.NETWORK) & elastic.integer) & ~elastic.is_investment
    windows, mended = Windows(elastic), nearest.values.copy()
    for one in broken:
        near = np.array([one])
        for _ in range(reach):
            near = np.concatenate([near, previous[near], np.flatnonzero(np.isin(previous, near))])
        columns = np.flatnonzero(movable & (np.isin(period, near) | (period == ABSENT)))
        if (found := windows.best(columns, mended, penalty_usd.min() / 100)) is None:
            return None
        mended[columns] = found
    return mended[: len(values)]


def settle(
    program: Program, start: Dispatched, periods: np.ndarray, penalty_usd: np.ndarray, previous: np.ndarray
) -> Dispatched | None:
    """Dispatch some periods of a stage anew, and mend their commitment where it allows no dispatch.

    `penalty_usd` prices a MW of slack in each period, and in its last entry over the year.
    """
    if len(periods) == 0:
        return start
    values, caps = start.values.copy(), program.take(program.is_yearly_limit)
    used = caps.matrix @ values
    if ABSENT in periods or (np.minimum(caps.row_upper - used, used - caps.row_lower) < TOLERANCE).any():
        periods = np.arange(len(previous))
    periods = _tied_to(program, values, periods)
    kept = program.is_investment | np.isin(program.columns.period, periods)
    rows = np.isin(program.rows.period, periods) | program.rows_touching(kept & ~program.is_investment)
    part = program.take(rows).without(~kept, values[~kept])
    own: np.ndarray | None = values[kept]
    for attempt in range(tuning.RECOMMITMENTS + 1):
        if attempt and own is not None:
            own = _mend(part, own, penalty_usd, previous, attempt - 1)
        found = None if own is None else solve_with_fixed(part, decided(part), own)
        if found is not None:
            values[kept] = found.values
            return start.updated(values, part, found.row_duals)
    return None
