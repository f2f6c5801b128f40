"""Matching a file's headings to the columns of its table."""

import re
from dataclasses import replace

from tdplan.case import limits
from tdplan.case.fields import REQUIRED, Field, Table
from tdplan.case.findings import Findings
from tdplan.case.sheets import cells
from tdplan.case.sheets.rows import Spreadsheet
from tdplan.case.stages import plain_name
from tdplan.errors import Fault

REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "source")
_STAGE = re.compile(r"(?:stage|t)?_?0*([0-9]{1,9})")


def _meant_column(key: str, absent: list[str]) -> str | None:
    without_unit = (name for name in absent if len(name) > 1 and key.partition("_")[0] == name.partition("_")[0])
    return cells.nearest(key, absent, cutoff=0.75) or next(without_unit, None)


def heading_keys(header: list[str], table: Table) -> list[str]:
    """Each heading as the schema would spell it: `Peak MW @ 2` gives `peak_mw@2`."""
    squeezed = {column.name.replace("_", ""): column.name for column in table.columns}

    def spelt(key: str) -> str:
        name, at, stage = (part.strip("_") for part in key.partition("@"))
        if not at or table.other_columns:
            return squeezed.get(key.replace("_", ""), key)
        number = _STAGE.fullmatch(stage)
        return f"{squeezed.get(name.replace('_', ''), name)}@{number[1] if number else stage}"

    return [spelt(cells.column_key(heading.lstrip("#"))) for heading in header]


def _staged_column(key: str, table: Table) -> Field:
    """The column that a heading `COLUMN@t` names. Raises ValueError with what is wrong with the heading."""
    name, _, stage = key.partition("@")
    column = table.column(name)
    if not column.may_change:
        others = ", ".join(other.name for other in table.columns if other.may_change)
        raise ValueError(
            f"{name} cannot change by stage; " + (f"here only {others} can" if others else "none here can")
        )
    if not (_STAGE.fullmatch(stage) and stage.isdecimal() and 1 <= int(stage) <= limits.MAX_STAGES):
        raise ValueError(f"@ must be followed by the number of a stage, from 1 to {limits.MAX_STAGES}, as in {name}@2")
    return column.from_stage(int(stage))


def _check_unheaded(spreadsheet: Spreadsheet, position: int, findings: Findings) -> None:
    filled = [row for row in spreadsheet.rows if row.cells[position]]
    row_counter = position == 0 and all(row.cells[0].isdigit() for row in filled)
    if filled and not row_counter:
        cause = f"{cells.shown(filled[0].cells[position])} is under no heading"
        advice = "name the column `notes` if it is a remark, and quote a number or name that holds the separator"
        findings.errors.append(Fault(f"{cause}; {advice}", spreadsheet.file, filled[0].number))


def _ignored(key: str, table: Table, absent: list[str]) -> str:
    """Why a heading that is no column is passed over, with what may have been meant."""
    cause, changing = "is not a column of this table, and is ignored", [c.name for c in table.columns if c.may_change]
    parts = re.fullmatch(r"(.+?)(?:@|_(?:stage)?_?)([0-9]+)", key)
    if parts and (meant := _meant_column(parts[1], changing)):
        return f"{cause}; did you mean {meant}@{parts[2]}?"
    if meant := _meant_column(key, absent):
        return f"{cause}; did you mean {meant}?"
    return cause + (f"; those not in the file are {', '.join(absent)}" if absent else "")


def match_header(spreadsheet: Spreadsheet, table: Table, findings: Findings) -> dict[int, Field]:
    """The column at each position of the spreadsheet. One whose heading is misspelt is at a negative position."""
    known = {column.name: column for column in table.columns}
    keys = heading_keys(spreadsheet.header, table)
    absent = [name for name in known if name not in keys and f"{name}@1" not in keys]
    matched: dict[int, Field] = {}

    def fault(cause: str, heading: str | None = None) -> Fault:
        return Fault(cause, spreadsheet.file, spreadsheet.header_row, heading)

    if len(absent) == len(known):
        found = cells.shown(", ".join(spreadsheet.header))
        expected = ", ".join(name for name, column in known.items() if not column.later)
        findings.errors.append(fault(f"no header found: expected {expected}, but the row has {found}"))
        return {}
    for position, (key, heading) in enumerate(zip(keys, spreadsheet.header, strict=True)):
        if not key or key.startswith("unnamed:"):
            _check_unheaded(spreadsheet, position, findings)
        elif keys.index(key) < position:
            findings.errors.append(fault("appears twice", heading))
        elif key in known:
            matched[position] = known[key]
        elif key in REMARK_COLUMNS:
            continue
        elif plain_name(key) in known and not table.other_columns:
            try:
                matched[position] = _staged_column(key, table)
            except ValueError as error:
                findings.errors.append(fault(str(error), heading))
        elif meant := _meant_column(key, [name for name in absent if not known[name].later]):
            absent.remove(meant)
            matched[-1 - position] = known[meant]
            findings.errors.append(fault(f"unknown column; did you mean {meant}?", heading))
        elif table.other_columns:
            matched[position] = replace(table.other_columns, name=key)
        else:
            findings.warnings.append(fault(_ignored(key, table, absent), heading))
    findings.errors += [fault("is missing", name) for name in absent if known[name].default is REQUIRED]
    return matched
