"""A file of time series, as hourly means."""

import math
import statistics
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from tdplan.case import limits
from tdplan.case.sheets.cells import parse_number, shown
from tdplan.case.sheets.rows import read_spreadsheet
from tdplan.errors import Fault, InputError
from tdplan.importing.rts.records import column_keys

_DAY = ("year", "month", "day")
_STAMPS = ("datetime", "date_time", "timestamp", "time")
_MINUTES_A_DAY = 1440
_YEARS = range(1900, 2201)
_MINUTE = timedelta(minutes=1)

# The rows in order of time, the start of each period in minutes since 1970, and how many periods a day has.
_Timing = tuple[list[int], np.ndarray, int]


def _is_leap_day(day: date) -> bool:
    """Many data sets leave 29 February out, to keep 8,760 hours."""
    return (day.month, day.day) == (2, 29)


def _periods(times: list[datetime]) -> tuple[list[date], list[float]]:
    minutes = [time.hour * 60 + time.minute for time in times]
    step = math.gcd(_MINUTES_A_DAY, *minutes)
    return [time.date() for time in times], [minute // step + 1 for minute in minutes]


class SeriesFile:
    """Rows of Year, Month, Day and Period, or of ISO times; or one series, a row a day and a column a period.

    If the times have offsets, `offset_min` is the least, which is that of standard time.
    """

    def __init__(self, path: Path) -> None:
        self.sheet = read_spreadsheet(path, known=(*_DAY, "period", *_STAMPS))
        self.keys = column_keys(self.sheet)
        self.decimal = self.sheet.decimal_of(range(len(self.keys)))
        if not self.sheet.rows:
            raise InputError(Fault("has no rows", self.sheet.file))
        stamp = None if "period" in self.keys else next((key for key in _STAMPS if key in self.keys), None)
        self.names = [key for key in self.keys if key and key not in (*_DAY, "period", *_STAMPS)]
        self.is_by_day = stamp is None and "period" not in self.keys
        if self.is_by_day and self.names != [str(period + 1) for period in range(len(self.names))]:
            column_keys(self.sheet, ["Year", "Month", "Day", "Period"])
        times = self._stamped(stamp) if stamp else []
        offsets_min = [offset // _MINUTE for time in times if (offset := time.utcoffset()) is not None]
        self.offset_min = min(offsets_min, default=None)
        if stamp and offsets_min:
            self.order, self.starts_min, self.periods_a_day = self._in_utc(times, stamp)
        else:
            self.order, self.starts_min, self.periods_a_day = self._in_days(
                *(_periods(times) if stamp else self._numbered())
            )

    def hourly(self, name: str, offset_min: int = 0) -> pd.Series:
        """The column of that name; in a file with a row a day, its one series. An hour with a part missing is left out.

        Times with offsets are moved to the clock that is `offset_min` ahead of UTC.
        """
        columns = [self._numbers(key) for key in (self.names if self.is_by_day else [name])]
        starts_min = self.starts_min + (0 if self.offset_min is None else offset_min)
        step_min = _MINUTES_A_DAY // self.periods_a_day
        piece_min = math.gcd(step_min, 60, int(starts_min[0]))
        pieces_min = (starts_min[:, None] + np.arange(0, step_min, piece_min)).ravel()
        hours, counts = np.unique(pieces_min // 60, return_counts=True)
        is_whole = counts == 60 // piece_min
        if not is_whole.any():
            raise InputError(Fault("covers no whole hour", self.sheet.file))
        pieces = np.column_stack(columns)[self.order].repeat(step_min // piece_min)
        means = pieces[is_whole.repeat(counts)].reshape(-1, 60 // piece_min).mean(axis=1)
        return pd.Series(means, pd.DatetimeIndex((hours[is_whole] * 3600).astype("datetime64[s]"), name="time"))

    def _in_days(self, days: list[date], periods: list[float]) -> _Timing:
        distinct = sorted(set(days))
        order = self._order(days, periods, distinct)
        periods_a_day = len(self.names) if self.is_by_day else len(days) // len(distinct)
        if not periods_a_day or _MINUTES_A_DAY % periods_a_day:
            raise InputError(Fault(f"has {periods_a_day} periods a day, which do not divide it", self.sheet.file))
        midnights_min = np.array(distinct, "datetime64[m]").astype(np.int64)
        starts_min = midnights_min[:, None] + np.arange(0, _MINUTES_A_DAY, _MINUTES_A_DAY // periods_a_day)
        return order, starts_min.ravel(), periods_a_day

    def _in_utc(self, times: list[datetime], key: str) -> _Timing:
        """Such a file may start at any hour, and has days of 23 and 25 hours where its clock changes."""
        if bare := [position for position, time in enumerate(times) if time.tzinfo is None]:
            raise self._refuse("has no offset from UTC, though other rows have one", bare[0], key)
        utc_min = np.array([round(time.timestamp() / 60) for time in times])
        order = np.argsort(utc_min, kind="stable").tolist()
        gaps_min = np.diff(utc_min[order]).tolist()
        step_min = math.gcd(_MINUTES_A_DAY, statistics.mode(gaps_min or [60]))
        for (earlier, after), gap_min in zip(pairwise(order), gaps_min, strict=True):
            middle = times[earlier] + (gap_min + step_min) / 2 * _MINUTE
            if gap_min != step_min and not (gap_min == step_min + _MINUTES_A_DAY and _is_leap_day(middle)):
                cause = f"is {gap_min:,} min after the time before it, in steps of {step_min} min"
                raise self._refuse(f"{times[after]} {cause if gap_min else 'appears twice'}", after, key)
        return order, utc_min[order], _MINUTES_A_DAY // step_min

    def _refuse(self, cause: str, position: int, key: str | None = None) -> InputError:
        column = self.sheet.header[self.keys.index(key)] if key else None
        return InputError(Fault(cause, self.sheet.file, self.sheet.rows[position].number, column))

    def _numbers(self, key: str) -> np.ndarray:
        column, values = self.keys.index(key), np.empty(len(self.sheet.rows))
        for position, row in enumerate(self.sheet.rows):
            try:
                values[position] = value = parse_number(row.cells[column], self.decimal)
            except ValueError as error:
                cause = str(error) if row.cells[column] else "is blank, but every period needs a value"
                raise self._refuse(cause, position, key) from None
            if abs(value) > limits.MAX_MAGNITUDE:
                raise self._refuse(f"{value:g} must be within ±{limits.MAX_MAGNITUDE:g}", position, key)
        return values

    def _numbered(self) -> tuple[list[date], list[float]]:
        column_keys(self.sheet, ["Year", "Month", "Day"])
        days = []
        for position, parts in enumerate(zip(*map(self._numbers, _DAY), strict=True)):
            try:
                if any(part % 1 for part in parts) or int(parts[0]) not in _YEARS:
                    raise ValueError  # noqa: TRY301
                days.append(date(*map(int, parts)))
            except (ValueError, OverflowError):
                spelt = "-".join(f"{part:g}" for part in parts)
                raise self._refuse(f"{spelt} is no date from {_YEARS[0]} to {_YEARS[-1]}", position) from None
        return days, [1.0] * len(days) if self.is_by_day else self._numbers("period").tolist()

    def _stamped(self, key: str) -> list[datetime]:
        column, times = self.keys.index(key), []
        for position, row in enumerate(self.sheet.rows):
            try:
                times.append(datetime.fromisoformat(row.cells[column]))
            except ValueError:
                cause = f"{shown(row.cells[column])} must be a time such as 2020-01-31 23:00"
                raise self._refuse(cause, position, key) from None
        return times

    def _order(self, days: list[date], periods: list[float], distinct: list[date]) -> list[int]:
        """The rows in order of time, if they hold every period of every day once."""
        order = sorted(range(len(days)), key=lambda position: (days[position], periods[position]))
        first, last = (0 if min(periods) == 0 else 1), max(periods)
        for earlier, after in pairwise(distinct):
            if (after - earlier).days > 1 + _is_leap_day(earlier + timedelta(days=1)):
                raise self._refuse(f"{after} follows {earlier}; the days between are missing", days.index(after))
        day, period = 0, first
        for count, position in enumerate(order):
            found, before = (days[position], periods[position]), order[count - 1]
            if count and found == (days[before], periods[before]):
                raise self._refuse(f"period {found[1]:g} of {found[0]} appears twice", position)
            if found != (distinct[day], period):
                raise self._refuse(f"period {period} of {distinct[day]} is missing, of {last:g} a day", position)
            day, period = (day + 1, first) if period == last else (day, period + 1)
        if period != first:
            raise self._refuse(f"period {period} of {distinct[day]} is missing, of {last:g} a day", order[-1])
        return order
