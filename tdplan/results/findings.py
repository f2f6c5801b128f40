"""What `verify.nc` says, as tidy tables: which checks a plan fails, and its worst hours and places."""

import json
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

TIME_FORMAT = "%Y-%m-%d %H:%M"
FORMAT_VERSION = 1
COMPLETE = "complete"
# Check: (variable, the tolerance that applies)
CHECKS = {
    "unserved load": ("unserved_load", "unserved_mw"),
    "unmet reactive load": ("unmet_reactive", "unserved_mw"),
    "unmet charging": ("unmet_charging", "unserved_mw"),
    "unmet reserve": ("unmet_reserve", "unserved_mw"),
    "spilled power": ("spilled", "unserved_mw"),
    "avoidable spill": ("avoidable_spill", "unserved_mw"),
    "insecure operation": ("insecure", "unserved_mw"),
    "no operation": ("no_operation", None),
    "no AC solution": ("no_ac_solution", None),
    "low voltage": ("lowest_voltage", "voltage_pu"),
    "high voltage": ("highest_voltage", "voltage_pu"),
    "overload": ("loading", "loading"),
}
YEARLY_CAP = "yearly cap"
_UNITS = {"insecure": "MW", "avoidable_spill": "MW", "unmet_reactive": "Mvar", "no_operation": "1"}


def upgraded(found: xr.Dataset) -> xr.Dataset:
    """A file without `checked` is complete, and one without a check's variable has none of that. One without
    `no_ac_solution` has 0 p.u. for it, and allowed any spill."""
    if "checked" not in found:
        checked = np.ones((found.sizes["stage"], found.sizes["step"]), np.int8)
        operation = "windows" if found.attrs["steps"] == "hours" else "own"
        found = found.assign(checked=(("stage", "step"), checked)).assign_attrs(status=COMPLETE, operation=operation)
    lacking = [name for name in _UNITS if name not in found]
    found = found.assign(
        {name: xr.zeros_like(found["spilled"]).drop_attrs().assign_attrs(units=_UNITS[name]) for name in lacking}
    )
    if "curtailed_wind" not in found:
        found = found.assign(curtailed_wind=found["curtailed"], beyond_caps=xr.zeros_like(found["operation_cost"]))
    if "no_ac_solution" in found:
        return found
    unsolved = found["highest_voltage"] == 0
    of_flow = ("lowest_voltage", "highest_voltage", "loading", "losses", "linear_error")
    found = found.assign({name: found[name].where(~unsolved) for name in of_flow})
    return found.assign(
        no_ac_solution=unsolved.astype(np.float32).drop_attrs().assign_attrs(units="1"),
    ).assign_attrs(spill_allowed=1)


def beyond_limit(found: xr.Dataset, check: str) -> np.ndarray:
    """By stage, step and area, how far a check's limit is passed; 0 where that is within its tolerance."""
    name, tolerance = CHECKS[check]
    values = upgraded(found)[name].to_numpy().astype(float)
    limit = {"low voltage": found["v_min_pu"].to_numpy(), "high voltage": found["v_max_pu"].to_numpy(), "overload": 1}
    beyond = (values - limit.get(check, 0)) * (-1 if check == "low voltage" else 1)
    return np.where(beyond > (found.attrs[f"tolerance_{tolerance}"] if tolerance else 0), beyond, 0)


def fails_plan(found: xr.Dataset, check: str) -> bool:
    """Avoidable spill is only reported, and so is lost load where the case has a price for it."""
    allowed = {
        "avoidable spill": True,
        "spilled power": upgraded(found).attrs.get("spill_allowed"),
        "unserved load": found.attrs["lost_load_allowed"],
    }
    return not allowed.get(check)


def fails_in(found: xr.Dataset) -> np.ndarray:
    """By stage and step."""
    found = upgraded(found)
    return np.any([beyond_limit(found, check).any(axis=2) for check in CHECKS if fails_plan(found, check)], axis=0)


def has_failed(found: xr.Dataset) -> bool:
    return bool(fails_in(found).any() or upgraded(found)["beyond_caps"].any())


def reasons(found: xr.Dataset) -> list[str]:
    """Sentences that name the limits in the way of the first failure in each block."""
    return json.loads(found.attrs.get("reasons", "[]"))


def outcome(found: xr.Dataset) -> Literal["passed", "failed", "incomplete"]:
    """A check that was cut short has failed if what it found fails, and otherwise decides nothing."""
    if found.attrs["passed"]:
        return "passed"
    return "failed" if found.attrs.get("status", COMPLETE) == COMPLETE or has_failed(found) else "incomplete"


def _finished_stages(found: xr.Dataset) -> xr.Dataset:
    """Only these have figures for a year."""
    found = upgraded(found)
    return found.isel(stage=found["checked"].to_numpy().all(axis=1))


def finding_table(found: xr.Dataset) -> pd.DataFrame:
    """One row for each check, stage and system (blank for transmission) that passes its limit, with its hours and
    energy in a year, and whether it fails the plan."""
    found = upgraded(found)
    rows, weight_h = [], found["weight_h"].to_numpy()
    for check, (name, _) in CHECKS.items():
        beyond, is_power = beyond_limit(found, check), found[name].attrs["units"] == "MW"
        for stage, area in np.argwhere(beyond.any(axis=1)):
            series = beyond[stage, :, area]
            hours, mwh = weight_h @ (series > 0), weight_h @ series if is_power else np.nan
            rows.append((check, stage + 1, found["area"].item(area), hours, mwh, fails_plan(found, check)))
    rows += [
        (YEARLY_CAP, stage + 1, "", weight_h.sum(), np.nan, True) for stage in np.flatnonzero(found["beyond_caps"])
    ]
    return pd.DataFrame(rows, columns=["check", "stage", "system", "hours", "mwh_per_year", "fails"])


