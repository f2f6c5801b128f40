"""The state of both levels' networks, as tidy tables."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, Network, at_stage, schema
from tdplan.model import registry
from tdplan.model.items import of_systems
from tdplan.report.kinds import place_of
from tdplan.results.plan import standing_assets
from tdplan.results.run import Run

# A renewable below this is the solver's noise.
_LEAST_STANDING = 1e-6


def standing_table(run: Run) -> pd.DataFrame:
    """Each new asset in each stage in which it stands: system, kind, name, place (its bus or node), stage, `standing`
    and `added` (a count or MW), and its discounted cost in the stage."""
    columns = ["system", "kind", "name", "place", "stage", "standing", "added", "cost_usd"]
    if run.result is None:
        return pd.DataFrame(columns=columns)
    assets = standing_assets(run.result)
    added = assets["standing"] - assets.groupby(columns[:3])["standing"].shift(fill_value=0)
    assets = assets.assign(added=added.where(added > _LEAST_STANDING, 0))[assets["standing"] > _LEAST_STANDING]
    investments = {each.name: each for each in registry.investments()}
    places = [
        place_of(run.problem.case, investments[each.investment], each.system, each.name) for each in assets.itertuples()
    ]
    return assets.assign(place=places)[columns].reset_index(drop=True)


def peaks_mw(owner: Case | Network, place: str, stage: int) -> dict[str, float]:
    """The sum of the peaks of each bus's or node's loads in the stage, before growth."""
    return at_stage(owner.all_loads(), stage).groupby(place)["peak_mw"].sum().to_dict()


def by_period(dim: str, arrays: dict[str, xr.DataArray], name: str | None = None) -> pd.DataFrame:
    """Arrays by stage, period and `dim` as a table. A distribution asset's label is split into `system` and `name`."""
    name = name or dim
    frame = xr.Dataset(arrays).to_dataframe([dim, "stage", "period"]).reset_index()
    if f"{dim}_system" not in frame:
        return frame.rename(columns={dim: name})[[name, "stage", "period", *arrays]]
    frame = frame.drop(columns=dim).rename(columns={f"{dim}_system": "system", f"{dim}_name": name})
    return frame[["system", name, "stage", "period", *arrays]]


def voltage_table(run: Run) -> pd.DataFrame:
    """system, node, stage, period and the linear model's voltage_pu, for the nodes that are connected."""
    if run.result is None or "voltage" not in run.result:
        return pd.DataFrame(columns=["system", "node", "stage", "period", "voltage_pu"])
    return by_period("node", {"voltage_pu": run.result["voltage"]}).dropna().reset_index(drop=True)


def feeder_states(case: Case, result: xr.Dataset) -> dict[str, xr.DataArray]:
    """closed, flow_mw, flow_mvar, loading and stands, by stage, period and feeder."""
    flow_mw, flow_mvar = result["feeder_flow"].compute(), result["feeder_reactive"].compute()

    def on_every_feeder(name: str) -> xr.DataArray:
        if name not in result:
            return xr.ones_like(flow_mw)
        states = result[name].reset_coords(drop=True).rename({result[name].dims[-1]: "feeder"})
        return xr.zeros_like(flow_mw) + states.reindex(feeder=result["feeder"].to_numpy(), fill_value=1).round()

    rating_mva = np.concatenate([case.networks[name].feeders["rating_mva"] for name in case.systems["network"]])
    loading = (flow_mw**2 + flow_mvar**2) ** 0.5 / np.where(np.isfinite(rating_mva), rating_mva, np.nan)
    arrays = {"closed": on_every_feeder("closed").astype(int), "flow_mw": flow_mw, "flow_mvar": flow_mvar}
    stands, feeders = on_every_feeder("feeder_built"), of_systems(case, schema.FEEDERS, "feeder")
    old = feeders.index.get_indexer(feeders["replaces"])
    is_replaced = np.zeros(stands.shape)
    np.add.at(is_replaced.T, old[old >= 0], stands.to_numpy().T[old >= 0])
    stands = stands - is_replaced
    return arrays | {"loading": loading, "stands": stands}


def feeder_table(run: Run) -> pd.DataFrame:
    """system, feeder, stage, period, closed (1 or 0), flow_mw, flow_mvar and loading, for the feeders that stand."""
    result, case = run.result, run.problem.case
    if result is None or "feeder_flow" not in result:
        return pd.DataFrame(
            columns=["system", "feeder", "stage", "period", "closed", "flow_mw", "flow_mvar", "loading"]
        )
    table = by_period("feeder", feeder_states(case, result))
    return table[table.pop("stands") == 1].reset_index(drop=True)
