"""A price on CO2, and a cap on what both levels emit together."""

from collections.abc import Mapping

import numpy as np

from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows
from tdplan.model.inputs import Inputs


def carbon(b: Builder) -> None:
    """Σ w × emissions ≤ the cap in each stage. Both sides are yearly means, in t/h.

    A block of the year has its share of the cap, so that the blocks' rows add up to the year's.
    """
    inputs, policy = b.inputs, b.inputs.settings.policy
    tonnes_per_h = b.tallied("emissions")
    if policy.co2_usd_per_t:
        b.pay(tonnes_per_h, inputs.by_stage(policy.co2_usd_per_t))
    if policy.co2_cap_t:
        share = float(inputs.periods["weight_h"].sum()) / inputs.year_h
        cap_t_per_h = inputs.by_stage(policy.co2_cap_t) / inputs.year_h * share
        mean = (tonnes_per_h * inputs.by_period("weight_h") / inputs.year_h).sum("period")
        b.require("carbon_cap", mean <= cap_t_per_h.where(np.isfinite(cap_t_per_h), 0), cap_t_per_h < np.inf)


def usd_per_t(inputs: Inputs, stage: int, prices: Mapping[str, float]) -> float:
    """From the prices of a stage's caps by the names of their rows, that of a tonne."""
    usd = sum(price for name, price in prices.items() if name.startswith("carbon_cap"))
    return float(usd / inputs.discounted_hours[stage].sum())


CARBON = Component(
    "carbon",
    carbon,
    rows=(Rows("carbon_cap", Role.SERVICE, "t/h on the year's average", too_much="CO2 is emitted beyond co2_cap_t"),),
)
