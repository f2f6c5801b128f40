"""One stage of a plan as a case of its own, in which all that stands exists and nothing can be built."""

from dataclasses import replace

import pandas as pd
import xarray as xr

from tdplan.case import Case, Horizon, Network, Policy, schema
from tdplan.case.fields import Table
from tdplan.model import registry
from tdplan.results.plan import standing_assets


def _built(level: Case | Network, assets: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The level's tables that have candidates, as they are once `assets` stand."""
    frames: dict[str, pd.DataFrame] = {}
    for what in registry.investments():
        if what.table in level.TABLES and len(rows := frames.get(what.table.name, level.table(what.table))):
            standing = assets[assets["investment"] == what.name].set_index("name")["standing"]
            frames[what.table.name] = what.stand(rows, standing.reindex(rows.index, fill_value=0).to_numpy(float))
    return frames


def _node_columns(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.refers_to == schema.NODES.name]


def _network(network: Network, assets: pd.DataFrame) -> Network:
    """Rows that refer to an unconnected node go. An unbuilt candidate that `stand` has kept moves to the first node."""
    built = _built(network, assets)
    standing, frames = network.with_tables(**built), {}
    unconnected = network.nodes.index.difference(standing.nodes.index)
    for table, rows in standing.frames():
        is_cut_off = rows[_node_columns(table)].isin(unconnected).any(axis="columns").to_numpy(bool)
        if table.place in _node_columns(table) and table.name in built:
            frames[table.name] = rows.assign(
                **{table.place: rows[table.place].mask(is_cut_off, standing.nodes.index[0])}
            )
        else:
            frames[table.name] = rows[~is_cut_off]
    return standing.with_tables(**frames)


def cut_off_loads(network: Network, standing: Network) -> pd.DataFrame:
    """The node, peak_mw and profile of each load at a node that the plan leaves unconnected."""
    loads = pd.concat(
        pd.DataFrame(
            {"node": rows.get("node", rows.index), "peak_mw": rows[table.load[0]], "profile": rows[table.profile.name]}
        )
        for table, rows in network.frames()
        if table.load and table.profile
    )
    return loads[~loads["node"].isin(standing.nodes.index)]


def standing_case(case: Case, result: xr.Dataset, stage: int) -> Case:
    """Each planned system gets a network of its own name. Every candidate left is meant to be built in full."""
    assets = standing_assets(result).query("stage == @stage")
    grid, settings = assets[assets["system"] == ""], case.settings
    # One stage as long as all up to this one has this one's load.
    horizon = Horizon(1, settings.horizon.years_per_stage * stage, 0.0, settings.horizon.load_growth)
    taxis = replace(settings.ev, growth=settings.ev.growth[stage - 1 : stage])
    standing = replace(
        case.with_tables(**_built(case, grid)),
        settings=replace(settings, horizon=horizon, policy=Policy(), ev=taxis, demand_response=None),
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


def _with_few_nodes(network: Network) -> Network:
    nodes = network.nodes
    loads = {column: nodes.groupby("profile")[column].transform("sum") for column in schema.NODES.load}
    nodes = nodes.assign(**loads).drop_duplicates("profile")
    moved = {
        table.name: rows.iloc[:0] if table.joins else rows.assign(**dict.fromkeys(_node_columns(table), nodes.index[0]))
        for table, rows in network.frames()
    }
    return network.with_tables(**moved | {schema.NODES.name: nodes})


def with_few_nodes(case: Case) -> Case:
    """In each system one node for each load profile, every asset at the first, and no branch.

    `single_node` makes the same program of this as of the real networks, which take far longer to build for a year.
    """
    networks = {name: _with_few_nodes(network) for name, network in case.networks.items()}
    roots = [networks[name].nodes.index[0] for name in case.systems["network"]]
    return replace(case, networks=networks, systems=case.systems.assign(root=roots))


def system_alone(case: Case, system: str) -> Case:
    """One system, on a bus with nothing else."""
    systems = case.systems.loc[[system]]
    bus = case.buses.loc[systems["bus"]].assign(**dict.fromkeys(schema.BUSES.load, 0.0))
    empty = case.with_tables(**{table.name: rows.iloc[:0] for table, rows in case.frames()})
    return replace(empty, buses=bus, systems=systems)
