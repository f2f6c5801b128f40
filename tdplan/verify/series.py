"""What one block's operation adds to `verify.nc`: each check by hour and area."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tdplan.model import ABSENT, Inputs, PlanningModel, Role
from tdplan.model.builder import Quantity
from tdplan.operate.ac_limits import SystemFlow
from tdplan.operate.block import Figures
from tdplan.operate.check import TOLERANCE
from tdplan.operate.operator import Operation
from tdplan.verify.outages import screened
from tdplan.verify.shortfalls import Shortfall

# Name: (units, meaning). Each is by stage, step and area.
HOURLY = {
    "unserved_load": ("MW", "load that is not served"),
    "unmet_reactive": ("Mvar", "reactive power that is lacking, or has nowhere to go"),
    "unmet_charging": ("MW", "charging need that is not met"),
    "unmet_reserve": ("MW", "reserve that is not held"),
    "spilled": ("MW", "power that has nowhere to go"),
    "insecure": ("MW", "needs given up, and power spilled, so that an outage would be survived"),
    "no_operation": ("1", "no operation was found, however much is given up"),
    "no_ac_solution": ("1", "the AC power flow has no solution, so its voltages, loading and losses are missing"),
    "curtailed": ("MW", "renewable output curtailed"),
    "curtailed_wind": ("MW", "the part of that which max_curtailment counts"),
    "available_wind": ("MW", "the wind output that max_curtailment is a share of"),
    "emissions": ("t/h", "CO2 emitted"),
    "lowest_voltage": ("p.u.", "lowest AC voltage"),
    "highest_voltage": ("p.u.", "highest AC voltage"),
    "loading": ("1", "highest AC apparent power over a feeder's rating"),
    "losses": ("MW", "AC losses"),
    "linear_error": ("p.u.", "largest difference between the linear and the AC voltage"),
    "redispatched": ("1", "the system was dispatched again to meet its limits"),
    "cost": ("USD/h", "cost of operation, without any penalty"),
}
# Each is a position along `places`.
PLACED = [f"{name}_at" for name in ("unserved_load", "insecure", "lowest_voltage", "highest_voltage", "loading")]
_OF_SYSTEMS = ("lowest_voltage", "highest_voltage", "loading", "linear_error", "no_ac_solution", "redispatched")
_TALLIED: tuple[Quantity, ...] = ("curtailed", "curtailed_wind", "available_wind", "emissions")


def _named(kind: str, items: pd.DataFrame) -> list[str]:
    return [f"{kind} {name}" for name in items["name"]]


def places(inputs: Inputs) -> pd.Index:
    kinds = {"bus": "bus", "node": "node", "feeder": "feeder", "corridor": "loss of"}
    return pd.Index(
        dict.fromkeys(["", *(name for dim, kind in kinds.items() for name in _named(kind, inputs[dim]))]), dtype=object
    )


def empty_series(inputs: Inputs) -> Figures:
    """By hour, and the grid or a system."""
    shape = len(inputs.periods), 1 + len(inputs["system"])
    series = {name: np.full(shape, np.nan if name in _OF_SYSTEMS else 0.0) for name in HOURLY}
    return series | {name: np.zeros(shape, np.int32) for name in PLACED}


def shortfalls(model: PlanningModel, values: np.ndarray) -> Iterator[tuple[Shortfall, np.ndarray]]:
    """Each family of rows that fell short, with its columns."""
    columns = model.program.columns
    for number in np.unique(columns.family[columns.having(Role.SHORTFALL) & (values > 0)]):
        if isinstance(declared := columns.layout[number].declared, Shortfall) and declared.rows.name:
            yield declared, np.flatnonzero(columns.family == number)


def _add_by_area(series: np.ndarray, items: pd.DataFrame, by_item: np.ndarray) -> None:
    np.add.at(series.T, items["owner"].to_numpy() + 1, by_item.T)


def _add_needs(series: Figures, model: PlanningModel, values: np.ndarray, names: pd.Index) -> None:
    inputs, columns = model.inputs, model.program.columns
    unserved_mw = {dim: np.zeros((len(inputs.periods), len(inputs[dim]))) for dim in ("bus", "node")}
    for items, lost_mw in model.tallied("lost_load", values):
        unserved_mw[str(items.index.name)] += lost_mw[0]
    for declared, own in shortfalls(model, values):
        if declared.is_yearly:
            continue
        at, name = columns[own], str(declared.rows.reported_as)
        if name == "unserved_load" and declared.is_excess:
            name = "spilled"
        elif name == "unserved_load" and (dim := at.layout[at.family[0]].asset) in unserved_mw:
            np.add.at(unserved_mw[dim], (at.period, at.item), values[own])
            # Priced lost load is allowed, so a place that is short even without any load must fail otherwise.
            is_short = values[own] > TOLERANCE
            series["no_operation"][at.period[is_short], at.system[is_short] + 1] = 1
            continue
        np.add.at(series[name], (at.period, at.system + 1), values[own] * declared.rows.mw_per_unit(inputs.settings))
    for dim, mw in unserved_mw.items():
        _add_by_area(series["unserved_load"], inputs[dim], mw)
        place, owners = names.get_indexer(_named(dim, inputs[dim])), inputs[dim]["owner"].to_numpy()
        for owner in np.unique(owners):
            series["unserved_load_at"][:, owner + 1] = place[owners == owner][mw[:, owners == owner].argmax(axis=1)]


def _of_flow(flow: SystemFlow, names: pd.Index) -> Figures:
    ac, nodes = flow.ac, names.get_indexer(_named("node", flow.nodes))
    found = {"losses": ac.losses_mw, "no_ac_solution": ac.has_no_solution * 1.0}
    found["linear_error"] = np.abs(flow.linear_pu - ac.voltage_pu).max(axis=1)
    rated = np.isfinite(flow.feeders["rating_mva"].to_numpy())
    for name, values, sign, place in (
        ("lowest_voltage", ac.voltage_pu, -1, nodes),
        ("highest_voltage", ac.voltage_pu, 1, nodes),
        ("loading", flow.loading[:, rated], 1, names.get_indexer(_named("feeder", flow.feeders[rated]))),
    ):
        if len(place):
            at = (sign * values).argmax(axis=1)
            found |= {name: values[np.arange(len(at)), at], f"{name}_at": place[at] * ~ac.has_no_solution}
    return found


def described(model: PlanningModel, operation: Operation) -> Figures:
    """It runs where the block was operated. `model` has the true costs."""
    inputs, program, values = model.inputs, model.program, operation.values
    series, names = empty_series(inputs), places(inputs)
    _add_needs(series, model, values, names)
    for quantity in _TALLIED:
        for items, amounts in model.tallied(quantity, values):
            _add_by_area(series[quantity], items, amounts[0])
    paid = np.flatnonzero((program.cost != 0) & (program.columns.period != ABSENT))
    np.add.at(
        series["cost"], (program.columns.period[paid], program.columns.system[paid] + 1), (program.cost * values)[paid]
    )
    series["cost"] /= inputs.discounted_hours.to_numpy().T
    for area, (flow, has_margin) in enumerate(zip(operation.flows, operation.has_margin, strict=True), 1):
        for name, each in (_of_flow(flow, names) | {"redispatched": has_margin}).items():
            series[name][:, area] = each
    return series | screened(model, values)
