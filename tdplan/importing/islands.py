"""The parts of a source that its closed branches join."""

from tdplan.importing.feeders.radial import Groups
from tdplan.importing.source import Bus, Source


def islands(source: Source) -> list[list[Bus]]:
    joined = Groups()
    for branch in source.branches:
        if branch.closed and branch.cost_usd is None:
            joined.join(branch.from_bus, branch.to_bus)
    members: dict[str, list[Bus]] = {}
    for bus in source.buses.values():
        members.setdefault(joined.of(bus.name), []).append(bus)
    return list(members.values())
