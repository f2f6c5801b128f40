"""A case of `benchmark_cases.rts_linear` or `continuous_capacities` in PyPSA, from its tables alone. Prints the optimum
in dollars.

Each stage is one of PyPSA's investment periods. With batteries each week is, which is how they come to cycle within it.
"""

import logging
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

WEEK_H = 168


class Rival:
    def __init__(self, case: Path) -> None:
        self.case, self.grid = case, pypsa.Network()
        self.settings = tomllib.loads((case / "case.toml").read_text(encoding="utf-8"))
        horizon = self.settings["horizon"]
        self.rate, self.stages, years = horizon["interest_rate"], horizon["stages"], horizon["years_per_stage"]
        has_batteries = (case / "storage.csv").exists()
        hours = self.table("profiles" if has_batteries else "periods")
        self.weeks = len(hours) // WEEK_H if has_batteries else 1
        self.hours = pd.concat([hours] * self.stages, ignore_index=True)
        stage, count = self.hours.index // len(hours), self.stages * self.weeks
        snapshots = pd.MultiIndex.from_arrays([self.hours.index * count // len(self.hours), self.hours.index])
        self.grid.set_snapshots(snapshots)
        self.grid.investment_periods = range(count)
        self.grid.snapshot_weightings["objective"] = np.asarray(self.hours.get("weight_h", 8760 / len(hours)))
        self.growth = (1 + horizon.get("load_growth", 0)) ** (years * (stage.to_numpy() + 1))
        # How often a year of each stage counts, and how much more an asset's year does. See docs/model.md.
        discount = (1 + self.rate) ** -np.arange(1.0, self.stages * years + 1).reshape(self.stages, years)
        is_yearly = horizon.get("discounting") == "yearly"
        counts = discount.sum(axis=1) if is_yearly else years * discount[:, -1]
        self.grid.investment_period_weightings["objective"] = counts.repeat(self.weeks)
        self.earlier = 1 if is_yearly else (1 + self.rate) ** (years / 2)
        # The most that all stages together may build of each candidate.
        self.most_mw: dict[str, float] = {}

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.case / f"{name}.csv", dtype=dict.fromkeys(["bus", "from_bus", "to_bus"], str))

    def annuity(self, kind: str) -> float:
        """The share of an overnight cost that is paid in one investment period."""
        return self.rate / (1 - (1 + self.rate) ** -self.settings["lifetime_years"][kind]) * self.earlier / self.weeks

    def shapes(self, rows: pd.DataFrame) -> pd.DataFrame:
        return self.hours[rows["profile"]].set_axis(rows.index, axis=1).set_axis(self.grid.snapshots)

    def add_grid(self) -> None:
        grid, buses, lines = self.grid, self.table("buses").set_index("bus"), self.table("lines").set_index("line")
        loads = buses[buses["peak_mw"] > 0].assign(profile=lambda rows: rows.get("profile", "load"))
        load_mw = self.shapes(loads).mul(self.growth, axis=0) * loads["peak_mw"]
        grid.add("Bus", buses.index)
        grid.add("Load", loads.index, bus=loads.index, p_set=load_mw)
        lost = {"marginal_cost": self.settings["operation"]["lost_load_usd_per_mwh"], "p_nom": load_mw.max()}
        grid.add("Generator", loads.index, bus=loads.index, p_max_pu=load_mw / load_mw.max(), **lost)
        x, s_nom = lines["x_pu"] / lines.get("existing", 1), lines["rating_mw"] * lines.get("existing", 1)
        grid.add("Line", lines.index, bus0=lines.from_bus, bus1=lines.to_bus, x=x, s_nom=s_nom)
        for link in self.table("links").itertuples() if (self.case / "links.csv").exists() else ():
            grid.add("Link", link.link, bus0=link.from_bus, bus1=link.to_bus, p_nom=link.rating_mw, p_min_pu=-1)

    def add_plants(self, rows: pd.DataFrame, kind: str) -> None:
        """What stands, and for each candidate one plant in every stage, at that stage's price."""

        def add(rows: pd.DataFrame, **more: object) -> None:
            available = self.shapes(rows) if "profile" in rows else 1
            usd_per_mwh = rows.get("cost_usd_per_mwh", 0)
            self.grid.add("Generator", rows.index, bus=rows.bus, p_max_pu=available, marginal_cost=usd_per_mwh, **more)

        add(old := rows[rows["existing_mw"] > 0], p_nom=old["existing_mw"])
        if (new := rows[rows["max_mw"] > 0]).empty:
            return
        self.most_mw |= new["max_mw"].to_dict()
        usd_per_mw = new["cost_usd_per_mw"]
        for stage in range(self.stages):
            usd_per_mw = new.get(f"cost_usd_per_mw@{stage + 1}", usd_per_mw).fillna(usd_per_mw)
            capital_cost = usd_per_mw.to_numpy() * self.annuity(kind)
            built = {"p_nom_extendable": True, "build_year": stage * self.weeks, "capital_cost": capital_cost}
            add(new.set_axis(new.index + f"@{stage}"), **built)

    def add_units(self) -> None:
        units = self.table("generators").set_index("generator")
        given = units.reindex(columns=["existing", "max_new", "cost_usd", "co2_t_per_mwh"])
        given = given.fillna({"existing": 1}).fillna(0)
        units["cost_usd_per_mwh"] += self.settings["policy"].get("co2_usd_per_t", 0) * given["co2_t_per_mwh"]
        units["existing_mw"], units["max_mw"] = (given[count] * units["p_max_mw"] for count in ("existing", "max_new"))
        self.add_plants(units.assign(cost_usd_per_mw=given["cost_usd"] / units["p_max_mw"]), "generator")

    def add_batteries(self) -> None:
        """Only for one stage."""
        stores = self.table("storage").set_index("storage").drop(columns="technology").fillna(0)
        hours, into, out_of = stores.energy_mwh / stores.power_mw, stores.charge_efficiency, stores.discharge_efficiency
        self.grid.add(
            "StorageUnit",
            stores.index,
            bus=stores["bus"],
            p_nom=stores["existing"] * stores["power_mw"],
            p_nom_extendable=stores["max_new"] > 0,
            p_nom_max=stores["max_new"] * stores["power_mw"],
            capital_cost=(stores["cost_usd_per_mw"] + stores["cost_usd_per_mwh"] * hours) * self.annuity("storage"),
            max_hours=hours,
            p_min_pu=-1 / into,
            p_max_pu=out_of,
            efficiency_store=into,
            efficiency_dispatch=out_of,
            cyclic_state_of_charge=True,
            cyclic_state_of_charge_per_period=True,
        )

    def limit_candidates(self, grid: pypsa.Network, _: pd.Index) -> None:
        for name, most_mw in self.most_mw.items():
            built_mw = grid.model["Generator-p_nom"].loc[[f"{name}@{stage}" for stage in range(self.stages)]]
            grid.model.add_constraints(built_mw.sum() <= most_mw, name=f"most of {name}")

    def optimum_usd(self) -> float:
        self.add_grid()
        self.add_units()
        self.add_plants(self.table("renewables").set_index("site"), "wind")
        if (self.case / "storage.csv").exists():
            self.add_batteries()
        solver = {"solver_name": "highs", "io_api": "direct", "log_to_console": False}
        self.grid.optimize(multi_investment_periods=True, extra_functionality=self.limit_candidates, **solver)
        return self.grid.objective


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(Rival(Path(sys.argv[1])).optimum_usd())
