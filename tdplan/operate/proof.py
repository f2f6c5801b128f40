"""Deciding exactly whether a plan can be operated: on small relaxations first, as an infeasible one is a proof."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tdplan import tuning
from tdplan.backend.highs import MipSolution, solve_milp
from tdplan.model import TRANSMISSION, Program
from tdplan.operate.reductions.single_node import single_node


def _solved(program: Program, point: np.ndarray, with_costs: bool) -> MipSolution:
    fixed = program.bounded(program.is_investment, point, point)
    fixed = replace(fixed, cost=fixed.cost * ~fixed.is_investment * with_costs)
    return solve_milp(
        fixed, gap=tuning.VERIFY_GAP, nodes=tuning.PROOF_NODES, seconds=tuning.PROOF_S, lean=not with_costs
    )


def around(blocks: list[np.ndarray], period: int, reach: int) -> np.ndarray:
    """The periods of its cyclic block that are at most so many places from one."""
    block = next(block for block in blocks if period in block)
    return np.unique(np.take(block, np.flatnonzero(block == period) + np.arange(-reach, reach + 1), mode="wrap"))


def part_for(program: Program, periods: np.ndarray, owner: int | None = None) -> Program:
    """The operation of some periods, of one system or of all, with the rows that need no other: a relaxation."""
    own = np.isin(program.columns.period, periods) & (owner is None or program.columns.system == owner)
    part = program.take(program.rows_touching(own) | (np.isin(program.rows.period, periods) & (owner is None)))
    return part.within(own | (program.is_investment & (owner is None or program.columns.system == owner)))


def _relaxations(program: Program, blocks: list[np.ndarray], owner: int, period: int) -> Iterator[Program]:
    is_linked, has_systems = program.links_periods.any(), (program.columns.system >= 0).any()
    for reach in (0, tuning.PROOF_REACH_PERIODS)[: 1 + is_linked]:
        periods = around(blocks, period, reach)
        if owner != TRANSMISSION:
            yield part_for(program, periods, owner)
        elif has_systems:
            yield single_node(part_for(program, periods))
        if owner == TRANSMISSION or reach == 0:
            yield part_for(program, periods)


def unservable_part(
    program: Program, point: np.ndarray, blocks: list[np.ndarray], owner: int, period: int
) -> Program | None:
    """A relaxation around a period that the point's investments cannot operate, if one is found."""
    values = np.zeros(program.columns.origin.max() + 1)
    values[program.columns.origin[program.is_investment]] = point
    for part in _relaxations(program, blocks, owner, period):
        if _solved(part, values[part.columns.origin[part.is_investment]], with_costs=False).bound_usd == np.inf:
            return part
    return None


def exact_operation(program: Program, point: np.ndarray) -> tuple[np.ndarray | None, bool]:
    """An operation from the whole MILP. If none is found, whether none exists."""
    found = _solved(program, point, with_costs=True)
    return found.values, found.bound_usd == np.inf
