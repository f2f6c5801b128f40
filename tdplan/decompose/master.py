"""The master problem: its own columns and rows, one cost for each subproblem, and the cuts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tdplan.backend.highs import milp
from tdplan.model import Program
from tdplan.operate.cuts import FEASIBILITY, Cut

# HiGHS would drop a smaller coefficient on its own, without mending the constant.
_SMALLEST_COEFFICIENT = 1e-8
_UNITS_IN_OPTIMUM, _STEEPEST = 1e4, 1e9
# The unit of money is kept while the optimum is within this factor of the size that it was chosen for.
_DRIFT = 300
_MOST_RESCALINGS = 4


@dataclass(frozen=True)
class Proposal:
    """`point` is None where the master is infeasible. `estimate_usd` is the point's cost as the cuts know it."""

    point: np.ndarray | None
    estimate_usd: float
    bound_usd: float


class Master:
    def __init__(self, program: Program, least_costs_usd: Mapping[str, float], typical_cost_usd: float) -> None:
        self.program, self._least_usd, self.cuts = program, dict(least_costs_usd), list[Cut]()
        self._width = len(program.cost)
        self._total_width = self._width + len(least_costs_usd)
        self._cost_column = {name: self._width + k for k, name in enumerate(least_costs_usd)}
        self._rescale(abs(typical_cost_usd) or np.abs(program.cost).max(initial=0) or 1.0)

    def extended_program(self) -> tuple[Program, float]:
        """With a column for each subproblem's cost, and the unit of money that these are in."""
        program, extra = self.program, len(self._least_usd)
        extended = replace(
            program,
            matrix=sparse.hstack([program.matrix, sparse.csr_array((len(program.rows), extra))], format="csr"),
            cost=np.append(program.cost, np.full(extra, self._unit_usd)),
            lower=np.append(program.lower, np.array(list(self._least_usd.values())) / self._unit_usd),
            upper=np.append(program.upper, np.full(extra, np.inf)),
        )
        return extended, self._unit_usd

    def _rescale(self, size_usd: float) -> None:
        """Start HiGHS anew, with money in a unit that suits an optimum of this size."""
        self._size_usd, self._unit_usd = size_usd, size_usd / _UNITS_IN_OPTIMUM
        # HiGHS's heuristics pay only where the master has operation's integers to find as well.
        self._highs = milp(self.extended_program()[0], self._unit_usd, lean=bool(self.program.is_investment.all()))
        cuts, self.cuts = self.cuts, []
        self.add(cuts)

    def _suitable_size_usd(self, values: np.ndarray) -> float:
        """The size of a solution's cost, but never so small that a column's cost would be too steep."""
        cost_usd, (own, subproblems) = np.abs(self.program.cost), np.split(np.abs(values), [self._width])
        size_usd = float(cost_usd @ own + subproblems.sum() * self._unit_usd)
        return max(size_usd, cost_usd.max(initial=0) / _STEEPEST * _UNITS_IN_OPTIMUM) if size_usd else self._size_usd

    def _damped(self, cut: Cut) -> Cut:
        """A cut too steep for the solver, averaged with its subproblem's least cost until it is not."""
        steepness = max(np.abs(cut.coefficients).max(initial=0), abs(cut.constant)) / self._unit_usd
        if cut.kind == FEASIBILITY or steepness <= _STEEPEST or not np.isfinite(self._least_usd[cut.subproblem]):
            return cut
        share = _STEEPEST / steepness
        constant = share * cut.constant + (1 - share) * self._least_usd[cut.subproblem]
        return replace(cut, constant=constant, coefficients=share * cut.coefficients)

    def positions(self, columns: np.ndarray) -> np.ndarray:
        """Where columns of the model stand in the master."""
        return np.searchsorted(self.program.columns.origin, columns)

    def add(self, cuts: Sequence[Cut]) -> None:
        if cuts:
            self.cuts += cuts
            self._highs.add_rows(*self.as_rows(cuts))

    def as_rows(self, cuts: Sequence[Cut]) -> tuple[sparse.csr_array, np.ndarray]:
        """Cuts as rows of the extended program, and the least that each may be."""
        indices, data, constants = [], [], []
        for cut in map(self._damped, cuts):
            columns, infeasible = self.positions(cut.columns), cut.kind == FEASIBILITY
            scale = (
                (np.abs(cut.coefficients).max(initial=0) or abs(cut.constant) or 1) / 100
                if infeasible
                else self._unit_usd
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
        return rows, np.array(constants)

    def solve(
        self, integer: np.ndarray | None = None, gap_usd: float = 0.0, at_zero: np.ndarray | None = None
    ) -> Proposal:
        """Solve with the masked columns integer, and those in `at_zero` held there. Only a bound found with none
        held is one on the whole problem."""
        program, every = self.program, np.arange(self._width)
        lower, upper = program.lower, program.upper if at_zero is None else np.where(at_zero, 0, program.upper)
        whole = np.zeros(self._total_width, bool)
        whole[: self._width] = False if integer is None else integer
        for _ in range(_MOST_RESCALINGS):
            self._highs.set_bounds(every, lower, upper)
            found = self._highs.solve_mip(whole, gap_usd=gap_usd)
            size_usd = self._size_usd if found.values is None else self._suitable_size_usd(found.values)
            if 1 / _DRIFT < size_usd / self._size_usd < _DRIFT:
                break
            self._rescale(size_usd)
        point = None if found.values is None else found.values[: self._width].clip(lower, upper)
        return Proposal(point, found.cost_usd, found.bound_usd)
