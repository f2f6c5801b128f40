"""The year's hours beside the periods that stand for them, as tidy tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tdplan.case import PERIOD_COLUMNS
from tdplan.periods.hours import draw_taxi_demand
from tdplan.results.run import Run

# Periods are written to six decimals, and people round them further.
_SAME_PU = 0.005


def period_table(run: Run, only: Sequence[str] | None = None) -> pd.DataFrame:
    """period, block, hour, weight_h, duration_h, profile and value_pu, for the periods that were solved on."""
    case = run.problem.solved_case
    assert case.periods is not None
    # The profiles go in by position, since a user may have named one `profile`.
    parts = [
        case.periods[list(PERIOD_COLUMNS)].assign(profile=name, value_pu=case.periods[name].to_numpy())
        for name in (case.used_profiles() if only is None else only)
    ]
    empty = case.periods.iloc[:0][list(PERIOD_COLUMNS)].assign(profile="", value_pu=0.0)
    return pd.concat(parts or [empty]).rename_axis("period").reset_index()


def _period_of_hour(periods: pd.DataFrame, given: pd.DataFrame) -> np.ndarray | None:
    """Each hour's period, if the periods are the means of consecutive spans of the hours."""
    ends = np.round(periods["weight_h"].cumsum().to_numpy() / periods["weight_h"].sum() * len(given))
    position = np.searchsorted(ends, np.arange(len(given)), side="right")
    means = given.groupby(position).mean()
    fits = len(means) == len(periods) and np.allclose(means, periods[means.columns], rtol=0, atol=_SAME_PU)
    return position if fits and len(given.columns) else None


def hour_table(run: Run, only: Sequence[str] | None = None) -> pd.DataFrame:
    """profile, time and value_pu of every hour, with the `period` that stands for it and its period_pu. Those two are
    blank unless the periods are chronological. Taxi demand that the case lacks is drawn with seed 0."""
    columns, case = ["profile", "time", "value_pu", "period", "period_pu"], run.problem.case
    if case.profiles is None or case.periods is None:
        return pd.DataFrame(columns=columns)
    used, periods = case.used_profiles(), case.periods
    hours = case.profiles[[name for name in used if name in case.profiles]]
    position = _period_of_hour(periods, hours)
    if "ev" in used and "ev" not in hours and case.ev_pattern is not None:
        hours = hours.assign(ev=draw_taxi_demand(case.ev_pattern, hours.index.hour.to_numpy(), seed=0))
    parts = []
    for name, values in (hours if only is None else hours[[name for name in only if name in hours]]).items():
        part = pd.DataFrame({"profile": name, "time": hours.index, "value_pu": values.to_numpy()})
        if position is not None:
            part = part.assign(period=periods.index[position], period_pu=periods[name].to_numpy()[position])
        parts.append(part.reindex(columns=columns))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
