"""Series that belong to no one year: dates without a year, and typical years whose months come from several."""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.case.timeseries.clock import Clock, as_times
from tdplan.case.timeseries.dates import LEAP_YEAR
from tdplan.case.timeseries.stamps import DAY_S, HOUR_S, Stamps
from tdplan.errors import Fault

COMMON_YEAR = 2001
# A row at the edge of a month may carry its neighbour's year.
LEAST_SHARE_OF_MONTH = 0.95


def with_years(stamps: Stamps) -> tuple[Stamps, list[Fault]]:
    """Dates that were read without a year get one, and the next when they start again from January."""
    days_s = stamps.clock_s if stamps.day_s is None else stamps.day_s
    later = np.cumsum(np.diff(days_s, prepend=days_s[0]) < -300 * DAY_S)
    is_leap_day = _is_leap_day(days_s)
    first_year = LEAP_YEAR - int(later[is_leap_day][0]) if is_leap_day.any() else COMMON_YEAR
    moved_s = _in_years(days_s, first_year + later) - days_s
    day_s = None if stamps.day_s is None else stamps.day_s + moved_s
    notice = stamps.notice(f"the dates have no year, and are read as {first_year}")
    return replace(stamps, clock_s=stamps.clock_s + moved_s, day_s=day_s), [notice]


def as_one_year(stamps: Stamps) -> tuple[Stamps, list[Fault]]:
    """Join the months of a typical year. Any other series stays as it is."""
    if np.ptp(stamps.clock_s) < 367 * DAY_S:
        return stamps, []
    times = as_times(stamps.clock_s)
    counts = pd.crosstab(times.month, times.year)
    years = counts.idxmax(axis="columns")
    is_typical = len(counts) == 12 and (counts.max(axis="columns") >= LEAST_SHARE_OF_MONTH * counts.sum(axis=1)).all()
    if not is_typical or np.ptp((12 * years + years.index).to_numpy()) < 12:
        return stamps, []
    leap_day_s = stamps.clock_s[_is_leap_day(stamps.clock_s)]
    year = LEAP_YEAR if len(leap_day_s) and np.ptp(leap_day_s) > HOUR_S else COMMON_YEAR
    clock_s = _in_years(stamps.clock_s - DAY_S * (_is_leap_day(stamps.clock_s) & (year != LEAP_YEAR)), year)
    cause = f"the months come from {years.nunique()} different years, and are read as one typical year"
    return replace(stamps, clock_s=clock_s, has_year=False), [stamps.notice(cause)]


def repeated_over(clock: Clock, first_s: int, last_s: int) -> tuple[Clock, np.ndarray]:
    """A clock without a year in each year of a span, and for each of its new times the row that it repeats."""
    shown_s = clock.even_s + clock.offset_s
    first_year, last_year = as_times(np.array([first_s - DAY_S, last_s + DAY_S])).year
    rows, times_s = [], []
    for year in range(first_year, last_year + 1):
        even_s = _in_years(shown_s, year) - clock.offset_s
        exists = ~_is_leap_day(shown_s) | calendar.isleap(year)
        rows.append(np.flatnonzero(exists & (even_s >= first_s) & (even_s <= last_s)))
        times_s.append(even_s[rows[-1]])
    picked = np.concatenate(rows)
    return Clock(np.concatenate(times_s), clock.offset_s[picked], clock.is_utc), picked


def _is_leap_day(times_s: np.ndarray) -> np.ndarray:
    times = as_times(times_s)
    return np.asarray((times.month == 2) & (times.day == 29))


def _in_years(times_s: np.ndarray, years: np.ndarray | int) -> np.ndarray:
    """The same month, day and time."""
    months = times_s.astype("datetime64[s]").astype("datetime64[M]")
    moved = ((np.asarray(years) - 1970) * 12 + months.astype(np.int64) % 12).astype("datetime64[M]")
    return times_s + (moved.astype("datetime64[s]") - months.astype("datetime64[s]")).astype(np.int64)
