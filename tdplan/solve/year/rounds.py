"""A solve of the year from start to end, with its rounds of prices."""

from dataclasses import dataclass, replace

import numpy as np

from tdplan.solve.parallel.threads import Workers
from tdplan.solve.rounds import Rounds
from tdplan.solve.search import Search, Solution
from tdplan.solve.year.loop import YearLoop
from tdplan.solve.year.search import YearSearch, YearSolution

_CAP_STEP = 1e3
# A bound counts only if no cost is more than this many times its size.
_TRUSTED_RANGE = 1e6


def _of_best(search: YearSearch, name: str) -> list[np.ndarray]:
    assert search.best is not None
    return [figures[name] for each in search.best.names if (figures := search.shelf.get(each)) is not None]


def mean_bus_prices(search: YearSearch) -> np.ndarray:
    """Those of the best plan, by stage and bus."""
    return np.sum(_of_best(search, "part_of_mean_usd_per_mwh"), axis=0)


def solve_year(search: YearSearch, workers: Workers, near: np.ndarray | None = None) -> None:
    """Prices that are meant as "never" are capped. The cap rises while the plan still pays one."""
    while not search.done:
        search.status.finished_with = "the means of like hours, and cuts from every block"
        YearLoop(search, workers).run(near)
        best, year = search.best, search.year
        if search.done or best is None or best.cost_usd - best.capped_usd <= search.asked_gap * abs(best.cost_usd) / 10:
            return
        if year.most_usd * _CAP_STEP > _TRUSTED_RANGE * abs(best.cost_usd) or year.most_usd > best.cost_usd * _CAP_STEP:
            search.status.caveat = "No better bound could be trusted. Lower the case's highest price."
            return
        search.year = replace(year, cap_factor=year.cap_factor * _CAP_STEP)
        search.best = replace(best, capped_usd=best.cost_usd)


@dataclass
class YearRounds(Rounds):
    search: YearSearch

    def restore(self) -> None:
        """Complete, from the shelf, what a checkpoint has restored."""
        search = self.search
        program, stored = search.model.program, search.shelf.get(f"prices-{search.round}")
        limits = np.array([program.lower, program.upper])[:, program.is_investment]
        prices = search.year.usd_per_mwh if stored is None else stored["usd_per_mwh"]
        search.year = replace(search.year, limits=limits, usd_per_mwh=prices)
        self.unshifted = search.shelved(1) if search.round > 1 else None
        if (best := search.shelved(search.round)) is not None:
            search.take(best)

    def _solve(self, method: str, workers: Workers, earlier: Search | None, hint: np.ndarray | None) -> None:
        start = self.search.best or (earlier and earlier.best)
        values = start.values if start else hint
        solve_year(self.search, workers, None if values is None else values[self.search.model.program.is_investment])

    def _following(self, unshifted: Solution) -> YearSearch:
        assert isinstance(unshifted, YearSolution)
        last, in_order = self.search, np.argsort(np.concatenate(self.search.year.inputs.blocks))
        usd_per_mwh = np.concatenate(_of_best(last, "interface_usd_per_mwh"), axis=1)[:, in_order]
        year = replace(last.year, usd_per_mwh=usd_per_mwh)
        following = YearSearch(year, last.shelf, last.asked_gap, last.history, last.round + 1)
        last.shelf.put(f"prices-{following.round}", {"usd_per_mwh": usd_per_mwh})
        following.keep(unshifted)
        return following
