"""Which feeders are closed and which nodes connected: one tree in every period."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tdplan.case import Case, schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Role, Rows, Variable
from tdplan.model.inputs import Inputs, along
from tdplan.model.items import of_systems, relabelled, subset
from tdplan.model.network.wires import fixed_sections, root_labels, standing, wire_table
from tdplan.model.terms import Terms


def switching(b: Builder) -> None:
    """A switchable or candidate feeder has a state, unless it is a wire. A candidate may close only once built."""
    switches = b.inputs["switch"]
    closed = b.operation("closed", switches.index, upper=1, integer=True)
    if len(candidates := b.inputs["candidate_feeder"]):
        closed = b.pick(closed, "switch", candidates.index, candidates.index)
        has_state = along(candidates, candidates.index.isin(switches.index))
        b.require("switching_needs_feeder", closed - b.investment(FEEDER_BUILT, "cost_usd") <= 0, has_state)


def reconductoring(b: Builder) -> None:
    """At most one replacement of a feeder stands, and a switchable old one is then open."""
    new, old = b.inputs["candidate_feeder"], b.inputs["replaced_feeder"]
    replaced = b.gather(b["feeder_built"], "candidate_feeder", new["replaces"], old.index)
    b.require("one_replacement", replaced <= 1)
    if b.has("closed"):
        old_closed = b.pick(b["closed"], "switch", old.index, old.index)
        b.require("replaced_feeder_open", old_closed + replaced <= 1, along(old, "switchable"))


def candidate_nodes(b: Builder) -> None:
    """Nothing closes onto, or is built at, a candidate node until it is connected.

    `node_supply` follows from the tree. It tells the investments alone that a connected node needs a feeder.
    """
    inputs, nodes = b.inputs, b.inputs["candidate_node"]
    connected = b.investment(NODE_CONNECTED, "substation_usd")

    def only_if_connected(name: str, table: pd.DataFrame, column: str, variable: str, most: str = "") -> None:
        allowed = b.pick(connected, "candidate_node", table[column], table.index)
        allowed = allowed * inputs.staged(table, most) if most else allowed
        b.require(name, b[variable] - allowed <= 0, along(table, table[column].isin(nodes.index)))

    if b.has("closed"):
        only_if_connected("candidate_node_from", inputs["switch"], "from_node", "closed")
        only_if_connected("candidate_node_to", inputs["switch"], "to_node", "closed")
    for what in b.investments:
        if "node" in inputs[what.dim]:
            name = f"candidate_node_{what.kind}"
            only_if_connected(name, inputs[what.dim], "node", what.name, what.most)

    def touched_by(feeders: pd.DataFrame) -> np.ndarray:
        return nodes.index.isin(feeders["from_node"]) | nodes.index.isin(feeders["to_node"])

    b.require("candidate_node_fixed_feeder", connected >= 1, along(nodes, touched_by(fixed_sections(inputs))))
    candidates = inputs["candidate_feeder"]
    if len(candidates):
        ends = [
            b.gather(b["feeder_built"], "candidate_feeder", candidates[c], nodes.index)
            for c in ("from_node", "to_node")
        ]
        needs_new = along(nodes, ~touched_by(inputs["feeder"].query("existing")))
        b.require("node_supply", ends[0] + ends[1] - connected >= 0, needs_new)


def tree_size(b: Builder) -> None:
    """The closed feeders number one less than the existing and connected nodes."""
    inputs, systems = b.inputs, b.inputs["system"]
    terms = [
        b.gather(b[name] * sign, dim, inputs[dim]["system"], systems.index)
        for sign, name, dim in ((1, "closed", "switch"), (-1, "node_connected", "candidate_node"))
        if len(inputs[dim])
    ]
    tables = inputs["node"].query("existing"), fixed_sections(inputs)
    nodes, fixed = (np.bincount(table["owner"], minlength=len(systems)) for table in tables)
    b.require("tree_size", b.total(terms, [*inputs.time, systems.index]) == along(systems, nodes - 1 - fixed))


def _section_of_node(inputs: Inputs) -> pd.Series:
    """Nodes joined by feeders that never open are one section, labelled by its first node."""
    nodes, fixed = inputs["node"].index, fixed_sections(inputs)
    ends = tuple(nodes.get_indexer(fixed[column]).astype(np.int32) for column in ("from_node", "to_node"))
    graph = sparse.csr_array((np.ones(len(fixed)), ends), shape=(len(nodes), len(nodes)))
    return nodes.to_series().groupby(connected_components(graph, directed=False)[1]).transform("first")


def tree_reach(b: Builder) -> None:
    """The root sends one token over closed feeders to every section in service, so none is an island.

    With `tree_size` that makes a tree. The count alone would admit a loop plus an island fed by a generator.
    """
    inputs, switches = b.inputs, b.inputs["switch"]
    section = _section_of_node(inputs)
    labels = pd.Index(section[~section.isin(section[root_labels(inputs)])].unique(), dtype=object, name="section")
    if labels.empty:
        return
    sections = b.assembly.tables["section"] = inputs["node"].loc[labels].set_axis(labels)
    terms: list[Terms] = []
    if len(switches):
        most = along(switches, np.bincount(sections["owner"], minlength=len(inputs["system"]))[switches["owner"]])
        tokens = b.operation("tree_tokens", switches.index, lower=-most, upper=most)
        b.require("tree_reach_forward", tokens - b["closed"] * most <= 0)
        b.require("tree_reach_backward", tokens + b["closed"] * most >= 0)
        terms.append(b.gather(tokens, "switch", section[switches["to_node"]], labels))
        terms.append(b.gather(-tokens, "switch", section[switches["from_node"]], labels))
    if len(inputs["candidate_node"]):
        terms.append(b.pick(-b["node_connected"], "candidate_node", labels, labels))
    b.require("tree_reach", b.total(terms, [*inputs.time, labels]) == along(sections, "existing") * 1.0)


def _tree(b: Builder) -> None:
    if len(b.inputs["switch"]):
        switching(b)
    elif len(b.inputs["candidate_feeder"]):
        b.investment(FEEDER_BUILT, "cost_usd")
    if len(b.inputs["replaced_feeder"]):
        reconductoring(b)
    if len(b.inputs["candidate_node"]):
        candidate_nodes(b)
    tree_size(b)
    tree_reach(b)


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    feeders = of_systems(case, schema.FEEDERS, "feeder")
    is_replaced = feeders.index.isin(feeders.get("replaces", []))
    wires = wire_table(feeders) if is_replaced.any() else feeders.iloc[:0]
    return {
        "switch": subset(feeders.drop(wires.index), "switchable or ~existing", "switch"),
        "wire": relabelled(wires, "wire"),
        "replaced_feeder": relabelled(feeders[is_replaced], "replaced_feeder"),
        "candidate_feeder": subset(feeders, "~existing", "candidate_feeder"),
        "candidate_node": subset(of_systems(case, schema.NODES, "node"), "~existing", "candidate_node"),
    }


def _closed(inputs: Inputs, found: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Results give a wire a state too: it is closed while it stands."""
    wires, feeders = inputs["wire"], inputs["feeder"].index
    if len(wires) == 0:
        return {}
    labels = feeders[feeders.isin(wires.index) | feeders.isin(inputs["switch"].index)].rename("switch")
    closed = np.zeros((*map(len, inputs.time), len(labels)))
    stands = standing(wires, inputs["candidate_feeder"].index, found["feeder_built"].to_numpy())
    closed[..., labels.get_indexer(wires.index)] = stands[:, None]
    if "closed" in found:
        closed[..., labels.get_indexer(inputs["switch"].index)] = found["closed"].to_numpy()
    return {"closed": xr.DataArray(closed, [*inputs.time, labels])}


