"""Joining files of time series into one frame of consecutive hours in per unit."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from tdplan.case.sheets.rows import column_key
from tdplan.case.timeseries.clock import as_times, wall_s
from tdplan.case.timeseries.columns import IMPORTED_MARK, USUAL_PROFILES, Source, choose_columns
from tdplan.case.timeseries.intervals import lengths_s
from tdplan.case.timeseries.joining import Hours, common_hours, on_one_calendar, on_one_clock
from tdplan.case.timeseries.long_layout import split_series
from tdplan.case.timeseries.options import ProfileOptions
from tdplan.case.timeseries.per_unit import as_written, to_per_unit
from tdplan.case.timeseries.plain import read_plain_sheet
from tdplan.case.timeseries.readings import Readings, read_rows, samples_of, unit_of
from tdplan.case.timeseries.samples import hourly_means, in_time_order
from tdplan.case.timeseries.sheet import Sheet, read_sheet
from tdplan.case.timeseries.summary import ColumnReading, FileReading
from tdplan.case.timeseries.times import TimeHints
from tdplan.case.timeseries.units import Unit
from tdplan.case.timeseries.zones import named_zone
from tdplan.errors import Fault, InputError


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """What `read_profiles` gives, and how each file was read."""

    hours: pd.DataFrame
    notices: list[Fault]
    files: list[FileReading]


def read_profiles(
    paths: Path | str | Sequence[Path | str],
    options: ProfileOptions | None = None,
    *,
    wanted: Sequence[str] | None = None,
    optional: Sequence[str] = (),
    reactive: Collection[str] = (),
    in_use: Collection[str] = (),
) -> tuple[pd.DataFrame, list[Fault]]:
    """The files' profiles as `Case.profiles` holds them, and a notice for everything that was assumed or filled.

    With `wanted`, only those profiles and the `optional` ones that are there; otherwise every column of numbers.
    The `reactive` ones, and those that an import wrote, are never clipped or rescaled unasked. A column named in
    `in_use` is never taken for another profile.
    """
    series = read_series(paths, options, wanted=wanted, optional=optional, reactive=reactive, in_use=in_use)
    return series.hours, series.notices


def read_series(
    paths: Path | str | Sequence[Path | str],
    options: ProfileOptions | None = None,
    *,
    wanted: Sequence[str] | None = None,
    optional: Sequence[str] = (),
    reactive: Collection[str] = (),
    in_use: Collection[str] = (),
) -> TimeSeries:
    """As `read_profiles`, and with how each file was read."""
    options = options or ProfileOptions()
    zone = None if options.timezone is None else named_zone(options.timezone)
    sheets = _read_sheets([paths] if isinstance(paths, Path | str) else paths, options.columns.get("time"))
    sources, matched = choose_columns(sheets, wanted, optional, options.columns, in_use)
    notices = [*(notice for sheet in sheets for notice in sheet.notices), *matched]
    faults: list[Fault] = []

    @contextmanager
    def reading(name: str) -> Iterator[None]:
        """A column that nobody asked for, such as a temperature, must not stop the others."""
        try:
            yield
        except InputError as error:
            del sources[name]
            if wanted is not None or name in (*USUAL_PROFILES, *options.columns):
                faults.extend(error.faults)
            else:
                notices.append(replace(error.faults[0], cause=f"not read as a profile: {error.faults[0].cause}"))

    numbers: dict[Source, np.ndarray] = {}
    for name, columns in list(sources.items()):
        with reading(name):
            for sheet, header in columns:
                numbers[sheet, header], doubts = sheet.numbers(header)
                notices += doubts
    if faults or not sources:
        files = ", ".join(dict.fromkeys(sheet.file for sheet in sheets))
        raise InputError(faults or Fault("has no column of numbers to read as a profile", files))
    sided = options.stamps if isinstance(options.stamps, Mapping) else ()
    for option, names in (("--base", options.bases), ("--stamps", sided)):
        if unknown := [name for name in names if name not in sources]:
            raise InputError(f"{option} {unknown[0]} names no profile; there are {', '.join(sources)}")

    readings = {}
    for sheet in sheets:
        if held := [(name, source) for name, columns in sources.items() for source in columns if source[0] is sheet]:
            side = options.side_of(name for name, _ in held)
            hints = TimeHints(options.day_first, zone, side, options.step_min)
            readings[sheet] = read_rows(sheet, {source[1]: numbers[source] for _, source in held}, hints, notices)
    used = {sheet.file for sheet in readings}
    notices += [Fault("holds none of the profiles that are read", s.file) for s in sheets if s.file not in used]
    readings = on_one_calendar(on_one_clock(readings, notices), notices)
    hours = common_hours(sources, readings, zone, notices)

    profiles = {}
    described: list[tuple[str, ColumnReading]] = []
    for name, columns in list(sources.items()):
        with reading(name):
            values = {source: numbers[source] for source in columns}
            profiles[name], read = _profile(name, values, readings, hours, options, name in reactive, notices)
            described += zip((sheet.file for sheet, _ in columns), read, strict=True)
    if faults:
        raise InputError(faults)
    frame = pd.DataFrame(profiles, index=as_times(hours.wall_s).rename("time"))
    # The series of a long table share their notices.
    return TimeSeries(frame, list(dict.fromkeys(notices)), _file_readings(readings, described, zone))


def _profile(
    name: str,
    values: dict[Source, np.ndarray],
    readings: dict[Sheet, Readings],
    hours: Hours,
    options: ProfileOptions,
    is_reactive: bool,
    notices: list[Fault],
) -> tuple[np.ndarray, list[ColumnReading]]:
    """Its hours in per unit, and how each of its columns was read."""
    base, is_as_written = options.bases.get(name), is_reactive or IMPORTED_MARK in name
    units: dict[Source, Unit | None] = dict.fromkeys(values)
    if base or not is_as_written:
        units = {source: unit_of(source, column, has_base=bool(base)) for source, column in values.items()}
    samples, repeated = in_time_order(samples_of(name, units, readings))
    hourly, filled = hourly_means(samples, hours.even_s, hours.wall_s, options.max_gap_h)
    scaled = (as_written if is_as_written else to_per_unit)(hourly, samples, base)
    notices += [*repeated, *filled, *scaled.notices]
    mean, by_peak, share = float(scaled.hourly.mean()), base in (None, "peak"), "%" if samples.is_percent else None
    return scaled.hourly, [
        ColumnReading(name, header, unit.name if unit else share, scaled.base, by_peak, mean, is_reactive)
        for (_, header), unit in units.items()
    ]


def _read_sheets(paths: Sequence[Path | str], time_header: str | None) -> list[Sheet]:
    files = list(dict.fromkeys(map(Path, paths)))
    names_differ = len({file.name for file in files}) == len(files)
    labels = {file: file.name if names_differ else str(file) for file in files}
    sheets = []
    for file, label in labels.items():
        plain = read_plain_sheet(file, label, time_header)
        sheets += [plain] if plain else split_series(read_sheet(file, label, time_header))
    headers = [column_key(f"{sheet.time.header} {sheet.time.second_header}") for sheet in sheets]
    if time_header and not any(column_key(time_header) in header for header in headers):
        raise InputError(f"no column of times is called '{time_header}', as --column time asks")
    return sheets


def _file_readings(
    readings: dict[Sheet, Readings], columns: list[tuple[str, ColumnReading]], zone: tzinfo | None
) -> list[FileReading]:
    files = []
    for file in dict.fromkeys(sheet.file for sheet in readings):
        parts = [reading for sheet, reading in readings.items() if sheet.file == file]
        steps_s = np.unique(np.concatenate([lengths_s(part.clock.even_s) for part in parts]))
        clock = parts[0].clock
        is_converted = zone is not None and (wall_s(clock.even_s, zone) != clock.even_s + clock.offset_s).any()
        files.append(
            FileReading(
                file,
                tuple((steps_s / 60).tolist()),
                parts[0].stamps.side or "start",
                str(clock),
                str(zone) if is_converted else None,
                [column for owner, column in columns if owner == file],
            )
        )
    return files
