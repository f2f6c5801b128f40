"""Adding a system's rows to a user's table, in the form in which it was saved and without touching the others."""

import csv
import io
import re
import zipfile
from contextlib import suppress
from dataclasses import dataclass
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


def with_rows(path: Path, table: Table, rows: list[Row]) -> bytes:
    """The file with `rows` at the end of its table, in place of any earlier ones of the same system."""
    spreadsheet = read_spreadsheet(path, known=[column.name for column in table.columns])
    data = read_bytes(path, path.name, limits.MAX_FILE_BYTES)
    if not spreadsheet.header:
        if spreadsheet.separator == "xlsx" or spreadsheet.preamble:
            raise InputError(Fault("has no header; give it one, or remove the file", path.name))
        return table_text(table.name, rows).encode()
    keys = [_key(heading) for heading in spreadsheet.header]
    stale = [row.number for row in spreadsheet.rows if parse_name(row.cells[keys.index("system")]) == rows[0]["system"]]
    last = spreadsheet.rows[-1].number if spreadsheet.rows else spreadsheet.header_row
    if spreadsheet.separator == "xlsx":
        return _workbook_with(data, spreadsheet, rows, stale, last)
    numeric = {_key(column.name) for column in table.columns if column.kind is not Kind.NAME}
    positions = [position for position, key in enumerate(keys) if key in numeric]
    decimal = Conventions(path.parent).decimal(spreadsheet, positions, Findings()) or (
        "," if spreadsheet.separator == ";" else "."
    )
    return _text_with(data, spreadsheet, rows, stale, last, decimal)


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


def _text_with(
    data: bytes, spreadsheet: Spreadsheet, rows: list[Row], stale: list[int], last: int, decimal: str
) -> bytes:
    saved = SavedText.of(data, spreadsheet)
    header = saved.records[spreadsheet.header_row - 1][0]
    added = io.StringIO()
    csv.writer(added, delimiter=spreadsheet.separator, lineterminator=saved.line_end).writerows(
        [cell_text(value, decimal) for value in _in_order(row, header)] for row in rows
    )
    kept = ["" if number in stale else spelt for number, (_, spelt) in enumerate(saved.records, 1)]
    before = "".join(kept[:last])
    before += "" if before.endswith(("\r", "\n")) else saved.line_end
    return saved.encode(before + added.getvalue() + "".join(kept[last:]))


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


def _workbook_with(data: bytes, spreadsheet: Spreadsheet, rows: list[Row], stale: list[int], last: int) -> bytes:
    sheet = open_sheet(data, spreadsheet)
    header = [str(cell.value) for cell in sheet[spreadsheet.header_row]]
    sheet.insert_rows(last + 1, len(rows))
    for number, row in enumerate(rows, last + 1):
        for column, value in enumerate(_in_order(row, header), 1):
            cell = sheet.cell(number, column, value)
            if isinstance(value, str):
                cell.data_type = "s"
    for number in reversed(stale):
        sheet.delete_rows(number)
    saved = io.BytesIO()
    sheet.parent.save(saved)
    return saved.getvalue()
