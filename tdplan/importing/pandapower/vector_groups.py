"""Taking out the shifts of transformers' vector groups, as far as they move no power."""

import math

from tdplan.importing.feeders.radial import Groups, Tree, far_end
from tdplan.importing.source import Branch, Source


def drop_vector_groups(source: Source) -> None:
    """Each bus's angle is turned by the groups on a tree that leads to it, which keeps the sum round every loop."""
    joined = Groups()
    # What does not cancel stays on a branch outside the tree, so those with no group join first.
    ranked = sorted(source.branches, key=lambda branch: (not branch.closed, abs(branch.group_degrees)))
    spanning = [branch for branch in ranked if joined.join(branch.from_bus, branch.to_bus)]
    by_part: dict[str, list[Branch]] = {}
    for branch in spanning:
        by_part.setdefault(joined.of(branch.from_bus), []).append(branch)
    lag_degrees = dict.fromkeys(source.buses, 0.0)
    for root, branches in by_part.items():
        for bus, branch in Tree(root, branches).uplink.items():
            step = branch.group_degrees if bus == branch.to_bus else -branch.group_degrees
            lag_degrees[bus] = lag_degrees[far_end(branch, bus)] + step
    for branch in source.branches:
        if dropped := lag_degrees[branch.to_bus] - lag_degrees[branch.from_bus]:
            branch.shift_degrees -= dropped
            note = "Vector groups' shifts are dropped as far as they cancel round every loop, and so move no power"
            source.notes.add(note, f"{branch.name or branch.ends} ({dropped:g}°)")
        if branch.closed and (left := math.remainder(branch.group_degrees - dropped, 360)):
            note = "Shifts that do not cancel round a loop drive a flow in it; check their shift_degree"
            source.notes.add(note, f"{branch.name or branch.ends} ({left:g}° of {branch.shift_degrees:g}°)")
