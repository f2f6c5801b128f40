"""`result.nc`: the solution, labelled and with units, and the problem that it solves."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import PERIOD_COLUMNS
from tdplan.decompose.rounds import bus_prices
from tdplan.decompose.search import Solution
from tdplan.model import Inputs, PlanningModel, registry
from tdplan.model.declarations import Variable
from tdplan.operate.block import Block
from tdplan.operate.passes import Known
from tdplan.results.netcdf import loaded
from tdplan.results.problem import Problem

FORMAT_VERSION = 1
PROBLEM = "problem_json"
_OF_THE_WHOLE = (
    Variable("price", "USD/MWh", "bus price, with all investments and integers fixed"),
    Variable("response_price", "USD/MWh", "the price that set the limits of demand response"),
    Variable("transmission_operation_cost", "USD", "discounted cost of operating the transmission grid"),
    Variable("distribution_operation_cost", "USD", "discounted cost of operating the system"),
    Variable("dispatch", "MW", "what each source puts into the transmission grid"),
    Variable("system_dispatch", "MW", "what each source puts into the system"),
)
Arrays = dict[str, xr.DataArray]


def _described(arrays: Arrays) -> Arrays:
    """Those that have a meaning. One that nothing declares raises."""
    costs = [
        Variable(f"{each.name}_cost", "USD", f"discounted cost of `{each.name}` in the stage")
        for each in registry.investments()
    ]
    declared = {each.name: each for each in registry.declarations().values() if isinstance(each, Variable)}
    declared |= {each.name: each for each in (*_OF_THE_WHOLE, *costs)}
    return {
        name: array.assign_attrs(units=declared[name].unit, long_name=declared[name].meaning)
        for name, array in arrays.items()
        if declared[name].meaning
    }


def _costs(model: PlanningModel, values: np.ndarray) -> Arrays:
    inputs, program = model.inputs, model.program
    spent_usd, systems = program.cost * values, inputs["system"].index
    built = [each.name for each in registry.investments() if each.name in model.variables]
    standing = {name: model.labelled(name, values) for name in built}
    costs = {
        f"{name}_cost": each.copy(data=model.annuities[name].paid_usd(each.to_numpy()))
        for name, each in standing.items()
    }
    operation_usd = np.zeros((len(inputs.stages), len(systems) + 1))
    np.add.at(operation_usd, (program.columns.stage, program.columns.system + 1), spent_usd * ~program.is_investment)
    costs["transmission_operation_cost"] = xr.DataArray(operation_usd[:, 0], [inputs.stages])
    if len(systems):
        costs["distribution_operation_cost"] = xr.DataArray(operation_usd[:, 1:], [inputs.stages, systems])
    return costs


def _prices(model: PlanningModel, solution: Solution) -> Arrays:
    inputs, prices = model.inputs, {}
    if len(inputs["bus"]):
        prices["price"] = inputs.bus_load.copy(data=bus_prices(model, solution))
    if model.usd_per_mwh is not None:
        prices["response_price"] = xr.DataArray(model.usd_per_mwh, [*inputs.time, inputs["system"].index])
    return prices


def _dispatch(model: PlanningModel, values: np.ndarray) -> Arrays:
    """Each balance by source. With the load, it adds up to 0."""
    inputs, found = model.inputs, {}

    def stacked(power_mw: dict[str, np.ndarray], dim: str, *coords: pd.Index) -> xr.DataArray:
        sources = pd.Index(list(power_mw), dtype=object, name=dim)
        return xr.DataArray(np.stack(list(power_mw.values()), axis=-1) + 0.0, [*inputs.time, *coords, sources])

    if len(inputs["bus"]):
        load_mw = inputs.bus_load.to_numpy().sum(axis=2)
        found["dispatch"] = stacked(model.injected_mw("bus", values) | {"load": -load_mw}, "source")
    if len(systems := inputs["system"].index):
        owners = inputs["node"]["owner"].to_numpy()[:, None] == np.arange(len(systems))
        power_mw = model.injected_mw("node", values) | {"load": -inputs.node_load.to_numpy() @ owners}
        found["system_dispatch"] = stacked(power_mw, "system_source", systems)
    return found


def _with_item_coordinates(dataset: xr.Dataset, inputs: Inputs) -> xr.Dataset:
    """Each item's system, name and kind, where its label and its investment do not say them."""
    # A result's switches include the wires, which the model does not switch.
    for dim, items in {**inputs.tables, "switch": inputs["feeder"]}.items():
        if dim in dataset.dims and dim != "system":
            is_local = (items["system"] != "").any()
            needed = {
                "system": is_local,
                "name": is_local or (items["name"] != items.index).any(),
                "kind": "kind" in items,
            }
            rows = items.loc[dataset[dim].to_numpy()]
            dataset = dataset.assign_coords(
                {f"{dim}_{column}": (dim, rows[column].to_numpy(object)) for column in needed if needed[column]}
            )
    return dataset


