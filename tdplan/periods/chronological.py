"""Chronological time-period clustering (CTPC): adjacent hours merged by Ward's rule."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from tdplan.errors import InputError


def chronological_periods(
    hours: pd.DataFrame, count: int, apart: Sequence[int], scale: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """The periods, with weights in hours of the series, and the period of each hour.

    Distances are taken between the profiles times their `scale`.
    """
    profiles = hours.drop(columns="hour")
    values = profiles.to_numpy()
    starts = merge_adjacent(values * scale, count, apart)
    sizes = np.diff([*starts, len(values)])
    period_of_hour = np.repeat(np.arange(count), sizes)
    means = np.add.reduceat(values, starts) / sizes[:, None]
    # Rounded, so that the two equally near members of a two-hour period are not told apart by float noise.
    distance = (((values - means[period_of_hour]) * scale) ** 2).sum(axis=1).round(12)
    nearest = pd.Series(distance).groupby(period_of_hour).idxmin().to_numpy()
    periods = pd.DataFrame(means, columns=profiles.columns)
    return periods.assign(block="1", hour=hours["hour"].to_numpy()[nearest], weight_h=sizes), period_of_hour


def merge_adjacent(values: np.ndarray, count: int, apart: Sequence[int] = ()) -> np.ndarray:
    """The first row of each of `count` runs of rows. The rows in `apart` stay runs of their own."""
    edges = sorted({0, len(values), *apart, *(row + 1 for row in apart)})
    if count < len(edges) - 1:
        raise InputError(
            f"--count {count} is too few to keep the extreme hours apart; give {len(edges) - 1} or more, "
            "or --no-extremes"
        )
    # Stretches between fixed edges do not affect each other, so the cheapest merge is always the next of one of them.
    merges = heapq.merge(*(_ward_merges(values[first:end], first) for first, end in pairwise(edges)))
    is_start = np.ones(len(values), dtype=bool)
    is_start[[row for _, row in islice(merges, len(values) - count)]] = False
    return np.flatnonzero(is_start)


def _ward_merges(values: np.ndarray, first_row: int) -> Iterator[tuple[float, int]]:
    """Each merge in Ward's order: its distance, and the row that no longer starts a run."""
    from scipy.sparse import eye_array
    from sklearn.cluster import ward_tree

    if len(values) < 2:
        return
    chain = eye_array(len(values), k=1, format="csr")
    children, *_, distances = ward_tree(values, connectivity=chain, return_distance=True)
    start_of_node = list(range(len(values)))
    for pair, distance in zip(children, distances, strict=True):
        earlier, later = sorted(start_of_node[node] for node in pair)
        start_of_node.append(earlier)
        yield distance, first_row + later
