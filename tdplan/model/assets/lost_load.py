"""Load that is not served, where the case has a price for it."""

import numpy as np
import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows, Variable
from tdplan.model.inputs import along


def _lost_load(b: Builder, name: str, place: str, load_mw: xr.DataArray) -> None:
    """Between 0 and the load, so it adds to no flow."""
    table, usd_per_mwh = b.inputs[place], b.inputs.settings.operation.lost_load_usd_per_mwh
    if usd_per_mwh is not None:
        lost = b.operation(name, table.index, upper=load_mw.clip(min=0))
        b.pay(lost, usd_per_mwh)
        b.inject(place, "lost load", lost, table.assign(place=table.index), "place", 0.0, 0.0)


def at_nodes(b: Builder) -> None:
    """It takes its share of the reactive load with it. Load that is shifted away cannot also be lost: lost ≤ D + s."""
    nodes, responsive = b.inputs["node"], b.inputs["responsive_node"]
    _lost_load(b, "local_lost_load", "node", b.inputs.load(nodes))
    if not b.has("local_lost_load"):
        return
    lost, mvar_per_mw = b["local_lost_load"], nodes["peak_mvar"] / nodes["peak_mw"].replace(0, np.inf)
    b.inject("reactive", "", lost * along(nodes, mvar_per_mw), nodes.assign(place=nodes.index), "place", 0.0, 0.0)
    if b.has("shift"):
        lost = b.pick(lost, "node", responsive.index, responsive.index)
        b.require("lost_load_within_shifted", lost - b["shift"] <= b.inputs.load(responsive))


AT_BUSES = Component(
    "lost load",
    lambda b: _lost_load(b, "lost_load", "bus", b.inputs.bus_load),
    needs="bus",
    variables=(Variable("lost_load", "MW", "load lost at the bus"),),
)
AT_NODES = Component(
    "distribution lost load",
    at_nodes,
    needs="node",
    variables=(Variable("local_lost_load", "MW", "load lost at the node"),),
    rows=(Rows("lost_load_within_shifted", Role.BY_NODE),),
    pools=("node",),
)
