"""A solve that holds one block of its periods at a time."""

import math
from dataclasses import replace

import numpy as np

from tdplan.api.job import Job
from tdplan.options import Mode
from tdplan.results.plan import standing_values
from tdplan.results.shelf import FolderShelf
from tdplan.solve.diagnosis import explain_infeasibility
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.rounds import Rounds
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

    def _rounds_for(self, year: Year, investments: np.ndarray | None) -> YearRounds:
        fixed = year if investments is None else replace(year, limits=np.array([investments, investments]))
        search = YearSearch(fixed, FolderShelf(self.folder.blocks), self.effort.gap, self.history)
        return YearRounds(search, self.problem.finds_prices)

    def _open(self) -> tuple[Rounds, bool]:
        problem, folder, shelf = self.problem, self.folder, FolderShelf(self.folder.blocks)
        year = self._year(problem.mode)
        self.stop.check()
        shelf.reserve_for(folder.problem.read_bytes())
        rounds = self._rounds_for(year, None if problem.plan is None else standing_values(year.frame, problem.plan))
        if is_restored := self._restore(rounds):
            rounds.restore()
            if rounds.search.best is None and self._start_plan is not None and self._misses_checkpoint:
                self.warnings.append("the saved plan's blocks are missing or damaged; it stays until it is bettered")
        elif folder.checkpoint.exists() or self._misses_checkpoint or shelf.has_later_rounds:
            shelf.clear()
        return rounds, is_restored

    def _fix_sequential(self, rounds: Rounds, investments: np.ndarray | None, workers: Workers) -> Rounds:
        assert isinstance(rounds, YearRounds)
        year = rounds.search.year
        if investments is None and (investments := self._each_level_alone(year, workers)) is None:
            rounds.search.prove(math.inf)
            return rounds
        return self._rounds_for(year, investments)
