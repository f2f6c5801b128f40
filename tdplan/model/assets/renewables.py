"""Wind, solar, run-of-river hydro and the like, at both levels. The variables' names say wind for all of them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, by_stage, schema
from tdplan.case.fields import Table
from tdplan.case.types import Level
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Followers, Investment, Output, Variable
from tdplan.model.inputs import Inputs, along
from tdplan.model.items import of_systems, of_transmission

_SOURCES = ("wind", "other renewables")


def renewables(b: Builder, what: Investment, prefix: str, place: str) -> None:
    """Available output is profile × (existing + built). A curtailable row may give anything from 0 to that."""
    inputs, sites = b.inputs, b.inputs[what.dim]
    profile, curtailable = inputs.profile(sites), along(sites, "curtailable")
    existing_mw, max_mw = inputs.staged(sites, "existing_mw") * profile, inputs.staged(sites, "max_mw")
    output = b.investment(what, "cost_usd_per_mw") * profile
    is_capped = along(sites, sites["is_wind"] & (place == "bus"))
    b.tally("available_wind", output * is_capped, sites, existing_mw * is_capped)
    if place == "bus" or curtailable.any():
        most_mw = (existing_mw + max_mw * profile) * curtailable
        curtailment = b.operation(f"{prefix}curtailment", sites.index, upper=most_mw)
        b.require(f"{prefix}wind_available", curtailment - output <= existing_mw, curtailable & (max_mw > 0))
        b.pay(curtailment, along(sites, "curtailment_usd_per_mwh"))
        b.tally("curtailed", curtailment, sites)
        b.tally("curtailed_wind", curtailment * is_capped, sites)
        output -= curtailment
    for source, is_own in zip(_SOURCES, (sites["is_wind"], ~sites["is_wind"]), strict=True):
        if is_own.any():
            own = along(sites, is_own)
            b.inject(place, source, output * own, sites, place, takes=0.0, fixed_mw=existing_mw * own)


def _available_mw(inputs: Inputs, built_mw: xr.DataArray, dim: str) -> xr.DataArray:
    standing_mw = built_mw + inputs.staged(inputs[dim], "existing_mw")
    return (standing_mw * inputs.profile(inputs[dim])).transpose("stage", "period", dim)


def _local_output(inputs: Inputs, found: Mapping[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    available_mw = _available_mw(inputs, found["local_wind_capacity"], "local_site")
    return {"local_wind_output": available_mw - found.get("local_curtailment", 0)}


def _stand(sites: pd.DataFrame, built_mw: np.ndarray) -> pd.DataFrame:
    return sites.assign(existing_mw=sites["existing_mw"] + built_mw, max_mw=0.0)


def _followers(case: Case, level: Level) -> list[Followers]:
    sites, stages = level.renewables, case.settings.horizon.stages
    existing_mw, max_mw = (by_stage(sites, column, stages) for column in ("existing_mw", "max_mw"))
    return [Followers(sites["profile"], existing_mw, max_mw, -1, sites["fallback_pu"].fillna(0).to_numpy(float))]


def _technology(sites: pd.DataFrame) -> pd.Series:
    """A row of wind.csv is wind, whatever it calls itself."""
    given = sites["technology"].fillna("")
    return given.mask((given == "") | (sites["kind"] == "wind") & ~given.str.contains("wind", case=False), "wind")


def _capacity(variable: Variable, table: Table, dim: str) -> Investment:
    return Investment(variable, "wind", ("wind site", "wind sites"), table, dim, "wind", _stand, "MW", "max_mw")


CAPACITY = _capacity(Variable("wind_capacity", "MW", "new renewable capacity standing"), schema.WIND, "site")
LOCAL_CAPACITY = _capacity(
    Variable("local_wind_capacity", "MW", "new distribution renewable capacity standing"),
    schema.LOCAL_WIND,
    "local_site",
)
SITES = Component(
    "renewables",
    lambda b: renewables(b, CAPACITY, "", "bus"),
    needs="site",
    tables=lambda case: {"site": of_transmission(case, schema.WIND, "site")},
    variables=(
        Variable("curtailment", "MW", "renewable output curtailed"),
        Variable("wind_available", "MW", "renewable output before curtailment"),
    ),
    investments=(CAPACITY,),
    derive=lambda inputs, found: {"wind_available": _available_mw(inputs, found["wind_capacity"], "site")},
    followers={schema.WIND: _followers},
    output=Output(
        CAPACITY,
        "renewable",
        _technology,
        _SOURCES,
        "wind_available",
        curtailment="curtailment",
        includes_curtailment=True,
    ),
)
LOCAL_SITES = Component(
    "distribution renewables",
    lambda b: renewables(b, LOCAL_CAPACITY, "local_", "node"),
    needs="local_site",
    tables=lambda case: {"local_site": of_systems(case, schema.LOCAL_WIND, "local_site")},
    variables=(
        Variable("local_curtailment", "MW", "distribution renewable output curtailed"),
        Variable("local_wind_output", "MW", "distribution renewable output, after curtailment"),
    ),
    investments=(LOCAL_CAPACITY,),
    derive=_local_output,
    pools=("local_site",),
    followers={schema.LOCAL_WIND: _followers},
    output=Output(
        LOCAL_CAPACITY, "renewable", _technology, _SOURCES, "local_wind_output", curtailment="local_curtailment"
    ),
)
