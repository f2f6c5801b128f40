"""Several periods under one set of investments."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.model import Program


def with_operation(master: Program, periods: list[Program]) -> Program:
    """The master, followed by each period's own columns at no cost. Only the master's columns keep their labels."""
    operating = [period.take(columns=~period.is_investment) for period in periods]
    on_master, each_column = [master.matrix], sparse.eye_array(len(master.cost), format="csr")
    for shared in (period.take(columns=period.is_investment) for period in periods):
        on_master.append(shared.matrix @ each_column[np.searchsorted(master.columns.origin, shared.columns.origin)])
    alone = sparse.block_diag([sparse.csr_array((len(master.rows), 0)), *(each.matrix for each in operating)])

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(each, name) for each in (master, *operating)])

    return replace(
        master,
        matrix=sparse.hstack([sparse.vstack(on_master), alone], format="csr"),
        cost=np.pad(master.cost, (0, alone.shape[1])),
        lower=joined("lower"),
        upper=joined("upper"),
        integer=joined("integer"),
        row_lower=joined("row_lower"),
        row_upper=joined("row_upper"),
    )
