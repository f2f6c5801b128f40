"""What thermal units carry from hour to hour, and what long periods hide of it."""

from tdplan.case import Case
from tdplan.case.durations import HOURS_PER_DAY, is_shorter
from tdplan.model.declarations import State


def _ramps(case: Case, period_h: float) -> str | None:
    """Ramps that would bind from one hour to the next, but cannot over a period."""
    ramp_mw_per_h, p_max_mw = case.generators["ramp_mw_per_h"], case.generators["p_max_mw"]
    units = int(((ramp_mw_per_h < p_max_mw) & ~is_shorter(period_h, p_max_mw / ramp_mw_per_h)).sum())
    return f"the ramp limits of {units} of the generators seldom bind" if units else None


def _starts(case: Case, period_h: float) -> str | None:
    """A unit that starts once a day needs periods of half a day or less."""
    units = int((~case.generators["must_run"] & (case.generators["start_usd"] > 0)).sum())
    is_hidden = units and is_shorter(HOURS_PER_DAY / 2, period_h)
    return f"the daily starts of {units} of the generators go uncounted" if is_hidden else None


def _minimum_times(case: Case, period_h: float) -> str | None:
    times_h = case.generators[["min_up_h", "min_down_h"]]
    is_hidden = (is_shorter(1, times_h) & ~is_shorter(period_h, times_h)).any(axis=1)
    units = int((~case.generators["must_run"] & is_hidden).sum())
    return f"the minimum times of {units} of the generators seldom bind" if units else None


STATES = (
    State.of_block("ramp limits", _ramps),
    State.of_block("starts", _starts),
    State.of_block("minimum times", _minimum_times),
)
