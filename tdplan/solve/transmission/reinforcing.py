"""Mending a plan that the LPs can operate and integer commitment cannot."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.model import TRANSMISSION, Program
from tdplan.solve.lp.highs import LEAN_SEARCH, Highs

_MOST_NODES = 2000
# Moving a MW of wind to another site is charged this share of building one.
_MOVING_SHARE = 0.1


def reinforce(master: Program, point: np.ndarray, periods: list[Program]) -> np.ndarray | None:
    """The cheapest change to the transmission investments with which each of these periods has an integer dispatch.

    Each period's program has its own columns and its stage's investments. Nothing that is built is taken away.
    """
    own = master.columns.system == TRANSMISSION
    movable = np.flatnonzero(own & ~master.integer)
    on_master, alone = [master.matrix], [sparse.csr_array((len(master.rows), 0))]
    operating = [period.take(columns=~period.is_investment) for period in periods]
    for period, operation in zip(periods, operating, strict=True):
        shared = period.take(columns=period.is_investment)
        place = np.searchsorted(master.columns.origin, shared.columns.origin)
        on_master.append(shared.matrix @ sparse.eye_array(len(point), format="csr")[place])
        alone.append(operation.matrix)
    # A last column for each capacity takes up what is removed from it.
    on_master.append(sparse.eye_array(len(point), format="csr")[movable])
    alone.append(sparse.eye_array(len(movable)))
    none, unbounded = np.zeros(len(movable)), np.full(len(movable), np.inf)
    joint = replace(
        master,
        matrix=sparse.hstack([sparse.vstack(on_master), sparse.block_diag(alone)], format="csr"),
        cost=np.concatenate(
            [master.cost, *(0 * each.cost for each in operating), _MOVING_SHARE * master.cost[movable]]
        ),
        lower=np.concatenate(
            [np.where(own & ~master.integer, master.lower, point), *(each.lower for each in operating), none]
        ),
        upper=np.concatenate([np.where(own, master.upper, point), *(each.upper for each in operating), unbounded]),
        integer=np.concatenate([master.integer, *(each.integer for each in operating), none > 0]),
        row_lower=np.concatenate([master.row_lower, *(each.row_lower for each in periods), point[movable]]),
        row_upper=np.concatenate([master.row_upper, *(each.row_upper for each in periods), unbounded]),
    )
    found = Highs(joint, None, mip_max_nodes=_MOST_NODES, **LEAN_SEARCH).solve_mip(joint.integer, gap=1e-5)
    return None if found.values is None else found.values[: len(point)].clip(master.lower, master.upper)
