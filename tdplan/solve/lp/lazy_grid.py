"""An LP without the grid's angles and flows. They follow from the injections, and few of their limits ever bind."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tdplan.model import Program
from tdplan.solve.lp.highs import FEASIBILITY, WARM_LP, Highs
from tdplan.solve.lp.parametric import Operation, ParametricLp, part_numbers

# With fewer angles and flows than this, warm starts on the whole LP are quicker.
LEAST_STATES = 5000
_NEGLIGIBLE = 1e-12


def _states_and_laws(program: Program, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns to eliminate and the rows that give them. Each island keeps one angle and one balance."""
    columns, rows = program.columns, program.rows
    states = np.flatnonzero(columns.of("angle", "line_flow") & free & (program.cost == 0))
    laws = np.flatnonzero(rows.of("bus_balance", "line_flow_law") & (program.row_lower == program.row_upper))
    islands = np.split(part_numbers(program.matrix[laws][:, states])[1], [len(states)])

    def but_first(positions: np.ndarray, among: np.ndarray, island: np.ndarray) -> np.ndarray:
        own = np.flatnonzero(among[positions])
        return np.delete(positions, own[np.unique(island[own], return_index=True)[1]])

    return but_first(states, columns.of("angle"), islands[0]), but_first(laws, rows.of("bus_balance"), islands[1])


class LazyGridLp:
    """Solves what `ParametricLp` does. A limit on the grid becomes a row on the injections once a solution breaks it.

    Limits are the other rows that touch an angle or a flow, and then the bounds of those.
    """

    def __init__(self, program: Program, parameter: np.ndarray) -> None:
        self.program, self._parameter = program, parameter
        self._states, self._laws = _states_and_laws(program, ~parameter)
        is_state, is_other = np.zeros(len(parameter), bool), np.ones(len(program.rows), bool)
        is_state[self._states], is_other[self._laws] = True, False
        on_grid = program.rows_touching(is_state)
        self._kept, self._plain = ~parameter & ~is_state, is_other & ~on_grid
        self._on_grid = np.flatnonzero(is_other & on_grid)
        bounds = sparse.eye_array(len(parameter), format="csr")[self._states]
        self._limits = sparse.vstack([program.matrix[self._on_grid], bounds], format="csr")
        self._law_matrix = program.matrix[self._laws]
        self._factor = splu(sparse.csc_array(self._law_matrix[:, self._states]))
        self._by_state = self._limits[:, self._states]
        self._known: dict[int, sparse.csr_array] = {}

    def _shift_factors(self, limits: np.ndarray) -> sparse.csr_array:
        """How much of each law to take from each limit, so that no angle or flow is left in it."""
        for limit in limits:
            if limit not in self._known:
                factors = self._factor.solve(self._by_state[[limit]].toarray()[0], "T")
                self._known[limit] = sparse.csr_array(np.where(np.abs(factors) > _NEGLIGIBLE, factors, 0)[None])
        return sparse.vstack([sparse.csr_array((0, len(self._laws))), *map(self._known.get, limits)], format="csr")

    def _on_injections(
        self, limits: np.ndarray, like: Program, given: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """These limits' activity, as a matrix on the kept columns and a constant."""
        factors = self._shift_factors(limits)
        matrix = self._limits[limits] - factors @ self._law_matrix
        return matrix[:, self._kept], matrix @ given + factors @ like.row_lower[self._laws]

    def solve(self, parameters: np.ndarray, like: Program) -> Operation | None:
        """None if infeasible. `like` is the same program with other costs or bounds."""
        given = np.zeros(len(like.cost))
        given[self._parameter] = parameters
        lower = np.append(like.row_lower[self._on_grid], like.lower[self._states])
        upper = np.append(like.row_upper[self._on_grid], like.upper[self._states])
        held = np.flatnonzero(lower == upper)
        signs, used = np.ones(len(held)), like.matrix @ given
        plain, (matrix, constant) = like.take(self._plain, self._kept), self._on_injections(held, like, given)
        relaxation = replace(
            plain,
            matrix=sparse.vstack([plain.matrix, matrix], format="csr"),
            row_lower=np.append(plain.row_lower - used[self._plain], lower[held] - constant),
            row_upper=np.append(plain.row_upper - used[self._plain], upper[held] - constant),
        )
        solver = Highs(relaxation, None, **WARM_LP)
        while (found := solver.solve_lp()) is not None:
            values = given.copy()
            values[self._kept] = found.values
            values[self._states] = self._factor.solve(like.row_lower[self._laws] - self._law_matrix @ values)
            activity = self._limits @ values
            is_low, is_high = activity < lower - FEASIBILITY, activity > upper + FEASIBILITY
            is_low[held[signs > 0]] = is_high[held[(signs < 0) | (lower == upper)[held]]] = False
            if len(broken := np.flatnonzero(is_low | is_high)) == 0:
                return self._operation(like, values, found.row_duals, held, signs)
            sign, (matrix, constant) = np.where(is_low[broken], 1.0, -1.0), self._on_injections(broken, like, given)
            side = np.where(is_low, lower, upper)[broken]
            solver.add_rows(sparse.csr_array(sparse.diags_array(sign) @ matrix), sign * (side - constant))
            held, signs = np.append(held, broken), np.append(signs, sign)
        return None

    def _operation(
        self, like: Program, values: np.ndarray, duals: np.ndarray, held: np.ndarray, signs: np.ndarray
    ) -> Operation:
        row_duals, (of_plain, of_held) = np.zeros(len(like.rows)), np.split(duals, [self._plain.sum()])
        of_limits = np.bincount(held, of_held * signs, self._limits.shape[0])
        row_duals[self._plain], row_duals[self._on_grid] = of_plain, of_limits[: len(self._on_grid)]
        row_duals[self._laws] = -self._factor.solve(of_limits @ self._by_state, "T")
        free = ~self._parameter
        return Operation(float(like.cost[free] @ values[free]), values, row_duals, -(row_duals @ like.matrix)[~free])


def quickest_lp(program: Program, parameter: np.ndarray) -> LazyGridLp | ParametricLp:
    if "line_flow_law" not in program.rows.families:
        return ParametricLp(program, parameter)
    states, laws = _states_and_laws(program, ~parameter)
    if len(states) == len(laws) >= LEAST_STATES:
        with suppress(RuntimeError):  # Negative reactances can leave the flows undetermined.
            return LazyGridLp(program, parameter)
    return ParametricLp(program, parameter)
