"""From what the clock showed to time that runs evenly, and back: local time skips an hour and doubles one."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from tdplan.case.timeseries.stamps import HOUR_S, Stamps
from tdplan.case.timeseries.zones import show_offset
from tdplan.errors import Fault

# One zone for each widespread set of dates and hours at which clocks change.
SUMMER_TIME_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
)


@dataclass(frozen=True, eq=False)
class Clock:
    """A file's rows in even time. Unless `is_utc`, `even_s` is the standard time of an unknown zone.

    The clock as written was `offset_s` ahead of that, by the rules of `zone` where those are known.
    """

    even_s: np.ndarray
    offset_s: np.ndarray
    is_utc: bool
    zone: tzinfo | None = None

    def __str__(self) -> str:
        offsets_s = np.unique(self.offset_s).tolist()
        named = " and ".join(map(show_offset, offsets_s))
        if len(offsets_s) == 1:
            return named if self.is_utc else "local time"
        return "local time with summer time" + (f" ({named})" if self.is_utc else "")

    def wall_s(self, even_s: np.ndarray) -> np.ndarray:
        """What this file's clock showed at other times."""
        if self.zone is None:
            order = np.argsort(self.even_s)
            before = np.searchsorted(self.even_s[order], even_s, side="right") - 1
            return even_s + self.offset_s[order][before.clip(min=0)]
        return wall_s(even_s if self.is_utc else even_s - _standard_offset_s(self.zone, even_s[0]), self.zone)


def wall_s(utc_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    return as_times(utc_s).tz_localize("UTC").tz_convert(zone).tz_localize(None).as_unit("s").asi8


def read_clock(stamps: Stamps, local_zone: tzinfo | None) -> tuple[Clock, list[Fault]]:
    """Place the stamps by their own offsets, else by the zone that the file names, else by `local_zone`."""
    clock_s = stamps.clock_s
    if stamps.offset_s is not None:
        return Clock(clock_s - stamps.offset_s, stamps.offset_s, is_utc=True), []
    zone = zone_of(stamps, local_zone)
    changes = zone is not None and not isinstance(zone, timezone)
    if zone is not None and changes and (utc_s := _to_utc_s(clock_s, zone)) is not None:
        return Clock(utc_s, clock_s - utc_s, is_utc=True, zone=zone), []

    # A fixed zone in a header is doubted only if an hour comes twice, or if it is a name such as EST.
    is_fixed = isinstance(stamps.zone, timezone) and str(stamps.zone).startswith("UTC")
    rules = None if is_fixed and len(np.unique(clock_s)) == len(clock_s) else _summer_time_rules(clock_s)
    notices = []
    standard_s = clock_s
    if rules is not None:
        standard_s = rules[1] + _standard_offset_s(rules[0], clock_s[0])
    elif changes:
        notices.append(
            Fault(f"the times never change to summer time, so they are standard time in {zone}", stamps.file)
        )
    if zone is None:
        return Clock(standard_s, clock_s - standard_s, is_utc=False, zone=rules[0] if rules else None), notices
    utc_s = standard_s - _standard_offset_s(zone, clock_s[0])
    return Clock(utc_s, clock_s - utc_s, is_utc=True), notices


def zone_of(stamps: Stamps, local_zone: tzinfo | None) -> tzinfo | None:
    """The file's zone, or else the case's. CST is China's time too, so the case's zone settles such a name."""
    if isinstance(stamps.zone, timezone) and isinstance(local_zone, ZoneInfo):
        for month in (1, 7):
            day = datetime(2020, month, 15, tzinfo=local_zone)
            if day.tzname() == str(stamps.zone) != "UTC":
                return timezone(day.utcoffset() or timedelta(), str(stamps.zone))
    return stamps.zone or local_zone


def likely_zones(zone: tzinfo | None) -> list[tzinfo]:
    """The zones by whose rules a clock may change."""
    return [zone] if isinstance(zone, ZoneInfo) else list(map(ZoneInfo, SUMMER_TIME_RULES))


def changes_explained(clock_s: np.ndarray, zone: tzinfo) -> tuple[int, np.ndarray]:
    """How many skipped and doubled times the zone's changes explain, and the stamps in UTC if they explain any."""
    steps_s = np.diff(clock_s)
    if not len(steps_s) or (steps_s == steps_s[0]).all() or (utc_s := _to_utc_s(clock_s, zone)) is None:
        return 0, clock_s
    order = np.argsort(utc_s)
    skipped = (np.diff((clock_s - utc_s)[order]) > 0) & (np.diff(utc_s[order]) <= HOUR_S)
    return int(skipped.sum()) + len(np.unique(utc_s)) - len(np.unique(clock_s)), utc_s


def on_clock_of(clock: Clock, local: Clock) -> Clock:
    """Place a clock of unknown zone, given that it shows the same time as `local`."""
    own_s, other_s = clock.even_s + clock.offset_s, local.even_s + local.offset_s
    own = (own_s >= other_s.min()) & (own_s <= other_s.max())
    other = (other_s >= own_s.min()) & (other_s <= own_s.max())
    if not (own.any() and other.any()):
        own[:], other[:] = True, True
    # The least offsets are those of standard time, which a file without summer time keeps all year.
    ahead_s = local.offset_s[other].min() - clock.offset_s[own].min()
    return Clock(clock.even_s - ahead_s, clock.offset_s + ahead_s, is_utc=True)


def _summer_time_rules(clock_s: np.ndarray) -> tuple[tzinfo, np.ndarray] | None:
    """The zone whose changes explain most of the skipped and doubled times, and the stamps in UTC by it."""
    tried = [(zone, *changes_explained(clock_s, zone)) for zone in likely_zones(None)]
    zone, explained, utc_s = max(tried, key=lambda each: each[1])
    return (zone, utc_s) if explained else None


def _to_utc_s(clock_s: np.ndarray, zone: tzinfo) -> np.ndarray | None:
    """None if the zone's clocks never showed one of the times. Of a doubled time, the first is summer time."""
    times = as_times(clock_s)
    placed = times.tz_localize(zone, ambiguous=~times.duplicated(), nonexistent="NaT")
    return None if placed.hasnans else placed.as_unit("s").asi8


def _standard_offset_s(zone: tzinfo, around_s: int) -> int:
    year = pd.Timestamp(around_s, unit="s").year
    offsets = [zone.utcoffset(pd.Timestamp(year, month, 15).to_pydatetime()) or timedelta() for month in (1, 7)]
    return int(min(offsets).total_seconds())


def as_times(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))
