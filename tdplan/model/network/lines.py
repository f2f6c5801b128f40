"""The transmission network: DC power flow on existing and candidate circuits."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.inputs import along
from tdplan.model.network.angle_spread import most_injection_mw, reference_buses, widest_angle_rad
from tdplan.model.terms import Terms


def angles(b: Builder) -> None:
    """Angles have no bounds. Only their differences count, so one in each part of the grid is 0."""
    buses = b.inputs["bus"]
    free = np.full(len(buses), np.inf)
    free[reference_buses(b.inputs)] = 0
    b.operation("angle", buses.index, lower=along(buses, -free), upper=along(buses, free))


def _susceptance(b: Builder, table: pd.DataFrame) -> xr.DataArray:
    return b.inputs.settings.base_mva / along(table, "x_pu")


def _angle_difference(b: Builder, table: pd.DataFrame) -> Terms:
    start, end = (b.pick(b["angle"], "bus", table[column], table.index) for column in ("from_bus", "to_bus"))
    return start - end


def _carry(b: Builder, flow: Terms, table: pd.DataFrame) -> None:
    b.inject("bus", flow, table, "to_bus")
    b.inject("bus", -flow, table, "from_bus")


def line_flow(b: Builder) -> None:
    """The existing circuits of a corridor carry base_mva/x × the angle difference each, within their rating."""
    lines = b.inputs["line"]
    circuits = along(lines, "existing")
    rating_mw = circuits * along(lines, "rating_mw")
    flow = b.operation("line_flow", lines.index, lower=-rating_mw, upper=rating_mw)
    b.require("line_flow_law", flow - _angle_difference(b, lines) * circuits * _susceptance(b, lines) == 0)
    _carry(b, flow, lines)


def circuit_flow(b: Builder) -> None:
    """A built circuit obeys the same law. An unbuilt one carries nothing and does not restrict the angles."""
    circuits, limit_mw = b.inputs["circuit"], most_injection_mw(b.inputs)
    first = circuits["number"] == 1
    built = b.investment("circuit_built", circuits, "line", circuits["cost_usd"] + first * circuits["substation_usd"])
    susceptance = _susceptance(b, circuits)
    big_m_mw = abs(susceptance) * along(circuits, widest_angle_rad(b.inputs, limit_mw))
    rating_mw = big_m_mw.clip(max=along(circuits, circuits["rating_mw"].replace(np.inf, limit_mw)))
    flow = b.operation("circuit_flow", circuits.index, lower=-rating_mw, upper=rating_mw)
    b.require("circuit_rating_forward", flow - built * rating_mw <= 0)
    b.require("circuit_rating_backward", flow + built * rating_mw >= 0)
    mismatch = flow - _angle_difference(b, circuits) * susceptance
    b.require("circuit_flow_law_upper", mismatch + built * big_m_mw <= big_m_mw)
    b.require("circuit_flow_law_lower", mismatch - built * big_m_mw >= -big_m_mw)
    _carry(b, flow, circuits)


def circuit_order(b: Builder) -> None:
    """A corridor's circuits are built in order, so that the first pays for the substation."""
    circuits, built = b.inputs["circuit"], b["circuit_built"]
    one_before = b.pick(built, "circuit", np.roll(circuits.index, 1), circuits.index)
    b.require("circuit_order", built - one_before <= 0, along(circuits, "number") > 1)
