"""Wind at both levels."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import schema
from tdplan.case.fields import Table
from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Investment, Variable
from tdplan.model.inputs import Inputs, along
from tdplan.model.items import of_systems, of_transmission


def wind(b: Builder) -> None:
    """Available output is profile × capacity; curtailment lies between 0 and that."""
    sites = b.inputs["site"]
    max_mw, profile = along(sites, "max_mw"), b.inputs.profile(sites)
    capacity = b.investment(CAPACITY, "cost_usd_per_mw", max_mw)
    curtailment = b.operation("curtailment", sites.index, upper=profile * max_mw)
    b.require("wind_available", curtailment - capacity * profile <= 0)
    b.pay(curtailment, along(sites, "curtailment_usd_per_mwh"))
    b.inject("bus", "wind", capacity * profile - curtailment, sites, "bus")


def local_wind(b: Builder) -> None:
    """Output is profile × capacity and cannot be curtailed."""
    sites = b.inputs["local_site"]
    capacity = b.investment(LOCAL_CAPACITY, "cost_usd_per_mw", along(sites, "max_mw"))
    b.inject("node", "wind", capacity * b.inputs.profile(sites), sites, "node")


def _available(inputs: Inputs, capacity: xr.DataArray, dim: str) -> xr.DataArray:
    return (capacity * inputs.profile(inputs[dim])).transpose("stage", "period", dim)


def _capacity(variable: Variable, table: Table, dim: str) -> Investment:
    def stand(sites: pd.DataFrame, built_mw: np.ndarray) -> pd.DataFrame:
        return sites.assign(max_mw=built_mw)

    return Investment(variable, "wind", ("wind site", "wind sites"), table, dim, "wind", stand, "MW", "max_mw")


CAPACITY = _capacity(Variable("wind_capacity", "MW", "wind capacity standing"), schema.WIND, "site")
LOCAL_CAPACITY = _capacity(
    Variable("local_wind_capacity", "MW", "distribution wind capacity standing"), schema.LOCAL_WIND, "local_site"
)
SITES = Component(
    "wind",
    wind,
    needs="site",
    tables=lambda case: {"site": of_transmission(case, schema.WIND, "site")},
    variables=(
        Variable("curtailment", "MW", "wind curtailed"),
        Variable("wind_available", "MW", "wind output before curtailment"),
    ),
    investments=(CAPACITY,),
    derive=lambda inputs, found: {"wind_available": _available(inputs, found["wind_capacity"], "site")},
)
LOCAL_SITES = Component(
    "distribution wind",
    local_wind,
    needs="local_site",
    tables=lambda case: {"local_site": of_systems(case, schema.LOCAL_WIND, "local_site")},
    variables=(Variable("local_wind_output", "MW", "distribution wind output"),),
    investments=(LOCAL_CAPACITY,),
    derive=lambda inputs, found: {"local_wind_output": _available(inputs, found["local_wind_capacity"], "local_site")},
)
