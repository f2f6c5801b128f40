"""The rows of a data set's tables, with faults that name their file, row and column."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from tdplan.case import limits
from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import column_key, is_number, parse_name, parse_number, shown
from tdplan.case.sheets.margins import data_rows
from tdplan.case.sheets.rows import Spreadsheet, read_spreadsheet
from tdplan.errors import Fault, InputError
from tdplan.importing.rts.folder import DataSet
from tdplan.importing.source import Place

_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null")


@dataclass(frozen=True)
class Record:
    """`cells` is by `column_key`, and lacks those that are blank or NA."""

    place: Place
    cells: dict[str, str]
    decimal: str | None

    def refuse(self, cause: str, column: str) -> InputError:
        return InputError(self.place.fault(cause, column))

    def text(self, column: str) -> str:
        return self.cells.get(column_key(column), "")

    def name(self, column: str) -> str:
        if not (text := self.text(column)):
            raise self.refuse("is blank, but needs a name", column)
        return parse_name(text)

    def new_name(self, column: str, taken: Collection[str]) -> str:
        if (name := self.name(column)) in taken:
            raise self.refuse(f"{shown(name)} appears twice", column)
        return name

    def bus(self, column: str, buses: Collection[str]) -> str:
        if (name := self.name(column)) not in buses:
            raise self.refuse(f"there is no bus {shown(name)}", column)
        return name

    def number(self, column: str, default: float | None = None) -> float:
        if not (text := self.text(column)):
            if default is None:
                raise self.refuse("is blank, but needs a number", column)
            return default
        try:
            value = parse_number(text, self.decimal, percent=True)
        except ValueError as error:
            raise self.refuse(str(error), column) from None
        if abs(value) > limits.MAX_MAGNITUDE:
            raise self.refuse(f"{value:g} must be within ±{limits.MAX_MAGNITUDE:g}", column)
        return value

    def amount(self, column: str, default: float | None = None) -> float:
        """A number that is not negative."""
        if (value := self.number(column, default)) < 0:
            raise self.refuse(f"{value:g} must not be negative", column)
        return value


def column_keys(sheet: Spreadsheet, needed: Collection[str] = ()) -> list[str]:
    keys = [column_key(parse_name(heading)) for heading in sheet.header]
    if absent := [column for column in needed if column_key(column) not in keys]:
        raise InputError(Fault(f"has no column {', '.join(map(repr, absent))}", sheet.file, sheet.header_row))
    for position, key in enumerate(keys):
        if key and key in keys[:position]:
            raise InputError(Fault("appears twice", sheet.file, sheet.header_row, sheet.header[position]))
    return keys


def records(data_set: DataSet, name: str, *needed: str, optional: bool = False) -> Iterator[Record]:
    """The rows of a table that has the `needed` columns."""
    if (path := data_set.table(name)) is None:
        if optional:
            return
        raise InputError(Fault(f"is not in {data_set.tables.name}, but the grid needs it", name))
    sheet = read_spreadsheet(path, known=[column_key(column) for column in needed])
    if optional and not sheet.rows:
        return
    keys = column_keys(sheet, needed)
    decimal = sheet.decimal_of(range(len(keys)))
    numeric = [column for column in range(1, len(keys)) if any(is_number(row.cells[column]) for row in sheet.rows)]
    # A total at the end would otherwise be one more bus, with the load of all the others.
    for number, cells in data_rows(sheet, numeric, decimal, Findings()):
        filled = {key: cell for key, cell in zip(keys, cells, strict=True) if cell.casefold() not in _BLANKS}
        yield Record(Place(sheet.file, number), filled, decimal)
