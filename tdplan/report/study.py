"""The numbers of the paper's tables for one run: cost by asset and system, and energy."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from tdplan.case import schema
from tdplan.case.durations import are_equal
from tdplan.model import registry
from tdplan.model.items import of_systems
from tdplan.results.plan import standing_assets
from tdplan.results.run import Run

OPERATION = "operation"
FEW_SYSTEMS = 20
# The sources that every system reports, even as 0. Any other is shown by the sign of its power.
SUPPLIES = ("generators", "wind", "lost load")
USES = ("load", "shift", "charging")


def asset_cost_table(run: Run) -> pd.DataFrame:
    """system (blank for transmission), kind, stage and cost_usd. The kind `operation` completes the total."""
    columns, result = ["system", "kind", "stage", "cost_usd"], run.result
    if result is None:
        return pd.DataFrame(columns=columns)
    parts = [standing_assets(result).groupby(columns[:3], sort=False, as_index=False)["cost_usd"].sum()]
    parts.append(result["transmission_operation_cost"].to_series().rename("cost_usd").reset_index().assign(system=""))
    if "distribution_operation_cost" in result:
        parts.append(result["distribution_operation_cost"].to_series().rename("cost_usd").reset_index())
    parts[1:] = [part.assign(kind=OPERATION) for part in parts[1:]]
    return pd.concat([part[columns] for part in parts if len(part)], ignore_index=True)


def ordered_systems(run: Run) -> list[str]:
    """A few keep the case's order. Of many, those that invest most come first."""
    systems = run.problem.case.systems.index
    return list(systems) if len(systems) <= FEW_SYSTEMS else systems_by_investment(run)


def systems_by_investment(run: Run) -> list[str]:
    """Those that invest most come first. Equals keep the case's order."""
    costs = asset_cost_table(run)
    usd = costs[costs["kind"] != OPERATION].groupby("system")["cost_usd"].sum()
    return list(
        usd.reindex(run.problem.case.systems.index, fill_value=0).sort_values(ascending=False, kind="stable").index
    )


def _yearly_mwh(power_mw: xr.DataArray) -> xr.DataArray:
    return (power_mw * power_mw["weight_h"]).sum("period")


def system_power_mw(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """What each source puts into each system, by stage and period."""
    dispatch = result["system_dispatch"]
    power_mw = dict.fromkeys(("exchange", *SUPPLIES, *USES), xr.zeros_like(result["exchange"]))
    return power_mw | {str(s): dispatch.sel(system_source=s, drop=True) for s in dispatch["system_source"].to_numpy()}


def _sides_mw(run: Run) -> dict[tuple[str, str], xr.DataArray]:
    """Each system's supplies and uses, by side and source. Both add up to the same."""
    if run.result is None or "system_dispatch" not in run.result:
        return {}
    others = system_power_mw(run.result)
    exchange = others.pop("exchange")
    sides = {("supply", "import"): exchange.clip(min=0)}
    sides |= {("supply", source): others.pop(source) for source in SUPPLIES}
    sides |= {("use", source): 0 - others.pop(source) for source in USES}
    for source, power in others.items():
        sides |= {("supply", source): power.clip(min=0), ("use", f"into {source}"): 0 - power.clip(max=0)}
    return sides | {("use", "export"): 0 - exchange.clip(max=0)}


def system_energy_table(run: Run) -> pd.DataFrame:
    """system, stage, side (supply or use), source and mwh_per_year: the paper's Fig. 6."""
    columns = ["system", "stage", "side", "source", "mwh_per_year"]
    parts = [
        _yearly_mwh(power).to_series().rename(columns[-1]).reset_index().assign(source=source, side=side)
        for (side, source), power in _sides_mw(run).items()
    ]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def creates_energy(run: Run) -> bool:
    """Whether some block's durations are out of proportion to its weights, so that moving energy makes some."""
    periods = run.problem.case.periods
    assert periods is not None
    ratio = (periods["weight_h"] / periods["duration_h"]).groupby(periods["block"])
    return not are_equal(periods["weight_h"], periods["duration_h"] * ratio.transform("mean")).all()


def _battery_powers(run: Run, result: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    case = run.problem.case
    for prefix in (prefix for prefix in ("", "local_") if f"{prefix}charge" in result):
        charge, discharge = result[f"{prefix}charge"], result[f"{prefix}discharge"]
        yield from (("into batteries", charge), ("out of batteries", discharge))
        if creates_energy(run):
            units = of_systems(case, schema.LOCAL_STORAGE, "row") if prefix else case.storage
            into, out_of = (units[column].to_numpy() for column in ("charge_efficiency", "discharge_efficiency"))
            yield "created by batteries", discharge / out_of - charge * into


def energy_table(run: Run) -> pd.DataFrame:
    """quantity, stage and mwh_per_year over the whole case, for the quantities that the run has."""
    columns, result = ["quantity", "stage", "mwh_per_year"], run.result
    if result is None:
        return pd.DataFrame(columns=columns)
    powers: list[tuple[str, xr.DataArray]] = []
    powers += [("curtailed", result[each.curtailment]) for each in registry.outputs() if each.curtailment in result]
    powers += [("lost load", result[name]) for name in ("lost_load", "local_lost_load") if name in result]
    if "shift" in result:
        powers.append(("shifted", result["shift"].clip(min=0)))
    powers += _battery_powers(run, result)
    if creates_energy(run) and "shift" in result:
        powers.append(("created by shifting", -result["shift"]))
    rows = [
        (quantity, stage, mwh)
        for quantity, power in powers
        for stage, mwh in _yearly_mwh(power).sum(power.dims[-1:]).to_series().items()
    ]
    return pd.DataFrame(rows, columns=columns).groupby(columns[:2], sort=False, as_index=False).sum()
