"""One command's hold on a run's folder, through which it solves and saves."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import pandas as pd

from tdplan.api.job import Job, Progress
from tdplan.api.year_job import YearJob
from tdplan.errors import Fault, InputError
from tdplan.files import replace_together
from tdplan.options import Effort, Method
from tdplan.results.folder import RunFolder
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.saving import save_results
from tdplan.results.shelf import FolderShelf
from tdplan.results.summary import Summary
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.rounds import Rounds
from tdplan.solve.stop import Stop


def claim(folder: RunFolder, problem: Problem, resume: bool, force: bool) -> Problem:
    """Make the locked folder this problem's, and give the problem to solve: on resuming, as far as it had come.

    An earlier result stays until the new one is written.
    """
    if resume and force:
        raise InputError("--resume goes on with a run and --force starts it again; give one of the two")
    if resume and folder.problem.exists():
        stored = folder.read_problem()
        if changes := problem.changes_since(stored):
            raise InputError([Fault(f"cannot be resumed, since {change}", str(folder.path)) for change in changes])
        return replace(problem, secure=stored.secure)
    if not force:
        folder.refuse_to_replace("add --resume to go on with it, or --force to replace it")
    text = problem.to_json()
    is_built = folder.problem.exists() and folder.problem.read_bytes() == text.encode()
    stale = [folder.checkpoint] if is_built else [folder.checkpoint, folder / "model.nc"]
    replace_together({**dict.fromkeys(stale), folder.problem: lambda path: path.write_text(text, encoding="utf-8")})
    FolderShelf(folder.blocks).clear()
    return problem


@dataclass
class Session:
    folder: RunFolder
    effort: Effort
    stop: Stop
    workers: Workers
    warnings: list[str]
    on_progress: Callable[[Progress], None]
    _started: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def solve(self, problem: Problem, start: pd.DataFrame | None = None) -> tuple[Rounds | None, Summary]:
        """`start` is a plan to begin from. There are no rounds if the stop came before the model was ready."""
        kind = YearJob if self.effort.method == Method.BENDERS and problem.is_solved_by_blocks else Job
        job = kind(problem, self.effort, self.folder, self.stop, self.warnings, start)
        job.history.started = self._started
        job.run(self.workers, self.on_progress)
        self._started = job.history.started
        rounds = job.rounds and job.rounds.snapshot()
        return rounds, job.summary(rounds)

    def save(self, problem: Problem, rounds: Rounds | None, summary: Summary) -> Run:
        earlier = self.folder / "summary.json"
        if rounds is None and self.folder.checkpoint.exists() and earlier.exists():
            # Stopped before the saved state was read: the earlier result is still the best known.
            return Run(self.folder.path, replace(Summary.read(earlier), status=summary.status))
        save_results(problem, rounds, summary, self.folder)
        return Run(self.folder.path, summary)
