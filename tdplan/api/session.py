"""One command's hold on a claimed folder, in which it solves."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from tdplan.api.job import Job, Progress
from tdplan.api.year_job import YearJob
from tdplan.options import Effort, Method
from tdplan.results.checkpoint import checkpoint_method
from tdplan.results.folder import RunFolder
from tdplan.results.keeping import save_run, saved_run
from tdplan.results.problem import Problem
from tdplan.results.saving import Results
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.stop import Stop


def _kind_of_job(problem: Problem, method: str) -> type[Job]:
    return YearJob if method == Method.BENDERS and problem.is_solved_by_blocks else Job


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
