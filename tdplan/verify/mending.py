"""From what `verify` found to what the next solve must meet."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case
from tdplan.case.opening_hours import are_open
from tdplan.results.findings import CHECKS, TIME_FORMAT, beyond_limit, fails_plan, year_table
from tdplan.results.tightening import Tightening, day_of

_HOURS_PER_FAILURE = 2
_SPARE_PU, _SPARE_LOADING, _SPARE_OF_CAP = 0.0005, 0.005, 0.01
# A far-off voltage mostly says that the hour is new to the model, not that its limit is wrong.
_LARGEST_STEP_PU = 0.01
# A feeder has no AC solution once its linear voltage is below this share of the root's.
_COLLAPSE_SHARE = 0.5**0.5


def _profiles(hours: pd.DataFrame, step: int) -> dict[str, float]:
    return {name: float(value) for name, value in hours.iloc[step].items()}


def _opening_pattern(case: Case, hours: pd.DataFrame, system: str) -> np.ndarray:
    """A number for each hour, the same where the same stations are open."""
    stations = (case.networks[case.systems.loc[system, "network"]] if system else case).stations
    return np.unique(are_open(stations, hours["hour"]), axis=0, return_inverse=True)[1].ravel()


def _failing_hours(case: Case, found: xr.Dataset, hours: pd.DataFrame, known: np.ndarray) -> dict[int, str]:
    """The worst new hours of each failure, with their check. Charging needs the worst of each opening pattern."""
    chosen: dict[int, str] = {}
    for check in (check for check in CHECKS if fails_plan(found, check)):
        beyond = beyond_limit(found, check) * ~known[:, None]
        for area in np.flatnonzero(beyond.any(axis=(0, 1))):
            is_charging = check == "unmet charging"
            group = _opening_pattern(case, hours, found["area"].item(area)) if is_charging else np.zeros(len(hours))
            for of_stage in beyond[:, :, area]:
                worst = pd.Series(of_stage).sort_values(ascending=False, kind="stable")
                worst = worst[worst > 0]
                chosen |= dict.fromkeys(
                    worst.groupby(group[worst.index]).head(1 if is_charging else _HOURS_PER_FAILURE).index, check
                )
    return chosen


def _tighten(case: Case, found: xr.Dataset, known: np.ndarray, tighter: Tightening) -> list[str]:
    """Leave room for the linear model's error. Where an hour that the model already had still fails, leave more."""
    now, notes = tighter.applied_to(case), []
    low, high, overload = (beyond_limit(found, check) for check in ("low voltage", "high voltage", "overload"))
    unsolved = beyond_limit(found, "no AC solution")[:, known].sum(axis=(0, 1))
    for area, system in enumerate(found["area"].to_numpy()[1:], 1):
        given, limits = case.systems.loc[system], now.systems.loc[system]
        for name, beyond, inwards in (("v_min_pu", low[..., area], 1), ("v_max_pu", high[..., area], -1)):
            earlier, steps = (limits[name] - given[name]) * inwards, []
            if beyond.any():
                error = float(found["linear_error"].to_numpy()[..., area][beyond > 0].max())
                steps.append(min(max(beyond[:, known].max(initial=0), error - earlier), _LARGEST_STEP_PU))
            if unsolved[area] and name == "v_min_pu":
                steps.append(max(_COLLAPSE_SHARE * given["v_root_pu"] - limits[name], 0) + _LARGEST_STEP_PU)
            if steps:
                # The root's voltage must stay within reach of the tap changer, and within the other limit.
                now_pu = {**limits, **tighter.voltages_pu.get(system, {})}
                furthest_pu = np.clip(
                    given["v_root_pu"] + inwards * given["tap_pu"], now_pu["v_min_pu"], now_pu["v_max_pu"]
                )
                margin = min(earlier + max(steps) + _SPARE_PU, abs(furthest_pu - given[name]))
                if (moved := round(float(given[name] + inwards * margin), 6)) != limits[name]:
                    tighter.voltages_pu.setdefault(system, {})[name] = moved
                    notes.append(f"{name} of system {system} is {moved:g}")
        broken = overload[..., area] > 0
        places = found["place"].to_numpy()[found["loading_at"].to_numpy()[..., area][broken]]
        for place, beyond in pd.Series(overload[..., area][broken]).groupby(places).max().items():
            feeder = place.removeprefix("feeder ")
            rating_mva = float(now.networks[system].feeders.loc[feeder, "rating_mva"] / (1 + beyond + _SPARE_LOADING))
            tighter.ratings_mva.setdefault(system, {})[feeder] = rating_mva
            notes.append(f"rating_mva of {place} in system {system} is {rating_mva:.4g}")
    return notes


def _with_lower_caps(case: Case, found: xr.Dataset, earlier: Tightening) -> tuple[Tightening, list[str]]:
    """Each cap that the year cannot meet shrinks by the share by which it is passed."""
    years, now, notes = year_table(found), earlier.applied_to(case).settings.policy, []
    tighter, fails = earlier, found["beyond_caps"].to_numpy() > 0
    if now.co2_cap_t and (over := (years["co2_t_per_year"] / years["co2_cap_t"]).where(fails)).max() > 1:
        caps_t = np.where(over > 1, np.array(now.co2_cap_t) / (over + _SPARE_OF_CAP), now.co2_cap_t).tolist()
        tighter = replace(tighter, co2_cap_t=caps_t)
        notes.append(f"co2_cap_t is {', '.join(f'{cap_t:.0f}' for cap_t in caps_t)}")
    if now.max_curtailment and (most := (years["curtailed_share"] / years["max_curtailment"])[fails].max()) > 1:
        tighter = replace(tighter, max_curtailment=float(now.max_curtailment / (most + _SPARE_OF_CAP)))
        notes.append(f"max_curtailment is {tighter.max_curtailment:.4g}")
    return tighter, notes


def with_whole_days(case: Case, earlier: Tightening, hours: pd.DataFrame | None) -> Tightening | None:
    """Each added hour within its day, so that batteries can serve it. None if that changes nothing."""
    if hours is None or (case.storage.empty and all(each.storage.empty for each in case.networks.values())):
        return None
    days, times = sorted({day_of(time) for time in earlier.hours}), hours.index.strftime(TIME_FORMAT)
    is_added = times.map(day_of).isin(days)
    if is_added.sum() <= len(earlier.hours):
        return None
    *rounds, last = earlier.rounds
    note = f"for the batteries, all of {', '.join(days)}, since no plan serves those hours without them"
    return replace(
        earlier,
        hours={time: _profiles(hours, step) for step, time in enumerate(times) if is_added[step]},
        rounds=[*rounds, last | {"added": [*last["added"], note]}],
    )


def mended(
    case: Case, earlier: Tightening, found: xr.Dataset, hours: pd.DataFrame | None
) -> tuple[Tightening, list[str]]:
    """A tighter case for the failures in `found`, and what is new in it, in words."""
    tighter, notes = _with_lower_caps(case, found, copy.deepcopy(earlier))
    times = found["time"].to_numpy()
    known = np.ones(len(times), bool) if hours is None else np.isin(times, list(earlier.hours))
    notes += _tighten(case, found, known, tighter)
    if hours is not None:
        checks = pd.Series(_failing_hours(case, found, hours, known), dtype=object).sort_index()
        for step in checks.index:
            tighter.hours[times[step]] = _profiles(hours, step)
        for check, steps in checks.groupby(checks).groups.items():
            notes.append(f"for {check}, the hour{'s' * (len(steps) > 1)} {', '.join(times[steps])}")
    return tighter, notes
