"""The Benders loop, for any partition of the model."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tdplan.model.network.power_flow import PowerFlow
from tdplan.solve.benders.cuts import Cut
from tdplan.solve.benders.master import Master, Proposal
from tdplan.solve.benders.partition import Partition
from tdplan.solve.circuits.neighbourhoods import Neighbourhoods
from tdplan.solve.circuits.tree import CircuitTree
from tdplan.solve.lp.highs import Highs
from tdplan.solve.search import Search, relative_gap
from tdplan.solve.stop import current_stop

_LP_GAP = 2e-3
_LP_ITERATIONS = 300
_ITERATIONS_BEFORE_FIRST_PLAN, _ITERATIONS_BETWEEN_PLANS = 4, 12
# With so many corridors to choose from, or so many inoperable points in a row, cuts alone get nowhere.
_MANY_CORRIDORS, _FAILURES_BEFORE_BRANCHING = 25, 8


class Benders:
    def __init__(self, search: Search, partition: Partition) -> None:
        self.search, self.partition, self.program = search, partition, partition.master
        self.master: Master
        self._relaxed_usd, self._has_branched = math.inf, False
        self.relaxed_best: np.ndarray | None = None
        # Of the last plan: its point's cost in the LPs, its iteration, and what its integers added.
        self._planned_usd, self._planned_at, self._integer_usd = math.inf, 0, 0.0

    def run(self, hint: np.ndarray | None = None, known: Sequence[Cut] = ()) -> None:
        """Search until the gap is reached. `hint` is a good plan of a like problem, as values of all columns, and
        `known` are cuts that hold for this one."""
        best, self.search.status.finished_by = self.search.best, "cuts"
        core = self._begin(best.values if hint is None and best is not None else hint)
        if core is not None:
            if known:
                self._learn(list(known))
            if hint is not None and best is not None:
                self.partition.find_plan(core[0], self._tolerance_usd(core[1]))
            if self._has_many_corridors and self._is_operation_free:
                self._tree().construct(core[0])
            if not (self._has_many_corridors and self._is_operation_free):
                self._relaxed_phase(*core)
        if not self.search.done and self._has_many_corridors:
            self._branch_on_circuits()
        if not self.search.done:
            self._integer_phase()
        if not self.search.done:
            self.partition.finish()
        self.search.record()

    def _tolerance_usd(self, cost_usd: float) -> float:
        """What each inexact step may give away."""
        return (
            max(self.search.asked_gap, 1e-7)
            * max(abs(cost_usd) if math.isfinite(cost_usd) else 0, self.search.noise_usd)
            / 10
        )

    def _learn(self, cuts: list[Cut]) -> None:
        self.master.add(cuts)
        self.search.record(cuts)

    def _evaluate(self, point: np.ndarray) -> tuple[float, bool, list[Cut]]:
        """Cut at a point. Gives its cost as the LPs see it, whether they can operate it, and the cuts."""
        evaluations = self.partition.evaluate(point)
        self._learn(cuts := [cut for evaluation in evaluations for cut in evaluation.cuts])
        cost_usd = self.program.cost @ point + sum(evaluation.cost_usd for evaluation in evaluations)
        return float(cost_usd), all(evaluation.feasible for evaluation in evaluations), cuts

    @cached_property
    def _is_operation_free(self) -> bool:
        program = self.partition.program
        return not program.cost[~program.is_investment].any()

    @cached_property
    def _has_many_corridors(self) -> bool:
        return (
            self.partition.snapshots is not None
            and self.search.model.inputs["circuit"]["name"].nunique() >= _MANY_CORRIDORS
        )

    @property
    def cutoff_usd(self) -> float:
        """A point that costs this much in the LPs is not worth finding."""
        search = self.search
        reached_usd = search.cost_usd - 0.999 * search.asked_gap * abs(search.cost_usd) if search.best else math.inf
        return min(reached_usd, self._relaxed_usd - self._tolerance_usd(self._relaxed_usd) / 2)

    def judge(self, point: np.ndarray, is_plan: bool) -> tuple[float, bool, list[Cut]]:
        """Evaluate one of the tree's points, and make a plan of it if it is the best by far."""
        cost_usd, feasible, cuts = self._evaluate(point)
        if is_plan and feasible and cost_usd < self._relaxed_usd:
            self.relaxed_best, self._relaxed_usd = point, cost_usd
        if self.relaxed_best is not None and self._plan_is_due(self._is_operation_free):
            self._plan()
        return cost_usd, feasible, cuts

    def _tree(self) -> CircuitTree:
        assert self.partition.snapshots is not None
        neighbourhoods = Neighbourhoods(self.program, PowerFlow.of(self.search.model.inputs, 0))
        return CircuitTree(self, self.partition.snapshots, neighbourhoods, self._is_operation_free)

    def _branch_on_circuits(self) -> None:
        search, self._has_branched = self.search, True
        search.status.finished_with = "branching on the circuits"
        self._tree().run()
        if not search.done and self._plan_is_due(True):
            self._plan()
        if not search.done:
            search.status.finished_with = ""

    def _begin(self, hint: np.ndarray | None) -> tuple[np.ndarray, float] | None:
        program, search = self.program, self.search
        cheapest = Highs(program).solve_lp()
        if cheapest is None:
            search.prove(math.inf)
            return None
        generous = program.integer & program.is_investment & ~self.partition.costly_to_evaluate
        core = np.where(generous, program.upper, cheapest.values) if hint is None else hint[program.columns.origin]
        core = core.clip(program.lower, program.upper)
        evaluations = self.partition.evaluate(core)
        costs_usd = np.array([program.cost @ core, *(evaluation.cost_usd for evaluation in evaluations)])
        self.master = Master(program, self.partition.least_costs_usd, np.abs(costs_usd[np.isfinite(costs_usd)]).sum())
        self.master.add(search.history.cuts_of_round(search.round))
        self._learn([cut for evaluation in evaluations for cut in evaluation.cuts])
        return core, float(costs_usd.sum())

    def _relaxed_phase(self, core: np.ndarray, core_usd: float) -> None:
        """Solve the master as an LP, cutting midway between its solution and the best point so far."""
        search, held = self.search, self.partition.costly_to_evaluate & (core == 0)
        search.status.activity = "cutting the relaxed master"
        last = core
        for _ in range(_LP_ITERATIONS):
            proposal = self.master.solve()
            search.prove(proposal.bound_usd)
            if search.done or relative_gap(core_usd, proposal.bound_usd) <= _LP_GAP:
                return
            if held.any():
                without = self.master.solve(at_zero=held)
                if without.point is None or relative_gap(core_usd, without.bound_usd) <= _LP_GAP / 2:
                    held = np.zeros_like(held)
                else:
                    proposal = without
            assert proposal.point is not None
            # If the last cuts missed the master's solution, cut at that solution itself.
            missed, last = np.array_equal(proposal.point, last), proposal.point
            point = proposal.point if missed else (core + proposal.point) / 2
            cost_usd = self._evaluate(point)[0]
            if cost_usd < core_usd:
                core, core_usd = point, cost_usd

    def _propose(self, gap_usd: float) -> Proposal:
        self.search.status.activity = "solving the master"
        proposal = self.master.solve(self.program.integer, gap_usd)
        self.search.prove(proposal.bound_usd)
        current_stop.get().check()
        return proposal

    def _plan_is_due(self, nothing_new: bool) -> bool:
        """Whether to run the primal heuristic: if there is no incumbent, or it should reach the asked gap, or close
        much of the present one. It costs as much as several iterations."""
        search = self.search
        if self._relaxed_usd >= self._planned_usd - self._tolerance_usd(search.lower_bound_usd):
            return False
        if nothing_new or math.isinf(self._planned_usd):
            return True
        waited = len(search.history.iterations) - self._planned_at >= _ITERATIONS_BETWEEN_PLANS
        if search.best is None:
            return waited
        expected_gap = relative_gap(self._relaxed_usd + self._integer_usd, search.lower_bound_usd)
        return expected_gap <= search.asked_gap or (waited and expected_gap < 0.75 * search.gap)

    def _plan(self) -> None:
        assert self.relaxed_best is not None
        search = self.search
        # A point that is far from the gap deserves no fine work.
        beyond_usd = self._relaxed_usd - search.lower_bound_usd - search.asked_gap * abs(self._relaxed_usd)
        self.partition.find_plan(self.relaxed_best, max(self._tolerance_usd(search.lower_bound_usd), beyond_usd / 4))
        search.record()
        self._planned_usd, self._planned_at = self._relaxed_usd, len(search.history.iterations)
        if search.best is not None:
            self._integer_usd = search.cost_usd - self._relaxed_usd
            if beyond_usd > 0:
                self._integer_usd = min(self._integer_usd, 0.7 * search.asked_gap * abs(search.cost_usd))

    def _integer_phase(self) -> None:
        """Cut at the master's integer points, until the gap is reached or stops closing."""
        search, patience = self.search, self.partition.patience
        bounds_usd: list[float] = []
        lifted_usd: list[float] = []
        failures = 0
        while not search.done:
            scale_usd = max(abs(search.lower_bound_usd), search.noise_usd)
            tolerance_usd = self._tolerance_usd(scale_usd)
            open_usd = self._relaxed_usd - search.lower_bound_usd
            proposal = self._propose(max(tolerance_usd / 2, min(open_usd / 10, 1e-3 * scale_usd)))
            if search.done or proposal.point is None:
                return
            cost_usd, feasible, _ = self._evaluate(proposal.point)
            failures = 0 if feasible else failures + 1
            if failures >= _FAILURES_BEFORE_BRANCHING and self.partition.snapshots and not self._has_branched:
                self._branch_on_circuits()
                continue
            if feasible and cost_usd < self._relaxed_usd:
                self.relaxed_best, self._relaxed_usd = proposal.point, cost_usd
            nothing_new = feasible and cost_usd - proposal.estimate_usd <= tolerance_usd / 2
            # The master's first points are often mended within a few iterations, which cost less than a plan.
            is_early = len(bounds_usd) < _ITERATIONS_BEFORE_FIRST_PLAN and not nothing_new
            may_wait = is_early and relative_gap(self._relaxed_usd, search.lower_bound_usd) > search.asked_gap
            if not may_wait and self._plan_is_due(nothing_new):
                self._plan()
            elif nothing_new and proposal.estimate_usd - proposal.bound_usd <= tolerance_usd:
                lifted_usd.append(search.lower_bound_usd)
                if self._has_stalled(lifted_usd, patience.integer_rounds, search.cost_usd):
                    return
                self._learn(self.partition.integer_cuts(proposal.point, tolerance_usd))
                # These cuts lead the master to points that the LPs rate too kindly or too harshly, so try this one.
                if len(lifted_usd) > 1:
                    self.partition.find_plan(proposal.point, tolerance_usd)
            bounds_usd.append(search.lower_bound_usd)
            if self._has_stalled(bounds_usd, patience.iterations, self._relaxed_usd):
                return

    @staticmethod
    def _has_stalled(bounds_usd: list[float], steps: float, target_usd: float) -> bool:
        """Whether the last steps took the bound less than a tenth of its way to the target."""
        if len(bounds_usd) <= steps:
            return False
        earlier_usd = bounds_usd[-1 - int(steps)]
        return bounds_usd[-1] - earlier_usd <= 0.1 * min(target_usd - earlier_usd, abs(earlier_usd))
