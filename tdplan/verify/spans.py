"""A run of hours whose batteries are scheduled again, and which still fits the hours before and after it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.model import Program

SPAN_H = 24


def span_around(steps: pd.DataFrame, step: int, in_blocks: bool) -> tuple[np.ndarray, np.ndarray]:
    """The steps to schedule for the sake of one, and those of them that need no span of their own."""
    if in_blocks:
        block = np.flatnonzero(steps["block"] == steps["block"].iloc[step])
        return block, block
    distance_h = np.abs(np.arange(len(steps)) - step)
    return np.flatnonzero(distance_h <= SPAN_H), np.flatnonzero(distance_h <= SPAN_H // 2)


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
