"""Every component of the model, in the order in which they are added."""

from tdplan.case.types import Case, Level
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
from tdplan.model.declarations import Component, Followers, Investment, Output, Rows, State, Variable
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


def states(case: Case) -> list[State]:
    """Those that the case uses. One that both levels declare comes once."""
    declared = dict.fromkeys(state for component in components() for state in component.states)
    return sorted((state for state in declared if state.is_used(case)), key=lambda state: state.rank)


def followers(case: Case, level: Level) -> list[Followers]:
    finders = (find for each in components() for table, find in each.followers.items() if table in level.TABLES)
    return [rows for find in finders for rows in find(case, level)]


def outputs() -> list[Output]:
    return [component.output for component in components() if component.output]
