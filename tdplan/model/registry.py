"""Every component of the model, in the order in which they are added."""

from tdplan.model.assets import demand_response, links, lost_load, renewables, stations, storage, thermal
from tdplan.model.declarations import Component, Investment, Rows, Variable
from tdplan.model.network import balance, feeders, lines, topology
from tdplan.model.policies import generator_limit, reserve, wind

ASSETS = [
    thermal.UNITS,
    thermal.LOCAL_UNITS,
    renewables.SITES,
    renewables.LOCAL_SITES,
    storage.BATTERIES,
    stations.STATIONS,
    stations.LOCAL_STATIONS,
    links.LINKS,
    demand_response.SHIFTING,
    lost_load.AT_BUSES,
    lost_load.AT_NODES,
]
POLICIES = [reserve.RESERVE, wind.TARGET, wind.CURTAILMENT_CAP, wind.LOCAL_TARGET, generator_limit.LIMIT]
# These come last, since they size their limits by what the assets can inject.
NETWORKS = [feeders.INTERFACE, topology.TREE, feeders.FEEDERS, lines.LINES, balance.NODES, balance.BUSES]


def components() -> list[Component]:
    return [*ASSETS, *POLICIES, *NETWORKS]


def investments() -> list[Investment]:
    return [each for component in components() for each in component.investments]


def declarations() -> dict[str, Variable | Rows]:
    return {each.name: each for component in components() for each in component.declarations}
