"""The shape of a feeder: its tree from the root, the loops that other branches close, and its flow."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping

from tdplan.importing.source import Branch


def far_end(branch: Branch, bus: str) -> str:
    return branch.to_bus if branch.from_bus == bus else branch.from_bus


class Tree:
    """Spans what `branches` reach from the root. `uplink` has each bus after the one that feeds it."""

    def __init__(self, root: str, branches: Iterable[Branch]) -> None:
        at_bus = defaultdict(list)
        for branch in branches:
            at_bus[branch.from_bus].append(branch)
            at_bus[branch.to_bus].append(branch)
        self.root, self.depth = root, {root: 0}
        self.uplink: dict[str, Branch] = {}
        waiting = deque([root])
        while waiting:
            bus = waiting.popleft()
            for branch in at_bus[bus]:
                if (other := far_end(branch, bus)) not in self.depth:
                    self.depth[other], self.uplink[other] = self.depth[bus] + 1, branch
                    waiting.append(other)

    def __contains__(self, bus: str) -> bool:
        return bus in self.depth

    def loop(self, branch: Branch) -> Iterator[Branch]:
        """The tree's branches between the ends of `branch`; none if it is one of them."""
        one, other = branch.from_bus, branch.to_bus
        if branch is self.uplink.get(one) or branch is self.uplink.get(other):
            return
        while one != other:
            one, other = (one, other) if self.depth[one] >= self.depth[other] else (other, one)
            yield self.uplink[one]
            one = far_end(self.uplink[one], one)

    def inflows_mva(self, demands_mva: Mapping[str, complex]) -> dict[str, complex]:
        """What enters each bus through its uplink, without losses."""
        inflows = {name: demands_mva[name] for name in self.depth}
        for name, branch in reversed(self.uplink.items()):
            inflows[far_end(branch, name)] += inflows[name]
        return inflows

    def voltages_pu(self, inflows_mva: Mapping[str, complex], v_root_pu: float, base_mva: float) -> dict[str, float]:
        """By the model's linearised DistFlow."""
        squared = {self.root: v_root_pu**2}
        for name, branch in self.uplink.items():
            drop = 2 * (branch.r_pu * inflows_mva[name].real + branch.x_pu * inflows_mva[name].imag) / base_mva
            squared[name] = squared[far_end(branch, name)] - drop
        return {name: math.sqrt(max(value, 0)) for name, value in squared.items()}


class Groups:
    """Which buses are joined so far. A group goes by the name of the bus that the others joined."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def of(self, bus: str) -> str:
        while (parent := self._parent.get(bus, bus)) != bus:
            self._parent[bus] = self._parent.get(parent, parent)
            bus = self._parent[bus]
        return bus

    def join(self, one: str, other: str) -> bool:
        """False if the two were joined already."""
        one, other = self.of(one), self.of(other)
        self._parent[other] = one
        return one != other
