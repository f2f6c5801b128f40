"""The few operations that every family of constraints is written with."""

from collections.abc import Iterable, Sequence

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model.inputs import Inputs, along

Expression = linopy.Variable | linopy.LinearExpression
Bound = float | xr.DataArray
ZERO = "zero"
TERM = "_term"


def _as_expression(expression: Expression) -> linopy.LinearExpression:
    return expression.to_linexpr() if isinstance(expression, linopy.Variable) else expression


def _members(group_of_item: np.ndarray, groups: int) -> np.ndarray:
    """The items of each group as a row, padded with -1. An item in group -1 is left out."""
    items = np.flatnonzero(group_of_item >= 0)
    rank = pd.Series(items).groupby(group_of_item[items]).cumcount().to_numpy()
    members = np.full((groups, rank.max(initial=0) + 1), -1)
    members[group_of_item[items], rank] = items
    return members


class Builder:
    """A linopy model under construction, with the terms that its balances and objective collect."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.model = linopy.Model()
        self.tables = dict(inputs.tables)
        self.injections: dict[str, list[linopy.LinearExpression]] = {"bus": [], "node": [], "reactive": []}
        self._costs: list[linopy.LinearExpression] = []
        # linopy drops a row with no variable, even an impossible one. A variable fixed at 0 keeps it.
        self._zero = self.model.add_variables(0, 0, name=ZERO)

    def __getitem__(self, name: str) -> linopy.Variable:
        return self.model.variables[name]

    def operation(
        self, name: str, *coords: pd.Index, lower: Bound = 0.0, upper: Bound = np.inf, integer: bool = False
    ) -> linopy.Variable:
        """A variable for each stage, period and label."""
        return self.model.add_variables(lower, upper, [*self.inputs.time, *coords], name=name, integer=integer)

    def investment(
        self, name: str, table: pd.DataFrame, asset: str, overnight_usd: object, max_mw: Bound | None = None
    ) -> linopy.Variable:
        """What stands in each stage: a binary, or a capacity up to `max_mw`. It never decreases."""
        stages, binary = self.inputs.stages, max_mw is None
        upper = 1 if binary else max_mw
        standing = self.model.add_variables(0, upper, [stages, table.index], name=name, integer=binary)
        self._costs.append(standing * (self.inputs.standing_factor(asset) * along(table, overnight_usd)))
        if len(stages) > 1:
            earlier = standing.isel(stage=slice(None, -1)).assign_coords(stage=stages[1:])
            self.require(f"{name}_stays", standing.isel(stage=slice(1, None)) - earlier >= 0)
        return standing

    def require(self, name: str, constraint: linopy.Constraint, where: xr.DataArray | None = None) -> None:
        if where is not None:
            if not where.any():
                return
            where = where.broadcast_like(constraint.rhs)
        self.model.add_constraints(constraint, name=name, mask=where)

    def pay(self, variable: linopy.Variable, usd_per_hour: Bound) -> None:
        self._costs.append(variable * (self.inputs.discounted_hours * usd_per_hour))

    def before(self, variable: linopy.Variable) -> linopy.Variable:
        """The variable in each period's predecessor."""
        return variable.isel(period=self.inputs.previous).assign_coords(period=self.inputs.periods.index)

    def gather(self, expression: Expression, dim: str, group: object, groups: pd.Index) -> linopy.LinearExpression:
        """Sum along `dim` by each item's `group`. A group with no item gets an empty sum, never an absent one."""
        data = _as_expression(expression).data
        return self._summed(data, dim, _members(groups.get_indexer(group), len(groups)), groups)

    def pick(self, expression: Expression, dim: str, labels: object, onto: pd.Index) -> linopy.LinearExpression:
        """For each item of `onto`, the expression at its label along `dim`; 0 where `dim` lacks that label."""
        data = _as_expression(expression).data
        return self._summed(data, dim, data.indexes[dim].get_indexer(labels)[:, None], onto)

    def _summed(self, data: xr.Dataset, dim: str, members: np.ndarray, onto: pd.Index) -> linopy.LinearExpression:
        others = [other for other in data["vars"].dims if other not in (dim, TERM)]

        def taken(name: str, padding: int) -> tuple[list[object], np.ndarray]:
            values = data[name].transpose(*others, dim, TERM).to_numpy().take(members, axis=-2)
            values[..., members < 0, :] = padding
            return [*others, onto.name, TERM], values.reshape(*values.shape[:-2], -1)

        coords = {other: data.indexes[other] for other in others} | {onto.name: onto}
        terms = xr.Dataset({"vars": taken("vars", -1), "coeffs": taken("coeffs", 0)}, coords)
        return linopy.LinearExpression(terms, self.model)

    def inject(self, balance: str, expression: Expression, table: pd.DataFrame, place: str) -> None:
        """Add to the balance of the bus or node that the column `place` names."""
        places = self.tables["bus" if balance == "bus" else "node"].index
        self.injections[balance].append(self.gather(expression, table.index.name, table[place], places))

    def total(self, terms: Iterable[Expression], coords: Sequence[pd.Index]) -> linopy.LinearExpression:
        """The sum of the terms, as an expression that makes a row at every label even if there is no term."""
        anchor = self._zero * xr.DataArray(1.0, coords=list(coords))
        return linopy.merge([anchor, *map(_as_expression, terms)])

    def finish(self) -> linopy.Model:
        self.model.add_objective(linopy.merge([self._zero * 1.0, *(cost.sum() for cost in self._costs)]))
        return self.model
