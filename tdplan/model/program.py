"""A mixed-integer program as plain arrays, each row and column labelled with its place in the model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tdplan.model.families import Rows
from tdplan.model.labels import ABSENT, Labels


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost·x with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper. Costs are in dollars."""

    matrix: sparse.csr_array
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    columns: Labels
    rows: Labels

    @cached_property
    def is_investment(self) -> np.ndarray:
        return (self.columns.period == ABSENT) & (self.columns.origin != ABSENT)

    def take(self, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> "Program":
        """The part with these rows and columns, given as masks or positions. Other columns count as 0."""
        part = self
        # Positions are quicker than a mask for each of the many arrays.
        rows, columns = (np.flatnonzero(at) if at is not None and at.dtype == bool else at for at in (rows, columns))
        if rows is not None:
            lower, upper = self.row_lower[rows], self.row_upper[rows]
            part = replace(part, matrix=part.matrix[rows], row_lower=lower, row_upper=upper, rows=self.rows[rows])
        if columns is not None:
            arrays = {name: getattr(self, name)[columns] for name in ("cost", "lower", "upper", "integer", "columns")}
            part = replace(part, matrix=part.matrix[:, columns], **arrays)
        return part

    def rows_touching(self, columns: np.ndarray) -> np.ndarray:
        return self.terms_per_row(columns) > 0

    def terms_per_row(self, columns: np.ndarray) -> np.ndarray:
        """How many of the masked columns each row has."""
        running = np.zeros(self.matrix.nnz + 1, np.int32)
        np.cumsum(columns.take(self.matrix.indices), dtype=np.int32, out=running[1:])
        return np.diff(running[self.matrix.indptr])

    def row_of_entry(self) -> np.ndarray:
        """The row of each nonzero."""
        return np.repeat(np.arange(self.matrix.shape[0], dtype=np.int32), np.diff(self.matrix.indptr))

    def rows_reaching_out(self, of_rows: np.ndarray, of_columns: np.ndarray, among: np.ndarray) -> np.ndarray:
        """The rows with a masked column whose label differs from their own."""
        column, reaching = self.matrix.indices, np.zeros(len(of_rows), bool)
        differs = (of_columns.take(column) != np.repeat(of_rows, np.diff(self.matrix.indptr))) & among.take(column)
        reaching[np.searchsorted(self.matrix.indptr, np.flatnonzero(differs), "right") - 1] = True
        return reaching

    @cached_property
    def links_periods(self) -> np.ndarray:
        """The rows that touch the operation of a period other than their own."""
        return self.rows_reaching_out(self.rows.period, self.columns.period, self.columns.period != ABSENT)

    @property
    def is_yearly_limit(self) -> np.ndarray:
        """The inequalities on operation that belong to no period, such as a cap."""
        timeless = (self.rows.period == ABSENT) & (self.row_lower < self.row_upper)
        return timeless & self.rows_touching(self.columns.period != ABSENT)

    def within(self, columns: np.ndarray) -> "Program":
        """The masked columns, and the rows that need no other: a relaxation, but for the others' cost."""
        return self.take(~self.rows_touching(~columns), columns)

    def with_rows(
        self, declared: Rows, like: Labels, matrix: sparse.csr_array, lower: object, upper: object
    ) -> "Program":
        """With further rows, of a family that is no part of the model, each placed as its entry of `like`."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.append(self.row_lower, np.broadcast_to(np.asarray(lower, float), len(like))),
            row_upper=np.append(self.row_upper, np.broadcast_to(np.asarray(upper, float), len(like))),
            rows=self.rows.extended(declared, like),
        )

    def renumbered(self, source: np.ndarray, target: np.ndarray) -> "Program":
        """With its investments numbered as in another model, whose columns `target` are the columns `source` here."""
        origin = self.columns.origin.copy()
        origin[self.is_investment] = target[np.searchsorted(source, origin[self.is_investment])]
        return replace(self, columns=replace(self.columns, origin=origin))

    def columns_in(self, rows: np.ndarray | slice) -> np.ndarray:
        is_in = np.zeros(len(self.cost), bool)
        is_in[self.matrix[rows].indices] = True
        return is_in

    def bounded(self, columns: np.ndarray, lower: object, upper: object) -> "Program":
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns], new_upper[columns] = lower, upper
        return replace(self, lower=new_lower, upper=new_upper)

    def without(self, columns: np.ndarray, values: np.ndarray) -> "Program":
        """The rest of the program once the masked columns have these values. Their cost is left out."""
        fixed = np.zeros(len(self.cost))
        fixed[columns] = values
        used = self.matrix @ fixed
        return replace(self, row_lower=self.row_lower - used, row_upper=self.row_upper - used).take(columns=~columns)

    def relaxed(self, columns: np.ndarray | None = None) -> "Program":
        return replace(self, integer=self.integer & (False if columns is None else ~columns))

    def least_cost(self) -> float:
        """A lower bound on the cost, from the columns' bounds alone."""
        paid = self.cost != 0
        return float(self.cost[paid] @ np.where(self.cost > 0, self.lower, self.upper)[paid])
