"""Following `timeseries_pointers.csv` to each object's hourly MW."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tdplan.case.findings import Findings
from tdplan.case.sheets.cells import column_key, shown
from tdplan.case.timeseries.per_unit import LARGEST_PER_UNIT
from tdplan.case.timeseries.zones import LARGEST_OFFSET_H, show_offset
from tdplan.errors import Fault, InputError
from tdplan.importing.rts.folder import DataSet
from tdplan.importing.rts.records import Record, records
from tdplan.importing.rts.series_file import SeriesFile
from tdplan.importing.source import Notes

POINTERS = "timeseries_pointers.csv"
_PREFERRED_SIMULATION = "day_ahead"
_DOUBTFUL_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Wanted:
    """A series that the grid needs. `pointers` are alternatives, best first; its column has one of the `names`."""

    pointers: list[Record]
    names: tuple[str, ...]
    nominal_mw: float


class Pointers:
    def __init__(self, data_set: DataSet) -> None:
        self.untaken: dict[tuple[str, str, str], list[Record]] = {}
        rows = records(data_set, POINTERS, "Category", "Object", "Parameter", "Data File", optional=True)
        for row in sorted(rows, key=lambda row: _simulation(row) != _PREFERRED_SIMULATION):
            category, name, parameter = (column_key(row.name(column)) for column in ("Category", "Object", "Parameter"))
            self.untaken.setdefault((category, name, parameter), []).append(row)

    def take(self, categories: Sequence[str], names: Sequence[str], parameter: str) -> list[Record]:
        keys = ((category, column_key(name), column_key(parameter)) for category in categories for name in names)
        return [row for key in keys for row in self.untaken.pop(key, [])]

    def note_untaken(self, notes: Notes) -> None:
        for (category, _, _), (row, *_) in self.untaken.items():
            if category != "reserve":
                notes.add("Series that are not read", f"{row.text('Parameter')} of {row.text('Object')}")


def _simulation(pointer: Record) -> str:
    return column_key(pointer.text("Simulation"))


def hourly_mw(data_set: DataSet, wanted: Sequence[Wanted], notes: Notes) -> dict[Wanted, pd.Series]:
    """Every series, over the same hours."""
    findings = Findings()
    by_file: dict[Path, dict[Wanted, Record]] = {}
    for series in wanted:
        with findings.collecting():
            path, pointer = _first_present(data_set, series.pointers)
            by_file.setdefault(path, {})[series] = pointer
    files, tables = {}, {}
    for path in by_file:
        with findings.collecting():
            files[path] = SeriesFile(path)
    offset_min = _common_offset_min(files, notes)
    for path, file in files.items():
        with findings.collecting():
            tables[path.relative_to(data_set.top).as_posix()] = _read(path, file, by_file[path], offset_min, notes)
    findings.raise_errors()
    return _over_common_hours(tables, notes) if tables else {}


def _first_present(data_set: DataSet, pointers: list[Record]) -> tuple[Path, Record]:
    for pointer in pointers:
        try:
            path = data_set.pointed_to(pointer.name("Data File"))
        except ValueError as error:
            raise pointer.refuse(f"{shown(pointer.text('Data File'))} {error}", "Data File") from None
        if path:
            return path, pointer
    cause = f"there is no file {pointers[0].text('Data File')!r:.200}; add it, or remove this row"
    raise pointers[0].refuse(cause, "Data File")


def _common_offset_min(files: dict[Path, SeriesFile], notes: Notes) -> int:
    """That of the first file in local time, and loads come first."""
    offsets_min = [file.offset_min for file in files.values() if file.offset_min is not None]
    offset_min = next(filter(None, offsets_min), 0)
    clock = show_offset(60 * offset_min)
    for path, file in files.items() if offsets_min else ():
        if file.offset_min is None:
            notes.add(f"Series whose times have no offset are taken to be in {clock}, as the others are", path.name)
        else:
            notes.add(f"Series whose times have an offset are put on one clock, {clock} all year", path.name)
    return offset_min


def _read(
    path: Path, file: SeriesFile, pointers: dict[Wanted, Record], offset_min: int, notes: Notes
) -> dict[Wanted, pd.Series]:
    values = {}
    for series, pointer in pointers.items():
        named = [key for key in map(column_key, series.names) if key in file.names]
        # Objects may share a file's only column, whatever its name, unless that name is another's.
        is_claimed = any(column_key(name) in file.names for other in pointers for name in other.names)
        if not named and not file.is_by_day and (len(file.names) != 1 or is_claimed):
            raise pointer.refuse(f"{path.name} has no column {shown(series.names[0])}", "Object")
        values[series] = file.hourly((named or file.names)[0], offset_min)
        if _simulation(pointer) not in (_PREFERRED_SIMULATION, ""):
            notes.add(f"{pointer.text('Simulation')} series stand in for absent DAY_AHEAD ones", series.names[0])
    if file.periods_a_day != 24:
        notes.add("Series that are not hourly become hourly means", f"{path.name} ({file.periods_a_day} periods a day)")
    factors = {series: pointer.amount("Scaling Factor", 0) or series.nominal_mw for series, pointer in pointers.items()}
    if _is_per_unit(values, factors):
        notes.add("Series that seem to be in per unit are multiplied by their Scaling Factor", path.name)
        values = {series: column * factors[series] for series, column in values.items()}
    else:
        notes.add("Series that seem to be in MW are read without their Scaling Factor", path.name)
    for series, column in values.items():
        if column.max() < _DOUBTFUL_SHARE * series.nominal_mw:
            item = f"{series.names[0]} ({column.max():g} of {series.nominal_mw:g} MW)"
            notes.add("Check the unit of these series, which stay far below the MW in the tables", item)
    return values


def _is_per_unit(values: dict[Wanted, pd.Series], factors: dict[Wanted, float]) -> bool:
    """No table says so. A file is taken to be, if its values are small and scaling brings them nearer to the tables."""
    peaks = np.array([column.max() for column in values.values()])
    nominal_mw, scaled_mw = sum(series.nominal_mw for series in values), peaks @ [factors[key] for key in values]
    if peaks.max() > LARGEST_PER_UNIT or min(nominal_mw, scaled_mw, peaks.sum()) <= 0:
        return False
    return abs(math.log(scaled_mw / nominal_mw)) < abs(math.log(peaks.sum() / nominal_mw))


def _over_common_hours(tables: dict[str, dict[Wanted, pd.Series]], notes: Notes) -> dict[Wanted, pd.Series]:
    """The hours of the first file that all the others have, in that year or else in another."""
    spans = {file: pd.DatetimeIndex(next(iter(table.values())).index) for file, table in tables.items()}
    hours = next(iter(spans.values()))
    positions = {}
    for file, span in spans.items():
        positions[file] = span.get_indexer(hours)
        # A change of clock can move a few hours of the next or the last year into this one.
        if (shared_h := (positions[file] >= 0).sum()) <= 2 * LARGEST_OFFSET_H:
            places = _place_in_year(span).drop_duplicates()
            rows = np.flatnonzero(~_place_in_year(span).duplicated())
            found = places.get_indexer(_place_in_year(hours))
            if (found >= 0).sum() > shared_h:
                year = hours[len(hours) // 2].year
                notes.add(f"Series of other years are joined to {year} by their place in the year", file)
                positions[file] = np.where(found < 0, -1, rows[found])
    common = np.all([found >= 0 for found in positions.values()], axis=0)
    if not common.any():
        covered = "; ".join(
            f"{file} runs from {span[0]:%Y-%m-%d} to {span[-1]:%Y-%m-%d}" for file, span in spans.items()
        )
        raise InputError(Fault(f"the series have no hour in common: {covered}", POINTERS))
    for file, span in spans.items():
        if (lost := len(span) - common.sum()) > 0:
            notes.add("Hours that some series lack are left out of the others", f"{file} ({lost:,} h)")
    return {
        series: column.iloc[positions[file][common]].set_axis(hours[common])
        for file, table in tables.items()
        for series, column in table.items()
    }


def _place_in_year(hours: pd.DatetimeIndex) -> pd.Index:
    return (hours.month * 100 + hours.day) * 100 + hours.hour
