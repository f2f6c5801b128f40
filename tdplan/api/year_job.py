"""A solve that holds one block of its periods at a time."""

import math
from dataclasses import replace

import numpy as np

from tdplan.api.job import Job
from tdplan.options import Mode
from tdplan.results.checkpoint import restore_checkpoint
from tdplan.results.plan import standing_values
from tdplan.results.shelf import FolderShelf
from tdplan.solve.diagnosis import explain_infeasibility
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.sequential import investments_at_flat_prices, without_shifts
from tdplan.solve.year.groups import Groups
from tdplan.solve.year.hours import Year
from tdplan.solve.year.rounds import YearRounds, mean_bus_prices, solve_year
from tdplan.solve.year.search import YearSearch

_ALONE = "uncoordinated"


class YearJob(Job):
    def _year(self, mode: str) -> Year:
        return Year.of(self.problem.solved_case, self.problem.demand_response, mode != Mode.UNCOORDINATED)

    def _each_level_alone(self, year: Year, workers: Workers) -> np.ndarray | None:
        """The grid plans on the year, and each system on groups of its hours. None, with the reasons, if one fails."""
        shelf = FolderShelf(self.folder.blocks / _ALONE)
        alone = self._shown = YearSearch(self._year(Mode.UNCOORDINATED), shelf, self.effort.gap)
        solve_year(alone, workers)
        if alone.best is None:
            self.reasons = ["The transmission grid alone has no plan.", *explain_infeasibility(alone.model_to_explain)]
            return None
        alone.status.activity = "planning each system alone"
        typical = Groups(year, workers, alone.status).typical()
        investments = investments_at_flat_prices(typical, alone, mean_bus_prices(alone), workers)
        if investments is None:
            self.reasons = ["A system alone has no plan.", *explain_infeasibility(without_shifts(typical))]
        shelf.clear()
        return investments

    def _prepare(self, workers: Workers) -> YearRounds:
        problem, folder, shelf = self.problem, self.folder, FolderShelf(self.folder.blocks)

        def rounds_for(investments: np.ndarray | None) -> YearRounds:
            fixed = year if investments is None else replace(year, limits=np.array([investments, investments]))
            return YearRounds(YearSearch(fixed, shelf, self.effort.gap, self.history), problem.finds_prices)

        shelf.reserve_for(folder.problem.read_bytes())
        year = self._year(problem.mode)
        rounds = rounds_for(None if problem.plan is None else standing_values(year.frame, problem.plan))
        if folder.checkpoint.exists():
            if restore_checkpoint(rounds, self.effort.method, folder.checkpoint):
                rounds.restore()
                return rounds
            self.warnings.append("the saved cuts fit another release's model, so the solve starts again")
            shelf.clear()
        if problem.mode == Mode.SEQUENTIAL:
            rounds = rounds_for(investments := self._each_level_alone(year, workers))
            if investments is None:
                rounds.search.prove(math.inf)
        return rounds
