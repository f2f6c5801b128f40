"""The few operations that every family of constraints is written with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.model.assembly import Assembly
from tdplan.model.families import Investment, Role, Rows, Variable
from tdplan.model.inputs import Inputs, along
from tdplan.model.labels import TIME
from tdplan.model.money import Annuities
from tdplan.model.terms import Constant, Relation, Terms


@dataclass(frozen=True, eq=False)
class Injection:
    """What the items of `table` put into a balance, at the places that its column `place` names.

    `fixed_mw` comes on top of the terms. `gives` and `takes` are the most that
    each can add to, and draw from, the flows of the network.
    """

    balance: str
    source: str
    terms: Terms
    table: pd.DataFrame
    place: str
    gives: np.ndarray
    takes: np.ndarray
    fixed_mw: xr.DataArray | None = None


Quantity = Literal["lost_load", "curtailed", "curtailed_wind", "available_wind", "emissions"]


@dataclass(frozen=True, eq=False)
class Tally:
    """What each item of `table` adds to a quantity that policies and reports count, in MW or t/h."""

    quantity: Quantity
    terms: Terms
    table: pd.DataFrame
    fixed: xr.DataArray | None


class Builder:
    """A model under construction. `usd_per_mwh` are the prices for demand response, or None if there is none."""

    def __init__(
        self, inputs: Inputs, declared: Mapping[str, Variable | Rows], usd_per_mwh: np.ndarray | None = None
    ) -> None:
        self.inputs, self.usd_per_mwh, self._declared = inputs, usd_per_mwh, declared
        self.assembly = Assembly(inputs, frozenset(declared))
        self.injections: list[Injection] = []
        self.investments: list[Investment] = []
        self.annuities: dict[str, Annuities] = {}
        self.tallies: list[Tally] = []
        self.flow_limit_mw: float | None = None
        self._variables: dict[str, Terms] = {}

    def __getitem__(self, name: str) -> Terms:
        return self._variables[name]

    def has(self, name: str) -> bool:
        """Whether this case has any column of a declared variable."""
        return self._declared[name].name in self._variables

    def _variable(self, name: str, coords: list[pd.Index], lower: Constant, upper: Constant, integer: bool) -> Terms:
        self._variables[name] = self.assembly.add_columns(self._declared[name], coords, lower, upper, integer)
        return self._variables[name]

    def operation(
        self, name: str, *coords: pd.Index, lower: Constant = 0.0, upper: Constant = np.inf, integer: bool = False
    ) -> Terms:
        """A declared variable for each stage, period and label."""
        return self._variable(name, [*self.inputs.time, *coords], lower, upper, integer)

    def investment(self, what: Investment, overnight_usd: str | xr.DataArray) -> Terms:
        """What stands in each stage. It never decreases, and an addition keeps the overnight cost of its own stage."""
        inputs, stages, table = self.inputs, self.inputs.stages, self.inputs[what.dim]
        most = inputs.staged(table, what.most) if what.most else xr.DataArray(1.0)
        most = (along(table, "number") <= most) * 1.0 if "number" in table else most
        standing = self._variable(what.name, [stages, table.index], 0.0, most, not what.is_continuous)
        factor = inputs.annuity_factor(table, what.lifetime)
        overnight_usd = inputs.staged(table, overnight_usd) if isinstance(overnight_usd, str) else overnight_usd
        annuities = Annuities(
            overnight_usd.broadcast_like(factor).transpose(*factor.dims).to_numpy(), factor.to_numpy()
        )
        self.assembly.add_cost(standing * factor.copy(data=annuities.of_standing_usd()))
        self.annuities[what.name] = annuities
        if len(stages) > 1:
            stays = Rows(f"{what.name}_stays", Role.ADDITION)
            self.assembly.add_rows(stays, self.added(standing) >= 0, xr.DataArray(stages > 1, [stages]))
        self.investments.append(what)
        return standing

    def in_order(self, name: str, built: Terms, copies: pd.DataFrame) -> None:
        """No copy of a row is built before the one before it."""
        one_before = self.pick(built, copies.index.name, np.roll(copies.index, 1), copies.index)
        self.require(name, built - one_before <= 0, along(copies, "number") > 1)

    def tally(self, quantity: Quantity, terms: Terms, table: pd.DataFrame, fixed: xr.DataArray | None = None) -> None:
        self.tallies.append(Tally(quantity, terms, table, fixed))

    def tallied(self, quantity: Quantity) -> Terms:
        """The terms of a quantity, added up by stage and period."""
        own = (each.terms.sum(each.table.index.name) for each in self.tallies if each.quantity == quantity)
        return self.total(own, self.inputs.time)

    def require(self, name: str, relation: Relation, where: xr.DataArray | None = None) -> None:
        """One row for each label of the relation's dimensions, or for those where the mask is true."""
        if where is None or where.any():
            declared = self._declared.get(name)
            self.assembly.add_rows(declared if isinstance(declared, Rows) else Rows(name), relation, where)

    def pay(self, variable: Terms, usd_per_hour: Constant) -> None:
        self.assembly.add_cost(variable * usd_per_hour * self.inputs.discounted_hours)

    def before(self, variable: Terms) -> Terms:
        """The variable in each period's predecessor."""
        count = len(self.inputs.periods)
        return variable.summed_into("period", self.inputs.previous, np.arange(count), "period", count)

    def added(self, standing: Terms) -> Terms:
        """What stands in each stage and did not in the one before. Without that stage it counts as nothing."""
        stages = self.inputs.stages
        is_known = xr.DataArray((stages == 1) | (stages - 1).isin(stages), [stages])
        return standing * is_known - self.pick(standing, "stage", stages - 1, stages)

    def gather(self, terms: Terms, dim: str, group: object, groups: pd.Index) -> Terms:
        """Sum along `dim` by each item's `group`."""
        self.assembly.indexes[groups.name] = groups
        targets = groups.get_indexer(group)
        return terms.summed_into(dim, np.arange(len(targets)), targets, groups.name, len(groups))

    def pick(self, terms: Terms, dim: str, labels: object, onto: pd.Index) -> Terms:
        """For each item of `onto`, the terms at its label along `dim`; 0 where `dim` lacks that label."""
        self.assembly.indexes[onto.name] = onto
        sources = self.assembly.indexes[dim].get_indexer(labels)
        return terms.summed_into(dim, sources, np.arange(len(onto)), onto.name, len(onto))

    def total(self, terms: Iterable[Terms], coords: Sequence[pd.Index]) -> Terms:
        """The sum of the terms, as an expression that makes a row at every label even if there is no term."""
        self.assembly.indexes |= {index.name: index for index in coords}
        return Terms.total([Terms({index.name: len(index) for index in coords}), *terms])

    def inject(
        self,
        balance: str,
        source: str,
        terms: Terms,
        table: pd.DataFrame,
        place: str,
        gives: object = None,
        takes: object = None,
        fixed_mw: xr.DataArray | None = None,
    ) -> None:
        """Add to the balance (bus, node or reactive) of the places that the column `place` names.

        Reports add up injections by `source`; one that only moves power within its level has none. `gives` and
        `takes` follow from the columns' bounds unless they are given.
        """
        if gives is None or takes is None:
            least, most = self.assembly.reach(terms, table.index)
            most = most if fixed_mw is None else most + fixed_mw.max(TIME).to_numpy()
            gives, takes = most if gives is None else gives, -least if takes is None else takes
        gives_mw, takes_mw = (
            np.broadcast_to(np.asarray(limit, float), len(table)).clip(min=0) for limit in (gives, takes)
        )
        self.injections.append(Injection(balance, source, terms, table, place, gives_mw, takes_mw, fixed_mw))

    def carry(self, balance: str, flow: Terms, table: pd.DataFrame, start: str, end: str, most: object = 0.0) -> None:
        """A flow between two places. Give its `most` if the network's own law does not set it."""
        self.inject(balance, "", flow, table, end, most, most)
        self.inject(balance, "", -flow, table, start, 0.0, 0.0)

    def most_by_owner(self, balance: str, takes: bool = False) -> np.ndarray:
        """For each system and last for the transmission grid, the most that its assets can give, or take, at once."""
        most = np.zeros(len(self.inputs["system"]) + 1)
        for each in self.injections:
            if each.balance == balance:
                np.add.at(most, each.table["owner"].to_numpy(), each.takes if takes else each.gives)
        return most
