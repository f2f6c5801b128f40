"""Times that are given as numbers: of the row, of the period within its day, or of days or seconds since an epoch."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from tdplan.case.timeseries.clock import as_times, likely_zones, wall_s
from tdplan.case.timeseries.labels import HOUR, label_words
from tdplan.case.timeseries.stamps import DAY_S, HOUR_S, Stamps, show
from tdplan.errors import Fault, InputError

NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
PERIOD_NUMBER = re.compile(r"(?:[a-z]{1,6} ?)?(\d{1,4})(?:[.,]0+)? ?(?:[abxh*]|\(?dst\)?)?", re.IGNORECASE)
STEPS_MIN = (60, 30, 15, 10, 5, 1)
SPREADSHEET_DAYS = (20_000, 80_000)
SPREADSHEET_1970 = 25_569
UNIX_SECONDS = (3e8, 1.9e9)


def is_spreadsheet_date(text: str) -> bool:
    return bool(NUMBER.fullmatch(text)) and SPREADSHEET_DAYS[0] < float(text.replace(",", ".")) < SPREADSHEET_DAYS[1]


def from_numbers(
    texts: Sequence[str], rows: np.ndarray, file: str, column: str, step_min: int | None
) -> tuple[Stamps, list[Fault]]:
    """For a column of bare numbers that is the file's only time."""
    numbers = np.array([text.replace(",", ".") for text in texts], dtype=float)
    stamps = Stamps(np.array([]), rows, file, column)
    if numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
        return _from_row_numbers(stamps, step_min)
    if SPREADSHEET_DAYS[0] < numbers.min() <= numbers.max() < SPREADSHEET_DAYS[1]:
        clock_s, reading = (numbers - SPREADSHEET_1970) * DAY_S, "spreadsheet dates"
    else:
        clock_s = numbers / 1000 if numbers.min() > UNIX_SECONDS[1] else numbers
        reading, stamps = "Unix time", replace(stamps, zone=UTC)
        if not UNIX_SECONDS[0] < clock_s.min() <= clock_s.max() < UNIX_SECONDS[1]:
            raise InputError(Fault("holds numbers, not times like 2019-01-31 23:00", file, int(rows[0]), column))
    stamps = replace(stamps, clock_s=(clock_s / 60).round().astype(np.int64) * 60)
    return stamps, [stamps.notice(f"the numbers are read as {reading}")]


def _from_row_numbers(stamps: Stamps, step_min: int | None) -> tuple[Stamps, list[Fault]]:
    count, doubts = len(stamps.rows), []
    finer = [step for step in STEPS_MIN[1:] if count * step in (365 * 24 * 60, 366 * 24 * 60)]
    if step_min is None and finer and not HOUR.intersection(label_words(stamps.column)):
        cause = f"{count:,} rows may be one year in steps of {finer[0]} min, or several years of hours"
        doubts.append(stamps.notice(f"{cause}; give --step {finer[0]} or --step 60"))
        if not stamps.column:
            raise InputError(doubts)
    step_s = 60 * (step_min or 60)
    # Any year without a leap day will do; one with it is chosen when the rows fill that.
    start = "2000-01-01" if count * step_s == 366 * DAY_S else "2001-01-01"
    clock_s = int(pd.Timestamp(start).timestamp()) + np.arange(count) * step_s
    steps = "hours" if step_s == HOUR_S else f"steps of {step_min} min"
    notice = stamps.notice(f"the numbers are read as {steps} from {start}")
    return replace(stamps, clock_s=clock_s, side="number", has_year=False), [notice, *doubts]


