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


def angles(b: Builder, name: str, *cases: pd.Index) -> Terms:
    """Angles have no bounds. Only their differences count, so one in each part of the grid is 0."""
    buses = b.inputs["bus"]
    free = np.full(len(buses), np.inf)
    free[reference_buses(b.inputs)] = 0
    return b.operation(name, *cases, buses.index, lower=along(buses, -free), upper=along(buses, free))


def _susceptance(b: Builder, table: pd.DataFrame) -> xr.DataArray:
    return b.inputs.settings.base_mva / along(table, "x_pu")


def _shift_mw(b: Builder, table: pd.DataFrame) -> xr.DataArray:
    """What a circuit's phase shift takes off its flow."""
    return _susceptance(b, table) * along(table, np.radians(table["shift_deg"]))


def _angle_difference(b: Builder, angle: Terms, table: pd.DataFrame) -> Terms:
    start, end = (b.pick(angle, "bus", table[column], table.index) for column in ("from_bus", "to_bus"))
    return start - end


def most_flow_mw(b: Builder) -> float:
    """The most power that the case can put into the grid in any period, which no circuit's flow can pass."""
    if b.flow_limit_mw is not None:
        return b.flow_limit_mw
    negative_load_mw = float(-b.inputs.bus_load.clip(max=0).sum("bus").min())
    lines, circuits = b.inputs["line"], b.inputs["circuit"]
    # A phase shift acts as an injection at one end of its circuit, and a load at the other.
    shifted_mw = (abs(_shift_mw(b, lines)) * b.inputs.staged(lines, "existing").max("stage")).sum() + abs(
        _shift_mw(b, circuits)
    ).sum()
    b.flow_limit_mw = float(b.most_by_owner("bus").sum() + negative_load_mw + shifted_mw)
    return b.flow_limit_mw


def line_flow(b: Builder, name: str, angle: Terms, circuits: xr.DataArray, rating_mw: xr.DataArray) -> Terms:
    """The existing circuits of a corridor carry base_mva/x × (angle difference − shift) each, within their rating."""
    lines, cases = b.inputs["line"], _cases(b, angle)
    rating_mw = circuits * rating_mw.where(circuits > 0, 0)
    flow = b.operation(name, *cases, lines.index, lower=-rating_mw, upper=rating_mw)
    mismatch = flow - _angle_difference(b, angle, lines) * (circuits * _susceptance(b, lines))
    b.require(f"{name}_law", mismatch == -circuits * _shift_mw(b, lines))
    return flow


def circuit_flow(
    b: Builder, name: str, angle: Terms, stands: Terms, rating_mw: xr.DataArray, widest_rad: xr.DataArray
) -> Terms:
    """A circuit that stands obeys the same law. Any other carries nothing and does not restrict the angles."""
    circuits = b.inputs["circuit"]
    susceptance, shift_mw = _susceptance(b, circuits), _shift_mw(b, circuits)
    big_m_mw = abs(susceptance) * widest_rad + abs(shift_mw)
    rating_mw = big_m_mw.clip(max=rating_mw.where(np.isfinite(rating_mw), most_flow_mw(b)))
    flow = b.operation(f"{name}_flow", *_cases(b, angle), circuits.index, lower=-rating_mw, upper=rating_mw)
    b.require(f"{name}_rating_forward", flow - stands * rating_mw <= 0)
    b.require(f"{name}_rating_backward", flow + stands * rating_mw >= 0)
    mismatch = flow - _angle_difference(b, angle, circuits) * susceptance
    b.require(f"{name}_flow_law_upper", mismatch + stands * big_m_mw <= big_m_mw - shift_mw)
    b.require(f"{name}_flow_law_lower", mismatch - stands * big_m_mw >= -big_m_mw - shift_mw)
    return flow


def _cases(b: Builder, angle: Terms) -> list[pd.Index]:
    """The outages, if these angles are after them."""
    return [b.inputs["outage"].index] if "outage" in angle.sizes else []


def _lines(b: Builder) -> None:
    lines, circuits = b.inputs["line"], b.inputs["circuit"]
    if len(lines) + len(circuits) == 0:
        return
    angle = angles(b, "angle")
    if len(lines):
        flow = line_flow(b, "line_flow", angle, b.inputs.staged(lines, "existing"), along(lines, "rating_mw"))
        b.carry("bus", flow, lines, "from_bus", "to_bus")
    if len(circuits):
        # The first circuit of a corridor pays for the substation.
        substation_usd = along(circuits, (circuits["number"] == 1) * circuits["substation_usd"])
        built = b.investment(BUILT, b.inputs.staged(circuits, "cost_usd") + substation_usd)
        existing = b.inputs.staged(lines, "existing").to_numpy()
        widest_rad = widest_angle_rad(b.inputs, most_flow_mw(b), existing, "rating_mw")
        flow = circuit_flow(b, "circuit", angle, built, along(circuits, "rating_mw"), widest_rad)
        b.carry("bus", flow, circuits, "from_bus", "to_bus")
        b.in_order("circuit_order", built, circuits)
    if len(b.inputs["outage"]):
        most_flow_mw(b)


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    lines = of_transmission(case, schema.LINES, "line")
    factor = case.settings.security.emergency_rating if case.settings.security else 1.0
    lines = lines.assign(emergency_mw=lines["emergency_mw"].fillna(factor * lines["rating_mw"]))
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
