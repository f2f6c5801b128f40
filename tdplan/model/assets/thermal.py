"""Thermal units of the transmission grid: commitment, reserve, ramps, starts and minimum times."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, schema
from tdplan.case.durations import is_shorter
from tdplan.model.assets.fuel_costs import Segments, fuel_segments
from tdplan.model.assets.thermal_states import STATES
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Output, Role, Rows, Variable
from tdplan.model.inputs import Inputs, along
from tdplan.model.items import copies, ever, of_transmission, relabelled, subset, with_units_built
from tdplan.model.terms import Terms


def _may_stand(inputs: Inputs) -> xr.DataArray:
    """1 by stage for a unit that exists then, or may have been built."""
    units = inputs["generator"]
    count = inputs.staged(units, "max_new").where(along(units, "is_new"), inputs.staged(units, "existing"))
    return (along(units, "copy") <= count) * 1.0


def commitment(b: Builder, segments: Segments) -> None:
    """P = p_min·on + Σ segments, and each segment ≤ its width × on."""
    units, may_stand = b.inputs["generator"], _may_stand(b.inputs)
    must_run = may_stand * along(units, units["must_run"] & ~units["is_new"])
    on = b.operation("on", units.index, lower=must_run, upper=may_stand, integer=b.inputs.has_integer_commitment)
    output = b.operation("output", units.index, upper=along(units, "p_max_mw") * may_stand)
    segment = b.operation("segment_output", units.index, segments.index, upper=segments.width_mw * may_stand)
    b.require("commitment", output - on * along(units, "p_min_mw") - segment.sum("segment") == 0)
    b.require("commitment_segment", segment - on * segments.width_mw <= 0, segments.exists)
    b.pay(on, segments.minimum_usd_per_h + along(units, "no_load_usd_per_h"))
    b.pay(segment, segments.usd_per_mwh)
    b.inject("bus", "thermal", output, units, "bus")
    b.tally("emissions", output * along(units, "co2_t_per_mwh"), units)


def new_units(b: Builder) -> None:
    """A new unit runs only once it is built, and then always if it must. A row's units are built in order."""
    new = b.inputs["new_unit"]
    built, on = b.investment(BUILT, "cost_usd"), b.pick(b["on"], "generator", new.index, new.index)
    b.require("unit_stands", on - built <= 0)
    b.require("unit_must_run", on - built >= 0, along(new, "must_run"))
    b.in_order("unit_order", built, new)


def unit_reserve(b: Builder, segments: Segments) -> None:
    """R ≤ P and P + R ≤ p_max. With integer commitment that is p_max·on, which tightens the relaxation."""
    units = b.inputs["generator"]
    p_max_mw = along(units, "p_max_mw")
    reserve = b.operation("reserve", units.index, upper=p_max_mw / 2 * _may_stand(b.inputs))
    b.require("unit_reserve_output", reserve - b["output"] <= 0)
    if b.inputs.has_integer_commitment:
        b.require("unit_reserve_headroom", b["output"] + reserve - b["on"] * p_max_mw <= 0)
    else:
        b.require("unit_reserve_headroom", b["output"] + reserve <= p_max_mw)
    b.pay(reserve, segments.usd_per_mwh.isel(segment=0, drop=True) * b.inputs.settings.operation.reserve_cost)


def _ramp_limit_mw(inputs: Inputs, units: pd.DataFrame) -> xr.DataArray:
    duration_h = inputs.by_period("duration_h")
    return (duration_h + duration_h.to_numpy()[inputs.previous]) / 2 * along(units, "ramp_mw_per_h")


def ramp(b: Builder) -> None:
    """±(P_h − P_h⁻) + R_h ≤ ramp × (τ_h + τ_h⁻)/2. The left side never passes p_max, so larger limits get no row.

    Nor does it pass 0 where a unit is off at the higher end. Saying so tightens the relaxation of those with starts.
    """
    inputs, units = b.inputs, b.inputs["generator"]
    limit_mw = _ramp_limit_mw(inputs, units)
    can_bind = limit_mw < along(units, "p_max_mw")
    if can_bind.any():
        rise, limit_mw = b["output"] - b.before(b["output"]), limit_mw.where(can_bind, 0)
        if_on_mw = (
            limit_mw * along(units, units.index.isin(inputs["cycling_unit"].index)) * inputs.has_integer_commitment
        )
        b.require("ramp_up", rise + b["reserve"] - b["on"] * if_on_mw <= limit_mw - if_on_mw, can_bind)
        b.require("ramp_down", b["reserve"] - rise - b.before(b["on"]) * if_on_mw <= limit_mw - if_on_mw, can_bind)


def _recent(b: Builder, terms: Terms, hours: pd.Series) -> Terms:
    """The sum over each period and those others of its block that began less than the unit's `hours` before it."""
    inputs, count = b.inputs, len(b.inputs.periods)
    duration_h = inputs.periods["duration_h"].to_numpy()
    block_size = inputs.periods.groupby("block")["block"].transform("size").to_numpy()
    total, earlier, ago_h = terms, np.arange(count), np.zeros(count)
    for lag in range(1, block_size.max()):
        earlier = inputs.previous[earlier]
        ago_h = ago_h + duration_h[earlier]
        within = is_shorter(ago_h[:, None], hours) & (lag < block_size)[:, None]
        if not within.any():
            break
        lagged = (terms * along(hours.to_frame(), within.any(axis=0))).summed_into(
            "period", earlier, np.arange(count), "period", count
        )
        total += lagged * xr.DataArray(within, [inputs.periods.index, hours.index])
    return total


