"""Dispatching with the investments and integers decided, which gives a solution its last values and its prices."""

from dataclasses import dataclass

import numpy as np

from tdplan.model import ABSENT, Program
from tdplan.solve.check import TOLERANCE, excess
from tdplan.solve.lp.parametric import independent_parts, solve_with_fixed
from tdplan.solve.lp.slack import SERVICE_ROWS, SLACK, with_slack
from tdplan.solve.transmission.commitment import reoptimise

BATTERY_COLUMNS = ("charging", "charge", "discharge", "energy")
_REPAIRS = 3


@dataclass(frozen=True, eq=False)
class Dispatched:
    """Values for a program's columns, and the duals of its bus balances."""

    values: np.ndarray
    bus_duals: np.ndarray


def decided(program: Program, values: np.ndarray) -> np.ndarray:
    """The columns that dispatch cannot move. Naming an unbuilt battery's too keeps it from tying periods together."""
    columns, built = program.columns, program.columns.of("storage_built")
    stands = np.zeros((columns.stage.max(initial=0) + 1, columns.item[built].max(initial=0) + 1), bool)
    stands[columns.stage[built], columns.item[built]] = values[built] > 0.5
    idle = columns.of(*BATTERY_COLUMNS)
    idle[idle] = ~stands[columns.stage[idle], columns.item[idle]]
    return program.integer | program.is_investment | idle | (program.lower == program.upper)


def broken_periods(program: Program, values: np.ndarray) -> np.ndarray:
    """The periods with a row that the values break; `ABSENT` stands for a row over many."""
    broken = excess(program.matrix @ values, program.row_lower, program.row_upper) > TOLERANCE / 2
    return np.unique(program.rows.period[broken])


def _tied_to(program: Program, free: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The periods that share a battery, a ramp or a shift with any of these."""
    period = program.columns.period[free]
    parts = independent_parts(program.matrix[~program.rows.of("curtailment_cap")][:, free])
    tied = [period[columns] for _, columns in parts if len(columns) and np.isin(period[columns], periods).any()]
    return np.unique(np.concatenate([periods, *tied]))


def _mend(
    program: Program, values: np.ndarray, penalty_usd: np.ndarray, previous: np.ndarray, reach: int
) -> np.ndarray | None:
    """Commit anew around each period that cannot be dispatched, `reach` periods to either side."""
    elastic = with_slack(program, program.rows.of(*SERVICE_ROWS, "ramp*"), penalty_usd[program.rows.period])
    padded = np.pad(values, (0, len(elastic.cost) - len(values)))
    nearest = solve_with_fixed(elastic, decided(elastic, padded), padded)
    if nearest is None:
        return None
    period = elastic.columns.period
    broken = np.unique(period[elastic.columns.of(SLACK) & (nearest.values > TOLERANCE / 10)])
    if ABSENT in broken:
        broken = np.unique(period[elastic.columns.of("curtailment") & (nearest.values > TOLERANCE)])
    movable = ~elastic.columns.of("closed") & ~elastic.is_investment
    windows = []
    for one in broken:
        near = np.array([one])
        for _ in range(reach):
            near = np.concatenate([near, previous[near], np.flatnonzero(np.isin(previous, near))])
        windows.append(np.flatnonzero(movable & (np.isin(period, near) | (period == ABSENT))))
    mended = reoptimise(elastic, nearest.values, windows, penalty_usd.min() / 100)
    return None if mended is None else mended[: len(values)]


def settle(
    program: Program, start: Dispatched, periods: np.ndarray, penalty_usd: np.ndarray, previous: np.ndarray
) -> Dispatched | None:
    """Dispatch some periods of a stage anew, and mend their commitment where it allows no dispatch.

    `penalty_usd` prices a MW of slack in each period, and in its last entry over the year.
    """
    if len(periods) == 0:
        return start
    values, bus_duals = start.values.copy(), start.bus_duals.copy()
    cap = program.take(program.rows.of("curtailment_cap"))
    if ABSENT in periods or (cap.matrix @ values > cap.row_upper - TOLERANCE).any():
        periods = np.arange(len(previous))
    periods = _tied_to(program, ~decided(program, values), periods)
    kept = program.is_investment | np.isin(program.columns.period, periods)
    rows = np.isin(program.rows.period, periods) | program.rows_touching(kept & ~program.is_investment)
    part = program.take(rows).without(~kept, values[~kept])
    own: np.ndarray | None = values[kept]
    for attempt in range(_REPAIRS + 1):
        if attempt and own is not None:
            own = _mend(part, own, penalty_usd, previous, attempt - 1)
        found = None if own is None else solve_with_fixed(part, decided(part, own), own)
        if found is not None:
            values[kept] = found.values
            bus_duals[rows[program.rows.of("bus_balance")]] = found.row_duals[part.rows.of("bus_balance")]
            return Dispatched(values, bus_duals)
    return None
