"""Thermal units of the transmission grid, and the generators of the distribution systems."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Role, Rows, Variable
from tdplan.model.inputs import along
from tdplan.model.items import of_systems, of_transmission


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
    b.inject("bus", "thermal", output, units, "bus")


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


def _units(b: Builder) -> None:
    commitment(b)
    unit_reserve(b)
    ramp(b)


def local_generators(b: Builder) -> None:
    """Segments of 0..p_max and reactive output within its range, all 0 until built."""
    units = b.inputs["local_generator"]
    segments, width_mw, price = _segments(b, units, along(units, np.zeros(len(units))))
    q_min_mvar, q_max_mvar = along(units, "q_min_mvar"), along(units, "q_max_mvar")
    built = b.investment(LOCAL_BUILT, "cost_usd")
    segment = b.operation("local_segment_output", units.index, segments, upper=width_mw)
    reactive = b.operation("local_reactive", units.index, lower=q_min_mvar.clip(max=0), upper=q_max_mvar.clip(min=0))
    b.require("local_generator_segment", segment - built * width_mw <= 0)
    b.require("local_generator_reactive_max", reactive - built * q_max_mvar <= 0)
    b.require("local_generator_reactive_min", reactive - built * q_min_mvar >= 0)
    b.pay(segment, price)
    b.inject("node", "generators", segment.sum("segment"), units, "node")
    most_mvar = units[["q_min_mvar", "q_max_mvar"]].abs().max(axis=1)
    b.inject("reactive", "generators", reactive, units, "node", most_mvar, most_mvar)


UNITS = Component(
    "thermal units",
    _units,
    needs="generator",
    tables=lambda case: {"generator": of_transmission(case, schema.GENERATORS, "generator")},
    variables=(
        Variable("on", "1", "the thermal unit is committed"),
        Variable("output", "MW", "thermal output"),
        Variable("segment_output", "MW", "thermal output above the minimum, by cost segment"),
        Variable("reserve", "MW", "spinning reserve"),
    ),
    rows=(Rows("ramp_up", limit="the ramp limit"), Rows("ramp_down", limit="the ramp limit")),
    pools=("generator",),
)
LOCAL_BUILT = Investment(
    Variable("local_generator_built", "1", "the distribution generator stands"),
    kind="generator",
    nouns=("generator", "generators"),
    table=schema.LOCAL_GENERATORS,
    dim="local_generator",
    lifetime="generator",
    stand=lambda units, built: units[built > 0],
)
LOCAL_UNITS = Component(
    "distribution generators",
    local_generators,
    needs="local_generator",
    tables=lambda case: {"local_generator": of_systems(case, schema.LOCAL_GENERATORS, "local_generator")},
    variables=(
        Variable("local_segment_output", "MW", "distribution generator output, by cost segment"),
        Variable("local_reactive", "Mvar", "distribution generator reactive output", Role.REACTIVE),
        Variable("local_output", "MW", "distribution generator output"),
    ),
    investments=(LOCAL_BUILT,),
    rows=(Rows("local_generator_reactive_max"),),
    derive=lambda inputs, found: {"local_output": found["local_segment_output"].sum("segment")},
    pools=("local_generator",),
)
