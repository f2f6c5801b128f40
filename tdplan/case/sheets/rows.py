"""A csv or xlsx file as people really save it, reduced to a header and rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tdplan.case import limits
from tdplan.case.sheets.cells import column_key, decimal_mark, is_number, parse_number
from tdplan.case.sheets.decoding import decode, read_bytes
from tdplan.case.sheets.formulas import from_spreadsheet_text
from tdplan.case.sheets.workbook import read_sheets
from tdplan.errors import Fault, InputError

__all__ = ["Row", "Spreadsheet", "column_key", "is_number", "parse_number", "read_spreadsheet"]

# The comma comes last, since it also occurs inside the numbers of files that use another.
_DELIMITERS = "\t;|,"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
_WORKBOOK = "xlsx"
_ROWS_SEARCHED = 100
_PADDING = " \t\r\n\u00a0\u200b\u202f\u3000"
_ZIP_START, _OLD_EXCEL_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    """`number` is the row's number in a spreadsheet."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Spreadsheet:
    """Cells are trimmed and unescaped, every row is as long as the header, and empty rows and columns are gone.

    A column with values but no heading has "" in `header`. `preamble` holds the rows above the header. `decimal` is
    the decimal mark for `parse_number`, or None where the file does not show it.
    """

    file: str
    header: list[str]
    header_row: int
    rows: list[Row]
    preamble: list[Row]
    separator: str
    notices: list[Fault]

    @property
    def usual_decimal(self) -> str | None:
        return "." if self.separator in (",", _WORKBOOK) else None

    def decimal_of(self, columns: Iterable[int]) -> str | None:
        """The decimal mark as these columns show it."""
        return decimal_mark({row.cells[column] for column in columns for row in self.rows}, self.usual_decimal)

    @cached_property
    def decimal(self) -> str | None:
        return self.decimal_of(range(len(self.header)))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _filled_rows(records: Iterable[list[str]], label: str) -> list[Row]:
    rows, cell_count = [], 0
    for number, record in enumerate(records, 1):
        cell_count += len(record)
        if number > limits.MAX_ROWS or cell_count > limits.MAX_CELLS:
            raise InputError(Fault(f"has more than {limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells", label))
        cells = [from_spreadsheet_text(cell.strip(_PADDING)) for cell in record]
        if any(cells):
            rows.append(Row(number, cells))
    return rows


def _known_count(cells: list[str], known: Collection[str]) -> int:
    return (
        len({column_key(cell.lstrip("#")) for cell in cells[: limits.MAX_COLUMNS]}.intersection(known)) if known else 0
    )


def _delimiter(text: str, known: Collection[str]) -> str:
    """The one that finds most of the known headings, or else splits most rows alike."""

    def merit(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=delimiter, skipinitialspace=True)
        records = list(islice(filter(None, reader), _ROWS_SEARCHED))
        widths = Counter(len(record) for record in records if len(record) > 1)
        headings = max((_known_count(record, known) for record in records[:30]), default=0)
        return headings, max(widths.values(), default=0)

    present = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    return max(present, key=merit) if len(present) > 1 else "".join(present) or ","


def _text_rows(text: str, delimiter: str, label: str) -> list[Row]:
    for strict in (True, False):
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)
        try:
            return _filled_rows(reader, label)
        except csv.Error as error:
            # Strict reading also refuses spaces after a closing quote, which are harmless.
            if "expected after" not in str(error):
                break
    lines = enumerate(text.splitlines(), 1)
    row = next((number for number, line in lines if line.count('"') % 2), None)
    raise InputError(Fault('a quotation mark (") is never closed' if row else "a cell is too long", label, row))


def _header_position(rows: list[Row], known: Collection[str]) -> int:
    """The row with most known headings, or else the first that is about as wide as the table and has no number."""
    start = [row.cells for row in rows[:_ROWS_SEARCHED]]
    counts = [_known_count(cells, known) for cells in start[:30]]
    if max(counts):
        return counts.index(max(counts))
    widths = {position: sum(map(bool, cells)) for position, cells in enumerate(start) if not _is_comment(cells)}
    usual = max(Counter(widths.values()).items(), key=lambda item: (item[1], item[0]), default=(0, 0))[0]
    for least in (usual, max(usual - 1, 1)):
        for position, width in widths.items():
            if width >= least and not all(is_number(cell) for cell in start[position][1:] or ["text"] if cell):
                return position
            if width >= usual:
                break
    return next((position for position, width in widths.items() if width >= usual), 0)


def _workbook_rows(data: bytes, label: str, known: Collection[str]) -> tuple[list[Row], list[Fault]]:
    sheets = {name: _filled_rows(rows, label) for name, rows in read_sheets(data, label).items()}
    if len(sheets) < 2:
        return next(iter(sheets.values()), []), []

    def merit(name: str) -> tuple[int, int]:
        headings = max((_known_count(row.cells, known) for row in sheets[name][:30]), default=0)
        return headings, 0 if headings else len(sheets[name])

    chosen = max(sheets, key=merit)
    return sheets[chosen], [Fault(f"has {len(sheets)} sheets; only {chosen!r} was read", label)]


def read_spreadsheet(path: Path, *, known: Collection[str] = (), label: str | None = None) -> Spreadsheet:
    """Read a table. `known` headings, as `column_key` spells them, help to find the header; `label` names the file."""
    label = label or path.name
    data = read_bytes(path, label, limits.MAX_FILE_BYTES)
    delimiter = _WORKBOOK
    if data.startswith(_OLD_EXCEL_START):
        raise InputError(Fault("is an .xls or a password-protected workbook; save it as .xlsx or .csv", label))
    if data.startswith(_ZIP_START):
        rows, notices = _workbook_rows(data, label, known)
    else:
        text, notices = decode(data, label)
        if declared := _DECLARED_DELIMITER.match(text):
            delimiter, text = declared[1], text[declared.end() :]
        if not declared or delimiter not in _DELIMITERS:
            delimiter = _delimiter(text, known)
        rows = _text_rows(text, delimiter, label)
    if all(_is_comment(row.cells) for row in rows):
        return Spreadsheet(label, [], 1, [], rows, delimiter, notices)

    position = _header_position(rows, known)
    table = [rows[position], *(row for row in rows[position + 1 :] if not _is_comment(row.cells))]
    used = sorted({column for row in table for column, cell in enumerate(row.cells) if cell})
    if len(used) > limits.MAX_COLUMNS or len(used) * len(table) > limits.MAX_CELLS:
        raise InputError(Fault(f"has more than {limits.MAX_COLUMNS:,} columns or {limits.MAX_CELLS:,} cells", label))
    header, *body = (
        Row(number, [cells[column] if column < len(cells) else "" for column in used]) for number, cells in table
    )
    return Spreadsheet(label, header.cells, header.number, body, rows[:position], delimiter, notices)
