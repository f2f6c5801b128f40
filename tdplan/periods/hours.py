"""The hours that periods stand for: the case's profiles, with taxi demand drawn where it is not given."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tdplan.case.findings import listed
from tdplan.case.types import Case
from tdplan.errors import Fault, InputError

HOURS_PER_YEAR = 8760


def hourly_profiles(case: Case, profiles: pd.DataFrame | None = None, seed: int = 0) -> pd.DataFrame:
    """The profiles that the case uses and the `hour` of the day, indexed by time. `profiles` replaces the case's."""
    given = case.profiles if profiles is None else profiles
    if given is None:
        raise InputError(Fault("the case has no hourly profiles; add this file, or give --profiles", "profiles.csv"))
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}")
    used = [*case.used_profiles(), *(name for name in case.awaited_profiles() if name in given)]
    hour = given.index.hour.to_numpy(dtype=np.int64)
    if "ev" in used and "ev" not in given and case.ev_pattern is not None:
        given = given.assign(ev=draw_taxi_demand(case.ev_pattern, hour, seed))
    if missing := [name for name in used if name not in given]:
        raise InputError(_missing_profiles(missing))
    hours = given[used].astype(float)
    if faults := _impossible_values(case, hours):
        raise InputError(faults)
    return hours.copy().assign(hour=hour).rename_axis("time")


def draw_taxi_demand(pattern: pd.DataFrame, hour_of_day: np.ndarray, seed: int) -> np.ndarray:
    """An independent normal draw for each hour, cut off at 0."""
    by_hour = pattern.loc[hour_of_day]
    return np.random.default_rng(seed).normal(by_hour["mean"], by_hour["std"]).clip(min=0.0)


def net_load(case: Case, hours: pd.DataFrame) -> np.ndarray:
    """For a case of format 1: load − `wind_share` × wind in per unit, each the mean of its profiles by MW."""
    nodes = [case.networks[name].nodes for name in case.systems["network"]]
    load = _mix(hours, [case.buses, *nodes], "peak_mw")
    return load - case.settings.policy.wind_share * _mix(hours, _wind_tables(case), "max_mw")


def _wind_tables(case: Case) -> list[pd.DataFrame]:
    return [case.wind, *(case.networks[name].wind for name in case.systems["network"])]


def _mix(hours: pd.DataFrame, tables: list[pd.DataFrame], size_column: str) -> np.ndarray:
    size_mw: dict[str, float] = {}
    for table in tables:
        for name, row_mw in zip(table["profile"], table[size_column], strict=True):
            if row_mw != 0 and np.isfinite(row_mw):
                size_mw[name] = size_mw.get(name, 0.0) + row_mw
    total_mw = sum(map(abs, size_mw.values()))
    if not total_mw:
        return np.zeros(len(hours))
    return hours[list(size_mw)].to_numpy() @ (np.array(list(size_mw.values())) / total_mw)


def _missing_profiles(names: list[str]) -> Iterator[Fault]:
    if others := [name for name in names if name != "ev"]:
        yield Fault(
            f"the case uses the profile{'s' * (len(others) > 1)} {listed(others)}, which the hourly profiles lack"
        )
    if "ev" in names:
        yield Fault("the case has stations, so it needs an ev profile or an ev_pattern.csv to draw one from")


def _impossible_values(case: Case, hours: pd.DataFrame) -> list[Fault]:
    capacity_factors = {name for table in _wind_tables(case) for name in table["profile"]}
    faults, signed = [], set(case.reactive_only_profiles())
    for name, values in hours.items():
        if not np.isfinite(values).all():
            time = values.index[~np.isfinite(values)][0]
            faults.append(Fault(f"the profile '{name}' has no value at {time:%Y-%m-%d %H:%M}"))
        elif name not in signed and values.min() < 0:
            cause = f"the profile '{name}' is {values.min():.4g} at {values.idxmin():%Y-%m-%d %H:%M}"
            faults.append(Fault(f"{cause}; only one that serves as a q_profile alone may be negative"))
        elif name in capacity_factors and values.max() > 1:
            cause = f"the profile '{name}' is a capacity factor, but reaches {values.max():.4g}"
            fix = f"give the installed capacity as --base {name}=MW, or --base {name}=peak"
            faults.append(Fault(f"{cause} at {values.idxmax():%Y-%m-%d %H:%M}; {fix}"))
    return faults
