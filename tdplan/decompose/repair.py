"""The one way to mend a plan that cannot be operated: the least change with which it meets every need seen so far.

A need is the operation of a few periods in which some plan has failed, as a small program on the investments.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.highs import solve_milp
from tdplan.backend.parametric import independent_parts
from tdplan.decompose.stacking import with_needs
from tdplan.model import Program
from tdplan.model.declarations import Rows, Variable
from tdplan.operate.operator import Failure

_SAME = 1e-8


def _changes(program: Program, point: np.ndarray) -> Program:
    """With its first columns counted from the point, and a last one for each that counts what is taken away."""
    count, values = len(point), np.pad(point, (0, len(program.cost) - len(point)))
    used, usd = program.matrix @ values, np.abs(program.cost[:count])
    usd = usd + 1e-6 * (usd.max(initial=0) or 1.0)
    factor = np.where(program.integer[:count], tuning.REMOVING_ASSET_FACTOR, tuning.REMOVING_CAPACITY_FACTOR)
    like, none = program.columns[np.arange(count)], np.zeros(count)
    changes = replace(
        program,
        matrix=sparse.hstack([program.matrix, sparse.csr_array((len(used), count))], format="csr"),
        cost=np.concatenate([usd, program.cost[count:], (1 + factor) * usd]),
        lower=np.append(program.lower - values, none),
        upper=np.append(program.upper - values, none + np.inf),
        integer=np.append(program.integer, none > 0),
        row_lower=program.row_lower - used,
        row_upper=program.row_upper - used,
        columns=program.columns.extended(Variable("removed"), like),
    )
    each = sparse.eye_array(count, len(changes.cost), format="csr")
    removed = sparse.eye_array(count, len(changes.cost), k=len(program.cost), format="csr")
    return changes.with_rows(Rows("removed"), like, each + removed, 0, np.inf)


class Repair:
    """`needs` hold for every plan of the case. `margins` are needs under AC, which only restrict a plan."""

    def __init__(self, master: Program) -> None:
        self._master, self.needs, self.margins = master, list[Program](), list[Program]()
        self.is_impossible = False

    def nearest(self, point: np.ndarray, needs: Sequence[Program]) -> np.ndarray | bool:
        """Investments near the point that meet these needs. If none are found, whether none exist."""
        changes, point = _changes(with_needs(self._master, needs), point), point.copy()
        for rows, columns in independent_parts(changes.matrix):
            if ((rows >= len(self._master.rows)) & (rows < len(changes.rows) - len(point))).any():
                part = changes.take(rows, columns)
                found = solve_milp(part, gap=tuning.REPAIR_GAP, nodes=tuning.REPAIR_NODES, seconds=tuning.REPAIR_S)
                if found.values is None:
                    return found.bound_usd == np.inf
                own = columns < len(point)
                point[columns[own]] += found.values[own]
        return point.clip(self._master.lower, self._master.upper)

    def _mended(self, point: np.ndarray) -> np.ndarray | None:
        found = self.nearest(point, self.needs + self.margins) if self.needs or self.margins else point
        if isinstance(found, np.ndarray):
            return found
        self.is_impossible = (
            found and bool(self.needs) and (not self.margins or self.nearest(point, self.needs) is True)
        )
        # A margin is only an estimate, and must not stand in the way of other plans.
        self.margins = []
        return None

    def until_operable(self, point: np.ndarray, operate: Callable[[np.ndarray], Sequence[Failure]]) -> None:
        """Operate the point, and mend it for as long as `operate` gives failures that say what is needed."""
        tried: np.ndarray | None = None
        for _ in range(tuning.REPAIRS):
            mended = self._mended(point)
            if mended is None or (tried is not None and np.allclose(mended, tried, 0, _SAME)):
                return
            point = tried = point if np.allclose(mended, point, 0, _SAME) else mended
            failures = [failure for failure in operate(point) if failure.needs]
            if not failures:
                return
            for failure in failures:
                (self.needs if failure.is_proven else self.margins).extend(failure.needs)
