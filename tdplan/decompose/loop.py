"""The Benders loop, for any partition of the model: periods, the year, or the paper's own."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tdplan import tuning
from tdplan.backend.highs import solve_lp
from tdplan.backend.stop import current_stop
from tdplan.decompose.circuits.neighbourhoods import Neighbourhoods
from tdplan.decompose.circuits.tree import CircuitTree
from tdplan.decompose.expansion.horizon import Expansion
from tdplan.decompose.master import Master, Proposal
from tdplan.decompose.partition import Partition
from tdplan.decompose.search import Search, relative_gap
from tdplan.model.network.power_flow import PowerFlow
from tdplan.operate.cuts import Cut


def _has_stalled(bounds_usd: list[float], steps: float, target_usd: float) -> bool:
    """Whether the last steps took the bound only a little of its way to the target."""
    if len(bounds_usd) <= steps:
        return False
    earlier_usd = bounds_usd[-1 - int(steps)]
    return bounds_usd[-1] - earlier_usd <= tuning.LEAST_PROGRESS * min(target_usd - earlier_usd, abs(earlier_usd))


class Benders:
    """`relaxed_best` is the best integer point as the subproblems' LPs see it. A plan is such a point, operated."""

    def __init__(self, search: Search, partition: Partition) -> None:
        self.search, self.partition, self.program = search, partition, partition.master
        self.master: Master
        self.relaxed_best: np.ndarray | None = None
        self._relaxed_usd, self._has_branched = math.inf, False
        # Of the last plan: its point's cost in the LPs, its iteration, and what its integers added.
        self._planned_usd, self._planned_at, self._integer_usd = math.inf, 0, 0.0

    def run(self, hint: np.ndarray | None = None, known: Sequence[Cut] = ()) -> None:
        """Search until the gap is reached. `hint` is a good plan of a like problem, as values of all columns, and
        `known` are cuts that hold for this one."""
        search, best = self.search, self.search.best
        search.status.finished_by = "cuts"
        if (core := self._begin(best.values if hint is None and best is not None else hint)) is not None:
            if known:
                self._learn(list(known))
            if hint is not None and best is not None and not self.partition.patience.plans_are_dear:
                self.partition.find_plan(core[0], search.tolerance_usd(core[1]))
            if self._is_large:
                core = self._expand(*core)
            if self._has_many_corridors and self._is_operation_free:
                self._tree().construct(core[0])
            elif not search.done:
                self._cut_the_relaxed_master(*core)
        if not search.done and self._has_many_corridors and not self._is_large:
            self._branch_on_circuits()
        if not search.done:
            self._cut_the_integer_master()
        if not search.done:
            self.partition.finish()
        search.record()

    def _learn(self, cuts: list[Cut]) -> None:
        self.master.add(cuts)
        self.search.record(cuts)

    def _evaluate(self, point: np.ndarray, is_integer: bool = False) -> tuple[float, bool, list[Cut]]:
        """Cut at a point. Gives its cost as the LPs see it, whether they can operate it, and the cuts."""
        evaluations = self.partition.evaluate(point)
        self._learn(cuts := [cut for evaluation in evaluations for cut in evaluation.cuts])
        cost_usd = float(self.program.cost @ point + sum(evaluation.cost_usd for evaluation in evaluations))
        feasible = all(evaluation.feasible for evaluation in evaluations)
        if is_integer and feasible and cost_usd < self._relaxed_usd:
            self.relaxed_best, self._relaxed_usd = point, cost_usd
        return cost_usd, feasible, cuts

    def _begin(self, hint: np.ndarray | None) -> tuple[np.ndarray, float] | None:
        """Make the master. Gives a point with room to spare and its cost, or None if there is no point at all."""
        program, search = self.program, self.search
        if (cheapest := solve_lp(program)) is None:
            search.prove(math.inf)
            return None
        generous = program.integer & program.is_investment & ~self.partition.costly_to_evaluate & (not self._is_large)
        core = np.where(generous, program.upper, cheapest.values) if hint is None else hint[program.columns.origin]
        core = core.clip(program.lower, program.upper)
        evaluations = self.partition.evaluate(core)
        costs_usd = np.array([program.cost @ core, *(evaluation.cost_usd for evaluation in evaluations)])
        self.master = Master(program, self.partition.least_costs_usd, np.abs(costs_usd[np.isfinite(costs_usd)]).sum())
        self.master.add(search.history.cuts_of_round(search.round))
        self._learn([cut for evaluation in evaluations for cut in evaluation.cuts])
        return core, float(costs_usd.sum())

    def _expand(self, core: np.ndarray, core_usd: float) -> tuple[np.ndarray, float]:
        """Cuts say too little of thousands of candidates, so each stage is planned and bounded as one LP. This goes on
        with ever more branching while the gap closes. Gives the best point and its cost."""
        search, partition, expansion, gaps = self.search, self.partition, None, list[float]()
        if search.best is None and not partition.patience.plans_are_dear:
            partition.find_plan(core, search.tolerance_usd(core_usd))
        while not search.done and not _has_stalled(gaps, tuning.EXPANSION_PATIENCE, -search.asked_gap):
            assert partition.stages is not None
            if expansion is None or expansion.stages is not partition.stages:
                expansion, branchings = Expansion(partition.stages, search.status), 1
            gap = max(search.asked_gap, tuning.FINEST_GAP) * tuning.EXPANSION_SHARE_OF_GAP / (1 + len(gaps))
            columns = expansion.stages.master.columns.origin, self.program.columns.origin
            self._learn([cut.moved(*columns) for cut in expansion.cuts(branchings, gap)])
            search.prove(self.master.solve().bound_usd)
            if not search.done and (point := expansion.point(gap)) is not None:
                self._evaluate(point, is_integer=True)
            is_ripe = not self._should_wait(0) or not partition.patience.plans_are_dear
            if not search.done and (is_ripe or len(gaps) >= tuning.EXPANSION_PATIENCE - 1) and self._plan_is_due(True):
                self._plan()
            gaps.append(-min(search.gap, 1))
            branchings *= tuning.EXPANSION_GROWTH
        return (core, core_usd) if self.relaxed_best is None else (self.relaxed_best, self._relaxed_usd)

    def _cut_the_relaxed_master(self, core: np.ndarray, core_usd: float) -> None:
        """Solve the master as an LP, cutting midway between its solution and the best point so far (in-out)."""
        search, held, last = self.search, self.partition.costly_to_evaluate & (core == 0), core
        search.status.activity = "cutting the relaxed master"
        for _ in range(tuning.LP_MASTER_ITERATIONS):
            proposal = self.master.solve()
            search.prove(proposal.bound_usd)
            if search.done or relative_gap(core_usd, proposal.bound_usd) <= tuning.LP_MASTER_GAP:
                return
            if held.any():
                without = self.master.solve(at_zero=held)
                if without.point is None or relative_gap(core_usd, without.bound_usd) <= tuning.LP_MASTER_GAP / 2:
                    held = np.zeros_like(held)
                else:
                    proposal = without
            assert proposal.point is not None
            # If the last cuts missed the master's solution, cut at that solution itself.
            missed, last = np.array_equal(proposal.point, last), proposal.point
            point = proposal.point if missed else (core + proposal.point) / 2
            if (cost_usd := self._evaluate(point)[0]) < core_usd:
                core, core_usd = point, cost_usd

    def _cut_the_integer_master(self) -> None:
        """Cut at the master's integer points, until the gap is reached or stops closing."""
        search, patience = self.search, self.partition.patience
        bounds_usd, strengthened_usd, failures = list[float](), list[float](), 0
        while not search.done:
            proposal, tolerance_usd = self._propose()
            if search.done or proposal.point is None:
                return
            cost_usd, feasible, _ = self._evaluate(proposal.point, is_integer=True)
            failures = 0 if feasible else failures + 1
            if failures >= tuning.FAILURES_BEFORE_BRANCHING and self.partition.snapshots and not self._has_branched:
                self._branch_on_circuits()
                continue
            has_converged = feasible and cost_usd - proposal.estimate_usd <= tolerance_usd / 2
            if (has_converged or not self._should_wait(len(bounds_usd))) and self._plan_is_due(has_converged):
                self._plan()
            elif has_converged and proposal.estimate_usd - proposal.bound_usd <= tolerance_usd:
                strengthened_usd.append(search.lower_bound_usd)
                if _has_stalled(strengthened_usd, patience.stronger_rounds, search.cost_usd):
                    return
                self._strengthen(proposal.point, tolerance_usd, is_first=len(strengthened_usd) == 1)
            bounds_usd.append(search.lower_bound_usd)
            if _has_stalled(bounds_usd, patience.iterations, self._relaxed_usd):
                return

    def _propose(self) -> tuple[Proposal, float]:
        """The master's integer point, found no more exactly than is of use yet, and what a step may give away."""
        search = self.search
        search.status.activity, size_usd = "solving the master", max(abs(search.lower_bound_usd), search.noise_usd)
        tolerance_usd, open_usd = search.tolerance_usd(size_usd), self._relaxed_usd - search.lower_bound_usd
        gap_usd = min(tuning.MASTER_SHARE_OF_OPEN_GAP * open_usd, tuning.LOOSEST_MASTER_GAP * size_usd)
        proposal = self.master.solve(self.program.integer, max(tolerance_usd / 2, gap_usd))
        search.prove(proposal.bound_usd)
        current_stop.get().check()
        return proposal, tolerance_usd

    def _strengthen(self, point: np.ndarray, tolerance_usd: float, is_first: bool) -> None:
        self._learn(self.partition.stronger_cuts(point, tolerance_usd))
        if self.partition.patience.plans_are_dear:
            self._judge_the_best_again()
        elif not is_first:
            # These cuts lead the master to points that the LPs rate too kindly or too harshly, so try this one.
            self.partition.find_plan(point, tolerance_usd)

    def _judge_the_best_again(self) -> None:
        """Once the subproblems know more."""
        point, self.relaxed_best, self._relaxed_usd = self.relaxed_best, None, math.inf
        if point is not None and not self.search.done:
            self._evaluate(point, is_integer=True)

    def _should_wait(self, iterations: int) -> bool:
        """The master's first points are often mended within a few iterations, which cost less than a plan."""
        patience, gap = self.partition.patience, relative_gap(self._relaxed_usd, self.search.lower_bound_usd)
        return iterations < patience.iterations_before_plan and gap > patience.plan_share_of_gap * self.search.asked_gap

    def _plan_is_due(self, has_converged: bool) -> bool:
        """At a point that is better than the last plan's: if there is no plan yet, or this one should reach the asked
        gap, or close much of the present one."""
        search = self.search
        if self._relaxed_usd >= self._planned_usd - search.tolerance_usd(search.lower_bound_usd):
            return False
        if has_converged or math.isinf(self._planned_usd):
            return True
        waited = len(search.history.iterations) - self._planned_at >= tuning.ITERATIONS_BETWEEN_PLANS
        if search.best is None:
            return waited
        expected_gap = relative_gap(self._relaxed_usd + self._integer_usd, search.lower_bound_usd)
        return expected_gap <= search.asked_gap or (waited and expected_gap < tuning.WORTHWHILE_GAP_SHARE * search.gap)

    def _plan(self) -> None:
        assert self.relaxed_best is not None
        search = self.search
        # A point that is far from the gap deserves no fine work.
        beyond_usd = self._relaxed_usd - search.lower_bound_usd - search.asked_gap * abs(self._relaxed_usd)
        cuts = self.partition.find_plan(
            self.relaxed_best, max(search.tolerance_usd(search.lower_bound_usd), beyond_usd / 4)
        )
        self._learn(cuts)
        if cuts:
            self._judge_the_best_again()
        self._planned_usd, self._planned_at = self._relaxed_usd, len(search.history.iterations)
        if search.best is not None:
            self._integer_usd = search.cost_usd - self._relaxed_usd
            if beyond_usd > 0:
                most_usd = tuning.ROUGH_PLAN_SHARE_OF_GAP * search.asked_gap * abs(search.cost_usd)
                self._integer_usd = min(self._integer_usd, most_usd)

    @cached_property
    def _is_operation_free(self) -> bool:
        program = self.partition.program
        return not program.cost[~program.is_investment].any()

    @cached_property
    def _is_large(self) -> bool:
        is_large = len(self.search.model.inputs["bus"]) >= tuning.LEAST_BUSES_TO_EXPAND
        return is_large and self.partition.stages is not None and not self._is_operation_free

    @cached_property
    def _has_many_corridors(self) -> bool:
        corridors = self.search.model.inputs["circuit"]["name"].nunique()
        return self.partition.snapshots is not None and corridors >= tuning.MANY_CORRIDORS

    @property
    def cutoff_usd(self) -> float:
        """A point that costs this much in the LPs is not worth finding."""
        search = self.search
        reached_usd = search.cost_usd - 0.999 * search.asked_gap * abs(search.cost_usd) if search.best else math.inf
        return min(reached_usd, self._relaxed_usd - search.tolerance_usd(self._relaxed_usd) / 2)

    def judge(self, point: np.ndarray, is_plan: bool) -> tuple[float, bool, list[Cut]]:
        """Evaluate one of the tree's points, and make a plan of it if it is the best by far."""
        found = self._evaluate(point, is_plan)
        if not self.partition.patience.plans_are_dear and self._plan_is_due(self._is_operation_free):
            self._plan()
        return found

    def _tree(self) -> CircuitTree:
        assert self.partition.snapshots is not None
        neighbourhoods = Neighbourhoods(self.program, PowerFlow.of(self.search.model.inputs, 0))
        return CircuitTree(self, self.partition.snapshots, neighbourhoods, self._is_operation_free)

    def _branch_on_circuits(self) -> None:
        search, self._has_branched, earlier = self.search, True, self.search.status.finished_with
        search.status.finished_with = "branching on the circuits"
        self._tree().run()
        if not search.done and self._plan_is_due(True):
            self._plan()
        if not search.done:
            search.status.finished_with = earlier
