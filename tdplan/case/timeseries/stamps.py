"""Time stamps, from text to the seconds that the clock showed and whatever the text says of its zone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from tdplan.case.timeseries.dates import parse_date, parse_dates
from tdplan.case.timeseries.zones import labelled_zone, parse_offset_s
from tdplan.errors import Fault, InputError

HOUR_S = 3600
DAY_S = 24 * HOUR_S
MOST_FAULTS = 5

CLOCK_START = re.compile(r"(?:[\s,_]+|(?<=\d)T)(?=\d\d?(?::\d\d|[.h]\d\d(?:\.\d\d)?$|\s*[AaPp][Mm]))")
CLOCK = re.compile(r"(\d\d?)(?:[:.h]([0-5]\d)(?:[:.]([0-5]\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*(.*)", re.I)
COMPACT = re.compile(r"(\d{8})[T :]?(\d\d)(\d\d)?(\d\d)?(Z|[+-][\d:]+)?")
INTERVAL_END = re.compile(r"\s+(?:[-–]|to)\s+[^(]*")
NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
SPREADSHEET_DAYS = (20_000, 80_000)
SPREADSHEET_1970 = 25_569
UNIX_SECONDS = (3e8, 1.9e9)


@dataclass(frozen=True, eq=False)
class Stamps:
    """`clock_s` counts seconds since 1970 as written; `offset_s` is each stamp's own offset from UTC, if it has one."""

    clock_s: np.ndarray
    rows: np.ndarray
    file: str
    column: str
    offset_s: np.ndarray | None = None
    zone: tzinfo | None = None

    def select(self, which: np.ndarray) -> "Stamps":
        offset_s = None if self.offset_s is None else self.offset_s[which]
        return replace(self, clock_s=self.clock_s[which], rows=self.rows[which], offset_s=offset_s)


def is_stamp(text: str) -> bool:
    """Whether the text starts with a date. Bare numbers are too common to count, unless they spell one."""
    date, _ = _split(text)
    return parse_date(date) is not None or parse_date(date, day_first=False) is not None


def has_clock(text: str) -> bool:
    """Whether a stamp shows a time of day other than midnight."""
    clock = _parse_clock(_split(text)[1])
    return clock is not None and clock[0] > 0


def is_clock(text: str) -> bool:
    return _parse_clock(text) is not None


def parse_stamps(
    texts: Sequence[str], rows: np.ndarray, file: str, column: str, day_first: bool | None
) -> tuple[Stamps, list[Fault]]:
    """The start of each row's interval, and notices."""
    if not is_stamp(texts[0]) and all(map(NUMBER.fullmatch, texts)):
        return _from_numbers(np.array([text.replace(",", ".") for text in texts], dtype=float), rows, file, column)
    # A year has few distinct dates and clock times, so each is parsed once.
    date_texts, clock_texts = zip(*map(_split, texts), strict=True)
    date_of_row, dates = pd.factorize(np.array(date_texts, dtype=object))
    clock_of_row, distinct_clocks = pd.factorize(np.array(clock_texts, dtype=object))
    days, notices = parse_dates(list(dates), day_first, file)
    clocks = [_parse_clock(text or "0") for text in distinct_clocks]
    time_s = np.array([clock and clock[0] for clock in clocks], dtype=float)
    clock_s = np.array(days, dtype=float)[date_of_row] * DAY_S + time_s[clock_of_row]
    _refuse(np.isnan(clock_s), "is not a date and time like 2019-01-31 23:00", texts, rows, file, column)
    if time_s.max() == DAY_S and time_s.min() > 0:
        clock_s -= time_s.min()
        notices.append(Fault("the days run to 24:00, so each time is read as the end of its interval", file))

    suffixes = [clock[1] for clock in clocks if clock]
    offset_s = np.array([parse_offset_s(suffix) for suffix in suffixes], dtype=float)[clock_of_row]
    stamps = Stamps(clock_s.astype(np.int64), rows, file, column)
    if np.isnan(offset_s).all():
        return replace(stamps, zone=labelled_zone(" ".join([*suffixes, column]))), notices
    _refuse(np.isnan(offset_s), "has no offset from UTC, though other rows have one", texts, rows, file, column)
    return replace(stamps, offset_s=offset_s.astype(np.int64)), notices


def show(clock_s: int) -> str:
    return f"{pd.Timestamp(clock_s, unit='s'):%Y-%m-%d %H:%M}"


def _split(text: str) -> tuple[str, str]:
    """The date, and all that follows it."""
    if len(text) > 13 and text[13] == ":" and text[10] in " T" and text[9].isdigit() and len(text) < 26:
        return text[:10], text[11:]
    text = INTERVAL_END.sub(" ", text).strip()
    if compact := COMPACT.fullmatch(text):
        return compact[1], f"{compact[2]}:{compact[3] or '00'}{compact[5] or ''}"
    date, *clock = CLOCK_START.split(text, maxsplit=1)
    return date, "".join(clock)


def _parse_clock(text: str) -> tuple[int, str] | None:
    """Seconds since midnight, and the offset or zone that follows."""
    found = CLOCK.fullmatch(INTERVAL_END.sub(" ", text))
    if not found:
        return None
    hour, minute, second, half, suffix = found.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    # To the minute, since spreadsheets turn 03:00 into 02:59:59.999.
    time_s = hours * HOUR_S + 60 * (int(minute or 0) + round(float((second or "0").replace(",", ".")) / 60))
    suffix = suffix.strip("() ")
    if time_s > DAY_S or (suffix and parse_offset_s(suffix) is None and labelled_zone(suffix) is None):
        return None
    return time_s, suffix


def _from_numbers(numbers: np.ndarray, rows: np.ndarray, file: str, column: str) -> tuple[Stamps, list[Fault]]:
    zone = labelled_zone(column)
    if numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
        # Any year without a leap day will do; one with it is chosen when the hours fill that.
        start = "2000-01-01" if len(numbers) == 366 * 24 else "2001-01-01"
        clock_s, reading = pd.Timestamp(start).timestamp() + (numbers - numbers[0]) * HOUR_S, f"hours from {start}"
    elif SPREADSHEET_DAYS[0] < numbers.min() <= numbers.max() < SPREADSHEET_DAYS[1]:
        clock_s, reading = (numbers - SPREADSHEET_1970) * DAY_S, "spreadsheet dates"
    else:
        clock_s = numbers / 1000 if numbers.min() > UNIX_SECONDS[1] else numbers
        reading, zone = "Unix time", labelled_zone("utc")
        if not UNIX_SECONDS[0] < clock_s.min() <= clock_s.max() < UNIX_SECONDS[1]:
            raise InputError(Fault("holds numbers, not times like 2019-01-31 23:00", file, int(rows[0]), column))
    stamps = Stamps((clock_s / 60).round().astype(np.int64) * 60, rows, file, column, zone=zone)
    return stamps, [Fault(f"the numbers are read as {reading}", file, column=column)]


def _refuse(bad: np.ndarray, cause: str, texts: Sequence[str], rows: np.ndarray, file: str, column: str) -> None:
    places = np.flatnonzero(bad)
    faults = [
        Fault(f"'{texts[at]}' {cause}" if texts[at] else "the time is blank", file, int(rows[at]), column)
        for at in places[:MOST_FAULTS]
    ]
    if len(places) > MOST_FAULTS:
        faults.append(Fault(f"{len(places) - MOST_FAULTS:,} more rows are like these", file, column=column))
    if faults:
        raise InputError(faults)
