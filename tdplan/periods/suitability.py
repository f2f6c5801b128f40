"""Warnings for periods too long to show what the case's batteries, ramps, starts, shifting or opening hours do."""

import numpy as np
import pandas as pd

from tdplan.case import schema
from tdplan.case.durations import is_shorter
from tdplan.case.types import Case
from tdplan.errors import Fault
from tdplan.periods.hours import HOURS_PER_DAY
from tdplan.periods.megawatts import levels_of


def period_warnings(case: Case) -> list[Fault]:
    """One warning that names all that the median period is too long for, or none."""
    if case.periods is None or case.periods.empty:
        return []
    median_h = float(case.periods["duration_h"].median())
    if not is_shorter(1, median_h):
        return []
    finders = (_batteries, _ramps, _starts, _minimum_times, _shifting, _opening_hours)
    losses = [loss for find in finders if (loss := find(case, median_h))]
    if not losses:
        return []
    cause = (
        f"the periods last a median of {median_h:.3g} h, so {'; '.join(losses)}. "
        "Representative days keep these: make them with `tdplan cluster CASE --method days -o FILE` "
        "and solve with `--periods FILE`"
    )
    return [Fault(cause, case.periods_file)]


def group_warnings(case: Case) -> list[Fault]:
    """One warning that names what the case has and groups of like hours cannot show, or none."""
    finders = {
        "batteries": _batteries(case, np.inf),
        "ramp limits": _ramps(case, np.inf),
        "starts": _starts(case, np.inf),
        "minimum times": _minimum_times(case, np.inf),
        "demand response": _can_shift(case),
    }
    if not (lost := [name for name, found in finders.items() if found]):
        return []
    cause = f"groups of like hours follow no order in time, so these play no part in the plan: {', '.join(lost)}"
    return [Fault(f"{cause}. `solve --year` counts them")]


def _batteries(case: Case, median_h: float) -> str | None:
    tables = (level.table("storage") for level in levels_of(case))
    batteries = [table[(table["power_mw"] > 0) & (schema.STORAGE.most_units(table) > 0)] for table in tables]
    lasts_h = np.concatenate([table["energy_mwh"] / table["power_mw"] for table in batteries])
    too_short_h = lasts_h[is_shorter(lasts_h, median_h)]
    return f"batteries of {too_short_h.max():.3g} h cannot cycle at full power" if len(too_short_h) else None


def _ramps(case: Case, median_h: float) -> str | None:
    """Ramps that would bind from one hour to the next, but cannot over a period."""
    ramp_mw_per_h, p_max_mw = case.generators["ramp_mw_per_h"], case.generators["p_max_mw"]
    units = int(((ramp_mw_per_h < p_max_mw) & ~is_shorter(median_h, p_max_mw / ramp_mw_per_h)).sum())
    return f"the ramp limits of {units} of the generators seldom bind" if units else None


def _starts(case: Case, median_h: float) -> str | None:
    """A unit that starts once a day needs periods of half a day or less."""
    units = int((~case.generators["must_run"] & (case.generators["start_usd"] > 0)).sum())
    is_hidden = units and is_shorter(HOURS_PER_DAY / 2, median_h)
    return f"the daily starts of {units} of the generators go uncounted" if is_hidden else None


def _minimum_times(case: Case, median_h: float) -> str | None:
    times_h = case.generators[["min_up_h", "min_down_h"]]
    is_hidden = (is_shorter(1, times_h) & ~is_shorter(median_h, times_h)).any(axis=1)
    units = int((~case.generators["must_run"] & is_hidden).sum())
    return f"the minimum times of {units} of the generators seldom bind" if units else None


def _can_shift(case: Case) -> bool:
    response = case.settings.demand_response
    responsive = any(case.networks[name].nodes["responsive"].any() for name in case.systems["network"])
    return response is not None and responsive and bool(response.elasticity)


def _shifting(case: Case, median_h: float) -> str | None:
    response = case.settings.demand_response
    if response is None or case.periods is None or not _can_shift(case):
        return None
    farthest_places = min(response.window, case.periods.groupby("block").size().max() // 2)
    reach_h = farthest_places * median_h
    return f"load can shift by {reach_h / HOURS_PER_DAY:.1f} days" if is_shorter(HOURS_PER_DAY, reach_h) else None


def _opening_hours(case: Case, median_h: float) -> str | None:
    tables: list[pd.DataFrame] = [case.stations, *(case.networks[name].stations for name in case.systems["network"])]
    open_h = np.concatenate([(table["closes_h"] - table["opens_h"]) % HOURS_PER_DAY for table in tables])
    too_short_h = open_h[(open_h > 0) & is_shorter(open_h, median_h)]
    if not len(too_short_h):
        return None
    return f"stations that open for {too_short_h.min():g} h a day are open or shut for whole periods"
