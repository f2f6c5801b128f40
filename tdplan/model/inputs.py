"""A case laid out along the model's dimensions. Fetching data happens here, algebra elsewhere."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, Settings
from tdplan.model import money
from tdplan.model.items import TRANSMISSION, local_label, relabelled

__all__ = ["TRANSMISSION", "Inputs", "along", "local_label"]


def along(table: pd.DataFrame, values: object) -> xr.DataArray:
    """A column of the table, by name, or any values with one per row, as an array along the table's dimension."""
    return xr.DataArray(np.asarray(table[values] if isinstance(values, str) else values), coords=[table.index])


@dataclass(frozen=True, eq=False)
class Inputs:
    """`tables` maps each dimension of assets to its rows. All have `name`, `system` and `owner`, the position of
    the system or `TRANSMISSION`. `bus_loads` has a bus, a peak and a profile in each row."""

    settings: Settings
    periods: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    bus_loads: pd.DataFrame

    @classmethod
    def of(cls, case: Case, coordinated: bool = True) -> "Inputs":
        """Without coordination, each system is only its nodes' load, added to its bus."""
        from tdplan.model.registry import components  # They are written with this class.

        assert case.periods is not None
        loads = [case.buses.assign(bus=case.buses.index)]
        if not coordinated:
            loads += [
                case.networks[system.network].nodes.assign(bus=system.bus) for system in case.systems.itertuples()
            ]
            case = replace(case, systems=case.systems.iloc[:0])
        bus_loads = pd.concat([table[["bus", "peak_mw", "profile"]] for table in loads], ignore_index=True)
        tables = {dim: items for component in components() for dim, items in component.tables(case).items()}
        return cls(case.settings, relabelled(case.periods, "period"), tables, bus_loads.rename_axis("load"))

    def __getitem__(self, dim: str) -> pd.DataFrame:
        return self.tables[dim]

    @cached_property
    def stages(self) -> pd.Index:
        return pd.Index(np.arange(1, self.settings.horizon.stages + 1), name="stage")

    @property
    def time(self) -> list[pd.Index]:
        return [self.stages, self.periods.index]

    def by_stage(self, values: object) -> xr.DataArray:
        return xr.DataArray(np.asarray(values, float), coords=[self.stages])

    def by_period(self, column: str) -> xr.DataArray:
        return along(self.periods, column)

    @cached_property
    def growth(self) -> xr.DataArray:
        return self.by_stage(money.growth_factor(self.settings.horizon))

    @cached_property
    def discounted_hours(self) -> xr.DataArray:
        """What 1 $/h costs today, by stage and period."""
        return self.by_stage(money.operation_factor(self.settings.horizon)) * self.by_period("weight_h")

    def standing_factor(self, asset: str) -> xr.DataArray:
        return self.by_stage(money.standing_factor(self.settings.horizon, self.settings.lifetime_years[asset]))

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

    def profile(self, table: pd.DataFrame) -> xr.DataArray:
        """Each row's profile by period. Only a row with no load can name one that the periods lack."""
        values = self.periods.reindex(columns=table["profile"], fill_value=0.0).to_numpy(float)
        return xr.DataArray(values, coords=[self.periods.index, table.index])

    def load(self, table: pd.DataFrame, column: str = "peak_mw") -> xr.DataArray:
        return self.growth * self.profile(table) * along(table, column)

    @cached_property
    def bus_load(self) -> xr.DataArray:
        """MW by stage, period and bus."""
        buses, each = self["bus"].index, self.load(self.bus_loads).to_numpy()
        load_mw = np.zeros((*each.shape[:2], len(buses)))
        np.add.at(load_mw.T, buses.get_indexer(self.bus_loads["bus"]), each.T)
        return xr.DataArray(load_mw, coords=[*self.time, buses])
