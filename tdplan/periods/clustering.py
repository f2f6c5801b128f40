"""Making a case's periods from its hours, by any method."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tdplan.case.durations import HOURS_PER_DAY
from tdplan.case.types import PERIOD_COLUMNS, Case
from tdplan.errors import InputError
from tdplan.periods.accuracy import ProfileError, profile_errors, series_error
from tdplan.periods.chronological import chronological_periods
from tdplan.periods.days import representative_days
from tdplan.periods.extremes import Extreme, days_to_keep, find_extremes, hours_to_keep
from tdplan.periods.groups import group_periods, hardest_hours, like_hours
from tdplan.periods.hours import HOURS_PER_YEAR, hourly_profiles, net_load
from tdplan.periods.megawatts import following_mw, has_first_format, net_load_mw
from tdplan.periods.whole_year import BLOCK_HOURS, year_periods

METHODS = ("ctpc", "days", "groups", "year")
MOST_PERIODS = 366 * HOURS_PER_DAY
FEWEST_GROUPS = 3
PROFILE_DECIMALS = 6
WEIGHT_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Clustering:
    """`periods` is as `Case.periods`. `period_of_hour` holds, for each row of `hours`, a position in `periods`.

    `following_mw` is the size of each profile. The rest is empty for a case of format 1: the main extremes that are
    periods and those that found no room, and the error in the last stage's net load.
    """

    periods: pd.DataFrame
    period_of_hour: np.ndarray
    errors: dict[str, ProfileError]
    hours: pd.DataFrame
    following_mw: dict[str, float] = field(default_factory=dict)
    kept: tuple[Extreme, ...] = ()
    left_out: tuple[Extreme, ...] = ()
    net_load_error: ProfileError | None = None


def check_request(method: str, count: int, extremes: bool, block_hours: int | None = None) -> None:
    """Refuse what no profiles could satisfy, before any are read."""
    if method not in METHODS:
        raise InputError(f"--method must be {', '.join(METHODS[:-1])} or {METHODS[-1]}, not '{method}'")
    if block_hours is not None and method != "year":
        raise InputError(f"--block-hours is for --method year, not {method}")
    if not 1 <= count <= MOST_PERIODS:
        raise InputError(f"--count must lie between 1 and {MOST_PERIODS:,}, the hours of a leap year, not {count:,}")
    if method == "days" and count % HOURS_PER_DAY:
        raise InputError(f"--count is in periods, so with days it must be a multiple of 24 (96 is 4 days), not {count}")
    if method == "days" and extremes and count == HOURS_PER_DAY:
        raise InputError("--count 24 leaves room only for the peak day; give 48 or more, or --no-extremes")
    if method == "groups" and extremes and count < FEWEST_GROUPS:
        raise InputError(f"--count {count} leaves no room beside the two extremes; give 3 or more, or --no-extremes")


def make_periods(
    case: Case,
    *,
    method: str = "ctpc",
    count: int = 96,
    extremes: bool = True,
    unit_steps: bool = False,
    seed: int = 0,
    profiles: pd.DataFrame | None = None,
    block_hours: int | None = None,
) -> Clustering:
    """Cluster the case's hours, or `profiles`, into periods whose weights add up to 8,760.

    `year` keeps every hour, whatever the `count`. `groups` gives fewer periods if fewer hours differ.
    """
    check_request(method, count, extremes, block_hours)
    hours = hourly_profiles(case, profiles, seed)
    # The hours may give a profile that the case awaited.
    case = replace(case, periods=None, profiles=hours)
    names = case.used_profiles()
    if not names:
        raise InputError("the case has no load, wind or station, so there is nothing to cluster")
    if method == "year":
        return _every_hour(case, hours, BLOCK_HOURS if block_hours is None else block_hours)
    if count > len(hours):
        raise InputError(f"--count {count:,} is more than the {len(hours):,} hours of the profiles")

    series, is_first_format = hours[names], has_first_format(case)
    size_mw, scale = following_mw(case, series), np.ones(len(names))
    found = find_extremes(case, series) if extremes and not is_first_format else []
    if method == "groups":
        rows = hardest_hours(case, hours, count) if extremes else []
    elif is_first_format:
        net = net_load(case, hours)
        rows = [int(net.argmax()), int(net.argmin())][: 1 if method == "days" else 2] if extremes else []
    else:
        rows = days_to_keep(found, count, hours.index) if found and method == "days" else hours_to_keep(found, count)
        # Squared distances count by MW, so a profile weighs the same whether it is one column or split among many.
        scale = np.sqrt(size_mw.to_numpy() / (size_mw.max() or 1.0))
    if method == "groups":
        period_of_hour = like_hours(case, hours, count, rows)
        periods = group_periods(hours, period_of_hour)
    elif method == "days":
        periods, period_of_hour = representative_days(hours, count, rows, scale, set(case.reactive_only_profiles()))
    else:
        periods, period_of_hour = chronological_periods(hours, count, rows, scale)

    # Rounded here and not on writing, so that the file gives back these very numbers.
    periods = periods.round(dict.fromkeys(names, PROFILE_DECIMALS)).copy()
    periods["weight_h"] = (periods["weight_h"] * HOURS_PER_YEAR / len(hours)).round(WEIGHT_DECIMALS)
    periods["duration_h"] = 1.0 if unit_steps or method != "ctpc" else periods["weight_h"]
    periods.index = pd.Index([str(number + 1) for number in range(len(periods))], dtype=object, name="period")
    periods = periods[[*PERIOD_COLUMNS, *names]].astype({"block": object}).copy()
    return Clustering(
        periods,
        period_of_hour,
        profile_errors(hours, periods),
        hours,
        following_mw=dict(zip(names, size_mw.tolist(), strict=True)),
        kept=tuple(extreme for extreme in found if extreme.is_main and extreme.row in rows),
        left_out=tuple(extreme for extreme in found if extreme.is_main and extreme.row not in rows),
        net_load_error=None if is_first_format else _net_load_error(case, series, periods),
    )


def _every_hour(case: Case, hours: pd.DataFrame, block_hours: int) -> Clustering:
    periods, size_mw = year_periods(hours, block_hours), following_mw(case, hours[case.used_profiles()])
    sizes_mw = dict(zip(case.used_profiles(), size_mw.tolist(), strict=True))
    return Clustering(periods, np.arange(len(hours)), profile_errors(hours, periods), hours, sizes_mw)


def _net_load_error(case: Case, series: pd.DataFrame, periods: pd.DataFrame) -> ProfileError:
    hourly_mw, by_period_mw = (
        net_load_mw(case, case.levels(), frame)[-1] for frame in (series, periods[series.columns])
    )
    return series_error(hourly_mw, by_period_mw, periods["weight_h"].to_numpy() / periods["weight_h"].sum())
