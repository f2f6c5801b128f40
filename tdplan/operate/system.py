"""Operating one distribution system over one stage, with its investments decided."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.parametric import solve_with_fixed
from tdplan.model import Program, Role
from tdplan.operate.check import NOISE, TOLERANCE
from tdplan.operate.commitment import rounded_alone
from tdplan.operate.joint_switching import short_periods
from tdplan.operate.reductions.proportion import pooled_in_proportion
from tdplan.operate.reductions.single_node import single_node
from tdplan.operate.reductions.sums import hashed
from tdplan.operate.switching import Switching

# Switch states that are known to serve one system in one stage, the likeliest first.
Topologies = list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Operated:
    """`values` is None if a period could not be operated. `excess_usd` is what the network adds to each period's cost,
    and infinite in the first of those that are `failing`."""

    values: np.ndarray | None
    excess_usd: np.ndarray
    failing: list[int] = field(default_factory=list)


def of_each_system(program: Program, owners: Iterable[int]) -> Iterator[tuple[np.ndarray, Program]]:
    """Each system's columns, and its part of the program. The whole is gone through once, however many there are."""

    def members(system: np.ndarray) -> Callable[[int], np.ndarray]:
        order = np.argsort(system, kind="stable")
        in_order = system[order]
        return lambda owner: order[slice(*np.searchsorted(in_order, np.array([owner, owner + 1], system.dtype)))]

    rows_of, columns_of = members(program.rows.system), members(program.columns.system)
    position = np.zeros(len(program.cost), program.matrix.indices.dtype)
    for owner in owners:
        part, own = program.take(rows_of(owner)), columns_of(owner)
        position[own] = np.arange(len(own))
        entries = part.matrix.data, position[part.matrix.indices], part.matrix.indptr
        arrays = {name: getattr(program, name)[own] for name in ("cost", "lower", "upper", "integer", "columns")}
        yield own, replace(part, matrix=sparse.csr_array(entries, (len(part.rows), len(own))), **arrays)


def _positions(part: Program, whole: Program) -> np.ndarray:
    return np.searchsorted(whole.columns.origin, part.columns.origin)


def _best_with(program: Program, held: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """The LP optimum with the masked columns held at their values."""
    if (~held).sum() < tuning.COLUMNS_WORTH_POOLING:
        found = solve_with_fixed(program, held, values)
        return None if found is None else found.values
    pooled = pooled_in_proportion(program.without(held, values[held]))
    found = solve_with_fixed(pooled.program, np.zeros(len(pooled.program.cost), bool), pooled.program.lower)
    if found is None:
        return None
    values = values.copy()
    values[~held] = pooled.shared_out(found.values)
    return values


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
    if not (states := program.integer & program.columns.having(Role.DETAIL)).any():
        return scheduled
    scheduled, beyond = rounded_alone(program, np.where(states, (program.lower + program.upper) / 2, scheduled), states)
    if beyond.max() <= NOISE:
        return scheduled
    # Power was wasted by charging and discharging at once, so choose again with the states held.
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


def stored_columns(program: Program) -> np.ndarray:
    """The operation that links periods: batteries and shifts of load."""
    return program.columns_in(program.links_periods) & ~program.is_investment


def has_many_stores(program: Program, stages: int = 1) -> bool:
    """Whether so much links its periods, as a hundred batteries do, that a MILP should not hold it."""
    movable = stored_columns(program) & (program.lower < program.upper) & ~program.columns.of("shift")
    return bool(movable.sum() > tuning.LINKED_COLUMNS_IN_DESIGN * stages)


class SystemOperator:
    """`program` has a system's investments and one stage's operation, at the prices of its exchange."""

    def __init__(self, program: Program, periods: int, topologies: Topologies) -> None:
        self._program, self._periods, self._topologies = program, periods, topologies
        self._linking, self._is_exchange = program.links_periods, program.columns.of("exchange")
        self.is_stored = program.columns_in(self._linking) & ~program.is_investment

    def operate(self, values: np.ndarray, held: np.ndarray, gap_usd: float, again: bool = False) -> Operated:
        """The investments and the `held` columns keep their `values`. If `again`, so do the periods that can.

        What links periods is scheduled first as if there were no network, and then each period gets its own. If
        batteries can move, those periods that fail or are dear keep their network in the next schedule.
        """
        program, periods, held = self._program, self._periods, held | self._program.is_investment
        is_state, is_switch = program.integer & program.columns.having(Role.DETAIL), program.columns.of("closed")
        keeps_exchange = bool(held[self._is_exchange].any())
        can_reschedule = not keeps_exchange and not held[self.is_stored].all()
        # `Switching` needs the same columns in every period, and a block of one period links none.
        kind = hashed(program.columns.family, program.columns.item)
        fixed = program.is_investment | np.isin(kind, kind[self.is_stored], kind="sort") | is_state
        best, whole = Operated(None, np.zeros(periods)), np.zeros(periods, bool)
        for _ in range(tuning.SCHEDULES if can_reschedule else 1):
            if (ideal := _schedule(program, values, held, whole)) is None:
                break
            free = program.take(~self._linking).without(fixed, ideal[fixed])
            switching = Switching(free.take(_is_needed(free)), ideal[~fixed], periods, self._topologies)
            if again:
                switching.keep_what_holds(values[~fixed])
            if can_reschedule and is_state.any():
                switching.serve_with_known(gap_usd / periods, keeps_exchange)
            else:
                switching.run(gap_usd, keeps_exchange)
            excess_usd, ideal[~fixed] = switching.excess_usd, switching.values
            if np.isfinite(excess_usd).all() and (
                best.values is None or program.cost @ ideal < program.cost @ best.values
            ):
                best = Operated(ideal, excess_usd)
            elif best.values is None:
                failing = best.failing or switching.failing()
                best = Operated(None, np.where(np.arange(periods) == failing[0], np.inf, 0), failing)
            if excess_usd.sum() <= gap_usd or (best.values is not None and not is_state.any()):
                break
            whole |= excess_usd > gap_usd / periods
            if self._topologies:
                values = values.copy()
                values[is_switch] = np.tile(self._topologies[0], periods)
            values = np.where(is_switch & np.isfinite(excess_usd)[program.columns.period], ideal, values)
        return best

    def serve(self, values: np.ndarray, gap_usd: float, again: bool) -> np.ndarray | list[int]:
        """An operation of the investments of `values`, or else the periods that fail, the worst first.

        The first time it keeps their exchange if it can. If `again`, they are an operation, whose batteries and
        shifts it keeps. Failing that it is free, and at last it leaves those idle.
        """
        program, is_stored, failed = self._program, self.is_stored, list[int]()
        ways = [(values, is_stored if again else self._is_exchange)] * (again or not has_many_stores(program))
        ways += [(values, np.zeros_like(is_stored))] * bool(is_stored.any() or not again)
        ways += [(values * ~is_stored, is_stored)] * bool(is_stored.any() and not again)
        for start, held in ways:
            if (found := self.operate(start, held, gap_usd, again)).values is not None:
                return found.values
            if not failed or not (held.any() or again):
                failed = found.failing
        if failed:
            return failed
        # Not even a single node could be scheduled.
        node = single_node(program)
        return short_periods(node, values[_positions(node, program)]).tolist() or [0]
