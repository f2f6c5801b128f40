"""What the choice of periods must know of the taxis: their MW, their hardest hours, and the opening hours."""

import numpy as np
import pandas as pd

from tdplan.case import Case
from tdplan.case.durations import HOURS_PER_DAY, is_shorter
from tdplan.case.growth import charging_mw_per_taxi
from tdplan.case.opening_hours import are_open
from tdplan.case.types import Level
from tdplan.model.declarations import Followers, NetLoad, State


def _fleet_mw(case: Case, taxis: float) -> float:
    """What a fleet draws for each per unit of `ev`, in the stage in which it is largest."""
    return taxis * float(charging_mw_per_taxi(case.settings).max())


def fleets(case: Case, level: Level) -> list[Followers]:
    """A shared network counts once for each of its systems, so it has their mean fleet."""
    if not len(level.table("stations")):
        return []
    is_own = [case.networks[name] is level for name in case.systems["network"]]
    taxis = case.settings.ev.taxis if level is case else float(case.systems["taxis"][is_own].mean())
    return [Followers(pd.Series(["ev"]), np.full((case.settings.horizon.stages, 1), _fleet_mw(case, taxis)))]


def _worst_of_each_pattern(stations: pd.DataFrame, hours: pd.DataFrame, demand: np.ndarray) -> list[int]:
    """For each set of the stations that are open together, the row of the highest demand."""
    is_open = are_open(stations, np.arange(HOURS_PER_DAY))
    pattern = np.unique(is_open, axis=0, return_inverse=True)[1].ravel()[hours["hour"].to_numpy(int)]
    return pd.Series(demand).groupby(pattern).idxmax().tolist()


def worst_charging_hours(case: Case, hours: pd.DataFrame, net_load_mw: NetLoad) -> list[int]:
    """For each fleet and opening pattern, the row with the most taxi demand. Then, since it matters to a network where
    its taxis charge, each pattern's row of the highest net load with them, without and with new renewables."""
    busiest, heaviest = set[int](), set[int]()
    for level in case.levels():
        if len(stations := level.table("stations")):
            busiest.update(_worst_of_each_pattern(stations, hours, hours["ev"].to_numpy()))
    for name, taxis in case.systems.groupby("network")["taxis"].max().items():
        network = case.networks[str(name)]
        for built in (False, True) if taxis and len(network.stations) else ():
            net_mw = net_load_mw(network, built) + _fleet_mw(case, taxis) * hours["ev"].to_numpy()
            heaviest.update(_worst_of_each_pattern(network.stations, hours, net_mw))
    return [*sorted(busiest), *sorted(heaviest - busiest)]


def _short_openings(case: Case, period_h: float) -> str | None:
    tables = [level.table("stations") for level in case.levels()]
    open_h = np.concatenate([(table["closes_h"] - table["opens_h"]) % HOURS_PER_DAY for table in tables])
    too_short_h = open_h[(open_h > 0) & is_shorter(open_h, period_h)]
    if not len(too_short_h):
        return None
    return f"stations that open for {too_short_h.min():g} h a day are open or shut for whole periods"


OPENING_HOURS = State("opening hours", lambda case: bool(_short_openings(case, np.inf)), "clock", _short_openings, 2)
