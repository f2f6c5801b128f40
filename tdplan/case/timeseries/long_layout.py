"""Taking apart a long table, which has a row for each time and series, into one sheet for each series."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.case.sheets.rows import column_key, is_number
from tdplan.case.timeseries.sheet import NO_VALUE, Sheet
from tdplan.case.timeseries.units import find_unit
from tdplan.errors import Fault, InputError

# Summer time and overlapping downloads repeat a few times too.
LEAST_REPEATED_SHARE = 0.05
MOST_SERIES = 5000
UNIT_HEADER = re.compile(r"(?:.*_)?(?:units?|uom|einheit|unité|unidad|eenheid)")
VALUE_HEADER = re.compile(r"values?|val|wert|valeur|valor|valore|waarde|quantity")


def split_series(sheet: Sheet) -> list[Sheet]:
    """The sheet itself if it is not long. A column that states the rows' unit is applied either way."""
    units = [header for header in sheet.headers if UNIT_HEADER.fullmatch(column_key(header))]
    units = [header for header in units if not sheet.has_numbers(header)][:1]
    keys = series_keys(sheet)
    if not keys:
        return [_named_by_its_rows(_with_unit(sheet, *units) if units else sheet, units)]
    groups = (
        pd.DataFrame({key: _name_codes(sheet.cells[key]) for key in keys}).groupby(keys, sort=False).indices.values()
    )
    if len(groups) > MOST_SERIES:
        raise InputError(Fault(f"names more than {MOST_SERIES:,} series", sheet.file, column=keys[0]))
    parts = [_rows_of(sheet, places) for places in sorted(groups, key=min)]

    def describes_series(header: str) -> bool:
        return all(len(set(part.cells[header])) == 1 for part in parts)

    numeric = [header for header in sheet.headers if header not in keys and _is_numeric(sheet.cells[header])]
    values = [header for header in numeric if not describes_series(header)] or numeric
    # Beside a column called just `value` or `MW`, other numbers only describe the row.
    values = [header for header in values if VALUE_HEADER.fullmatch(column_key(header)) or _is_unit(header)] or values
    names = [
        header
        for header in sheet.headers
        if header in keys
        or (header not in (*numeric, *units) and len(set(sheet.cells[header])) > 1 and describes_series(header))
    ]
    sheets = []
    for part in parts:
        part = _with_unit(part, *units) if units else part
        said = list(dict.fromkeys(filter(None, (part.cells[header][0] for header in names))))
        name = " ".join(said)
        renamed = {
            header: name if name and VALUE_HEADER.fullmatch(column_key(header)) else f"{name} {header}".strip()
            for header in values
        }
        sheets.append(_renamed(part, renamed, said))
    return sheets


def _named_by_its_rows(sheet: Sheet, units: list[str]) -> Sheet:
    """A long table of one series, whose `value` is whatever all its rows say."""
    values = [header for header in sheet.headers if VALUE_HEADER.fullmatch(column_key(header))]
    if len(values) != 1:
        return sheet
    said = [cells[0] for header, cells in sheet.cells.items() if header not in units and len(set(cells)) == 1]
    said = [text for text in said if text and not is_number(text)]
    name = " ".join([*said, *values])
    return _renamed(sheet, {header: name if header in values else header for header in sheet.headers}, said)


def _renamed(sheet: Sheet, names: dict[str, str], said: list[str]) -> Sheet:
    cells = {new: sheet.cells[old] for old, new in names.items()}
    made_of = {new: [old, *said] for old, new in names.items() if new != old}
    return replace(sheet, cells=cells, units={new: sheet.units[old] for old, new in names.items()}, made_of=made_of)


def _is_unit(header: str) -> bool:
    return header.isalpha() and len(header) <= 3 and find_unit(header) is not None


def series_keys(sheet: Sheet) -> list[str]:
    """The fewest columns that tell apart the rows of one time, if many times have several."""
    if not sheet.time.beside and len(set(sheet.time.texts)) == len(sheet.rows):
        return []
    times = _codes(sheet.time.texts)
    for role, cells in sheet.time.beside.items():
        times = times if role == "zone" else _pairs(times, _codes(cells))
    count, time_count = len(times), times.max() + 1
    if count - time_count <= max(2, LEAST_REPEATED_SHARE * count):
        return []
    codes = {header: _codes(cells) for header, cells in sheet.cells.items()}
    numeric = [header for header in codes if _is_numeric(sheet.cells[header])]
    # Numbers name a series only if there are as few of them as there are rows to a time.
    most_rows = np.bincount(times).max()
    whole = [header for header in numeric if codes[header].max() < most_rows and sheet.cells[header][0].isdecimal()]
    candidates = [*(header for header in codes if header not in numeric), *(whole if len(numeric) > 1 else ())]
    # A column of row ids would tell all rows apart.
    candidates = [header for header in candidates if codes[header].max() < count / 2]
    # Of columns that do equally well, the first is taken.
    candidates.sort(key=lambda header: bool(UNIT_HEADER.fullmatch(column_key(header))))

    keys: list[str] = []
    while candidates:
        best = max(candidates, key=lambda header: _pairs(times, codes[header]).max())
        finer = _pairs(times, codes[best])
        if finer.max() - times.max() <= LEAST_REPEATED_SHARE * count / 2:
            break
        keys.append(best)
        candidates.remove(best)
        times = finer
    return keys if set(numeric) - set(keys) else []


def _codes(cells: Sequence[str]) -> np.ndarray:
    return pd.factorize(np.array(cells, dtype=object))[0]


def _name_codes(cells: Sequence[str]) -> np.ndarray:
    """One code for a name however it is typed: `Load`, `load`, `LOAD.`"""
    folded = {cell: column_key(cell).rstrip(".") for cell in set(cells)}
    return _codes([folded[cell] for cell in cells])


def _pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.factorize(first * (second.max() + 1) + second)[0]


def _is_numeric(cells: Sequence[str]) -> bool:
    """By most of its cells, so that a mistyped number is refused as that."""
    filled = [cell for cell in cells[:: len(cells) // 500 + 1] if cell.lower() not in NO_VALUE]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _rows_of(sheet: Sheet, places: np.ndarray) -> Sheet:
    picked = places.tolist()
    cells = {header: [column[place] for place in picked] for header, column in sheet.cells.items()}
    return replace(sheet, rows=sheet.rows[places], time=sheet.time.select(picked), cells=cells)


def _with_unit(sheet: Sheet, header: str) -> Sheet:
    stated = list(dict.fromkeys(filter(None, sheet.cells[header])))
    if len(stated) > 1:
        row = int(sheet.rows[list(sheet.cells[header]).index(stated[1])])
        cause = f"the unit changes from '{stated[0]}' to '{stated[1]}'; put each unit's rows in a file of their own"
        raise InputError(Fault(cause, sheet.file, row, header))
    return replace(sheet, units={name: under or "".join(stated) for name, under in sheet.units.items()})
