"""The columns that several tables share."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tdplan.case import limits
from tdplan.case.fields import ANY, EFFICIENCY, FRACTION, HOUR_OF_DAY, POSITIVE, REQUIRED, SHARE, Field, Kind, Range
from tdplan.case.stages import first_nonzero_stage


def name_column(name: str, description: str = "Unique name", refers_to: str | None = None) -> Field:
    return Field(name, description, kind=Kind.NAME, refers_to=refers_to)


def flag_column(name: str, description: str, default: object = REQUIRED) -> Field:
    return Field(name, description, kind=Kind.FLAG, default=default)


def limit_column(name: str, description: str, unit: str, allowed: Range = POSITIVE) -> Field:
    return Field(name, description, unit, allowed, default=math.inf, blank="no limit")


def cost_column(name: str, description: str, unit: str = "$") -> Field:
    return Field(name, f"{description}; a candidate needs it", unit, default=0.0, blank="none")


def branch_cost(description: str) -> tuple[Field, ...]:
    return (
        Field("cost_usd", f"{description}; a candidate needs this or the next two", "$", default=0.0, blank="none"),
        Field("length_km", "Length", "km", default=0.0, blank="none"),
        Field("cost_usd_per_km", "Overnight cost by length", "$/km", default=0.0, blank="none"),
    )


def later(*columns: Field) -> tuple[Field, ...]:
    return tuple(replace(column, later=True) for column in columns)


def _one_unless_existing(row: Mapping[str, Any]) -> int:
    unreadable = row.get("existing", 0) is None
    return int(not unreadable and first_nonzero_stage(row, "existing") is None)


def unit_counts(plural: str) -> tuple[Field, ...]:
    """For a table whose row is one candidate unless it says otherwise."""
    allowed, blank = Range(0, limits.MAX_POOLED_UNITS), "1 if `existing` is always 0, otherwise 0"
    return later(
        Field("existing", f"{plural} that stand", "", allowed, Kind.COUNT, default=0),
        Field("max_new", f"{plural} that may be added", "", allowed, Kind.COUNT, 1, blank, rule=_one_unless_existing),
    )


def counts_as_wind(row: Mapping[str, Any]) -> bool:
    words = re.findall(r"[^\W\d_]+", (row.get("technology") or "wind").casefold())
    return row.get("kind", "wind") == "wind" or "wind" in words


def renewable_columns(*, curtailable: bool) -> tuple[Field, ...]:
    curtailment = Field("curtailment_usd_per_mwh", "Cost of curtailed energy", "$/MWh", default=0.0)
    return (
        Field("max_mw", "Most that can be built", "MW", default=0.0),
        cost_column("cost_usd_per_mw", "Overnight cost", "$/MW"),
        replace(curtailment, later=not curtailable),
        Field(
            "profile", "The profile of its capacity factor; needed unless it is wind", kind=Kind.PROFILE, default="wind"
        ),
        *later(
            replace(TECHNOLOGY, default="wind", blank=""),
            Field("existing_mw", "Capacity that stands", "MW", default=0.0),
            flag_column("curtailable", "0 if all its output must be taken", curtailable),
            Field(
                "fallback_pu",
                "Share of its capacity that is available until its profile is given",
                FRACTION,
                SHARE,
                default=math.nan,
                blank="the profile is needed",
            ),
        ),
        *FINANCE,
    )


BUS, NODE = name_column("bus", "Where it connects", "buses"), name_column("node", "Where it connects", "nodes")
PEAK = Field("peak_mw", "Peak load before growth; negative for a fixed injection", "MW", ANY)
LOAD_PROFILE = Field("profile", "The profile that scales the load", kind=Kind.PROFILE, default="load")
GROWS = flag_column("grows", "0 leaves `horizon.load_growth` out", True)
COORDINATES = tuple(Field(axis, "Position on a map", allowed=ANY, default=math.nan, blank="none") for axis in "xy")
FINANCE = later(
    Field("lifetime_years", "Lifetime, if built", "years", Range(0.01, 1000), default=math.nan, blank="its kind's"),
    Field("upkeep", "Yearly cost if built, over the overnight cost", FRACTION, SHARE, default=0.0),
)
TECHNOLOGY = Field(
    "technology", "A label by which reports group it", kind=Kind.NAME, default="", blank="none", later=True
)
P_MAX = Field("p_max_mw", "Highest output of one unit", "MW")
LINEAR_COST = Field("cost_usd_per_mwh", "Linear term of the fuel cost", "$/MWh", ANY)
QUADRATIC_COST = Field("cost_usd_per_mw2h", "Quadratic term of the fuel cost", "$/MW²h", default=0.0)
CO2 = Field("co2_t_per_mwh", "Emissions", "t/MWh", default=0.0, later=True)
RENEWABLE_ORIGIN = (
    Field("kind", "`wind` for a row of wind.csv, otherwise `renewable`", kind=Kind.NAME, default="wind"),
    Field("is_wind", "Whether the rules for wind count it", kind=Kind.FLAG, default=True, rule=counts_as_wind),
)
BATTERY = (
    Field("power_mw", "Power rating of one battery", "MW"),
    Field("energy_mwh", "Energy capacity of one battery", "MWh"),
    cost_column("cost_usd_per_mw", "Overnight cost of power", "$/MW"),
    cost_column("cost_usd_per_mwh", "Overnight cost of energy capacity", "$/MWh"),
    Field("charge_efficiency", "Share of the charge that is stored", FRACTION, EFFICIENCY),
    Field("discharge_efficiency", "Share of the stored energy that reaches the grid", FRACTION, EFFICIENCY),
    *unit_counts("Batteries"),
    TECHNOLOGY,
    *FINANCE,
)
STATION = (
    Field("zone", "A label for reports", kind=Kind.NAME, default="", blank="none"),
    Field("chargers", "Number of chargers", "", Range(0, limits.MAX_CHARGERS), Kind.COUNT),
    Field("opens_h", "When it opens", HOUR_OF_DAY, Range(0, 24, high_open=True)),
    Field("closes_h", "When it closes; equal hours mean always open", HOUR_OF_DAY, Range(0, 24)),
    Field("cost_usd", "Overnight cost of the site", "$"),
    Field("cost_usd_per_charger", "Overnight cost of each charger", "$"),
    *FINANCE,
)
BY_LENGTH = ("length_km", "cost_usd_per_km")
FLEET_KEYS = ("ev.trip_mwh", "ev.soc_arrival", "ev.soc_departure", "ev.charger_mw", "ev.growth")
