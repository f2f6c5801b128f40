"""A Lagrangian cut that knows what integer commitment costs above its relaxation."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.backend.branching import PeriodMips
from tdplan.backend.parametric import Optimum
from tdplan.model import ABSENT, Program
from tdplan.operate.check import TOLERANCE
from tdplan.operate.commitment import by_period
from tdplan.operate.cuts import LAGRANGIAN, Cut


def _normal_part(rows: Program, point: np.ndarray, total_slope: np.ndarray) -> np.ndarray:
    """The part of the cost gradient in the normal cone of the constraints active at `point`.

    Every feasible move from the point has a product of at least 0 with it, so a cut may give it up.
    """
    from scipy.optimize import nnls  # Slow to import, and most solves never get here.

    width = len(point)
    matrix = sparse.vstack([rows.matrix, sparse.eye_array(width)], format="csr")
    activity = matrix @ point
    at_lower = activity <= np.append(rows.row_lower, rows.lower) + TOLERANCE / 100
    at_upper = activity >= np.append(rows.row_upper, rows.upper) - TOLERANCE / 100
    normals = sparse.vstack([matrix[at_lower], -matrix[at_upper]]).toarray().T
    return normals @ nnls(normals, total_slope, maxiter=100 * width)[0] if normals.size else np.zeros(width)


def commitment_cut(
    name: str,
    program: Program,
    relaxed: Optimum,
    investment_rows: Program,
    lumpy: np.ndarray,
    hours: np.ndarray,
    gap_usd: float,
) -> Cut:
    """Lift the LP cut by what each period's MILP proves, with its own copy of the investments.

    Rows that link periods are priced at their LP duals. A free copy of a circuit or battery would let each period
    dodge its integers, so the `lumpy` ones are held, and the lift vanishes as soon as one of them changes. They must
    be integers at one of their bounds. The other copies are free, but pay the slope that the master can spare.
    """
    investment = program.is_investment
    point = relaxed.values[investment]
    static = investment_rows.without(lumpy, point[lumpy])
    static = static.take(static.rows_touching(np.ones(len(static.cost), bool)))
    spare = _normal_part(static, point[~lumpy], (program.cost[investment] + relaxed.slope)[~lumpy])

    linking = program.links_periods | (program.rows.period == ABSENT)
    priced = replace(program, cost=program.cost - np.where(linking, relaxed.row_duals, 0) @ program.matrix)
    held = investment.copy()
    held[investment] = lumpy
    local = priced.relaxed(investment).without(held, point[lumpy])
    values, copies = relaxed.values[~held], np.flatnonzero(local.is_investment)
    rows = by_period(np.where(linking, ABSENT, local.rows.period), len(hours))
    lift_usd, mips = 0.0, PeriodMips()
    for period, own in enumerate(by_period(local.columns.period, len(hours))):
        if not (local.integer[own] & (np.abs(values[own] - values[own].round()) > TOLERANCE)).any():
            continue
        columns = np.concatenate([copies, own])
        block = local.take(rows[period], columns)
        share = hours[period] / hours.sum()
        cost = block.cost.copy()
        cost[: len(copies)] = (relaxed.row_duals[rows[period]] @ block.matrix)[: len(copies)] + share * spare
        on_copies = sparse.hstack([static.matrix, sparse.csr_array((len(static.rows), len(own)))])
        block = replace(
            block,
            cost=cost,
            matrix=sparse.vstack([block.matrix, on_copies], format="csr"),
            row_lower=np.append(block.row_lower, static.row_lower),
            row_upper=np.append(block.row_upper, static.row_upper),
        )
        lift_usd += max(0.0, mips.solve(block, gap_usd * share).bound_usd - cost @ values[columns])

    slope = relaxed.slope.copy()
    slope[~lumpy] -= spare
    slope[lumpy] += lift_usd * np.where(point > program.lower[investment], 1, -1)[lumpy]
    return Cut.through(name, LAGRANGIAN, program.columns.origin[investment], point, relaxed.cost_usd + lift_usd, slope)
