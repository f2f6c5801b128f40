"""Several pieces of operation under one set of investments."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.model import Program
from tdplan.model.declarations import Rows, Variable

_NEED_COLUMNS, _NEED_ROWS = Variable("need"), Rows("need")


def with_needs(program: Program, needs: Sequence[Program]) -> Program:
    """The program, followed by each need's own columns, at no cost, and its rows. It must have their investments."""
    operating = [need.take(columns=~need.is_investment) for need in needs]
    shared, each_column = [program.matrix], sparse.eye_array(len(program.cost), format="csr")
    rows, columns = program.rows, program.columns
    for need, own in zip(needs, operating, strict=True):
        built = need.take(columns=need.is_investment)
        shared.append(built.matrix @ each_column[np.searchsorted(program.columns.origin, built.columns.origin)])
        rows, columns = rows.extended(_NEED_ROWS, own.rows), columns.extended(_NEED_COLUMNS, own.columns)
    alone = sparse.block_diag([sparse.csr_array((len(program.rows), 0)), *(each.matrix for each in operating)])
    names = ("lower", "upper", "integer", "row_lower", "row_upper")
    return replace(
        program,
        matrix=sparse.hstack([sparse.vstack(shared), alone], format="csr"),
        cost=np.pad(program.cost, (0, alone.shape[1])),
        rows=rows,
        columns=columns,
        **{name: np.concatenate([getattr(each, name) for each in (program, *operating)]) for name in names},
    )
