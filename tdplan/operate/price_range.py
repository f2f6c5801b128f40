"""Prices so far above the others that they mean "never", and would drown those in the solver's tolerances."""

import math

import numpy as np

from tdplan.model import ABSENT, PlanningModel, Program

# A bound counts only if no cost is more than this many times its size.
TRUSTED_RANGE = 1e6
# The factor by which a cap on costs moves.
CAP_STEP = 1e3
# Prices beyond a gap this wide are taken to mean "never" at first.
_WIDEST_GAP = 1e4


def can_be_capped(program: Program) -> np.ndarray:
    return (program.cost > 0) & (program.lower == 0)


def first_cap_usd(model: PlanningModel) -> float:
    """A cap above the costs that lie close together in dollars an hour. Infinite if all do."""
    program, hours = model.program, model.inputs.discounted_hours.to_numpy()
    paid = np.flatnonzero((program.cost != 0) & (program.lower < program.upper))
    at, size_usd = program.columns[paid], np.abs(program.cost[paid])
    price = size_usd / np.where(at.period == ABSENT, hours.sum(axis=1)[at.stage], hours[at.stage, at.period])
    levels = np.unique(np.log10(price).round(2))
    levels = levels[len(levels) // 4 :]
    gaps = np.flatnonzero(np.diff(levels) > math.log10(_WIDEST_GAP))
    return CAP_STEP * float(size_usd[np.log10(price) < levels[gaps[0]] + 1].max()) if len(gaps) else math.inf
