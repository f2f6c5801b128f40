"""The distribution networks: linearised DistFlow."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from tdplan.case import schema
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows, Variable
from tdplan.model.inputs import Inputs, along
from tdplan.model.items import of_systems
from tdplan.model.labels import TIME
from tdplan.model.network.wires import fixed_sections, flow_range, only_what_stands, root_labels


def _by_system(inputs: Inputs, by_node: object) -> np.ndarray:
    return np.bincount(inputs["node"]["owner"], by_node, len(inputs["system"]))  # type: ignore[arg-type]


def most_supply_mw(b: Builder) -> np.ndarray:
    """For each system, the most that its assets and negative loads can give at once."""
    negative_mw = -b.inputs.node_load.clip(max=0).min(["stage", "period"])
    return b.most_by_owner("node")[:-1] + _by_system(b.inputs, negative_mw)


def _most_flow(b: Builder) -> tuple[np.ndarray, np.ndarray]:
    """For each system, the most MW and Mvar that all its nodes can take or give, which bounds any flow in a tree."""
    inputs, nodes = b.inputs, b.inputs["node"]
    peak_mw, peak_mvar = (
        abs(load).max(["stage", "period"]).to_numpy() for load in (inputs.node_load, inputs.node_reactive_load)
    )
    take_mw = _by_system(inputs, peak_mw * (1 + nodes["responsive"])) + b.most_by_owner("node", takes=True)[:-1]
    reactive_mvar = np.maximum(b.most_by_owner("reactive"), b.most_by_owner("reactive", takes=True))[:-1]
    return np.maximum(take_mw, most_supply_mw(b)), _by_system(inputs, peak_mvar) + reactive_mvar


def _of_system(inputs: Inputs, dim: str, values: object) -> xr.DataArray:
    """A column of `systems.csv`, or one value per system, for each item along `dim`."""
    return along(inputs[dim], along(inputs["system"], values).to_numpy()[inputs[dim]["owner"]])


def voltages(b: Builder) -> None:
    """The squared voltage lies within the system's limits, and at the root within the tap changer's range too."""
    nodes = b.inputs["node"]
    is_root = along(nodes, nodes.index.isin(root_labels(b.inputs)))
    root, lowest, highest, tap = (_of_system(b.inputs, "node", f"{v}_pu") for v in ("v_root", "v_min", "v_max", "tap"))
    lowest, highest = (
        (root + sign * tap).clip(lowest, highest).where(is_root, end) for sign, end in ((-1, lowest), (1, highest))
    )
    b.operation("voltage_squared", nodes.index, lower=lowest**2, upper=highest**2)


def feeder_flow(b: Builder) -> None:
    """|P|, |Q| ≤ rating on a closed feeder; an open one carries nothing."""
    inputs, feeders, switches = b.inputs, b.inputs["feeder"], b.inputs["switch"]
    wires = inputs["wire"]
    kinds = zip(("feeder_flow", "feeder_reactive"), ("node", "reactive"), _most_flow(b), strict=True)
    for name, balance, most in kinds:
        limit = along(feeders, "rating_mva").clip(max=_of_system(inputs, "feeder", most))
        ways = np.ones((2, len(feeders)))
        if len(wires):
            ends = flow_range(b, balance, along(wires, limit.sel(feeder=wires.index.to_numpy())))
            ways[:, feeders.index.get_indexer(wires.index)] = [(end != 0).any(TIME) for end in ends]
        flow = b.operation(name, feeders.index, lower=-limit * ways[0], upper=limit * ways[1])
        if len(wires):
            only_what_stands(b, name, *ends)
        b.carry(balance, flow, feeders, "from_node", "to_node")
        if len(switches):
            switched = b.pick(flow, "feeder", switches.index, switches.index)
            allowed = b["closed"] * along(switches, limit.sel(feeder=switches.index.to_numpy()))
            b.require(f"{name}_open_forward", switched - allowed <= 0)
            b.require(f"{name}_open_backward", switched + allowed >= 0)


def voltage_drop(b: Builder) -> None:
    """v_i − v_j = 2 (r·P + x·Q) / base_kv² on a closed feeder; an open one does not tie the voltages. A
    section's drop is the sum over its wires, of which one carries the flow."""
    inputs, feeders, switches = b.inputs, b.inputs["feeder"], b.inputs["switch"]
    per_ohm = 2 / _of_system(inputs, "feeder", "base_kv") ** 2
    start, end = (b.pick(b["voltage_squared"], "node", feeders[c], feeders.index) for c in ("from_node", "to_node"))
    drop = b["feeder_flow"] * along(feeders, "r_ohm") + b["feeder_reactive"] * along(feeders, "x_ohm")
    if len(wires := inputs["wire"]):
        section = wires["old"].reindex(feeders.index).fillna(feeders.index.to_series())
        sign = along(feeders, wires["sign"].reindex(feeders.index, fill_value=1.0))
        drop = b.gather(drop * sign, "feeder", section, feeders.index)
    mismatch = start - end - drop * per_ohm
    b.require("voltage_drop", mismatch == 0, along(feeders, feeders.index.isin(fixed_sections(inputs).index)))
    if len(switches):
        band = _of_system(inputs, "switch", "v_max_pu") ** 2 - _of_system(inputs, "switch", "v_min_pu") ** 2
        switched = b.pick(mismatch, "feeder", switches.index, switches.index)
        b.require("voltage_drop_switched_upper", switched + b["closed"] * band <= band)
        b.require("voltage_drop_switched_lower", switched - b["closed"] * band >= -band)


def _feeders(b: Builder) -> None:
    voltages(b)
    if len(b.inputs["feeder"]):
        feeder_flow(b)
        voltage_drop(b)


def _voltage(inputs: Inputs, found: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    voltage = found["voltage_squared"] ** 0.5
    if "node_connected" not in found:
        return {"voltage": voltage}
    connected = found["node_connected"].rename(candidate_node="node").reindex(node=inputs["node"].index, fill_value=1)
    return {"voltage": voltage.where(connected == 1)}


FEEDERS = Component(
    "feeders",
    _feeders,
    needs="system",
    tables=lambda case: {"feeder": of_systems(case, schema.FEEDERS, "feeder")},
    variables=(
        Variable("voltage_squared", role=Role.NETWORK, limit="the voltage limit"),
        Variable("feeder_flow", "MW", "active flow, from `from_node`", Role.NETWORK, "the rating"),
        Variable("feeder_reactive", "Mvar", "reactive flow, from `from_node`", Role.NETWORK, "the rating"),
        Variable("voltage", "p.u.", "node voltage; NaN while a candidate node is not connected"),
    ),
    rows=tuple(
        map(
            Rows,
            ("voltage_drop", "voltage_drop_switched_upper", "feeder_flow_open_forward", "feeder_reactive_open_forward"),
        )
    ),
    derive=_voltage,
)
