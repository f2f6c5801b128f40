"""`tdplan solve`."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from tdplan.api.job import Job, Progress, stop_on_signals
from tdplan.api.problems import Source, as_run, make_problem
from tdplan.errors import Fault, InputError
from tdplan.files import replace_together
from tdplan.options import Effort, Method
from tdplan.periods import period_warnings
from tdplan.results.folder import RunFolder
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.saving import save_results
from tdplan.solve.cluster import ClusterWorkers
from tdplan.solve.stop import Stop
from tdplan.solve.workers import Workers

DEFAULT_OUTPUT = "run"


def claim(folder: RunFolder, problem: Problem, resume: bool, force: bool) -> None:
    """Make the folder this problem's. An earlier result stays until the new one is written."""
    if resume and force:
        raise InputError("--resume goes on with a run and --force starts it again; give one of the two")
    if resume and folder.problem.exists():
        if changes := problem.changes_since(folder.read_problem()):
            raise InputError([Fault(f"cannot be resumed, since {change}", str(folder.path)) for change in changes])
        return
    if not force:
        folder.refuse_to_replace("add --resume to go on with it, or --force to replace it")
    text = problem.to_json()
    is_built = folder.problem.exists() and folder.problem.read_bytes() == text.encode()
    stale = [folder.checkpoint] if is_built else [folder.checkpoint, folder / "model.nc"]
    replace_together({**dict.fromkeys(stale), folder.problem: lambda path: path.write_text(text, encoding="utf-8")})


def solve_problem(
    problem: Problem,
    folder: RunFolder,
    effort: Effort,
    stop: Stop,
    *,
    resume: bool = False,
    force: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Run:
    warnings = [str(warning) for warning in (*problem.case.warnings, *period_warnings(problem.case))]
    scheduler = effort.scheduler
    workers = ClusterWorkers(scheduler, effort.workers, warnings.append) if scheduler else Workers(effort.workers)
    with closing(workers), folder.locked():
        claim(folder, problem, resume, force)
        for warning in warnings if on_warning else ():
            on_warning(warning)  # type: ignore[misc]
        job = Job(problem, effort, folder, stop, warnings)
        job.run(workers, on_progress)
        rounds = job.rounds and job.rounds.snapshot()
        if rounds is None and resume and (folder / "summary.json").exists():
            # Stopped before the saved state was read: the earlier result is still the best known.
            return Run(folder.path, job.with_earlier_result())
        summary = job.summary(rounds)
        save_results(problem, rounds, summary, folder)
    return Run(folder.path, summary)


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
    on_progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Run:
    """Solve a case, or what `build_run` put in a run's folder, and save the run. The options are those of the command.

    Infeasibility, a time limit and Ctrl-C are no errors: `Run.summary.status` tells of them.
    """
    effort = Effort(method, gap, time_limit_s, workers, scheduler)
    stop = Stop(time.monotonic() + (math.inf if time_limit_s is None else time_limit_s))
    problem = make_problem(
        case, periods=periods, mode=mode, demand_response=demand_response, plan=plan, overrides=overrides
    )
    folder = RunFolder(Path(output)) if output is not None else as_run(case) or RunFolder(Path(DEFAULT_OUTPUT))
    with stop_on_signals(stop):
        return solve_problem(
            problem, folder, effort, stop, resume=resume, force=force, on_progress=on_progress, on_warning=on_warning
        )
