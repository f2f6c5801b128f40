"""A mixed-integer program as plain arrays, each row and column labelled with its place in the linopy model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Labels:
    """Positions along the model's dimensions for rows or columns, `ABSENT` where a dimension does not apply.

    `item` counts along the family's own dimensions, `system` is the owner, and `origin` is the position in the
    whole program that this one was cut from.
    """

    families: tuple[str, ...]
    family: np.ndarray
    stage: np.ndarray
    period: np.ndarray
    system: np.ndarray
    item: np.ndarray
    origin: np.ndarray

    def __len__(self) -> int:
        return len(self.family)

    def __getitem__(self, which: np.ndarray) -> "Labels":
        fields = self.family, self.stage, self.period, self.system, self.item, self.origin
        return Labels(self.families, *(field[which] for field in fields))

    def of(self, *prefixes: str) -> np.ndarray:
        """True for the families with these names. A name that ends in `*` stands for all that begin with it."""
        stems = tuple(prefix[:-1] for prefix in prefixes if prefix.endswith("*"))
        return np.array([name in prefixes or name.startswith(stems) for name in self.families], bool)[self.family]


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

    @property
    def is_investment(self) -> np.ndarray:
        return (self.columns.period == ABSENT) & (self.columns.origin != ABSENT)

    def take(self, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> "Program":
        """The part with these rows and columns, given as masks or positions. Other columns count as 0."""
        part = self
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
        running = np.concatenate([[0], np.cumsum(columns[self.matrix.indices])])
        return np.diff(running[self.matrix.indptr])

    def columns_in(self, rows: np.ndarray) -> np.ndarray:
        return np.bincount(self.matrix[rows].indices, minlength=len(self.cost)) > 0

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
