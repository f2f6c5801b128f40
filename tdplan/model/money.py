"""Discounting: what a standing asset and an hour of operation cost today."""

import math
from dataclasses import dataclass

import numpy as np

from tdplan.case import Horizon


def capital_recovery_factor(interest_rate: float, lifetime_years: float) -> float:
    if interest_rate == 0:
        return 1 / lifetime_years
    return interest_rate / -math.expm1(-lifetime_years * math.log1p(interest_rate))


def _discounted_years(horizon: Horizon, paper_stages_back: float, yearly: float = 1.0) -> np.ndarray:
    """What a payment in every year of each stage is worth today.

    The paper pays a stage's all at once, `paper_stages_back` before the stage's end.
    """
    rate, years, stage = horizon.interest_rate, horizon.years_per_stage, np.arange(1, horizon.stages + 1)
    if horizon.discounting == "yearly":
        return yearly / capital_recovery_factor(rate, years) / (1 + rate) ** (years * (stage - 1))
    return yearly * years / (1 + rate) ** (years * (stage - paper_stages_back))


def standing_factor(horizon: Horizon, lifetime_years: float, upkeep: float = 0.0) -> np.ndarray:
    """The discounted share of an overnight cost that is paid for each stage in which the asset stands."""
    return _discounted_years(horizon, 0.5, capital_recovery_factor(horizon.interest_rate, lifetime_years) + upkeep)


def operation_factor(horizon: Horizon) -> np.ndarray:
    """How many times one year of operation counts in each stage, once discounted."""
    return _discounted_years(horizon, 0.0)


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
