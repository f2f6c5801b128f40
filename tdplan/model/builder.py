"""The few operations that every family of constraints is written with."""

from collections.abc import Iterable, Sequence

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model.inputs import Inputs, along
from tdplan.model.terms import TERM, Constant, Relation, Terms

ZERO = "zero"


def _members(group_of_item: np.ndarray, groups: int) -> np.ndarray:
    """The items of each group as a row, padded with -1. An item in group -1 is left out."""
    items = np.flatnonzero(group_of_item >= 0)
    items = items[np.argsort(group_of_item[items], kind="stable")]
    group = group_of_item[items]
    rank = np.arange(len(items)) - np.searchsorted(group, group)
    members = np.full((groups, rank.max(initial=0) + 1), -1)
    members[group, rank] = items
    return members


class Builder:
    """A linopy model under construction, with the terms that its balances and objective collect."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.model = linopy.Model()
        self.tables = dict(inputs.tables)
        self.injections: dict[str, list[Terms]] = {"bus": [], "node": [], "reactive": []}
        self._variables: dict[str, Terms] = {}
        self._indexes = {
            index.name: index for index in (*inputs.time, *(table.index for table in self.tables.values()))
        }
        # linopy drops a row with no variable, even an impossible one. A variable fixed at 0 keeps it.
        self._zero = self._variable(ZERO, [], 0.0, 0.0, False)
        self._costs = [self._zero]

    def __getitem__(self, name: str) -> Terms:
        return self._variables[name]

    def _variable(self, name: str, coords: list[pd.Index], lower: Constant, upper: Constant, integer: bool) -> Terms:
        self._indexes |= {index.name: index for index in coords}
        variable = self.model.add_variables(lower, upper, coords or None, name=name, integer=integer)
        self._variables[name] = Terms.of(variable.labels)
        return self._variables[name]

    def operation(
        self, name: str, *coords: pd.Index, lower: Constant = 0.0, upper: Constant = np.inf, integer: bool = False
    ) -> Terms:
        """A variable for each stage, period and label."""
        return self._variable(name, [*self.inputs.time, *coords], lower, upper, integer)

    def investment(
        self, name: str, table: pd.DataFrame, asset: str, overnight_usd: object, max_mw: Constant | None = None
    ) -> Terms:
        """What stands in each stage: a binary, or a capacity up to `max_mw`. It never decreases."""
        stages = self.inputs.stages
        standing = self._variable(name, [stages, table.index], 0.0, 1.0 if max_mw is None else max_mw, max_mw is None)
        self._costs.append(standing * self.inputs.standing_factor(asset) * along(table, overnight_usd))
        self.require(f"{name}_stays", self.added(standing) >= 0, self.inputs.by_stage(stages) > 1)
        return standing

    def require(self, name: str, relation: Relation, where: xr.DataArray | None = None) -> None:
        """One row for each label of the relation's dimensions, or for those where the mask is true."""
        if where is not None and not where.any():
            return
        found = relation.terms.sizes | relation.constant.sizes
        sizes = {dim: found[dim] for dim in ("stage", "period", *map(str, found)) if dim in found}
        labels, coefficients = relation.terms.arrays(sizes)
        dims, constant = list(sizes), relation.constant.set_dims(sizes).to_numpy().astype(float)
        arrays = {"vars": ([*dims, TERM], labels), "coeffs": ([*dims, TERM], coefficients), "rhs": (dims, constant)}
        data = xr.Dataset(
            {**arrays, "sign": (dims, np.full(constant.shape, relation.sign))}, {d: self._indexes[d] for d in dims}
        )
        if np.isnan(constant).any():
            raise ValueError(f"{name} has a right-hand side that is not a number, and linopy would drop its row")
        self.model.add_constraints(linopy.Constraint(data, self.model, skip_broadcast=True), name=name, mask=where)

    def pay(self, variable: Terms, usd_per_hour: Constant) -> None:
        self._costs.append(variable * self.inputs.discounted_hours * usd_per_hour)

    def before(self, variable: Terms) -> Terms:
        """The variable in each period's predecessor."""
        return variable.summed_into("period", self.inputs.previous[:, None], "period")

    def added(self, standing: Terms) -> Terms:
        """What stands in each stage and did not in the one before."""
        return standing - self.pick(standing, "stage", self.inputs.stages - 1, self.inputs.stages)

    def gather(self, terms: Terms, dim: str, group: object, groups: pd.Index) -> Terms:
        """Sum along `dim` by each item's `group`."""
        self._indexes[groups.name] = groups
        return terms.summed_into(dim, _members(groups.get_indexer(group), len(groups)), groups.name)

    def pick(self, terms: Terms, dim: str, labels: object, onto: pd.Index) -> Terms:
        """For each item of `onto`, the terms at its label along `dim`; 0 where `dim` lacks that label."""
        self._indexes[onto.name] = onto
        return terms.summed_into(dim, self._indexes[dim].get_indexer(labels)[:, None], onto.name)

    def inject(self, balance: str, terms: Terms, table: pd.DataFrame, place: str) -> None:
        """Add to the balance of the bus or node that the column `place` names."""
        places = self.tables["bus" if balance == "bus" else "node"].index
        self.injections[balance].append(self.gather(terms, table.index.name, table[place], places))

    def total(self, terms: Iterable[Terms], coords: Sequence[pd.Index]) -> Terms:
        """The sum of the terms, as an expression that makes a row at every label even if there is no term."""
        self._indexes |= {index.name: index for index in coords}
        return Terms.total([self._zero * xr.DataArray(1.0, coords=list(coords)), *terms])

    def finish(self) -> linopy.Model:
        labels, coefficients = Terms.total(self._costs).arrays({})
        objective = xr.Dataset({"vars": (TERM, labels), "coeffs": (TERM, coefficients)})
        self.model.add_objective(linopy.LinearExpression(objective, self.model))
        return self.model
