"""How a plan is operated over the periods, as tidy tables."""

import pandas as pd
import xarray as xr

from tdplan.report.fleet import fleet, starts
from tdplan.report.networks import by_period
from tdplan.report.study import SUPPLIES, USES, system_power_mw
from tdplan.results.run import Run

_TIME = ["stage", "period"]


def dispatch_table(run: Run) -> pd.DataFrame:
    """The transmission grid's balance: source, stage, period and power_mw, which is positive into the grid and adds
    up to 0. A source that the case lacks has no rows."""
    columns, result = ["source", *_TIME, "power_mw"], run.result
    if result is None or "dispatch" not in result:
        return pd.DataFrame(columns=columns)
    return result["dispatch"].to_dataframe("power_mw", columns[:3]).reset_index()[columns]


def _of_variables(run: Run, dim: str, variables: dict[str, str]) -> pd.DataFrame:
    """`variables` names the variable of each column. One that the run lacks is 0."""
    result = run.result
    if result is None or (first := next(iter(variables.values()))) not in result:
        return pd.DataFrame(columns=[dim, *_TIME, *variables])
    zero = xr.zeros_like(result[first])
    return by_period(dim, {column: result.get(name, zero) for column, name in variables.items()})


def unit_table(run: Run) -> pd.DataFrame:
    """generator, stage, period, output_mw, reserve_mw, on and start, for the transmission grid's thermal units. Those
    of a row with several are `name#1`, `name#2` and so on, the existing ones first."""
    table = _of_variables(run, "generator", {"output_mw": "output", "reserve_mw": "reserve", "on": "on"})
    if run.result is None or table.empty:
        return table.assign(start=0.0)
    return table.assign(start=by_period("generator", {"start": starts(run.result["on"])})["start"])


def bus_price_table(run: Run) -> pd.DataFrame:
    """bus, stage, period, usd_per_mwh and load_mw."""
    return _of_variables(run, "bus", {"usd_per_mwh": "price", "load_mw": "load"})


def battery_table(run: Run) -> pd.DataFrame:
    """system, storage, stage, period, energy_mwh at the period's end, charge_mw and discharge_mw, for the rows of
    both levels that stand."""
    variables = {"energy_mwh": "energy", "charge_mw": "charge", "discharge_mw": "discharge"}
    columns, result = ["system", "storage", *_TIME, *variables], run.result
    parts = [
        by_period(f"{prefix}storage", {column: result[prefix + name] for column, name in variables.items()}, "storage")
        for prefix in ("", "local_")
        if result is not None and f"{prefix}energy" in result
    ]
    if not parts:
        return pd.DataFrame(columns=columns)
    table = pd.concat([part.assign(system=part.get("system", "")) for part in parts])
    standing = fleet(run).rows.query("kind == 'storage' and existing + new > 0").rename(columns={"name": "storage"})
    return table.merge(standing[["system", "storage", "stage"]])[columns]


def system_table(run: Run) -> pd.DataFrame:
    """system, stage, period, the usd_per_mwh of its bus, and in MW its exchange (positive into the system),
    generators, wind, lost load, load, shift (load added by demand response) and charging. Any other source follows,
    positive into the system."""
    result = run.result

    def column(source: str) -> str:
        return f"{source.replace(' ', '_')}_mw"

    if result is None or "system_dispatch" not in result:
        return pd.DataFrame(columns=["system", *_TIME, "usd_per_mwh", *map(column, ("exchange", *SUPPLIES, *USES))])
    prices = result["price"].sel(bus=run.problem.case.systems["bus"].to_numpy()).to_numpy()
    arrays = {column(source): 0 - mw if source in USES else mw for source, mw in system_power_mw(result).items()}
    return by_period("system", {"usd_per_mwh": result["exchange"].copy(data=prices)} | arrays)
