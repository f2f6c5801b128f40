"""The whole model: how it is assembled, and its two forms, linopy and arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from tdplan.case import Case
from tdplan.errors import SolverError
from tdplan.model.assets import demand_response, stations, storage, thermal
from tdplan.model.assets import renewables as wind
from tdplan.model.builder import ZERO, Builder
from tdplan.model.inputs import TRANSMISSION, Inputs
from tdplan.model.network import balance, feeders, lines, topology
from tdplan.model.program import ABSENT, Labels, Program


def _transmission(b: Builder) -> None:
    has = {dim: len(table) > 0 for dim, table in b.inputs.tables.items()}
    if has["generator"]:
        thermal.commitment(b)
        thermal.unit_reserve(b)
        thermal.ramp(b)
    if has["site"]:
        wind.wind(b)
        wind.wind_target(b)
        wind.curtailment_cap(b)
    thermal.reserve_need(b)
    if has["storage"]:
        storage.storage(b)
    if has["station"]:
        stations.stations(b, local=False)
    if has["line"] or has["circuit"]:
        lines.angles(b)
    if has["line"]:
        lines.line_flow(b)
    if has["circuit"]:
        lines.circuit_flow(b)
        lines.circuit_order(b)


def _distribution(b: Builder, usd_per_mwh: np.ndarray | None) -> None:
    has = {dim: len(table) > 0 for dim, table in b.inputs.tables.items()}
    feeders.interface(b)
    feeders.voltages(b)
    if has["local_generator"]:
        thermal.local_generators(b)
        thermal.new_generator_limit(b)
    if has["local_site"]:
        wind.local_wind(b)
        wind.local_wind_target(b)
    if has["local_station"]:
        stations.stations(b, local=True)
    if has["switch"]:
        topology.switching(b)
    if has["candidate_node"]:
        topology.candidate_nodes(b)
    topology.tree_size(b)
    topology.tree_reach(b)
    if has["feeder"]:
        feeders.feeder_flow(b)
        feeders.voltage_drop(b)
    if usd_per_mwh is not None:
        demand_response.shift(b, usd_per_mwh)
    if b.inputs.settings.operation.lost_load_usd_per_mwh is not None:
        balance.lost_load(b, "node")
        if usd_per_mwh is not None:
            balance.lost_load_within_shifted(b)
    balance.balance(b, "node")
    balance.balance(b, "reactive")


def _assemble(b: Builder, usd_per_mwh: np.ndarray | None) -> linopy.Model:
    _transmission(b)
    if len(b.inputs["system"]):
        _distribution(b, usd_per_mwh)
    if len(b.inputs["bus"]):
        if b.inputs.settings.operation.lost_load_usd_per_mwh is not None:
            balance.lost_load(b, "bus")
        balance.balance(b, "bus")
    return b.finish()


def _labels(families: dict[str, xr.DataArray], order: np.ndarray, tables: dict[str, pd.DataFrame]) -> Labels:
    """Locate each of linopy's labels in `order` along the dimensions of its family."""
    fields = np.full(
        (5, max(int(labels.max()) for labels in families.values()) + 1 if families else 0), ABSENT, np.int32
    )
    for number, labels in enumerate(families.values()):
        position = dict(zip(labels.dims, np.indices(labels.shape, np.int32, sparse=True), strict=True))
        stage, item, system = np.array(ABSENT), np.array(0), np.array(TRANSMISSION)
        for dim, along in position.items():
            if dim == "stage":
                stage = labels["stage"].to_numpy()[along] - 1
            elif dim != "period":
                item = item * labels.sizes[dim] + along
                system = tables[dim]["owner"].to_numpy()[along] if dim in tables else system
        present = labels.to_numpy() >= 0
        where = labels.to_numpy()[present]
        for field, values in zip(fields, (number, stage, position.get("period", ABSENT), system, item), strict=True):
            field[where] = np.broadcast_to(values, labels.shape)[present]
    return Labels(tuple(families), *np.vstack([fields[:, order], np.arange(len(order), dtype=np.int32)]))


def _program(model: linopy.Model, tables: dict[str, pd.DataFrame]) -> Program:
    arrays = model.matrices
    matrix = sparse.csr_array((0, len(arrays.vlabels))) if arrays.A is None else sparse.csr_array(arrays.A)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (np.isfinite(matrix.data).all() and np.isfinite(arrays.b).all() and np.isfinite(arrays.c).all()):
        raise SolverError("the model has a coefficient that is not a finite number")
    whole = Program(
        matrix=matrix,
        cost=arrays.c,
        lower=arrays.lb,
        upper=arrays.ub,
        integer=arrays.vtypes != "C",
        row_lower=np.where(arrays.sense == "<", -np.inf, arrays.b).astype(float),
        row_upper=np.where(arrays.sense == ">", np.inf, arrays.b).astype(float),
        columns=_labels({name: v.labels for name, v in model.variables.items()}, arrays.vlabels, tables),
        rows=_labels({name: c.labels for name, c in model.constraints.items()}, arrays.clabels, tables),
    )
    program = whole.take(columns=~whole.columns.of(ZERO))
    return replace(program, columns=replace(program.columns, origin=np.arange(len(program.cost), dtype=np.int32)))


