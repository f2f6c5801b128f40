"""An LP that holds only the rows that bind and the columns that pay (row and column generation).

It has no angles and flows: a line's limit is one row of distribution factors, added once a solution overloads it.
Ramps and yearly caps wait in the same way, so the periods stay small LPs of their own for as long as they can. Lost
load at a bus joins when the prices say that it would pay. The answer is an optimum of the whole LP, since it is given
only when no row is broken and no column would pay.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.distribution_factors import DistributionFactors, part_numbers, rank_among_equals, time_numbers
from tdplan.backend.highs import FEASIBILITY, LpSolution, money_unit, warm_lp
from tdplan.backend.slack import SLACK
from tdplan.model import ABSENT, Program, Role
from tdplan.model.declarations import Rows

_STATE_LIMIT = Rows("state_limit")


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Packed bits that say which columns and limits an LP held, which were basic, and which at their upper bound.
    Limits may have been added."""

    width: int
    is_held: np.ndarray
    is_basic: np.ndarray
    is_at_upper: np.ndarray


class _Part:
    """One HiGHS instance, for some rows and columns of the held program. It runs only when they have changed."""

    def __init__(self, held: Program, rows: np.ndarray, columns: np.ndarray, unit_usd: float) -> None:
        part = held.take(rows, columns)
        self.highs, self.is_started = warm_lp(part, unit_usd), False
        self._loaded = [part.lower, part.upper, part.row_lower, part.row_upper, part.cost]
        self._solution: LpSolution | None = None

    def solve(self, held: Program, rows: np.ndarray, columns: np.ndarray) -> LpSolution | None:
        old = self._loaded
        new = [held.lower[columns], held.upper[columns], held.row_lower[rows], held.row_upper[rows], held.cost[columns]]
        if len(columns) == 0:
            holds = np.maximum(new[2], -new[3]).max(initial=0) <= 5 * FEASIBILITY
            return LpSolution(0.0, np.zeros(0), np.zeros(len(rows)), np.zeros(0)) if holds else None
        for setter, k in ((self.highs.set_bounds, 0), (self.highs.set_row_bounds, 2)):
            if len(changed := np.flatnonzero((new[k] != old[k]) | (new[k + 1] != old[k + 1]))):
                setter(changed, new[k][changed], new[k + 1][changed])
                self._solution = None
        if not np.array_equal(new[4], old[4]):
            self.highs.set_cost(new[4])
            self._solution = None
        self._loaded, self.is_started = new, True
        self._solution = self._solution or self.highs.solve_lp()
        return self._solution


