"""Branch and cut on the master, with the hybrid model at each node.

Once a node has decided a circuit, its snapshots hold that circuit to the voltage law. Dives and searches around the
best plan share the tree's code, and give the plans.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from tdplan import tuning
from tdplan.decompose.circuits.branching import WHOLE, Branching
from tdplan.decompose.circuits.construction import Construction
from tdplan.decompose.circuits.knapsack import Row, knapsack
from tdplan.decompose.circuits.neighbourhoods import Neighbourhoods
from tdplan.decompose.circuits.node_lp import NodeLp, NodeSolution
from tdplan.decompose.circuits.snapshots import Snapshots
from tdplan.decompose.master import Master
from tdplan.decompose.search import Search
from tdplan.operate.cuts import FEASIBILITY, Cut


class Judge(Protocol):
    """What the tree asks of the Benders loop."""

    search: Search
    master: Master
    relaxed_best: np.ndarray | None

    @property
    def cutoff_usd(self) -> float: ...

    def judge(self, point: np.ndarray, is_plan: bool) -> tuple[float, bool, list[Cut]]: ...


@dataclass(eq=False)
class _Node:
    """`branch` has the column, the direction and the share by which it came from its parent."""

    lower: np.ndarray
    upper: np.ndarray
    bound_usd: float = -math.inf
    rows: list[Row] = field(default_factory=list)
    branch: tuple[int, bool, float] | None = None


class CircuitTree:
    def __init__(
        self, judge: Judge, snapshots: Snapshots, neighbourhoods: Neighbourhoods, is_operation_free: bool
    ) -> None:
        self._judge, self._snapshots, self._neighbourhoods = judge, snapshots, neighbourhoods
        self._search, self._program, self._is_operation_free = judge.search, judge.master.program, is_operation_free
        self._lp, self._branching = NodeLp(judge.master), Branching(self._program)
        self._construction = Construction(self._program, snapshots, self._branching, neighbourhoods)
        self._unrecorded, self._recorded, self.nodes, self._attempts = list[Cut](), 0, 0, 0
        self._pause = self._countdown = 0
        self._judged = set[bytes]()

    def _add(self, rows: list[tuple[str, Row]]) -> bool:
        for name, row in rows[: max(tuning.RECORDED_KNAPSACK_CUTS - self._recorded, 0)]:
            columns = self._program.columns.origin[row.positions]
            self._unrecorded.append(Cut(name, FEASIBILITY, row.least, columns, -row.coefficients))
            self._recorded += 1
        return self._lp.add([row for _, row in rows])

    def _separate_benders_cuts(self, found: NodeSolution, point: np.ndarray, is_plan: bool) -> bool:
        """Cut at a point with every stage's LP. Says whether that told the master much."""
        cost_usd, feasible, cuts = self._judge.judge(point, is_plan)
        self._lp.remember(cuts)
        for cut in (cut for cut in cuts if cut.kind == FEASIBILITY):
            relief = np.zeros(len(point))
            relief[self._judge.master.positions(cut.columns)] = -cut.coefficients
            if (shortfall := cut.constant - relief @ point) > WHOLE:
                row = knapsack(self._program, point, relief, shortfall, np.zeros(0, int))
                self._lp.add([row] if row else [])
        gap = max(self._search.asked_gap, tuning.FINEST_TREE_GAP)
        return not feasible or cost_usd - found.cost_usd > tuning.USEFUL_CUT_SHARE_OF_GAP * gap * abs(cost_usd)

    def _is_separation_due(self) -> bool:
        self._countdown -= 1
        return not self._is_operation_free and self._countdown < 0

    def _cut(self, node: _Node, rounds: int, may_separate: bool) -> NodeSolution | None:
        """Raise a node's bound. Gives its fractional solution, or None once there is nothing to branch on."""
        branching, lp = self._branching, self._lp
        lp.tidy()
        lp.add(node.rows)
        lp.bound(node.lower, node.upper)
        decided = branching.is_circuit & (node.lower > 0.5)
        last_usd = -math.inf
        for done in itertools.count():
            found = lp.solve(self._judge.cutoff_usd)
            node.bound_usd = max(node.bound_usd, math.inf if found is None else found.cost_usd)
            if found is None or node.bound_usd >= self._judge.cutoff_usd or self._search.done:
                return None
            point = found.point.clip(node.lower, node.upper)
            fractional = branching.fractional(point)
            has_grid = not (fractional & branching.is_circuit).any()
            least_gain_usd = tuning.TAILING_OFF_SHARE * (self._judge.cutoff_usd - last_usd)
            tails_off = found.cost_usd - last_usd < least_gain_usd < math.inf
            if fractional.any() and (done >= rounds or (tails_off and node.branch is not None)):
                return found
            last_usd = found.cost_usd
            if self._add(self._snapshots.rows(point, decided, has_grid or node.branch is None)):
                continue
            if has_grid:
                point[branching.is_circuit] = point[branching.is_circuit].round()
                if self._add(self._snapshots.rows(point, branching.is_circuit & (point > 0.5), True)):
                    continue
            if not fractional.any():
                point = np.where(self._program.integer, point.round(), point)
                is_new = (key := point.round(6).tobytes()) not in self._judged
                self._judged.add(key)
                if is_new and self._separate_benders_cuts(found, point, True):
                    continue
                return None
            if not (may_separate and self._is_separation_due()):
                return found
            helped = self._separate_benders_cuts(found, point, False)
            self._pause = self._countdown = 0 if helped else min(2 * self._pause + 1, tuning.NODES_BETWEEN_BENDERS_CUTS)
            if not helped:
                return found
        raise AssertionError

    def _children(self, node: _Node, found: NodeSolution, greedily: bool) -> tuple[_Node, _Node, float]:
        """The branches up and down, and the least bound of what reduced costs rule out in both."""
        program, point, lower, upper = self._program, found.point, node.lower.copy(), node.upper.copy()
        moved_usd = found.cost_usd + np.abs(found.reduced_usd)
        held = program.integer & (lower < upper) & (moved_usd >= self._judge.cutoff_usd)
        at_lower, at_upper = held & (point <= lower + WHOLE), held & (point >= upper - WHOLE)
        upper[at_lower], lower[at_upper] = lower[at_lower], upper[at_upper]
        column, share = self._branching.choose(point, greedily)
        rows, split = self._lp.binding(), 0 if self._branching.is_circuit[column] else math.floor(point[column])
        up, down = (
            _Node(lower.copy(), upper.copy(), node.bound_usd, rows, (column, way, share)) for way in (True, False)
        )
        up.lower[column], down.upper[column] = split + 1, split
        for child in (up, down):
            self._branching.propagate(child.lower, child.upper)
        is_up_first = self._branching.is_circuit[column] or share > tuning.UP_BRANCH_SHARE
        first, second = (up, down) if is_up_first else (down, up)
        return first, second, moved_usd[at_lower | at_upper].min(initial=math.inf)

    def _explore(self, root: _Node, is_whole: bool) -> Iterator[float]:
        """Take the best node and dive from it, again and again. After each node, gives the bound on all of `root`."""
        order, floor_usd = itertools.count(1), math.inf
        waiting, node = list[tuple[float, int, _Node]](), root
        may_separate = is_whole
        while True:
            before_usd, self.nodes = node.bound_usd, self.nodes + 1
            found = None
            if before_usd < self._judge.cutoff_usd and (node.lower <= node.upper).all():
                rounds = tuning.ROOT_CUT_ROUNDS if is_whole and node is root else tuning.NODE_CUT_ROUNDS
                found = self._cut(node, rounds, may_separate)
                if node.branch and math.isfinite(reached_usd := min(node.bound_usd, self._judge.cutoff_usd)):
                    self._branching.learn(*node.branch, max(reached_usd - before_usd, 0))
            elif (node.lower > node.upper).any():
                node.bound_usd = math.inf
            if found is not None:
                node, other, ruled_out_usd = self._children(node, found, math.isinf(self._judge.cutoff_usd))
                floor_usd, may_separate = min(floor_usd, ruled_out_usd), False
                heapq.heappush(waiting, (other.bound_usd, -next(order), other))
            else:
                floor_usd = min(floor_usd, node.bound_usd)
                if not waiting or waiting[0][0] >= self._judge.cutoff_usd:
                    yield min(floor_usd, waiting[0][0] if waiting else math.inf)
                    return
                node, may_separate = heapq.heappop(waiting)[2], is_whole
            yield min(floor_usd, node.bound_usd, waiting[0][0] if waiting else math.inf)

    def _search_above(self, plan: np.ndarray, nodes: int) -> None:
        """Search for a while among the plans that have this one's circuits."""
        lower = np.maximum(self._program.lower, plan * self._branching.is_circuit)
        for _ in itertools.islice(self._explore(_Node(lower, self._program.upper.copy()), False), nodes):
            if self._search.done:
                break

    def construct(self, core: np.ndarray) -> None:
        """Look for a first plan, with the other investments as at `core` to begin with."""
        start = np.where(self._branching.is_circuit, self._program.lower, core)
        if (plan := self._construction.completed(start)) is not None:
            self._search_above(plan, tuning.FIRST_PLAN_NODES)

    def _improve(self, best: np.ndarray) -> None:
        """Decide some of the best plan's circuits anew. Where only investments cost, construction is far quicker."""
        if not self._is_operation_free or (self._attempts + 1) % tuning.CONSTRUCTIONS_PER_SEARCH == 0:
            self._search_above(self._neighbourhoods.kept(best), tuning.NEIGHBOURHOOD_NODES)
        elif (plan := self._construction.perturbed(best)) is not None:
            self._search_above(plan, tuning.NEIGHBOURHOOD_NODES)
        self.nodes, self._attempts = self.nodes + 1, self._attempts + 1

    def _record(self) -> None:
        self._judge.master.add(self._unrecorded)
        self._search.record(self._unrecorded)
        self._unrecorded = []

    def run(self) -> None:
        """Search until the gap is reached, or no node can beat the best plan as the LPs see it."""
        search, recorded_at = self._search, -math.inf
        root = _Node(self._program.lower.copy(), self._program.upper.copy())
        nearby_at, failures = tuning.NODES_BEFORE_HEURISTICS if self._is_operation_free else 0, 0
        for bound_usd in self._explore(root, True):
            closed_usd, open_usd = bound_usd - root.bound_usd, self._judge.cutoff_usd - bound_usd
            search.status.activity = "branching on the circuits"
            search.prove(bound_usd)
            if search.done:
                break
            if self.nodes >= recorded_at + tuning.NODES_BETWEEN_RECORDS:
                self._record()
                recorded_at = self.nodes
            while (best := self._judge.relaxed_best) is not None and self.nodes >= nearby_at and not search.done:
                began, before_usd = self.nodes, self._judge.cutoff_usd
                self._improve(best)
                failures = failures + 1 if self._judge.cutoff_usd >= before_usd else 0
                # A tree that is not halfway after many nodes is unlikely to end, so its plans matter more.
                if self.nodes < tuning.NODES_OF_LONG_SEARCH or closed_usd > open_usd:
                    spent = max(self.nodes - began, tuning.NODES_PER_CONSTRUCTION)
                    pause = spent * min(failures, tuning.HEURISTIC_BACKOFF_FACTOR)
                else:
                    pause = (self.nodes - began) * min(failures, 1)
                nearby_at = self.nodes + pause
        self._record()
