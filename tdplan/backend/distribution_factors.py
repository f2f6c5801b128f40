"""The grid's angles and flows as a function of the injections, from one sparse factorisation.

The laws are the flow equations of the existing circuits, and the balances of all buses but one in each island. Given
the other columns they fix every angle and flow, which are called the states. A candidate circuit is an injection at
each end, so the factorisation serves every plan.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tdplan import tuning
from tdplan.backend.highs import NEGLIGIBLE
from tdplan.model import Labels, Program


def part_numbers(matrix: sparse.csr_array) -> tuple[int, np.ndarray]:
    """How many parts share no column, and the part of each column and then of each row."""
    height, width = matrix.shape
    starts = np.concatenate([np.zeros(width, matrix.indptr.dtype), matrix.indptr])
    graph = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, starts), shape=(width + height,) * 2)
    return connected_components(graph, directed=False)


def time_numbers(labels: Labels) -> np.ndarray:
    """A number for each stage and period, which sorts as they do."""
    return labels.stage.astype(np.int64) << 32 | labels.period + 1


def rank_among_equals(keys: np.ndarray) -> np.ndarray:
    """For each entry, how many earlier ones have its key."""
    order, rank = np.argsort(keys, kind="stable"), np.zeros(len(keys), int)
    rank[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return rank


def _states_and_laws(program: Program) -> tuple[np.ndarray, np.ndarray]:
    columns, rows = program.columns, program.rows
    if "line_flow_law" not in rows.families:
        return np.zeros(0, int), np.zeros(0, int)
    states = np.flatnonzero(columns.of("angle", "line_flow") & (program.cost == 0))
    laws = np.flatnonzero(rows.of("bus_balance", "line_flow_law") & (program.row_lower == program.row_upper))
    islands = np.split(part_numbers(program.matrix[laws][:, states])[1], [len(states)])

    def but_first(positions: np.ndarray, among: np.ndarray, island: np.ndarray) -> np.ndarray:
        own = np.flatnonzero(among[positions])
        return np.delete(positions, own[np.unique(island[own], return_index=True)[1]])

    return but_first(states, columns.of("angle"), islands[0]), but_first(laws, rows.of("bus_balance"), islands[1])


class DistributionFactors:
    """`states` and `laws` are positions in the program. A small grid, or one whose flows are not fixed, has none."""

    def __init__(self, program: Program, is_wanted: bool = True) -> None:
        self.states, self.laws = _states_and_laws(program) if is_wanted else (np.zeros(0, int), np.zeros(0, int))
        self._factor = None
        if len(self.states) == len(self.laws) >= max(tuning.LEAST_GRID_STATES, 1):
            try:
                self._factor = splu(sparse.csc_array(program.matrix[self.laws][:, self.states]))
            except RuntimeError:  # Negative reactances can leave the flows undetermined.
                self._factor = None
        if self._factor is None:
            self.states = self.laws = np.zeros(0, int)
        self.law_matrix = program.matrix[self.laws]
        times, self._time_of_state = np.unique(time_numbers(program.columns[self.states]), return_inverse=True)
        self._time_of_law, self._times = np.searchsorted(times, time_numbers(program.rows[self.laws])), len(times)

    def fill_in(self, values: np.ndarray, law_constants: np.ndarray) -> None:
        """Give the states, which must be 0 so far, the values that follow from the other columns."""
        if self._factor is not None:
            values[self.states] = self._factor.solve(law_constants - self.law_matrix @ values)

    def of(self, rows: sparse.csr_array) -> sparse.csr_array:
        """For rows on the states, how much of each law to take from each so that no state is left in it.

        Periods share no state, so one solve serves a row in each of them.
        """
        found, entries = sparse.csr_array((rows.shape[0], len(self.laws))), rows.tocoo()
        if self._factor is None or entries.nnz == 0:
            return found
        keys = entries.row.astype(np.int64) * self._times + self._time_of_state[entries.col]
        keys, of_entry = np.unique(keys, return_inverse=True)
        row, time = np.divmod(keys, self._times)
        turn, parts = rank_among_equals(time), []
        for number in range(turn.max() + 1):
            own, row_at = turn[of_entry] == number, np.zeros(self._times, int)
            row_at[time[turn == number]] = row[turn == number]
            factors = self._factor.solve(np.bincount(entries.col[own], entries.data[own], len(self.states)), "T")
            used = np.flatnonzero(np.abs(factors) > NEGLIGIBLE)
            parts.append((factors[used], row_at[self._time_of_law[used]], used))
        factors, row, law = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((factors, (row.astype(np.int32), law.astype(np.int32))), found.shape)
