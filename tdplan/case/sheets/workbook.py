"""The cells of an .xlsx file, as text."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator

from tdplan.case import limits
from tdplan.errors import Fault, InputError


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        # A spreadsheet holds time as a fraction of a day, so 03:00 can come back as 02:59:59.999.
        return str((value + datetime.timedelta(milliseconds=500)).replace(microsecond=0))
    return str(value)


def _sheets(data: bytes, *, computed: bool) -> dict[str, list[list[str]]]:
    import openpyxl  # Slow to import, and most cases have no workbook.

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
    sheets: dict[str, list[list[str]]] = {}
    cells = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()
        rows = sheets[sheet.title] = []
        for row in sheet.iter_rows(values_only=True):
            cells += len(row) + 1
            if cells > limits.MAX_CELLS or len(rows) > limits.MAX_ROWS:
                raise OverflowError(f"it has more than {limits.MAX_CELLS:,} cells or {limits.MAX_ROWS:,} rows")
            rows.append([_text(value) for value in row])
    return sheets


def _with_uncomputed_formulas(values: list[list[str]], formulas: list[list[str]]) -> Iterator[list[str]]:
    """A formula that was never computed shows as itself, so that it is refused instead of read as a blank."""
    for value_row, formula_row in zip(values, formulas, strict=True):
        yield [value or ("" if '""' in text else text) for value, text in zip(value_row, formula_row, strict=True)]


def read_sheets(data: bytes, label: str) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet that has any cell."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_WORKBOOK_BYTES:
                raise OverflowError(f"it unpacks to more than {limits.MAX_UNPACKED_WORKBOOK_BYTES / 1e6:.0f} MB")
            sheets = _sheets(data, computed=True)
            if any(b"</f>" in archive.read(name) for name in archive.namelist() if "worksheets/" in name):
                formulas = _sheets(data, computed=False)
                sheets = {name: list(_with_uncomputed_formulas(rows, formulas[name])) for name, rows in sheets.items()}
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do.
        raise InputError(Fault(f"cannot be read as an .xlsx workbook: {error}", label)) from error
    return {name: rows for name, rows in sheets.items() if any(map(any, rows))}
