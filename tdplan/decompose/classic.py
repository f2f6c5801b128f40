"""The paper's own division: every integer, wind capacity and exchange in the master, and LPs below it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdplan import tuning
from tdplan.backend.parametric import Optimum, ParametricLp, independent_parts
from tdplan.backend.slack import with_slack
from tdplan.backend.workers import Workers
from tdplan.decompose.monolithic import offer_decisions
from tdplan.decompose.partition import Partition, Patience
from tdplan.decompose.search import Search
from tdplan.model import Program
from tdplan.operate.cuts import OPTIMALITY, Cut, Evaluation, feasibility_cut


@dataclass(eq=False)
class LinearSubproblem:
    name: str
    program: Program
    parameter: np.ndarray

    @cached_property
    def _shared_rows(self) -> np.ndarray:
        """The rows that are more than a bound on one column. Letting only these give way makes deeper cuts."""
        return self.program.terms_per_row(~self.parameter) > 1

    def _elastic(self, program: Program) -> ParametricLp:
        return ParametricLp(program, np.pad(self.parameter, (0, len(program.cost) - len(self.parameter))))

    @cached_property
    def _priced(self) -> ParametricLp:
        dearest_usd = np.abs(self.program.cost[~self.parameter]).max(initial=0)
        return self._elastic(
            with_slack(self.program, np.ones_like(self._shared_rows), tuning.CLASSIC_SLACK_FACTOR * dearest_usd)
        )

    @cached_property
    def _exact(self) -> ParametricLp:
        return ParametricLp(self.program, self.parameter)

    def _cuts(self, point: np.ndarray, found: Optimum | None) -> list[Cut]:
        if found is None or not self.program.cost[~self.parameter].any():
            return []
        columns = self.program.columns.origin[self.parameter]
        return [Cut.through(self.name, OPTIMALITY, columns, point, found.cost_usd, found.slope)]

    def evaluate(self, point: np.ndarray) -> Evaluation:
        """Where the LP is infeasible, one with priced slack still says which way its cost falls."""
        if found := self._exact.solve(point):
            return Evaluation(found.cost_usd, True, self._cuts(point, found))
        rays = (
            feasibility_cut(self.name, self.program, self.parameter, point, rows)
            for rows in (self._shared_rows, np.ones_like(self._shared_rows))
        )
        ray = next(filter(None, rays), None)
        found = self._priced.solve(point)
        return Evaluation(found.cost_usd if found else np.inf, False, self._cuts(point, found) + ([ray] if ray else []))


class Classic(Partition):
    """Each LP that is independent of the others is a subproblem with cuts of its own."""

    def __init__(self, search: Search, workers: Workers) -> None:
        program = search.model.whole_program
        in_master = program.integer | program.is_investment | program.columns.of("exchange")
        self.search, self.workers, self.program, self.master = search, workers, program, program.within(in_master)
        below, free = program.take(program.rows_touching(~in_master)), np.flatnonzero(~in_master)
        self.subproblems, self.least_costs_usd = [], {}
        for number, (rows, own) in enumerate(independent_parts(below.matrix[:, free]), 1):
            part = below.take(rows)
            columns = np.union1d(free[own], part.matrix.indices)
            labels = program.columns[free[own[:1]]]
            owner = (
                "transmission"
                if labels.system[0] < 0
                else f"system {search.model.inputs['system'].index[labels.system[0]]}"
            )
            name = f"{owner}, stage {labels.stage[0] + 1}, LP {number}"
            part, parameter = part.take(columns=columns), in_master[columns]
            self.subproblems.append(LinearSubproblem(name, part, parameter))
            self.least_costs_usd[name] = part.take(columns=~parameter).least_cost()

    @property
    def patience(self) -> Patience:
        """These cuts are exact, so they are slow but do not stall."""
        return Patience(np.inf, 1)

    def evaluate(self, point: np.ndarray) -> list[Evaluation]:
        origin = self.master.columns.origin
        shares = [
            point[np.searchsorted(origin, each.program.columns.origin[each.parameter])] for each in self.subproblems
        ]
        return self.workers.map(LinearSubproblem.evaluate, self.subproblems, shares)

    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        values = np.zeros(len(self.program.cost))
        values[self.master.columns.origin] = point
        offer_decisions(self.search, values)
        return []

    def stronger_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """None: these LPs relax nothing."""
        return []
