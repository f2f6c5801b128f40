"""`tdplan solve`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from tdplan.api.capacity import check_whole_model_fits
from tdplan.api.job import Progress
from tdplan.api.planning import plan_in
from tdplan.api.problems import Source, make_problem
from tdplan.api.securing import solve_securely
from tdplan.api.session import opened_session
from tdplan.backend.stop import Stop
from tdplan.errors import InputError
from tdplan.options import SECURE_ROUNDS, Effort, Method, Tolerances
from tdplan.results.keeping import save_run
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.tightening import Tightening


def _secured(problem: Problem, rounds: int) -> Problem:
    if problem.bound_scope == "plan":
        raise InputError(
            "--secure changes the plan, so it cannot go with --plan or --mode sequential; use `tdplan verify`"
        )
    if problem.voltage_margin_pu:
        raise InputError("--secure finds its own margins, and --voltage-margin sets one; give one of the two")
    if rounds < 1:
        raise InputError(f"--secure-rounds is {rounds}; it must be 1 or more")
    return replace(problem, secure=problem.secure or Tightening())


def solve_case(
    case: Source,
    output: str | Path | None = None,
    *,
    method: str = Method.BENDERS,
    gap: float = Effort.gap,
    time_limit_s: float | None = None,
    periods: str | Path | None = None,
    mode: str | None = None,
    demand_response: bool | None = None,
    plan: str | Path | None = None,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    force: bool = False,
    secure: bool = False,
    secure_rounds: int = SECURE_ROUNDS,
    tolerances: Tolerances | None = None,
    year: bool = False,
    block_hours: int | None = None,
    groups: int | None = None,
    voltage_margin_pu: float | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Run:
    """Solve a case, or what `build_run` put in a run's folder, and save the run. The options are those of the command.

    Infeasibility, a time limit and Ctrl-C are no errors: `Run.summary.status` tells of them.
    """
    effort = Effort(method, gap, time_limit_s, workers, scheduler)
    stop = Stop.after(time_limit_s)
    problem = make_problem(
        case,
        periods=periods,
        mode=mode,
        demand_response=demand_response,
        plan=plan,
        overrides=overrides,
        year=year,
        block_hours=block_hours,
        groups=groups,
        voltage_margin_pu=voltage_margin_pu,
    )
    if problem.ac is not None and (secure or method != Method.BENDERS):
        raise InputError("this run was made by `tdplan plan`, which has one method and mends its own plans")
    problem = _secured(problem, secure_rounds) if secure or problem.secure else problem
    if method != Method.BENDERS:
        check_whole_model_fits(problem, f"--method {method}")
    opened = opened_session(case, output, problem, effort, stop, resume, force, on_progress, on_warning)
    with opened as (session, problem):
        if problem.ac is not None:
            return plan_in(session, problem)
        if problem.secure is not None:
            return solve_securely(session, problem, secure_rounds, tolerances or Tolerances())
        return save_run(session.folder, session.solve(problem))
