"""One file of time series: which columns tell the time, and the numbers in the others."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tdplan.case.sheets.cells import decimal_mark
from tdplan.case.sheets.rows import Row, is_number, parse_number, read_spreadsheet
from tdplan.case.timeseries.notes import Notes
from tdplan.case.timeseries.stamps import MOST_FAULTS, Stamps, is_stamp
from tdplan.case.timeseries.thousands import likely_decimal
from tdplan.case.timeseries.time_columns import TimeColumns, find_time_columns
from tdplan.case.timeseries.times import TimeCells, TimeHints, read_times
from tdplan.case.timeseries.units import Unit, find_unit
from tdplan.errors import Fault, InputError

TIME_HEADERS = ("time", "timestamp", "time_utc", "minute")
KNOWN_HEADERS = (*TIME_HEADERS, "load", "wind", "ev")
NO_VALUE = {"", "-", "–", "—", "--", ".", "?", "n/a", "n/e", "na", "n.a.", "nan", "null", "none", "#n/a", "#nv"}
PER_CENT = re.compile(r"%|(?<![a-z])(?:per ?cent|pct)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sheet:
    """`cells` and `units` are by header, without the columns of time. `units` is the text under a header, if any.

    A long table's series get headers of their own. `made_of` has the file's heading and the names that went into each.
    """

    file: str
    rows: np.ndarray
    time: TimeCells
    cells: Mapping[str, Sequence[str]]
    units: dict[str, str]
    separator: str
    notes: Notes
    notices: list[Fault]
    made_of: Mapping[str, Sequence[str]] = field(default_factory=dict, kw_only=True)

    @property
    def headers(self) -> list[str]:
        return list(self.cells)

    def has_numbers(self, header: str) -> bool:
        return any(map(is_number, self.cells[header]))

    def is_percent(self, header: str) -> bool:
        """Whether the header says so. Cells that say so themselves are fractions once parsed."""
        return bool(PER_CENT.search(f"{header} {self.units[header]}")) and "%" not in "".join(self.cells[header])

    def unit(self, header: str) -> Unit | None:
        """The unit of power or energy that stands in the header or under it."""
        return find_unit(header) or find_unit(self.units[header])

    def stamps(self, hints: TimeHints | None = None) -> tuple[Stamps, list[Fault]]:
        return read_times(self.time, self.rows, self.file, self.notes, hints or TimeHints())

    def decimal(self, header: str) -> tuple[str | None, list[Fault]]:
        """The column's decimal mark, and a notice if nothing in the file proves it."""
        distinct = set(self.cells[header])
        if decimal := decimal_mark(distinct, "." if self.separator in (",", "xlsx") else None):
            return decimal, []
        every = {cell for other in self.cells.values() for cell in other}
        if decimal := decimal_mark(every):
            return decimal, []
        unit = self.unit(header)
        decimal, example = likely_decimal(distinct, every, self.separator, is_large_unit=bool(unit and unit.mega > 1))
        if decimal is None:
            return None, []
        cause = f"numbers like '{example}' are read as {parse_number(example, decimal):g}"
        return decimal, [Fault(cause, self.file, column=header)]

    def numbers(self, header: str) -> tuple[np.ndarray, list[Fault]]:
        """The column's values, NaN where it has none, and notices."""
        cells = self.cells[header]
        distinct = set(cells)
        decimal, notices = self.decimal(header)
        values, causes = {}, {}
        for text in distinct:
            try:
                values[text] = np.nan if text.lower() in NO_VALUE else parse_number(text, decimal, percent=True)
            except ValueError as error:
                causes[text] = str(error)
        if causes:
            bad = [(int(row), causes[text]) for row, text in zip(self.rows, cells, strict=True) if text in causes]
            faults = [Fault(cause, self.file, row, header) for row, cause in bad[:MOST_FAULTS]]
            if more := len(bad[MOST_FAULTS:]):
                faults.append(Fault(f"{more:,} more cells cannot be read", self.file, column=header))
            raise InputError(faults)
        numbers = np.array([values[text] for text in cells])
        if np.isnan(numbers).all():
            raise InputError(Fault("has no values", self.file, column=header))
        return numbers, notices


def read_sheet(path: Path, label: str, time_header: str | None) -> Sheet:
    spreadsheet = read_spreadsheet(path, known=KNOWN_HEADERS, label=label)
    if spreadsheet.preamble and any(map(is_stamp, spreadsheet.header)):
        # In a long table, `load` and `wind` stand in the rows.
        spreadsheet = read_spreadsheet(path, known=TIME_HEADERS, label=label)
    # Files pasted below each other repeat their header.
    rows = [row for row in spreadsheet.rows if row.cells != spreadsheet.header]
    if not rows:
        raise InputError(Fault("has no rows of values", label))
    time = find_time_columns(spreadsheet, time_header)
    first, end = _body(rows, time)
    notices = list(spreadsheet.notices)
    if below := rows[end:]:
        more = f" with {len(below) - 1:,} more below it" if len(below) > 1 else ""
        notices.append(Fault(f"has no time, and is skipped{more}", label, below[0].number))
    under = [" ".join(row.cells[place] for row in rows[:first]).strip() for place in range(len(spreadsheet.header))]
    columns = list(zip(*(row.cells for row in rows[first:end]), strict=True))

    cells: dict[str, Sequence[str]] = {}
    units = {}
    for place, header in enumerate(spreadsheet.header):
        if not header and place > max(time.places) and any(map(is_number, columns[place])):
            row = next(row for row in rows if row.cells[place])
            cause = f"'{row.cells[place]}' is under no header; is a decimal comma splitting a number?"
            raise InputError(Fault(cause, label, row.number))
        if header and place not in time.ignored:
            if cells.setdefault(header, columns[place]) != columns[place]:
                raise InputError(Fault("two columns have this header", label, spreadsheet.header_row, header))
            units[header] = under[place]
    numbers = np.array([row.number for row in rows[first:end]])
    notes = Notes([row.cells for row in (*spreadsheet.preamble, *below)], spreadsheet.header)
    times = time.cells(spreadsheet.header, columns, under)
    return Sheet(label, numbers, times, cells, units, spreadsheet.separator, notes, notices)


def _body(rows: list[Row], time: TimeColumns) -> tuple[int, int]:
    """Where the series starts and ends, between rows of units above and totals or notes below."""

    def is_aside(row: Row) -> bool:
        return not any(character.isdigit() for place in time.places for character in row.cells[place])

    def has_values(row: Row) -> bool:
        return any(is_number(cell) for place, cell in enumerate(row.cells) if place not in time.ignored)

    first, end = 0, len(rows)
    while first < end - 1 and is_aside(rows[first]) and not has_values(rows[first]):
        first += 1
    while end > first + 1:
        last = rows[end - 1]
        if not (is_aside(last) or (not has_values(last) and not time.is_time(last.cells))):
            break
        end -= 1
    return first, end
