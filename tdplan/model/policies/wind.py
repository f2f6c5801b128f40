"""The wind target, and the cap on curtailed wind."""

import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows
from tdplan.model.inputs import Inputs, along


def _target_share(inputs: Inputs) -> xr.DataArray:
    """The capacity needed per MW of peak load: wind_share × t/T × growth."""
    return inputs.settings.policy.wind_share * inputs.by_stage(inputs.stages / len(inputs.stages)) * inputs.growth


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


def local_wind_target(b: Builder) -> None:
    """The same target for each system that has a site, on the peak of all its nodes."""
    sites, systems = b.inputs["local_site"], b.inputs["system"]
    peak_mw = along(systems, b.inputs["node"].groupby("system")["peak_mw"].sum().reindex(systems.index))
    capacity = b.gather(b["local_wind_capacity"], "local_site", sites["system"], systems.index)
    has_site = along(systems, systems.index.isin(sites["system"]))
    b.require("local_wind_target", capacity >= _target_share(b.inputs) * peak_mw, has_site)


_UNMET = "the wind target cannot be met"
TARGET = Component("wind target", wind_target, needs="site", rows=(Rows("wind_target", Role.TARGET, "MW", _UNMET),))
LOCAL_TARGET = Component(
    "distribution wind target",
    local_wind_target,
    needs="local_site",
    rows=(Rows("local_wind_target", Role.TARGET, "MW", _UNMET),),
)
CURTAILMENT_CAP = Component(
    "curtailment cap",
    curtailment_cap,
    needs="site",
    rows=(
        Rows(
            "curtailment_cap",
            Role.SERVICE,
            "MW on the year's average",
            too_much="wind must be curtailed beyond max_curtailment",
        ),
    ),
)
