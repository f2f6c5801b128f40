"""A case in memory: what reading gives, and what the model is built from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from tdplan.case import schema
from tdplan.case.fallback import falls_back
from tdplan.case.fields import Table
from tdplan.case.stages import ever_nonzero, plain_name
from tdplan.errors import Fault

PERIOD_COLUMNS = ("block", "hour", "weight_h", "duration_h")


@dataclass(frozen=True)
class Horizon:
    """`load_growth` is one yearly rate, or one for each stage where they differ."""

    stages: int
    years_per_stage: float
    interest_rate: float
    load_growth: float | tuple[float, ...] = 0.0
    discounting: str = "paper"


@dataclass(frozen=True)
class Policy:
    """The carbon price and cap have one value for each stage, or none if they are unset."""

    wind_share: float = 0.0
    max_curtailment: float = 1.0
    max_new_generators: int | None = None
    co2_usd_per_t: tuple[float, ...] = ()
    co2_cap_t: tuple[float, ...] = ()


@dataclass(frozen=True)
class Operation:
    cost_segments: int = 3
    reserve_load: float = 0.0
    reserve_wind: float = 0.0
    reserve_cost: float = 0.0
    lost_load_usd_per_mwh: float | None = None
    commitment: str = "integer"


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
class Security:
    emergency_rating: float = 1.0
    redispatch: float = 0.0


@dataclass(frozen=True)
class Settings:
    """`case.toml`. `lifetime_years` has a key for each kind of candidate that gives no lifetime of its own."""

    name: str
    horizon: Horizon
    base_mva: float = 100.0
    lifetime_years: dict[str, float] = field(default_factory=dict)
    policy: Policy = Policy()
    operation: Operation = Operation()
    ev: Taxis = Taxis()
    demand_response: DemandResponse | None = None
    security: Security | None = None


@cache
def _empty(table: Table) -> pd.DataFrame:
    return table.frame()


@dataclass(frozen=True, eq=False)
class Level:
    """The tables of the transmission grid or of one network.

    A table of the schema needs no field of its own: it is kept in `more_tables` and reads as an attribute.
    """

    more_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, kw_only=True)
    TABLES: ClassVar[tuple[Table, ...]] = ()

    def __post_init__(self) -> None:
        further = {table.name for table in self.TABLES} - self.__dataclass_fields__.keys()
        if unknown := self.more_tables.keys() - further:
            raise ValueError(f"{type(self).__name__} has no further table {', '.join(sorted(unknown))}")
        for table in self.TABLES:
            if (frame := vars(self).get(table.name)) is not None:
                object.__setattr__(self, table.name, table.completed(frame))

    def __getattr__(self, name: str) -> pd.DataFrame:
        table = next((table for table in self.TABLES if table.name == name), None)
        if table is None:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self.more_tables[name] if name in self.more_tables else _empty(table).copy()

    def table(self, name: str | Table) -> pd.DataFrame:
        """One of `TABLES`, with no rows if it is absent."""
        table = next((table for table in self.TABLES if name in (table, table.name, table.second_name)), None)
        if table is None:
            raise KeyError(f"{type(self).__name__} has no such table: {getattr(name, 'name', name)}")
        frame: pd.DataFrame | None = getattr(self, table.name)
        return _empty(table).copy() if frame is None else frame

    @property
    def renewables(self) -> pd.DataFrame:
        """The rows of `wind.csv` and then those of `renewables.csv`; the same frame as `wind`."""
        return self.table("wind")

    def all_loads(self) -> pd.DataFrame:
        """The buses' or nodes' own loads and then those of `loads.csv`, with a plain index and that file's columns."""
        places, loads = (table for table in self.TABLES if table.load)
        own = self.table(places).reset_index()
        own = own.assign(grows=True, q_profile=own["profile"])
        further = self.table(loads)
        joined = pd.concat([own, further], ignore_index=True) if len(further) else own
        names = [column.name for column in loads.columns[1:]]
        return joined[[*names, *(name for name in joined.columns if "@" in name and plain_name(name) in names)]]

    def frames(self) -> list[tuple[Table, pd.DataFrame]]:
        """Each table of places and assets, with its rows."""
        return [(table, self.table(table)) for table in self.TABLES if table not in schema.TIME_TABLES]

    def with_tables(self, **frames: pd.DataFrame | None) -> Self:
        """A copy with these tables replaced."""
        return replace(self, **self._arguments({**self.more_tables, **frames}))

    @classmethod
    def from_tables(cls, frames: Mapping[str, pd.DataFrame | None], **others: Any) -> Self:
        """From frames by name. A table that is left out has no rows, and a column that is left out its default."""
        tables = dict(frames)
        for table in cls.TABLES:
            if (frame := frames.get(table.name)) is not None:
                tables[table.name] = table.completed(frame)
            elif table not in schema.TIME_TABLES:
                tables[table.name] = table.frame()
        return cls(**cls._arguments(tables), **others)

    @classmethod
    def _arguments(cls, frames: Mapping[str, pd.DataFrame | None]) -> dict[str, Any]:
        own = {name: frame for name, frame in frames.items() if name in cls.__dataclass_fields__}
        further = {name: frame for name, frame in frames.items() if name not in own and frame is not None}
        return {**own, "more_tables": further}


