"""`result.nc`: the solution, labelled and with units, and the problem that it solves."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import PERIOD_COLUMNS
from tdplan.model import PlanningModel
from tdplan.results.plan import INVESTMENTS
from tdplan.results.problem import Problem
from tdplan.solve.rounds import bus_prices
from tdplan.solve.search import Solution

FORMAT_VERSION = 1
PROBLEM = "problem_json"
# Name: (units, meaning). The first group are variables of the model.
VARIABLES = {
    "circuit_built": ("1", "the candidate circuit stands"),
    "wind_capacity": ("MW", "wind capacity standing"),
    "storage_built": ("1", "the battery stands"),
    "station_built": ("1", "the charging station stands"),
    "feeder_built": ("1", "the candidate feeder stands"),
    "node_connected": ("1", "the candidate node is connected"),
    "local_generator_built": ("1", "the distribution generator stands"),
    "local_wind_capacity": ("MW", "distribution wind capacity standing"),
    "local_station_built": ("1", "the distribution charging station stands"),
    "on": ("1", "the thermal unit is committed"),
    "output": ("MW", "thermal output"),
    "segment_output": ("MW", "thermal output above the minimum, by cost segment"),
    "reserve": ("MW", "spinning reserve"),
    "curtailment": ("MW", "wind curtailed"),
    "charging": ("1", "the battery may charge, and may not discharge"),
    "charge": ("MW", "battery charge, at the bus"),
    "discharge": ("MW", "battery discharge, at the bus"),
    "energy": ("MWh", "energy stored at the end of the period"),
    "chargers": ("1", "chargers in service"),
    "angle": ("rad", "voltage angle"),
    "line_flow": ("MW", "flow on all existing circuits of the corridor, from `from_bus`"),
    "circuit_flow": ("MW", "flow on the candidate circuit, from `from_bus`"),
    "lost_load": ("MW", "load lost at the bus"),
    "exchange": ("MW", "exchange, positive into the system"),
    "reactive_import": ("Mvar", "reactive power into the system"),
    "closed": ("1", "the switchable or candidate feeder is closed"),
    "feeder_flow": ("MW", "active flow, from `from_node`"),
    "feeder_reactive": ("Mvar", "reactive flow, from `from_node`"),
    "local_segment_output": ("MW", "distribution generator output, by cost segment"),
    "local_reactive": ("Mvar", "distribution generator reactive output"),
    "local_chargers": ("1", "distribution chargers in service"),
    "shift": ("MW", "load added by demand response"),
    "local_lost_load": ("MW", "load lost at the node"),
    "voltage": ("p.u.", "node voltage; NaN while a candidate node is not connected"),
    "price": ("USD/MWh", "bus price, with all investments and integers fixed"),
    "response_price": ("USD/MWh", "the price that set the limits of demand response"),
    "load": ("MW", "load of the bus"),
    "local_load": ("MW", "load of the node, before shifting"),
    "wind_available": ("MW", "wind output before curtailment"),
    "local_wind_output": ("MW", "distribution wind output"),
    "local_output": ("MW", "distribution generator output"),
    "transmission_operation_cost": ("USD", "discounted cost of operating the transmission grid"),
    "distribution_operation_cost": ("USD", "discounted cost of operating the system"),
    **{f"{name}_cost": ("USD", f"discounted cost of `{name}` in the stage") for name in INVESTMENTS},
}


def _derived(model: PlanningModel, solution: Solution, found: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    inputs, program = model.inputs, model.program
    spent_usd = program.cost * solution.values
    derived = {f"{name}_cost": model.labelled(name, spent_usd) for name in INVESTMENTS if name in found}
    operation_usd = np.zeros((len(inputs.stages), len(inputs["system"]) + 1))
    np.add.at(operation_usd, (program.columns.stage, program.columns.system + 1), spent_usd * ~program.is_investment)
    derived["transmission_operation_cost"] = inputs.by_stage(operation_usd[:, 0])
    if len(inputs["bus"]):
        derived["price"] = inputs.bus_load.copy(data=bus_prices(model, solution))
        derived["load"] = inputs.bus_load
    if "exchange" in found:
        derived["distribution_operation_cost"] = xr.DataArray(
            operation_usd[:, 1:], [inputs.stages, inputs["system"].index]
        )
        derived["local_load"] = inputs.load(inputs["node"])
        derived["voltage"] = found["voltage_squared"] ** 0.5
    if "node_connected" in found:
        connected = (
            found["node_connected"].rename(candidate_node="node").reindex(node=inputs["node"].index, fill_value=1)
        )
        derived["voltage"] = derived["voltage"].where(connected == 1)
    if model.usd_per_mwh is not None:
        derived["response_price"] = found["exchange"].copy(data=model.usd_per_mwh)
    for name, capacity, dim in (
        ("wind_available", "wind_capacity", "site"),
        ("local_wind_output", "local_wind_capacity", "local_site"),
    ):
        if capacity in found:
            derived[name] = (found[capacity] * inputs.profile(inputs[dim])).transpose("stage", "period", dim)
    if "local_segment_output" in found:
        derived["local_output"] = found["local_segment_output"].sum("segment")
    return derived


def result_dataset(problem: Problem, model: PlanningModel, solution: Solution) -> xr.Dataset:
    found = {name: model.labelled(name, solution.values + 0.0) for name in model.variables}
    arrays = found | _derived(model, solution, found)
    dataset = xr.Dataset(
        {
            name: arrays[name].assign_attrs(units=units, long_name=meaning)
            for name, (units, meaning) in VARIABLES.items()
            if name in arrays
        },
        attrs={"format_version": FORMAT_VERSION, "case": problem.case.settings.name, "mode": str(problem.mode)},
    )
    periods: pd.DataFrame = model.inputs.periods
    dataset = dataset.assign_coords(
        {"period": periods.index} | {column: ("period", periods[column].to_numpy()) for column in PERIOD_COLUMNS}
    )
    for dim, table in model.inputs.tables.items():
        if dim in dataset.dims and dim != "system" and (table["system"] != "").any():
            dataset = dataset.assign_coords(
                {f"{dim}_{c}": (dim, table[c].to_numpy(object)) for c in ("system", "name")}
            )
    dataset[PROBLEM] = ("problem_byte", np.frombuffer(problem.to_json().encode(), np.uint8))
    dataset[PROBLEM].attrs["long_name"] = "the case and the options, as UTF-8 JSON"
    return dataset
