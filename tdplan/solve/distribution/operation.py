"""Operating one distribution system over one stage, with its investments decided."""

from dataclasses import dataclass, replace

import numpy as np

from tdplan.model import Program, Role
from tdplan.solve.check import TOLERANCE
from tdplan.solve.distribution.switching import Switching
from tdplan.solve.lp.parametric import solve_with_fixed
from tdplan.solve.reductions.proportion import pooled_in_proportion
from tdplan.solve.reductions.single_node import single_node
from tdplan.solve.reductions.sums import hashed

_MOST_SCHEDULES = 4
# Pooling takes about as long as solving an LP of this many columns.
_WORTH_POOLING = 10_000


@dataclass(frozen=True, eq=False)
class Operated:
    """`values` is None if a period could not be operated. `excess_usd` is what the network adds to each period's cost,
    and infinite where it fails."""

    values: np.ndarray | None
    excess_usd: np.ndarray


def _positions(part: Program, whole: Program) -> np.ndarray:
    return np.searchsorted(whole.columns.origin, part.columns.origin)


def _best_with(program: Program, held: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The LP optimum with the masked columns held at their values."""
    if (~held).sum() < _WORTH_POOLING:
        found = solve_with_fixed(program, held, values)
        return None if found is None else found.values
    pooled = pooled_in_proportion(program.without(held, values[held]))
    found = solve_with_fixed(pooled.program, np.zeros(len(pooled.program.cost), bool), pooled.program.lower)
    if found is None:
        return None
    values = values.copy()
    values[~held] = pooled.shared_out(found.values)
    return values


def _with_states(program: Program, values: np.ndarray) -> tuple[np.ndarray, bool]:
    """Give each either-or the state that breaks its rows the least. Says whether they then hold."""
    states = program.integer & program.columns.having(Role.DETAIL)
    if not states.any():
        return values, True
    rows, beyond = program.take(program.rows_touching(states)), []
    for end in (program.lower, program.upper):
        activity = rows.matrix @ np.where(states, end, values)
        beyond.append(np.maximum(activity - rows.row_upper, rows.row_lower - activity).clip(min=0) @ (rows.matrix != 0))
    chosen = np.where(states, np.where(beyond[1] < beyond[0], program.upper, program.lower), values)
    return chosen, bool(np.minimum(*beyond)[states].max() <= TOLERANCE / 10)


def _schedule(program: Program, values: np.ndarray, held: np.ndarray, whole: np.ndarray) -> np.ndarray | None:
    """The best operation with the network in the `whole` periods only, on the switch states of `values`."""
    stages = program.columns.stage.max() + 1
    node = single_node(program, np.tile(whole, (stages, 1)))
    at = _positions(node, program)
    found = _best_with(node, held[at] | (node.integer & node.columns.having(Role.NETWORK)), values[at])
    if found is None:
        return None
    scheduled = np.where(held, values, 0)
    scheduled[at] = found
    scheduled, holds = _with_states(program, scheduled)
    if holds:
        return scheduled
    # Power was wasted by charging and discharging at once, so choose again with the states held.
    states = program.integer & program.columns.having(Role.DETAIL)
    node = single_node(program.without(states, scheduled[states]), np.tile(whole, (stages, 1)))
    at = _positions(node, program)
    found = _best_with(node, held[at] | (node.integer & node.columns.having(Role.NETWORK)), values[at])
    if found is None:
        return None
    scheduled[at] = found
    return scheduled


def _is_needed(program: Program) -> np.ndarray:
    """Rows with a column, and empty ones that are broken."""
    is_met = (program.row_lower <= TOLERANCE / 2) & (program.row_upper >= -TOLERANCE / 2)
    return (np.diff(program.matrix.indptr) > 0) | ~is_met


def operate(
    program: Program,
    values: np.ndarray,
    held: np.ndarray,
    periods: int,
    topologies: list[np.ndarray],
    tolerance_usd: float,
) -> Operated:
    """`program` has the investments and one stage's operation, and the `held` columns keep their `values`.

    What links periods is scheduled first as if there were no network, and then each period gets its own. If
    batteries can move, those periods that fail or are dear keep their network in the next schedule.
    """
    linking, is_switch = program.links_periods, program.columns.of("closed")
    is_linked, is_state = program.columns_in(linking), program.integer & program.columns.having(Role.DETAIL)
    keeps_exchange = bool(held[program.columns.of("exchange")].any())
    can_reschedule = is_state.any() and not keeps_exchange and not held[is_linked & ~program.is_investment].all()
    # `Switching` needs the same columns in every period, and a block of one period links none.
    kind = hashed(program.columns.family, program.columns.item)
    fixed, whole = (
        program.is_investment | np.isin(kind, kind[is_linked], kind="sort") | is_state,
        np.zeros(periods, bool),
    )
    best = Operated(None, np.where(np.arange(periods) == 0, np.inf, 0))
    for attempt in range(_MOST_SCHEDULES if can_reschedule else 1):
        if (ideal := _schedule(program, values, held, whole)) is None:
            break
        free = program.take(~linking).without(fixed, ideal[fixed])
        switching = Switching(free.take(_is_needed(free)), ideal[~fixed], periods, topologies)
        if can_reschedule:
            switching.serve_with_known(tolerance_usd / periods, keeps_exchange)
        else:
            switching.run(tolerance_usd, keeps_exchange)
        excess_usd = switching.excess_usd
        ideal[~fixed] = switching.values
        if np.isfinite(excess_usd).all() and (best.values is None or program.cost @ ideal < program.cost @ best.values):
            best = Operated(ideal, excess_usd)
        elif attempt == 0:
            best = replace(best, excess_usd=switching.failing_first())
        if excess_usd.sum() <= tolerance_usd:
            break
        whole |= excess_usd > tolerance_usd / periods
        values = np.where(is_switch & np.isfinite(excess_usd)[program.columns.period], ideal, values)
    return best