def worst_hour_table(found: xr.Dataset, count: int = 5) -> pd.DataFrame:
    """The worst steps of each check: check, stage, time, system, place, value and unit."""
    found, rows = upgraded(found), []
    for check, (name, _) in CHECKS.items():
        beyond = beyond_limit(found, check)
        worst = beyond.max(axis=2)
        for position in np.argsort(-worst, axis=None, kind="stable")[: min(count, np.count_nonzero(worst))]:
            stage, step = np.unravel_index(position, worst.shape)
            at = stage, step, beyond[stage, step].argmax()
            place = found["place"].item(found[f"{name}_at"].to_numpy()[at]) if f"{name}_at" in found else ""
            where = found["time"].item(step), found["area"].item(at[2]), place
            rows.append((check, stage + 1, *where, float(found[name][at]), found[name].attrs["units"]))
    return pd.DataFrame(rows, columns=["check", "stage", "time", "system", "place", "value", "unit"])


def day_table(found: xr.Dataset) -> pd.DataFrame:
    """For each stage and day, or period if there were no hours, the most that goes unserved in all areas together,
    and the extremes of every system's AC power flow, and the most systems in which that has no solution."""
    found = upgraded(found)
    times = found["time"].to_numpy().astype(str)
    when = xr.DataArray([time[:10] for time in times] if found.attrs["steps"] == "hours" else times, dims="step")
    needs = ("unserved_load", "unmet_charging", "unmet_reserve")
    columns = {f"{name}_mw": found[name].sum("area", min_count=1) for name in needs}
    columns |= {
        "highest_voltage_pu": found["highest_voltage"].max("area"),
        "highest_loading": found["loading"].max("area"),
    }
    extremes = dict.fromkeys(columns, "max") | {"lowest_voltage_pu": "min", "systems_without_ac_solution": "max"}
    columns |= {"lowest_voltage_pu": found["lowest_voltage"].min("area"), "when": when}
    columns["systems_without_ac_solution"] = found["no_ac_solution"].sum("area").astype(int)
    table = xr.Dataset(columns).to_dataframe(["stage", "step"]).reset_index()
    return table.groupby(["stage", "when"], sort=False, as_index=False).agg(extremes)


def year_table(found: xr.Dataset) -> pd.DataFrame:
    """Each finished stage's operating cost beside the solve's, all that it curtails, and the share of its wind that
    is curtailed beside the cap. If anything emits or CO2 has a cap, also its CO2, that cap (NaN for none) and the
    price that steered the dispatch."""
    found = _finished_stages(found)
    curtailed_mwh, wind_mwh = (
        (found[name] * found["weight_h"]).sum(["step", "area"]) for name in ("curtailed", "curtailed_wind")
    )
    columns = {
        "operation_usd": found["operation_cost"],
        "predicted_usd": found["predicted_operation_cost"],
        "curtailed_mwh_per_year": curtailed_mwh,
        "curtailed_share": wind_mwh / found["wind_available"].where(found["wind_available"] > 0),
    }
    table = xr.Dataset(columns).to_dataframe().reset_index().assign(max_curtailment=found.attrs["max_curtailment"])
    if "emissions" not in found or not (found["emissions"].any() or np.isfinite(found["co2_cap"]).any()):
        return table
    return table.assign(
        co2_t_per_year=(found["emissions"] * found["weight_h"]).sum(["step", "area"]).to_numpy(),
        co2_cap_t=found["co2_cap"].where(np.isfinite(found["co2_cap"])).to_numpy(),
        co2_cap_usd_per_t=found["co2_cap_price"].to_numpy(),
    )


def ac_table(found: xr.Dataset) -> pd.DataFrame:
    """For each system and finished stage, the extremes of the AC power flow, its losses, and the linear model's error,
    over the hours in which it has a solution."""
    systems = _finished_stages(found).isel(area=slice(1, None)).rename(area="system")
    columns = {
        "lowest_voltage_pu": systems["lowest_voltage"].min("step"),
        "highest_voltage_pu": systems["highest_voltage"].max("step"),
        "highest_loading": systems["loading"].max("step"),
        "losses_mwh_per_year": (systems["losses"] * found["weight_h"]).sum("step", min_count=1),
        "linear_error_pu": systems["linear_error"].max("step"),
        "redispatched_hours": (systems["redispatched"] * found["weight_h"]).sum("step"),
    }
    return xr.Dataset(columns).to_dataframe(["system", "stage"]).reset_index()


def outage_table(found: xr.Dataset) -> pd.DataFrame:
    """The N-1 screen, worst first: stage, the lost line, the overloaded one with its loading and time, or the buses
    that are cut off."""
    table = pd.DataFrame(
        {name: found[f"outage_{name}"].to_numpy() for name in ("stage", "line", "overloaded", "loading", "cut_off")}
    )
    table["time"] = np.where(
        table["cut_off"] == "", found["time"].to_numpy()[found["outage_step"].to_numpy().astype(int)], ""
    )
    return table.sort_values("loading", ascending=False, kind="stable").reset_index(drop=True)
