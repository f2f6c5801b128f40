"""Why a model is infeasible: the least by which its rows must be broken, and where.

The whole elastic model can be far too large to solve, so smaller relaxations come first. One that needs slack
proves that the model does.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from tdplan import tuning
from tdplan.backend.highs import milp, solve_lp
from tdplan.backend.slack import SLACK, least_violation
from tdplan.backend.stop import Stopped, within
from tdplan.decompose.design import system_designs
from tdplan.model import ABSENT, Labels, PlanningModel, Program, Role
from tdplan.model.declarations import Rows
from tdplan.operate.check import TOLERANCE
from tdplan.operate.outages.written_out import WrittenOutages
from tdplan.operate.reductions.single_node import single_node

_MOST_LINES = 5
_GAP = 0.05
# Shedding load would also meet a yearly cap, but the cap is then the cause to name.
_CAP_WEIGHT = 0.25
# A bound that moves costs far less than a row that is broken, and still moves no further than it must.
_MOVING_WEIGHT = 1e-3
_ANY_COST_USD = 1e15
_MAY_GIVE_WAY = Role.SERVICE | Role.TARGET


def _place(coordinates: dict[str, object], skip: tuple[str, ...] = ()) -> str:
    named = (
        f"{re.sub('^(local|candidate|cycling|new)_', '', dim)} {at}"
        for dim, at in coordinates.items()
        if dim not in (*skip, "outage")
    )
    after = f", after the outage of {coordinates['outage']}" if "outage" in coordinates else ""
    return ", ".join(named) + after


def _named(model: PlanningModel, labels: Labels, duals: np.ndarray, notes: Mapping[int, str] = {}) -> Iterator[str]:
    """The limits of the rows or columns that are under pressure, most first. A positive dual is of a lower bound."""
    pressed = np.flatnonzero(np.abs(duals) > TOLERANCE)
    for at in pressed[np.argsort(-np.abs(duals[pressed]), kind="stable")][: 10 * _MOST_LINES]:
        declared, note = labels.layout[labels.family[at]].declared, [notes.get(at, "")]
        if isinstance(declared, Rows):
            limit, coordinates = declared.limit, model.row_coordinates(labels.origin[at])
        else:
            limit, coordinates = declared.limit or declared.forced_by, model.column_coordinates(labels.origin[at])
            if declared.bounded_by and (column := declared.bounded_by[int(duals[at] < 0)]) != limit:
                note.insert(0, column)
        told = ", ".join(filter(None, note))
        yield f"{limit} of {_place(coordinates, skip=('stage', 'period'))}" + (told and f" ({told})")


def _is_limit(labels: Labels) -> np.ndarray:
    return labels.per_family(lambda family: bool(family.declared.limit))


def _asked_of_bounds(elastic: Program, duals: np.ndarray) -> dict[int, str]:
    """How far the pressed bounds would have to move, if that alone ends the violation. Each is told at its worst."""
    units = elastic.columns.per_family(lambda family: family.declared.unit in ("MW", "Mvar"))
    at = np.flatnonzero(units & (np.abs(duals) > TOLERANCE))
    side = -np.sign(duals[at])
    bound, cost = np.where(side > 0, elastic.upper[at], elastic.lower[at]), elastic.cost.copy()
    cost[at] = side * _MOVING_WEIGHT
    moved = elastic.bounded(at, np.where(side > 0, bound, -np.inf), np.where(side > 0, np.inf, bound))
    found = solve_lp(replace(moved, cost=cost)) if len(at) else None
    if found is None or elastic.cost @ found.values > TOLERANCE:
        return {}
    columns, asked, notes = elastic.columns, side * found.values[at], {}
    for column, sign, limit in zip(at, side, side * bound, strict=True):
        is_same = (columns.family[at] == columns.family[column]) & (columns.item[at] == columns.item[column])
        if (most := asked[is_same & (side == sign)].max()) > limit + TOLERANCE:
            unit = columns.layout[columns.family[column]].declared.unit
            notes[int(column)] = f"needs {most:z.4g} {unit} against {limit:z.4g}"
    return notes


def _limits_with_a_price(model: PlanningModel, elastic: Program, values: np.ndarray) -> list[str]:
    """The limits whose easing would lessen the violation, with the integers as they are."""
    fixed = elastic.bounded(elastic.integer, values[elastic.integer], values[elastic.integer])
    if (found := solve_lp(fixed)) is None:
        return []
    is_given = elastic.columns.per_family(lambda family: bool(getattr(family.declared, "bounded_by", None)))
    is_bounded = _is_limit(elastic.columns) & (is_given | (elastic.lower < elastic.upper))
    # A wire's flow ends at 0 in a direction that it never takes, whatever its rating.
    is_bounded &= ~(elastic.columns.having(Role.NETWORK) & (np.abs(found.values) <= TOLERANCE))
    can_be_forced = elastic.columns.per_family(lambda family: bool(getattr(family.declared, "forced_by", "")))
    is_forced = can_be_forced & (elastic.lower > 0) & (found.column_duals > 0)
    is_used = _is_limit(elastic.rows) & (np.abs(elastic.matrix) @ np.abs(found.values) > TOLERANCE)
    duals = found.column_duals * (is_bounded | is_forced)
    return [
        *_named(model, elastic.columns, duals, _asked_of_bounds(fixed, duals)),
        *_named(model, elastic.rows, found.row_duals * is_used),
    ]


def _least_broken(elastic: Program) -> tuple[np.ndarray | None, float]:
    """A solution, and a bound on the violation of any."""
    found = milp(elastic, 1.0, lean=False).solve_mip(elastic.integer, gap=_GAP, gap_usd=TOLERANCE / 10)
    return found.values, found.bound_usd


def _limits_on_integers(model: PlanningModel, elastic: Program, least: float) -> list[str]:
    """Limits on commitment have no price, so solve without them and see which a better solution breaks."""
    lifted = _is_limit(elastic.rows) & elastic.rows_touching(elastic.integer & ~elastic.is_investment)
    values = _least_broken(elastic.take(~lifted))[0] if lifted.any() else None
    if values is None or elastic.cost @ values >= least - TOLERANCE:
        return []
    used = elastic.matrix @ values
    return list(_named(model, elastic.rows, (used.clip(elastic.row_lower, elastic.row_upper) - used) * lifted))


def _reasons(model: PlanningModel, part: Program, rows: np.ndarray) -> list[str]:
    # A loop would ease any weak feeder, so the tree gives way only if it cannot be had at all.
    is_tree = rows & part.rows.having(Role.TARGET) & part.rows.having(Role.NETWORK)
    for giving_way in (rows & ~is_tree, rows)[: 1 + is_tree.any()]:
        elastic = least_violation(part, giving_way, np.where(part.is_yearly_limit, _CAP_WEIGHT, 1.0))
        values, least = _least_broken(elastic)
        if values is not None:
            break
    if values is None:
        return []
    if least > TOLERANCE / 10:
        return _in_words(model, elastic, values, least)
    return _outage_reasons(model, part, values) if model.lacks_outages and part.columns.of("angle").any() else []


def _outage_reasons(model: PlanningModel, part: Program, values: np.ndarray | None) -> list[str]:
    """For a part that these values solve. Failing outages are written out, until they need slack or none fails."""
    written = WrittenOutages(model, part)
    while values is not None and written.add_failing(values):
        program = written.program
        is_added = np.arange(len(program.rows)) >= len(part.rows)
        # Phase shifts can overload a loop whatever the buses do.
        for rows in (is_added & program.rows.having(_MAY_GIVE_WAY), is_added):
            elastic = least_violation(program, rows)
            values, least = _least_broken(elastic)
            if values is not None:
                break
        if values is not None and least > TOLERANCE / 10:
            splitting = written.splitting(values, np.unique(elastic.columns.item[_broken(elastic, values)]))
            return _in_words(model.with_program(program), elastic, values, least) + [
                f"The outage of {line} splits the grid. Add a circuit, or set its outage to 0 in lines.csv."
                for line in splitting[:_MOST_LINES]
            ]
    return []


def _broken(elastic: Program, values: np.ndarray) -> np.ndarray:
    return np.flatnonzero(elastic.columns.of(SLACK) & (values > TOLERANCE / 10))


def _in_words(model: PlanningModel, elastic: Program, values: np.ndarray, least: float) -> list[str]:
    broken = _broken(elastic, values)
    lines, has_network = [], elastic.columns.of("voltage_squared").any()
    for column in broken[np.argsort(-values[broken], kind="stable")][:_MOST_LINES]:
        row = elastic.columns.item[column]
        family = model.program.rows.families[model.program.rows.family[row]]
        coordinates = model.row_coordinates(row)
        if "node" in coordinates and not has_network and elastic.columns.of("exchange").any():
            del coordinates["node"]
            coordinates["system"] = model.inputs["system"].index[model.program.rows.system[row]]
        declared = model.program.rows.layout[model.program.rows.family[row]].declared
        assert isinstance(declared, Rows)
        is_short, unit = elastic.matrix[:, [column]].sum() > 0, declared.unit
        meaning = (declared.too_little if is_short else declared.too_much) or "it cannot be met"
        lines.append(
            f"In {_place(coordinates)}: {meaning}; {family} is off by {values[column]:.4g} {unit}".strip() + "."
        )
    if len(broken) > _MOST_LINES:
        lines.append(f"{len(broken) - _MOST_LINES:,} more constraints cannot be met.")
    with suppress(Stopped):
        if limits := _limits_with_a_price(model, elastic, values) or _limits_on_integers(model, elastic, least):
            lines.append(f"In the way: {'; '.join(list(dict.fromkeys(limits))[:_MOST_LINES])}.")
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
    if program.integer.sum() > tuning.FEW_INTEGERS:
        nodes, hardest = single_node(program), _hardest_periods(model)
        stages = [
            np.broadcast_to((np.arange(shape[0]) == stage)[:, None], shape) for stage in reversed(range(shape[0]))
        ]
        yield from (_only(nodes, hardest & stage) for stage in stages)
        for system in system_designs(model):
            if system.design(np.zeros(len(system.program.cost)), None, _ANY_COST_USD) is None:
                yield _only(system.program, system.with_network)
        yield from (_only(nodes, stage).relaxed() for stage in stages)
        yield _only(program, hardest)
    yield program


def explain_part(model: PlanningModel, part: Program) -> list[str]:
    """As `explain_infeasibility`, for a part of the model that has no solution. It may find no words."""
    return _reasons(model, part, part.rows.having(_MAY_GIVE_WAY))


def explain_infeasibility(model: PlanningModel, known: Program | None = None) -> list[str]:
    """Sentences that name the stage, period, place and family of what cannot be met, and by how much.

    `known` is a part of the model that has no solution.
    """
    program = model.program
    with suppress(Stopped), within(tuning.DIAGNOSIS_S):
        master = program.within(program.is_investment)
        asked_for = master.rows.having(_MAY_GIVE_WAY)
        for rows in (asked_for, np.ones_like(asked_for)):
            if reasons := _reasons(model, master, rows):
                return reasons
        for part in chain([] if known is None else [known], _relaxations(model)):
            if reasons := explain_part(model, part):
                return reasons
        if reasons := _reasons(model, program, np.ones(len(program.rows), bool)):
            return reasons
    return ["The search for the constraints at fault ended without an answer. `tdplan check` lists likely causes."]
