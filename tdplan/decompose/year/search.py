"""What a solve of the year knows. Its model is that of one hour, and its plan's operation waits in a store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from tdplan.decompose.search import History, Search, Solution
from tdplan.model import PlanningModel
from tdplan.operate.block import Figures, Task
from tdplan.operate.operator import Operation
from tdplan.operate.passes import BlockStore, Known
from tdplan.operate.system import Topologies
from tdplan.operate.year import Year
from tdplan.options import Tolerances


class PlanStore(BlockStore, Protocol):
    def keep_only(self, names: set[str]) -> None:
        """Of all that was put with a packed operation."""


@dataclass(frozen=True, eq=False)
class YearSolution(Solution):
    """`values` has only the investments. `names` are the blocks' operations, by stage, each of which has passed the
    solution check. `operation_usd` is that of the grid and that of the systems. `searched_usd` is at capped prices."""

    names: list[str]
    operation_usd: np.ndarray
    searched_usd: float


@dataclass(frozen=True)
class Keeping:
    """What the tasks that operate a block keep of it, and the tolerances within which it must hold under AC."""

    pack: Callable[[PlanningModel, Operation], bytes] | None = None
    describe: Callable[[PlanningModel, Operation], Figures] | None = None
    ac: Tolerances | None = None


class YearSearch(Search):
    """`culprit` is the model in which to look for the reason, if there is no plan."""

    best: YearSolution | None

    def __init__(
        self, year: Year, store: PlanStore, keeping: Keeping, gap: float, history: History | None = None, round: int = 1
    ) -> None:
        super().__init__(year.frame, gap, history, round)
        self.year, self.store, self.keeping, self.culprit = year, store, keeping, year.frame
        # The operation of the whole model's own plan, if that model has been solved already.
        self.solved_whole: Known | None = None

    @property
    def model_to_explain(self) -> PlanningModel:
        return self.culprit

    def operating(self, task: Task, topologies: Sequence[Topologies]) -> Task:
        own = self.keeping
        return replace(
            task,
            operates=True,
            topologies=topologies,
            ac=own.ac,
            gives_cut=self.best is not None,
            describe=own.describe,
            pack=own.pack,
        )

    def put(self, name: str, figures: Figures, packed: bytes = b"") -> None:
        """As the store's, but never once the run is being saved."""
        with self.history.lock:
            self.history.check_open()
            self.store.put(name, figures, packed)

    def get(self, name: str) -> Figures | None:
        return self.store.get(name)

    def _gross_of(self, solution: Solution) -> float:
        assert isinstance(solution, YearSolution)
        return super()._gross_of(solution) + float(np.abs(solution.operation_usd).sum())

    def offer(self, values: np.ndarray, bus_duals: np.ndarray) -> None:
        """Investments alone, as a checkpoint has them, are no plan. The store has the best, with its operation."""

    def _solution(self, point: np.ndarray, names: list[str]) -> YearSolution | None:
        """None if the store lacks a block."""
        figures = [each for name in names if (each := self.get(name)) is not None]
        if not len(figures) == len(names) == sum(map(len, self.year.blocks)):
            return None
        program, values = self.model.program, np.zeros(len(self.model.program.cost))
        values[program.is_investment] = point
        operation_usd = np.sum([each["operation_usd"] for each in figures], axis=0)
        searched_usd = float(program.cost @ values + sum(each["searched_usd"] for each in figures))
        return YearSolution(
            values, float(program.cost @ values + operation_usd.sum()), np.zeros(0), names, operation_usd, searched_usd
        )

    def stored(self, round: int) -> YearSolution | None:
        """The best plan of a round."""
        stored = self.get(f"plan-{round}")
        return None if stored is None else self._solution(stored["point"], stored["names"].tolist())

    def figures_of_best(self) -> list[Figures]:
        assert self.best is not None
        return [figures for name in self.best.names if (figures := self.get(name)) is not None]

    def keep(self, solution: YearSolution) -> None:
        """Take a plan if it is the best."""
        with self.history.lock:
            self.take(solution)
            assert self.best is not None
            point = self.best.values[self.model.program.is_investment]
            self.put(f"plan-{self.round}", {"point": point, "names": np.array(self.best.names)})

    def offer_blocks(self, point: np.ndarray, names: list[str]) -> bool:
        """Says whether they are the best plan. The store is cleared of operations that no plan uses."""
        if (solution := self._solution(point, names)) is None:
            return False
        with self.history.lock:
            self.keep(solution)
            self.record()
            # A checkpoint may still be of the last round, and the first round's plan holds in all.
            plans = [self.get(f"plan-{number}") for number in {1, self.round - 1, self.round}]
            self.store.keep_only({name for plan in plans if plan is not None for name in plan["names"].tolist()})
        return self.best is not None and self.best.names == names
