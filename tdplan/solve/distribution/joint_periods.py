"""Periods in which the grid and the real networks cannot be operated together, though each can be alone.

A system that plans at a price does not learn that the grid needs its export, or cannot supply its import.
"""

from dataclasses import replace

import numpy as np

from tdplan.model import ABSENT, Program, Role
from tdplan.solve.check import TOLERANCE
from tdplan.solve.lp.highs import LEAN_SEARCH, Highs, MipSolution
from tdplan.solve.lp.parametric import solve_with_fixed
from tdplan.solve.lp.slack import SLACK, least_violation
from tdplan.solve.stop import current_stop
from tdplan.solve.transmission.dispatch import decided

_MOST_NODES = 2000
_INVESTMENT_GAP, _OPERATION_GAP = 0.05, 1e-3


def short_periods(program: Program, values: np.ndarray) -> np.ndarray:
    """The periods of a stage that fail on the switch states of `values`, the worst first. If none does with
    commitment relaxed, those that fail with it held."""
    elastic = least_violation(program, program.rows.having(Role.SERVICE))
    padded, columns = np.pad(values, (0, len(elastic.cost) - len(values))), elastic.columns
    is_slack = columns.of(SLACK) & (columns.period != ABSENT)
    for held in (elastic.is_investment | (elastic.integer & columns.having(Role.NETWORK)), decided(elastic)):
        if (nearest := solve_with_fixed(elastic, held, padded)) is not None:
            short_mw = np.bincount(columns.period[is_slack], nearest.values[is_slack])
            if count := (short_mw > TOLERANCE / 10).sum():
                return np.argsort(-short_mw, kind="stable")[:count]
    return np.zeros(0, int)


def _solve(program: Program, gap: float) -> MipSolution:
    solver = Highs(program, None, mip_max_nodes=_MOST_NODES, **LEAN_SEARCH)
    solver.watch(lambda _: False)
    found = solver.solve_mip(program.integer, gap=gap)
    current_stop.get().check()
    return found


def _around(program: Program, kept: np.ndarray, values: np.ndarray) -> Program:
    """The masked columns alone. Batteries and shifts do what they did, and other ties between periods are cut."""
    carries = (program.row_lower == program.row_upper) & program.links_periods
    rows = ~program.rows_touching(~kept) | (carries & program.rows_touching(kept & ~program.is_investment))
    return program.take(rows).without(~kept, values[~kept])


def switched_for(program: Program, values: np.ndarray, periods: np.ndarray) -> np.ndarray | None:
    """A stage's `values` with, in all these periods, the switch states that serve the first. None if none do."""
    columns = program.columns
    kept = program.is_investment | (columns.period == periods[0])
    part = _around(program, kept, values)
    built = values[program.is_investment]
    found = _solve(part.bounded(part.is_investment, built, built), _OPERATION_GAP).values
    if found is None:
        return None
    values, is_switch = values.copy(), columns.of("closed")
    for period in periods:
        values[is_switch & (columns.period == period)] = found[part.columns.of("closed")]
    return values


class JointPeriods:
    """The investments and both levels' operation in the periods that are `chosen[stage, period]`, as one MILP."""

    def __init__(self, program: Program, stages: int, periods: int) -> None:
        self._program, self.chosen = program, np.zeros((stages, periods), bool)

    @property
    def _kept(self) -> np.ndarray:
        columns = self._program.columns
        return self._program.is_investment | self.chosen[columns.stage, columns.period]

    @property
    def relaxation(self) -> Program:
        return self._program.within(self._kept)

    def by_adding(self, values: np.ndarray) -> np.ndarray | None:
        """The investments of `values`, with cheap additions that serve the periods."""
        part = _around(self._program, self._kept, values)
        built = part.is_investment
        standing = values[self._kept] * built
        # The columns count what is added, so that the gap is a share of that.
        used = part.matrix @ standing
        part = replace(part, cost=part.cost * built, row_lower=part.row_lower - used, row_upper=part.row_upper - used)
        added = _solve(part.bounded(built, 0, (part.upper - standing).clip(min=0)[built]), _INVESTMENT_GAP).values
        return None if added is None else (standing + added).clip(part.lower, part.upper)[built]

    def by_any_change(self, values: np.ndarray) -> tuple[np.ndarray | None, bool]:
        """Investments that serve the periods, and keep what they can. If none are found, whether none can exist."""
        part = self.relaxation
        sign = np.where(values[self._kept] >= part.upper, -1, 1) * part.is_investment
        found = _solve(replace(part, cost=np.abs(part.cost) * sign), _INVESTMENT_GAP)
        if found.values is None:
            return None, found.bound_usd == np.inf
        return found.values.clip(part.lower, part.upper)[part.is_investment], False
