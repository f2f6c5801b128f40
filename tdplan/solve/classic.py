"""The paper's own division: every integer, wind capacity and exchange in the master, and LPs below it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdplan.model import Program
from tdplan.solve.cuts import OPTIMALITY, Cut, Evaluation, feasibility_cut
from tdplan.solve.linear import ParametricLp, independent_parts
from tdplan.solve.monolithic import offer_decisions
from tdplan.solve.partition import Partition, Patience
from tdplan.solve.search import Search
from tdplan.solve.workers import Workers


@dataclass(eq=False)
class LinearSubproblem:
    name: str
    program: Program
    parameter: np.ndarray

    @cached_property
    def _lp(self) -> ParametricLp:
        return ParametricLp(self.program, self.parameter)

    def evaluate(self, point: np.ndarray) -> Evaluation:
        found = self._lp.solve(point)
        if found is None:
            every_row = np.ones(len(self.program.rows), bool)
            cut = feasibility_cut(self.name, self.program, self.parameter, point, every_row)
            return Evaluation(np.inf, [cut] if cut else [])
        if not self.program.cost[~self.parameter].any():
            return Evaluation(0.0)
        columns = self.program.columns.origin[self.parameter]
        return Evaluation(
            found.cost_usd, [Cut.through(self.name, OPTIMALITY, columns, point, found.cost_usd, found.slope)]
        )


class Classic(Partition):
    """Each LP that is independent of the others is a subproblem with cuts of its own."""

    def __init__(self, search: Search, workers: Workers) -> None:
        program = search.model.program
        in_master = program.integer | program.is_investment | program.columns.of("exchange")
        super().__init__(search, workers, in_master)
        below, free = program.take(~self.is_master_row), np.flatnonzero(~in_master)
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
        shares = [self.share(point, each.program.columns.origin[each.parameter]) for each in self.subproblems]
        return self.workers.map(LinearSubproblem.evaluate, self.subproblems, shares)

    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> None:
        values = np.zeros(len(self.program.cost))
        values[self.master.columns.origin] = point
        offer_decisions(self.search, values)

    def integer_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """None: these LPs relax nothing."""
        return []
