"""An LP whose right-hand side depends on parameters: the master's columns."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tdplan.model import Program
from tdplan.solve.lp.highs import FEASIBILITY, WARM_LP, Highs, LpSolution, money_unit

# Simplex time grows faster than size, and each instance has a fixed cost. Parts of this size balance the two.
PART_COLUMNS = 6000


@dataclass(frozen=True)
class Operation:
    """An optimum for given parameters. `values` has every column of the program, and `slope` every parameter.

    `cost_usd` leaves out the parameters' own cost. For any other parameters it is at least cost + slope·change.
    """

    cost_usd: float
    values: np.ndarray
    row_duals: np.ndarray
    slope: np.ndarray


def part_numbers(matrix: sparse.csr_array) -> tuple[int, np.ndarray]:
    """How many parts share no column, and the part of each column and then of each row."""
    height, width = matrix.shape
    starts = np.concatenate([np.zeros(width, matrix.indptr.dtype), matrix.indptr])
    graph = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, starts), shape=(width + height,) * 2)
    return connected_components(graph, directed=False)


def independent_parts(matrix: sparse.csr_array, least_columns: int = 0) -> list[tuple[np.ndarray, np.ndarray]]:
    """The (rows, columns) of parts that share no column. Neighbours are joined up to about `least_columns`."""
    width, (count, part) = matrix.shape[1], part_numbers(matrix)
    if least_columns:
        sizes = np.bincount(part[:width], minlength=count)
        part = ((np.cumsum(sizes) - sizes) // least_columns)[part]
    order = np.argsort(part, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(part[order])) + 1)
    return [(group[group >= width] - width, group[group < width]) for group in groups]


class _Part:
    """One HiGHS instance. It is run again only when its bounds or costs have changed."""

    def __init__(self, program: Program, rows: np.ndarray, columns: np.ndarray, unit_usd: float) -> None:
        self.rows, self.columns = rows, columns
        part = program.take(rows, columns)
        self.highs = Highs(part, unit_usd, **WARM_LP)
        self._state = [part.lower, part.upper, part.row_lower, part.row_upper, part.cost]
        self._solved = False

    def solve(self, program: Program) -> LpSolution | None:
        columns, rows, old = self.columns, self.rows, self._state
        new = [program.lower[columns], program.upper[columns], program.row_lower[rows], program.row_upper[rows]]
        new.append(program.cost[columns])
        for setter, k in ((self.highs.set_bounds, 0), (self.highs.set_row_bounds, 2)):
            changed = np.flatnonzero((new[k] != old[k]) | (new[k + 1] != old[k + 1]))
            if len(changed):
                setter(changed, new[k][changed], new[k + 1][changed])
                self._solved = False
        if not np.array_equal(new[4], old[4]):
            self.highs.set_cost(new[4])
            self._solved = False
        self._state = new
        if not self._solved:
            self._solution, self._solved = self.highs.solve_lp(), True
        return self._solution


class ParametricLp:
    """The LP relaxation of a program, solved again and again for other values of its parameter columns.

    A row with one free column becomes a bound on it, and what is left falls into independent parts. `lazy` rows,
    which would join the parts, are added only when a solution breaks them.
    """

    def __init__(self, program: Program, parameter: np.ndarray | None = None, lazy: np.ndarray | None = None) -> None:
        self.program = program
        self._parameter = np.zeros(len(program.cost), bool) if parameter is None else parameter
        self._free = program.take(columns=~self._parameter)
        self._coupling = program.matrix[:, self._parameter]
        terms = np.diff(self._free.matrix.indptr)
        self._constant, self._single = terms == 0, np.flatnonzero(terms == 1)
        first = self._free.matrix.indptr[self._single]
        self._single_column, self._single_factor = self._free.matrix.indices[first], self._free.matrix.data[first]
        self._general = terms > 1
        self._lazy = self._general & (False if lazy is None else lazy)
        self._parts: dict[bool, list[_Part]] = {}

    def _arrangement(self, with_lazy: bool) -> list[_Part]:
        if with_lazy not in self._parts:
            rows = np.flatnonzero(self._general if with_lazy else self._general & ~self._lazy)
            parts = independent_parts(self._free.matrix[rows], PART_COLUMNS)
            unit_usd = money_unit(self._free.cost)
            self._parts[with_lazy] = [_Part(self._free, rows[own], columns, unit_usd) for own, columns in parts]
        return self._parts[with_lazy]

    def bases(self) -> list[bytes]:
        return [part.highs.basis() for part in self._parts.get(False, [])]

    def start_from(self, bases: list[bytes]) -> None:
        """Those of an LP like this one."""
        for part, basis in zip(self._arrangement(False) if bases else [], bases, strict=False):
            part.highs.start_from(basis)

    def solve(self, parameters: np.ndarray | None = None, like: Program | None = None) -> Operation | None:
        """None if infeasible. `like` is the same program with other costs or bounds."""
        like, free = like or self.program, ~self._parameter
        parameters = np.zeros(0) if parameters is None else parameters
        used = self._coupling @ parameters
        row_lower, row_upper = like.row_lower - used, like.row_upper - used
        lower, upper, cost = like.lower[free], like.upper[free], like.cost[free]
        ends = np.sort(np.array([row_lower[self._single], row_upper[self._single]]) / self._single_factor, axis=0)
        np.maximum.at(lower, self._single_column, ends[0])
        np.minimum.at(upper, self._single_column, ends[1])
        impossible = np.maximum(row_lower, -row_upper)[self._constant]
        if max(impossible.max(initial=0), (lower - upper).max(initial=0)) > 5 * FEASIBILITY:
            return None
        now = replace(
            self._free, cost=cost, lower=np.minimum(lower, upper), upper=upper, row_lower=row_lower, row_upper=row_upper
        )
        for with_lazy in (False, True):
            values, column_duals, row_duals = np.zeros(len(cost)), np.zeros(len(cost)), np.zeros(len(row_lower))
            for part in self._arrangement(with_lazy):
                found = part.solve(now)
                if found is None:
                    return None
                values[part.columns], column_duals[part.columns] = found.values, found.column_duals
                row_duals[part.rows] = found.row_duals
            activity = now.matrix[self._lazy] @ values
            if (
                (activity >= row_lower[self._lazy] - FEASIBILITY) & (activity <= row_upper[self._lazy] + FEASIBILITY)
            ).all():
                break

        # A bound's dual belongs to the row that set the bound.
        dual = column_duals[self._single_column]
        sets_bound = np.where(dual > 0, ends[0] >= lower[self._single_column], ends[1] <= upper[self._single_column])
        setters = np.flatnonzero(sets_bound & (dual != 0))
        setters = setters[np.unique(self._single_column[setters], return_index=True)[1]]
        row_duals[self._single[setters]] = dual[setters] / self._single_factor[setters]
        everything = np.empty(len(free))
        everything[free], everything[self._parameter] = values, parameters
        return Operation(float(cost @ values), everything, row_duals, -(row_duals @ self._coupling))


def idle_columns(program: Program, fixed: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The free columns that one inequality holds at 0, given the fixed ones. An unbuilt battery's are such."""
    used, is_single = program.matrix @ np.where(fixed, values, 0), program.terms_per_row(~fixed) == 1
    rows = np.flatnonzero(is_single & (program.row_lower == -np.inf) & (program.row_upper == used))
    entries = program.matrix[rows]
    return (np.bincount(entries.indices[entries.data > 0], minlength=len(fixed)) > 0) & ~fixed & (program.lower == 0)


def solve_with_fixed(program: Program, fixed: np.ndarray, values: np.ndarray) -> Operation | None:
    """The best of the other columns, with the masked ones held at their entries of `values`."""
    # Holding the columns that cannot move too keeps them from tying periods together.
    values = np.where(fixed, values, program.lower)
    fixed = fixed | (program.lower == program.upper)
    fixed = fixed | idle_columns(program, fixed, values)
    return ParametricLp(program, fixed, program.is_yearly_limit).solve(values[fixed])
