"""Why a model is infeasible: the least by which its rows must be broken, and where.

The whole elastic model can be far too large to solve, so smaller relaxations come first. One that needs slack
proves that the model does.
"""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from tdplan.model import ABSENT, PlanningModel, Program
from tdplan.solve.benders.two_levels import distribution_systems
from tdplan.solve.check import TOLERANCE
from tdplan.solve.lp.highs import Highs
from tdplan.solve.lp.slack import SERVICE_ROWS, SLACK, least_violation
from tdplan.solve.reductions import pooling as coarse
from tdplan.solve.stop import Stop, Stopped, current_stop

_MOST_SECONDS = 90
_FEW_INTEGERS = 2000
_MOST_LINES = 5
_ANY_COST_USD = 1e15
_TARGET_ROWS = ("wind_target", "local_wind_target", "tree_size", "tree_reach")
# Family: (unit, what too little means, what too much means)
_MEANINGS = {
    "bus_balance": ("MW", "load cannot be served", "power has nowhere to go"),
    "node_balance": ("MW", "load cannot be served", "power has nowhere to go"),
    "reactive_balance": ("Mvar", "reactive load cannot be served", "reactive power has nowhere to go"),
    "reserve_need": ("MW", "the reserve cannot be held", ""),
    "charging_need": ("chargers", "the taxis cannot be charged", ""),
    "station_cover": ("chargers", "the open stations cannot meet the charging need", ""),
    "station_cover_count": ("stations", "too few are open for the charging need", ""),
    "wind_target": ("MW", "the wind target cannot be met", ""),
    "curtailment_cap": ("MW on the year's average", "", "wind must be curtailed beyond max_curtailment"),
    "tree_size": ("feeders", "a node cannot be reached", "feeders that cannot open form a loop"),
    "tree_reach": ("sections", "these nodes cannot be reached from the root", ""),
    "node_supply": ("feeders", "the node is connected but has no feeder", ""),
    "new_generator_limit": ("generators", "", "more are added than max_new_generators allows"),
}
_LIMITS = {
    "line_flow": "the rating",
    "circuit_flow": "the rating",
    "feeder_flow": "the rating",
    "feeder_reactive": "the rating",
    "voltage_squared": "the voltage limit",
    "exchange": "the exchange limit",
    "reactive_import": "limit_mvar",
    "ramp_up": "the ramp limit",
    "ramp_down": "the ramp limit",
    "circuit_rating_forward": "the rating",
    "circuit_rating_backward": "the rating",
}


def _place(coordinates: dict[str, object], skip: tuple[str, ...] = ()) -> str:
    named = (
        f"{dim.removeprefix('local_').removeprefix('candidate_')} {at}"
        for dim, at in coordinates.items()
        if dim not in skip
    )
    return ", ".join(named)


def _limits_in_the_way(model: PlanningModel, elastic: Program, values: np.ndarray) -> list[str]:
    """The limits whose easing would lessen the violation, with the integers as they are."""
    found = Highs(elastic.bounded(elastic.integer, values[elastic.integer], values[elastic.integer])).solve_lp()
    if found is None:
        return []
    pressing = []
    for labels, duals, free, locate in (
        (elastic.columns, found.column_duals, elastic.lower < elastic.upper, model.column_coordinates),
        (
            elastic.rows,
            found.row_duals,
            np.abs(elastic.matrix) @ np.abs(found.values) > TOLERANCE,
            model.row_coordinates,
        ),
    ):
        chosen = np.flatnonzero(labels.of(*_LIMITS) & free & (np.abs(duals) > TOLERANCE))
        for at in chosen[np.argsort(-np.abs(duals[chosen]))][: 10 * _MOST_LINES]:
            where = _place(locate(labels.origin[at]), skip=("stage", "period"))
            pressing.append(f"{_LIMITS[labels.families[labels.family[at]]]} of {where}")
    return list(dict.fromkeys(pressing))[:_MOST_LINES]


