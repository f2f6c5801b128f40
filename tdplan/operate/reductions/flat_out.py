"""Thermal units whose MWh is cheapest at full output. In an LP each is one column, as it runs flat out or not at all.

A part of its output then stands for a part of the time. That loses nothing while no other row reads its commitment.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.model import Program

_OWN_ROWS = ("commitment", "commitment_segment", "unit_reserve_output", "unit_reserve_headroom")


def flat_out(program: Program) -> Program:
    """A program with the same LP optimum, without such units' commitment, cost segments and reserve."""
    on, output, reserve = (np.flatnonzero(program.columns.of(name)) for name in ("on", "output", "reserve"))
    if not len(on) == len(output) == len(reserve) > 0:
        return program
    parts = np.column_stack([on, np.flatnonzero(program.columns.of("segment_output")).reshape(len(on), -1)])
    share = program.upper[parts] / np.maximum(program.upper[output], 1e-9)[:, None]
    is_own, is_standing = program.rows.named(*_OWN_ROWS), program.rows.named("unit_stands")
    usd_per_mw, is_read = program.cost[parts], program.columns_in(~is_own & ~is_standing)
    is_flat = ((usd_per_mw <= (usd_per_mw * share).sum(axis=1)[:, None]) | (share == 0))[:, 1:].all(axis=1)
    is_flat &= ~is_read[parts].any(axis=1) & ~is_read[reserve] & (program.cost[reserve] >= 0)
    is_flat &= (program.lower[on] == 0) & (program.upper[output] > 0)

    is_gone, width = np.zeros(len(program.cost), bool), len(program.cost)
    is_gone[parts[is_flat]] = is_gone[reserve[is_flat]] = True
    places = parts[is_flat].ravel().astype(np.int32), np.repeat(output[is_flat], parts.shape[1]).astype(np.int32)
    follows = sparse.eye_array(width, format="csr") + sparse.csr_array((share[is_flat].ravel(), places), (width, width))
    rest = program.take(~(is_own & program.rows_touching(is_gone)))
    return replace(rest, matrix=rest.matrix @ follows, cost=program.cost @ follows).take(columns=~is_gone)
