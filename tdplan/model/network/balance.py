"""The balance of every bus and node."""

import pandas as pd
import xarray as xr

from tdplan.case import Case, schema
from tdplan.case.growth import grown_peaks
from tdplan.case.stages import ever_nonzero
from tdplan.case.types import Level
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Followers, Role, Rows, Variable
from tdplan.model.items import of_systems, of_transmission


def _balance(b: Builder, kind: str, places: pd.Index, load: xr.DataArray) -> None:
    """All that is injected at a place equals its load."""
    injected = (
        b.gather(each.terms, each.table.index.name, each.table[each.place], places)
        for each in b.injections
        if each.balance == kind
    )
    for each in b.injections:
        if each.balance == kind and each.fixed_mw is not None:
            load = load - b.inputs.summed(each.fixed_mw, each.table[each.place], places)
    b.require(f"{kind}_balance", b.total(injected, [*b.inputs.time, places]) == load)


def node_balances(b: Builder) -> None:
    nodes = b.inputs["node"]
    _balance(b, "node", nodes.index, b.inputs.node_load)
    _balance(b, "reactive", nodes.index, b.inputs.node_reactive_load)


def _loads(case: Case, level: Level) -> list[Followers]:
    """A load's MW stand for its reactive part too, unless that has a profile of its own."""
    loads, horizon = level.all_loads(), case.settings.horizon
    active = Followers(loads["profile"], grown_peaks(horizon, loads), sign=1)
    if "q_profile" not in loads:
        return [active]
    own = loads[loads["q_profile"].ne(loads["profile"]) | ~ever_nonzero(loads, "peak_mw")]
    return [active, Followers(own["q_profile"], grown_peaks(horizon, own, "peak_mvar"))]


def _rows(name: str, unit: str = "MW", kind: str = "") -> Rows:
    return Rows(
        name,
        Role.SERVICE,
        unit,
        f"{kind}load cannot be served",
        f"{kind}power has nowhere to go",
        priority=8,
        reported_as="unmet_reactive" if kind else "unserved_load",
    )


BUSES = Component(
    "buses",
    lambda b: _balance(b, "bus", b.inputs["bus"].index, b.inputs.bus_load),
    needs="bus",
    tables=lambda case: {"bus": of_transmission(case, schema.BUSES, "bus")},
    variables=(Variable("load", "MW", "load of the bus"),),
    rows=(_rows("bus_balance"),),
    derive=lambda inputs, found: {"load": inputs.bus_load},
    followers={schema.BUSES: _loads},
)
NODES = Component(
    "nodes",
    node_balances,
    needs="node",
    tables=lambda case: {"node": of_systems(case, schema.NODES, "node")},
    variables=(Variable("local_load", "MW", "load of the node, before shifting"),),
    rows=(_rows("node_balance"), _rows("reactive_balance", "Mvar", "reactive ")),
    derive=lambda inputs, found: {"local_load": inputs.node_load},
    followers={schema.NODES: _loads},
)
