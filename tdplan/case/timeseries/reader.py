"""Joining files of time series into one frame of consecutive hours in per unit."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from tdplan.case.sheets.rows import column_key
from tdplan.case.timeseries.clock import Clock, read_clock, wall_s
from tdplan.case.timeseries.columns import IMPORTED_MARK, USUAL_PROFILES, Source, choose_columns
from tdplan.case.timeseries.options import ProfileOptions
from tdplan.case.timeseries.per_unit import as_written, to_per_unit
from tdplan.case.timeseries.plain import read_plain_sheet
from tdplan.case.timeseries.samples import Samples, hourly_means, in_time_order
from tdplan.case.timeseries.sheet import Sheet, read_sheet
from tdplan.case.timeseries.stamps import HOUR_S, show
from tdplan.case.timeseries.zones import named_zone
from tdplan.errors import Fault, InputError

MOST_YEARS = 45


@dataclass(frozen=True, eq=False)
class Readings:
    """A file's chosen columns, on the rows where any of them has a value."""

    clock: Clock
    rows: np.ndarray
    values: dict[str, np.ndarray]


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
            numbers |= {(sheet, header): sheet.numbers(header) for sheet, header in columns}
    if faults or not sources:
        files = ", ".join(sheet.file for sheet in sheets)
        raise InputError(faults or Fault("has no column of numbers to read as a profile", files))
    if unknown := [name for name in options.bases if name not in sources]:
        raise InputError(f"--base {unknown[0]} names no profile; there are {', '.join(sources)}")

    readings = {}
    for sheet in sheets:
        if values := {header: column for (owner, header), column in numbers.items() if owner is sheet}:
            readings[sheet] = _read_rows(sheet, values, zone, options.day_first, notices)
        else:
            notices.append(Fault("holds none of the profiles that are read", sheet.file))
    hours_s, hours_wall_s = _common_hours(sources, readings, zone, notices)

    profiles = {}
    for name, columns in list(sources.items()):
        with reading(name):
            samples, repeated = in_time_order(_samples(name, columns, readings))
            hourly, filled = hourly_means(samples, hours_s, hours_wall_s, options.max_gap_h)
            convert = as_written if name in reactive or IMPORTED_MARK in name else to_per_unit
            profiles[name], scaled = convert(hourly, samples, options.bases.get(name))
            notices += [*repeated, *filled, *scaled]
    if faults:
        raise InputError(faults)
    return pd.DataFrame(profiles, index=pd.DatetimeIndex(hours_wall_s.astype("datetime64[s]"), name="time")), notices


def _read_sheets(paths: Sequence[Path | str], time_header: str | None) -> list[Sheet]:
    files = list(dict.fromkeys(map(Path, paths)))
    names_differ = len({file.name for file in files}) == len(files)
    labels = {file: file.name if names_differ else str(file) for file in files}
    sheets = [read_plain_sheet(*file, time_header) or read_sheet(*file, time_header) for file in labels.items()]
    if time_header and not any(column_key(time_header) in column_key(sheet.time_header) for sheet in sheets):
        raise InputError(f"no column of times is called '{time_header}', as --column time asks")
    return sheets


def _read_rows(
    sheet: Sheet, values: dict[str, np.ndarray], zone: tzinfo | None, day_first: bool | None, notices: list[Fault]
) -> Readings:
    stamps, said = sheet.stamps(day_first)
    # Exports keep a blank row for the hour that summer time skips, which is no gap.
    kept = np.flatnonzero(~np.isnan(list(values.values())).all(axis=0))
    if blank_ends := kept[0] + len(stamps.rows) - 1 - kept[-1]:
        said.append(Fault(f"rows without values at the start or end are left out: {blank_ends:,}", sheet.file))
    if np.sign(np.diff(stamps.clock_s)).sum() < 0:
        kept = kept[::-1]
    stamps = stamps.select(kept)
    clock, placed = read_clock(stamps, zone)
    steps_s = np.diff(np.unique(clock.even_s))
    if len(steps_s) and steps_s.min() > HOUR_S:
        cause = f"the rows are {steps_s.min() / HOUR_S:g} h or more apart; profiles must be hourly or finer"
        raise InputError(Fault(cause, sheet.file, column=stamps.column))
    if not len(steps_s) and len(kept) > 1:
        raise InputError(Fault("every row has the same time", sheet.file, column=stamps.column))
    notices += [*said, *placed]
    return Readings(clock, stamps.rows, {header: column[kept] for header, column in values.items()})


