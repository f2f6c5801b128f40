"""The year's quick subproblems: the means of like hours, raised by what passes over the blocks have taught."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan.backend.workers import Workers
from tdplan.decompose.search import Search
from tdplan.decompose.stages import Stages
from tdplan.decompose.year.block_cuts import BlockCuts
from tdplan.decompose.year.groups import Groups
from tdplan.model import Program
from tdplan.operate.caps import Caps
from tdplan.operate.check import TOLERANCE
from tdplan.operate.cuts import FEASIBILITY
from tdplan.operate.relaxation import StageEvaluation
from tdplan.operate.year import Year

_ROUNDING = 1e-9


class Means:
    """Cuts and needs name the columns of the year's frame here, and those of the means' own model in `stages`."""

    def __init__(self, year: Year, search: Search, workers: Workers) -> None:
        self._year, self._workers, self.groups = year, workers, Groups(year, workers, search.status)
        self.stages, self._columns = self._new_stages(), year.investments.columns.origin
        self.master = replace(self.stages.master, columns=year.investments.columns)
        self.known = search.history.cuts_of_round(search.round)
        self.block_cuts = [BlockCuts(lp.name, year.share(self._columns, lp.stage)) for lp in self.stages.lps]

    def _new_stages(self) -> Stages:
        means, typical = self.groups.means_and_typical()
        return Stages(means, self._workers, typical)

    def add_hours(self, hours: Iterable[int]) -> bool:
        """Each also stands alone from now on. Says whether any is new."""
        if is_new := self.groups.add(hours):
            self.stages = self._new_stages()
        return is_new

    def for_design(self, needs: Sequence[Program]) -> list[Program]:
        return [need.renumbered(self._columns, self.stages.master.columns.origin) for need in needs]

    def evaluate(self, point: np.ndarray) -> list[StageEvaluation]:
        """A stage costs what its LP says, or what a cut from the blocks says if that is more."""
        values, evaluations = np.zeros(len(self._year.frame.program.cost)), []
        values[self._columns] = point
        is_cut_off = any(
            cut.kind == FEASIBILITY and cut.at(values) > 10 * TOLERANCE * max(1, abs(cut.constant))
            for cut in self.known
        )
        for lp, found in zip(self.stages.lps, self.stages.evaluate(point), strict=True):
            cuts = [cut.moved(self.stages.master.columns.origin, self._columns) for cut in found.cuts]
            own = (cut.at(values) for cut in self.known if cut.subproblem == lp.name and cut.kind != FEASIBILITY)
            cost_usd = max([found.cost_usd, *own])
            for cut in self.block_cuts[lp.stage].strongest(self._year.share(point, lp.stage)):
                if found.feasible and cut.at(values) > cost_usd + _ROUNDING * abs(cost_usd):
                    cost_usd, cuts = cut.at(values), [*cuts, cut]
            evaluations.append(replace(found, cost_usd=cost_usd, feasible=found.feasible and not is_cut_off, cuts=cuts))
        return evaluations

    def estimate_usd(self, point: np.ndarray) -> float:
        """No more than the point costs over the year."""
        evaluations = self.evaluate(point)
        is_feasible = all(each.feasible for each in evaluations)
        return float(self.master.cost @ point + sum(each.cost_usd for each in evaluations)) if is_feasible else math.inf

    def slope(self, point: np.ndarray) -> np.ndarray:
        """What a unit more of each investment adds to the total cost of the means."""
        slope = self.master.cost.copy()
        for cut in (each.cuts[0] for each in self.evaluate(point) if each.cuts[0].kind != FEASIBILITY):
            slope[np.searchsorted(self._columns, cut.columns)] += cut.coefficients
        return slope

    def cap_prices(self, point: np.ndarray) -> list[np.ndarray]:
        return cap_prices(self._year, self.stages, point)

    def within_caps(self, stage: int, margin: np.ndarray) -> Program:
        """The need that a stage's means stay this far within the yearly caps."""
        program = self.stages.lps[stage].pooled
        caps = Caps.of(program, program.is_yearly_limit)
        own = pd.Series(margin, self._year.cap_names(stage)).reindex(program.rows[caps.rows].names(), fill_value=0.0)
        need = caps.tightened(program.relaxed(), own.to_numpy())
        return need.renumbered(self.stages.master.columns.origin, self._columns)


def cap_prices(year: Year, stages: Stages, point: np.ndarray) -> list[np.ndarray]:
    """For each stage, the duals of the caps that its blocks share, in the LPs of another model of the case."""
    program, duals = stages.model.program, dict[int, float]()
    for evaluation in stages.evaluate(point):
        duals |= {row: dual for row, (_, dual) in evaluation.yearly_limits.items()}
    caps = Caps.of(program, program.is_yearly_limit)
    price = pd.Series([-duals.get(row, 0.0) for row in caps.rows] * caps.sign, program.rows[caps.rows].names(), float)
    return [price.reindex(year.cap_names(lp.stage), fill_value=0.0).to_numpy().clip(min=0) for lp in stages.lps]
