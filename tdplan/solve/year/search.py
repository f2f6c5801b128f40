"""What a solve of the year knows. Its model is that of one hour, and its plan's operation waits on the shelf."""

from dataclasses import dataclass

import numpy as np

from tdplan.model import PlanningModel
from tdplan.solve.search import History, Search, Solution
from tdplan.solve.year.hours import Year
from tdplan.solve.year.passes import Shelf


@dataclass(frozen=True, eq=False)
class YearSolution(Solution):
    """`values` has only the investments. `names` are the blocks' operations, each of which has passed the solution
    check. `operation_usd` is that of the grid and that of the systems."""

    names: list[str]
    operation_usd: np.ndarray
    capped_usd: float


class YearSearch(Search):
    """`culprit` is the model in which to look for the reason, if there is no plan."""

    best: YearSolution | None

    def __init__(self, year: Year, shelf: Shelf, gap: float, history: History | None = None, round: int = 1) -> None:
        super().__init__(year.frame, gap, history, round)
        self.year, self.shelf, self.culprit = year, shelf, year.frame

    @property
    def model_to_explain(self) -> PlanningModel:
        return self.culprit

    def _gross_of(self, solution: Solution) -> float:
        assert isinstance(solution, YearSolution)
        return super()._gross_of(solution) + float(np.abs(solution.operation_usd).sum())

    def offer(self, values: np.ndarray, bus_duals: np.ndarray) -> None:
        """Investments alone, as a checkpoint has them, are no plan. The shelf has the best, with its operation."""

    def solution(self, point: np.ndarray, names: list[str]) -> YearSolution | None:
        """None if the shelf lacks a block."""
        figures = [each for name in names if (each := self.shelf.get(name)) is not None]
        if len(figures) < len(self.year.blocks):
            return None
        program, values = self.model.program, np.zeros(len(self.model.program.cost))
        values[program.is_investment] = point
        operation_usd = np.sum([each["operation_usd"] for each in figures], axis=0)
        capped_usd = float(program.cost @ values + sum(each["capped_usd"] for each in figures))
        cost_usd = float(program.cost @ values + operation_usd.sum())
        return YearSolution(values, cost_usd, np.zeros(0), names, operation_usd, capped_usd)

    def shelved(self, round: int) -> YearSolution | None:
        stored = self.shelf.get(f"best-{round}")
        return None if stored is None else self.solution(stored["point"], stored["names"].tolist())

    def keep(self, solution: YearSolution) -> None:
        """Take a plan if it is the best."""
        with self.history.lock:
            self.take(solution)
            assert self.best is not None
            point = self.best.values[self.model.program.is_investment]
            self.shelf.put(f"best-{self.round}", {"point": point, "names": np.array(self.best.names)})

    def offer_blocks(self, point: np.ndarray, names: list[str]) -> None:
        if (solution := self.solution(point, names)) is not None:
            self.keep(solution)
            self.record()

    def tidy_shelf(self) -> None:
        """Clear it of operations that no plan uses."""
        with self.history.lock:
            self.history.check_open()
            # A checkpoint may still be of the last round, and the first round's plan holds in all.
            plans = [self.shelf.get(f"best-{number}") for number in {1, self.round - 1, self.round}]
            self.shelf.keep_only({name for plan in plans if plan is not None for name in plan["names"].tolist()})
