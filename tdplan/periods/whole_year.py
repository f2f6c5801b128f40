"""Every hour as a period of its own, in cyclic blocks."""

import numpy as np
import pandas as pd

from tdplan.case.durations import are_equal
from tdplan.case.limits import MAX_PERIODS
from tdplan.case.types import PERIOD_COLUMNS, Case
from tdplan.errors import InputError
from tdplan.periods.hours import HOURS_PER_YEAR

BLOCK_HOURS = 168
# How `--groups` ends the name of its periods.
GROUPS_NAME = "groups of like hours"
# A periods file has fewer digits than the profiles that it was made from.
_SAME_PROFILE = 1e-4


def year_periods(hours: pd.DataFrame, block_hours: int = BLOCK_HOURS) -> pd.DataFrame:
    """The last block takes the remainder too. The weights add up to 8,760 however many hours there are."""
    if block_hours < 1:
        raise InputError(f"--block-hours is {block_hours}; it must be 1 or more")
    if len(hours) > MAX_PERIODS:
        raise InputError(f"the profiles have {len(hours):,} hours, and a case may have {MAX_PERIODS:,} periods")
    number = np.arange(len(hours))
    block = np.minimum(number // min(block_hours, len(hours)), max(len(hours) // block_hours, 1) - 1) + 1
    periods = hours.set_axis(pd.Index((number + 1).astype(str), dtype=object, name="period")).assign(
        block=block.astype(str).astype(object), weight_h=HOURS_PER_YEAR / len(hours), duration_h=1.0
    )
    return periods[[*PERIOD_COLUMNS, *hours.columns.drop("hour")]].astype({"block": object})


def is_hourly(case: Case) -> bool:
    """Whether each period is one hour of equal weight, and there are as many as in a year or in the profiles."""
    periods = case.periods
    if periods is None or not are_equal(periods["duration_h"], 1).all():
        return False
    if not are_equal(periods["weight_h"], periods["weight_h"].mean()).all():
        return False
    return len(periods) >= HOURS_PER_YEAR or (case.profiles is not None and len(periods) == len(case.profiles))


def covers_year(case: Case) -> bool:
    """Whether the periods are the hours of the case's profiles, in their order. Without profiles, any year is."""
    periods, profiles = case.periods, case.profiles
    if periods is None or not is_hourly(case) or case.periods_file.endswith(GROUPS_NAME):
        return False
    if profiles is None:
        return True
    names = [name for name in profiles if name in periods and name in (*case.used_profiles(), *case.awaited_profiles())]
    return len(profiles) == len(periods) and np.allclose(
        periods[names].to_numpy(float), profiles[names].to_numpy(float), atol=_SAME_PROFILE
    )
