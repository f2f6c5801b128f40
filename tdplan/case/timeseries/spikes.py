"""Values that stand far apart from the rest of a series."""

from dataclasses import dataclass

import numpy as np

from tdplan.case.timeseries.samples import Samples
from tdplan.case.timeseries.stamps import DAY_S, show
from tdplan.errors import Fault

# A real peak has many hours close below it. These are ratios of the lowest spike to the highest value under it.
DOUBTFUL_RATIO = 1.15
SURE_RATIO = 1.5
# A few days may well have one windy hour, so they need this ratio.
FEW_DAYS, FEW_DAYS_RATIO = 28, 2.0
LARGEST_SHARE = 0.005
# Whatever lies between them, no series peaks at this many times its 99th percentile.
PERCENTILE_RATIO = 5.0


@dataclass(frozen=True)
class Spike:
    """`at` is the place among the samples of the highest of `count` values above `usual_peak`."""

    at: int
    count: int
    usual_peak: float
    is_sure: bool

    def fault(self, samples: Samples, remedy: str) -> Fault:
        value, unit = samples.values[self.at], " MW" * bool(samples.units)
        cause = f"{value:g}{unit} is far above the other values, which reach about {self.usual_peak:g}{unit}"
        more = f", the highest of {self.count}" if self.count > 1 else ""
        return samples.fault(f"{cause}: a spike at {show(samples.wall_s[self.at])}{more}; {remedy}", self.at)


def find_spike(samples: Samples) -> Spike | None:
    positive = np.sort(samples.values[samples.values > 0])[::-1]
    if len(positive) < 2:
        return None
    at = int(samples.values.argmax())
    percentile = float(np.quantile(positive, 0.99, method="lower"))
    top = positive[: max(int(LARGEST_SHARE * len(positive)), 1) + 1]
    ratios = top[:-1] / top[1:]
    is_short = np.ptp(samples.even_s) < FEW_DAYS * DAY_S
    for least, is_sure in [(FEW_DAYS_RATIO, True)] if is_short else [(SURE_RATIO, True), (DOUBTFUL_RATIO, False)]:
        if len(breaks := np.flatnonzero(ratios >= least)) and len(positive) >= 24:
            count = int(breaks[-1]) + 1
            return Spike(at, count, float(top[count]), is_sure or top[0] > PERCENTILE_RATIO * percentile)
    if positive[0] > PERCENTILE_RATIO * percentile:
        return Spike(at, int((positive > PERCENTILE_RATIO * percentile).sum()), percentile, is_sure=True)
    return None


def dropouts(samples: Samples) -> list[Fault]:
    """A notice for a few zeros in a load that otherwise stays well above them, as a meter gives when it fails."""
    zeros, others = np.flatnonzero(samples.values == 0), samples.values[samples.values > 0]
    if not 0 < len(zeros) <= 10 * LARGEST_SHARE * len(others) or others.min() < 0.1 * others.max():
        return []
    cause = f"the load drops to 0 at {show(samples.wall_s[zeros[0]])}"
    more = f" and in {len(zeros) - 1:,} more rows" if len(zeros) > 1 else ""
    return [samples.fault(f"{cause}{more}; leave the cell blank if the value is missing", int(zeros[0]))]
