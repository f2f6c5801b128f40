"""Reading one table by its schema: the header, then each cell."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tdplan.case import limits
from tdplan.case.fields import FRACTION, HOUR_OF_DAY, REQUIRED, Field, Kind, Table
from tdplan.case.findings import Findings
from tdplan.case.sheets import cells
from tdplan.case.sheets.conventions import Conventions
from tdplan.case.sheets.header import match_header
from tdplan.case.sheets.margins import data_rows
from tdplan.case.sheets.rows import Row, Spreadsheet, read_spreadsheet
from tdplan.errors import Fault, InputError

_NUMERIC = (Kind.NUMBER, Kind.COUNT)
_NO_NUMBER = ("-", "–", "—", "na", "n/a", "nan", "null", "none")
_NO_LIMIT = ("inf", "infinity", "∞", "no limit", "unlimited")


@dataclass
class Record:
    """One row. `values` lacks the cells that are blank, and has None for those that are wrong."""

    row: int
    values: dict[str, Any]
    file: str


@dataclass
class Sheet:
    """A table as read, perhaps with faults. `whole` is false where some of its names could not be read."""

    table: Table
    file: str
    records: list[Record] = field(default_factory=list)
    # The columns beyond the schema's: profiles, or values by stage.
    further: list[Field] = field(default_factory=list)
    whole: bool = True
    headings: set[str] = field(default_factory=set)
    header_row: int | None = None

    def fault(self, cause: str, record: Record | None = None, column: str | None = None) -> Fault:
        return Fault(cause, record.file, record.row, column) if record else Fault(cause, self.file, column=column)

    def by_name(self) -> dict[str, Record]:
        name = self.table.key[0]
        return {record.values[name]: record for record in self.records if record.values[name] is not None}

    def frame(self) -> pd.DataFrame:
        further = self.further if self.table.other_columns else sorted(self.further, key=lambda column: column.name)
        return self.table.frame([record.values for record in self.records], further)


def _parse(column: Field, text: str, decimal: str | None) -> object:
    if column.kind is Kind.FLAG:
        return cells.parse_flag(text)
    if column.unit == HOUR_OF_DAY:
        return column.checked(cells.parse_hour(text, decimal))
    if column.kind in _NUMERIC:
        digits = text.removesuffix(column.unit).rstrip() or text
        return column.checked(cells.parse_number(digits, decimal, percent=column.unit in (FRACTION, "p.u.")))
    name = cells.parse_name(text)
    if len(name) > limits.MAX_NAME_LENGTH or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError(
            f"{cells.shown(text)} must be one line of at most {limits.MAX_NAME_LENGTH} printable characters"
        )
    if name in ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!"):
        raise ValueError(f"{name} is a spreadsheet's error, not a name")
    return cells.column_key(name) if column.kind is Kind.PROFILE else name


def _means_blank(column: Field, text: str) -> bool:
    if not text or column.kind not in (*_NUMERIC, Kind.FLAG) or column.default is REQUIRED:
        return not text
    return text.casefold() in _NO_NUMBER or (column.default == math.inf and text.casefold() in _NO_LIMIT)


def _record(row: Row, columns: dict[int, Field], decimal: str | None, sheet: Sheet, findings: Findings) -> Record:
    record = Record(row.number, {}, sheet.file)
    for position, column in columns.items():
        try:
            if not _means_blank(column, row.cells[position]):
                record.values[column.name] = _parse(column, row.cells[position], decimal)
        except ValueError as error:
            record.values[column.name] = None
            findings.errors.append(sheet.fault(str(error), record, column.name))
    return record


def _read_records(spreadsheet: Spreadsheet, sheet: Sheet, conventions: Conventions, findings: Findings) -> None:
    table, matched = sheet.table, match_header(spreadsheet, sheet.table, findings)
    columns = {position: column for position, column in matched.items() if position >= 0}
    numeric = [position for position, column in columns.items() if column.kind in _NUMERIC]
    decimal = conventions.decimal(spreadsheet, numeric, findings)
    known = {column.name for column in table.columns}
    sheet.header_row, sheet.headings = spreadsheet.header_row, {column.name for column in matched.values()}
    sheet.further = [column for column in columns.values() if column.name not in known]
    from_first = [name for name in known if f"{name}@1" in sheet.headings and not table.other_columns]
    sheet.headings.update(from_first)
    # A column that is missing or misspelt has been reported once, and is not reported again in every row.
    required = [column.name for column in (*table.columns, *sheet.further) if column.default is REQUIRED]
    unreadable = [name for name in required if name not in sheet.headings]
    unreadable += [column.name for position, column in matched.items() if position < 0]
    ruled = [column for column in table.columns if column.rule or column.name == "max_new"]
    sheet.whole = table.key[0] not in unreadable
    for row in data_rows(spreadsheet, numeric, decimal, findings):
        record = _record(row, columns, decimal, sheet, findings)
        values = record.values
        values |= dict.fromkeys(unreadable)
        values |= {name: values[f"{name}@1"] for name in from_first if f"{name}@1" in values}
        for name in required:
            if name not in values:
                values[name] = None
                findings.errors.append(sheet.fault("is blank", record, name))
        # The checks must see what can be built, also where a default says so.
        values |= {column.name: column.value_in(values) for column in ruled}
        sheet.records.append(record)


def read_sheet(path: Path | None, label: str, table: Table, conventions: Conventions, findings: Findings) -> Sheet:
    """Read the table at `path`, adding its faults to `findings`. An absent table has no rows."""
    sheet = Sheet(table, label, whole=path is None)
    if path is not None:
        with findings.collecting():
            spreadsheet = read_spreadsheet(path, known=[column.name for column in table.columns], label=label)
            findings.warnings += spreadsheet.notices
            # Parsing the cells is the slow part. The two spare rows are for units and a total.
            if table.name == "periods" and len(spreadsheet.rows) > limits.MAX_PERIODS + 2:
                raise InputError(sheet.fault(f"must have from 1 to {limits.MAX_PERIODS:,} periods"))
            sheet.whole = True
            if spreadsheet.header:
                _read_records(spreadsheet, sheet, conventions, findings)
            else:
                findings.warnings.append(sheet.fault("is empty, so the table has no rows"))
    return sheet


def joined_renewables(wind: Sheet, renewables: Sheet) -> Sheet:
    """The rows of both files as one table, each marked with its `kind`."""
    for record in renewables.records:
        record.values["kind"] = "renewable"
    return replace(
        wind,
        file=renewables.file if renewables.records and not wind.records else wind.file,
        records=wind.records + renewables.records,
        further=list({column.name: column for column in wind.further + renewables.further}.values()),
        headings=wind.headings | renewables.headings,
        whole=wind.whole and renewables.whole,
    )
