"""Sections that never open, and whose wire may be replaced. They need no switch: what stands carries the flow."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from tdplan.model.builder import Builder
from tdplan.model.inputs import Inputs, along, local_label
from tdplan.model.labels import TIME

WIRE_ROWS = tuple(f"feeder_{kind}_wire_{way}" for kind in ("flow", "reactive") for way in ("forward", "backward"))


def root_labels(inputs: Inputs) -> list[str]:
    return [local_label(system, root) for system, root in inputs["system"]["root"].items()]


def wire_table(feeders: pd.DataFrame) -> pd.DataFrame:
    """The old and new wires of those sections. `old` names the section, and `sign` is −1 for a wire that is listed the
    other way round."""
    old = feeders["replaces"].where(feeders["replaces"].isin(feeders.index), feeders.index.to_series())
    sign = np.where(feeders["from_node"].to_numpy() == feeders["from_node"][old].to_numpy(), 1.0, -1.0)
    is_wire = old.isin(feeders["replaces"]).to_numpy() & ~feeders["switchable"][old].to_numpy(bool)
    return feeders.assign(old=old, sign=sign)[is_wire]


def _sections(inputs: Inputs) -> pd.DataFrame:
    """The feeders, with each section's old wire in the place of all its wires."""
    wires = inputs["wire"]
    return inputs["feeder"].drop(wires.index[~wires["existing"].to_numpy(bool)])


def fixed_sections(inputs: Inputs) -> pd.DataFrame:
    """Those that never open."""
    return _sections(inputs).drop(inputs["switch"].index)


def standing(wires: pd.DataFrame, candidates: pd.Index, built: np.ndarray) -> np.ndarray:
    """1 for the wires that stand, and 0 for the others. The last axis of `built` runs along the candidates."""
    is_new = ~wires["existing"].to_numpy(bool)
    new, stands = built[..., candidates.get_indexer(wires.index[is_new])], np.ones((*built.shape[:-1], len(wires)))
    stands[..., is_new] = new
    np.subtract.at(stands.T, wires.index.get_indexer(wires["old"][is_new]), new.T)
    return stands


def _beyond(inputs: Inputs) -> sparse.csr_array:
    """For each wire, the nodes that only its section can reach: 1 if it points to them, and −1 if away. None if the
    section lies on a loop."""
    nodes, links, wires = inputs["node"].index, _sections(inputs), inputs["wire"]
    count, roots = len(nodes), nodes.get_indexer(root_labels(inputs))
    start, end = (nodes.get_indexer(links[column]) for column in ("from_node", "to_node"))
    # One further node joins the roots, so that one search spans all systems.
    edges = np.array([np.append(start, np.full(len(roots), count)), np.append(end, roots)], np.int32)
    graph = sparse.csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(count + 1, count + 1))
    reached, parent = breadth_first_order(graph, count, directed=False)
    pairs, above, node = [], reached[1:], reached[1:]
    while len(node):
        pairs.append([above, node])
        above, node = (each[parent[above] != count] for each in (parent[above], node))
    ends = np.hstack(pairs)
    below = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    crossing = below[:, end] - below[:, start]
    alone = sparse.diags_array((abs(crossing).sum(axis=1) == 1) * 1.0) @ crossing
    own = sparse.csr_array(alone.T)[links.index.get_indexer(wires["old"])]
    return sparse.csr_array(sparse.diags_array(wires["sign"].to_numpy()) @ own @ below)


def flow_range(b: Builder, balance: str, limit: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The least and the most that each wire carries in each period while it stands: what the nodes beyond it can give
    and take, within its `limit`. The nearer these are to the real flow, the better a relaxation sees the voltages."""
    inputs, nodes, beyond = b.inputs, b.inputs["node"], _beyond(b.inputs)
    load = (inputs.node_load if balance == "node" else inputs.node_reactive_load).to_numpy()
    takes, gives = load.clip(min=0), (-load).clip(min=0)
    if balance == "node":
        takes += nodes["responsive"].to_numpy() * abs(load).max(axis=(0, 1))
    for each in b.injections:
        if each.balance == balance:
            at = nodes.index.get_indexer(each.table[each.place])
            takes, gives = (
                total + np.bincount(at, own, len(nodes)) for total, own in ((takes, each.takes), (gives, each.gives))
            )
    towards, away, most = beyond.maximum(0), (-beyond).maximum(0), limit.to_numpy()

    def carried(ahead: np.ndarray, behind: np.ndarray) -> xr.DataArray:
        total = towards @ ahead.reshape(-1, len(nodes)).T + away @ behind.reshape(-1, len(nodes)).T
        total = np.where(abs(beyond).sum(axis=1) > 0, np.minimum(total.T, most), most)
        return xr.DataArray(total.reshape(*load.shape[:2], -1), [*inputs.time, inputs["wire"].index])

    return -carried(gives, takes), carried(takes, gives)


def only_what_stands(b: Builder, name: str, least: xr.DataArray, most: xr.DataArray) -> None:
    """A wire carries nothing unless it stands. A direction that it never carries is closed by the flow's bounds."""
    wires, candidates, built = b.inputs["wire"], b.inputs["candidate_feeder"], b["feeder_built"]
    flow, is_old = b.pick(b[name], "feeder", wires.index, wires.index), along(wires, "existing") * 1.0
    change = b.pick(built, "candidate_feeder", wires.index, wires.index) - b.gather(
        built, "candidate_feeder", candidates["replaces"], wires.index
    )
    b.require(f"{name}_wire_forward", flow - change * most <= is_old * most, (most > 0).any(TIME))
    b.require(f"{name}_wire_backward", flow - change * least >= is_old * least, (least < 0).any(TIME))
