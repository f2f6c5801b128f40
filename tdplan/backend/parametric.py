"""An LP whose right-hand side depends on parameters: the master's columns."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tdplan.backend.distribution_factors import part_numbers
from tdplan.backend.highs import FEASIBILITY
from tdplan.backend.lazy import LazyLp, WarmStart
from tdplan.model import Program
from tdplan.model.declarations import Rows

_LINK = Rows("link")


@dataclass(frozen=True)
class Optimum:
    """An optimum for given parameters. `values` has every column of the program, and `slope` every parameter.

    `cost_usd` leaves out the parameters' own cost. For any other parameters it is at least cost + slope·change.
    """

    cost_usd: float
    values: np.ndarray
    row_duals: np.ndarray
    slope: np.ndarray


def independent_parts(matrix: sparse.csr_array) -> list[tuple[np.ndarray, np.ndarray]]:
    """The (rows, columns) of parts that share no column."""
    width, part = matrix.shape[1], part_numbers(matrix)[1]
    order = np.argsort(part, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(part[order])) + 1)
    return [(group[group >= width] - width, group[group < width]) for group in groups]


class ParametricLp:
    """The LP relaxation of a program, solved again and again for other values of its parameter columns.

    A row with one free column becomes a bound on it. `like` is always the same program with other costs or bounds.
    """

    def __init__(
        self,
        program: Program,
        parameter: np.ndarray | None = None,
        start: WarmStart | None = None,
        keeps_angles: bool = False,
    ) -> None:
        self.program = program
        self._parameter = np.zeros(len(program.cost), bool) if parameter is None else parameter
        self._free, self._coupling = program.take(columns=~self._parameter), program.matrix[:, self._parameter]
        terms = np.diff(self._free.matrix.indptr)
        self._lp = LazyLp(self._free, terms > 1, start, keeps_angles)
        self._constant, self._single = terms == 0, np.flatnonzero((terms == 1) & ~self._lp.on_grid)
        first = self._free.matrix.indptr[self._single]
        self._single_column, self._single_factor = self._free.matrix.indices[first], self._free.matrix.data[first]

    def warm_start(self) -> WarmStart:
        return self._lp.warm_start()

    def _at(self, parameters: np.ndarray, like: Program) -> tuple[Program, np.ndarray]:
        """The free columns' program, and the bounds that each row with one of them sets."""
        used, free = self._coupling @ parameters, ~self._parameter
        row_lower, row_upper, lower, upper = (
            like.row_lower - used,
            like.row_upper - used,
            like.lower[free],
            like.upper[free],
        )
        ends = np.array([row_lower[self._single], row_upper[self._single]]) / self._single_factor
        ends = np.where(self._single_factor > 0, ends, ends[::-1])
        np.maximum.at(lower, self._single_column, ends[0])
        np.minimum.at(upper, self._single_column, ends[1])
        bounds = {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
        return replace(self._free, cost=like.cost[free], **bounds), ends

    def held(self, parameters: np.ndarray, like: Program, all_links: bool = False) -> tuple[Program, np.ndarray]:
        """The rows and columns that its solves have needed so far, and where those columns stand in the program.
        With `all_links` it has every row between periods too."""
        now = self._at(parameters, like)[0]
        held, columns = self._lp.held(now)
        if all_links:
            links = now.take(self._lp.waiting_links, columns)
            held = held.with_rows(_LINK, links.rows, links.matrix, links.row_lower, links.row_upper)
        return replace(held, lower=np.minimum(held.lower, held.upper)), np.flatnonzero(~self._parameter)[columns]

    def solve(self, parameters: np.ndarray | None = None, like: Program | None = None) -> Optimum | None:
        """None if infeasible."""
        parameters = np.zeros(0) if parameters is None else parameters
        now, ends = self._at(parameters, like or self.program)
        impossible = np.maximum(now.row_lower, -now.row_upper)[self._constant]
        if max(impossible.max(initial=0), (now.lower - now.upper).max(initial=0)) > 5 * FEASIBILITY:
            return None
        if (found := self._lp.solve(replace(now, lower=np.minimum(now.lower, now.upper)))) is None:
            return None

        # A bound's dual belongs to the row that set the bound.
        column, row_duals = self._single_column, found.row_duals
        dual = found.column_duals[column]
        setters = np.flatnonzero(
            np.where(dual > 0, ends[0] >= now.lower[column], ends[1] <= now.upper[column]) & (dual != 0)
        )
        setters = setters[np.unique(column[setters], return_index=True)[1]]
        row_duals[self._single[setters]] = dual[setters] / self._single_factor[setters]

        values = np.empty(len(self._parameter))
        values[~self._parameter], values[self._parameter] = found.values, parameters
        return Optimum(found.cost_usd, values, row_duals, -(row_duals @ self._coupling))


def idle_columns(program: Program, fixed: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The free columns that one inequality holds at 0, given the fixed ones. An unbuilt battery's are such."""
    used, is_single = program.matrix @ np.where(fixed, values, 0), program.terms_per_row(~fixed) == 1
    rows = np.flatnonzero(is_single & (program.row_lower == -np.inf) & (program.row_upper == used))
    entries = program.matrix[rows]
    return (np.bincount(entries.indices[entries.data > 0], minlength=len(fixed)) > 0) & ~fixed & (program.lower == 0)


def solve_with_fixed(program: Program, fixed: np.ndarray, values: np.ndarray) -> Optimum | None:
    """The best of the other columns, with the masked ones held at their entries of `values`."""
    # Holding the columns that cannot move too keeps them from tying periods together.
    values = np.where(fixed, values, program.lower)
    fixed = fixed | (program.lower == program.upper)
    fixed = fixed | idle_columns(program, fixed, values)
    return ParametricLp(program, fixed).solve(values[fixed])