def _common_hours(
    sources: dict[str, list[Source]], readings: dict[Sheet, Readings], zone: tzinfo | None, notices: list[Fault]
) -> tuple[np.ndarray, np.ndarray]:
    """The start of each hour that the files of every profile span, in even time and on the wall clock."""
    clocks = {sheet: reading.clock for sheet, reading in readings.items()}
    files = ", ".join(sheet.file for sheet in clocks)
    first_sheet, first_clock = next(iter(clocks.items()))
    unplaced = [sheet.file for sheet, clock in clocks.items() if not clock.is_utc]
    if 0 < len(unplaced) < len(clocks):
        raise InputError(Fault("names no time zone, though another file does; give --timezone", unplaced[0]))
    if zone is None and first_clock.is_utc and not first_clock.offset_s.any():
        cause = "the hours of the day are taken in UTC; give --timezone if the case's local time differs"
        notices.append(Fault(cause, first_sheet.file))

    def on_wall(even_s: np.ndarray) -> np.ndarray:
        return first_clock.wall_s(even_s) if zone is None else wall_s(even_s, zone)

    # Hundreds of profiles may share their files, and so their times.
    first_of_files = {tuple(sheet for sheet, _ in columns): name for name, columns in reversed(sources.items())}
    names = [name for name in sources if name in first_of_files.values()]
    times_s = [np.concatenate([clocks[sheet].even_s for sheet, _ in sources[name]]) for name in names]
    firsts_s, lasts_s = [int(times.min()) for times in times_s], [int(times.max()) for times in times_s]
    first_s, last_s = max(firsts_s), min(lasts_s)
    if first_s > last_s:
        spans = zip(names, firsts_s, lasts_s, strict=True)
        covered = "; ".join(f"'{name}' runs from {show(first)} to {show(last)}" for name, first, last in spans)
        raise InputError(Fault(f"the profiles have no hour in common: {covered}", files))
    if last_s - first_s > MOST_YEARS * 366 * 24 * HOUR_S:
        raise InputError(Fault(f"{show(first_s)} to {show(last_s)} is more than {MOST_YEARS} years", files))

    # Hours start on the local clock's hour, which in some zones is not that of UTC.
    hours_s = np.arange(first_s - on_wall(np.array([first_s]))[0] % HOUR_S, last_s + 1, HOUR_S)
    hours_wall_s = on_wall(hours_s)
    if max(first_s - min(firsts_s), max(lasts_s) - last_s) >= HOUR_S:
        span = f"{show(hours_wall_s[0])} to {show(hours_wall_s[-1])}"
        notices.append(Fault(f"only {span}, which all profiles cover, is read", files))
    omitted = np.zeros(len(hours_s), dtype=bool)
    for times in times_s:
        omitted |= _omitted_leap_days(hours_s, hours_wall_s, times)
    if omitted.any():
        notices.append(Fault("29 February has no values, and is left out", files))
    return hours_s[~omitted], hours_wall_s[~omitted]


def _omitted_leap_days(hours_s: np.ndarray, hours_wall_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Many data sets drop the day to keep 8,760 hours. Its 24 hours may lie across midnight in another zone."""
    omitted = np.zeros(len(hours_s), dtype=bool)
    known = np.unique((times_s - hours_s[0]) // HOUR_S)
    for before in known[:-1][np.diff(known) == 25]:
        if before >= 0 and before + 25 < len(hours_s) and show(hours_wall_s[before + 12])[5:10] == "02-29":
            omitted[before + 1 : before + 25] = True
    return omitted


def _samples(name: str, columns: list[Source], readings: dict[Sheet, Readings]) -> Samples:
    parts = [(readings[sheet], header) for sheet, header in columns]
    samples = Samples(
        profile=name,
        sources=[(sheet.file, header) for sheet, header in columns],
        is_percent=all(sheet.is_percent(header) for sheet, header in columns),
        source=np.repeat(np.arange(len(parts)), [len(reading.rows) for reading, _ in parts]),
        rows=np.concatenate([reading.rows for reading, _ in parts]),
        even_s=np.concatenate([reading.clock.even_s for reading, _ in parts]),
        values=np.concatenate([reading.values[header] for reading, header in parts]),
    )
    return samples.select(~np.isnan(samples.values))