@dataclass(frozen=True, eq=False)
class Network(Level):
    """One folder under `networks/`. Its tables are as described on `Case`."""

    TABLES: ClassVar[tuple[Table, ...]] = schema.NETWORK_TABLES

    nodes: pd.DataFrame
    feeders: pd.DataFrame
    generators: pd.DataFrame
    wind: pd.DataFrame
    stations: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Case(Level):
    """A checked case.

    A table is indexed by its name column and has every other column of the schema, even with no rows. Names are
    `str`, counts `int`, flags `bool`, the rest `float`. Blanks hold their default: `inf` for no limit, 0 for a cost
    or count, NaN for a coordinate. `cost_usd` is filled in where a row gives `length_km` and `cost_usd_per_km`.
    A blank `lifetime_years` or `emergency_mw` is NaN. A column such as `peak_mw@2` is there if the file has it, as
    floats with NaN for a blank; `by_stage` and `at_stage` read it. `wind` also has the rows of `renewables.csv`, and
    the columns `kind` and `is_wind`. `cost_curves` has a plain index, and is sorted by generator and mw.

    `periods` is indexed by `period` in file order, with `PERIOD_COLUMNS` and then one column per profile.
    `prices` has the columns system, stage, period and usd_per_mwh. `profiles` has one row per consecutive hour in
    per unit, indexed by the wall-clock `time`, which may repeat or skip an hour. `ev_pattern` is indexed by hour.
    """

    TABLES: ClassVar[tuple[Table, ...]] = (*schema.GRID_TABLES, *schema.TIME_TABLES)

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

    def levels(self) -> list[Level]:
        """The grid, then each system's network: a shared one once for each system."""
        return [self, *(self.networks[name] for name in self.systems["network"])]

    def _levels_in_use(self) -> list[Level]:
        return [self, *(self.networks[name] for name in dict.fromkeys(self.systems["network"]))]

    def _profile_uses(self) -> list[tuple[str, bool]]:
        """Each use of a profile, and whether it is as a `q_profile`."""
        frames = [pair for level in self._levels_in_use() for pair in level.frames() if len(pair[1])]
        times = self.profiles if self.periods is None else self.periods
        uses: list[tuple[str, bool]] = []
        # Loads come first and fixed profiles last, which is the order of the columns of clustered periods.
        for table, frame in sorted(frames, key=lambda pair: (not pair[0].load, bool(pair[0].fixed_profile))):
            for column, peaks in table.profile_columns.items():
                used = frame[np.any([ever_nonzero(frame, peak) for peak in peaks], axis=0)] if peaks else frame
                used = used[~falls_back(used, times)]
                uses += [(name, column == table.reactive_profile) for name in used[column].unique()]
            if table.fixed_profile:
                uses.append((table.fixed_profile, False))
        return uses

    def used_profiles(self) -> list[str]:
        """The profiles that the model reads, `ev` among them when there is a station."""
        return list(dict.fromkeys(name for name, _ in self._profile_uses()))

    def awaited_profiles(self) -> list[str]:
        """Those that are not given yet, and not needed, since every row that names one has a `fallback_pu`."""
        named, used = (level.renewables["profile"] for level in self._levels_in_use()), self.used_profiles()
        return [name for name in dict.fromkeys(chain(*named)) if name not in used]

    def reactive_only_profiles(self) -> list[str]:
        """Those used only as a `q_profile`. They may be negative, and are never clipped or rescaled."""
        uses = self._profile_uses()
        others = {name for name, is_reactive in uses if not is_reactive}
        return list(dict.fromkeys(name for name, _ in uses if name not in others))
