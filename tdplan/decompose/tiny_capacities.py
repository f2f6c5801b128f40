"""Round away capacities below 0.1 kW, which cut tolerances leave in the master's solution."""

from dataclasses import replace

import numpy as np

from tdplan.backend.highs import solve_lp
from tdplan.model import Program, Role

_TINY_MW = 1e-4
_NOISE_MW = 1e-10


def without_tiny_capacities(master: Program, point: np.ndarray) -> np.ndarray | None:
    """The point with its tiny capacities moved to larger additions. None if it has none, or they must stay."""
    size_mw = ~master.integer
    is_addition = master.rows.having(Role.ADDITION) & master.rows_touching(size_mw)
    added_mw = master.matrix @ point
    is_empty, adds_nothing = size_mw & (point < _TINY_MW), is_addition & (added_mw < _TINY_MW)
    if max(point[is_empty].max(initial=0), added_mw[adds_nothing].max(initial=0)) <= _NOISE_MW:
        return None
    cleared = replace(
        master,
        lower=np.where(is_empty, master.lower, point),
        upper=np.where(is_empty, master.lower, np.where(size_mw, master.upper, point)),
        row_upper=np.where(adds_nothing, 0, master.row_upper),
    )
    found = solve_lp(cleared)
    return None if found is None else found.values.clip(cleared.lower, cleared.upper)
