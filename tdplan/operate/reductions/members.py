"""Which columns and rows of operation belong to one asset alone."""

from dataclasses import dataclass

import numpy as np

from tdplan.model import ABSENT, Program, Role


@dataclass(frozen=True, eq=False)
class Members:
    """An asset's number for each column and row, or `ABSENT`. `dim` and `position` say which asset each number is."""

    of_column: np.ndarray
    of_row: np.ndarray
    dim: np.ndarray
    position: np.ndarray

    @property
    def count(self) -> int:
        return len(self.dim)

    def having(self, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> np.ndarray:
        """The assets with any of the masked rows or columns."""
        found = np.zeros(self.count + 1, bool)
        for owner, mask in ((self.of_row, rows), (self.of_column, columns)):
            if mask is not None:
                found[owner[mask]] = True
        return found[:-1]

    def masks(self, assets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of the masked assets."""
        padded = np.append(assets, False)
        return padded[self.of_row], padded[self.of_column]


def members(program: Program, chosen: np.ndarray) -> Members:
    """The assets of the chosen columns. A row is an asset's own if it touches no other operation or system."""
    columns, rows, operation = program.columns, program.rows, ~program.is_investment
    dims = list(dict.fromkeys(family.asset for family in columns.layout))
    chosen = chosen & operation & columns.per_family(lambda family: family.asset is not None)
    key = columns.per_family(lambda family: dims.index(family.asset), int) * 2**32 + columns.asset_and_rest()[0]
    keys, number = np.unique(key[chosen], return_inverse=True)
    of_column = np.full(len(columns), ABSENT)
    of_column[chosen] = number

    of_row, entries = np.full(len(rows), ABSENT), operation[program.matrix.indices]
    of_row[program.row_of_entry()[entries]] = of_column[program.matrix.indices[entries]]
    shared = program.rows_reaching_out(of_row, of_column, operation) | rows.having(Role.SERVICE)
    shared |= program.rows_reaching_out(rows.system, columns.system, np.ones_like(operation))
    of_row[shared | rows.per_family(lambda family: family.asset is None)] = ABSENT
    return Members(of_column, of_row, np.array(dims, object)[keys // 2**32], keys % 2**32)