def ramp_at_ends(b: Builder, start: Terms, stop: Terms) -> None:
    """P + R ≤ p_max·on − (p_max − limit)·start, and P⁻ ≤ p_max·on⁻ − (p_max − limit)·stop.

    One unit's ramp rows imply these. Summed over twins they do not: a unit that starts would borrow the others' ramp.
    """
    units = b.inputs["cycling_unit"]
    p_max_mw = along(units, "p_max_mw")
    lost_mw = (p_max_mw - _ramp_limit_mw(b.inputs, units)).clip(min=0)
    if lost_mw.any():
        on, output, reserve = (
            b.pick(b[name], "generator", units.index, units.index) for name in ("on", "output", "reserve")
        )
        b.require("ramp_at_start", output + reserve - on * p_max_mw + start * lost_mw <= 0, lost_mw > 0)
        b.require("ramp_at_stop", b.before(output - on * p_max_mw) + stop * lost_mw <= 0, lost_mw > 0)


def starts(b: Builder) -> None:
    """stop = start − (on − on⁻) ≥ 0. Over a minimum time Σ start ≤ on, and Σ stop ≤ 1 − on, or built − on."""
    units = b.inputs["cycling_unit"]
    on = b.pick(b["on"], "generator", units.index, units.index)
    start = b.operation("start", b.inputs["generator"].index, upper=_can_start(b.inputs))
    b.pay(start, along(b.inputs["generator"], "start_usd") / b.inputs.by_period("duration_h"))
    start = b.pick(start, "generator", units.index, units.index)
    stop = start - on + b.before(on)
    b.require("unit_stop", stop >= 0)
    b.require("minimum_up", _recent(b, start, units["min_up_h"]) - on <= 0)
    idle = _recent(b, stop, units["min_down_h"]) + on
    if b.has("unit_built"):
        idle -= b.pick(b["unit_built"], "new_unit", units.index, units.index)
    is_timed = is_shorter(b.inputs.periods["duration_h"].min(), units["min_down_h"])
    b.require("minimum_down", idle <= along(units, ~units["is_new"]), along(units, is_timed))
    if b.inputs.has_integer_commitment:
        ramp_at_ends(b, start, stop)


def _can_start(inputs: Inputs) -> xr.DataArray:
    return _may_stand(inputs) * along(inputs["generator"], inputs["generator"].index.isin(inputs["cycling_unit"].index))


def _units(b: Builder) -> None:
    segments = fuel_segments(b.inputs, b.inputs["generator"], b.inputs["curve_point"])
    commitment(b, segments)
    if len(b.inputs["new_unit"]):
        new_units(b)
    unit_reserve(b, segments)
    ramp(b)
    if len(b.inputs["cycling_unit"]):
        starts(b)


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    """A row's existing units come first, and then its new ones. A row of one unit gives it its own name."""
    rows = of_transmission(case, schema.GENERATORS, "generator")
    existing, new = (ever(case, rows, column).astype(int) for column in ("existing", "max_new"))
    units = copies(rows, existing + new, "generator")
    before = np.repeat(existing, existing + new)
    is_new = units["number"].to_numpy() > before
    units = units.assign(is_new=is_new, copy=units.pop("number") - before * is_new)
    is_alone = np.repeat(existing + new == 1, existing + new) & ~units["name"].isin(units.index)
    units = relabelled(units, "generator", np.where(is_alone, units["name"], units.index))
    assert case.periods is not None
    is_timed = is_shorter(case.periods["duration_h"].min(), units[["min_up_h", "min_down_h"]].max(axis=1))
    return {
        "generator": units,
        "new_unit": subset(units, "is_new", "new_unit").rename(columns={"copy": "number"}),
        "cycling_unit": relabelled(units[((units["start_usd"] > 0) | is_timed) & ~units["must_run"]], "cycling_unit"),
        "curve_point": case.cost_curves.assign(system="", owner=-1).rename_axis("curve_point"),
    }


def _emissions(inputs: Inputs, found: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    rate = along(inputs["generator"], "co2_t_per_mwh")
    return {"emissions": found["output"] * rate} if rate.any() else {}


BUILT = Investment(
    Variable("unit_built", "1", "the new thermal unit stands", Role.LUMPY),
    kind="generator",
    nouns=("generator", "generators"),
    table=schema.GENERATORS,
    dim="new_unit",
    lifetime="generator",
    stand=with_units_built,
    most="max_new",
)
UNITS = Component(
    "thermal units",
    _units,
    needs="generator",
    tables=_tables,
    variables=(
        Variable("on", "1", "the thermal unit is committed", forced_by="must_run"),
        Variable("start"),
        Variable("output", "MW", "thermal output"),
        Variable("segment_output", "MW", "thermal output above the minimum, by cost segment"),
        Variable("reserve", "MW", "spinning reserve"),
        Variable("emissions", "t/h", "CO2 from the thermal unit"),
    ),
    investments=(BUILT,),
    rows=(
        Rows("ramp_up", limit="the ramp limit"),
        Rows("ramp_down", limit="the ramp limit"),
        Rows("ramp_at_start", limit="the ramp limit"),
        Rows("ramp_at_stop", limit="the ramp limit"),
        Rows("minimum_up", limit="the minimum up time"),
        Rows("minimum_down", limit="the minimum down time"),
        Rows("unit_must_run", limit="must_run"),
    ),
    derive=_emissions,
    pools=("generator",),
    states=STATES,
    output=Output(BUILT, "generator", "thermal", ("thermal",), "output", "p_max_mw", commitment="on"),
)
