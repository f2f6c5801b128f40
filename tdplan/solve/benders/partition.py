"""How a Benders method divides the model. The loop in `benders` serves any such division."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdplan.model import Program
from tdplan.solve.benders.cuts import Cut, Evaluation
from tdplan.solve.circuits.snapshots import Snapshots
from tdplan.solve.monolithic import branch_and_cut
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.search import Search

# Up to this many integer columns, branch and cut on the whole model ends in seconds or minutes.
_FEW_INTEGERS = 2000


@dataclass(frozen=True)
class Patience:
    """How many iterations, and rounds of integer cuts, may bring little before the search is finished exactly."""

    iterations: float
    integer_rounds: int


class Partition(ABC):
    """`master` has the master's columns and the rows on them alone. A point is a value for each of those columns."""

    master: Program
    least_costs_usd: dict[str, float]

    def __init__(self, search: Search, workers: Workers, program: Program, in_master: np.ndarray) -> None:
        self.search, self.workers, self.program = search, workers, program
        self.is_master_row = ~self.program.rows_touching(~in_master)
        self.master = self.program.take(self.is_master_row, in_master)

    def share(self, point: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """A point's values for some columns of the model."""
        return point[np.searchsorted(self.master.columns.origin, columns)]

    @property
    def patience(self) -> Patience:
        return Patience(30, 1) if self.program.integer.sum() <= _FEW_INTEGERS else Patience(300, 12)

    @property
    def costly_to_evaluate(self) -> np.ndarray:
        """The master's columns that make the subproblems slow, and are best left at 0 until the cuts ask for them."""
        return np.zeros(len(self.master.cost), bool)

    @property
    def snapshots(self) -> Snapshots | None:
        """The periods that guide a search among the circuits, if this division has such a search."""
        return None

    def finish(self) -> None:
        """Close a gap that cuts could not."""
        branch_and_cut(self.search)

    @abstractmethod
    def evaluate(self, point: np.ndarray) -> Sequence[Evaluation]:
        """Solve every subproblem's LP at a point."""

    @abstractmethod
    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> None:
        """Offer the search a whole solution near an integer point, if one can be found."""

    @abstractmethod
    def integer_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """Cuts at an integer point that know of the integers which the LPs relax."""