def stored_problem(result: xr.Dataset, path: Path) -> Problem:
    return Problem.from_json(result[PROBLEM].to_numpy().tobytes(), path)


def upgraded(result: xr.Dataset, path: Path) -> xr.Dataset:
    """A stored result, with the dispatch and the items' names if it lacks them. Unsaved variables inject nothing."""
    if "dispatch" in result or "load" not in result:
        return result
    model = stored_problem(result, path).build()
    values = model.values_from(result)
    return _with_item_coordinates(result.assign(_described(_dispatch(model, values))), model.inputs)


def saved_operation(result: xr.Dataset) -> Known:
    """Each block's part of a result, which may be on disk."""
    names = [name for name in (*registry.declarations(), "price") if name in result]

    def of_block(block: Block) -> xr.Dataset:
        first, last = block.hours[[0, -1]]
        own = result[names].isel(stage=slice(block.stage, block.stage + 1), period=slice(first, last + 1))
        own = loaded(own).isel(period=block.hours - first)
        if "voltage" in own:
            # A node that is not connected has no voltage, and may have that of any other in its system.
            by_node, systems = own["voltage"].to_numpy()[0], own["node_system"].to_numpy()
            filled = pd.DataFrame(by_node.T).groupby(systems).transform("first").to_numpy().T
            own["voltage_squared"] = own["voltage"].copy(data=np.where(np.isnan(by_node), filled, by_node)[None] ** 2)
        return own

    return of_block


def solution_arrays(model: PlanningModel, solution: Solution) -> Arrays:
    values = solution.values + 0.0  # No zero has a sign.
    found = {name: model.labelled(name, values) for name in model.variables}
    for component in registry.components():
        if component.needs is None or len(model.inputs[component.needs]):
            found |= component.derive(model.inputs, found)
    found |= _costs(model, solution.values) | _prices(model, solution) | _dispatch(model, solution.values)
    return _described(found)


def with_periods(dataset: xr.Dataset, periods: pd.DataFrame) -> xr.Dataset:
    return dataset.assign_coords(
        {"period": periods.index} | {column: ("period", periods[column].to_numpy()) for column in PERIOD_COLUMNS}
    )


def result_dataset(problem: Problem, model: PlanningModel, solution: Solution) -> xr.Dataset:
    dataset = xr.Dataset(
        solution_arrays(model, solution),
        attrs={"format_version": FORMAT_VERSION, "case": problem.case.settings.name, "mode": str(problem.mode)},
    )
    dataset = _with_item_coordinates(with_periods(dataset, model.inputs.periods), model.inputs)
    dataset[PROBLEM] = ("problem_byte", np.frombuffer(problem.to_json().encode(), np.uint8))
    dataset[PROBLEM].attrs["long_name"] = "the case and the options, as UTF-8 JSON"
    return dataset
