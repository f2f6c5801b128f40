"""N-1 security: for each outage a second DC flow, on the grid less one circuit."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows, Variable
from tdplan.model.inputs import along
from tdplan.model.items import ever, of_transmission
from tdplan.model.network.angle_spread import widest_angle_rad
from tdplan.model.network.lines import angles, circuit_flow, line_flow, most_flow_mw
from tdplan.model.terms import Terms


def _is_hit(b: Builder, table: pd.DataFrame) -> xr.DataArray:
    """By outage and row, whether the row lies in the corridor that fails."""
    outages = b.inputs["outage"]
    return xr.DataArray(outages["name"].to_numpy()[:, None] == table["name"].to_numpy(), [outages.index, table.index])


def _inflow(b: Builder, flow: Terms, table: pd.DataFrame) -> Terms:
    end, start = (b.gather(flow, table.index.name, table[at], b.inputs["bus"].index) for at in ("to_bus", "from_bus"))
    return end - start


def flows(b: Builder) -> Terms:
    """What each bus gains from the change in the flows. A corridor loses an existing circuit, or else its first new."""
    inputs, lines, circuits = b.inputs, b.inputs["line"], b.inputs["circuit"]
    angle, gained = angles(b, "outage_angle", inputs["outage"].index), Terms({})
    left = (inputs.staged(lines, "existing") - _is_hit(b, lines)).clip(min=0).transpose("stage", "outage", "line")
    if len(lines):
        flow = line_flow(b, "outage_line_flow", angle, left, along(lines, "emergency_mw"))
        gained += _inflow(b, flow - b["line_flow"], lines)
    if len(circuits):
        is_lost = _is_hit(b, circuits) & (inputs.staged(circuits, "existing") == 0) & (along(circuits, "number") == 1)
        widest_rad = widest_angle_rad(inputs, most_flow_mw(b), left.to_numpy(), "emergency_mw")
        stands = b["circuit_built"] * ~is_lost
        flow = circuit_flow(b, "outage_circuit", angle, stands, along(circuits, "emergency_mw"), widest_rad)
        gained += _inflow(b, flow - b["circuit_flow"], circuits)
    return gained


def redispatch(b: Builder, share: float) -> Terms:
    """What each bus gains as its units move, by up to share × p_max, and between p_min·on and p_max·on."""
    units = b.inputs["generator"]
    p_min_mw, p_max_mw = along(units, "p_min_mw"), along(units, "p_max_mw")
    move = b.operation(
        "redispatch", b.inputs["outage"].index, units.index, lower=-share * p_max_mw, upper=share * p_max_mw
    )
    b.require("redispatch_max", move + b["output"] - b["on"] * p_max_mw <= 0)
    b.require("redispatch_min", move + b["output"] - b["on"] * p_min_mw >= 0)
    return b.gather(move, "generator", units["bus"], b.inputs["bus"].index)


def _outages(b: Builder) -> None:
    """All else injects what it did. So the balance is written as a change, and a bus's price stays one dual."""
    security, gained = b.inputs.settings.security, [flows(b)]
    assert security is not None
    if security.redispatch and len(b.inputs["generator"]):
        gained.append(redispatch(b, security.redispatch))
    b.require("outage_balance", b.total(gained, [*b.inputs.time, b.inputs["outage"].index, b.inputs["bus"].index]) == 0)


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    lines = of_transmission(case, schema.LINES, "outage")
    can_stand = ever(case, lines, "existing") + ever(case, lines, "max_new") > 0
    return {"outage": lines[np.array(lines["outage"], bool) & can_stand & (case.settings.security is not None)]}


_RATING = "the emergency rating"
OUTAGES = Component(
    "outages",
    _outages,
    needs="outage",
    tables=_tables,
    variables=(
        Variable("outage_angle", role=Role.OUTAGE),
        Variable("outage_line_flow", role=Role.OUTAGE, limit=_RATING),
        Variable("outage_circuit_flow", role=Role.OUTAGE, limit=_RATING),
        Variable("redispatch", role=Role.OUTAGE, limit="the limit on redispatch"),
    ),
    rows=(
        Rows("outage_circuit_rating_forward", limit=_RATING),
        Rows("outage_circuit_rating_backward", limit=_RATING),
        Rows("outage_balance", Role.SERVICE, "MW", "load cannot be served", "power has nowhere to go", priority=7),
    ),
)
