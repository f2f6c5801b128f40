"""One stage of a plan as a case of its own, in which all that stands exists and nothing can be built."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Case, Horizon, Network, Policy
from tdplan.results.plan import standing_assets


def _amounts(assets: pd.DataFrame, kind: str, table: pd.DataFrame) -> np.ndarray:
    standing = assets[assets["kind"] == kind].set_index("name")["standing"]
    return standing.reindex(table.index, fill_value=0).to_numpy(float)


def _stations(assets: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """An unbuilt station stays, with no chargers: a fleet with no station at all would have no need."""
    return table.assign(chargers=table["chargers"] * (_amounts(assets, "station", table) > 0))


def _network(network: Network, assets: pd.DataFrame) -> Network:
    nodes, feeders = network.nodes, network.feeders
    nodes = nodes[nodes["existing"] | (_amounts(assets, "node", nodes) > 0)]
    stands = feeders["existing"] | (_amounts(assets, "feeder", feeders) > 0)
    feeders = feeders[stands & feeders["from_node"].isin(nodes.index) & feeders["to_node"].isin(nodes.index)]
    wind = network.wind.assign(max_mw=_amounts(assets, "wind", network.wind))
    stations = _stations(assets, network.stations)
    return Network(
        nodes.assign(existing=True),
        feeders.assign(existing=True, switchable=feeders["switchable"] | ~feeders["existing"]),
        network.generators[_amounts(assets, "generator", network.generators) > 0],
        wind[wind["max_mw"] > 0],
        stations.assign(node=stations["node"].where(stations["node"].isin(nodes.index), nodes.index[0])),
    )


def standing_case(case: Case, result: xr.Dataset, stage: int) -> Case:
    """Each planned system gets a network of its own name. Every candidate left is meant to be built in full."""
    assets = standing_assets(result).query("stage == @stage")
    grid, settings = assets[assets["system"] == ""], case.settings
    # One stage as long as all up to this one has this one's load.
    horizon = Horizon(1, settings.horizon.years_per_stage * stage, 0.0, settings.horizon.load_growth)
    taxis = replace(settings.ev, growth=settings.ev.growth[stage - 1 : stage])
    lines = case.lines.assign(
        existing=case.lines["existing"] + _amounts(grid, "line", case.lines).astype(int), max_new=0
    )
    standing = replace(
        case,
        settings=replace(settings, horizon=horizon, policy=Policy(), ev=taxis, demand_response=None),
        lines=lines[lines["existing"] > 0],
        wind=case.wind.assign(max_mw=_amounts(grid, "wind", case.wind)),
        storage=case.storage[_amounts(grid, "storage", case.storage) > 0],
        stations=_stations(grid, case.stations),
        prices=None,
    )
    if "exchange" not in result:
        return standing
    networks = {
        system: _network(case.networks[network], assets[assets["system"] == system])
        for system, network in case.systems["network"].items()
    }
    return replace(standing, systems=case.systems.assign(network=case.systems.index), networks=networks)


def with_hours(case: Case, hours: pd.DataFrame, linked: bool) -> Case:
    """The case over these hours: one after the other if `linked`, and otherwise each on its own."""
    labels = pd.Index([str(number) for number in range(len(hours))], dtype=object, name="period")
    periods = hours.set_axis(labels).assign(block="" if linked else labels, weight_h=1.0, duration_h=1.0)
    return replace(case, periods=periods)


def with_pooled_batteries(case: Case) -> Case:
    """With their either-or relaxed, batteries at one bus that differ only in size act as one."""
    batteries = case.storage
    full_h = (batteries["energy_mwh"] / batteries["power_mw"]).round(9)
    alike = batteries.groupby(["bus", "charge_efficiency", "discharge_efficiency", full_h], dropna=False)
    sizes = {name: alike[name].transform("sum") for name in ("power_mw", "energy_mwh")}
    return replace(case, storage=batteries.assign(**sizes)[alike.cumcount() == 0])


def _without_impedance(network: Network) -> Network:
    """One node for each load profile, joined by perfect feeders, with every asset at the first."""
    nodes = network.nodes.assign(peak_mw=network.nodes.groupby("profile")["peak_mw"].transform("sum"), peak_mvar=0.0)
    nodes = nodes.drop_duplicates("profile")
    hub, spokes = nodes.index[0], nodes.index[1:]
    perfect = {"r_ohm": 0.0, "x_ohm": 0.0, "rating_mva": np.inf, "existing": True, "switchable": False, "cost_usd": 0.0}
    return Network(
        nodes,
        pd.DataFrame({"from_node": hub, "to_node": spokes, **perfect}, index=spokes),
        network.generators.assign(node=hub, q_min_mvar=0.0, q_max_mvar=0.0),
        network.wind.assign(node=hub),
        network.stations.assign(node=hub),
    )


def with_perfect_networks(case: Case) -> Case:
    networks = {name: _without_impedance(network) for name, network in case.networks.items()}
    roots = [networks[name].nodes.index[0] for name in case.systems["network"]]
    return replace(case, networks=networks, systems=case.systems.assign(root=roots))


def system_alone(case: Case, system: str) -> Case:
    """One system, on a bus with nothing else."""
    systems = case.systems.loc[[system]]
    empty = {name: getattr(case, name).iloc[:0] for name in ("lines", "generators", "wind", "storage", "stations")}
    return replace(case, buses=case.buses.loc[systems["bus"]].assign(peak_mw=0.0), systems=systems, **empty)
