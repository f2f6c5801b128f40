"""Keeping text as text in a CSV: a spreadsheet takes a cell that starts with =, +, - or @ for a formula."""

import re

import numpy as np
import pandas as pd

# Text that already starts with apostrophes gets one more, so that reading gives back exactly what was written.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def as_spreadsheet_text(text: str) -> str:
    """With an apostrophe in front, where a spreadsheet would take the text for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_spreadsheet_text(cell: str) -> str:
    """The inverse of `as_spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _escaped(value: object) -> object:
    return as_spreadsheet_text(value) if isinstance(value, str) else value


def without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its headings and text cells escaped. The index is not, so make it a column if it is written."""
    table = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            cells = table.iloc[:, position].to_numpy(object)
            # Names repeat in a long table, so each is looked at once.
            if risky := {text: safe for text in set(cells) if (safe := _escaped(text)) is not text}:
                cells = np.array([risky.get(cell, cell) for cell in cells], object)
            cells = pd.Series(cells, index=table.index, dtype=object)
            table.isetitem(position, cells.array)
    return table.set_axis(list(map(_escaped, table.columns)), axis="columns")
