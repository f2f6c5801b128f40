"""The three steps of every reduction. None of them can cut off a solution, whatever the model holds.

A sum of valid rows is valid. So is leaving a row out. And columns that are alike in cost and in every row can be one.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.model import Program


def hashed(*fields: np.ndarray) -> np.ndarray:
    """A 64-bit number for each entry, the same where all fields are. It only proposes groups, and proves nothing."""
    mixed = np.full(len(fields[0]), 0x9E3779B97F4A7C15, np.uint64)
    for field in fields:
        bits = (field + 0.0).view(np.uint64) if field.dtype.kind == "f" else field.astype(np.uint64)
        mixed = (mixed ^ bits) * np.uint64(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> np.uint64(29)
        mixed *= np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> np.uint64(32)
    return mixed


def first_alike(chosen: np.ndarray, *fields: np.ndarray) -> np.ndarray:
    """For each chosen entry, the first chosen one with the same fields; for any other, itself."""
    leader, members = np.arange(len(chosen)), np.flatnonzero(chosen)
    _, first, group = np.unique(hashed(*(field[members] for field in fields)), return_index=True, return_inverse=True)
    leader[members] = members[first][group]
    return leader


def _summing(leader: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """The leaders, and the matrix that adds each one's followers to it."""
    is_leader = leader == np.arange(len(leader))
    ends = (np.cumsum(is_leader)[leader] - 1).astype(np.int32), np.arange(len(leader), dtype=np.int32)
    return is_leader, sparse.csr_array((np.ones(len(leader)), ends), shape=(int(is_leader.sum()), len(leader)))


def summed_rows(program: Program, leader: np.ndarray) -> Program:
    kept, add = _summing(leader)
    matrix = add @ program.matrix
    matrix.eliminate_zeros()
    lower, upper = add @ program.row_lower, add @ program.row_upper
    return replace(program, matrix=matrix, row_lower=lower, row_upper=upper, rows=program.rows[kept])


def merged_columns(program: Program, leader: np.ndarray) -> tuple[Program, np.ndarray]:
    """Merge each column with its leader if the two really are alike. Gives the leaders that stood the test."""
    followers, leader = np.flatnonzero(leader != np.arange(len(leader))), leader.copy()
    by_column = program.matrix.tocsc()
    differs = np.diff((by_column[:, followers] != by_column[:, leader[followers]]).tocsc().indptr) > 0
    for values in (program.cost, program.integer):
        differs |= values[followers] != values[leader[followers]]
    leader[followers[differs]] = followers[differs]
    kept, add = _summing(leader)
    return replace(program.take(columns=kept), lower=add @ program.lower, upper=add @ program.upper), leader


def without_columns(program: Program, columns: np.ndarray) -> Program:
    """Leave out the masked columns with every row that touches them. One that has a cost stays."""
    return program.within(~columns | (program.cost != 0))
