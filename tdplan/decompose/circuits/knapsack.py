"""Feasibility cuts as knapsack rows, which round well."""

from dataclasses import dataclass

import numpy as np

from tdplan import tuning
from tdplan.model import Program

# Rounding needs a right-hand side that is clearly not whole, or the solver's noise would be rounded up.
_LEAST_FRACTION = 1e-3
# A term that can add less than this to a row of 1 is dropped, and the row gives way by as much.
_NOISE = 1e-9
# A column below this is at its bound but for the solver's tolerance.
_AT_BOUND = 1e-6


@dataclass(eq=False)
class Row:
    """Σ coefficient × the master's column at that position ≥ `least`."""

    positions: np.ndarray
    coefficients: np.ndarray
    least: float


def _rounded(weights: np.ndarray, integer: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Of weights·z ≥ 1 with z ≥ 0, the mixed-integer rounding that `at` breaks the most."""
    weights = np.where(integer, np.minimum(weights, 1), weights)
    used = np.flatnonzero(integer & (at > _AT_BOUND) & (weights > tuning.MIR_LEAST_DIVISOR) & (weights < 1))
    divisors = weights[used[np.argsort(-(weights * at)[used])[: tuning.MIR_DIVISORS]]]
    fraction = 1 / divisors % 1
    divisors, fraction = divisors[fraction > _LEAST_FRACTION, None], fraction[fraction > _LEAST_FRACTION, None]
    whole, rest = np.divmod(weights / divisors, 1)
    options = np.where(integer, whole + np.minimum(rest / fraction, 1), weights / divisors / fraction)
    options = np.vstack([weights, options / np.ceil(1 / divisors)])
    return options[np.argmin(options @ at)]


def knapsack(
    master: Program, point: np.ndarray, relief: np.ndarray, shortfall: float, needed: np.ndarray
) -> Row | None:
    """A row for every plan, from relief·(x − point) ≥ shortfall, which holds while the `needed` binaries are 1."""
    positions = np.flatnonzero(relief)
    relief, rises = relief[positions], relief[positions] > 0
    # Each column is counted from the bound at which it helps the least.
    base, sign = np.where(rises, master.lower[positions], master.upper[positions]), np.where(rises, 1.0, -1.0)
    at = sign * (point[positions] - base)
    least = shortfall + np.abs(relief) @ at
    if not np.isfinite(least):
        return None
    weights = _rounded(np.abs(relief) / least, master.integer[positions], at)
    tiny = weights * (master.upper - master.lower)[positions] < _NOISE
    coefficients = np.zeros(len(point))
    coefficients[positions[~tiny]] = (sign * weights)[~tiny]
    constant = 1 + coefficients[positions] @ base - len(needed) - _NOISE * tiny.sum()
    coefficients[needed] -= 1
    positions = np.flatnonzero(coefficients)
    return Row(positions.astype(np.int32), coefficients[positions], float(constant))
