"""The state of both levels' networks, as tidy tables."""

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case
from tdplan.results.plan import standing_assets
from tdplan.results.run import Run

# A wind park below this is the solver's noise.
_LEAST_STANDING = 1e-6
_TABLE_OF_KIND = {"wind": "wind", "storage": "storage", "station": "stations", "generator": "generators"}


def _place(case: Case, system: str, kind: str, name: str) -> str:
    if kind not in _TABLE_OF_KIND:
        return name if kind == "node" else ""
    owner = case.networks[case.systems.loc[system, "network"]] if system else case
    return getattr(owner, _TABLE_OF_KIND[kind]).loc[name, "node" if system else "bus"]


def standing_table(run: Run) -> pd.DataFrame:
    """Each new asset in each stage in which it stands: system, kind, name, place (its bus or node), stage, `standing`
    and `added` (circuits, MW or 1), and its discounted cost in the stage."""
    columns = ["system", "kind", "name", "place", "stage", "standing", "added", "cost_usd"]
    if run.result is None:
        return pd.DataFrame(columns=columns)
    assets = standing_assets(run.result)
    added = assets["standing"] - assets.groupby(columns[:3])["standing"].shift(fill_value=0)
    assets = assets.assign(added=added.where(added > _LEAST_STANDING, 0))[assets["standing"] > _LEAST_STANDING]
    places = [_place(run.problem.case, *asset) for asset in assets[columns[:3]].itertuples(index=False)]
    return assets.assign(place=places)[columns].reset_index(drop=True)


def corridor_table(run: Run) -> pd.DataFrame:
    """Each corridor in each stage: its ends, its existing and new circuits, the rating of them all, and the highest
    flow of any period with its share of that rating."""
    columns = ["line", "from_bus", "to_bus", "stage", "existing", "new", "rating_mw", "peak_flow_mw", "peak_loading"]
    result, lines = run.result, run.problem.case.lines
    if result is None or lines.empty:
        return pd.DataFrame(columns=columns)
    stages = run.problem.case.settings.horizon.stages
    flow_mw, new = np.zeros((stages, result.sizes["period"], len(lines))), np.zeros((stages, len(lines)))
    if "line_flow" in result:
        flow_mw[..., lines.index.get_indexer(result["line"].to_numpy())] = result["line_flow"].to_numpy()
    if "circuit_flow" in result:
        corridor = lines.index.get_indexer([label.rpartition("#")[0] for label in result["circuit"].to_numpy()])
        np.add.at(flow_mw.T, corridor, result["circuit_flow"].to_numpy().T)
        np.add.at(new.T, corridor, result["circuit_built"].to_numpy().T)
    table = lines.iloc[np.tile(np.arange(len(lines)), stages)].reset_index()
    table = table.assign(stage=np.repeat(np.arange(1, stages + 1), len(lines)), new=new.round().astype(int).ravel())
    circuits = table["existing"] + table["new"]
    rating_mw = (table["rating_mw"] * circuits).where((circuits > 0) & np.isfinite(table["rating_mw"]))
    peak_mw = np.abs(flow_mw).max(axis=1).ravel()
    return table.assign(rating_mw=rating_mw, peak_flow_mw=peak_mw, peak_loading=peak_mw / rating_mw)[columns]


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


def feeder_table(run: Run) -> pd.DataFrame:
    """system, feeder, stage, period, closed (1 or 0), flow_mw, flow_mvar and loading, for the feeders that stand."""
    result, case = run.result, run.problem.case
    if result is None or "feeder_flow" not in result:
        return pd.DataFrame(
            columns=["system", "feeder", "stage", "period", "closed", "flow_mw", "flow_mvar", "loading"]
        )
    flow_mw, flow_mvar = result["feeder_flow"], result["feeder_reactive"]

    def on_every_feeder(name: str) -> xr.DataArray:
        if name not in result:
            return xr.ones_like(flow_mw)
        states = result[name].reset_coords(drop=True).rename({result[name].dims[-1]: "feeder"})
        return xr.zeros_like(flow_mw) + states.reindex(feeder=result["feeder"].to_numpy(), fill_value=1).round()

    rating_mva = np.concatenate([case.networks[name].feeders["rating_mva"] for name in case.systems["network"]])
    loading = (flow_mw**2 + flow_mvar**2) ** 0.5 / np.where(np.isfinite(rating_mva), rating_mva, np.nan)
    arrays = {"closed": on_every_feeder("closed").astype(int), "flow_mw": flow_mw, "flow_mvar": flow_mvar}
    table = by_period("feeder", arrays | {"loading": loading, "stands": on_every_feeder("feeder_built")})
    return table[table.pop("stands") == 1].reset_index(drop=True)
