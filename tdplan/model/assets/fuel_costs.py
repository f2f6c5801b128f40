"""A unit's fuel cost as segments of output, each with its price."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import by_stage
from tdplan.model.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Segments:
    """By unit and segment, and by stage where money is concerned. A unit need not have every segment."""

    index: pd.Index
    exists: xr.DataArray
    width_mw: xr.DataArray
    usd_per_mwh: xr.DataArray
    minimum_usd_per_h: xr.DataArray


def fuel_segments(inputs: Inputs, units: pd.DataFrame, points: pd.DataFrame | None = None) -> Segments:
    """The pieces of a unit's curve among `points`. Without one, equal segments at the marginal cost of their middle."""
    stages, equal = inputs.settings.horizon.stages, inputs.settings.operation.cost_segments
    curves = {} if points is None else points.groupby("generator").indices
    pieces = np.array([len(curves[name]) - 1 if name in curves else equal for name in units["name"]])
    index = pd.Index(np.arange(1, max(pieces.max(), 1) + 1), name="segment")
    exists = index.to_numpy() <= pieces[:, None]

    p_min_mw = units["p_min_mw"].to_numpy()[:, None] if "p_min_mw" in units else np.zeros((len(units), 1))
    width_mw = (units[["p_max_mw"]].to_numpy() - p_min_mw) / equal * exists
    middle_mw = p_min_mw + width_mw * (index.to_numpy() - 0.5)
    price = (
        by_stage(units, "cost_usd_per_mwh", stages)[..., None] + 2 * units[["cost_usd_per_mw2h"]].to_numpy() * middle_mw
    )
    price = price * exists
    minimum_usd_per_h = price[..., 0] * p_min_mw[:, 0]
    if points is not None and curves:
        mw, usd_per_h = points["mw"].to_numpy(), by_stage(points, "usd_per_h", stages)
        for unit, name in enumerate(units["name"]):
            if (own := curves.get(name)) is not None:
                width_mw[unit, : len(own) - 1] = np.diff(mw[own])
                price[:, unit, : len(own) - 1] = np.diff(usd_per_h[:, own]) / np.diff(mw[own])
                minimum_usd_per_h[:, unit] = usd_per_h[:, own[0]]
    by_segment = [units.index, index]
    return Segments(
        index,
        xr.DataArray(exists, by_segment),
        xr.DataArray(width_mw, by_segment),
        xr.DataArray(inputs.in_stages(price), [inputs.stages, *by_segment]),
        xr.DataArray(inputs.in_stages(minimum_usd_per_h), [inputs.stages, units.index]),
    )
