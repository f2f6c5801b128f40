"""Groups of like hours, wherever they lie in the year. The hardest hours stay alone."""

import warnings

import numpy as np
import pandas as pd

from tdplan.case.types import PERIOD_COLUMNS, Case, Level
from tdplan.model import registry
from tdplan.periods.extremes import find_extremes, hours_to_keep
from tdplan.periods.megawatts import following_mw, net_load_mw

# Candidate renewables count as if they were built up to this share of the peak load.
_LIKELY_SHARE = 0.25
_MOST_COMPONENTS, _DIRECTIONS = 6, 2000


def hardest_hours(case: Case, hours: pd.DataFrame, count: int) -> list[int]:
    """The rows of extreme net load and those that components ask for, in up to two thirds of `count` groups."""
    series = hours[case.used_profiles()]

    def of_level(level: Level, built: bool) -> np.ndarray:
        return net_load_mw(case, [level], series, built=built)[-1]

    rows = hours_to_keep(find_extremes(case, series), count)
    for find in dict.fromkeys(component.hard_hours for component in registry.components()):
        rows += find(case, hours, of_level)
    return list(dict.fromkeys(rows))[: 2 * count // 3]


def _features_mw(case: Case, series: pd.DataFrame) -> np.ndarray:
    """Each profile in the MW that are likely to follow it, and the net load, on which the cost depends the most."""
    levels, each = case.levels(), pd.DataFrame(np.eye(series.shape[1]), columns=series.columns)
    standing_mw = net_load_mw(case, levels, each)[-1]
    candidate_mw = standing_mw - net_load_mw(case, levels, each, built=True)[-1]
    likely = min(1.0, _LIKELY_SHARE * standing_mw.clip(min=0).sum() / (candidate_mw.sum() or 1.0))
    size_mw, values = following_mw(case, series).to_numpy() - (1 - likely) * candidate_mw, series.to_numpy()
    return np.column_stack([values * size_mw, values @ (standing_mw - likely * candidate_mw)])


def outlying_hours(case: Case, hours: pd.DataFrame, count: int) -> list[int]:
    """The rows at the most marked corners of the profiles' convex hull. An LP that serves all corners serves all."""
    features_mw = _features_mw(case, hours[case.used_profiles()])
    components, sizes, _ = np.linalg.svd(features_mw - features_mw.mean(axis=0), full_matrices=False)
    components = components[:, sizes > 1e-9 * sizes[0]][:, :_MOST_COMPONENTS]
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, components.shape[1]))
    furthest = pd.Series([(components @ direction).argmax() for direction in directions])
    return furthest.value_counts().index[:count].tolist()


def like_hours(case: Case, hours: pd.DataFrame, count: int, alone: list[int], seed: int = 0) -> np.ndarray:
    """For each row its group, of at most `count`. The rows in `alone` are the first groups, in that order."""
    from sklearn.cluster import KMeans  # Slow to import.

    others = np.setdiff1d(np.arange(len(hours)), alone)
    group = np.zeros(len(hours), int)
    group[alone] = np.arange(len(alone))
    if len(others) <= count - len(alone):
        group[others] = len(alone) + np.arange(len(others))
    else:
        features_mw = _features_mw(case, hours[case.used_profiles()])[others]
        with warnings.catch_warnings(action="ignore"):  # Hours that repeat leave groups empty, which is harmless.
            labels = KMeans(count - len(alone), n_init=1, random_state=seed).fit_predict(features_mw)
        group[others] = len(alone) + pd.factorize(labels)[0]
    return group


def group_periods(hours: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
    """Each group as a block of one period at its mean. `hours` may have their own `weight_h`, which is otherwise 1.

    A group takes its commonest hour of the day, and no more taxi demand than that hour ever has.
    """
    weight_h = hours["weight_h"].to_numpy() if "weight_h" in hours else np.ones(len(hours))
    profiles, total_h = hours.drop(columns=list(PERIOD_COLUMNS), errors="ignore"), np.bincount(group, weight_h)
    periods = profiles.mul(weight_h / total_h[group], axis=0).groupby(group).sum()
    hour = pd.crosstab(group, hours["hour"].to_numpy()).idxmax(axis=1)
    if "ev" in periods:
        periods["ev"] = np.minimum(periods["ev"], hours.groupby("hour")["ev"].max()[hour].to_numpy())
    labels = pd.Index([str(number + 1) for number in periods.index], dtype=object, name="period")
    own = pd.DataFrame({"block": labels, "hour": hour.to_numpy(), "weight_h": total_h, "duration_h": 1.0}, labels)
    return pd.concat([own.astype({"block": object}), periods.set_axis(labels)], axis=1)


def nearest_periods(case: Case, hours: pd.DataFrame, periods: pd.DataFrame) -> np.ndarray:
    """For each row of `hours`, the position of the period that is most like it."""
    from scipy.spatial import KDTree  # Slow to import.

    features_mw = _features_mw(case, pd.concat([periods, hours])[case.used_profiles()])
    return KDTree(features_mw[: len(periods)]).query(features_mw[len(periods) :])[1]