class LazyLp:
    """Solves a program again and again with other bounds and costs. Of its rows only those that `count` do.

    Rows that are `on_grid` always count. Its limits are the bounds of the grid's states, and then the rows.
    Columns and limits are numbered together.
    """

    def __init__(self, program: Program, count: np.ndarray, start: WarmStart | None, keeps_angles: bool) -> None:
        self._program, self._grid, self._unit_usd = (
            program,
            DistributionFactors(program, not keeps_angles),
            money_unit(program.cost),
        )
        states, width = self._grid.states, len(program.cost)
        self._is_state, self._first_row = np.isin(np.arange(width), states, kind="table"), width + len(states)
        on_grid, is_balance = program.rows_touching(self._is_state), program.rows.of("bus_balance")
        count = count | on_grid
        count[self._grid.laws] = False
        self._counts, self.on_grid = count, on_grid
        links = (program.row_lower < program.row_upper) & (program.rows.period != ABSENT) & program.links_periods
        self._links, waits = np.flatnonzero(links & count), links | program.is_yearly_limit | (on_grid & ~is_balance)
        self._is_optional = self._optional_columns(is_balance)
        # These are held as soon as one of their columns of operation is.
        self._is_plain = count & ~waits
        self._is_held = np.concatenate([np.zeros(self._first_row, bool), count & on_grid & is_balance])
        self._is_basic, self._has_basis = np.arange(len(self._is_held)) >= width, np.zeros(width, bool)
        # Without this, columns of equal cost would all start from 0, and take thousands of pivots to come back.
        self._is_at_upper = np.zeros(len(self._is_held), bool)
        if start is not None and start.width == width:
            self._is_at_upper[:width] = np.unpackbits(start.is_at_upper)[:width]
            was_held, was_basic = (
                np.unpackbits(bits)[: len(self._is_held)] > 0 for bits in (start.is_held, start.is_basic)
            )
            self._is_held[: len(was_held)] |= was_held
            self._is_basic[: len(was_basic)] = was_basic
            self._has_basis = self._is_held[:width].copy()
        self._needs_factors = np.concatenate([np.zeros(width, bool), np.ones(len(states), bool), on_grid])
        self._factored, self._factors = np.zeros(0, int), sparse.csr_array((0, len(self._grid.laws)))
        self._parts: dict[bytes, tuple[_Part, np.ndarray, np.ndarray]] = {}
        self._held: Program | None = None

    def _optional_columns(self, is_balance: np.ndarray) -> np.ndarray:
        """On a large grid, lost load and slack at a bus."""
        program, buses = self._program, self._program.rows.item[is_balance].max(initial=0) + 1
        if len(self._grid.states) == 0 or buses < tuning.LEAST_BUSES_TO_PRICE:
            return np.zeros(len(program.cost), bool)
        is_alone = np.bincount(program.matrix.indices, minlength=len(program.cost)) == 1
        is_alone &= program.columns.having(Role.SHORTFALL) | program.columns.named("lost_load", SLACK)
        return is_alone & program.columns_in(is_balance) & (program.cost > 0) & (program.lower == 0)

    def _rows_of(self, limits: np.ndarray) -> sparse.csr_array:
        """For sorted limits."""
        width, split = len(self._is_state), np.searchsorted(limits, self._first_row)
        entries = np.ones(split), self._grid.states[limits[:split] - width], np.arange(split + 1)
        bounds = sparse.csr_array(entries, (split, width))
        return sparse.vstack([bounds, self._program.matrix[limits[split:] - self._first_row]], format="csr")

    def _ends(self, now: Program) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of every limit."""
        states = self._grid.states
        return np.append(now.lower[states], now.row_lower), np.append(now.upper[states], now.row_upper)

    def _factor_new_limits(self) -> None:
        """Each can be met, at a price, by the optional columns of the two buses that move it the most."""
        grid, new = self._grid, np.setdiff1d(np.flatnonzero(self._is_held & self._needs_factors), self._factored)
        if len(new) == 0:
            return
        factors = grid.of(self._rows_of(new)[:, grid.states])
        self._factored, self._factors = np.append(self._factored, new), sparse.vstack([self._factors, factors], "csr")
        if self._is_optional.any():
            balances = np.flatnonzero(self._program.rows.of("bus_balance")[grid.laws])
            terms = factors[:, balances].tocoo()
            order = np.lexsort((terms.data, terms.row))
            is_end = np.diff(terms.row[order], prepend=-1) | np.diff(terms.row[order], append=-1) != 0
            ends = grid.laws[balances[terms.col[order[is_end]]]]
            near = np.append(ends, new[new >= self._first_row] - self._first_row)
            self._is_held[: len(self._is_state)] |= self._program.columns_in(near) & self._is_optional

    def _arrange(self) -> Program:
        """Make the held program, and give each of its parts a solver. A part that has not changed keeps its own."""
        self._factor_new_limits()
        program, width = self._program, len(self._is_state)
        is_needed = program.rows_touching(self._is_held[:width] & ~program.is_investment) | (program.rows.period < 0)
        self._is_held[self._first_row :] |= self._is_plain & is_needed
        self._columns, self._limits = (
            np.flatnonzero(self._is_held[:width]),
            width + np.flatnonzero(self._is_held[width:]),
        )
        self._factored_at = np.searchsorted(self._limits, self._factored)
        place = self._factored_at, np.arange(len(self._factored))
        in_place = sparse.csr_array((np.ones(len(self._factored)), place), (len(self._limits), len(self._factored)))
        taken = in_place @ (self._factors @ self._grid.law_matrix[:, self._columns])
        split = np.searchsorted(self._limits, self._first_row)
        rows = program.rows[self._limits[split:] - self._first_row]
        rows = rows.extended(_STATE_LIMIT, program.columns[self._grid.states[self._limits[:split] - width]])
        arrays = {name: getattr(program, name)[self._columns] for name in ("cost", "lower", "upper", "integer")}
        matrix = sparse.csr_array(self._rows_of(self._limits)[:, self._columns] - taken)
        unset = np.zeros(len(rows))
        rows = rows[np.roll(np.arange(len(rows)), split)]
        return Program(
            matrix, **arrays, row_lower=unset, row_upper=unset, columns=program.columns[self._columns], rows=rows
        )

    def _split(self, held: Program) -> None:
        """Neighbouring periods share a part, by a rule that does not change as the program grows."""
        times, size = np.unique(time_numbers(self._program.columns)[~self._is_state], return_counts=True)
        nearby = (np.cumsum(size) - size) // tuning.LP_PART_COLUMNS
        when = np.append(time_numbers(held.columns), time_numbers(held.rows))
        count, part = part_numbers(held.matrix)
        group = np.full(count, len(nearby))
        np.minimum.at(group, part, np.append(nearby, 0)[np.searchsorted(times, when).clip(max=len(times))])
        order, numbers = np.argsort(group[part], kind="stable"), np.append(self._columns, self._limits)
        groups = np.split(order, np.flatnonzero(np.diff(group[part][order])) + 1)
        earlier, wanted, width = self._parts, {numbers[own].tobytes(): own for own in groups}, len(self._columns)
        for key in earlier.keys() - wanted.keys():
            self._note_basis(key)
        self._parts = {}
        for key, own in wanted.items():
            rows, columns = own[own >= width] - width, own[own < width]
            solver = earlier[key][0] if key in earlier else _Part(held, rows, columns, self._unit_usd)
            self._parts[key] = solver, rows, columns

    def _note_basis(self, key: bytes) -> None:
        part, numbers = self._parts[key][0], np.frombuffer(key, int)
        if (is_basic := part.highs.basis()) is not None:
            self._is_basic[numbers], self._has_basis[numbers[numbers < len(self._has_basis)]] = is_basic, True

    def warm_start(self) -> WarmStart:
        for key in self._parts:
            self._note_basis(key)
        padded = np.pad(self._is_basic, (0, -len(self._is_basic) % 8), constant_values=True)
        width = len(self._is_state)
        return WarmStart(width, *map(np.packbits, (self._is_held, padded, self._is_at_upper[:width])))

    def held(self, now: Program) -> tuple[Program, np.ndarray]:
        """The part that is held so far, with the bounds and costs of `now`, and the positions of its columns."""
        self._hold(
            np.flatnonzero(
                ((now.lower != 0) | (now.upper != 0)) & ~self._is_state & (~self._is_optional | (now.lower > 0))
            )
        )
        is_new = self._held is None
        held = self._held = self._arrange() if self._held is None else self._held
        lower, upper = (end[self._limits - len(self._is_state)] for end in self._ends(now))
        moved = np.zeros(len(lower))
        moved[self._factored_at] = self._factors @ now.row_lower[self._grid.laws]
        own = {name: getattr(now, name)[self._columns] for name in ("cost", "lower", "upper")}
        held = replace(held, row_lower=lower - moved, row_upper=upper - moved, **own)
        if is_new:
            self._split(held)
        return held, self._columns

    @property
    def waiting_links(self) -> np.ndarray:
        return self._links[~self._is_held[self._first_row + self._links]]

    def _hold(self, numbers: np.ndarray) -> bool:
        """Says whether any was new."""
        if is_new := not self._is_held[numbers].all():
            self._is_held[numbers], self._held = True, None
        return is_new

    def _solve_held(self, now: Program) -> LpSolution | np.ndarray:
        """An optimum, for all columns and rows. Or else the columns of a part that has none."""
        (held, columns), width = self.held(now), len(self._is_state)
        values, reduced_usd, duals = np.zeros(width), np.zeros(len(columns)), np.zeros(len(self._limits))
        for key, (part, own_rows, own) in self._parts.items():
            if not part.is_started and self._has_basis[columns[own]].any():
                numbers = np.frombuffer(key, int)
                part.highs.start_from(self._is_basic[numbers], self._is_at_upper[numbers])
            if (found := part.solve(held, own_rows, own)) is None:
                return columns[own]
            values[columns[own]], reduced_usd[own], duals[own_rows] = found.values, found.column_duals, found.row_duals
        self._is_at_upper[columns] = (values[columns] == held.upper) & (held.lower < held.upper)
        self._grid.fill_in(values, now.row_lower[self._grid.laws])
        of_limits = np.zeros(len(self._is_held) - width)
        of_limits[self._limits - width] = duals
        row_duals = of_limits[len(self._grid.states) :]
        row_duals[self._grid.laws] = -(duals[self._factored_at] @ self._factors)
        column_duals = now.cost - row_duals @ now.matrix
        column_duals[columns], column_duals[self._grid.states] = reduced_usd, of_limits[: len(self._grid.states)]
        return LpSolution(float(now.cost @ values), values, row_duals, column_duals)

    def _broken(self, now: Program, values: np.ndarray) -> np.ndarray:
        """The limits to add. A row between periods that is broken in many of them joins in all."""
        activity, (lower, upper) = np.append(values[self._grid.states], now.matrix @ values), self._ends(now)
        beyond, states = np.maximum(lower - activity, activity - upper), self._grid.states
        is_broken = beyond > FEASIBILITY
        of_rows = is_broken[len(states) :]
        of_rows &= self._counts
        if len(lines := np.flatnonzero(is_broken[: len(states)])):
            # Relieving the worst lines relieves many more, and with them the rows of candidates that are not held.
            lines = lines[np.argsort(-beyond[lines] / np.abs(activity[lines]).clip(min=1), kind="stable")]
            rank = rank_among_equals(time_numbers(now.columns[states[lines]]))
            is_broken[lines[rank >= tuning.LINE_LIMITS_PER_ROUND]] = False
            of_rows &= ~self.on_grid | now.rows_touching(self._is_held[: len(values)])
        if of_rows[self._links].any():
            labels = now.rows[self._links]
            kind = np.unique(labels.family.astype(np.int64) << 32 | labels.item, return_inverse=True)[1]
            share = np.bincount(
                kind, of_rows[self._links] | self._is_held[self._first_row + self._links]
            ) / np.bincount(kind)
            of_rows[self._links] |= (share > tuning.LINKING_ROW_SHARE)[kind]
        return len(values) + np.flatnonzero(is_broken)

    def _paying(self, now: Program, reduced_usd: np.ndarray) -> np.ndarray:
        """In each period, the optional columns that would pay the most."""
        waiting = self._is_optional & ~self._is_held[: len(reduced_usd)] & (now.upper > 0)
        paying = np.flatnonzero(waiting & (reduced_usd < -FEASIBILITY * self._unit_usd))
        paying = paying[np.argsort(reduced_usd[paying], kind="stable")]
        return paying[rank_among_equals(time_numbers(now.columns[paying])) < tuning.COLUMNS_PER_PRICING]

    def solve(self, now: Program) -> LpSolution | None:
        """`now` is the program with other bounds or costs. None if it is infeasible."""
        while True:
            found = self._solve_held(now)
            if isinstance(found, LpSolution):
                if not self._hold(np.append(self._paying(now, found.column_duals), self._broken(now, found.values))):
                    return found
            else:
                when = time_numbers(now.columns)
                if not self._hold(np.flatnonzero(self._is_optional & np.isin(when, when[found]))):
                    return None
