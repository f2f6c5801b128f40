"""The grid's angles and flows as a function of the injections, from one sparse factorisation.

The laws are the flow equations of the existing circuits, and the balances of all buses but one in each island. Given
the other columns they fix every angle and flow, which are called the states. A candidate circuit is an injection at
each end, so the factorisation serves every plan.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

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


def _fingerprints(terms: sparse.coo_array, owner: np.ndarray, count: int, *places: np.ndarray) -> np.ndarray:
    """A number for each owner of entries, the same only for those with the same entries in the same places."""
    weights = [np.random.default_rng(k).random(at.max(initial=0) + 1)[at] + 1 for k, at in enumerate(places)]
    return np.bincount(owner, terms.data * np.prod(weights, axis=0), count)


class DistributionFactors:
    """`states` and `laws` are positions in the program. A small grid, or one whose flows are not fixed, has none.

    Periods with the same grid share a factorisation. `_grids` has each with its states and its laws, by period.
    """

    def __init__(self, program: Program, is_wanted: bool = True) -> None:
        self.states, self.laws = _states_and_laws(program) if is_wanted else (np.zeros(0, int), np.zeros(0, int))
        self._grids: list[tuple[SuperLU, np.ndarray, np.ndarray]] = []
        if len(self.states) == len(self.laws) >= max(tuning.LEAST_GRID_STATES, 1):
            # Negative reactances can leave the flows undetermined.
            with suppress(RuntimeError):
                self._grids = self._factorised(program)
        if not self._grids:
            self.states = self.laws = np.zeros(0, int)
        self.law_matrix = program.matrix[self.laws]

    def _factorised(self, program: Program) -> list[tuple[SuperLU, np.ndarray, np.ndarray]]:
        matrix, grids = program.matrix[self.laws][:, self.states], []
        when = time_numbers(program.columns[self.states]), time_numbers(program.rows[self.laws])
        if not np.array_equal(np.sort(when[0]), np.sort(when[1])):
            return []
        times, terms = np.unique(when[0]), matrix.tocoo()
        of_state, of_law = (np.searchsorted(times, each) for each in when)
        places = rank_among_equals(of_state)[terms.col], rank_among_equals(of_law)[terms.row]
        prints = _fingerprints(terms, of_law[terms.row], len(times), *places)
        orders = [(np.argsort(time, kind="stable"), time) for time in (of_state, of_law)]
        for is_alike in prints == np.unique(prints)[:, None]:
            states, laws = (order[is_alike[time[order]]].reshape(is_alike.sum(), -1) for order, time in orders)
            grids.append((splu(sparse.csc_array(matrix[laws[0]][:, states[0]])), states, laws))
        return grids

    def fill_in(self, values: np.ndarray, law_constants: np.ndarray) -> None:
        """Give the states, which must be 0 so far, the values that follow from the other columns."""
        left = law_constants - self.law_matrix @ values
        for factor, states, laws in self._grids:
            values[self.states[states]] = factor.solve(left[laws].T).T

    def of(self, rows: sparse.csr_array) -> sparse.csr_array:
        """For rows on the states, how much of each law to take from each so that no state is left in it.

        One solve serves a line in all periods.
        """
        found = sparse.csr_array((rows.shape[0], len(self.laws)))
        for factor, states, laws in self._grids:
            terms = rows[:, states.ravel()].tocoo()
            time, place = np.divmod(terms.col, states.shape[1])
            keys, piece = np.unique(terms.row.astype(np.int64) * len(states) + time, return_inverse=True)
            prints = _fingerprints(terms, piece, len(keys), place)
            _, first, alike = np.unique(prints, return_index=True, return_inverse=True)
            pieces = sparse.csr_array((terms.data, (piece, place)), (len(keys), states.shape[1]))
            solved = factor.solve(pieces[first].toarray().T, "T").T
            factors = sparse.csr_array(np.where(np.abs(solved) > NEGLIGIBLE, solved, 0))[alike]
            row, time = (np.repeat(each, np.diff(factors.indptr)) for each in np.divmod(keys, len(states)))
            at = row.astype(np.int32), laws[time, factors.indices].astype(np.int32)
            found = found + sparse.csr_array((factors.data, at), found.shape)
        return found
