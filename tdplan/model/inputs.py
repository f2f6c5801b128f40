"""A case laid out along the model's dimensions. Fetching data happens here, algebra elsewhere."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, Settings, by_stage
from tdplan.case.fallback import profile_values
from tdplan.case.growth import growth_factor, growth_of_loads
from tdplan.model import money
from tdplan.model.items import TRANSMISSION, local_label, relabelled

__all__ = ["TRANSMISSION", "Inputs", "TableMaker", "along", "local_label"]

# Gives the items of each dimension that one component brings.
TableMaker = Callable[[Case], Mapping[str, pd.DataFrame]]


def along(table: pd.DataFrame, values: object) -> xr.DataArray:
    """A column of the table, by name, or any values with one per row, as an array along the table's dimension."""
    return xr.DataArray(np.asarray(table[values] if isinstance(values, str) else values), coords=[table.index])


def _stacked(loads: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in loads if len(table)] or loads[:1] or [pd.DataFrame()]
    return pd.concat(filled, ignore_index=True).rename_axis("load")


@dataclass(frozen=True, eq=False)
class Inputs:
    """`tables` maps each dimension of assets to its rows. All have `name`, `system` and `owner`, the position of
    the system or `TRANSMISSION`. `bus_loads` and `node_loads` have a place, a peak and a profile in each row.

    Where the periods are only a block of the year, `whole_year_h` is the weight of them all.
    `only_stage`, counted from 0, leaves the other stages out.
    """

    settings: Settings
    periods: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    bus_loads: pd.DataFrame
    node_loads: pd.DataFrame = field(default_factory=pd.DataFrame)
    whole_year_h: float | None = None
    only_stage: int | None = None

    @classmethod
    def from_tables(cls, case: Case, makers: Iterable[TableMaker], coordinated: bool) -> Self:
        """Without coordination, each system is only its nodes' load, added to its bus."""
        assert case.periods is not None
        loads, node_loads = [case.all_loads()], []
        for system, (bus, network) in case.systems[["bus", "network"]].iterrows():
            own = case.networks[network].all_loads()
            node_loads.append(own.assign(node=[local_label(system, node) for node in own["node"]]))
            loads += [] if coordinated else [own.assign(bus=bus)]
        if not coordinated:
            case, node_loads = replace(case, systems=case.systems.iloc[:0]), []
        tables = {dim: items for make in makers for dim, items in make(case).items()}
        bus_loads, joined = (_stacked(each) for each in (loads, node_loads))
        return cls(case.settings, relabelled(case.periods, "period"), tables, bus_loads, joined)

    def __getitem__(self, dim: str) -> pd.DataFrame:
        return self.tables[dim]

    @cached_property
    def stages(self) -> pd.Index:
        every = np.arange(1, self.settings.horizon.stages + 1)
        return pd.Index(every if self.only_stage is None else every[[self.only_stage]], name="stage")

    def in_stages(self, of_every_stage: object) -> np.ndarray:
        """From values for each stage of the horizon, those of the modelled stages."""
        return np.asarray(of_every_stage, float)[self.stages.to_numpy() - 1]

    @property
    def time(self) -> list[pd.Index]:
        return [self.stages, self.periods.index]

    def by_stage(self, values: object) -> xr.DataArray:
        return xr.DataArray(self.in_stages(values), coords=[self.stages])

    def by_period(self, column: str) -> xr.DataArray:
        return along(self.periods, column)

    @cached_property
    def growth(self) -> xr.DataArray:
        return self.by_stage(growth_factor(self.settings.horizon))

    @cached_property
    def discounted_hours(self) -> xr.DataArray:
        """What 1 $/h costs today, by stage and period."""
        return self.by_stage(money.operation_factor(self.settings.horizon)) * self.by_period("weight_h")

    @cached_property
    def year_h(self) -> float:
        return self.whole_year_h or float(self.periods["weight_h"].sum())

    @property
    def has_integer_commitment(self) -> bool:
        return self.settings.operation.commitment == "integer"

    def standing_factor(self, asset: str) -> xr.DataArray:
        return self.by_stage(money.standing_factor(self.settings.horizon, self.settings.lifetime_years[asset]))

    def annuity_factor(self, table: pd.DataFrame, asset: str) -> xr.DataArray:
        """The share of its overnight cost that each row pays in a stage, upkeep included. `asset` has the lifetime of
        those that give none; a row that cannot be built needs none at all."""
        horizon, usual_years = self.settings.horizon, self.settings.lifetime_years.get(asset, 1.0)
        own = table.reindex(columns=["lifetime_years", "upkeep"]).fillna({"lifetime_years": usual_years, "upkeep": 0.0})
        terms, kind = np.unique(own.to_numpy(float), axis=0, return_inverse=True)
        factors = np.array([money.standing_factor(horizon, years, upkeep) for years, upkeep in terms])[kind.ravel()]
        return xr.DataArray(self.in_stages(np.transpose(factors)), [self.stages, table.index])

    def staged(self, table: pd.DataFrame, column: str) -> xr.DataArray:
        """A column that may change by stage."""
        values = by_stage(table, column, self.settings.horizon.stages)
        return xr.DataArray(self.in_stages(values), [self.stages, table.index])

    def summed(self, values: xr.DataArray, group: pd.Series, groups: pd.Index) -> xr.DataArray:
        """Values along the index of `group`, added up by it."""
        values = values.transpose(..., group.index.name)
        total = np.zeros((*values.shape[:-1], len(groups)))
        np.add.at(total.T, groups.get_indexer(group), values.to_numpy().T)
        return xr.DataArray(total, [*(values.indexes[dim] for dim in values.dims[:-1]), groups])

    @cached_property
    def blocks(self) -> list[np.ndarray]:
        """The positions of each block's periods, in order."""
        return list(self.periods.groupby("block", sort=False).indices.values())

    @cached_property
    def previous(self) -> np.ndarray:
        """The position of the period before each, cyclic within its block."""
        previous = np.empty(len(self.periods), int)
        for block in self.blocks:
            previous[block] = np.roll(block, 1)
        return previous

    def profile(self, table: pd.DataFrame, column: str = "profile") -> xr.DataArray:
        """Each row's profile by period."""
        return xr.DataArray(profile_values(table, self.periods, column), coords=[self.periods.index, table.index])

    def load(self, table: pd.DataFrame, column: str = "peak_mw") -> xr.DataArray:
        """Each row's own load, by stage and period."""
        profile = self.profile(table, "q_profile" if column == "peak_mvar" and "q_profile" in table else "profile")
        growth = xr.DataArray(self.in_stages(growth_of_loads(self.settings.horizon, table)), [self.stages, table.index])
        return (growth * profile * self.staged(table, column)).transpose("stage", "period", ...)

    @cached_property
    def bus_load(self) -> xr.DataArray:
        """MW by stage, period and bus."""
        return self.summed(self.load(self.bus_loads), self.bus_loads["bus"], self["bus"].index)

    @cached_property
    def node_load(self) -> xr.DataArray:
        """MW by stage, period and node."""
        return self.summed(self.load(self.node_loads), self.node_loads["node"], self["node"].index)

    @cached_property
    def node_reactive_load(self) -> xr.DataArray:
        """Mvar by stage, period and node."""
        return self.summed(self.load(self.node_loads, "peak_mvar"), self.node_loads["node"], self["node"].index)

    def node_peak(self, column: str = "peak_mw") -> xr.DataArray:
        """The sum of each node's peaks by stage, before growth."""
        return self.summed(self.staged(self.node_loads, column), self.node_loads["node"], self["node"].index)
