"""Settling a number such as 90.000 by the case's other tables, where its own table leaves it open."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import is_ambiguous, proved_decimals, shown
from tdplan.case.sheets.rows import Spreadsheet, read_spreadsheet
from tdplan.errors import Fault, InputError


@dataclass
class Conventions:
    folder: Path

    @cached_property
    def _decimals_by_separator(self) -> dict[str, set[str]]:
        decimals: dict[str, set[str]] = {}
        for path in (*self.folder.glob("*.csv"), *self.folder.glob("networks/*/*.csv")):
            # Profiles are downloads, and say nothing of how the user saves a table.
            if not path.name.startswith((".", "profiles")):
                with suppress(InputError):
                    spreadsheet = read_spreadsheet(path)
                    cells = {cell for row in spreadsheet.rows for cell in row.cells}
                    decimals.setdefault(spreadsheet.separator, set()).update(proved_decimals(cells))
        return decimals

    def decimal(self, spreadsheet: Spreadsheet, numeric: list[int], findings: Findings) -> str | None:
        """The spreadsheet's own decimal mark, or else the one on which all tables with its separator agree."""
        if own := spreadsheet.decimal_of(numeric):
            return own
        cells = [(row.number, row.cells[column]) for row in spreadsheet.rows for column in numeric]
        doubtful = next(((number, cell) for number, cell in cells if is_ambiguous(cell)), None)
        if not doubtful or proved_decimals(cell for _, cell in cells):
            return None
        if len(decimals := self._decimals_by_separator.get(spreadsheet.separator, set())) != 1:
            return None
        (mark,), (number, cell) = decimals, doubtful
        cause = f"{shown(cell)} and its like are read with {mark!r} as the decimal mark, as in the case's other tables"
        findings.warnings.append(Fault(cause, spreadsheet.file, number))
        return mark
