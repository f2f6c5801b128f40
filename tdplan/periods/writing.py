"""Periods and hourly profiles as the files of a case."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from tdplan.case.sheets.formulas import without_formulas
from tdplan.files import replacing


def write_tables(tables: Mapping[Path, pd.DataFrame]) -> None:
    """Write periods, or profiles on their wall clock. If one cannot be written, no file is replaced."""
    with ExitStack() as replacements:
        for path, table in tables.items():
            with replacements.enter_context(replacing(path)).open("w", encoding="utf-8", newline="") as file:
                without_formulas(table.copy().reset_index()).to_csv(
                    file, index=False, lineterminator="\n", date_format="%Y-%m-%d %H:%M", float_format=_shortest_exact
                )


def _shortest_exact(value: float) -> str:
    return np.format_float_positional(value, trim="-")
