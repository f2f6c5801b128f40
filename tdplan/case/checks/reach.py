"""Warnings about a network's shape: what nothing reaches, what one outage cuts off, and loops that cannot open."""

from collections.abc import Iterable, Iterator

from tdplan.case.checks.rules import Sheets
from tdplan.case.splitting import splitting_stages
from tdplan.case.stages import by_stage
from tdplan.case.types import Case, Level, Network
from tdplan.errors import Fault


class _Islands:
    """Which places are joined so far."""

    def __init__(self, edges: Iterable[tuple[str, str]] = ()) -> None:
        self._parent: dict[str, str] = {}
        for ends in edges:
            self.join(*ends)

    def of(self, place: str) -> str:
        while (parent := self._parent.get(place, place)) != place:
            self._parent[place] = self._parent.get(parent, parent)
            place = self._parent[place]
        return place

    def join(self, one: str, other: str) -> bool:
        """False if the two were joined already."""
        one, other = self.of(one), self.of(other)
        self._parent[one] = other
        return one != other


def _branches(level: Level) -> list[tuple[str, str]]:
    """The ends of all that joins two places, existing or candidate."""
    return [
        ends
        for table, frame in level.frames()
        if table.joins
        for ends in frame.loc[table.most_units(frame) > 0, list(table.joins)].itertuples(index=False, name=None)
    ]


def _sources_and_loads(case: Case) -> tuple[set[str], set[str]]:
    """The buses at which energy can enter, and those that need some."""
    sources: set[str] = set()
    loads = set(case.systems["bus"])
    for table, frame in case.frames():
        rows = frame[table.most_units(frame) > 0].reset_index()
        if table.supply and not table.supply.stored:
            sources.update(rows[table.place])
        if table.load:
            peaks_mw = by_stage(rows, table.load[0], case.settings.horizon.stages)
            sources.update(rows[table.place][(peaks_mw < 0).any(axis=0)])
            loads.update(rows[table.place][(peaks_mw > 0).any(axis=0)])
    return sources, loads


def _bus_warnings(case: Case, grid: Sheets) -> Iterator[Fault]:
    branches = _branches(case)
    islands, on_a_line = _Islands(branches), {bus for ends in branches for bus in ends}
    sources, loaded = _sources_and_loads(case)
    supplied = set(map(islands.of, sources))
    for bus, record in grid["buses"].by_name().items():
        if bus in loaded and islands.of(bus) not in supplied and (sources or bus not in on_a_line):
            cause = f"{bus!r} has load, but no line, existing or candidate, leads from it to a generator or wind site"
            yield grid["buses"].fault(cause, record, "bus")
        elif bus not in on_a_line and len(case.buses) > 1:
            yield grid["buses"].fault(f"no line, existing or candidate, reaches {bus!r}", record, "bus")


def _outage_warnings(case: Case, grid: Sheets) -> Iterator[Fault]:
    security, stages, records = case.settings.security, case.settings.horizon.stages, grid["lines"].by_name()
    if security is None:
        return
    carries = "only what redispatch can make up" if security.redispatch else "nothing"
    for line, when in splitting_stages(case.lines, stages).items():
        if case.lines.at[line, "outage"]:
            during = f" in stage{'s' * (len(when) > 1)} {', '.join(map(str, when))}" * (len(when) < stages)
            cause = (
                f"the loss of {line!r} splits the grid{during} even with every candidate built, so it can carry "
                f"{carries}; set outage = 0, or allow another circuit"
            )
            yield grid["lines"].fault(cause, records[line], "outage")


def _network_warnings(network: Network, roots: Iterable[str], sheets: Sheets) -> Iterator[Fault]:
    feeders, fixed = network.feeders, _Islands()
    records = sheets["feeders"].by_name()
    for feeder in feeders[feeders["existing"] & ~feeders["switchable"]].itertuples():
        if not fixed.join(feeder.from_node, feeder.to_node):
            cause = (
                f"{feeder.Index!r} closes a loop of fixed feeders, so the network cannot be a tree; make one switchable"
            )
            yield sheets["feeders"].fault(cause, records[feeder.Index], "switchable")
    islands = _Islands(_branches(network))
    for node, record in sheets["nodes"].by_name().items():
        if root := next((root for root in roots if islands.of(root) != islands.of(node)), None):
            cause = f"no feeder, existing or candidate, leads from the root {root!r} to {node!r}"
            yield sheets["nodes"].fault(cause, record, "node")


def reach_warnings(case: Case, grid: Sheets, networks: dict[str, Sheets]) -> Iterator[Fault]:
    yield from _bus_warnings(case, grid)
    yield from _outage_warnings(case, grid)
    for name, network in case.networks.items():
        roots = case.systems["root"][case.systems["network"] == name].unique().tolist()
        yield from _network_warnings(network, roots, networks[name])
