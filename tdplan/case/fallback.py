"""Renewables whose profile is not given yet, and that have their `fallback_pu` available in its place."""

import numpy as np
import pandas as pd


def falls_back(rows: pd.DataFrame, times: pd.DataFrame | None) -> np.ndarray:
    """For each row of any table, whether it has a `fallback_pu` and a profile that these periods or hours lack."""
    if "fallback_pu" not in rows:
        return np.zeros(len(rows), bool)
    is_given = rows["profile"].isin(() if times is None else times.columns)
    return (rows["fallback_pu"].notna() & ~is_given).to_numpy()


def fallback_pu(rows: pd.DataFrame, times: pd.DataFrame | None) -> np.ndarray:
    """For each row, the share that is available in place of its profile; 0 if it follows one."""
    return np.where(falls_back(rows, times), rows.get("fallback_pu", 0.0), 0.0).astype(float)


def profile_values(rows: pd.DataFrame, times: pd.DataFrame, column: str = "profile") -> np.ndarray:
    """By time and row. Only a row with no load or with a `fallback_pu` can name a profile that `times` lacks."""
    return times.reindex(columns=rows[column], fill_value=0.0).to_numpy(float) + fallback_pu(rows, times)