def _stand_feeders(feeders: pd.DataFrame, built: np.ndarray) -> pd.DataFrame:
    new_is_switch = feeders["switchable"].reindex(feeders["replaces"], fill_value=True).to_numpy()
    is_switch = feeders["switchable"].where(feeders["existing"], new_is_switch)
    stands = (feeders["existing"] | (built > 0)) & ~feeders.index.isin(feeders["replaces"][built > 0])
    return feeders.assign(existing=True, switchable=is_switch, replaces="")[stands]


FEEDER_BUILT = Investment(
    Variable("feeder_built", "1", "the candidate feeder stands"),
    kind="feeder",
    nouns=("feeder", "feeders"),
    table=schema.FEEDERS,
    dim="candidate_feeder",
    lifetime="feeder",
    stand=_stand_feeders,
)
NODE_CONNECTED = Investment(
    Variable("node_connected", "1", "the candidate node is connected"),
    kind="node",
    nouns=("node", "nodes"),
    table=schema.NODES,
    dim="candidate_node",
    lifetime="feeder",
    stand=lambda nodes, connected: nodes[nodes["existing"] | (connected > 0)].assign(existing=True),
)
_TREE_ROLE = Role.TARGET | Role.NETWORK
TREE = Component(
    "radiality",
    _tree,
    needs="system",
    tables=_tables,
    variables=(
        Variable("closed", "1", "the switchable or candidate feeder is closed", Role.NETWORK),
        Variable("tree_tokens", role=Role.NETWORK),
    ),
    investments=(FEEDER_BUILT, NODE_CONNECTED),
    rows=(
        Rows("tree_size", _TREE_ROLE, "feeders", "a node cannot be reached", "feeders that cannot open form a loop"),
        Rows("tree_reach", _TREE_ROLE, "sections", "these nodes cannot be reached from the root"),
        Rows("node_supply", unit="feeders", too_little="the node is connected but has no feeder"),
    ),
    derive=_closed,
)
