"""The whole model, assembled from the registered components."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case
from tdplan.model import registry
from tdplan.model.assets.demand_response import responsive_nodes, shift_limits_mw
from tdplan.model.builder import Builder, Injection, Quantity, Tally
from tdplan.model.declarations import Role
from tdplan.model.inputs import Inputs
from tdplan.model.labels import TIME, Labels
from tdplan.model.money import Annuities
from tdplan.model.outage_programs import OutagePrograms
from tdplan.model.program import Program
from tdplan.model.terms import Terms

if TYPE_CHECKING:
    from linopy import Model


class RegisteredInputs(Inputs):
    """The public `Inputs`. The components are written with its base, which therefore cannot know the registry."""

    @classmethod
    def of(cls, case: Case, coordinated: bool = True) -> Self:
        return cls.from_tables(case, (component.tables for component in registry.components()), coordinated)


class PlanningModel:
    """`program` is the model as arrays, and `linopy` the same for users; if None, that is made when first read.

    `usd_per_mwh` are the prices behind the shift limits, by stage, period and system, or None where there is no
    demand response. A model whose outages are not written out `lacks_outages`, and `whole_program` has them.
    """

    def __init__(
        self,
        inputs: RegisteredInputs,
        linopy: "Model | None",
        program: Program,
        usd_per_mwh: np.ndarray | None,
        injections: Sequence[Injection] = (),
        annuities: Mapping[str, Annuities] | None = None,
        flow_limit_mw: float | None = None,
        tallies: Sequence[Tally] = (),
    ) -> None:
        self.inputs, self.program, self.usd_per_mwh, self.injections = inputs, program, usd_per_mwh, injections
        self.annuities, self.tallies = annuities or {}, tallies
        self._linopy, self._as_built, self.flow_limit_mw = linopy, program, flow_limit_mw
        # Copies with other bounds or costs share these.
        self._written_out: list[Program] = []
        self.outage_programs = OutagePrograms(inputs, flow_limit_mw)

    @property
    def lacks_outages(self) -> bool:
        return len(self.inputs["outage"]) > 0 and "outage_angle" not in self.program.columns.families

    @property
    def whole_program(self) -> Program:
        """`program`, followed by the columns and rows of every outage."""
        if not self.lacks_outages:
            return self.program
        if not self._written_out:
            self._written_out.append(assemble(self.inputs, self.usd_per_mwh, write_outages=True).program)
        whole, own = self._written_out[0], self.program
        arrays = {
            name: np.append(getattr(own, name), getattr(whole, name)[len(own.cost) :])
            for name in ("cost", "lower", "upper")
        }
        return replace(whole, cost=arrays["cost"], lower=arrays["lower"], upper=arrays["upper"])

    @property
    def linopy(self) -> "Model":
        if self._linopy is None:
            self._linopy = self.new_linopy()
        return self._linopy

    def new_linopy(self, draft: bool = False) -> "Model":
        """A linopy model that this one does not keep."""
        from tdplan.model.linopy_form import as_linopy  # linopy is slow to import, and solving does not need it.

        return as_linopy(self.with_program(self._as_built).whole_program, draft)

    @property
    def variables(self) -> list[str]:
        return list(self.program.columns.families)

    def labelled(self, name: str, per_column: np.ndarray) -> xr.DataArray:
        """One variable's part of an array that has a value for each column."""
        columns = self.program.columns
        number = columns.families.index(name)
        coords, (first, end) = (
            columns.layout[number].coords,
            np.searchsorted(columns.family, np.array([number, number + 1], columns.family.dtype)),
        )
        return xr.DataArray(per_column[first:end].reshape([len(index) for index in coords]), coords)

    def values_from(self, saved: xr.Dataset) -> np.ndarray:
        """A value for each column, from variables with this model's dimensions. What they lack is 0."""
        values = np.zeros(len(self.program.cost))
        for name in (name for name in self.variables if name in saved):
            layout, found = self.labelled(name, values), saved[name].reset_coords(drop=True)
            found = found.assign_coords({dim: layout[dim] for dim in TIME if dim in layout.dims})
            values[self.program.columns.of(name)] = (
                found.reindex_like(layout, fill_value=0).transpose(*layout.dims).to_numpy().ravel()
            )
        return values

    def _by_item(self, terms: Terms, table: pd.DataFrame, fixed: xr.DataArray | None, values: np.ndarray) -> np.ndarray:
        sizes = {index.name: len(index) for index in (*self.inputs.time, table.index)}
        by_item = (terms.matrix(sizes, len(values)) @ values).reshape(*sizes.values())
        return by_item + (0 if fixed is None else fixed.transpose(*sizes).to_numpy())

    def tallied(self, quantity: Quantity, values: np.ndarray) -> list[tuple[pd.DataFrame, np.ndarray]]:
        """Each table whose items add to a quantity, with what they add by stage, period and item."""
        own = (each for each in self.tallies if each.quantity == quantity)
        return [(each.table, self._by_item(each.terms, each.table, each.fixed, values)) for each in own]

    def tallied_columns(self, quantity: Quantity) -> np.ndarray:
        own = Terms.total(each.terms.sum(*each.terms.sizes) for each in self.tallies if each.quantity == quantity)
        return own.matrix({}, len(self.program.cost)).toarray()[0] != 0

    def injected_mw(self, balance: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """What each source puts into all buses by stage and period, or into all nodes by stage, period and system."""
        inputs, found = self.inputs, dict[str, np.ndarray]()
        for each in self.injections:
            if each.balance == balance and each.source:
                by_item = self._by_item(each.terms, each.table, each.fixed_mw, values)
                owners = each.table["owner"].to_numpy()[:, None] == np.arange(len(inputs["system"]))
                found[each.source] = found.get(each.source, 0) + (
                    by_item.sum(2) if balance == "bus" else by_item @ owners
                )
        return found

    def column_names(self, columns: np.ndarray) -> list[str]:
        """Name and coordinates, as in `on[1,3,coal]`."""
        return self.program.columns[columns].names()

    def row_names(self, rows: np.ndarray) -> list[str]:
        return self.program.rows[rows].names()

    def column_coordinates(self, column: int) -> dict[str, object]:
        return _place(self.program.columns[np.array([column])])

    def row_coordinates(self, row: int) -> dict[str, object]:
        return _place(self.program.rows[np.array([row])])

    def with_program(self, program: Program) -> "PlanningModel":
        """The same model with other bounds or costs. Only `program` knows of them."""
        changed = copy.copy(self)
        changed.program = program
        return changed

    def at_prices(self, usd_per_mwh: np.ndarray) -> "PlanningModel":
        """The same model with the shift limits of other prices."""
        changed = self.with_shift_limits(np.array(shift_limits_mw(self.inputs, usd_per_mwh)))
        changed.usd_per_mwh = usd_per_mwh
        return changed

    def with_shift_limits(self, limits_mw: np.ndarray) -> "PlanningModel":
        """The same model with these limits on demand response: down and up, by stage, period and node."""
        down_mw, up_mw = limits_mw.reshape(2, -1)
        return self.with_program(self.program.bounded(self.program.columns.of("shift"), -down_mw, up_mw))

    def with_investments(self, values: np.ndarray) -> "PlanningModel":
        """The same model with every investment fixed."""
        return self.with_program(self.program.bounded(self.program.is_investment, values, values))

    def size_by_family(self) -> pd.DataFrame:
        """How many columns, integer columns and rows each family has."""
        columns, rows = self.program.columns, self.program.rows

        def count(labels: Labels, which: np.ndarray | slice = slice(None)) -> pd.Series:
            return pd.Series(np.bincount(labels.family[which], minlength=len(labels.families)), labels.families)

        sizes = {"columns": count(columns), "integer": count(columns, self.program.integer), "rows": count(rows)}
        return pd.concat(sizes, axis=1, sort=False).fillna(0).astype(int)


def _place(label: Labels) -> dict[str, object]:
    return {dim: values[0] for dim, values in label.coordinates(label.family[0]).items()}


def can_respond(case: Case) -> bool:
    """Whether the case has demand response to model."""
    return case.settings.demand_response is not None and len(responsive_nodes(case)) > 0


def prices_of(case: Case, inputs: Inputs, demand_response: bool) -> np.ndarray | None:
    """`prices.csv` by stage, period and system. Without it, zeros, which allow no shift. None if no load responds."""
    if not (demand_response and can_respond(case)):
        return None
    index = pd.MultiIndex.from_product([*inputs.time, inputs["system"].index])
    if case.prices is None:
        return np.zeros(index.levshape)
    prices = case.prices.set_index(["stage", "period", "system"])["usd_per_mwh"]
    return prices.reindex(index).to_numpy(float).reshape(index.levshape)


def assemble(
    inputs: RegisteredInputs,
    usd_per_mwh: np.ndarray | None,
    without: Role = Role.NONE,
    write_outages: bool = False,
    flow_limit_mw: float | None = None,
) -> PlanningModel:
    """Components that have a variable with a role in `without` are left out. `flow_limit_mw` is the most that any
    circuit can carry, if other periods than these must be allowed for."""
    without |= Role.NONE if write_outages else Role.OUTAGE
    builder = Builder(inputs, registry.declarations(), usd_per_mwh)
    builder.flow_limit_mw = flow_limit_mw
    for component in registry.components():
        is_wanted = not any(variable.role & without for variable in component.variables)
        if is_wanted and (component.needs is None or len(inputs[component.needs])):
            component.add(builder)
    reported = [injection for injection in builder.injections if injection.source]
    program = builder.assembly.program()
    return PlanningModel(
        inputs, None, program, usd_per_mwh, reported, builder.annuities, builder.flow_limit_mw, builder.tallies
    )


def build_model(
    case: Case, demand_response: bool = True, coordinated: bool = True, write_outages: bool = True
) -> PlanningModel:
    """The model of a case that has periods. Without `prices.csv` it is the first round's: no load may shift yet."""
    inputs = RegisteredInputs.of(case, coordinated)
    return assemble(inputs, prices_of(case, inputs, demand_response and coordinated), write_outages=write_outages)
