"""Every component of the model, in the order in which they are added."""

from tdplan.model.assets import (
    demand_response,
    links,
    local_generators,
    lost_load,
    renewables,
    stations,
    storage,
    thermal,
)
from tdplan.model.declarations import Component, Investment, Rows, Variable
from tdplan.model.network import balance, feeders, interface, lines, outages, topology
from tdplan.model.policies import carbon, generator_limit, reserve, wind

ASSETS = [
    thermal.UNITS,
    local_generators.GENERATORS,
    renewables.SITES,
    renewables.LOCAL_SITES,
    storage.BATTERIES,
    storage.LOCAL_BATTERIES,
    stations.STATIONS,
    stations.LOCAL_STATIONS,
    links.LINKS,
    demand_response.SHIFTING,
    lost_load.AT_BUSES,
    lost_load.AT_NODES,
]
POLICIES = [reserve.RESERVE, wind.TARGET, wind.CURTAILMENT_CAP, wind.LOCAL_TARGET, generator_limit.LIMIT, carbon.CARBON]
# These come last, since they size their limits by what the assets can inject.
NETWORKS = [
    interface.INTERFACE,
    topology.TREE,
    feeders.FEEDERS,
    lines.LINES,
    balance.NODES,
    balance.BUSES,
    outages.OUTAGES,
]


def components() -> list[Component]:
    return [*ASSETS, *POLICIES, *NETWORKS]


def investments() -> list[Investment]:
    return [each for component in components() for each in component.investments]


def declarations() -> dict[str, Variable | Rows]:
    return {each.name: each for component in components() for each in component.declarations}
