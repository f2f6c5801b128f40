"""Bringing a profile to per unit, from MW, per cent or per unit."""

import re
from typing import Literal, NamedTuple

import numpy as np

from tdplan.case.timeseries.samples import Samples
from tdplan.case.timeseries.spikes import dropouts, find_spike
from tdplan.errors import Fault, InputError

POWER_UNIT = re.compile(r"(?<![a-z])[kmg]wh?(?![a-z])", re.IGNORECASE)
# Load may pass its nominal peak, but no series in per unit doubles it.
LARGEST_PER_UNIT = 2.0
# Idle plants draw a little power, which meters show as negative output.
OWN_USE_SHARE = 0.02
# Peaks in per unit beyond which the base must be in another unit than the series, and those beyond which it may be.
POSSIBLE_PEAKS = (0.005, 100.0)
LIKELY_PEAKS = (0.3, 1.5)

Base = float | Literal["peak"] | None


class Scaled(NamedTuple):
    """`base` is what the values were divided by, or None if they were shares already."""

    hourly: np.ndarray
    base: float | None
    notices: list[Fault]


def as_written(hourly: np.ndarray, samples: Samples, base: Base) -> Scaled:
    """For a profile that is in per unit whatever its values, unless a base or a per cent sign says otherwise."""
    if base is None:
        return Scaled(hourly / (100 if samples.is_percent else 1), None, [])
    divisor = (float(np.abs(hourly).max()) or 1.0) if base == "peak" else base
    return Scaled(hourly / divisor, divisor, [])


def to_per_unit(hourly: np.ndarray, samples: Samples, base: Base) -> Scaled:
    """`samples` are the cells that `hourly` came from."""
    name = samples.profile
    notices = dropouts(samples) if name == "load" else []
    lowest = int(samples.values.argmin())
    if samples.values[lowest] < -OWN_USE_SHARE * max(samples.values.max(), 0):
        cause = f"{samples.values[lowest]:g} is negative; leave the cell blank if the value is missing"
        raise InputError(samples.fault(cause, lowest))
    if hourly.min() < 0:
        notices.append(samples.fault(f"{(hourly < 0).sum():,} slightly negative hours are read as 0"))
        hourly = hourly.clip(min=0)
    peak = float(hourly.max())
    is_share = base is None and (samples.is_percent or peak == 0 or (peak <= LARGEST_PER_UNIT and not samples.units))
    if is_share:
        divisor = 100.0 if samples.is_percent else 1.0
    else:
        divisor = (peak or 1.0) if base in (None, "peak") else float(base)

    by_peak = not is_share and base in (None, "peak")
    spike = find_spike(samples) if by_peak or peak > divisor else None
    if by_peak and base is None:
        # One mistyped cell must not rescale the whole year.
        remedy = f"correct it, leave the cell blank, or give --base {name}=peak or a number"
        if spike and spike.is_sure and peak > spike.usual_peak:
            raise InputError(spike.fault(samples, remedy))
        _refuse_stray_values(samples, peak, remedy)
        cause = f"not in per unit, so divided by its peak of {peak:,.6g}{' MW' * bool(samples.units)}"
        fix = f"; to divide by another value, such as the installed capacity, give --base {name}=MW"
        notices.append(samples.fault(cause + ("" if name == "load" else fix)))
    if spike and (spike.is_sure or by_peak):
        notices.append(spike.fault(samples, "if it is wrong, correct it or leave the cell blank"))
    if not is_share and not by_peak and peak > 0:
        notices += _check_base(samples, min(peak, spike.usual_peak) if spike else peak, divisor)
    return Scaled(hourly / divisor, None if is_share else divisor, notices)


def _refuse_stray_values(samples: Samples, peak: float, remedy: str) -> None:
    """For a series in per unit but for a few cells."""
    usual_peak = np.quantile(samples.values[samples.values > 0], 0.99, method="lower")
    if usual_peak <= 1 < LARGEST_PER_UNIT < peak:
        highest = int(samples.values.argmax())
        cause = f"{samples.values[highest]:g} is far above the other values, which reach about {usual_peak:g}"
        raise InputError(samples.fault(f"{cause}; {remedy}", highest))


def _check_base(samples: Samples, peak: float, base: float) -> list[Fault]:
    share = peak / base
    # A base of 1 asks for the values as they are.
    if LIKELY_PEAKS[0] <= share <= LIKELY_PEAKS[1] or (base == 1 and share > 1):
        return []
    cause = f"peaks at {peak:,.6g}{' MW' * bool(samples.units)}, which is {share:.3g} times --base {samples.profile}"
    if samples.units:
        fix = f"the column is in {samples.units[0]}, and a base is in MW unless it has a unit, as in 500kW"
    else:
        fix = "the column names no unit, so give the base in the unit of its values, or add one such as (GW) or (kWh)"
    fault = samples.fault(f"{cause}; {fix}")
    if not POSSIBLE_PEAKS[0] <= share <= POSSIBLE_PEAKS[1]:
        raise InputError(fault)
    return [fault]
