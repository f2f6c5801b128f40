"""Load that is not served, where the case has a price for it."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model.assets.demand_response import responsive_load_mw
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows, Variable
from tdplan.model.inputs import Inputs

# A load below a tenth of a watt counts as none.
_LEAST_MW = 1e-7


def _lost_load(b: Builder, name: str, place: str, load_mw: xr.DataArray) -> None:
    """Between 0 and the load, so it adds to no flow."""
    table, usd_per_mwh = b.inputs[place], b.inputs.settings.operation.lost_load_usd_per_mwh
    if usd_per_mwh is not None:
        lost = b.operation(name, table.index, upper=load_mw.clip(min=0))
        b.pay(lost, usd_per_mwh)
        b.tally("lost_load", lost, table)
        b.inject(place, "lost load", lost, table.assign(place=table.index), "place", 0.0, 0.0)


def _mvar_per_mw(inputs: Inputs) -> xr.DataArray:
    """Each node's reactive load over its active load. Where all of it follows one shape, that is the peaks' ratio."""
    loads, nodes = inputs.node_loads, inputs["node"].index
    is_load = ((inputs.staged(loads, "peak_mw") != 0) | (inputs.staged(loads, "peak_mvar") != 0)).any("stage")
    shapes = pd.concat([loads[is_load.to_numpy()].assign(shape=loads[column]) for column in ("profile", "q_profile")])
    count = shapes.drop_duplicates(["node", "shape", "grows"]).groupby("node").size().reindex(nodes, fill_value=1)
    has_one_shape = xr.DataArray(count.to_numpy() == 1, [nodes])
    mvar = inputs.node_reactive_load.where(~has_one_shape, inputs.node_peak("peak_mvar"))
    mw = inputs.node_load.where(~has_one_shape, inputs.node_peak())
    return mvar / mw.where(has_one_shape & (mw != 0) | (mw > _LEAST_MW), np.inf)


def at_nodes(b: Builder) -> None:
    """It takes its share of the reactive load with it. Load that is shifted away cannot also be lost: lost ≤ D + s."""
    nodes, responsive = b.inputs["node"], b.inputs["responsive_node"]
    _lost_load(b, "local_lost_load", "node", b.inputs.node_load)
    if not b.has("local_lost_load"):
        return
    lost = b["local_lost_load"]
    b.inject("reactive", "", lost * _mvar_per_mw(b.inputs), nodes.assign(place=nodes.index), "place", 0.0, 0.0)
    if b.has("shift"):
        lost = b.pick(lost, "node", responsive.index, responsive.index)
        b.require("lost_load_within_shifted", lost - b["shift"] <= responsive_load_mw(b.inputs))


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
