"""Bringing a profile to per unit, from MW, per cent or per unit."""

import re
from typing import Literal

import numpy as np

from tdplan.case.timeseries.samples import Samples
from tdplan.errors import Fault, InputError

POWER_UNIT = re.compile(r"(?<![a-z])[kmg]wh?(?![a-z])", re.IGNORECASE)
# Load may pass its nominal peak, but no series in per unit doubles it.
LARGEST_PER_UNIT = 2.0
# Idle plants draw a little power, which meters show as negative output.
OWN_USE_SHARE = 0.02
SPIKE_RATIO = 5.0


def as_written(
    hourly: np.ndarray, samples: Samples, base: float | Literal["peak"] | None
) -> tuple[np.ndarray, list[Fault]]:
    """For a profile that is in per unit whatever its values, unless a base or a per cent sign says otherwise."""
    if base == "peak":
        return hourly / (np.abs(hourly).max() or 1.0), []
    return hourly / (base or (100 if samples.is_percent else 1)), []


def to_per_unit(
    hourly: np.ndarray, samples: Samples, base: float | Literal["peak"] | None
) -> tuple[np.ndarray, list[Fault]]:
    """`hourly` in per unit, and notices. `samples` are the cells that it came from."""
    name, notices = samples.profile, []
    lowest, highest = int(samples.values.argmin()), int(samples.values.argmax())
    if samples.values[lowest] < -OWN_USE_SHARE * max(samples.values[highest], 0):
        cause = f"{samples.values[lowest]:g} is negative; leave the cell blank if the value is missing"
        raise InputError(samples.fault(cause, lowest))
    if hourly.min() < 0:
        notices.append(samples.fault(f"{(hourly < 0).sum():,} slightly negative hours are read as 0"))
        hourly = hourly.clip(min=0)
    peak = float(hourly.max())
    if base is not None:
        return hourly / ((peak or 1.0) if base == "peak" else base), notices

    header = samples.sources[0][1]
    if samples.is_percent:
        return hourly / 100, notices
    if peak == 0 or (peak <= LARGEST_PER_UNIT and not POWER_UNIT.search(header)):
        return hourly, notices
    # One mistyped cell must not rescale the whole year.
    usual_peak = np.quantile(samples.values[samples.values > 0], 0.99, method="lower")
    if peak > SPIKE_RATIO * usual_peak or usual_peak <= 1 < LARGEST_PER_UNIT < peak:
        cause = f"{samples.values[highest]:g} is far above the other values, which reach about {usual_peak:g}"
        raise InputError(samples.fault(f"{cause}; correct it, or give --base {name}=peak or a number", highest))
    cause = f"not in per unit, so divided by its peak of {peak:,.6g}"
    fix = (
        "" if name == "load" else f"; to divide by another value, such as the installed capacity, give --base {name}=MW"
    )
    return hourly / peak, [*notices, samples.fault(cause + fix)]