@dataclass(frozen=True, eq=False)
class PlanningModel:
    """`program` has every row, bound and integer of `linopy`. `usd_per_mwh` are the prices behind the shift limits,
    by stage, period and system, or None where there is no demand response."""

    inputs: Inputs
    linopy: linopy.Model
    program: Program
    usd_per_mwh: np.ndarray | None

    @cached_property
    def _columns(self) -> dict[str, slice]:
        edges = np.searchsorted(self.program.columns.family, np.arange(len(self.program.columns.families) + 1))
        return {name: slice(edges[k], edges[k + 1]) for k, name in enumerate(self.program.columns.families)}

    @property
    def variables(self) -> list[str]:
        return [name for name in self.linopy.variables if name != ZERO]

    def labelled(self, name: str, per_column: np.ndarray) -> xr.DataArray:
        """One variable's part of an array that has a value for each column."""
        labels = self.linopy.variables[name].labels
        return xr.DataArray(per_column[self._columns[name]].reshape(labels.shape), labels.coords, labels.dims)

    def column_names(self, columns: np.ndarray) -> list[str]:
        """Name and coordinates, as in `on[1,3,coal]`."""
        return _names(self.linopy.variables, self.program.columns[columns])

    def row_names(self, rows: np.ndarray) -> list[str]:
        return _names(self.linopy.constraints, self.program.rows[rows])

    def column_coordinates(self, column: int) -> dict[str, object]:
        return _place(self.linopy.variables, self.program.columns[np.array([column])])

    def row_coordinates(self, row: int) -> dict[str, object]:
        return _place(self.linopy.constraints, self.program.rows[np.array([row])])

    def at_prices(self, usd_per_mwh: np.ndarray) -> "PlanningModel":
        """The same model with the shift limits of other prices. Only `program` knows of them."""
        down_mw, up_mw = demand_response.shift_limits_mw(self.inputs, usd_per_mwh)
        program = self.program.bounded(self.program.columns.of("shift"), -down_mw.ravel(), up_mw.ravel())
        return replace(self, program=program, usd_per_mwh=usd_per_mwh)

    def with_investments(self, values: np.ndarray) -> "PlanningModel":
        """The same model with every investment fixed. Only `program` knows of it."""
        return replace(self, program=self.program.bounded(self.program.is_investment, values, values))

    def size_by_family(self) -> pd.DataFrame:
        """How many columns, integer columns and rows each family has."""
        columns, rows = self.program.columns, self.program.rows

        def count(labels: Labels, which: np.ndarray | slice = slice(None)) -> pd.Series:
            return pd.Series(np.bincount(labels.family[which], minlength=len(labels.families)), labels.families)

        sizes = {"columns": count(columns), "integer": count(columns, self.program.integer), "rows": count(rows)}
        return pd.concat(sizes, axis=1, sort=False).drop(ZERO).fillna(0).astype(int)


def _coordinates(family: xr.DataArray, labels: Labels) -> dict[str, np.ndarray]:
    own = [dim for dim in family.dims if dim not in ("stage", "period")]
    items = np.unravel_index(labels.item, [family.sizes[dim] for dim in own]) if own else ()
    position = dict(zip(own, items, strict=True)) | {"period": labels.period}
    return {str(d): labels.stage + 1 if d == "stage" else family[d].to_numpy()[position[d]] for d in family.dims}


def _place(container: linopy.Variables | linopy.Constraints, label: Labels) -> dict[str, object]:
    found = _coordinates(container[label.families[label.family[0]]].labels, label)
    return {dim: values[0] for dim, values in found.items()}


def _names(container: linopy.Variables | linopy.Constraints, labels: Labels) -> list[str]:
    names = np.empty(len(labels), object)
    for number in np.unique(labels.family):
        family, members = labels.families[number], labels.family == number
        places = zip(*_coordinates(container[family].labels, labels[members]).values(), strict=True)
        names[members] = [f"{family}[{','.join(map(str, place))}]" for place in places]
    return list(names)


def can_respond(case: Case) -> bool:
    """Whether the case has demand response to model."""
    nodes = (case.networks[name].nodes for name in case.systems["network"])
    responsive = any((table["responsive"] & (table["peak_mw"] > 0)).any() for table in nodes)
    return responsive and case.settings.demand_response is not None


def _given_prices(case: Case, inputs: Inputs) -> np.ndarray:
    """`prices.csv` by stage, period and system. Without it, zeros, which allow no shift."""
    index = pd.MultiIndex.from_product([*inputs.time, inputs["system"].index])
    if case.prices is None:
        return np.zeros(index.levshape)
    prices = case.prices.set_index(["stage", "period", "system"])["usd_per_mwh"]
    return prices.reindex(index).to_numpy(float).reshape(index.levshape)


def build_model(case: Case, demand_response: bool = True, coordinated: bool = True) -> PlanningModel:
    """The model of a case that has periods. Without `prices.csv` it is the first round's: no load may shift yet."""
    inputs = Inputs.of(case, coordinated)
    usd_per_mwh = _given_prices(case, inputs) if demand_response and coordinated and can_respond(case) else None
    builder = Builder(inputs)
    model = _assemble(builder, usd_per_mwh)
    return PlanningModel(inputs, model, _program(model, builder.tables), usd_per_mwh)
