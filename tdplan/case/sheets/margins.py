"""The rows that people put around a table's data: titles above it, units under the header, and a total at the end."""

import math

from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import is_number, parse_number
from tdplan.case.sheets.rows import Row, Spreadsheet
from tdplan.errors import Fault

TOTAL_LABELS = ("total", "totals", "total:", "sum", "grand total")


def _is_units_row(row: Row, numeric: list[int]) -> bool:
    """It has neither a number nor a name."""
    nameless = row.cells[0] in ("", "-") or row.cells[0].startswith(("[", "("))
    return nameless and any(row.cells[column] for column in numeric) and not any(map(is_number, row.cells))


def _is_total_row(row: Row, above: list[Row], numeric: list[int], decimal: str | None) -> bool:
    """It is called a total, and every number in it is the sum of its column."""
    filled = [column for column in numeric if row.cells[column]]
    if not (above and filled and any(cell.casefold() in TOTAL_LABELS for cell in row.cells)):
        return False
    try:
        return all(
            math.isclose(
                parse_number(row.cells[column], decimal),
                sum(parse_number(other.cells[column] or "0", decimal) for other in above),
                rel_tol=1e-3,
            )
            for column in filled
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
