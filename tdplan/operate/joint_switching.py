"""Periods in which the grid and the real networks cannot be operated together, though each can be alone.

A system that plans at a price does not learn that the grid needs its export, or cannot supply its import.
"""

import numpy as np

from tdplan import tuning
from tdplan.backend.highs import solve_milp
from tdplan.backend.parametric import solve_with_fixed
from tdplan.backend.slack import SLACK, least_violation
from tdplan.model import ABSENT, Program, Role
from tdplan.operate.check import NOISE
from tdplan.operate.dispatch import decided


def short_periods(program: Program, values: np.ndarray) -> np.ndarray:
    """The periods of a stage that fail on the switch states of `values`, the worst first. If none does with
    commitment relaxed, those that fail with it held."""
    elastic = least_violation(program, program.rows.having(Role.SERVICE))
    padded, columns = np.pad(values, (0, len(elastic.cost) - len(values))), elastic.columns
    is_slack = columns.of(SLACK) & (columns.period != ABSENT)
    for held in (elastic.is_investment | (elastic.integer & columns.having(Role.NETWORK)), decided(elastic)):
        if (nearest := solve_with_fixed(elastic, held, padded)) is not None:
            short_mw = np.bincount(columns.period[is_slack], nearest.values[is_slack])
            if count := (short_mw > NOISE).sum():
                return np.argsort(-short_mw, kind="stable")[:count]
    return np.zeros(0, int)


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
    found = solve_milp(
        part.bounded(part.is_investment, built, built), gap=tuning.VERIFY_GAP, nodes=tuning.PROOF_NODES
    ).values
    if found is None:
        return None
    values, is_switch = values.copy(), columns.of("closed")
    for period in periods:
        values[is_switch & (columns.period == period)] = found[part.columns.of("closed")]
    return values
