"""The transmission network: DC power flow on existing and candidate circuits."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Role, Rows, Variable
from tdplan.model.inputs import along
from tdplan.model.items import copies, of_transmission, subset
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


def _angle_difference(b: Builder, table: pd.DataFrame) -> Terms:
    start, end = (b.pick(b["angle"], "bus", table[column], table.index) for column in ("from_bus", "to_bus"))
    return start - end


def most_flow_mw(b: Builder) -> float:
    """The most power that the case can put into the grid in any period, which no circuit's flow can pass."""
    negative_load_mw = float(-b.inputs.bus_load.clip(max=0).sum("bus").min())
    return float(b.most_by_owner("bus").sum()) + negative_load_mw


def line_flow(b: Builder) -> None:
    """The existing circuits of a corridor carry base_mva/x × the angle difference each, within their rating."""
    lines = b.inputs["line"]
    circuits = along(lines, "existing")
    rating_mw = circuits * along(lines, "rating_mw")
    flow = b.operation("line_flow", lines.index, lower=-rating_mw, upper=rating_mw)
    b.require("line_flow_law", flow - _angle_difference(b, lines) * circuits * _susceptance(b, lines) == 0)
    b.carry("bus", flow, lines, "from_bus", "to_bus")


def circuit_flow(b: Builder) -> None:
    """A built circuit obeys the same law. An unbuilt one carries nothing and does not restrict the angles."""
    circuits, limit_mw = b.inputs["circuit"], most_flow_mw(b)
    first = circuits["number"] == 1
    built = b.investment(BUILT, circuits["cost_usd"] + first * circuits["substation_usd"])
    susceptance = _susceptance(b, circuits)
    big_m_mw = abs(susceptance) * along(circuits, widest_angle_rad(b.inputs, limit_mw))
    rating_mw = big_m_mw.clip(max=along(circuits, circuits["rating_mw"].replace(np.inf, limit_mw)))
    flow = b.operation("circuit_flow", circuits.index, lower=-rating_mw, upper=rating_mw)
    b.require("circuit_rating_forward", flow - built * rating_mw <= 0)
    b.require("circuit_rating_backward", flow + built * rating_mw >= 0)
    mismatch = flow - _angle_difference(b, circuits) * susceptance
    b.require("circuit_flow_law_upper", mismatch + built * big_m_mw <= big_m_mw)
    b.require("circuit_flow_law_lower", mismatch - built * big_m_mw >= -big_m_mw)
    b.carry("bus", flow, circuits, "from_bus", "to_bus")


def circuit_order(b: Builder) -> None:
    """A corridor's circuits are built in order, so that the first pays for the substation."""
    circuits, built = b.inputs["circuit"], b["circuit_built"]
    one_before = b.pick(built, "circuit", np.roll(circuits.index, 1), circuits.index)
    b.require("circuit_order", built - one_before <= 0, along(circuits, "number") > 1)


def _lines(b: Builder) -> None:
    has_lines, has_candidates = len(b.inputs["line"]), len(b.inputs["circuit"])
    if has_lines or has_candidates:
        angles(b)
    if has_lines:
        line_flow(b)
    if has_candidates:
        circuit_flow(b)
        circuit_order(b)


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    lines = of_transmission(case, schema.LINES, "line")
    return {"line": subset(lines, "existing > 0", "line"), "circuit": copies(lines, lines["max_new"], "circuit")}


def _stand(lines: pd.DataFrame, built: np.ndarray) -> pd.DataFrame:
    return lines.assign(existing=lines["existing"] + built.astype(int), max_new=0).query("existing > 0")


BUILT = Investment(
    Variable("circuit_built", "1", "the candidate circuit stands", Role.LUMPY),
    kind="line",
    nouns=("circuit", "circuits"),
    table=schema.LINES,
    dim="circuit",
    lifetime="line",
    stand=_stand,
    unit="circuits",
    most="max_new",
)
LINES = Component(
    "lines",
    _lines,
    tables=_tables,
    variables=(
        Variable("angle", "rad", "voltage angle"),
        Variable(
            "line_flow",
            "MW",
            "flow on the corridor's existing circuits, from `from_bus`",
            limit="the rating",
            flow_on=schema.LINES,
        ),
        Variable(
            "circuit_flow",
            "MW",
            "flow on the candidate circuit, from `from_bus`",
            limit="the rating",
            flow_on=schema.LINES,
        ),
    ),
    investments=(BUILT,),
    rows=(Rows("circuit_rating_forward", limit="the rating"), Rows("circuit_rating_backward", limit="the rating")),
)
