"""Solving a case whose prices span more than floating point can bear.

A price of 10^10 $/MWh that means "never" drowns every other in the solver's tolerances. Lowering a cost can only lower
the optimum, so the search runs on costs that are capped, and its bound holds for the true ones. The cap rises while
the plan still uses a capped column, and falls if it dwarfs the plan's whole cost.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from tdplan.backend.parametric import solve_with_fixed
from tdplan.decompose.search import Search, Solution
from tdplan.operate.cuts import Cut
from tdplan.operate.price_range import CAP_STEP, TRUSTED_RANGE, can_be_capped, first_cap_usd

_NOISE = 1e-9


class CappedSearch(Search):
    """A search on capped costs. It hands its plans to `whole`, and those of its bounds that are precise."""

    def __init__(self, whole: Search, cap_usd: float) -> None:
        program = whole.model.program
        self.is_capped = can_be_capped(program) & (program.cost > cap_usd)
        capped = replace(program, cost=np.where(self.is_capped, cap_usd, program.cost))
        self._whole = whole
        super().__init__(whole.model.with_program(capped), whole.asked_gap, whole.history, whole.round)
        self.status = whole.status
        # In a case of kilowatts, the cost of a whole MW says little.
        largest_mw = np.abs(program.row_upper[program.rows.of("bus_balance", "node_balance")]).max(initial=0)
        self.size_mw = min(largest_mw, 1.0) or 1.0
        self.largest_usd = float(np.abs(capped.cost[program.lower < program.upper]).max(initial=0))
        self.gross_usd, self.noise_usd = math.inf, whole.noise_usd
        if whole.best is not None:
            self._keep(replace(whole.best, cost_usd=float(capped.cost @ whole.best.values)))
        self.lower_bound_usd = min(whole.lower_bound_usd, self.cost_usd)

    def _keep(self, solution: Solution) -> None:
        if solution.cost_usd < self.cost_usd:
            self.best, self.gross_usd = solution, float(np.abs(self.model.program.cost * solution.values).sum())

    def _is_precise_for(self, size_usd: float) -> bool:
        return self.largest_usd * self.size_mw <= TRUSTED_RANGE * size_usd

    @property
    def is_too_coarse(self) -> bool:
        return self.gross_usd > 0 and not self._is_precise_for(self.gross_usd)

    @property
    def done(self) -> bool:
        return self._whole.done or super().done or self.is_too_coarse

    def offer(self, values: np.ndarray, bus_duals: np.ndarray) -> None:
        solution = self._whole.checked(np.where(self.is_capped & (values < _NOISE), 0, values), bus_duals)
        with self.history.lock:
            self._whole.take(solution)
            self._keep(replace(solution, cost_usd=float(self.model.program.cost @ solution.values)))
            self.prove(self.lower_bound_usd)

    def prove(self, bound_usd: float) -> None:
        with self.history.lock:
            self.history.check_open()
            bound_usd = max(self.lower_bound_usd, bound_usd)
            self.lower_bound_usd = min(bound_usd, self.cost_usd)
            # Costs of both signs can cancel, and then only a finished search knows its own size.
            size_usd = max(abs(self.lower_bound_usd), self.gross_usd if self.best and super().done else 0)
            if self._is_precise_for(size_usd) and not self.is_too_coarse:
                self._whole.prove(bound_usd)

    def record(self, cuts: Iterable[Cut] = ()) -> None:
        self._whole.record(cuts)


def _with_true_prices(search: Search) -> None:
    """Where a capped column is in use, the duals were those of the cap."""
    program, best = search.model.program, search.best
    assert best is not None
    if found := solve_with_fixed(program, program.integer | program.is_investment, best.values):
        with search.history.lock:
            search.best = replace(best, bus_duals=found.row_duals[program.rows.of("bus_balance")])


def search_precisely(search: Search, run: Callable[[Search], None]) -> None:
    """Run a method with caps on the costs until one is low enough to be precise, and high enough not to matter."""
    search.prove(search.model.program.least_cost())
    cap_usd, too_low_usd, too_high_usd = first_cap_usd(search.model), 0.0, math.inf
    was_capped = np.zeros(len(search.model.program.cost), bool)
    while True:
        level = CappedSearch(search, cap_usd)
        was_capped |= level.is_capped
        if not level.done:
            run(level)
        if search.done or not level.done:
            if search.done and search.best is not None and search.best.values[was_capped].any():
                _with_true_prices(search)
            return
        if level.is_too_coarse:
            too_high_usd, cap_usd = level.largest_usd, max(CAP_STEP * level.gross_usd / level.size_mw, 10 * too_low_usd)
            search.history.forget_cuts(search.round)
        else:
            too_low_usd, cap_usd = cap_usd, min(CAP_STEP * cap_usd, too_high_usd / 10)
        if not too_low_usd < cap_usd < too_high_usd:
            search.status.caveat = (
                f"No better bound is given, since it could not be trusted: one unit of the dearest variable costs "
                f"{np.abs(search.model.program.cost).max():.3g} $, and the whole plan {search.cost_usd:.3g} $. "
                "Lower the highest price of the case, such as that of lost load."
            )
            return
