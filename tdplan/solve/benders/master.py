"""The master problem: its own columns and rows, one cost for each subproblem, and the cuts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tdplan.model import Program
from tdplan.solve.benders.cuts import FEASIBILITY, Cut
from tdplan.solve.lp.highs import LEAN_SEARCH, Highs

# HiGHS would drop a smaller coefficient on its own, without mending the constant.
_SMALLEST_COEFFICIENT = 1e-8


@dataclass(frozen=True)
class Proposal:
    """`point` is None where the master is infeasible. `estimate_usd` is the point's cost as the cuts know it."""

    point: np.ndarray | None
    estimate_usd: float
    bound_usd: float


class Master:
    def __init__(self, program: Program, least_costs_usd: Mapping[str, float], typical_cost_usd: float) -> None:
        self.program = program
        self._unit_usd = max(abs(typical_cost_usd), 1.0) / 1e4
        self._width, extra = len(program.cost), len(least_costs_usd)
        self._cost_column = {name: self._width + k for k, name in enumerate(least_costs_usd)}
        extended = replace(
            program,
            matrix=sparse.hstack([program.matrix, sparse.csr_array((len(program.rows), extra))], format="csr"),
            cost=np.append(program.cost, np.full(extra, self._unit_usd)),
            lower=np.append(program.lower, np.array(list(least_costs_usd.values())) / self._unit_usd),
            upper=np.append(program.upper, np.full(extra, np.inf)),
        )
        # HiGHS's heuristics pay only where the master has operation's integers to find as well.
        self._highs = Highs(extended, self._unit_usd, **(LEAN_SEARCH if program.is_investment.all() else {}))
        self._highs.watch(lambda _: False)
        self._total_width = self._width + extra

    def positions(self, columns: np.ndarray) -> np.ndarray:
        """Where columns of the model stand in the master."""
        return np.searchsorted(self.program.columns.origin, columns)

    def add(self, cuts: Sequence[Cut]) -> None:
        if not cuts:
            return
        indices, data, constants = [], [], []
        for cut in cuts:
            columns, infeasible = self.positions(cut.columns), cut.kind == FEASIBILITY
            scale = (
                (np.abs(cut.coefficients).max(initial=0) or abs(cut.constant)) / 100 if infeasible else self._unit_usd
            )
            slope = cut.coefficients / scale
            tiny = np.abs(slope) < _SMALLEST_COEFFICIENT
            at_least = np.minimum(
                *(slope[tiny] * end[columns[tiny]] for end in (self.program.lower, self.program.upper))
            )
            constants.append(cut.constant / scale + at_least.sum())
            indices.append(
                columns[~tiny] if infeasible else np.append(columns[~tiny], self._cost_column[cut.subproblem])
            )
            data.append(-slope[~tiny] if infeasible else np.append(-slope[~tiny], 1.0))
        starts = np.cumsum([0, *map(len, data)])
        rows = sparse.csr_array((np.concatenate(data), np.concatenate(indices), starts), (len(cuts), self._total_width))
        self._highs.add_rows(rows, np.array(constants))

    def solve(
        self, integer: np.ndarray | None = None, gap_usd: float = 0.0, at_zero: np.ndarray | None = None
    ) -> Proposal:
        """Solve with the masked columns integer, and those in `at_zero` held there. Only a bound found with none
        held is one on the whole problem."""
        program, every = self.program, np.arange(self._width)
        lower, upper = program.lower, program.upper if at_zero is None else np.where(at_zero, 0, program.upper)
        self._highs.set_bounds(every, lower, upper)
        whole = np.zeros(self._total_width, bool)
        whole[: self._width] = False if integer is None else integer
        found = self._highs.solve_mip(whole, gap_usd=gap_usd)
        point = None if found.values is None else found.values[: self._width].clip(lower, upper)
        return Proposal(point, found.cost_usd, found.bound_usd)
