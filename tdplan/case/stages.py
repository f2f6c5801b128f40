"""Values that change by stage: the column `peak_mw@2` holds `peak_mw` from stage 2 on."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def changes(names: Iterable[object], column: str) -> list[tuple[int, str]]:
    """The stage and name of each of `names` that changes `column`, earliest first."""
    prefix = f"{column}@"
    staged = (name for name in names if isinstance(name, str) and name.startswith(prefix))
    return sorted((int(stage), name) for name in staged if (stage := name.removeprefix(prefix)).isdecimal())


def plain_name(name: str) -> str:
    return name.partition("@")[0]


def by_stage(frame: pd.DataFrame, column: str, stages: int) -> np.ndarray:
    """A column's value in each stage, as floats of shape (stages, rows). A blank keeps the stage before's."""
    values = np.repeat(frame[column].to_numpy(float)[None, :], stages, axis=0)
    for stage, name in changes(frame.columns, column):
        given = frame[name].to_numpy(float)
        values[stage - 1 :] = np.where(np.isnan(given), values[stage - 1 :], given)
    return values


def at_stage(frame: pd.DataFrame, stage: int) -> pd.DataFrame:
    """The frame with the values of one stage, counted from 1, in its plain columns, and with no `@` columns."""
    staged = {column: names for column in frame.columns if (names := changes(frame.columns, column))}
    values = {column: by_stage(frame, column, stage)[-1].astype(frame[column].to_numpy().dtype) for column in staged}
    return frame.drop(columns=[name for names in staged.values() for _, name in names]).assign(**values)


def with_changes(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """A column beside those that change it."""
    return frame[[column, *(name for _, name in changes(frame.columns, column))]]


def ever_nonzero(frame: pd.DataFrame, column: str) -> pd.Series:
    return with_changes(frame, column).fillna(0).ne(0).any(axis="columns")


def steps(row: Mapping[str, Any], column: str) -> list[tuple[int, str]]:
    """The stage and name of each cell of one row that gives `column` a value, the plain one first."""
    return [(1, column)] * (column in row) + changes(row, column)


def first_nonzero_stage(row: Mapping[str, Any], column: str) -> int | None:
    """A cell that is NaN, or could not be read, counts as 0."""
    return next((stage for stage, name in steps(row, column) if abs(row[name] or 0) > 0), None)
