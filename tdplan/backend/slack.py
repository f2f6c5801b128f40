"""Slack columns, which let a program break chosen rows at a price."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.model import Program
from tdplan.model.declarations import Variable

SLACK = "slack"


def with_slack(program: Program, rows: np.ndarray, price: np.ndarray | float) -> Program:
    """Add a column for each way in which a masked row can be broken. `price` is per row of the program."""
    short, over = (np.flatnonzero(rows & np.isfinite(side)) for side in (program.row_lower, program.row_upper))
    broken, count = np.concatenate([short, over]), len(short) + len(over)
    signs = np.repeat([1.0, -1.0], [len(short), len(over)])
    slack = sparse.csr_array((signs, (broken, np.arange(count))), shape=(len(rows), count))
    return replace(
        program,
        matrix=sparse.hstack([program.matrix, slack], format="csr"),
        cost=np.concatenate([program.cost, np.broadcast_to(price, len(rows))[broken]]),
        lower=np.concatenate([program.lower, np.zeros(count)]),
        upper=np.concatenate([program.upper, np.full(count, np.inf)]),
        integer=np.concatenate([program.integer, np.zeros(count, bool)]),
        columns=program.columns.extended(Variable(SLACK), program.rows[broken]),
    )


def least_violation(program: Program, rows: np.ndarray, weight: np.ndarray | float = 1.0) -> Program:
    """The program whose cost is the total by which the masked rows must be broken."""
    return with_slack(replace(program, cost=np.zeros_like(program.cost)), rows, weight)
