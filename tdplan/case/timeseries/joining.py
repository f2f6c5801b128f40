"""Bringing several files onto one clock and one calendar, and finding the hours that they share."""

from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from tdplan.case.timeseries.clock import on_clock_of, wall_s
from tdplan.case.timeseries.columns import Source
from tdplan.case.timeseries.readings import Readings
from tdplan.case.timeseries.sheet import Sheet
from tdplan.case.timeseries.stamps import HOUR_S, show
from tdplan.case.timeseries.years import repeated_over
from tdplan.errors import Fault, InputError

MOST_YEARS = 45


class Hours(NamedTuple):
    """The start of each hour, in even time and on the wall clock."""

    even_s: np.ndarray
    wall_s: np.ndarray


def on_one_clock(readings: dict[Sheet, Readings], notices: list[Fault]) -> dict[Sheet, Readings]:
    """A file that names no zone takes that of a file which gives its place's local time."""
    unplaced = [sheet for sheet, reading in readings.items() if not reading.clock.is_utc]
    if len(unplaced) in (0, len(readings)):
        return readings
    local = next((reading for reading in readings.values() if reading.stamps.is_local), None)
    if local is None:
        raise InputError(Fault("names no time zone, though another file does; give --timezone", unplaced[0].file))
    cause = f"names no time zone, so is read in the local time of {local.stamps.file}"
    notices += [Fault(cause, sheet.file) for sheet in unplaced]
    return readings | {
        sheet: replace(readings[sheet], clock=on_clock_of(readings[sheet].clock, local.clock)) for sheet in unplaced
    }


def on_one_calendar(readings: dict[Sheet, Readings], notices: list[Fault]) -> dict[Sheet, Readings]:
    """A file without a year is repeated in each year of those that have one."""
    dated_s = [reading.clock.even_s for reading in readings.values() if reading.stamps.has_year]
    if len(dated_s) in (0, len(readings)):
        return readings
    first_s, last_s = min(int(times.min()) for times in dated_s), max(int(times.max()) for times in dated_s)
    _refuse_long_span(first_s, last_s, ", ".join(dict.fromkeys(sheet.file for sheet in readings)))
    joined = dict(readings)
    for sheet, reading in readings.items():
        if not reading.stamps.has_year:
            clock, picked = repeated_over(reading.clock, first_s, last_s + HOUR_S - 1)
            if not len(picked):
                raise InputError(Fault(f"has none of the days from {show(first_s)} to {show(last_s)}", sheet.file))
            values = {header: column[picked] for header, column in reading.values.items()}
            joined[sheet] = Readings(reading.stamps.select(picked), clock, values)
            cause = "is joined to the other files by day and hour of the year, so its weather is not theirs"
            notices.append(Fault(cause, sheet.file))
    return joined


def _refuse_long_span(first_s: int, last_s: int, files: str) -> None:
    if last_s - first_s > MOST_YEARS * 366 * 24 * HOUR_S:
        raise InputError(Fault(f"{show(first_s)} to {show(last_s)} is more than {MOST_YEARS} years", files))


def common_hours(
    sources: dict[str, list[Source]], readings: dict[Sheet, Readings], zone: tzinfo | None, notices: list[Fault]
) -> Hours:
    """Those that the files of every profile span."""
    clocks = {sheet: reading.clock for sheet, reading in readings.items()}
    files = ", ".join(dict.fromkeys(sheet.file for sheet in clocks))
    first_sheet, first_clock = next(iter(clocks.items()))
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
    _refuse_long_span(first_s, last_s, files)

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
    return Hours(hours_s[~omitted], hours_wall_s[~omitted])


def _omitted_leap_days(hours_s: np.ndarray, hours_wall_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Many data sets drop the day to keep 8,760 hours. Its 24 hours may lie across midnight in another zone."""
    omitted = np.zeros(len(hours_s), dtype=bool)
    known = np.unique((times_s - hours_s[0]) // HOUR_S)
    for before in known[:-1][np.diff(known) == 25]:
        if before >= 0 and before + 25 < len(hours_s) and show(hours_wall_s[before + 12])[5:10] == "02-29":
            omitted[before + 1 : before + 25] = True
    return omitted
