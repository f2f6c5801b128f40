"""Discounting: what a standing asset and an hour of operation cost today."""

import math
from dataclasses import dataclass

import numpy as np

from tdplan.case import Horizon


def capital_recovery_factor(interest_rate: float, lifetime_years: float) -> float:
    if interest_rate == 0:
        return 1 / lifetime_years
    return interest_rate / -math.expm1(-lifetime_years * math.log1p(interest_rate))


def _years_elapsed(horizon: Horizon, stages_back: float = 0.0) -> np.ndarray:
    return horizon.years_per_stage * (np.arange(1, horizon.stages + 1) - stages_back)


def standing_factor(horizon: Horizon, lifetime_years: float, upkeep: float = 0.0) -> np.ndarray:
    """The share of an overnight cost paid for each stage in which the asset stands, discounted to mid-stage."""
    yearly = capital_recovery_factor(horizon.interest_rate, lifetime_years) + upkeep
    return yearly * horizon.years_per_stage / (1 + horizon.interest_rate) ** _years_elapsed(horizon, 0.5)


def operation_factor(horizon: Horizon) -> np.ndarray:
    """How many times one year of operation counts in each stage, discounted to the stage's end."""
    return horizon.years_per_stage / (1 + horizon.interest_rate) ** _years_elapsed(horizon)


def growth_factor(horizon: Horizon) -> np.ndarray:
    return (1 + horizon.load_growth) ** _years_elapsed(horizon)


@dataclass(frozen=True, eq=False)
class Annuities:
    """By stage and item: the overnight cost of adding one then, and the share of it that is paid in a stage."""

    overnight_usd: np.ndarray
    factor: np.ndarray

    def of_standing_usd(self) -> np.ndarray:
        """The objective's coefficient of what stands. What stood a stage earlier goes on paying the earlier price."""
        later_factor = self.factor[::-1].cumsum(axis=0)[::-1] - self.factor
        fall_usd = -np.diff(self.overnight_usd, axis=0, append=self.overnight_usd[-1:])
        return self.overnight_usd * self.factor + fall_usd * later_factor

    def paid_usd(self, standing: np.ndarray) -> np.ndarray:
        """What is paid in each stage."""
        return (np.diff(standing, axis=0, prepend=0) * self.overnight_usd).cumsum(axis=0) * self.factor
