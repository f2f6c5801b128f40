"""How long each row's interval lasts, and where it starts if its stamp marks its end."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from tdplan.case.timeseries.clock import changes_explained, likely_zones, wall_s
from tdplan.case.timeseries.labels import Side
from tdplan.case.timeseries.stamps import DAY_S, HOUR_S, Stamps, show
from tdplan.errors import Fault

# Fewer equal steps in a row than these are gaps, not a change of resolution.
SHORTEST_RUN = 6


def lengths_s(starts_s: np.ndarray) -> np.ndarray:
    """The length of the interval that begins at each time, an hour at most. It may change within a file."""
    times_s, place = np.unique(starts_s, return_inverse=True)
    if len(times_s) < 2:
        return np.full(len(starts_s), HOUR_S)
    steps_s = pd.Series(np.diff(times_s))
    run = steps_s.groupby(steps_s.diff().ne(0).cumsum()).transform("size")
    steady_s = steps_s.where(run >= SHORTEST_RUN).ffill().bfill().fillna(steps_s.mode()[0]).to_numpy(dtype=np.int64)
    return np.append(steady_s, steady_s[-1]).clip(max=HOUR_S)[place]


def side_by_hours(stamps: Stamps, hours: Sequence[str] | None) -> Side | None:
    """Where a column numbers the hours from 1 to 24, hour 1 is stamped 00:00 at its start or 01:00 at its end."""
    if hours is None or "24" not in hours:
        return None
    numbers = pd.to_numeric(pd.Series(hours), errors="coerce").to_numpy()
    if np.mean(numbers == stamps.clock_s % DAY_S // HOUR_S + 1) > 0.99:
        return "start"
    return "end" if np.mean(numbers == (stamps.clock_s - 1) % DAY_S // HOUR_S + 1) > 0.99 else None


def guess_side(stamps: Stamps, zone: tzinfo | None) -> tuple[Stamps, list[Fault]]:
    """For a file that does not say what its stamps mark. They are starts, unless only ends explain them."""
    clock_s = stamps.clock_s
    first_s, last_s = int(clock_s.min()), int(clock_s.max())
    step_s = int(lengths_s(clock_s)[clock_s.argmin()])
    if stamps.offset_s is None and len(np.unique(clock_s)) < len(clock_s):
        in_order_s = clock_s[::-1] if stamps.is_newest_first else clock_s
        as_starts, as_ends = (
            max(changes_explained(in_order_s - back_s, each)[0] for each in likely_zones(zone))
            for back_s in (0, step_s)
        )
        if as_ends > as_starts:
            cause = "the clock changes one step late, so each time is read as the end of its interval"
            return replace(stamps, side="end"), [stamps.notice(f"{cause}; if not, give --stamps start")]

    # A year of UTC is from 01:00 to 00:00 in central Europe.
    is_utc_day = stamps.offset_s is not None and stamps.offset_s[clock_s.argmin()] == step_s
    if first_s % DAY_S != step_s or last_s % DAY_S or is_utc_day:
        return stamps, []
    span = f"the times run from {show(first_s)} to {show(last_s)}"
    if step_s < HOUR_S:
        cause = f"{span}, so each is read as the end of its interval; if not, give --stamps start"
        return replace(stamps, side="end"), [stamps.notice(cause)]
    cause = f"{span}, so they may mark the ends of their hours, but are read as starts"
    return stamps, [stamps.notice(f"{cause}; give --stamps end or --stamps start, or add that word to the header")]


def to_starts(stamps: Stamps, zone: tzinfo | None) -> Stamps:
    """With `clock_s` at the start of each interval."""
    if stamps.side != "end":
        return stamps
    if stamps.is_newest_first:
        backwards = np.arange(len(stamps.rows))[::-1]
        return _from_ends(stamps.select(backwards), zone).select(backwards)
    return _from_ends(stamps, zone)


def _from_ends(stamps: Stamps, zone: tzinfo | None) -> Stamps:
    ends_s = stamps.clock_s
    if np.median(lengths_s(ends_s)) >= 300:
        # An interval that is said to end at 00:59 ends at 01:00.
        ends_s = ends_s + 60 * (ends_s % 300 == 240)
    if stamps.offset_s is not None:
        utc_s = ends_s - stamps.offset_s
        starts_s, order = utc_s - lengths_s(-utc_s), np.argsort(utc_s)
        offset_s = stamps.offset_s[order][np.searchsorted(utc_s[order], starts_s).clip(max=len(order) - 1)]
        return replace(stamps, clock_s=starts_s + offset_s, offset_s=offset_s)

    # The hour before clocks go from 02:00 to 03:00 is said to end at either time, depending on the publisher.
    steps_s = lengths_s(-ends_s)
    starts_s, most = ends_s - steps_s, 0
    for each in likely_zones(zone):
        if (explained := changes_explained(ends_s - steps_s, each)[0]) > most:
            starts_s, most = ends_s - steps_s, explained
        explained, utc_s = changes_explained(ends_s, each)
        if explained > most:
            starts_s, most = wall_s(utc_s - steps_s, each), explained
    return replace(stamps, clock_s=starts_s)
