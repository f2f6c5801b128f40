"""Capacity and energy by technology, retirements and emissions, as tidy tables."""

import numpy as np
import pandas as pd

from tdplan.report.branches import grid_branches
from tdplan.report.fleet import AMOUNTS, GENERATOR, RENEWABLE, ROW_COLUMNS, STORAGE, YEARLY, categories, fleet
from tdplan.results.run import Run

_NOISE_MW = 1e-6
_MOST_TECHNOLOGIES = 14


def plant_table(run: Run) -> pd.DataFrame:
    """Each generator, renewable and battery, in the stages in which it stands or retires. A battery's energy is what
    it gives back, and `retired_mw` is what stood in the stage before and stands no more."""
    rows = fleet(run).rows
    shown = rows[rows["existing_mw"] + rows["new_mw"] + rows["retired_mw"] > _NOISE_MW]
    return shown[[*ROW_COLUMNS, "stage", *AMOUNTS, *YEARLY]].reset_index(drop=True)


def technology_table(run: Run) -> pd.DataFrame:
    """system (blank for transmission), kind (generator, renewable or storage), technology and stage, with the sums
    of existing_mw, new_mw, retired_mw, storage_mwh, and of energy, curtailment, CO2 and starts in a year."""
    rows, key = fleet(run).rows.replace({"kind": {"wind": RENEWABLE}}), ["system", "kind", "technology"]
    table = rows.groupby([*key, "stage"], sort=False, as_index=False)[[*AMOUNTS, *YEARLY]].sum()
    most_mw = table.assign(mw=table["existing_mw"] + table["new_mw"]).groupby(key)["mw"].transform("max")
    return table[most_mw > _NOISE_MW].reset_index(drop=True)


def _remainder(rows: pd.DataFrame) -> pd.Series:
    return categories(rows).map({GENERATOR: "other thermal", STORAGE: "other storage"}).fillna("other renewables")


def technology_labels(run: Run, rows: pd.DataFrame) -> pd.Series:
    """What tables and charts call each row's technology. Storage stays apart from plants of the same name, and the
    smallest of very many technologies are joined. Size is the share of a level, or distribution would have none."""

    def named(table: pd.DataFrame) -> pd.Series:
        is_twin = (categories(table) == STORAGE) & table["technology"].isin(plants)
        return table["technology"].mask(is_twin, table["technology"] + " (storage)")

    every = fleet(run).rows
    plants = set(every.loc[categories(every) != STORAGE, "technology"])
    standing = every[every["existing_mw"] + every["new_mw"] > _NOISE_MW]
    if named(standing).nunique() <= _MOST_TECHNOLOGIES:
        return named(rows)
    size_mw = (standing["existing_mw"] + standing["new_mw"]).groupby([named(standing), standing["system"] == ""]).sum()
    shares = (size_mw / size_mw.groupby(level=1).transform("sum")).groupby(level=0).max()
    large = shares.nlargest(_MOST_TECHNOLOGIES - 3).index
    small = standing[~named(standing).isin(large)]
    alone = named(small)[named(small).groupby(_remainder(small)).transform("nunique") == 1]
    return named(rows).where(named(rows).isin([*large, *alone]), _remainder(rows))


def retirement_table(run: Run) -> pd.DataFrame:
    """system, kind, name, technology, stage, units and retired_mw of all that stood in the stage before and stands no
    more. Renewables have no units, and a line or link has its rating."""
    columns, rows = ["system", "kind", "name", "technology", "stage", "units", "retired_mw"], fleet(run).rows
    fewer = rows.groupby(["system", "kind", "name"])["existing"].shift() - rows["existing"]
    parts = [rows.assign(units=fewer.where(categories(rows) != RENEWABLE))[fewer > 0]]
    for each in grid_branches(run) if run.result is not None else ():
        table = each.by_stage().query("retired > 0")
        each_mw = table["name"].map(each.rows["rating_mw"]).replace(np.inf, np.nan)
        table = table.assign(units=table["retired"], retired_mw=table["retired"] * each_mw)
        parts.append(table.assign(system="", kind=each.kind, technology=""))
    table = pd.concat([part[columns] for part in parts if len(part)] or [parts[0][columns]])
    return table.sort_values(["stage", "system"], kind="stable", ignore_index=True)


def emission_table(run: Run) -> pd.DataFrame:
    """stage, the tonnes of CO2 a year of each level and of both, the cap (NaN without one), the price, and what it
    costs in a year, undiscounted. No rows for a case without emission rates or a carbon policy."""
    rows, settings = fleet(run).rows, run.problem.case.settings
    stages = pd.RangeIndex(1, settings.horizon.stages + 1, name="stage")
    levels = {"transmission_t_per_year": rows["system"] == "", "distribution_t_per_year": rows["system"] != ""}
    table = pd.DataFrame(
        {
            name: rows[own].groupby("stage")["co2_t_per_year"].sum().reindex(stages, fill_value=0.0)
            for name, own in levels.items()
        }
    )
    total_t, cap_t = table.sum(axis=1), np.asarray(settings.policy.co2_cap_t or np.inf, float)
    usd_per_t = np.broadcast_to(np.asarray(settings.policy.co2_usd_per_t or 0.0, float), len(stages))
    table = table.assign(
        total_t_per_year=total_t,
        cap_t_per_year=np.broadcast_to(np.where(np.isfinite(cap_t), cap_t, np.nan), len(stages)),
        usd_per_t=usd_per_t,
        usd_per_year=total_t * usd_per_t,
    ).reset_index()
    has_carbon = total_t.any() or usd_per_t.any() or np.isfinite(cap_t).any()
    return table if run.result is not None and has_carbon else table.iloc[:0]
