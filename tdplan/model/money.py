"""Discounting: what a standing asset and an hour of operation cost today."""

import math

import numpy as np

from tdplan.case import Horizon


def capital_recovery_factor(interest_rate: float, lifetime_years: float) -> float:
    if interest_rate == 0:
        return 1 / lifetime_years
    return interest_rate / -math.expm1(-lifetime_years * math.log1p(interest_rate))


def _years_elapsed(horizon: Horizon, stages_back: float = 0.0) -> np.ndarray:
    return horizon.years_per_stage * (np.arange(1, horizon.stages + 1) - stages_back)


def standing_factor(horizon: Horizon, lifetime_years: float) -> np.ndarray:
    """The share of an overnight cost paid for each stage in which the asset stands, discounted to mid-stage."""
    yearly = capital_recovery_factor(horizon.interest_rate, lifetime_years)
    return yearly * horizon.years_per_stage / (1 + horizon.interest_rate) ** _years_elapsed(horizon, 0.5)


def operation_factor(horizon: Horizon) -> np.ndarray:
    """How many times one year of operation counts in each stage, discounted to the stage's end."""
    return horizon.years_per_stage / (1 + horizon.interest_rate) ** _years_elapsed(horizon)


def growth_factor(horizon: Horizon) -> np.ndarray:
    return (1 + horizon.load_growth) ** _years_elapsed(horizon)
