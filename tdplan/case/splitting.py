"""The corridors in which the loss of one circuit splits the grid. Links do not count, since they keep their flows."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import pandas as pd

from tdplan.case.stages import by_stage


def bridges(corridors: Sequence[tuple[Hashable, Hashable, float]]) -> list[int]:
    """Of corridors given as their ends and number of circuits, the positions of those that split the grid."""
    neighbours: dict[Hashable, list[tuple[Hashable, int]]] = defaultdict(list)
    for position, (start, end, circuits) in enumerate(corridors):
        if circuits:
            neighbours[start].append((end, position))
            neighbours[end].append((start, position))
    # Tarjan's search, without recursion. `highest` is the least depth that a bus's subtree has another way to.
    depth: dict[Hashable, int] = {}
    highest: dict[Hashable, int] = {}
    found = []
    for root in neighbours:
        if root in depth:
            continue
        depth[root] = highest[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, entered_by, ways = path[-1]
            for other, position in ways:
                if other not in depth:
                    depth[other] = highest[other] = len(path)
                    path.append((other, position, iter(neighbours[other])))
                    break
                if position != entered_by or corridors[position][2] > 1:
                    highest[bus] = min(highest[bus], depth[other])
            else:
                path.pop()
                if path:
                    highest[path[-1][0]] = min(highest[path[-1][0]], highest[bus])
                    found += [entered_by] * (highest[bus] == depth[bus])
    return sorted(found)


def splitting_stages(lines: pd.DataFrame, stages: int) -> dict[str, list[int]]:
    """Each corridor whose loss splits the grid even with every candidate built, and the stages in which it does."""
    found: dict[str, list[int]] = {}
    for stage, circuits in enumerate(by_stage(lines, "existing", stages) + by_stage(lines, "max_new", stages), 1):
        for position in bridges(list(zip(lines["from_bus"], lines["to_bus"], circuits, strict=True))):
            found.setdefault(lines.index[position], []).append(stage)
    return found
