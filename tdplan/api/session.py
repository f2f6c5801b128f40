"""One command's hold on a claimed folder, in which it solves."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from tdplan.api.job import Job, Progress, stop_on_signals
from tdplan.api.problems import Source, as_run
from tdplan.api.year_job import YearJob
from tdplan.backend.dask import ClusterWorkers
from tdplan.backend.stop import Stop
from tdplan.backend.workers import Workers
from tdplan.options import EARLY_PLAN, Effort, Method
from tdplan.periods import period_warnings
from tdplan.results.checkpoint import checkpoint_method
from tdplan.results.folder import RunFolder
from tdplan.results.keeping import claimed, save_run, saved_run
from tdplan.results.problem import Problem
from tdplan.results.saving import Results
from tdplan.results.summary import Summary

DEFAULT_OUTPUT = "run"


def _kind_of_job(problem: Problem, method: str) -> type[Job]:
    return YearJob if problem.ac or (method == Method.BENDERS and problem.is_solved_by_blocks) else Job


@dataclass
class Session:
    folder: RunFolder
    effort: Effort
    stop: Stop
    workers: Workers
    warnings: list[str]
    on_progress: Callable[[Progress], None]
    on_warning: Callable[[str], None]

    def __post_init__(self) -> None:
        saved = saved_run(self.folder)
        self._started, self._warnings_told = time.monotonic() - (saved.summary.seconds if saved else 0), 0
        self._tell_warnings()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def _tell_warnings(self) -> None:
        for warning in self.warnings[self._warnings_told :]:
            self._warnings_told += 1
            self.on_warning(warning)

    def _show(self, progress: Progress) -> None:
        self._tell_warnings()
        self.on_progress(progress)

    def show_activity(self, summary: Summary, activity: str) -> None:
        """Of a step that follows a solve."""
        figures = (summary.lower_bound_usd, summary.total_cost_usd, summary.gap)
        bound_usd, cost_usd, gap = (math.inf if figure is None else figure for figure in figures)
        self.on_progress(Progress(summary.iterations, summary.rounds, bound_usd, cost_usd, gap, self.seconds, activity))

    def solve_aside(self, problem: Problem, gap: float, enough_s: float) -> Results:
        """Solve another problem than the folder's, and leave nothing of it there. After `enough_s` any plan will do."""
        stop, enough = replace(self.stop), Stop.after(enough_s)

        def show(progress: Progress) -> None:
            self._show(replace(progress, activity=f"{EARLY_PLAN}: {progress.activity}"))
            if enough.seconds_left == 0 and progress.cost_usd < math.inf:
                stop.deadline = -math.inf

        job = Job(problem, replace(self.effort, gap=gap), None, stop, self.warnings, None)
        job.history.started = self._started
        job.run(self.workers, show)
        rounds = job.rounds and job.rounds.snapshot()
        return Results(problem, rounds, job.summary(rounds))

    def _run(self, problem: Problem, method: str, solves: bool = True, unusable: str | None = None) -> Results:
        effort, warnings = replace(self.effort, method=method), self.warnings if solves else []
        job = _kind_of_job(problem, method)(problem, effort, self.folder, self.stop, warnings, saved_run(self.folder))
        job.unusable_checkpoint = unusable
        if not self.folder.checkpoint.exists() or unusable:
            job.history.started = self._started
        job.run(self.workers, self._show, solves)
        self._tell_warnings()
        self._started = min(self._started, job.history.started)
        rounds = job.rounds and job.rounds.snapshot()
        return Results(problem, rounds, replace(job.summary(rounds), seconds=self.seconds, warnings=self.warnings))

    def solve(self, problem: Problem) -> Results:
        method, earlier = self.effort.method, checkpoint_method(self.folder.checkpoint)
        if earlier is None or _kind_of_job(problem, earlier) is _kind_of_job(problem, method):
            return self._run(problem, method)
        # After a kill, the best plan may be only in the checkpoint, which this method will overwrite.
        held = self._run(problem, earlier, solves=False)
        save_run(self.folder, held)
        if not self.stop.seconds_left:
            return held
        reason = f"of --method {earlier} and {method}, only one goes block by block, and they cannot share cuts"
        return self._run(problem, method, unusable=reason)


@contextmanager
def opened_session(
    source: Source,
    output: str | Path | None,
    problem: Problem,
    effort: Effort,
    stop: Stop,
    resume: bool,
    force: bool,
    on_progress: Callable[[Progress], None] | None,
    on_warning: Callable[[str], None] | None,
) -> Iterator[tuple[Session, Problem]]:
    """Claim the run's folder and start the workers. Also gives the problem, on resuming as far as it had come."""
    folder = RunFolder(Path(output)) if output is not None else as_run(source) or RunFolder(Path(DEFAULT_OUTPUT))
    warnings = [str(warning) for warning in (*problem.case.warnings, *period_warnings(problem.case))]
    pool = (
        ClusterWorkers(effort.scheduler, effort.workers, warnings.append)
        if effort.scheduler
        else Workers(effort.workers)
    )
    with closing(pool), stop_on_signals(stop), claimed(folder, problem, resume, force) as problem:
        listeners = on_progress or (lambda _: None), on_warning or (lambda _: None)
        yield Session(folder, effort, stop, pool, warnings, *listeners), problem
