"""Adding columns of numbers to a user's table, in the form in which it was saved and keeping its other cells."""

import csv
import io
from collections.abc import Collection, Mapping
from pathlib import Path

from tdplan.case import limits
from tdplan.case.sheets.cells import is_ambiguous
from tdplan.case.sheets.decoding import read_bytes
from tdplan.case.sheets.rows import Spreadsheet, read_spreadsheet
from tdplan.case.timeseries.sheet import KNOWN_HEADERS
from tdplan.importing.appending import SavedText, open_sheet

Columns = Mapping[str, Mapping[int, str]]


def with_columns(path: Path, columns: Columns, dropped: Collection[str]) -> bytes:
    """The file with `columns` at its right, and without `dropped`. Cells go by row number, with a decimal point."""
    spreadsheet = read_spreadsheet(path, known=KNOWN_HEADERS)
    data = read_bytes(path, path.name, limits.MAX_FILE_BYTES)
    if spreadsheet.separator == "xlsx":
        return _workbook_with(data, spreadsheet, columns, dropped)
    saved = SavedText.of(data, spreadsheet)
    is_plain = spreadsheet.separator == ","
    decimal = "." if is_plain else spreadsheet.decimal_of(range(1, len(spreadsheet.header))) or "."
    header = saved.records[spreadsheet.header_row - 1][0]
    width = max(len(cells) for cells, _ in saved.records[spreadsheet.header_row - 1 :])
    gone = {place for place, heading in enumerate(header) if heading.strip() in dropped}
    text = io.StringIO()
    writer = csv.writer(text, delimiter=spreadsheet.separator, lineterminator=saved.line_end)
    for number, (cells, spelt) in enumerate(saved.records, 1):
        if number < spreadsheet.header_row or not cells:
            text.write(spelt)
            continue
        added = list(columns) if cells == header else [column.get(number, "") for column in columns.values()]
        if not is_plain and cells != header:
            added = [(cell + "0" * is_ambiguous(cell)).replace(".", decimal) for cell in added]
        padded = cells + [""] * (width - len(cells))
        writer.writerow([cell for place, cell in enumerate(padded) if place not in gone] + added)
    return saved.encode(text.getvalue())


def _workbook_with(data: bytes, spreadsheet: Spreadsheet, columns: Columns, dropped: Collection[str]) -> bytes:
    sheet = open_sheet(data, spreadsheet)
    for cell in reversed(sheet[spreadsheet.header_row]):
        if cell.value in dropped:
            sheet.delete_cols(cell.column)
    for place, (heading, cells) in enumerate(columns.items(), sheet.max_column + 1):
        sheet.cell(spreadsheet.header_row, place, heading)
        for number, text in cells.items():
            sheet.cell(number, place, float(text))
    saved = io.BytesIO()
    sheet.parent.save(saved)
    return saved.getvalue()
