"""Wind at both levels."""

import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.inputs import Inputs, along


def _target_share(inputs: Inputs) -> xr.DataArray:
    """The capacity needed per MW of peak load: wind_share × t/T × growth."""
    return inputs.settings.policy.wind_share * inputs.by_stage(inputs.stages / len(inputs.stages)) * inputs.growth


def wind(b: Builder) -> None:
    """Available output is profile × capacity; curtailment lies between 0 and that."""
    sites = b.inputs["site"]
    max_mw, profile = along(sites, "max_mw"), b.inputs.profile(sites)
    capacity = b.investment("wind_capacity", sites, "wind", "cost_usd_per_mw", max_mw)
    curtailment = b.operation("curtailment", sites.index, upper=profile * max_mw)
    b.require("wind_available", curtailment - capacity * profile <= 0)
    b.pay(curtailment, along(sites, "curtailment_usd_per_mwh"))
    b.inject("bus", capacity * profile - curtailment, sites, "bus")


def wind_target(b: Builder) -> None:
    peak_mw = b.inputs.bus_loads["peak_mw"].sum()
    b.require("wind_target", b["wind_capacity"].sum("site") >= _target_share(b.inputs) * peak_mw)


def curtailment_cap(b: Builder) -> None:
    """Σ w × curtailment ≤ max_curtailment × Σ w × available output. Both sides are yearly means, in MW."""
    cap, weight_h = b.inputs.settings.policy.max_curtailment, b.inputs.by_period("weight_h")
    if cap < 1:
        share = weight_h / weight_h.sum()
        allowed = b["wind_capacity"] * (cap * (share * b.inputs.profile(b.inputs["site"])).sum("period"))
        b.require("curtailment_cap", (b["curtailment"] * share).sum("period", "site") - allowed.sum("site") <= 0)


def local_wind(b: Builder) -> None:
    """Output is profile × capacity and cannot be curtailed."""
    sites = b.inputs["local_site"]
    capacity = b.investment("local_wind_capacity", sites, "wind", "cost_usd_per_mw", along(sites, "max_mw"))
    b.inject("node", capacity * b.inputs.profile(sites), sites, "node")


def local_wind_target(b: Builder) -> None:
    """The same target for each system that has a site, on the peak of all its nodes."""
    sites, systems = b.inputs["local_site"], b.inputs["system"]
    peak_mw = along(systems, b.inputs["node"].groupby("system")["peak_mw"].sum().reindex(systems.index))
    capacity = b.gather(b["local_wind_capacity"], "local_site", sites["system"], systems.index)
    has_site = along(systems, systems.index.isin(sites["system"]))
    b.require("local_wind_target", capacity >= _target_share(b.inputs) * peak_mw, has_site)
