"""Branch and cut on the whole model: the monolithic method, and the exact finish of the others."""

import numpy as np

from tdplan import tuning
from tdplan.backend.highs import milp
from tdplan.backend.parametric import solve_with_fixed
from tdplan.backend.stop import Stop, current_stop, obeying
from tdplan.decompose.search import Search
from tdplan.errors import SolverError
from tdplan.model import Program
from tdplan.operate.dispatch import decided
from tdplan.options import WHOLE_MODEL


def offer_decisions(search: Search, values: np.ndarray) -> bool:
    """Hold the investments and the rounded integers, dispatch the rest anew, and offer that if it exists."""
    program = search.model.whole_program
    values = np.pad(values, (0, len(program.cost) - len(values)))
    rounded = np.where(program.integer, values.round(), values).clip(program.lower, program.upper)
    found = solve_with_fixed(program, decided(program), rounded)
    if found is None:
        # The capacities suited integers that were only nearly whole.
        resized = solve_with_fixed(program, program.integer, rounded)
        found = resized and solve_with_fixed(program, decided(program), resized.values)
    if found is not None:
        search.offer(found.values[: len(search.model.program.cost)], found.row_duals[program.rows.of("bus_balance")])
    return found is not None


def branch_and_cut(search: Search) -> None:
    program: Program = search.model.whole_program
    search.status.finished_by, search.status.activity = "branch_and_cut", WHOLE_MODEL
    solver, failures = milp(program, lean=False), []

    def guarded(step: object, *arguments: object) -> None:
        # An exception must not cross HiGHS's own frames.
        try:
            step(*arguments)  # type: ignore[operator]
        except Exception as failure:
            failures.append(failure)

    def note_bound(bound_usd: float) -> None:
        # Before the search has ended, an infinite bound only says that no node is open just now.
        if np.isfinite(bound_usd):
            search.prove(min(bound_usd, search.cost_usd))
        last = search.history.iterations[-1].seconds if search.history.iterations else 0.0
        if search.history.seconds - last > tuning.BETWEEN_RECORDS_S:
            search.record()

    def on_bound(bound_usd: float) -> bool:
        guarded(note_bound, bound_usd)
        return bool(failures) or search.done

    def on_solution(values: np.ndarray) -> None:
        if program.cost @ values < search.cost_usd:
            guarded(offer_decisions, search, values)

    solver.watch(on_bound, on_solution)
    start = None if search.best is None else search.best.values
    found = solver.solve_mip(program.integer, gap=tuning.HIGHS_SHARE_OF_GAP * search.asked_gap, start=start)
    if failures:
        raise failures[0]
    stop = current_stop.get()
    if found.values is not None and found.cost_usd < search.cost_usd:
        # A plan found at the last moment is still worth its check.
        with obeying(Stop()):
            if not offer_decisions(search, found.values) and search.best is None:
                raise SolverError("the solution that HiGHS gave does not hold once its integers are rounded")
    search.prove(found.bound_usd)
    search.record()
    if not search.done:
        stop.check()
