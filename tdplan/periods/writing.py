"""Periods and hourly profiles as the files of a case."""

from pathlib import Path

import numpy as np
import pandas as pd

from tdplan.files import write_text


def write_periods(periods: pd.DataFrame, path: Path) -> None:
    write_text(path, _as_csv(periods))


def write_profiles(hours: pd.DataFrame, path: Path) -> None:
    """Write a `profiles.csv`, on the wall clock of `hours`."""
    write_text(path, _as_csv(hours))


def _as_csv(table: pd.DataFrame) -> str:
    return table.to_csv(lineterminator="\n", date_format="%Y-%m-%d %H:%M", float_format=_shortest_exact)


def _shortest_exact(value: float) -> str:
    return np.format_float_positional(value, trim="-")
