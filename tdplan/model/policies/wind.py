"""The wind target, and the cap on curtailed wind."""

import numpy as np
import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Role, Rows
from tdplan.model.inputs import Inputs, along


def _target_share(inputs: Inputs) -> xr.DataArray:
    """The capacity needed per MW of peak load: wind_share × t/T × growth."""
    stages = inputs.settings.horizon.stages
    return inputs.settings.policy.wind_share * inputs.by_stage(np.arange(1, stages + 1) / stages) * inputs.growth


def wind_target(b: Builder) -> None:
    inputs, sites = b.inputs, b.inputs["site"]
    is_wind, peak_mw = along(sites, "is_wind"), inputs.staged(inputs.bus_loads, "peak_mw").sum("load")
    lacking_mw = _target_share(inputs) * peak_mw - (inputs.staged(sites, "existing_mw") * is_wind).sum("site")
    if is_wind.any():
        b.require("wind_target", (b["wind_capacity"] * is_wind).sum("site") >= lacking_mw)


def curtailment_cap(b: Builder) -> None:
    """Σ w × curtailment ≤ max_curtailment × Σ w × available output. Both sides are yearly means, in MW."""
    inputs, sites, cap = b.inputs, b.inputs["site"], b.inputs.settings.policy.max_curtailment
    if cap < 1 and sites["is_wind"].any():
        share = inputs.by_period("weight_h") / inputs.year_h * along(sites, "is_wind")
        per_mw = cap * (share * inputs.profile(sites)).sum("period")
        beyond_new = (b["curtailment"] * share).sum("period", "site") - (b["wind_capacity"] * per_mw).sum("site")
        b.require("curtailment_cap", beyond_new <= (inputs.staged(sites, "existing_mw") * per_mw).sum("site"))


def local_wind_target(b: Builder) -> None:
    """The same target for each system that has a wind site, on the peak of all its nodes."""
    inputs, sites, systems = b.inputs, b.inputs["local_site"], b.inputs["system"].index
    is_wind, peak_mw = along(sites, "is_wind"), inputs.summed(inputs.node_peak(), inputs["node"]["system"], systems)
    existing_mw = inputs.summed(inputs.staged(sites, "existing_mw") * is_wind, sites["system"], systems)
    built_mw = b.gather(b["local_wind_capacity"] * is_wind, "local_site", sites["system"], systems)
    has_site = inputs.summed(is_wind, sites["system"], systems) > 0
    b.require("local_wind_target", built_mw >= _target_share(inputs) * peak_mw - existing_mw, has_site)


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
