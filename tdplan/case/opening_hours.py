"""When charging stations are open."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def are_open(stations: pd.DataFrame, hours_of_day: ArrayLike) -> np.ndarray:
    """By hour and station. Opening hours wrap past midnight, and equal ones mean always."""
    hour, opens, closes = (
        np.asarray(hours_of_day)[:, None],
        stations["opens_h"].to_numpy(),
        stations["closes_h"].to_numpy(),
    )
    has_opened, is_not_closed = hour >= opens, hour < closes
    return np.where(opens < closes, has_opened & is_not_closed, has_opened | is_not_closed)
