"""A solve that holds one block of its periods at a time."""

import math
from dataclasses import replace

import numpy as np

from tdplan.api.job import Job
from tdplan.backend.workers import Workers
from tdplan.decompose.diagnosis import explain_infeasibility
from tdplan.decompose.rounds import Rounds
from tdplan.decompose.sequential import investments_at_flat_prices, without_shifts
from tdplan.decompose.year.groups import Groups
from tdplan.decompose.year.rounds import YearRounds, mean_bus_prices, solve_year
from tdplan.decompose.year.search import Keeping, YearSearch
from tdplan.operate.year import Year
from tdplan.options import Mode
from tdplan.periods.groups import nearest_periods
from tdplan.results.block_store import FolderStore, packed
from tdplan.results.folder import RunFolder
from tdplan.results.plan import standing_values
from tdplan.results.result_file import saved_operation

_ALONE = "uncoordinated"


class YearJob(Job):
    folder: RunFolder

    def _keeping(self) -> Keeping:
        if self.problem.ac is None:
            return Keeping(packed)
        from tdplan.verify.series import described  # Only `plan` needs it.

        return Keeping(packed, described, self.problem.ac)

    def _after_early_plan(self, rounds: YearRounds) -> YearRounds:
        """The early plan is the first round of prices, in which each hour has those of the period most like it.

        A small problem's early plan is the solve of that very problem, so its bound and its operation count too.
        """
        early, year = self._saved, rounds.search.year
        if early is None or early.result is None or not early.summary.is_early:
            return rounds
        result, is_same = early.result, not self.problem.is_solved_by_blocks
        if self.problem.finds_prices:
            periods = early.problem.case.periods
            like = slice(None) if is_same else nearest_periods(year.case, year.inputs.periods, periods)
            prices = (
                result["response_price"]
                if is_same
                else result["price"].sel(bus=year.inputs["system"]["bus"].to_numpy())
            )
            rounds.search = rounds.at_prices(prices.to_numpy()[:, like], max(early.summary.rounds, 2))
            rounds.previous_cost_usd = early.summary.total_cost_usd or math.nan
        if is_same:
            rounds.search.solved_whole = saved_operation(result)
            rounds.search.prove(-math.inf if early.summary.lower_bound_usd is None else early.summary.lower_bound_usd)
        return rounds

    def _year(self, mode: str) -> Year:
        return Year.of(self.problem.solved_case, self.problem.demand_response, mode != Mode.UNCOORDINATED)

    def _each_level_alone(self, year: Year, workers: Workers) -> np.ndarray | None:
        """The grid plans on the year, and each system on groups of its hours. None, with the reasons, if one fails."""
        store = FolderStore(self.folder.blocks / _ALONE)
        alone = self._shown = YearSearch(self._year(Mode.UNCOORDINATED), store, Keeping(packed), self.effort.gap)
        solve_year(alone, workers)
        if alone.best is None:
            self.reasons = ["The transmission grid alone has no plan.", *explain_infeasibility(alone.model_to_explain)]
            return None
        alone.status.activity = "planning each system alone"
        typical = Groups(year, workers, alone.status).typical()
        investments = investments_at_flat_prices(typical, alone, mean_bus_prices(alone), workers)
        if investments is None:
            self.reasons = ["A system alone has no plan.", *explain_infeasibility(without_shifts(typical))]
        store.clear()
        return investments

    def _rounds_for(self, year: Year, investments: np.ndarray | None) -> YearRounds:
        fixed = year if investments is None else replace(year, limits=np.array([investments, investments]))
        search = YearSearch(fixed, FolderStore(self.folder.blocks), self._keeping(), self.effort.gap, self.history)
        return YearRounds(search, self.problem.finds_prices)

    def _open(self) -> tuple[Rounds, bool]:
        problem, folder, store = self.problem, self.folder, FolderStore(self.folder.blocks)
        year = self._year(problem.mode)
        self.stop.check()
        store.reserve_for(folder.problem.read_bytes())
        rounds = self._rounds_for(year, None if problem.plan is None else standing_values(year.frame, problem.plan))
        if is_restored := self._restore(rounds):
            rounds.restore()
            if rounds.search.best is None and self._start_plan is not None and self._misses_checkpoint:
                cause = "the saved plan's blocks are missing, damaged or from another release"
                self.warnings.append(f"{cause}; it stays until it is bettered")
        elif folder.checkpoint.exists() or self._misses_checkpoint or store.has_later_rounds:
            store.clear()
        return (
            rounds if is_restored or problem.mode == Mode.SEQUENTIAL else self._after_early_plan(rounds)
        ), is_restored

    def _fix_sequential(self, rounds: Rounds, investments: np.ndarray | None, workers: Workers) -> Rounds:
        assert isinstance(rounds, YearRounds)
        year = rounds.search.year
        if self._saved and self._saved.summary.is_early and self.problem.is_solved_by_blocks:
            investments = None
        if investments is None and (investments := self._each_level_alone(year, workers)) is None:
            rounds.search.prove(math.inf)
            return rounds
        return self._after_early_plan(self._rounds_for(year, investments))
