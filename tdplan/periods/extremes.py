"""The hours of extreme net load, and which of them the periods have room for."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tdplan.case.durations import HOURS_PER_DAY
from tdplan.case.types import Case, Level
from tdplan.periods.megawatts import net_load_mw

# An hour that is kept apart takes up to two periods, since it also splits the run around it.
PERIODS_PER_MAIN_HOUR = 3
PERIODS_PER_FURTHER_HOUR = 6
FEWEST_TYPICAL_DAYS = 3


@dataclass(frozen=True)
class Extreme:
    """The hour of highest or lowest net load in one network, or with `network` None in the whole case.

    `row` is its place among the hours. A main one is the extreme of all stages, with existing renewables alone.
    """

    network: str | None
    is_highest: bool
    row: int
    net_mw: float
    is_main: bool = True

    def __str__(self) -> str:
        return f"the {'highest' if self.is_highest else 'lowest'} net load of {self.network or 'the whole case'}"


def find_extremes(case: Case, profiles: pd.DataFrame) -> list[Extreme]:
    """In order of need: the case's highest and lowest, each network's, then those of single stages and futures."""
    parts: dict[str | None, list[Level]] = {None: case.levels()}
    parts |= {name: [case.networks[name]] for name in case.systems["network"]}
    main: list[Extreme] = []
    further: list[Extreme] = []
    for network, levels in parts.items():
        existing, built = (net_load_mw(case, levels, profiles, built=built) for built in (False, True))
        # Where nothing varies, any hour is an extreme.
        if network is None or np.ptp(existing, axis=1).any():
            main += _extremes(network, existing, is_main=True)
        for net_mw in (*existing[::-1], built[-1]):
            if np.ptp(net_mw):
                further += _extremes(network, net_mw[None], is_main=False)
    of_networks = sorted(main[2:], key=lambda extreme: (not extreme.is_highest, -abs(extreme.net_mw)))
    return [*main[:2], *of_networks, *sorted(further, key=lambda extreme: not extreme.is_highest)]


def _extremes(network: str | None, net_mw: np.ndarray, *, is_main: bool) -> Iterator[Extreme]:
    highest_mw, lowest_mw = net_mw.max(axis=0), net_mw.min(axis=0)
    yield Extreme(network, True, int(highest_mw.argmax()), float(highest_mw.max()), is_main)
    yield Extreme(network, False, int(lowest_mw.argmin()), float(lowest_mw.min()), is_main)


def hours_to_keep(extremes: Sequence[Extreme], count: int) -> list[int]:
    """The rows that stay periods of their own. The case's two are always among them."""
    rows = {extreme.row for extreme in extremes[:2]}
    for extreme in extremes[2:]:
        if len(rows) < count // (PERIODS_PER_MAIN_HOUR if extreme.is_main else PERIODS_PER_FURTHER_HOUR):
            rows.add(extreme.row)
    return sorted(rows)


def days_to_keep(extremes: Sequence[Extreme], count: int, times: pd.Index) -> list[int]:
    """The extreme rows whose days stay as they are, the case's peak first.

    The days that hold the most extremes of networks come next. Half of the days, and three if there are four, stay
    typical, or the year's energy would lie in too few shapes.
    """
    blocks, dates = count // HOURS_PER_DAY, pd.DatetimeIndex(times).normalize()
    room = max(1, min(blocks // 2, blocks - FEWEST_TYPICAL_DAYS))
    of_networks = Counter(dates[extreme.row] for extreme in extremes[2:] if extreme.is_main)
    wanted = [dates[extremes[0].row], *(date for date, _ in of_networks.most_common())]
    kept = list(dict.fromkeys([*wanted, *(dates[extreme.row] for extreme in extremes)]))[:room]
    return list(dict.fromkeys(extreme.row for date in kept for extreme in extremes if dates[extreme.row] == date))
