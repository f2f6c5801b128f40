"""How a Benders method divides the model. The one loop in `loop.py` serves every such division."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tdplan import tuning
from tdplan.decompose.circuits.snapshots import Snapshots
from tdplan.decompose.monolithic import branch_and_cut
from tdplan.decompose.search import Search
from tdplan.decompose.stages import Stages
from tdplan.model import Program
from tdplan.operate.cuts import Cut, Evaluation


@dataclass(frozen=True)
class Patience:
    """How many iterations, and rounds of stronger cuts, may bring little before the search is finished exactly.

    Within the first `iterations_before_plan`, a plan is made only at a point that the LPs see within
    `plan_share_of_gap` of the asked gap.
    """

    iterations: float
    stronger_rounds: int
    iterations_before_plan: float = tuning.ITERATIONS_BEFORE_FIRST_PLAN
    plan_share_of_gap: float = tuning.FIRST_PLAN_SHARE_OF_GAP

    @property
    def plans_are_dear(self) -> bool:
        return math.isinf(self.iterations_before_plan)


class Partition(ABC):
    """`master` has the master's columns and the rows on them alone. A point is a value for each of those columns.

    `program` is what the subproblems are cut from, and `least_costs_usd` has a bound on each one's cost, by name.
    """

    search: Search
    program: Program
    master: Program
    least_costs_usd: dict[str, float]

    @property
    def patience(self) -> Patience:
        is_small = self.program.integer.sum() <= tuning.FEW_INTEGERS
        return Patience(*(tuning.PATIENCE_WHEN_SMALL if is_small else tuning.PATIENCE_WHEN_LARGE))

    @property
    def costly_to_evaluate(self) -> np.ndarray:
        """The master's columns that make the subproblems slow, and are best left at 0 until the cuts ask for them."""
        return self.stages.links_periods if self.stages else np.zeros(len(self.master.cost), bool)

    @property
    def snapshots(self) -> Snapshots | None:
        """The periods that guide a search among the circuits, if this division has such a search."""
        return self.stages.snapshots if self.stages else None

    @property
    def stages(self) -> Stages | None:
        """The stages whose LPs bound the subproblems, if this division has such."""
        return None

    def finish(self) -> None:
        """Close a gap that cuts could not."""
        branch_and_cut(self.search)

    @abstractmethod
    def evaluate(self, point: np.ndarray) -> Sequence[Evaluation]:
        """Solve every subproblem's LP at a point."""

    @abstractmethod
    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """Offer the search a whole solution near an integer point, if one can be found. Gives what that taught."""

    @abstractmethod
    def stronger_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """Cuts at an integer point that know of what `evaluate` relaxes."""
