"""The distribution networks: the interface, and linearised DistFlow."""

import numpy as np
import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.inputs import Inputs, along, local_label
from tdplan.model.network.angle_spread import most_local_supply_mw


def root_labels(inputs: Inputs) -> list[str]:
    return [local_label(system, root) for system, root in inputs["system"]["root"].items()]


def interface(b: Builder) -> None:
    """Exchange, positive into the system, leaves the bus and enters at the root, as does free reactive power."""
    systems = b.inputs["system"].assign(root=root_labels(b.inputs))
    limit_mvar = along(systems, "limit_mvar")
    exchange = b.operation(
        "exchange", systems.index, lower=-along(systems, "export_mw"), upper=along(systems, "import_mw")
    )
    reactive = b.operation("reactive_import", systems.index, lower=-limit_mvar, upper=limit_mvar)
    b.inject("bus", -exchange, systems, "bus")
    b.inject("node", exchange, systems, "root")
    b.inject("reactive", reactive, systems, "root")


def _of_system(inputs: Inputs, dim: str, values: object) -> xr.DataArray:
    """A column of `systems.csv`, or one value per system, for each item along `dim`."""
    return along(inputs[dim], along(inputs["system"], values).to_numpy()[inputs[dim]["owner"]])


def voltages(b: Builder) -> None:
    """The squared voltage lies within the system's limits, and is fixed at the root."""
    nodes = b.inputs["node"]
    is_root = along(nodes, nodes.index.isin(root_labels(b.inputs)))
    root, lowest, highest = (_of_system(b.inputs, "node", f"v_{which}_pu") ** 2 for which in ("root", "min", "max"))
    b.operation("voltage_squared", nodes.index, lower=root.where(is_root, lowest), upper=root.where(is_root, highest))


def _most_flow(inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """For each system, the most MW and Mvar that all its nodes can take or give, which bounds any flow in a tree."""
    nodes, units, chargers = inputs["node"], inputs["local_generator"], inputs["local_station"]
    take_mw, reactive_mvar = np.zeros((2, len(inputs["system"])))
    peak_mw, peak_mvar = (
        abs(inputs.load(nodes, c)).max(["stage", "period"]).to_numpy() for c in ("peak_mw", "peak_mvar")
    )
    np.add.at(take_mw, nodes["owner"], peak_mw * (1 + nodes["responsive"]))
    np.add.at(reactive_mvar, nodes["owner"], peak_mvar)
    if len(chargers):
        np.add.at(take_mw, chargers["owner"], chargers["chargers"] * inputs.settings.ev.charger_mw)
    if len(units):
        np.add.at(reactive_mvar, units["owner"], units[["q_min_mvar", "q_max_mvar"]].abs().max(axis=1))
    return np.maximum(take_mw, most_local_supply_mw(inputs)), reactive_mvar


def feeder_flow(b: Builder) -> None:
    """|P|, |Q| ≤ rating on a closed feeder; an open one carries nothing."""
    inputs, feeders, switches = b.inputs, b.inputs["feeder"], b.inputs["switch"]
    kinds = zip(("feeder_flow", "feeder_reactive"), ("node", "reactive"), _most_flow(inputs), strict=True)
    for name, balance, most in kinds:
        limit = along(feeders, "rating_mva").clip(max=_of_system(inputs, "feeder", most))
        flow = b.operation(name, feeders.index, lower=-limit, upper=limit)
        b.inject(balance, flow, feeders, "to_node")
        b.inject(balance, -flow, feeders, "from_node")
        if len(switches):
            switched = b.pick(flow, "feeder", switches.index, switches.index)
            allowed = b["closed"] * along(switches, limit.sel(feeder=switches.index.to_numpy()))
            b.require(f"{name}_open_forward", switched - allowed <= 0)
            b.require(f"{name}_open_backward", switched + allowed >= 0)


def voltage_drop(b: Builder) -> None:
    """v_i − v_j = 2 (r·P + x·Q) / base_kv² on a closed feeder; an open one does not tie the voltages."""
    inputs, feeders, switches = b.inputs, b.inputs["feeder"], b.inputs["switch"]
    per_ohm = 2 / _of_system(inputs, "feeder", "base_kv") ** 2
    start, end = (b.pick(b["voltage_squared"], "node", feeders[c], feeders.index) for c in ("from_node", "to_node"))
    mismatch = (
        start
        - end
        - b["feeder_flow"] * per_ohm * along(feeders, "r_ohm")
        - b["feeder_reactive"] * per_ohm * along(feeders, "x_ohm")
    )
    b.require("voltage_drop", mismatch == 0, along(feeders, ~feeders.index.isin(switches.index)))
    if len(switches):
        band = _of_system(inputs, "switch", "v_max_pu") ** 2 - _of_system(inputs, "switch", "v_min_pu") ** 2
        switched = b.pick(mismatch, "feeder", switches.index, switches.index)
        b.require("voltage_drop_switched_upper", switched + b["closed"] * band <= band)
        b.require("voltage_drop_switched_lower", switched - b["closed"] * band >= -band)
