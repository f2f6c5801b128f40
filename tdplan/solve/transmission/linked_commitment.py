"""Unit commitment where starts or minimum times tie periods together: a MILP for each block, or window of one."""

from dataclasses import dataclass, replace

import numpy as np

from tdplan.model import ABSENT, Program, Role
from tdplan.model.network.power_flow import PowerFlow
from tdplan.solve.lp.highs import Highs, MipSolution
from tdplan.solve.lp.parametric import solve_with_fixed
from tdplan.solve.lp.slack import SLACK, with_slack
from tdplan.solve.stop import current_stop
from tdplan.solve.transmission.condensed import Condensed

_MOST_NODES = 200
_MOST_SOLVES = 3
_WINDOW, _LOOK_AHEAD = 24, 8


def has_linked_integers(program: Program) -> bool:
    return bool((program.integer & ~program.is_investment & program.columns_in(program.links_periods)).any())


def _solved(program: Program, gap_usd: float, start: np.ndarray | None) -> MipSolution:
    solver = Highs(program, None, mip_max_nodes=_MOST_NODES)
    solver.watch(lambda _: False)
    found = solver.solve_mip(program.integer, gap_usd=gap_usd, start=start)
    current_stop.get().check()
    return found


def _commit(program: Program, grid: PowerFlow, near: np.ndarray, gap_usd: float) -> np.ndarray | None:
    """Solve with the lines that `near` fills, and again if the commitment is too dear once the others count."""
    if program.rows.having(Role.OUTAGE).any():
        # These rows are on the flows, which condensing takes away.
        return _solved(program, gap_usd, None).values
    condensed, values = Condensed.of(program, grid), near.copy()
    condensed.watch(near[condensed.columns])
    start = None
    for _ in range(_MOST_SOLVES):
        found = _solved(small := condensed.program(), gap_usd, start)
        if (start := found.values) is None:
            return None
        while condensed.watch(start) and (again := solve_with_fixed(condensed.program(), small.integer, start)):
            start = again.values
        values[condensed.columns] = start
        if small.cost @ start <= found.cost_usd + gap_usd:
            break
    return values


@dataclass(eq=False)
class Block:
    """The `periods` of one block, over `columns` of their stage's program. `relaxed` is the optimum of its LP."""

    program: Program
    grid: PowerFlow
    periods: np.ndarray
    columns: np.ndarray
    relaxed: np.ndarray

    def commit(self, gap_usd: float) -> np.ndarray | None:
        """A long block is decided window by window, without the limits that reach into undecided periods."""
        program, periods, values = self.program, self.periods, self.relaxed.copy()
        period, windows = program.columns.period, max(1, round(len(periods) / _WINDOW - 0.25))
        is_limit = program.row_lower < program.row_upper
        for own in np.array_split(np.arange(len(periods)), windows):
            deciding = periods[own[0] : own[-1] + 1 + _LOOK_AHEAD]
            # The neighbours' starts and ramps must follow.
            moving = periods[np.arange(own[0] - 1, own[0] + len(deciding) + 1) % len(periods)]
            is_later = ~np.isin(period, [*periods[: own[0]], *deciding, ABSENT])
            free = np.isin(period, [*moving, ABSENT]) & (~program.integer | is_later | np.isin(period, deciding))
            is_open = is_limit & program.rows_touching(is_later & ~free) & (program.rows.period != ABSENT)
            rows = (program.rows_touching(free) & ~is_open) | (
                program.rows.of("bus_balance") & np.isin(program.rows.period, moving)
            )
            window = program.relaxed(is_later).take(rows).without(~free, values[~free])
            found = _commit(window, self.grid, values[free], gap_usd / windows)
            if found is None:
                return None
            values[free] = found
        return values[: len(self.columns)]


def blocks(
    program: Program,
    relaxed: np.ndarray,
    row_duals: np.ndarray,
    grid: PowerFlow,
    periods_by_block: list[np.ndarray],
    strictness: float,
) -> list[Block]:
    """A stage with slack columns falls into its blocks once its yearly limits are priced at their duals.

    Prices alone let the blocks pass a limit together. So each has a share of it, what it used in the LP, and beyond
    that pays more: this `strictness` of the way to the price of slack.
    """
    yearly, period = program.is_yearly_limit, program.columns.period
    priced = replace(program, cost=program.cost - np.where(yearly, row_duals, 0) @ program.matrix)
    dearest_usd = program.cost[program.columns.of(SLACK) & (period == ABSENT)].max(initial=0)
    excess_usd = np.maximum(np.abs(row_duals), strictness * dearest_usd)
    # What the LP left of a limit is shared out, so that the blocks cannot each take all of it.
    activity, count = program.matrix @ relaxed, len(periods_by_block)
    lower, upper = (
        np.where(yearly, activity + (end - activity) / count, end) for end in (priced.row_lower, priced.row_upper)
    )
    priced = replace(priced, row_lower=lower, row_upper=upper)
    found = []
    for periods in periods_by_block:
        own = np.isin(period, periods)
        rows = priced.rows_touching(own) | np.isin(priced.rows.period, periods)
        part = priced.take(rows).without(~own, relaxed[~own])
        part = with_slack(part, part.is_yearly_limit, excess_usd[rows])
        start = np.pad(relaxed[own], (0, len(part.cost) - own.sum()))
        found.append(Block(part, grid, periods, np.flatnonzero(own), start))
    return found
