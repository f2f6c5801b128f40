"""Comparing durations and weights, which people round when they type them: a third of an hour is 0.333."""

import numpy as np
from numpy.typing import ArrayLike

HOURS_PER_DAY = 24

# 0.1%, and a little more so that floating point does not decide at exactly that.
_SAME_SHARE = 1e-3 + 1e-12


def is_shorter(hours: ArrayLike, than_h: ArrayLike) -> np.ndarray:
    return np.asarray(hours) < np.asarray(than_h) * (1 - _SAME_SHARE)


def are_equal(hours: ArrayLike, other_h: ArrayLike) -> np.ndarray:
    return ~(is_shorter(hours, other_h) | is_shorter(other_h, hours))
