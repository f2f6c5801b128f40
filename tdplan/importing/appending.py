"""Changing a user's table in the form in which it was saved, without touching its other rows."""

import csv
import io
import math
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from tdplan.case import limits
from tdplan.case.fields import Kind, Table
from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import column_key, parse_name
from tdplan.case.sheets.conventions import Conventions
from tdplan.case.sheets.decoding import read_bytes
from tdplan.case.sheets.rows import Spreadsheet, read_spreadsheet
from tdplan.errors import Fault, InputError
from tdplan.importing.case_files import cell_text, table_text
from tdplan.importing.source import Row

# Each of these gives back the bytes that it decoded, a byte-order mark included.
_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252", "latin-1")
_FRAGILE_PARTS = re.compile(r"xl/(?:charts|media|pivotTables|externalLinks|tables)/")


@dataclass(frozen=True)
class _Edit:
    """Rows are known by their numbers in the spreadsheet."""

    added: list[Row]
    removed: list[int] = field(default_factory=list)
    changed: dict[int, Row] = field(default_factory=dict)
    new_columns: list[str] = field(default_factory=list)


def with_rows(path: Path, table: Table, rows: list[Row]) -> bytes:
    """The file with `rows` at the end of its table, in place of any earlier ones of the same system."""
    spreadsheet = _read(path, table)
    if not spreadsheet.header:
        return table_text(table.name, rows).encode()
    stale = [number for number, name in _names(spreadsheet, "system").items() if name == rows[0]["system"]]
    present = set(map(_key, spreadsheet.header))
    # A table may leave out an optional column, which matters only if the new row needs another value there.
    defaults = {column.name: column.default for column in table.columns}
    lacking = [name for name, value in rows[0].items() if _key(name) not in present and value != defaults.get(name)]
    return _edited(path, table, spreadsheet, _Edit(rows, removed=stale, new_columns=lacking))


def with_cells(path: Path | None, table: Table, rows: list[Row]) -> bytes:
    """The file with these cells set. It gains the rows and columns that it lacks; an empty text clears a cell."""
    columns = list(dict.fromkeys(column for row in rows for column, value in row.items() if value != ""))
    spreadsheet = _read(path, table) if path else None
    if path is None or spreadsheet is None or not spreadsheet.header:
        return table_text(table.name, [{column: row.get(column, "") for column in columns} for row in rows]).encode()
    key, present = table.key[0], set(map(_key, spreadsheet.header))
    numbers: dict[object, int] = {name: number for number, name in _names(spreadsheet, key).items()}
    edit = _Edit(
        added=[row for row in rows if row[key] not in numbers],
        changed={numbers[row[key]]: {c: row[c] for c in row if c != key} for row in rows if row[key] in numbers},
        new_columns=[column for column in columns if _key(column) not in present],
    )
    return _edited(path, table, spreadsheet, edit)


def _read(path: Path, table: Table) -> Spreadsheet:
    spreadsheet = read_spreadsheet(path, known=[column.name for column in table.columns])
    if not spreadsheet.header and (spreadsheet.separator == "xlsx" or spreadsheet.preamble):
        raise InputError(Fault("has no header; give it one, or remove the file", path.name))
    return spreadsheet


def _names(spreadsheet: Spreadsheet, column: str) -> dict[int, str]:
    keys = [_key(heading) for heading in spreadsheet.header]
    if _key(column) not in keys:
        raise InputError(Fault(f"has no column {column}, so it cannot take the rows; move it away", spreadsheet.file))
    return {row.number: parse_name(row.cells[keys.index(_key(column))]) for row in spreadsheet.rows}


def _edited(path: Path, table: Table, spreadsheet: Spreadsheet, edit: _Edit) -> bytes:
    data = read_bytes(path, path.name, limits.MAX_FILE_BYTES)
    last = spreadsheet.rows[-1].number if spreadsheet.rows else spreadsheet.header_row
    if spreadsheet.separator == "xlsx":
        return _workbook_with(data, spreadsheet, edit, last)
    numeric = {_key(column.name) for column in table.columns if column.kind not in (Kind.NAME, Kind.PROFILE)}
    positions = [at for at, heading in enumerate(spreadsheet.header) if _key(heading).partition("@")[0] in numeric]
    decimal = Conventions(path.parent).decimal(spreadsheet, positions, Findings()) or (
        "," if spreadsheet.separator == ";" else "."
    )
    return _text_with(SavedText.of(data, spreadsheet), spreadsheet, edit, last, decimal)


def _key(heading: object) -> str:
    return column_key(str(heading).strip().lstrip("#")).replace("_", "")


def _in_order(row: Row, header: list[str]) -> list[str | float | None]:
    by_key = {_key(column): value for column, value in row.items()}
    return [by_key.get(_key(heading)) for heading in header]


