"""One profile's values from all its files, and their mean in each hour."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tdplan.case.timeseries.stamps import HOUR_S, show
from tdplan.errors import Fault, InputError

MOST_GAPS_LISTED = 5


@dataclass(frozen=True, eq=False)
class Samples:
    """Cells that hold a value. `source` is each one's place in `sources`, a list of files and columns.

    The values are in MW if the columns name `units`. `wall_s` is the time on the file's own clock.
    """

    profile: str
    sources: list[tuple[str, str]]
    is_percent: bool
    units: list[str]
    source: np.ndarray
    rows: np.ndarray
    even_s: np.ndarray
    wall_s: np.ndarray
    values: np.ndarray

    def fault(self, cause: str, at: int | None = None) -> Fault:
        file, column = self.sources[0 if at is None else self.source[at]]
        return Fault(cause, file, None if at is None else int(self.rows[at]), column)

    def select(self, which: np.ndarray) -> "Samples":
        arrays = {name: getattr(self, name)[which] for name in ("source", "rows", "even_s", "wall_s", "values")}
        return replace(self, **arrays)


def in_time_order(samples: Samples) -> tuple[Samples, list[Fault]]:
    """Sorted, with repeated rows dropped. Two different values for one time are refused."""
    samples = samples.select(np.argsort(samples.even_s, kind="stable"))
    repeats = np.flatnonzero(np.diff(samples.even_s) == 0) + 1
    if not len(repeats):
        return samples, []
    clashes = repeats[samples.values[repeats] != samples.values[repeats - 1]]
    if len(clashes):
        at = int(clashes[0])
        earlier = samples.fault("", at - 1)
        if samples.source[at] == samples.source[at - 1]:
            cause = f"has the same time as row {earlier.row} but another value; if clocks change then, give --timezone"
        else:
            cause = (
                f"gives '{samples.profile}' another value than {earlier.file}, row {earlier.row} does for the same "
                f'time; choose one with --column {samples.profile}="HEADER"'
            )
        raise InputError(samples.fault(cause, at))
    notice = samples.fault(f"repeats an earlier row; {len(repeats):,} such rows are skipped", int(repeats[0]))
    return samples.select(np.delete(np.arange(len(samples.values)), repeats)), [notice]


def hourly_means(
    samples: Samples, hours_s: np.ndarray, wall_s: np.ndarray, max_gap_h: int
) -> tuple[np.ndarray, list[Fault]]:
    """The mean in each of the hours that start at `hours_s`, with short gaps filled along a straight line."""
    if np.array_equal(samples.even_s, hours_s):
        return samples.values, []
    place = np.searchsorted(hours_s, samples.even_s, side="right") - 1
    inside = (place >= 0) & (samples.even_s < hours_s[place] + HOUR_S)
    means = pd.Series(samples.values[inside]).groupby(place[inside]).mean().reindex(range(len(hours_s))).to_numpy()
    missing = np.isnan(means)
    notices = _thin_hours(samples, np.bincount(place[inside]), wall_s)
    if not missing.any():
        return means, notices

    starts, ends = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T

    def gap_fault(start: int, cause: str) -> Fault:
        """Placed at the last row before the gap, since the gap itself may have no rows."""
        return samples.fault(cause, max(int(np.searchsorted(samples.even_s, hours_s[start])) - 1, 0))

    faults = [
        gap_fault(
            start,
            f"'{samples.profile}' has no values for {end - start:,} h, from {show(wall_s[start])} to "
            f"{show(wall_s[end - 1])}; gaps of up to {max_gap_h} h are filled, so supply them or raise --max-gap",
        )
        for start, end in zip(starts, ends, strict=True)
        if end - start > max_gap_h or missing.all()
    ]
    if len(faults) > MOST_GAPS_LISTED:
        faults[MOST_GAPS_LISTED:] = [samples.fault(f"{len(faults) - MOST_GAPS_LISTED:,} more gaps are too long")]
    if faults:
        raise InputError(faults)
    filled = np.interp(np.arange(len(means)), np.flatnonzero(~missing), means[~missing])
    cause = f"{missing.sum():,} h without a value are filled from their neighbours, the first at "
    return filled, [*notices, gap_fault(starts[0], cause + show(wall_s[starts[0]]))]


def _thin_hours(samples: Samples, counts: np.ndarray, wall_s: np.ndarray) -> list[Fault]:
    """A notice for hours that lack some of their quarter-hours, or whatever the usual step is."""
    usual = np.bincount(counts[counts > 0], minlength=1).argmax()
    thin = np.flatnonzero((counts > 0) & (counts < usual))
    if not len(thin):
        return []
    cause = f"{len(thin):,} h have fewer than the usual {usual} values and take the mean of those there are"
    return [samples.fault(f"{cause}, the first at {show(wall_s[thin[0]])}")]
