"""How load and the taxi fleets grow from stage to stage."""

import numpy as np
import pandas as pd

from tdplan.case.stages import by_stage
from tdplan.case.types import Horizon, Settings


def mean_growth_rates(horizon: Horizon) -> np.ndarray:
    """For each stage, the one yearly rate that leads from today's load to that stage's."""
    if np.ndim(horizon.load_growth) == 0:
        return np.full(horizon.stages, horizon.load_growth, float)
    return np.expm1(np.log1p(horizon.load_growth).cumsum() / np.arange(1, horizon.stages + 1))


def growth_factor(horizon: Horizon) -> np.ndarray:
    """Each stage's load over today's: the product of (1 + g)^n over the stages so far."""
    return (1 + mean_growth_rates(horizon)) ** (horizon.years_per_stage * np.arange(1, horizon.stages + 1))


def growth_of_loads(horizon: Horizon, loads: pd.DataFrame) -> np.ndarray:
    """The factor by stage and row, which is 1 where `grows` is 0."""
    grows = loads["grows"].to_numpy(bool) if "grows" in loads else np.ones(len(loads), bool)
    return np.where(grows, growth_factor(horizon)[:, None], 1.0)


def grown_peaks(horizon: Horizon, loads: pd.DataFrame, column: str = "peak_mw") -> np.ndarray:
    """By stage and row, in the column's unit."""
    return by_stage(loads, column, horizon.stages) * growth_of_loads(horizon, loads)


def charging_mw_per_taxi(settings: Settings) -> np.ndarray:
    """By stage, what each of today's taxis has come to draw for one per unit of the profile `ev`."""
    ev = settings.ev
    growth = np.array(ev.growth or [0.0] * settings.horizon.stages)
    return (1 + growth) * ev.trip_mwh * (ev.soc_departure - ev.soc_arrival)
