"""Plain branch and bound on a warm LP, for one period's MILP.

Such a MILP needs a few dozen nodes. HiGHS's own search spends several times as long on setting itself up.
"""

import heapq
import itertools

import numpy as np

from tdplan import tuning
from tdplan.backend.highs import FEASIBILITY, Highs, MipSolution, solve_milp, warm_lp
from tdplan.model import Program


class PeriodMips:
    """Solves one period after another, each from the basis of the last."""

    def __init__(self) -> None:
        self._last: Highs | None = None

    def _started(self, program: Program) -> Highs:
        solver = warm_lp(program, presolve=False)
        if self._last is not None:
            solver.start_like(self._last)
        self._last = solver
        return solver

    def solve(self, program: Program, gap_usd: float) -> MipSolution:
        """Solve to within `gap_usd`, or to a limit on nodes. The bound is proven either way."""
        solver, integer = self._started(program), np.flatnonzero(program.integer)
        weight = np.abs(program.cost[integer]) + 1e-9
        best, best_usd, pruned_usd, order = None, np.inf, np.inf, itertools.count(1)
        waiting = [(-np.inf, 0, program.lower[integer], program.upper[integer])]
        nodes = 0
        while waiting and waiting[0][0] < best_usd - gap_usd and nodes < tuning.PERIOD_NODES:
            _, _, lower, upper = heapq.heappop(waiting)
            while True:
                nodes += 1
                solver.set_bounds(integer, lower, upper)
                cost_usd = solver.optimise()
                if cost_usd is None:
                    break
                if cost_usd >= best_usd - gap_usd:
                    pruned_usd = min(pruned_usd, cost_usd)
                    break
                values = solver.values()
                # The LP may pass a bound by its tolerance, and branching on that would change nothing.
                relaxed = values[integer].clip(lower, upper)
                off = np.abs(relaxed - relaxed.round())
                if off.max(initial=0) <= FEASIBILITY:
                    values[integer] = relaxed.round()
                    best, best_usd = values, cost_usd
                    break
                chosen = np.argmax(weight * off * (off > FEASIBILITY))
                raised, lowered = lower.copy(), upper.copy()
                raised[chosen], lowered[chosen] = np.ceil(relaxed[chosen]), np.floor(relaxed[chosen])
                up, down = (raised, upper), (lower, lowered)
                (lower, upper), other = (up, down) if relaxed[chosen] % 1 >= 0.5 else (down, up)
                heapq.heappush(waiting, (cost_usd, -next(order), *other))
        bound_usd = min(best_usd, pruned_usd, waiting[0][0] if waiting else np.inf)
        if bound_usd < best_usd - gap_usd:
            found = solve_milp(program, gap_usd=gap_usd, start=best, nodes=tuning.PERIOD_NODES_IN_HIGHS)
            if found.values is not None:
                return found
        return MipSolution(best, best_usd, bound_usd)
