"""A solve of the year from start to end, with its rounds of prices."""

from dataclasses import dataclass, replace

import numpy as np

from tdplan.backend.workers import Workers
from tdplan.decompose.loop import Benders
from tdplan.decompose.rounds import Rounds
from tdplan.decompose.search import Search, Solution
from tdplan.decompose.year.on_year import OnYear
from tdplan.decompose.year.search import YearSearch, YearSolution
from tdplan.operate.price_range import CAP_STEP, TRUSTED_RANGE


def mean_bus_prices(search: YearSearch) -> np.ndarray:
    """Those of the best plan, by stage and bus."""
    parts = np.array([figures["part_of_mean_usd_per_mwh"] for figures in search.figures_of_best()])
    return parts.reshape(len(search.year.blocks), -1, parts.shape[1]).sum(axis=1)


def _search(search: YearSearch, workers: Workers, hint: np.ndarray | None) -> None:
    search.status.finished_with = "the means of like hours, and cuts from every block"
    partition = OnYear(search, workers)
    partition.planner.resume()
    if hint is not None and search.solved_whole and search.best is None:
        partition.planner.operate(hint[search.model.program.is_investment], search.solved_whole)
    search.record(partition.new_cuts())
    if not search.done:
        Benders(search, partition).run(hint)
    if search.infeasible and search.culprit is search.model:
        search.culprit = partition.culprit()


def solve_year(search: YearSearch, workers: Workers, hint: np.ndarray | None = None) -> None:
    """Prices that are meant as "never" are capped. The cap rises while the plan still pays one."""
    while not search.done:
        search.status.caveat = ""
        _search(search, workers, hint)
        best, year = search.best, search.year
        if search.done or best is None or best.cost_usd - best.searched_usd <= search.tolerance_usd(best.cost_usd):
            return
        if year.most_usd * CAP_STEP > TRUSTED_RANGE * abs(best.cost_usd) or year.most_usd > best.cost_usd * CAP_STEP:
            search.status.caveat = "No better bound could be trusted. Lower the case's highest price."
            return
        search.year = replace(year, cap_factor=year.cap_factor * CAP_STEP)
        search.best = replace(best, searched_usd=best.cost_usd)


@dataclass
class YearRounds(Rounds):
    search: YearSearch

    def restore(self) -> None:
        """Complete, from the store, what a checkpoint has restored."""
        search = self.search
        program, stored = search.model.program, search.get(f"prices-{search.round}")
        limits = np.array([program.lower, program.upper])[:, program.is_investment]
        prices = search.year.usd_per_mwh if stored is None else stored["usd_per_mwh"]
        search.year = replace(search.year, limits=limits, usd_per_mwh=prices)
        self.unshifted = search.stored(1) if search.round > 1 else None
        if (best := search.stored(search.round)) is not None:
            search.take(best)

    def _solve(self, method: str, workers: Workers, earlier: Search | None, hint: np.ndarray | None) -> None:
        start = self.search.best or (earlier and earlier.best)
        solve_year(self.search, workers, start.values if start else hint)

    def at_prices(self, usd_per_mwh: np.ndarray, round: int) -> YearSearch:
        last = self.search
        year = replace(last.year, usd_per_mwh=usd_per_mwh)
        last.put(f"prices-{round}", {"usd_per_mwh": usd_per_mwh})
        return YearSearch(year, last.store, last.keeping, last.asked_gap, last.history, round)

    def _following(self, unshifted: Solution | None) -> YearSearch:
        last, year = self.search, self.search.year
        usd_per_mwh = np.concatenate([figures["interface_usd_per_mwh"] for figures in last.figures_of_best()])
        usd_per_mwh = usd_per_mwh.reshape(len(year.blocks), len(year.inputs.periods), -1)
        following = self.at_prices(usd_per_mwh[:, np.argsort(np.concatenate(year.spans))], last.round + 1)
        if isinstance(unshifted, YearSolution):
            following.keep(unshifted)
        return following
