"""Why a model is infeasible: the least by which its rows must be broken, and where.

The whole elastic model can be far too large to solve, so smaller relaxations come first. One that needs slack
proves that the model does.
"""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from tdplan.model import ABSENT, PlanningModel, Program, Role
from tdplan.model.declarations import Rows
from tdplan.solve.benders.two_levels import distribution_systems
from tdplan.solve.check import TOLERANCE
from tdplan.solve.lp.highs import Highs
from tdplan.solve.lp.slack import SLACK, least_violation
from tdplan.solve.reductions.single_node import single_node
from tdplan.solve.stop import Stop, Stopped, current_stop

_MOST_SECONDS = 90
_FEW_INTEGERS = 2000
_MOST_LINES = 5
_ANY_COST_USD = 1e15
_MAY_GIVE_WAY = Role.SERVICE | Role.TARGET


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
        chosen = np.flatnonzero(
            labels.per_family(lambda family: bool(family.declared.limit)) & free & (np.abs(duals) > TOLERANCE)
        )
        for at in chosen[np.argsort(-np.abs(duals[chosen]))][: 10 * _MOST_LINES]:
            where = _place(locate(labels.origin[at]), skip=("stage", "period"))
            pressing.append(f"{labels.layout[labels.family[at]].declared.limit} of {where}")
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
        declared = model.program.rows.layout[model.program.rows.family[row]].declared
        assert isinstance(declared, Rows)
        is_short, unit = elastic.matrix[:, [column]].sum() > 0, declared.unit
        meaning = (declared.too_little if is_short else declared.too_much) or "it cannot be met"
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
        nodes, hardest = single_node(program), _hardest_periods(model)
        stages = [
            np.broadcast_to((np.arange(shape[0]) == stage)[:, None], shape) for stage in reversed(range(shape[0]))
        ]
        yield from (_only(nodes, hardest & stage) for stage in stages)
        for system in distribution_systems(model):
            if system.design(np.zeros(len(system.program.cost)), None, _ANY_COST_USD) is None:
                yield _only(system.program, system.with_network)
        yield from (_only(nodes, stage).relaxed() for stage in stages)
        yield _only(program, hardest)
    yield program


def explain_infeasibility(model: PlanningModel) -> list[str]:
    """Sentences that name the stage, period, place and family of what cannot be met, and by how much."""
    program, outer = model.program, current_stop.get()
    token = current_stop.set(Stop(min(outer.deadline, time.monotonic() + _MOST_SECONDS), outer.asked))
    try:
        master = program.within(program.is_investment)
        asked_for = master.rows.having(_MAY_GIVE_WAY)
        for rows in (asked_for, np.ones_like(asked_for)):
            if reasons := _reasons(model, master, rows):
                return reasons
        for part in _relaxations(model):
            if reasons := _reasons(model, part, part.rows.having(_MAY_GIVE_WAY)):
                return reasons
        if reasons := _reasons(model, program, np.ones(len(program.rows), bool)):
            return reasons
    except Stopped:
        pass
    finally:
        current_stop.reset(token)
    return ["The search for the constraints at fault ended without an answer. `tdplan check` lists likely causes."]
