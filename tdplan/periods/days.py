"""Representative days: whole days are clustered, and each cluster's most central day becomes a block."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from tdplan.case.durations import HOURS_PER_DAY
from tdplan.errors import InputError

BISECTION_STEPS = 60


def representative_days(
    hours: pd.DataFrame, count: int, extreme_rows: Sequence[int], scale: np.ndarray, unscaled: Collection[str] = ()
) -> tuple[pd.DataFrame, np.ndarray]:
    """The periods, with weights in hours of the series, and the period of each hour.

    The days of `extreme_rows` are the last blocks, and keep their values, as the `unscaled` profiles do on every day.
    Distances are taken between the profiles times their `scale`.
    """
    profiles = hours.drop(columns="hour")
    values, hour = profiles.to_numpy(), hours["hour"].to_numpy()
    day_of_hour, _ = pd.factorize(hours.index.normalize())
    days, is_whole = _day_shapes(values, day_of_hour, hour)
    is_ordinary = np.ones(len(days), dtype=bool)
    extreme_days = list(dict.fromkeys(day_of_hour[list(extreme_rows)]))
    is_ordinary[extreme_days] = False
    blocks = count // HOURS_PER_DAY
    clusters = blocks - len(extreme_days)
    if clusters > (is_whole & is_ordinary).sum():
        most = count - HOURS_PER_DAY * (clusters - (is_whole & is_ordinary).sum())
        raise InputError(f"--count {count} asks for {blocks} days, but the profiles' whole days allow at most {most}")

    block_of_day, central_days = _cluster_days(days * scale, is_whole & is_ordinary, clusters)
    block_of_day[extreme_days] = np.arange(clusters, blocks)
    block_of_hour = block_of_day[day_of_hour]
    for row in reversed(extreme_rows):
        days[day_of_hour[row], hour[row]] = values[row]
    shapes = days[[*central_days, *extreme_days]]
    # An extreme day of other than 24 hours misses its own energy a little, which the other days make up.
    surplus = np.zeros(values.shape[1])
    for block in range(clusters, blocks):
        surplus += (values[block_of_hour == block] - shapes[block].mean(axis=0)).sum(axis=0)
    surplus /= (block_of_hour < clusters).sum()
    for block in range(clusters):
        for profile, members in enumerate(values[block_of_hour == block].T):
            if profiles.columns[profile] not in unscaled:
                target, shape = members.mean() + surplus[profile], shapes[block, :, profile]
                shape[:] = with_mean(shape, target, members.min(), members.max())

    periods = pd.DataFrame(shapes.reshape(count, -1), columns=profiles.columns).assign(
        block=np.repeat(np.arange(1, blocks + 1), HOURS_PER_DAY).astype(str),
        hour=np.tile(np.arange(HOURS_PER_DAY), blocks),
        # Equal within a block, or a battery could create energy by charging in the lighter hours.
        weight_h=np.repeat(np.bincount(block_of_hour) / HOURS_PER_DAY, HOURS_PER_DAY),
    )
    return periods, block_of_hour * HOURS_PER_DAY + hour


def with_mean(shape: np.ndarray, mean: float, lowest: float, highest: float) -> np.ndarray:
    """`shape` brought to `mean` without leaving the range given.

    Scaling keeps zeros, such as a solar park's nights. Where it cannot reach the mean, the shape is shifted.
    """
    if lowest >= 0 and np.where(shape > 0, highest, lowest).mean() >= mean > 0:
        largest_factor = highest / shape[shape > 0].min(initial=highest)
        return _bisect(lambda factor: (shape * factor).clip(lowest, highest), mean, 0.0, largest_factor)
    return _bisect(lambda step: (shape + step).clip(lowest, highest), mean, lowest - highest, highest - lowest)


def _bisect(adjusted: Callable[[float], np.ndarray], mean: float, low: float, high: float) -> np.ndarray:
    for _ in range(BISECTION_STEPS):
        middle = (low + high) / 2
        low, high = (middle, high) if adjusted(middle).mean() < mean else (low, middle)
    return adjusted(high)


def _day_shapes(values: np.ndarray, day_of_hour: np.ndarray, hour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values by day, hour and profile, and whether each day has every hour once.

    A doubled hour is averaged, and a missing one takes after its neighbours.
    """
    counts = np.zeros((day_of_hour.max() + 1, HOURS_PER_DAY))
    days = np.zeros((*counts.shape, values.shape[1]))
    np.add.at(counts, (day_of_hour, hour), 1)
    np.add.at(days, (day_of_hour, hour), values)
    days /= counts.clip(min=1)[:, :, None]
    for day in np.flatnonzero((counts == 0).any(axis=1)):
        known = np.flatnonzero(counts[day])
        days[day] = np.column_stack([np.interp(range(HOURS_PER_DAY), known, column) for column in days[day, known].T])
    return days, (counts == 1).all(axis=1)


def _cluster_days(days: np.ndarray, may_represent: np.ndarray, clusters: int) -> tuple[np.ndarray, list[int]]:
    """The cluster of each day, numbered as they first occur, and each cluster's central day."""
    from sklearn.cluster import AgglomerativeClustering

    points = days.reshape(len(days), -1)
    cluster_of_day = np.full(len(days), -1)
    if clusters == 1:
        cluster_of_day[may_represent] = 0
    else:
        labels = AgglomerativeClustering(clusters, linkage="ward").fit_predict(points[may_represent])
        cluster_of_day[may_represent] = pd.factorize(labels)[0]
    members = [np.flatnonzero(cluster_of_day == cluster) for cluster in range(clusters)]
    centres = np.array([points[group].mean(axis=0) for group in members])
    for day in np.flatnonzero(~may_represent):
        cluster_of_day[day] = _nearest(centres, points[day])
    central = [int(group[_nearest(points[group], centre)]) for group, centre in zip(members, centres, strict=True)]
    return cluster_of_day, central


def _nearest(points: np.ndarray, target: np.ndarray) -> int:
    return int(((points - target) ** 2).sum(axis=1).round(12).argmin())
