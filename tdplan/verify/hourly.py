"""Reading a program of one stage hour by hour."""

import numpy as np
import pandas as pd

from tdplan.model import Labels, Program


def by_hour(labels: Labels, which: np.ndarray, hours: int) -> np.ndarray:
    """The positions of the masked entries, a row for each hour. Every hour must have the same ones."""
    positions = np.flatnonzero(which)
    return positions[np.argsort(labels.period[positions], kind="stable")].reshape(hours, len(positions) // hours)


def sum_by_hour(labels: Labels, values: np.ndarray, hours: int) -> np.ndarray:
    return np.bincount(labels.period, values, hours)


def of_asset(columns: Labels, family: str, items: pd.DataFrame, name: str) -> np.ndarray:
    """For each column of a family, its asset's value in the column `name` of `items`; 0 for all others."""
    own, values = columns.of(family), np.zeros(len(columns))
    if own.any():
        values[own] = items[name].to_numpy(float)[columns[own].asset_and_rest()[0]]
    return values


def implied_bounds(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The columns' bounds, tightened by the rows that have one column."""
    rows = np.flatnonzero(np.diff(program.matrix.indptr) == 1)
    entries, lower, upper = program.matrix.indptr[rows], program.lower.copy(), program.upper.copy()
    ends = np.sort(np.array([program.row_lower[rows], program.row_upper[rows]]) / program.matrix.data[entries], axis=0)
    np.maximum.at(lower, program.matrix.indices[entries], ends[0])
    np.minimum.at(upper, program.matrix.indices[entries], ends[1])
    return lower, upper
