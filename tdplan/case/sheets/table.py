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
from tdplan.case.sheets.margins import data_rows
from tdplan.case.sheets.rows import Spreadsheet, read_spreadsheet
from tdplan.errors import Fault, InputError

REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "source")
_NUMERIC = (Kind.NUMBER, Kind.COUNT)
_NO_NUMBER = ("-", "–", "—", "na", "n/a", "nan", "null", "none")
_NO_LIMIT = ("inf", "infinity", "∞", "no limit", "unlimited")


@dataclass
class Record:
    """One row. `values` lacks the cells that are blank, and has None for those that are wrong."""

    row: int
    values: dict[str, Any]


@dataclass
class Sheet:
    """A table as read, perhaps with faults. `whole` is false where some of its names could not be read."""

    table: Table
    file: str
    records: list[Record] = field(default_factory=list)
    profiles: list[Field] = field(default_factory=list)
    whole: bool = True

    def fault(self, cause: str, record: Record | None = None, column: str | None = None) -> Fault:
        return Fault(cause, self.file, record.row if record else None, column)

    def by_name(self) -> dict[str, Record]:
        name = self.table.key[0]
        return {record.values[name]: record for record in self.records if record.values[name] is not None}

    def frame(self) -> pd.DataFrame:
        return self.table.frame([record.values for record in self.records], self.profiles)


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
    if not text or column.kind not in _NUMERIC or column.default is REQUIRED:
        return not text
    return text.casefold() in _NO_NUMBER or (column.default == math.inf and text.casefold() in _NO_LIMIT)


def _meant_column(key: str, absent: list[str]) -> str | None:
    without_unit = (name for name in absent if len(name) > 1 and key.partition("_")[0] == name.partition("_")[0])
    return cells.nearest(key, absent, cutoff=0.75) or next(without_unit, None)


def heading_keys(header: list[str], table: Table) -> list[str]:
    """Each heading as the schema would spell it."""
    squeezed = {column.name.replace("_", ""): column.name for column in table.columns}
    keys = (cells.column_key(heading.lstrip("#")) for heading in header)
    return [squeezed.get(key.replace("_", ""), key) for key in keys]


def _match_header(spreadsheet: Spreadsheet, sheet: Sheet, findings: Findings) -> dict[int, Field]:
    """The schema's column at each position of the spreadsheet."""
    known = {column.name: column for column in sheet.table.columns}
    keys = heading_keys(spreadsheet.header, sheet.table)
    absent = [name for name in known if name not in keys]
    matched: dict[int, Field] = {}

    def fault(cause: str, heading: str | None = None) -> Fault:
        return Fault(cause, sheet.file, spreadsheet.header_row, heading)

    if len(absent) == len(known):
        found = cells.shown(", ".join(spreadsheet.header))
        findings.errors.append(fault(f"no header found: expected {', '.join(known)}, but the row has {found}"))
        return {}
    for position, (key, heading) in enumerate(zip(keys, spreadsheet.header, strict=True)):
        if not key or key.startswith("unnamed:"):
            _check_unheaded(spreadsheet, position, findings)
        elif key in keys[:position]:
            findings.errors.append(fault("appears twice", heading))
        elif key in known:
            matched[position] = known[key]
        elif key in REMARK_COLUMNS:
            continue
        elif meant := _meant_column(key, absent):
            absent.remove(meant)
            matched[-1 - position] = known[meant]
            findings.errors.append(fault(f"unknown column; did you mean {meant}?", heading))
        elif sheet.table.other_columns:
            matched[position] = replace(sheet.table.other_columns, name=key)
            sheet.profiles.append(matched[position])
        else:
            unused = f"; those not in the file are {', '.join(absent)}" if absent else ""
            findings.warnings.append(fault(f"is not a column of this table, and is ignored{unused}", heading))
    findings.errors += [fault("is missing", name) for name in absent if known[name].default is REQUIRED]
    return matched


def _check_unheaded(spreadsheet: Spreadsheet, position: int, findings: Findings) -> None:
    filled = [row for row in spreadsheet.rows if row.cells[position]]
    row_counter = position == 0 and all(row.cells[0].isdigit() for row in filled)
    if filled and not row_counter:
        cause = f"{cells.shown(filled[0].cells[position])} is under no heading"
        advice = "name the column `notes` if it is a remark, and quote a number or name that holds the separator"
        findings.errors.append(Fault(f"{cause}; {advice}", spreadsheet.file, filled[0].number))


def _read_records(spreadsheet: Spreadsheet, sheet: Sheet, conventions: Conventions, findings: Findings) -> None:
    matched = _match_header(spreadsheet, sheet, findings)
    columns = {position: column for position, column in matched.items() if position >= 0}
    numeric = [position for position, column in columns.items() if column.kind in _NUMERIC]
    decimal = conventions.decimal(spreadsheet, numeric, findings)
    # A column that is missing or misspelt has been reported once, and is not reported again in every row.
    lacking = [column for column in sheet.table.columns if column not in columns.values()]
    unreadable = [column.name for column in lacking if column.default is REQUIRED or column in matched.values()]
    sheet.whole = sheet.table.key[0] not in unreadable
    for number, texts in data_rows(spreadsheet, numeric, decimal, findings):
        record = Record(number, dict.fromkeys(unreadable))
        for position, column in columns.items():
            try:
                if not _means_blank(column, texts[position]):
                    record.values[column.name] = _parse(column, texts[position], decimal)
                elif column.default is REQUIRED:
                    raise ValueError("is blank")
            except ValueError as error:
                record.values[column.name] = None
                findings.errors.append(sheet.fault(str(error), record, column.name))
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
