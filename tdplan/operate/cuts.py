"""What a subproblem tells the master."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tdplan.backend.parametric import ParametricLp
from tdplan.backend.slack import least_violation
from tdplan.model import Program
from tdplan.operate.check import TOLERANCE

OPTIMALITY, FEASIBILITY, LAGRANGIAN = "optimality", "feasibility", "lagrangian"


@dataclass(frozen=True, eq=False)
class Cut:
    """The subproblem's cost in dollars, or 0 for a feasibility cut, is at least constant + Σ coefficient × column.

    An LP cut of a stage also keeps, in `load_usd`, that stage and its price of a MW of load by period and system.
    """

    subproblem: str
    kind: str
    constant: float
    columns: np.ndarray
    coefficients: np.ndarray
    load_usd: tuple[int, np.ndarray] | None = None

    @classmethod
    def through(
        cls, subproblem: str, kind: str, columns: np.ndarray, point: np.ndarray, value: float, slope: np.ndarray
    ) -> "Cut":
        """The cut with this value and slope at a point."""
        used = slope != 0
        return cls(subproblem, kind, float(value - slope @ point), columns[used], slope[used])

    def moved(self, source: np.ndarray, target: np.ndarray) -> "Cut":
        """For another model, whose columns `target` are the columns `source` of this one's."""
        return replace(self, columns=target[np.searchsorted(source, self.columns)], load_usd=None)

    def at(self, values: np.ndarray) -> float:
        """The right-hand side, for values of all the model's columns."""
        return float(self.constant + self.coefficients @ values[self.columns])


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A subproblem's answer to the master's point. Where that is not feasible, the cost includes priced slack."""

    cost_usd: float
    feasible: bool
    cuts: list[Cut]
    short_periods: Sequence[int] = field(default=(), kw_only=True)


def feasibility_cut(
    name: str, program: Program, parameter: np.ndarray, point: np.ndarray, rows: np.ndarray
) -> Cut | None:
    """The cut from the least total violation of the masked rows, whose duals are a ray of the program's dual."""
    elastic = least_violation(program, rows)
    found = ParametricLp(elastic, np.pad(parameter, (0, len(elastic.cost) - len(parameter)))).solve(point)
    if found is None or found.cost_usd <= TOLERANCE / 10:
        return None
    return Cut.through(name, FEASIBILITY, program.columns.origin[parameter], point, found.cost_usd, found.slope)
