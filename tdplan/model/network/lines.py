"""The transmission network: DC power flow on existing and candidate circuits."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Role, Rows, Variable
from tdplan.model.inputs import along
from tdplan.model.items import copies, ever, of_transmission, relabelled, with_units_built
from tdplan.model.network.angle_spread import reference_buses, widest_angle_rad
from tdplan.model.terms import Terms


def angles(b: Builder) -> None:
    """Angles have no bounds. Only their differences count, so one in each part of the grid is 0."""
    buses = b.inputs["bus"]
    free = np.full(len(buses), np.inf)
    free[reference_buses(b.inputs)] = 0
    b.operation("angle", buses.index, lower=along(buses, -free), upper=along(buses, free))


def _susceptance(b: Builder, table: pd.DataFrame) -> xr.DataArray:
    return b.inputs.settings.base_mva / along(table, "x_pu")


def _shift_mw(b: Builder, table: pd.DataFrame) -> xr.DataArray:
    """What a circuit's phase shift takes off its flow."""
    return _susceptance(b, table) * along(table, np.radians(table["shift_deg"]))


def _angle_difference(b: Builder, table: pd.DataFrame) -> Terms:
    start, end = (b.pick(b["angle"], "bus", table[column], table.index) for column in ("from_bus", "to_bus"))
    return start - end


def most_flow_mw(b: Builder) -> float:
    """The most power that the case can put into the grid in any period, which no circuit's flow can pass."""
    negative_load_mw = float(-b.inputs.bus_load.clip(max=0).sum("bus").min())
    lines, circuits = b.inputs["line"], b.inputs["circuit"]
    # A phase shift acts as an injection at one end of its circuit, and a load at the other.
    shifted_mw = (abs(_shift_mw(b, lines)) * b.inputs.staged(lines, "existing").max("stage")).sum() + abs(
        _shift_mw(b, circuits)
    ).sum()
    return float(b.most_by_owner("bus").sum() + negative_load_mw + shifted_mw)


def line_flow(b: Builder) -> None:
    """The existing circuits of a corridor carry base_mva/x × (angle difference − shift) each, within their rating."""
    lines = b.inputs["line"]
    circuits = b.inputs.staged(lines, "existing")
    rating_mw = circuits * along(lines, "rating_mw").where(circuits > 0, 0)
    flow = b.operation("line_flow", lines.index, lower=-rating_mw, upper=rating_mw)
    mismatch = flow - _angle_difference(b, lines) * (circuits * _susceptance(b, lines))
    b.require("line_flow_law", mismatch == -circuits * _shift_mw(b, lines))
    b.carry("bus", flow, lines, "from_bus", "to_bus")


def circuit_flow(b: Builder) -> None:
    """A built circuit obeys the same law. An unbuilt one carries nothing and does not restrict the angles."""
    circuits, limit_mw = b.inputs["circuit"], most_flow_mw(b)
    substation_usd = along(circuits, (circuits["number"] == 1) * circuits["substation_usd"])
    built = b.investment(BUILT, b.inputs.staged(circuits, "cost_usd") + substation_usd)
    susceptance, shift_mw = _susceptance(b, circuits), _shift_mw(b, circuits)
    big_m_mw = abs(susceptance) * widest_angle_rad(b.inputs, limit_mw) + abs(shift_mw)
    rating_mw = big_m_mw.clip(max=along(circuits, circuits["rating_mw"].replace(np.inf, limit_mw)))
    flow = b.operation("circuit_flow", circuits.index, lower=-rating_mw, upper=rating_mw)
    b.require("circuit_rating_forward", flow - built * rating_mw <= 0)
    b.require("circuit_rating_backward", flow + built * rating_mw >= 0)
    mismatch = flow - _angle_difference(b, circuits) * susceptance
    b.require("circuit_flow_law_upper", mismatch + built * big_m_mw <= big_m_mw - shift_mw)
    b.require("circuit_flow_law_lower", mismatch - built * big_m_mw >= -big_m_mw - shift_mw)
    b.carry("bus", flow, circuits, "from_bus", "to_bus")


def _lines(b: Builder) -> None:
    has_lines, has_candidates = len(b.inputs["line"]), len(b.inputs["circuit"])
    if has_lines or has_candidates:
        angles(b)
    if has_lines:
        line_flow(b)
    if has_candidates:
        circuit_flow(b)
        # The first circuit of a corridor pays for the substation.
        b.in_order("circuit_order", b["circuit_built"], b.inputs["circuit"])


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    lines = of_transmission(case, schema.LINES, "line")
    return {
        "corridor": relabelled(lines, "corridor"),
        "line": lines[ever(case, lines, "existing") > 0],
        "circuit": copies(lines, ever(case, lines, "max_new"), "circuit"),
    }


BUILT = Investment(
    Variable("circuit_built", "1", "the candidate circuit stands", Role.LUMPY),
    kind="line",
    nouns=("circuit", "circuits"),
    table=schema.LINES,
    dim="circuit",
    lifetime="line",
    stand=with_units_built,
    unit="circuits",
    most="max_new",
)
LINES = Component(
    "lines",
    _lines,
    tables=_tables,
    variables=(
        Variable("angle", "rad", "voltage angle", Role.GRID),
        Variable(
            "line_flow",
            "MW",
            "flow on the corridor's existing circuits, from `from_bus`",
            Role.GRID,
            limit="the rating",
            flow_on=schema.LINES,
        ),
        Variable(
            "circuit_flow",
            "MW",
            "flow on the candidate circuit, from `from_bus`",
            Role.GRID,
            limit="the rating",
            flow_on=schema.LINES,
        ),
    ),
    investments=(BUILT,),
    rows=(Rows("circuit_rating_forward", limit="the rating"), Rows("circuit_rating_backward", limit="the rating")),
)
