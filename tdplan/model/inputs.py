"""A case laid out along the model's dimensions. Fetching data happens here, algebra elsewhere."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, Settings
from tdplan.model import money

TRANSMISSION = -1


def _relabelled(table: pd.DataFrame, dim: str, labels: object = None) -> pd.DataFrame:
    return table.set_axis(pd.Index(table.index if labels is None else labels, dtype=object, name=dim))


def local_label(system: str, name: str) -> str:
    """`system/name`. The system's own slashes are escaped, so that no two labels are the same."""
    return f"{system.replace('%', '%25').replace('/', '%2F')}/{name}"


def _transmission(table: pd.DataFrame, dim: str) -> pd.DataFrame:
    return _relabelled(table.assign(name=table.index, system="", owner=TRANSMISSION), dim)


def _of_all_systems(case: Case, attribute: str, dim: str) -> pd.DataFrame:
    """One table of every system's network, stacked, with references to nodes as labels."""
    parts = []
    for owner, (system, network) in enumerate(case.systems["network"].items()):
        table = getattr(case.networks[network], attribute)
        references = {
            column: [local_label(system, node) for node in table[column]]
            for column in ("node", "from_node", "to_node")
            if column in table
        }
        part = table.assign(name=table.index, system=system, owner=owner, **references)
        parts.append(_relabelled(part, dim, [local_label(system, name) for name in table.index]))
    if not parts:
        return _relabelled(pd.DataFrame({"name": [], "system": [], "owner": np.array([], int)}), dim)
    return pd.concat([part for part in parts if len(part)] or parts[:1])


def _circuits(lines: pd.DataFrame) -> pd.DataFrame:
    circuits = lines.loc[lines.index.repeat(lines["max_new"])]
    number = circuits.groupby(level=0).cumcount().to_numpy() + 1
    labels = [f"{line}#{k}" for line, k in zip(circuits.index, number, strict=True)]
    return _relabelled(circuits.assign(number=number), "circuit", labels)


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    lines = _transmission(case.lines, "line")
    nodes, feeders = _of_all_systems(case, "nodes", "node"), _of_all_systems(case, "feeders", "feeder")
    systems = case.systems.assign(name=case.systems.index, system=case.systems.index, owner=range(len(case.systems)))

    def subset(table: pd.DataFrame, rule: str, dim: str) -> pd.DataFrame:
        return _relabelled(table.query(rule) if len(table) else table, dim)

    return {
        "bus": _transmission(case.buses, "bus"),
        "line": subset(lines, "existing > 0", "line"),
        "circuit": _circuits(lines),
        "generator": _transmission(case.generators, "generator"),
        "site": _transmission(case.wind, "site"),
        "storage": _transmission(case.storage, "storage"),
        "station": _transmission(case.stations, "station"),
        "system": _relabelled(systems, "system"),
        "node": nodes,
        "candidate_node": subset(nodes, "~existing", "candidate_node"),
        "responsive_node": subset(nodes, "responsive and peak_mw > 0", "responsive_node"),
        "feeder": feeders,
        "switch": subset(feeders, "switchable or ~existing", "switch"),
        "candidate_feeder": subset(feeders, "~existing", "candidate_feeder"),
        "local_generator": _of_all_systems(case, "generators", "local_generator"),
        "local_site": _of_all_systems(case, "wind", "local_site"),
        "local_station": _of_all_systems(case, "stations", "local_station"),
    }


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
        assert case.periods is not None
        loads = [case.buses.assign(bus=case.buses.index)]
        if not coordinated:
            loads += [
                case.networks[system.network].nodes.assign(bus=system.bus) for system in case.systems.itertuples()
            ]
            case = replace(case, systems=case.systems.iloc[:0])
        bus_loads = pd.concat([table[["bus", "peak_mw", "profile"]] for table in loads], ignore_index=True)
        return cls(case.settings, _relabelled(case.periods, "period"), _tables(case), bus_loads.rename_axis("load"))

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
