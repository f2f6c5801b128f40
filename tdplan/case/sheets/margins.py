"""The rows that people put around a table's data: titles above it, units under the header, and a total at the end."""

import re

from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import is_number, parse_number
from tdplan.case.sheets.rows import Row, Spreadsheet
from tdplan.errors import Fault

TOTAL_LABELS = ("total", "totals", "total:", "sum", "grand total")
_ROUNDING = 1e-3
_UNIT = re.compile(r"(?<=\d)\s*(?:\$/)?[A-Za-z][A-Za-z/.]*$")


def _is_units_row(row: Row, numeric: list[int]) -> bool:
    """It has neither a number nor a name."""
    nameless = row.cells[0] in ("", "-") or row.cells[0].startswith(("[", "("))
    return nameless and any(row.cells[column] for column in numeric) and not any(map(is_number, row.cells))


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _amount(cell: str, decimal: str | None) -> float:
    """Without its unit. A dash or a word adds nothing, as in a spreadsheet's sum."""
    return parse_number(_UNIT.sub("", cell), decimal, percent=True) if _has_digit(cell) else 0.0


def _is_sum(total: float, parts: list[float]) -> bool:
    """Rounding follows the size of the parts, which may cancel."""
    return abs(total - sum(parts)) <= _ROUNDING * max(abs(total), sum(map(abs, parts)))


def _is_total_row(row: Row, above: list[Row], numeric: list[int], decimal: str | None) -> bool:
    """It is called a total, and every number in it is the sum of its column."""
    filled = [column for column in numeric if row.cells[column]]
    if not (above and filled and any(cell.casefold() in TOTAL_LABELS for cell in row.cells)):
        return False
    # Beside numbers a dash marks a column that was not added up; alone, it is an accountant's 0.
    summed = [column for column in filled if _has_digit(row.cells[column])] or filled
    try:
        return all(
            _is_sum(_amount(row.cells[column], decimal), [_amount(other.cells[column], decimal) for other in above])
            for column in summed
        )
    except ValueError:
        return False


def data_rows(spreadsheet: Spreadsheet, numeric: list[int], decimal: str | None, findings: Findings) -> list[Row]:
    """The rows that hold data. Whatever is left out, and might have been data, is warned about."""
    rows = spreadsheet.rows
    for row in spreadsheet.preamble:
        if sum(map(bool, row.cells)) > 1 and any(map(is_number, row.cells)):
            findings.warnings.append(Fault("is above the header, and is ignored", spreadsheet.file, row.number))
    if rows and _is_units_row(rows[0], numeric):
        cause = "is taken for a row of units, and is ignored; each column's name gives the unit it is read in"
        findings.warnings.append(Fault(cause, spreadsheet.file, rows[0].number))
        rows = rows[1:]
    if rows and _is_total_row(rows[-1], rows[:-1], numeric, decimal):
        findings.warnings.append(
            Fault("is the total of the rows above, and is ignored", spreadsheet.file, rows[-1].number)
        )
        rows = rows[:-1]
    return rows
