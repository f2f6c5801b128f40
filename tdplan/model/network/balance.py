"""Lost load, and the balance of every bus and node."""

import numpy as np
import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.inputs import Inputs, along


def _load(inputs: Inputs, kind: str) -> xr.DataArray:
    return (
        inputs.bus_load if kind == "bus" else inputs.load(inputs["node"], "peak_mw" if kind == "node" else "peak_mvar")
    )


def lost_load(b: Builder, place: str) -> None:
    """Between 0 and the load. At a node it takes its share of the reactive load with it."""
    table, name = b.inputs[place], "lost_load" if place == "bus" else "local_lost_load"
    lost = b.operation(name, table.index, upper=_load(b.inputs, place).clip(min=0))
    b.pay(lost, b.inputs.settings.operation.lost_load_usd_per_mwh or 0.0)
    b.injections[place].append(lost)
    if place == "node":
        mvar_per_mw = table["peak_mvar"] / table["peak_mw"].replace(0, np.inf)
        b.injections["reactive"].append(lost * along(table, mvar_per_mw))


def lost_load_within_shifted(b: Builder) -> None:
    """Load that has been shifted away cannot also be lost: lost ≤ D + s."""
    nodes = b.inputs["responsive_node"]
    lost = b.pick(b["local_lost_load"], "node", nodes.index, nodes.index)
    b.require("lost_load_within_shifted", lost - b["shift"] <= b.inputs.load(nodes))


def balance(b: Builder, kind: str) -> None:
    """All that is injected at a place equals its load. `kind` is bus, node or reactive."""
    table = b.inputs["bus" if kind == "bus" else "node"]
    b.require(f"{kind}_balance", b.total(b.injections[kind], [*b.inputs.time, table.index]) == _load(b.inputs, kind))
