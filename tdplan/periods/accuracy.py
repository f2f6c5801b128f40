"""How far the periods are from the hours that they stand for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class ProfileError:
    """One profile's errors as fractions. `peak` and `mean` are signed, and relative to the hours' own.

    `duration_curve` is the root mean square distance between the two duration curves, relative to the hours' peak.
    """

    peak: float
    mean: float
    duration_curve: float


def profile_errors(hours: pd.DataFrame, periods: pd.DataFrame) -> dict[str, ProfileError]:
    weight_h = periods["weight_h"].to_numpy()
    return {
        name: series_error(hours[name].to_numpy(), periods[name].to_numpy(), weight_h / weight_h.sum())
        for name in hours.columns.drop("hour")
    }


def series_error(hourly: np.ndarray, values: np.ndarray, share_of_year: np.ndarray) -> ProfileError:
    order = np.argsort(values)
    hour_middles = (np.arange(len(hourly)) + 0.5) / len(hourly)
    curve = values[order][np.searchsorted(np.cumsum(share_of_year[order]), hour_middles)]
    return ProfileError(
        peak=_relative(values.max() - hourly.max(), hourly.max()),
        mean=_relative(values @ share_of_year - hourly.mean(), hourly.mean()),
        duration_curve=_relative(np.sqrt(np.mean((curve - np.sort(hourly)) ** 2)), hourly.max()),
    )


def _relative(error: float, reference: float) -> float:
    return float(error / abs(reference)) if reference else 0.0