@dataclass(frozen=True)
class SavedText:
    """A text file's rows, each as its cells and as it is spelt, and what it takes to save them as they were."""

    file: str
    records: list[tuple[list[str], str]]
    encoding: str
    mark: str
    line_end: str

    @classmethod
    def of(cls, data: bytes, spreadsheet: Spreadsheet) -> "SavedText":
        text, encoding = _decoded(data, spreadsheet)
        mark = "\ufeff" if text.startswith("\ufeff") else ""
        lines = io.StringIO(text.removeprefix(mark).rstrip("\x1a\0"), newline="").readlines()
        reader = csv.reader(lines, delimiter=spreadsheet.separator, skipinitialspace=True)
        # A quoted cell may span lines, so rows are cut where the reader cuts them.
        records, start = [], 0
        for cells in reader:
            records.append((cells, "".join(lines[start : reader.line_num])))
            start = reader.line_num
        line_end = match[0] if (match := re.search(r"\r\n|\r|\n", text)) else "\n"
        return cls(spreadsheet.file, records, encoding, mark, line_end)

    def encode(self, text: str) -> bytes:
        try:
            return (self.mark + text).encode(self.encoding)
        except UnicodeEncodeError:
            raise InputError(Fault("its code page cannot spell the new row; save it as UTF-8", self.file)) from None


def _decoded(data: bytes, spreadsheet: Spreadsheet) -> tuple[str, str]:
    word = max(re.findall(r"[A-Za-z0-9]*", " ".join(spreadsheet.header)), key=len)
    for encoding in _ENCODINGS:
        with suppress(UnicodeDecodeError):
            if word in (text := data.decode(encoding)):
                return text, encoding
    raise InputError(Fault("cannot be added to in its encoding; save it as UTF-8", spreadsheet.file))


def _text_with(saved: SavedText, spreadsheet: Spreadsheet, edit: _Edit, last: int, decimal: str) -> bytes:
    records, separator, line_end = dict(enumerate(saved.records, 1)), spreadsheet.separator, saved.line_end

    def line(cells: list[str]) -> str:
        written = io.StringIO()
        csv.writer(written, delimiter=separator, lineterminator=line_end).writerow(cells)
        return written.getvalue()

    header = records[spreadsheet.header_row][0]
    kept = {number: spelt for number, (_, spelt) in records.items() if number not in edit.removed}
    if edit.new_columns:
        numbers = [spreadsheet.header_row, *(row.number for row in spreadsheet.rows)]
        width = max(len(records[number][0]) for number in numbers)
        header = [*header, *[""] * (width - len(header)), *edit.new_columns]
        for number in numbers:
            cells, spelt = records[number]
            more = header[len(cells) :] if number == spreadsheet.header_row else [""] * (len(header) - len(cells))
            kept[number] = separator.join([spelt.rstrip("\r\n"), *more]) + line_end
    for number, row in edit.changed.items():
        pairs = zip_longest(records[number][0], _in_order(row, header))
        kept[number] = line([(old or "") if new is None else cell_text(new, decimal) for old, new in pairs])
    before = "".join(spelt for number, spelt in kept.items() if number <= last)
    before += "" if before.endswith(("\r", "\n")) else line_end
    added = "".join(line([cell_text(value, decimal) for value in _in_order(row, header)]) for row in edit.added)
    return saved.encode(before + added + "".join(spelt for number, spelt in kept.items() if number > last))


def open_sheet(data: bytes, spreadsheet: Spreadsheet) -> Any:
    """The worksheet that holds the table, in a workbook that can be saved again without loss."""
    import openpyxl  # Slow to import, and most cases have no workbook.

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        has_formulas = any(b"</f>" in archive.read(name) for name in names if "worksheets/" in name)
    if has_formulas or any(map(_FRAGILE_PARTS.match, names)):
        cause = "has formulas, charts, pictures or table ranges, which adding to it would damage; save it as .csv"
        raise InputError(Fault(cause, spreadsheet.file))
    book = openpyxl.load_workbook(io.BytesIO(data), rich_text=True)
    wanted = {_key(heading) for heading in spreadsheet.header}
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return max(visible, key=lambda sheet: len(wanted & {_key(cell.value) for cell in sheet[spreadsheet.header_row]}))


def _workbook_with(data: bytes, spreadsheet: Spreadsheet, edit: _Edit, last: int) -> bytes:
    sheet = open_sheet(data, spreadsheet)
    header = [str(cell.value) for cell in sheet[spreadsheet.header_row]] + edit.new_columns
    if edit.added:
        sheet.insert_rows(last + 1, len(edit.added))
    headings: Row = {column: column for column in edit.new_columns}
    rows = {spreadsheet.header_row: headings} | edit.changed | dict(enumerate(edit.added, last + 1))
    for number, row in rows.items():
        for column, value in enumerate(_in_order(row, header), 1):
            if value is not None:
                cell = sheet.cell(number, column)
                cell.value = None if value in ("", math.inf) else value
                if isinstance(cell.value, str):
                    cell.data_type = "s"
    for number in reversed(edit.removed):
        sheet.delete_rows(number)
    saved = io.BytesIO()
    sheet.parent.save(saved)
    return saved.getvalue()