def with_periods(days: Stamps, periods: Sequence[str], parts: Sequence[str] | None) -> Stamps:
    """Add to each date its numbered period. `parts` number the intervals within that, as the quarters of an hour."""
    day_s = days.clock_s // DAY_S * DAY_S
    numbers = _whole_numbers(days, periods)
    if 2300 <= numbers.max() <= 2400 and (numbers % 100 < 60).all():
        clock_s = day_s + numbers // 100 * HOUR_S + numbers % 100 * 60
        return replace(days, clock_s=clock_s, side="end" if numbers.min() and numbers.max() == 2400 else None)

    if np.ptp(day_s) and (np.diff(numbers) == 1).all():
        # These count through the year.
        numbers = pd.Series(numbers).groupby(day_s).cumcount().to_numpy() + min(numbers[0], 1)
    are_hours = bool(HOUR.intersection(label_words(days.column)))
    first = int(numbers.min() > 0 and (numbers.max() >= 24 or not are_hours))
    usual_count = np.median(pd.Series(numbers + 1 - first).groupby(day_s).max())
    step_s = 60 * next((step for step in STEPS_MIN if usual_count * step <= 25 * 60), 1)
    since_s = (numbers - first) * step_s
    days.refuse(since_s >= DAY_S + HOUR_S, f"is beyond a day of {DAY_S // step_s} periods", periods)
    if parts is not None:
        within = _whole_numbers(days, parts)
        since_s = since_s + (within - within.min()) * (step_s // (np.ptp(within) + 1))
    # Hours from 0 are what a clock shows, so the header may yet call them ends.
    return replace(days, clock_s=day_s + since_s, day_s=day_s, side="number" if first or step_s < HOUR_S else None)


def _whole_numbers(stamps: Stamps, texts: Sequence[str]) -> np.ndarray:
    by_text = {text: int(found[1]) if (found := PERIOD_NUMBER.fullmatch(text)) else -1 for text in set(texts)}
    numbers = np.array([by_text[text] for text in texts])
    stamps.refuse(numbers < 0, "is not the number of an hour or a period of the day", texts)
    return numbers


def on_the_clock(stamps: Stamps, zone: tzinfo | None) -> Stamps:
    """Turn the time since a day began into what the clock showed. They differ on days of 23 and of 25 hours.

    The stamps are starts. Most markets count straight through such days; some leave out the skipped hour's number
    and call the doubled hour 25.
    """
    if stamps.day_s is None or (stamps.offset_s is not None and stamps.offset_s.any()):
        return stamps
    since_s = stamps.clock_s - stamps.day_s
    day_of_row, days_s = pd.factorize(stamps.day_s)
    by_day = pd.Series(since_s // HOUR_S).groupby(day_of_row)
    hours, filled = by_day.max().to_numpy() + 1, by_day.nunique().to_numpy()
    if (hours == 24).all():
        return stamps

    zones = likely_zones(zone)
    if (since_s % HOUR_S).any() and not (since_s % (HOUR_S // 2)).any():
        # The dates fit all of Europe, and half-hours are counted in Britain and Ireland.
        zones.sort(key=lambda each: str(each) != "Europe/London")
    lengths = {each: (_midnight_s(days_s + DAY_S, each) - _midnight_s(days_s, each)) // HOUR_S for each in zones}
    zone = max(zones, key=lambda each: ((lengths[each] == hours) & (hours != 24)).sum())
    is_counted = ((lengths[zone] == hours) & (hours != 24))[day_of_row]
    is_extra = since_s >= DAY_S
    if (unexplained := is_extra & ~is_counted).any():
        cause = "has more than 24 hours; if clocks go back on that day, give --timezone"
        stamps.refuse(unexplained, cause, [show(day_s)[:10] for day_s in stamps.day_s])

    midnight_s = _midnight_s(days_s, zone)[day_of_row]
    clock_s = np.where(is_counted, wall_s(midnight_s + since_s, zone), stamps.clock_s)
    leaves_a_number_out = ((lengths[zone] == 23) & (hours == 24) & (filled == 23)).any()
    stands_early = (is_extra[:-1] & (np.diff(day_of_row) == 0) & (since_s[1:] < DAY_S / 2)).any()
    if leaves_a_number_out or stands_early:
        clock_s = stamps.clock_s.copy()
        for row in np.flatnonzero(is_extra):
            shown_s = wall_s(midnight_s[row] + HOUR_S * np.arange(25), zone)
            clock_s[row] = shown_s[np.diff(shown_s).argmin()] + since_s[row] % HOUR_S
    # A date written as midnight in UTC is a local one if its day has 23 or 25 hours.
    return replace(stamps, clock_s=clock_s, offset_s=None if is_counted.any() else stamps.offset_s)


def _midnight_s(days_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    first = np.ones(len(days_s), dtype=bool)
    return as_times(days_s).tz_localize(zone, ambiguous=first, nonexistent="shift_forward").as_unit("s").asi8
