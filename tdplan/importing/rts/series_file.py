"""A file of time series, as hourly means."""

import math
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


class SeriesFile:
    """Rows of Year, Month, Day and Period, or of ISO times; or one series, a row a day and a column a period."""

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
        days, periods = self._stamped(stamp) if stamp else self._numbered()
        self.days = sorted(set(days))
        self.order = self._order(days, periods)
        self.periods_a_day = len(self.names) if self.is_by_day else len(days) // len(self.days)
        if not self.periods_a_day or _MINUTES_A_DAY % self.periods_a_day:
            raise InputError(Fault(f"has {self.periods_a_day} periods a day, which do not divide it", self.sheet.file))

    def hourly(self, name: str) -> pd.Series:
        """The column of that name; in a file with a row a day, its one series."""
        columns = [self._numbers(key) for key in (self.names if self.is_by_day else [name])]
        by_day = np.column_stack(columns)[self.order].reshape(len(self.days), self.periods_a_day)
        steps = math.lcm(self.periods_a_day, 24)
        means = by_day.repeat(steps // self.periods_a_day, axis=1).reshape(-1, steps // 24).mean(axis=1)
        hours = np.array(self.days, "datetime64[s]")[:, None] + np.arange(24) * np.timedelta64(1, "h")
        return pd.Series(means, pd.DatetimeIndex(hours.ravel(), name="time"))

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

    def _stamped(self, key: str) -> tuple[list[date], list[float]]:
        column, times = self.keys.index(key), []
        for position, row in enumerate(self.sheet.rows):
            try:
                times.append(datetime.fromisoformat(row.cells[column]))
            except ValueError:
                cause = f"{shown(row.cells[column])} must be a time such as 2020-01-31 23:00"
                raise self._refuse(cause, position, key) from None
        minutes = [time.hour * 60 + time.minute for time in times]
        step = math.gcd(_MINUTES_A_DAY, *minutes)
        return [time.date() for time in times], [minute // step + 1 for minute in minutes]

    def _order(self, days: list[date], periods: list[float]) -> list[int]:
        """The rows in order of time, if they hold every period of every day once."""
        order = sorted(range(len(days)), key=lambda position: (days[position], periods[position]))
        first, last = (0 if min(periods) == 0 else 1), max(periods)
        for earlier, after in pairwise(self.days):
            skipped = earlier + timedelta(days=1)
            # Many data sets leave 29 February out, to keep 8,760 hours.
            if (after - earlier).days > 1 + ((skipped.month, skipped.day) == (2, 29)):
                raise self._refuse(f"{after} follows {earlier}; the days between are missing", days.index(after))
        day, period = 0, first
        for count, position in enumerate(order):
            found, before = (days[position], periods[position]), order[count - 1]
            if count and found == (days[before], periods[before]):
                raise self._refuse(f"period {found[1]:g} of {found[0]} appears twice", position)
            if found != (self.days[day], period):
                raise self._refuse(f"period {period} of {self.days[day]} is missing, of {last:g} a day", position)
            day, period = (day + 1, first) if period == last else (day, period + 1)
        if period != first:
            raise self._refuse(f"period {period} of {self.days[day]} is missing, of {last:g} a day", order[-1])
        return order
