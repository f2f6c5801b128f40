"""Mending a plan that the LPs can operate and integer commitment cannot."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.model import TRANSMISSION, Program
from tdplan.solve.lp.highs import LEAN_SEARCH, Highs
from tdplan.solve.lp.stacking import with_operation

_MOST_NODES = 2000
# Moving a MW of wind to another site is charged this share of building one.
_MOVING_SHARE = 0.1


def reinforce(master: Program, point: np.ndarray, periods: list[Program]) -> np.ndarray | None:
    """The cheapest change to the transmission investments with which each of these periods has an integer dispatch.

    Each period's program has its own columns and its stage's investments. Nothing that is built is taken away.
    """
    own = master.columns.system == TRANSMISSION
    movable = np.flatnonzero(own & ~master.integer)
    lower, upper = np.where(own & ~master.integer, master.lower, point), np.where(own, master.upper, point)
    joint = with_operation(replace(master, lower=lower, upper=upper), periods)
    # A last column for each capacity takes up what is removed from it.
    none, unbounded = np.zeros(len(movable)), np.full(len(movable), np.inf)
    capacities = sparse.eye_array(len(joint.cost), format="csr")[movable]
    joint = replace(
        joint,
        matrix=sparse.block_array([[joint.matrix, None], [capacities, sparse.eye_array(len(movable))]], format="csr"),
        cost=np.append(joint.cost, _MOVING_SHARE * master.cost[movable]),
        lower=np.append(joint.lower, none),
        upper=np.append(joint.upper, unbounded),
        integer=np.append(joint.integer, none > 0),
        row_lower=np.append(joint.row_lower, point[movable]),
        row_upper=np.append(joint.row_upper, unbounded),
    )
    found = Highs(joint, None, mip_max_nodes=_MOST_NODES, **LEAN_SEARCH).solve_mip(joint.integer, gap=1e-5)
    return None if found.values is None else found.values[: len(point)].clip(master.lower, master.upper)