def _reasons(model: PlanningModel, part: Program, rows: np.ndarray) -> list[str]:
    elastic = least_violation(part, rows)
    solver = Highs(elastic, 1.0)
    solver.watch(lambda _: False)
    found = solver.solve_mip(elastic.integer, gap=0.05, gap_usd=TOLERANCE / 10)
    if found.values is None or found.bound_usd <= TOLERANCE / 10:
        return []
    broken = np.flatnonzero(elastic.columns.of(SLACK) & (found.values > TOLERANCE / 10))
    lines, has_network = [], part.columns.of("voltage_squared").any()
    for column in broken[np.argsort(-found.values[broken], kind="stable")][:_MOST_LINES]:
        row = elastic.columns.item[column]
        family = model.program.rows.families[model.program.rows.family[row]]
        coordinates = model.row_coordinates(row)
        if "node" in coordinates and not has_network and part.columns.of("exchange").any():
            del coordinates["node"]
            coordinates["system"] = model.inputs["system"].index[model.program.rows.system[row]]
        unit, too_little, too_much = _MEANINGS.get(family.removeprefix("local_"), ("", "", ""))
        meaning = (too_little if elastic.matrix[:, [column]].sum() > 0 else too_much) or "it cannot be met"
        lines.append(
            f"In {_place(coordinates)}: {meaning}; {family} is off by {found.values[column]:.4g} {unit}".strip() + "."
        )
    if len(broken) > _MOST_LINES:
        lines.append(f"{len(broken) - _MOST_LINES:,} more constraints cannot be met.")
    with suppress(Stopped):
        if limits := _limits_in_the_way(model, elastic, found.values):
            lines.append(f"In the way: {'; '.join(limits)}.")
    return lines


def _only(program: Program, periods: np.ndarray) -> Program:
    """The investments, and operation where `periods[stage, period]` is set. Rows that need any other are left out."""
    kept = program.is_investment | periods[program.columns.stage, program.columns.period]
    own = (program.rows.period == ABSENT) | periods[program.rows.stage, program.rows.period]
    return program.take(own & ~program.rows_touching(~kept), kept)


def _hardest_periods(model: PlanningModel) -> np.ndarray:
    """In each stage, the periods with the highest and lowest value of each profile, and of the total load."""
    inputs = model.inputs
    series = np.column_stack([inputs.periods.select_dtypes("float"), inputs.bus_load.sum("bus")[-1]])
    chosen = np.isin(np.arange(len(series)), [series.argmax(axis=0), series.argmin(axis=0)])
    return np.tile(chosen, (len(inputs.stages), 1))


def _relaxations(model: PlanningModel) -> Iterator[Program]:
    program, shape = model.program, model.inputs.discounted_hours.shape
    if program.integer.sum() > _FEW_INTEGERS:
        nodes, hardest = coarse.single_node(program), _hardest_periods(model)
        stages = [
            np.broadcast_to((np.arange(shape[0]) == stage)[:, None], shape) for stage in reversed(range(shape[0]))
        ]
        yield from (_only(nodes, hardest & stage) for stage in stages)
        for system in distribution_systems(model):
            if system.design(np.zeros(shape), None, _ANY_COST_USD) is None:
                yield _only(system.program, system.with_network)
        yield from (_only(nodes, stage).relaxed() for stage in stages)
        yield _only(program, hardest)
    yield program


def explain_infeasibility(model: PlanningModel) -> list[str]:
    """Sentences that name the stage, period, place and family of what cannot be met, and by how much."""
    program, outer = model.program, current_stop.get()
    token = current_stop.set(Stop(min(outer.deadline, time.monotonic() + _MOST_SECONDS), outer.asked))
    try:
        master = program.take(~program.rows_touching(~program.is_investment), program.is_investment)
        asked_for = master.rows.of(*SERVICE_ROWS, *_TARGET_ROWS, "station_cover*", "local_station_cover*")
        for rows in (asked_for, np.ones_like(asked_for)):
            if reasons := _reasons(model, master, rows):
                return reasons
        for part in _relaxations(model):
            if reasons := _reasons(model, part, part.rows.of(*SERVICE_ROWS, *_TARGET_ROWS)):
                return reasons
    except Stopped:
        pass
    finally:
        current_stop.reset(token)
    return ["The search for the constraints at fault ended without an answer. `tdplan check` lists likely causes."]
