"""Time stamps, from text to the seconds that the clock showed and whatever the text says of its zone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Literal

import numpy as np
import pandas as pd

from tdplan.case.timeseries.dates import is_date, lacks_year, parse_dates
from tdplan.case.timeseries.labels import Side
from tdplan.case.timeseries.zones import labelled_zone, parse_offset_s
from tdplan.errors import Fault, InputError

HOUR_S = 3600
DAY_S = 24 * HOUR_S
MOST_FAULTS = 5
NO_TIME = "is not a date and time like 2019-01-31 23:00"

CLOCK_START = re.compile(r"(?:[\s,_]+|(?<=\d)T)(?=\d\d?(?:[ABab]?:\d\d|[.h]\d\d(?:\.\d\d)?$|\s*[AaPp][Mm]))")
CLOCK = re.compile(
    r"(\d\d?)(?:[ab]?[:.h]([0-5]\d)(?:[:.]([0-5]\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*(.*)", re.IGNORECASE
)
COMPACT = re.compile(r"(\d{8})[T :_-]?(\d\d)(\d\d)?(\d\d)?(Z|[+-][\d:]+)?")
BARE_HOUR = re.compile(r"(.{5,30}?\d)[\sT_,]+(?:HE? ?)?(\d\d?(?:[+-][\d:]+|\s*[A-Za-z*()]*))")
INTERVAL_END = re.compile(r"\s+(?:[-–]|to|bis)\s+[^(]*|/\d{4}-\d\d-\d\dT.*")
CLOCK_RANGE = re.compile(r"(\d\d?(?::\d\d){0,2})\s*[-–]\s*(\d\d?(?::\d\d){0,2})")
# The order of the rows tells a doubled hour from its twin, so its mark is not needed.
MARK = re.compile(r"[abx*]|dst|std|summer|winter|sommerzeit|winterzeit|repeated|uhr|h|hrs?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Stamps:
    """`clock_s` counts seconds since 1970 as written; `offset_s` is each stamp's own offset from UTC, if it has one.

    `side` is what the file's stamps mark, if that is known. `day_s` is each row's date, where the file counts the time
    from the start of a day. `is_local` says that the file gives this clock as its place's own.
    """

    clock_s: np.ndarray
    rows: np.ndarray
    file: str
    column: str
    offset_s: np.ndarray | None = None
    zone: tzinfo | None = None
    side: Side | Literal["number"] | None = None
    day_s: np.ndarray | None = None
    has_year: bool = True
    is_local: bool = False

    @property
    def is_newest_first(self) -> bool:
        return bool(np.sign(np.diff(self.clock_s)).sum() < 0)

    def select(self, which: np.ndarray) -> "Stamps":
        arrays = {name: getattr(self, name) for name in ("clock_s", "rows", "offset_s", "day_s")}
        return replace(self, **{name: array[which] for name, array in arrays.items() if array is not None})

    def notice(self, cause: str) -> Fault:
        return Fault(cause, self.file, column=self.column)

    def refuse(self, bad: np.ndarray, cause: str, texts: Sequence[str]) -> None:
        places = np.flatnonzero(bad)
        faults = [
            Fault(f"'{texts[at]}' {cause}" if texts[at] else "the time is blank", self.file, int(row), self.column)
            for at, row in zip(places[:MOST_FAULTS], self.rows[places], strict=False)
        ]
        if len(places) > MOST_FAULTS:
            faults.append(self.notice(f"{len(places) - MOST_FAULTS:,} more rows are like these"))
        if faults:
            raise InputError(faults)


def is_stamp(text: str) -> bool:
    """Whether the text starts with a date. Bare numbers are too common to count, unless they spell one."""
    return is_date(split_stamp(text)[0])


def is_stamp_without_year(text: str) -> bool:
    return not re.fullmatch(r"[\d\s.,eE+-]*[.,]\d+(?:[eE].*)?", text) and lacks_year(split_stamp(text)[0])


def has_clock(text: str) -> bool:
    """Whether a stamp shows a time of day other than midnight."""
    clock = _parse_clock(split_stamp(text)[1])
    return clock is not None and clock[0] > 0


def is_time_of_day(text: str) -> bool:
    if CLOCK_RANGE.fullmatch(text):
        return True
    return bool(re.search(r":|\dh\d|[ap]\.?m", text, re.IGNORECASE)) and _parse_clock(text) is not None


def parse_stamps(
    texts: Sequence[str],
    rows: np.ndarray,
    file: str,
    column: str,
    day_first: bool | None,
    times_of_day: Sequence[str] | None = None,
) -> tuple[Stamps, list[Fault]]:
    """The times as written, and notices. `times_of_day` are for a file that keeps them apart from its dates."""
    parts = {text: split_stamp(text) for text in set(texts)}
    date_texts, clock_texts = zip(*map(parts.__getitem__, texts), strict=True)
    if times_of_day is not None:
        texts = [f"{date} {clock}".strip() for date, clock in zip(date_texts, times_of_day, strict=True)]
        clock_texts = tuple(clock or "blank" for clock in times_of_day)
    # A year has few distinct dates and clock times, so each is parsed once.
    date_of_row, dates = pd.factorize(np.array(date_texts, dtype=object))
    clock_of_row, distinct_clocks = pd.factorize(np.array(clock_texts, dtype=object))
    days, notices = parse_dates(list(dates), day_first, file)
    starts = _starts_of_ranges(distinct_clocks)
    clocks = [_parse_clock(text or "0") for text in starts or distinct_clocks]
    day_s = np.array(days, dtype=float)[date_of_row] * DAY_S
    time_s = np.array([clock and clock[0] for clock in clocks], dtype=float)[clock_of_row]
    stamps = Stamps(np.array([]), rows, file, column, has_year=not lacks_year(dates[0]))
    stamps.refuse(np.isnan(day_s + time_s), NO_TIME, texts)

    # Some files close a day with 00:00 under that day's date.
    closes = (time_s[1:] == 0) & (time_s[:-1] >= DAY_S - HOUR_S) & (np.diff(day_s) == 0)
    if closes.any() and closes.sum() == (time_s == 0).sum():
        time_s[1:][closes] = DAY_S
    stamps = replace(stamps, clock_s=(day_s + time_s).astype(np.int64))
    if starts or INTERVAL_END.search(texts[0]):
        stamps = replace(stamps, side="start")
    elif time_s.max() >= DAY_S and time_s.min() > 0:
        stamps = replace(stamps, side="end", day_s=day_s.astype(np.int64))
    stamps.refuse((time_s > DAY_S) & (stamps.side != "end"), NO_TIME, texts)

    suffixes = [clock[1] for clock in clocks if clock]
    offset_s = np.array([parse_offset_s(suffix) for suffix in suffixes], dtype=float)[clock_of_row]
    named_zone = labelled_zone(" ".join(dict.fromkeys(suffixes)))
    # Stamps in GMT beside those in BST are one zone's.
    if np.isnan(offset_s).all() or (np.isnan(offset_s).any() and "bst" in map(str.lower, suffixes)):
        return replace(stamps, zone=named_zone), notices
    stamps.refuse(np.isnan(offset_s), "has no offset from UTC, though other rows have one", texts)
    return replace(stamps, offset_s=offset_s.astype(np.int64)), notices


def show(clock_s: int) -> str:
    return f"{pd.Timestamp(clock_s, unit='s'):%Y-%m-%d %H:%M}"


def split_stamp(text: str) -> tuple[str, str]:
    """The date, and all that follows it."""
    if len(text) > 13 and text[13] == ":" and text[10] in " T" and text[9].isdigit() and len(text) < 26:
        return text[:10], text[11:]
    text = INTERVAL_END.sub(" ", text).strip()
    if compact := COMPACT.fullmatch(text):
        return compact[1], f"{compact[2]}:{compact[3] or '00'}{compact[5] or ''}"
    date, *clock = CLOCK_START.split(text, maxsplit=1)
    if not clock and (bare := BARE_HOUR.fullmatch(text)) and is_date(bare[1]):
        return bare[1], bare[2]
    return date, "".join(clock)


def _starts_of_ranges(clocks: Sequence[str]) -> list[str]:
    """Empty unless the clocks are like 05:00-06:00, which differs from an offset in that its second part moves on."""
    ranges = [CLOCK_RANGE.match(text) for text in clocks]
    if len({found[2] for found in ranges if found}) <= 2:
        return []
    return [found[1] + text[found.end() :] if found else text for text, found in zip(clocks, ranges, strict=True)]


def _parse_clock(text: str) -> tuple[int, str] | None:
    """Seconds since midnight, and the offset or zone that follows."""
    found = CLOCK.fullmatch(INTERVAL_END.sub(" ", text))
    if not found:
        return None
    hour, minute, second, half, suffix = found.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    # To the minute, since spreadsheets turn 03:00 into 02:59:59.999.
    time_s = hours * HOUR_S + 60 * (int(minute or 0) + round(float((second or "0").replace(",", ".")) / 60))
    suffix = "" if MARK.fullmatch(suffix.strip("() ")) else suffix.strip("() ")
    if time_s > DAY_S + HOUR_S or (suffix and parse_offset_s(suffix) is None and labelled_zone(suffix) is None):
        return None
    return time_s, suffix
