"""Making a case's periods from its hours, by either method."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tdplan.case.types import PERIOD_COLUMNS, Case
from tdplan.errors import InputError
from tdplan.periods.accuracy import ProfileError, profile_errors
from tdplan.periods.chronological import chronological_periods
from tdplan.periods.days import representative_days
from tdplan.periods.hours import HOURS_PER_DAY, HOURS_PER_YEAR, hourly_profiles, net_load

METHODS = ("ctpc", "days")
MOST_PERIODS = 366 * HOURS_PER_DAY
PROFILE_DECIMALS = 6
WEIGHT_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Clustering:
    """`periods` is as `Case.periods`. `period_of_hour` holds, for each row of `hours`, a position in `periods`."""

    periods: pd.DataFrame
    period_of_hour: np.ndarray
    errors: dict[str, ProfileError]
    hours: pd.DataFrame


def check_request(method: str, count: int, extremes: bool) -> None:
    """Refuse what no profiles could satisfy, before any are read."""
    if method not in METHODS:
        raise InputError(f"--method must be {' or '.join(METHODS)}, not '{method}'")
    if not 1 <= count <= MOST_PERIODS:
        raise InputError(f"--count must lie between 1 and {MOST_PERIODS:,}, the hours of a leap year, not {count:,}")
    if method == "days" and count % HOURS_PER_DAY:
        raise InputError(f"--count is in periods, so with days it must be a multiple of 24 (96 is 4 days), not {count}")
    if method == "days" and extremes and count == HOURS_PER_DAY:
        raise InputError("--count 24 leaves room only for the peak day; give 48 or more, or --no-extremes")


def make_periods(
    case: Case,
    *,
    method: str = "ctpc",
    count: int = 96,
    extremes: bool = True,
    unit_steps: bool = False,
    seed: int = 0,
    profiles: pd.DataFrame | None = None,
) -> Clustering:
    """Cluster the case's hours, or `profiles`, into periods whose weights add up to 8,760."""
    check_request(method, count, extremes)
    hours = hourly_profiles(case, profiles, seed)
    names = case.used_profiles()
    if not names:
        raise InputError("the case has no load, wind or station, so there is nothing to cluster")
    if count > len(hours):
        raise InputError(f"--count {count:,} is more than the {len(hours):,} hours of the profiles")

    net = net_load(case, hours)
    highest, lowest = int(net.argmax()), int(net.argmin())
    if method == "days":
        periods, period_of_hour = representative_days(hours, count, highest if extremes else None)
    else:
        periods, period_of_hour = chronological_periods(hours, count, [highest, lowest] if extremes else [])

    # Rounded here and not on writing, so that the file gives back these very numbers.
    periods[names] = periods[names].round(PROFILE_DECIMALS)
    periods["weight_h"] = (periods["weight_h"] * HOURS_PER_YEAR / len(hours)).round(WEIGHT_DECIMALS)
    periods["duration_h"] = 1.0 if unit_steps or method == "days" else periods["weight_h"]
    periods.index = pd.Index([str(number) for number in range(1, count + 1)], dtype=object, name="period")
    periods = periods[[*PERIOD_COLUMNS, *names]].astype({"block": object})
    return Clustering(periods, period_of_hour, profile_errors(hours, periods), hours)
