"""One stage of a plan as a case of its own, in which all that stands exists and nothing can be built."""

from dataclasses import replace

import pandas as pd
import xarray as xr

from tdplan.case import Case, Horizon, Network, Policy, schema
from tdplan.case.fields import Table
from tdplan.case.growth import growth_of_loads, mean_growth_rates
from tdplan.case.stages import at_stage
from tdplan.model import registry
from tdplan.results.plan import standing_assets

# The windows carry their past along, so a longer minimum time counts as this.
_LONGEST_MINIMUM_H = 168.0


def _tables_at(level: Case | Network, stage: int) -> dict[str, pd.DataFrame]:
    return {table.name: at_stage(rows, stage) for table, rows in level.frames()}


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


def _network(network: Network, assets: pd.DataFrame, stage: int) -> Network:
    """Rows that refer to an unconnected node go. An unbuilt candidate that `stand` has kept moves to the first node."""
    network = network.with_tables(**_tables_at(network, stage))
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


def cut_off_load_mw(case: Case, system: str, standing: Network, stage: int, hours: pd.DataFrame) -> pd.DataFrame:
    """By hour, the load of each node that the plan leaves unconnected."""
    loads = at_stage(case.networks[case.systems.loc[system, "network"]].all_loads(), stage)
    loads = loads[~loads["node"].isin(standing.nodes.index)]
    growth = growth_of_loads(case.settings.horizon, loads)[stage - 1]
    profiles = hours.reindex(columns=loads["profile"], fill_value=0.0).to_numpy(float)
    by_load = pd.DataFrame((profiles * loads["peak_mw"].to_numpy() * growth).T, loads["node"])
    return by_load.groupby(level=0, sort=False).sum().T


def _with_transformers(systems: pd.DataFrame, networks: dict[str, Network]) -> tuple[pd.DataFrame, dict[str, Network]]:
    """The transformers that stand become part of their system's limits."""
    added = {
        limit: systems[limit] + [each.transformers[rating] @ each.transformers["max_new"] for each in networks.values()]
        for limit, rating in (("import_mw", "rating_mw"), ("export_mw", "rating_mw"), ("limit_mvar", "rating_mvar"))
    }
    without = {name: each.with_tables(transformers=each.transformers.iloc[:0]) for name, each in networks.items()}
    return systems.assign(**added), without


def standing_case(case: Case, result: xr.Dataset, stage: int, is_coordinated: bool) -> Case:
    """Each planned system gets a network of its own name. Every candidate left is meant to be built in full."""
    assets = standing_assets(result).query("stage == @stage")
    grid, settings = assets[assets["system"] == ""], case.settings
    # One stage as long as all up to this one has this one's load.
    horizon = Horizon(1, settings.horizon.years_per_stage * stage, 0.0, mean_growth_rates(settings.horizon)[stage - 1])
    taxis = replace(settings.ev, growth=settings.ev.growth[stage - 1 : stage])
    policy = Policy(co2_usd_per_t=settings.policy.co2_usd_per_t[stage - 1 : stage])
    staged = case.with_tables(**_tables_at(case, stage))
    standing = staged.with_tables(**_built(staged, grid))
    times_h = standing.generators[["min_up_h", "min_down_h"]].clip(upper=_LONGEST_MINIMUM_H)
    standing = replace(
        standing,
        generators=standing.generators.assign(min_up_h=times_h["min_up_h"], min_down_h=times_h["min_down_h"]),
        settings=replace(settings, horizon=horizon, policy=policy, ev=taxis, demand_response=None),
        prices=None,
    )
    if not is_coordinated:
        networks = {name: each.with_tables(**_tables_at(each, stage)) for name, each in case.networks.items()}
        return replace(standing, networks=networks)
    networks = {
        str(system): _network(case.networks[network], assets[assets["system"] == system], stage)
        for system, network in case.systems["network"].items()
    }
    systems, networks = _with_transformers(case.systems.assign(network=case.systems.index), networks)
    return replace(standing, systems=systems, networks=networks)


def with_hours(case: Case, hours: pd.DataFrame, linked: bool) -> Case:
    """The case over these hours: one after the other if `linked`, and otherwise each on its own."""
    labels = pd.Index([str(number) for number in range(len(hours))], dtype=object, name="period")
    periods = hours.set_axis(labels).assign(block="" if linked else labels, weight_h=1.0)
    return replace(case, periods=periods if "duration_h" in periods else periods.assign(duration_h=1.0))


def _with_one_node(network: Network) -> Network:
    node = network.nodes.iloc[:1].assign(**dict.fromkeys(schema.NODES.load, 0.0))
    loads = (
        network.all_loads().groupby(["profile", "q_profile", "grows"], as_index=False)[list(schema.NODES.load)].sum()
    )
    moved = {
        table.name: rows.iloc[:0] if table.joins else rows.assign(**dict.fromkeys(_node_columns(table), node.index[0]))
        for table, rows in network.with_tables(loads=loads).frames()
    }
    return network.with_tables(**moved | {schema.NODES.name: node})


def with_one_node(case: Case) -> Case:
    """In each system one node with every asset, a load for each profile, and no branch.

    `single_node` makes the same program of this as of the real networks, which take far longer to build for a year.
    """
    networks = {name: _with_one_node(network) for name, network in case.networks.items()}
    roots = [networks[name].nodes.index[0] for name in case.systems["network"]]
    return replace(case, networks=networks, systems=case.systems.assign(root=roots))


def system_alone(case: Case, system: str) -> Case:
    """One system, on a bus with nothing else."""
    systems = case.systems.loc[[system]]
    bus = case.buses.loc[systems["bus"]].assign(**dict.fromkeys(schema.BUSES.load, 0.0))
    empty = case.with_tables(**{table.name: rows.iloc[:0] for table, rows in case.frames()})
    return replace(empty, buses=bus, systems=systems)
