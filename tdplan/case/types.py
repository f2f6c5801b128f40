"""A case in memory: what reading gives, and what the model is built from."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tdplan.errors import Fault

PERIOD_COLUMNS = ("block", "hour", "weight_h", "duration_h")


@dataclass(frozen=True)
class Horizon:
    stages: int
    years_per_stage: float
    interest_rate: float
    load_growth: float = 0.0


@dataclass(frozen=True)
class Policy:
    wind_share: float = 0.0
    max_curtailment: float = 1.0
    max_new_generators: int | None = None


@dataclass(frozen=True)
class Operation:
    cost_segments: int = 3
    reserve_load: float = 0.0
    reserve_wind: float = 0.0
    reserve_cost: float = 0.0
    lost_load_usd_per_mwh: float | None = None


@dataclass(frozen=True)
class Taxis:
    """The `[ev]` section. The defaults stand only for keys that the case does not use."""

    taxis: float = 0.0
    trip_mwh: float = 0.0
    soc_arrival: float = 0.0
    soc_departure: float = 0.0
    charger_mw: float = 0.0
    growth: tuple[float, ...] = ()


@dataclass(frozen=True)
class DemandResponse:
    elasticity: float
    window: int


@dataclass(frozen=True)
class Settings:
    """`case.toml`. `lifetime_years` has a key for each kind of asset that the case can build."""

    name: str
    horizon: Horizon
    base_mva: float = 100.0
    lifetime_years: dict[str, float] = field(default_factory=dict)
    policy: Policy = Policy()
    operation: Operation = Operation()
    ev: Taxis = Taxis()
    demand_response: DemandResponse | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """One folder under `networks/`. Its tables are as described on `Case`."""

    nodes: pd.DataFrame
    feeders: pd.DataFrame
    generators: pd.DataFrame
    wind: pd.DataFrame
    stations: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Case:
    """A checked case.

    A table is indexed by its name column and has every other column of the schema, even with no rows. Names are
    `str`, counts `int`, flags `bool`, the rest `float`. Blanks hold their default: `inf` for no limit, 0 for a cost
    or count, NaN for a coordinate. `cost_usd` is filled in where a row gives `length_km` and `cost_usd_per_km`.

    `periods` is indexed by `period` in file order, with `PERIOD_COLUMNS` and then one column per profile.
    `prices` has the columns system, stage, period and usd_per_mwh. `profiles` has one row per consecutive hour in
    per unit, indexed by the wall-clock `time`, which may repeat or skip an hour. `ev_pattern` is indexed by hour.
    """

    settings: Settings
    buses: pd.DataFrame
    lines: pd.DataFrame
    generators: pd.DataFrame
    wind: pd.DataFrame
    storage: pd.DataFrame
    stations: pd.DataFrame
    systems: pd.DataFrame
    networks: dict[str, Network]
    periods: pd.DataFrame | None = None
    prices: pd.DataFrame | None = None
    profiles: pd.DataFrame | None = None
    ev_pattern: pd.DataFrame | None = None
    folder: Path | None = None
    periods_file: str = "periods.csv"
    overrides: dict[str, object] = field(default_factory=dict)
    warnings: tuple[Fault, ...] = ()

    def used_profiles(self) -> list[str]:
        """The profiles that the model reads, `ev` among them when there is a station."""
        networks = [self.networks[name] for name in dict.fromkeys(self.systems["network"])]
        loads = [self.buses.query("peak_mw != 0")]
        loads += [network.nodes.query("peak_mw != 0 or peak_mvar != 0") for network in networks]
        tables = [*loads, self.wind, *(network.wind for network in networks)]
        names = [name for table in tables for name in table["profile"]]
        if len(self.stations) or any(len(network.stations) for network in networks):
            names.append("ev")
        return list(dict.fromkeys(names))
