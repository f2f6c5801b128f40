"""Improving each distribution system of the best plan alone, at given prices, and proving how good it is."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from tdplan import tuning
from tdplan.backend.activity import told_to
from tdplan.backend.stop import Stopped, current_stop
from tdplan.decompose.design import SystemDesign
from tdplan.decompose.search import Search, relative_gap
from tdplan.decompose.stages import Stages
from tdplan.model import TRANSMISSION, Program
from tdplan.operate.check import broken_rows
from tdplan.operate.operator import Operator


def _own_costs_usd(search: Search, systems: Sequence[SystemDesign], trade_usd: Sequence[np.ndarray]) -> np.ndarray:
    """Each system's investments, operation and trade in the best plan."""
    assert search.best is not None
    cost, values, own = search.model.program.cost, search.best.values, (each.program.columns.origin for each in systems)
    return np.array([(cost[at] + usd) @ values[at] for at, usd in zip(own, trade_usd, strict=True)])


def _offer(search: Search, stages: Stages, changed: dict[SystemDesign, np.ndarray]) -> None:
    """The best plan with other values for some systems, if the grid can follow them."""
    assert search.best is not None
    values, operators = search.best.values.copy(), stages.operators
    for system, own in changed.items():
        values[system.program.columns.origin] = own
    search.status.activity = "operating the plan"
    parts, duals = (
        [each.program.columns.origin for each in operators],
        search.best.bus_duals.reshape(len(operators), -1),
    )
    followed = stages.workers.map(Operator.follow, operators, [values[at] for at in parts], list(duals))
    if len(operations := [each for each in followed if each is not None]) == len(operators):
        for at, operation in zip(parts, operations, strict=True):
            values[at] = operation.values
        if not broken_rows(search.model.program, values).any():
            search.offer(values, np.concatenate([each.bus_duals for each in operations]))


def _improve(
    search: Search,
    stages: Stages,
    systems: Sequence[SystemDesign],
    trade_usd: Sequence[np.ndarray],
    held: np.ndarray,
    gaps_usd: Sequence[float],
    seconds: Sequence[float],
) -> list[float]:
    """Offer the search what the systems find. Gives the bounds on their own costs."""
    best, own = search.best, [system.program.columns.origin for system in systems]
    assert best is not None
    starts = [best.values[at] for at in own]
    with told_to(search.status.note):
        found = stages.workers.map(
            SystemDesign.improve, systems, trade_usd, starts, [held[at] for at in own], gaps_usd, seconds
        )
    changed = {each: new for each, old, (new, _) in zip(systems, starts, found, strict=True) if (new != old).any()}
    # A system that answers its price may move it so far that the whole loses. That must not undo the others' gains.
    passive = {system: values for system, values in changed.items() if system.is_passive}
    for chosen in (changed, passive)[: 1 + (len(passive) < len(changed))]:
        if chosen and search.best is best:
            with suppress(Stopped):
                _offer(search, stages, chosen)
    return [bound_usd for _, bound_usd in found]


def open_systems(program: Program) -> list[int]:
    """Those that have something to choose."""
    owners = np.unique(program.columns.system[program.is_investment & (program.lower < program.upper)])
    return owners[owners != TRANSMISSION].tolist()


def improve_systems(search: Search, stages: Stages) -> None:
    """A small system may be far from its best within the gap of the whole. So each is improved at the best plan's bus
    prices, to the asked gap of its own cost. It keeps what it adds to a target or a reserve that it shares."""
    program = search.model.program
    if search.best is None or not (systems := [stages.systems[owner] for owner in open_systems(program)]):
        return
    is_balance = program.rows.of("bus_balance")
    usd = -(search.best.bus_duals @ program.matrix[is_balance])
    trade_usd = [usd[system.program.columns.origin] for system in systems]
    held = program.is_investment & program.columns_in((program.rows.system == TRANSMISSION) & ~is_balance)
    gaps_usd = max(search.asked_gap, tuning.FINEST_GAP) * np.abs(_own_costs_usd(search, systems, trade_usd))
    share = min(stages.workers.count / len(systems), 1)
    # Half of the time that is left is for the grid to follow.
    due_s, most_s = share * tuning.IMPROVING_SHARE * search.history.seconds, share * current_stop.get().seconds_left / 2
    least_s = (tuning.IMPROVING_S if each.has_switches else tuning.IMPROVING_WITHOUT_SWITCHES_S for each in systems)
    seconds = [min(max(each_s, due_s), most_s) for each_s in least_s]
    bounds_usd = _improve(search, stages, systems, trade_usd, held, list(gaps_usd), seconds)
    gaps = map(relative_gap, _own_costs_usd(search, systems, trade_usd).tolist(), bounds_usd)
    with search.history.lock:
        search.record()
        search.status.system_gaps = {
            system.name: float(gap) for system, gap in zip(systems, gaps, strict=True) if np.isfinite(gap)
        }


def close_gap_by_systems(search: Search, stages: Stages) -> None:
    """A cut bounds one stage, and cannot know that what a system builds must stay. Where the systems alone keep the
    gap open, their bounds over all stages close it."""
    if search.best is None or not (systems := stages.systems):
        return
    point = search.best.values[stages.master.columns.origin]
    evaluations = stages.evaluate(point)
    rest_usd, trade_usd = stages.bound_without_systems_usd(point, evaluations), stages.trade_usd(evaluations)
    reached_usd = search.cost_usd - max(search.asked_gap, tuning.FINEST_GAP) * abs(search.cost_usd)
    spare_usd = rest_usd + _own_costs_usd(search, systems, trade_usd).sum() - reached_usd
    if spare_usd > 0:
        gaps_usd, seconds = [tuning.HIGHS_SHARE_OF_GAP * spare_usd / len(systems)], [tuning.CLOSING_BY_SYSTEMS_S]
        held = np.zeros(len(search.best.values), bool)
        bounds_usd = _improve(search, stages, systems, trade_usd, held, gaps_usd * len(systems), seconds * len(systems))
        search.prove(rest_usd + sum(bounds_usd))
        search.record()
