"""`tdplan solve`."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tdplan.api.capacity import check_whole_model_fits
from tdplan.api.job import Progress, stop_on_signals
from tdplan.api.problems import Source, as_run, make_problem
from tdplan.api.securing import solve_securely
from tdplan.api.session import Session
from tdplan.errors import InputError
from tdplan.options import SECURE_ROUNDS, Effort, Method, Tolerances
from tdplan.periods import period_warnings
from tdplan.results.folder import RunFolder
from tdplan.results.keeping import claimed, save_run
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.tightening import Tightening
from tdplan.solve.parallel.dask import ClusterWorkers
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.stop import Stop

DEFAULT_OUTPUT = "run"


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
    stop = Stop(time.monotonic() + (math.inf if time_limit_s is None else time_limit_s))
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
    folder = RunFolder(Path(output)) if output is not None else as_run(case) or RunFolder(Path(DEFAULT_OUTPUT))
    problem = _secured(problem, secure_rounds) if secure or problem.secure else problem
    if method != Method.BENDERS:
        check_whole_model_fits(problem, f"--method {method}")
    warnings = [str(warning) for warning in (*problem.case.warnings, *period_warnings(problem.case))]
    pool = ClusterWorkers(scheduler, workers, warnings.append) if scheduler else Workers(workers)
    with closing(pool), stop_on_signals(stop), claimed(folder, problem, resume, force) as problem:
        listeners = on_progress or (lambda _: None), on_warning or (lambda _: None)
        session = Session(folder, effort, stop, pool, warnings, *listeners)
        if problem.secure is not None:
            return solve_securely(session, problem, secure_rounds, tolerances or Tolerances())
        return save_run(folder, session.solve(problem))
