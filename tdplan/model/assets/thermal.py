"""Thermal units of the transmission grid, and the generators of the distribution systems."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.inputs import along


def _segments(b: Builder, table: pd.DataFrame, p_min_mw: xr.DataArray) -> tuple[pd.Index, xr.DataArray, xr.DataArray]:
    """The segments of the range above `p_min_mw`, their width, and their price: the marginal cost at the middle."""
    segments = pd.Index(np.arange(1, b.inputs.settings.operation.cost_segments + 1), name="segment")
    width_mw = (along(table, "p_max_mw") - p_min_mw) / len(segments)
    middle_mw = p_min_mw + width_mw * xr.DataArray(segments - 0.5, coords=[segments])
    return segments, width_mw, along(table, "cost_usd_per_mwh") + 2 * along(table, "cost_usd_per_mw2h") * middle_mw


def commitment(b: Builder) -> None:
    """P = p_min·on + Σ segments, and each segment ≤ its width × on."""
    units = b.inputs["generator"]
    p_min_mw = along(units, "p_min_mw")
    segments, width_mw, price = _segments(b, units, p_min_mw)
    on = b.operation("on", units.index, upper=1, integer=True)
    output = b.operation("output", units.index, upper=along(units, "p_max_mw"))
    segment = b.operation("segment_output", units.index, segments, upper=width_mw)
    b.require("commitment", output - on * p_min_mw - segment.sum("segment") == 0)
    b.require("commitment_segment", segment - on * width_mw <= 0)
    b.pay(on, price.isel(segment=0, drop=True) * p_min_mw)
    b.pay(segment, price)
    b.inject("bus", output, units, "bus")


def unit_reserve(b: Builder) -> None:
    """R ≤ P and P + R ≤ p_max·on. The factor `on` changes no integer solution and tightens the relaxation."""
    units = b.inputs["generator"]
    p_max_mw = along(units, "p_max_mw")
    reserve = b.operation("reserve", units.index, upper=p_max_mw / 2)
    b.require("unit_reserve_output", reserve - b["output"] <= 0)
    b.require("unit_reserve_headroom", b["output"] + reserve - b["on"] * p_max_mw <= 0)
    first_price = _segments(b, units, along(units, "p_min_mw"))[2].isel(segment=0, drop=True)
    b.pay(reserve, first_price * b.inputs.settings.operation.reserve_cost)


def ramp(b: Builder) -> None:
    """±(P_h − P_h⁻) + R_h ≤ ramp × (τ_h + τ_h⁻)/2. The left side never passes p_max, so larger limits get no row."""
    units, duration_h = b.inputs["generator"], b.inputs.by_period("duration_h")
    limit_mw = (duration_h + duration_h.to_numpy()[b.inputs.previous]) / 2 * along(units, "ramp_mw_per_h")
    can_bind = limit_mw < along(units, "p_max_mw")
    if can_bind.any():
        rise, limit_mw = b["output"] - b.before(b["output"]), limit_mw.where(can_bind, 0)
        b.require("ramp_up", rise + b["reserve"] <= limit_mw, can_bind)
        b.require("ramp_down", b["reserve"] - rise <= limit_mw, can_bind)


def reserve_need(b: Builder) -> None:
    """Σ R ≥ reserve_load × the load of all buses + reserve_wind × the available wind."""
    inputs, rules = b.inputs, b.inputs.settings.operation
    if rules.reserve_load == 0 and rules.reserve_wind == 0:
        return
    terms = [b["reserve"].sum("generator")] if len(inputs["generator"]) else []
    if len(inputs["site"]):
        terms.append((b["wind_capacity"] * (-rules.reserve_wind * inputs.profile(inputs["site"]))).sum("site"))
    load_mw = inputs.bus_load.sum("bus")
    b.require("reserve_need", b.total(terms, inputs.time) >= rules.reserve_load * load_mw)


def local_generators(b: Builder) -> None:
    """Segments of 0..p_max and reactive output within its range, all 0 until built."""
    units = b.inputs["local_generator"]
    segments, width_mw, price = _segments(b, units, along(units, np.zeros(len(units))))
    q_min_mvar, q_max_mvar = along(units, "q_min_mvar"), along(units, "q_max_mvar")
    built = b.investment("local_generator_built", units, "generator", "cost_usd")
    segment = b.operation("local_segment_output", units.index, segments, upper=width_mw)
    reactive = b.operation("local_reactive", units.index, lower=q_min_mvar.clip(max=0), upper=q_max_mvar.clip(min=0))
    b.require("local_generator_segment", segment - built * width_mw <= 0)
    b.require("local_generator_reactive_max", reactive - built * q_max_mvar <= 0)
    b.require("local_generator_reactive_min", reactive - built * q_min_mvar >= 0)
    b.pay(segment, price)
    b.inject("node", segment.sum("segment"), units, "node")
    b.inject("reactive", reactive, units, "node")


def new_generator_limit(b: Builder) -> None:
    """At most `max_new_generators` are added per system and stage."""
    limit, units = b.inputs.settings.policy.max_new_generators, b.inputs["local_generator"]
    if limit is not None:
        standing = b.gather(b["local_generator_built"], "local_generator", units["system"], b.inputs["system"].index)
        b.require("new_generator_limit", b.added(standing) <= limit)
