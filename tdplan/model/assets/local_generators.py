"""Thermal generators of the distribution systems, which have no commitment."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from tdplan.case import schema
from tdplan.model.assets.fuel_costs import fuel_segments
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Output, Role, Rows, Variable
from tdplan.model.inputs import Inputs, along
from tdplan.model.items import of_systems, with_units_built


def local_generators(b: Builder) -> None:
    """Segments of 0..p_max and reactive output within its range, all times the number that stand."""
    inputs, units = b.inputs, b.inputs["local_generator"]
    segments, existing = fuel_segments(inputs, units), inputs.staged(units, "existing")
    most = existing + inputs.staged(units, "max_new")
    width_mw, q_min_mvar, q_max_mvar = segments.width_mw, along(units, "q_min_mvar"), along(units, "q_max_mvar")
    built = b.investment(BUILT, "cost_usd")
    segment = b.operation("local_segment_output", units.index, segments.index, upper=width_mw * most)
    reactive = b.operation(
        "local_reactive", units.index, lower=q_min_mvar.clip(max=0) * most, upper=q_max_mvar.clip(min=0) * most
    )
    b.require("local_generator_segment", segment - built * width_mw <= existing * width_mw)
    b.require("local_generator_reactive_max", reactive - built * q_max_mvar <= existing * q_max_mvar)
    b.require("local_generator_reactive_min", reactive - built * q_min_mvar >= existing * q_min_mvar)
    b.pay(segment, segments.usd_per_mwh)
    b.inject("node", "generators", segment.sum("segment"), units, "node")
    most_mvar = most.max("stage") * np.maximum(abs(q_min_mvar), abs(q_max_mvar))
    b.inject("reactive", "generators", reactive, units, "node", most_mvar, most_mvar)
    b.tally("emissions", segment.sum("segment") * along(units, "co2_t_per_mwh"), units)


def _derive(inputs: Inputs, found: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    output, rate = found["local_segment_output"].sum("segment"), along(inputs["local_generator"], "co2_t_per_mwh")
    return {"local_output": output} | ({"local_emissions": output * rate} if rate.any() else {})


BUILT = Investment(
    Variable("local_generator_built", "1", "new distribution generators standing"),
    kind="generator",
    nouns=("generator", "generators"),
    table=schema.LOCAL_GENERATORS,
    dim="local_generator",
    lifetime="generator",
    stand=with_units_built,
    most="max_new",
)
GENERATORS = Component(
    "distribution generators",
    local_generators,
    needs="local_generator",
    tables=lambda case: {"local_generator": of_systems(case, schema.LOCAL_GENERATORS, "local_generator")},
    variables=(
        Variable("local_segment_output", "MW", "distribution generator output, by cost segment"),
        Variable("local_reactive", "Mvar", "distribution generator reactive output", Role.REACTIVE),
        Variable("local_output", "MW", "distribution generator output"),
        Variable("local_emissions", "t/h", "CO2 from the distribution generators"),
    ),
    investments=(BUILT,),
    rows=(Rows("local_generator_reactive_max"),),
    derive=_derive,
    pools=("local_generator",),
    output=Output(BUILT, "generator", "thermal", ("generators",), "local_output", "p_max_mw"),
)
