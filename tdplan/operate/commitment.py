"""From relaxed operation to whole numbers: a dive in all periods at once, then a MILP for those that it left dear.

The program has slack on its balances, so that every commitment has a dispatch.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tdplan import tuning
from tdplan.backend.branching import PeriodMips
from tdplan.backend.distribution_factors import rank_among_equals
from tdplan.backend.highs import solve_milp
from tdplan.backend.parametric import Optimum, ParametricLp
from tdplan.backend.slack import SLACK
from tdplan.backend.workers import idle_workers, side_by_side
from tdplan.model import ABSENT, Program
from tdplan.operate.check import NOISE, TOLERANCE
from tdplan.operate.reductions.sums import hashed


def by_period(period: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions that belong to each period."""
    order = np.argsort(period, kind="stable")
    return np.split(order, np.searchsorted(period[order], np.arange(count + 1)))[1:-1]


def rounded_alone(program: Program, values: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Round each masked column the way that breaks its rows the least, and say by how much that does.

    It suits columns that share no row, such as a battery's either-or.
    """
    rows, beyond = program.take(program.rows_touching(columns)), []
    ends = np.floor(values + NOISE), np.ceil(values - NOISE)
    for end in ends:
        activity = rows.matrix @ np.where(columns, end, values)
        beyond.append(np.maximum(activity - rows.row_upper, rows.row_lower - activity).clip(min=0) @ (rows.matrix != 0))
    return np.where(columns, np.where(beyond[1] < beyond[0], ends[1], ends[0]), values), np.minimum(*beyond) * columns


class Windows:
    """What is left of a program for some of its columns, when all others keep their values."""

    def __init__(self, program: Program) -> None:
        self._program, self._by_column, self._periods = program, program.matrix.tocsc(), PeriodMips()

    def _window(self, columns: np.ndarray, values: np.ndarray) -> Program:
        whole = self._program.take(np.unique(self._by_column[:, columns].indices))
        window = whole.take(columns=columns)
        others = whole.matrix @ values - window.matrix @ values[columns]
        return replace(window, row_lower=window.row_lower - others, row_upper=window.row_upper - others)

    def near(self, columns: np.ndarray, values: np.ndarray, relaxed: np.ndarray, gap_usd: float) -> np.ndarray | None:
        """New values for the columns, in which only those assets switch whose integers differ from the relaxed."""
        window, own = self._window(columns, values), values[columns]
        asset = hashed(window.columns.family, window.columns.item)
        is_held = window.integer & ~np.isin(asset, asset[window.integer & (np.abs(own - relaxed[columns]) > NOISE)])
        window = window.bounded(is_held, own[is_held], own[is_held]).bounded(window.columns.of(SLACK), 0, 0)
        return solve_milp(window, gap_usd=gap_usd, start=own, nodes=tuning.COMMITMENT_NEAR_NODES).values

    def best(self, columns: np.ndarray, values: np.ndarray, gap_usd: float, is_long: bool = False) -> np.ndarray | None:
        """New values for the columns. A little slack can cost less than starting a unit, so a window that takes any
        is tried again without."""

        def solve(window: Program, start: np.ndarray | None) -> np.ndarray | None:
            if not is_long:
                return self._periods.solve(window, gap_usd).values
            nodes = tuning.COMMITMENT_WINDOW_NODES
            return solve_milp(window, gap_usd=gap_usd, start=start, nodes=nodes, lean=False).values

        window = self._window(columns, values)
        found, slack = solve(window, values[columns]), window.columns.of(SLACK)
        if found is None or found[slack].max(initial=0) <= NOISE:
            return found
        strict = solve(window.bounded(slack, 0, 0), None)
        return found if strict is None else strict


class Commitment:
    """`program` is that of `lp`, at its present costs. `blocks` has the periods of each cyclic block, in order."""

    def __init__(self, lp: ParametricLp, program: Program, point: np.ndarray, blocks: list[np.ndarray]) -> None:
        self._lp, self._program, self._point, self._blocks = lp, program, point, blocks
        self._is_integer, self._links = program.integer & ~program.is_investment, program.links_periods
        self._is_linked = bool((self._is_integer & program.columns_in(self._links)).any())
        self._is_slack, self._periods = program.columns.of(SLACK), sum(map(len, blocks))

    def _dispatch(self, values: np.ndarray) -> Optimum | None:
        whole = values[self._is_integer].round()
        return self._lp.solve(self._point, self._program.bounded(self._is_integer, whole, whole))

    def _undecided(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values with all rounded that can be at no cost, and the integers that are fractions still."""
        program, is_fraction = self._program, self._is_integer & (np.abs(values - values.round()) > NOISE)
        if (
            is_free := is_fraction & (program.cost == 0) & ~program.columns_in(program.row_lower == program.row_upper)
        ).any():
            rounded, beyond = rounded_alone(program, values, is_free)
            is_free &= beyond <= NOISE
            values = np.where(is_free, rounded, values)
        return values, np.flatnonzero(is_fraction & ~is_free)

    def _dive(self, found: Optimum | None) -> Optimum | None:
        """Round some integers and solve again, until none is left. If rounding down leads nowhere, only round up."""
        program, start_share = self._program, tuning.DIVE_START_SHARE
        lower, upper, rounds = program.lower.copy(), program.upper.copy(), 0
        while found is not None:
            values, open_ = self._undecided(found.values)
            if len(open_) == 0:
                return self._dispatch(values)
            open_ = open_[np.argsort(-(values[open_] % 1), kind="stable")]
            rounds += 1
            each = 2 ** max(rounds - tuning.DIVE_CAREFUL_ROUNDS, 0)
            chosen = open_[rank_among_equals(program.columns.period[open_]) < each]
            goes_up = values[chosen] % 1 >= start_share
            lower[chosen[goes_up]] = np.ceil(values[chosen[goes_up]])
            # A start and a stop that are chosen together can break a minimum time.
            if not (self._is_linked and goes_up.any()):
                upper[chosen[~goes_up]] = np.floor(values[chosen[~goes_up]])
            found = self._lp.solve(self._point, replace(program, lower=lower, upper=upper))
            if found is None and start_share:
                start_share, upper = 0.0, program.upper.copy()
                found = self._lp.solve(self._point, replace(program, lower=lower))
        return None

    def _by_period(self, per_column: np.ndarray) -> np.ndarray:
        return np.bincount(self._program.columns.period + 1, per_column, self._periods + 1)[1:]

    def _spans(self) -> Iterator[tuple[int, np.ndarray]]:
        """The periods that one MILP commits, with the number of their block."""
        for number, block in enumerate(self._blocks):
            count = max(1, round(len(block) / tuning.COMMITMENT_WINDOW_PERIODS)) if self._is_linked else len(block)
            yield from ((number, span) for span in np.array_split(block, count))

    def _improved(
        self, values: np.ndarray, excess_usd: np.ndarray, gap_usd: float, near: np.ndarray | None
    ) -> np.ndarray:
        """Commit the dearest spans anew, until what the others would gain at the same rate is within the gap. A span
        without slack is searched only `near` these relaxed values, if there are any."""
        held, columns = self._lp.held(self._point, self._program, all_links=self._is_linked)
        windows, of_period, own = Windows(held), by_period(held.columns.period, self._periods), values[columns]
        is_short = self._by_period(values * self._is_slack) > NOISE
        spans = [(is_short[span].any(), excess_usd[span].sum(), number, span) for number, span in self._spans()]
        each_usd, open_usd = gap_usd / len(spans), sum(max(span[1], 0) for span in spans)
        spans.sort(key=lambda span: span[:2])
        tried, tried_usd, gained_usd = 0, 0.0, 0.0

        def commit(at: np.ndarray, was_short: bool) -> np.ndarray | None:
            if near is not None and not was_short:
                return windows.near(at, own, near[columns], each_usd)
            return windows.best(at, own, each_usd, self._is_linked)

        while spans:
            rate = gained_usd / tried_usd if tried >= tuning.COMMITMENT_SAMPLE and tried_usd > 0 else 1.0
            if not spans[-1][0] and rate * open_usd <= gap_usd:
                break
            batch = [spans.pop()]
            while (
                self._is_linked and spans and len(batch) < idle_workers() and spans[-1][2] not in [b[2] for b in batch]
            ):
                batch.append(spans.pop())
            places = [np.sort(np.concatenate([of_period[period] for period in span])) for *_, span in batch]
            results = side_by_side(commit, places, [span[0] for span in batch])
            for (was_short, usd, *_), at, found in zip(batch, places, results, strict=True):
                gain_usd = 0.0 if found is None else held.cost[at] @ (own[at] - found)
                if found is not None and (was_short or gain_usd > 0):
                    own[at] = found
                open_usd -= max(usd, 0)
                if not was_short:
                    tried, tried_usd, gained_usd = tried + 1, tried_usd + usd, gained_usd + max(gain_usd, 0)
        values = values.copy()
        values[columns] = own
        return values

    def _rank(self, found: Optimum) -> tuple[int, float]:
        return int((self._by_period(found.values * self._is_slack) > TOLERANCE).sum()), found.cost_usd

    def _passes(self, best: Optimum, relaxed: Optimum, gap_usd: float, near: np.ndarray | None) -> Optimum:
        program, hoped = self._program, relaxed.values
        # At the duals of the rows between them, each period's cost is its own.
        between = self._links | (program.rows.period == ABSENT)
        priced_usd = program.cost - (relaxed.row_duals * between) @ program.matrix
        for _ in range(tuning.COMMITMENT_PASSES):
            hoped = self._improved(best.values, self._by_period(priced_usd * (best.values - hoped)), gap_usd, near)
            if np.array_equal(hoped, best.values):
                break
            if (found := self._dispatch(hoped)) is None:
                hoped = relaxed.values
                continue
            best = min(best, found, key=self._rank)
            if program.cost @ (found.values - hoped) <= gap_usd:
                break
        return best

    def near(self, relaxed: Optimum, gap_usd: float) -> Optimum | None:
        """Whole numbers and their dispatch, which may take slack. None if the dive finds none."""
        if not self._is_integer.any():
            return relaxed
        if (best := self._dive(relaxed)) is None:
            return None
        if self._is_linked:
            # A whole day's MILP takes several times as long, for a little more gain.
            best = self._passes(best, relaxed, gap_usd, relaxed.values)
            if best.cost_usd - relaxed.cost_usd <= tuning.WHOLE_WINDOWS_FROM_GAPS * gap_usd:
                return best
        return self._passes(best, relaxed, gap_usd, None)
