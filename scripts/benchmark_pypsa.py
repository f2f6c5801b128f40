"""The case of `benchmark_cases.rts_linear` in PyPSA, from its tables alone. Prints the optimum in dollars.

Each week is one of PyPSA's investment periods, which is how its batteries come to cycle within the week.
"""

import logging
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

WEEK_H = 168


def network(case: Path) -> pypsa.Network:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(case / f"{name}.csv", dtype=dict.fromkeys(["bus", "from_bus", "to_bus"], str))

    settings = tomllib.loads((case / "case.toml").read_text(encoding="utf-8"))
    rate, lifetime_years = settings["horizon"]["interest_rate"], settings["lifetime_years"]
    profiles, grid = table("profiles").drop(columns="time"), pypsa.Network()
    weeks = len(profiles) // WEEK_H
    grid.set_snapshots(pd.MultiIndex.from_arrays([np.arange(len(profiles)) // WEEK_H, np.arange(len(profiles))]))
    grid.investment_periods = range(weeks)
    grid.snapshot_weightings["objective"] = 8760 / len(profiles) / (1 + rate)

    def each_week(kind: str) -> float:
        """The share of an overnight cost, discounted to mid-year."""
        return rate / (1 - (1 + rate) ** -lifetime_years[kind]) / (1 + rate) ** 0.5 / weeks

    def shapes(rows: pd.DataFrame) -> pd.DataFrame:
        return profiles[rows["profile"]].set_axis(rows.index, axis=1).set_axis(grid.snapshots)

    buses, lines, links = table("buses").set_index("bus"), table("lines").set_index("line"), table("links")
    loads = buses[buses["peak_mw"] > 0]
    grid.add("Bus", buses.index)
    grid.add("Load", loads.index, bus=loads.index, p_set=shapes(loads) * loads["peak_mw"])
    lost = {"marginal_cost": settings["operation"]["lost_load_usd_per_mwh"], "p_max_pu": shapes(loads)}
    grid.add("Generator", loads.index, bus=loads.index, p_nom=loads["peak_mw"], **lost)
    grid.add("Line", lines.index, bus0=lines.from_bus, bus1=lines.to_bus, x=lines.x_pu, s_nom=lines.rating_mw)
    for link in links.itertuples():
        grid.add("Link", link.link, bus0=link.from_bus, bus1=link.to_bus, p_nom=link.rating_mw, p_min_pu=-1)

    units = table("generators").set_index("generator")
    usd_per_mwh = units["cost_usd_per_mwh"] + settings["policy"]["co2_usd_per_t"] * units["co2_t_per_mwh"].fillna(0)
    grid.add("Generator", units.index, bus=units["bus"], p_nom=units["p_max_mw"], marginal_cost=usd_per_mwh)

    sites = table("renewables").set_index("site").fillna(0)
    new = {"p_nom_extendable": sites["max_mw"] > 0, "p_nom_max": sites["max_mw"]}
    new["capital_cost"] = sites["cost_usd_per_mw"] * each_week("wind")
    grid.add("Generator", sites.index, bus=sites["bus"], p_nom=sites["existing_mw"], p_max_pu=shapes(sites), **new)

    stores = table("storage").set_index("storage").drop(columns="technology").fillna(0)
    hours, into, out_of = stores.energy_mwh / stores.power_mw, stores.charge_efficiency, stores.discharge_efficiency
    grid.add(
        "StorageUnit",
        stores.index,
        bus=stores["bus"],
        p_nom=stores["existing"] * stores["power_mw"],
        p_nom_extendable=stores["max_new"] > 0,
        p_nom_max=stores["max_new"] * stores["power_mw"],
        capital_cost=(stores["cost_usd_per_mw"] + stores["cost_usd_per_mwh"] * hours) * each_week("storage"),
        max_hours=hours,
        p_min_pu=-1 / into,
        p_max_pu=out_of,
        efficiency_store=into,
        efficiency_dispatch=out_of,
        cyclic_state_of_charge=True,
        cyclic_state_of_charge_per_period=True,
    )
    return grid


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    solved = network(Path(sys.argv[1]))
    solved.optimize(multi_investment_periods=True, solver_name="highs", io_api="direct", log_to_console=False)
    print(solved.objective)
