"""The way back from relaxed to integer operation, one period at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tdplan.model import Program
from tdplan.solve.check import TOLERANCE
from tdplan.solve.lp.branching import PeriodMips
from tdplan.solve.lp.slack import SLACK


def by_period(period: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions that belong to each period."""
    order = np.argsort(period, kind="stable")
    return np.split(order, np.searchsorted(period[order], np.arange(count + 1)))[1:-1]


def _windows(program: Program, windows: list[np.ndarray], values: np.ndarray) -> Iterator[tuple[np.ndarray, Program]]:
    """For each set of columns, the program that is left when all others keep their current `values`."""
    by_column = program.matrix.tocsc()
    for columns in windows:
        rows = np.unique(by_column[:, columns].indices)
        whole = program.take(rows)
        window = whole.take(columns=columns)
        others = whole.matrix @ values - window.matrix @ values[columns]
        yield columns, replace(window, row_lower=window.row_lower - others, row_upper=window.row_upper - others)


def reoptimise(program: Program, values: np.ndarray, windows: list[np.ndarray], gap_usd: float) -> np.ndarray | None:
    """Solve each window of columns as a MILP in turn, with the rest held. Every row stays met throughout.

    A little slack can cost less than starting a unit, so a window that takes any is tried again without.
    """
    values, mips = values.copy(), PeriodMips()
    for columns, window in _windows(program, windows, values):
        found = mips.solve(window, gap_usd)
        if found.values is None:
            return None
        values[columns], slack = found.values, window.columns.of(SLACK)
        if found.values[slack].max(initial=0) > TOLERANCE / 10:
            strict = mips.solve(window.bounded(slack, 0, 0), gap_usd).values
            values[columns] = found.values if strict is None else strict
    return values


def round_by_period(program: Program, values: np.ndarray, periods: int, gap_usd: float) -> np.ndarray | None:
    """Integer operation near a relaxed one. `program` has slack columns, so that every period has an answer."""
    fractional = program.integer & (np.abs(values - values.round()) > TOLERANCE)
    columns = by_period(program.columns.period, periods)
    windows = [own for own in columns if fractional[own].any()]
    rounded = reoptimise(program, values, windows, gap_usd / periods)
    return None if rounded is None else np.where(program.integer, rounded.round(), rounded)
