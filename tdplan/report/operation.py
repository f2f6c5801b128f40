"""How a plan is operated over the periods, as tidy tables."""

import pandas as pd
import xarray as xr

from tdplan.report.networks import by_period
from tdplan.report.study import system_power_mw
from tdplan.results.run import Run

_TIME = ["stage", "period"]


def _total(result: xr.Dataset, name: str) -> xr.DataArray | None:
    return result[name].sum(result[name].dims[-1:]) if name in result else None


def dispatch_table(run: Run) -> pd.DataFrame:
    """The transmission grid's balance: source, stage, period and power_mw, which is positive into the grid and adds
    up to 0. A source that the case lacks has no rows."""
    columns, result = ["source", *_TIME, "power_mw"], run.result
    if result is None:
        return pd.DataFrame(columns=columns)
    # Source: the variables that it adds up, each with its factor.
    sources: dict[str, dict[str, float]] = {
        "thermal": {"output": 1},
        "wind": {"wind_available": 1, "curtailment": -1},
        "batteries": {"discharge": 1, "charge": -1},
        "lost load": {"lost_load": 1},
        "distribution": {"exchange": -1},
        "charging": {"chargers": -run.problem.case.settings.ev.charger_mw},
        "load": {"load": -1},
    }
    parts = []
    for source, factors in sources.items():
        terms = [total * factor for name, factor in factors.items() if (total := _total(result, name)) is not None]
        if terms:
            parts.append(sum(terms[1:], terms[0]).to_series().rename("power_mw").reset_index().assign(source=source))
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def _of_variables(run: Run, dim: str, variables: dict[str, str]) -> pd.DataFrame:
    """`variables` names the variable of each column. One that the run lacks is 0."""
    result = run.result
    if result is None or (first := next(iter(variables.values()))) not in result:
        return pd.DataFrame(columns=[dim, *_TIME, *variables])
    zero = xr.zeros_like(result[first])
    return by_period(dim, {column: result.get(name, zero) for column, name in variables.items()})


def unit_table(run: Run) -> pd.DataFrame:
    """generator, stage, period, output_mw, reserve_mw and on, for the transmission grid's thermal units."""
    return _of_variables(run, "generator", {"output_mw": "output", "reserve_mw": "reserve", "on": "on"})


def bus_price_table(run: Run) -> pd.DataFrame:
    """bus, stage, period, usd_per_mwh and load_mw."""
    return _of_variables(run, "bus", {"usd_per_mwh": "price", "load_mw": "load"})


def battery_table(run: Run) -> pd.DataFrame:
    """storage, stage, period, energy_mwh at the period's end, charge_mw and discharge_mw, for those that stand."""
    table = _of_variables(run, "storage", {"energy_mwh": "energy", "charge_mw": "charge", "discharge_mw": "discharge"})
    if run.result is None or table.empty:
        return table
    stands = run.result["storage_built"].to_series().reorder_levels(["storage", "stage"]) > 0.5
    return table[stands[pd.MultiIndex.from_frame(table[["storage", "stage"]])].to_numpy()].reset_index(drop=True)


def system_table(run: Run) -> pd.DataFrame:
    """system, stage, period, the usd_per_mwh of its bus, and in MW its exchange (positive into the system),
    generators, wind, lost load, load, shift (load added by demand response) and charging."""
    sources = ("generators", "wind", "lost load", "load", "shift", "charging")
    columns = {f"{source.replace(' ', '_')}_mw": source for source in sources}
    result, power_mw = run.result, system_power_mw(run)
    if result is None or not power_mw:
        return pd.DataFrame(columns=["system", *_TIME, "usd_per_mwh", "exchange_mw", *columns])
    prices = result["price"].sel(bus=run.problem.case.systems["bus"].to_numpy()).to_numpy()
    arrays = {"usd_per_mwh": result["exchange"].copy(data=prices), "exchange_mw": result["exchange"]}
    return by_period("system", arrays | {column: power_mw[source] for column, source in columns.items()})
