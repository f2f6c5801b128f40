"""A solve in a thread of its own, so that the caller can show it, save it and stop it at any moment."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tdplan import __version__
from tdplan.backend.stop import Stop, Stopped, current_stop
from tdplan.backend.workers import Workers
from tdplan.decompose.diagnosis import explain_infeasibility
from tdplan.decompose.rounds import Rounds, solve_round
from tdplan.decompose.search import History, Search
from tdplan.decompose.sequential import sequential_investments, without_shifts
from tdplan.errors import is_out_of_memory, out_of_memory_text
from tdplan.model import PlanningModel, Role
from tdplan.options import Effort, Mode
from tdplan.periods.whole_year import covers_year
from tdplan.results.checkpoint import UnusableCheckpoint, restore_checkpoint
from tdplan.results.folder import RunFolder
from tdplan.results.model_file import save_model
from tdplan.results.plan import standing_values
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.saving import save_progress
from tdplan.results.summary import Summary, cost_parts_usd, known

_POLL_S = 0.05
_GRACE_S = 1.0
_LEAST_S_BETWEEN_SAVES = 2.0
_MOST_TIME_SAVING = 0.03
_MOST_OUTAGE_COLUMNS = 200_000


@dataclass(frozen=True)
class Progress:
    """Where a solve stands. A figure that is not known yet is infinite."""

    iteration: int
    round: int
    lower_bound_usd: float
    cost_usd: float
    gap: float
    seconds: float
    activity: str


@contextmanager
def stop_on_signals(stop: Stop) -> Iterator[None]:
    """Let Ctrl-C and SIGTERM ask for a stop, so that neither can cut into the writing of a file."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, lambda *_: stop.asked.set()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _is_small_written_out(model: PlanningModel) -> bool:
    """Outages copy the grid, and a solve that never holds the copies should not make them just to save them."""
    return len(model.inputs["outage"]) * model.program.columns.having(Role.GRID).sum() <= _MOST_OUTAGE_COLUMNS


class Job:
    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        folder: RunFolder | None,
        stop: Stop,
        warnings: list[str],
        saved: Run | None,
    ) -> None:
        """`saved` is what the folder holds. Its plan is the start, if the checkpoint cannot be. A job with no
        folder saves nothing."""
        self.problem, self.effort, self.folder, self.stop, self.warnings = problem, effort, folder, stop, warnings
        self.history, self._saved, self._start_plan = History(), saved, saved.plan if saved else None
        self._misses_checkpoint = (
            saved is not None
            and saved.summary.rounds > 0
            and saved.problem.secure == problem.secure
            and not saved.summary.is_early
        )
        self.unusable_checkpoint: str | None = None
        self.rounds: Rounds | None = None
        self.reasons: list[str] = []
        self._failure: BaseException | None = None
        self._is_out_of_memory = False
        self._shown: Search | None = None
        self._writer: threading.Thread | None = None

    def _sequential(self, model: PlanningModel, workers: Workers) -> np.ndarray | None:
        """The investments that each level makes alone. None, with the reasons, if one of them has no plan."""
        alone = self._shown = Search(replace(self.problem, mode=Mode.UNCOORDINATED).build(), self.effort.gap)
        solve_round(alone, self.effort.method, workers)
        if alone.infeasible:
            self.reasons = ["The transmission grid alone has no plan.", *explain_infeasibility(alone.model)]
            return None
        alone.status.activity = "planning each system alone"
        investments = sequential_investments(model, alone, workers)
        if investments is None:
            self.reasons = ["A system alone has no plan.", *explain_infeasibility(without_shifts(model))]
        return investments

    def _save_model(self, model: PlanningModel, path: Path) -> None:
        try:
            save_model(model, path, self.history.check_open)
        except MemoryError:
            self.warnings.append("model.nc was not written, for lack of memory")

    def _restore(self, rounds: Rounds) -> bool:
        """Fill new rounds from the checkpoint, or else say why the search starts again."""
        if self.folder is None:
            return False
        path, reason = self.folder.checkpoint, self.unusable_checkpoint
        if path.exists() and reason is None:
            try:
                restore_checkpoint(rounds, self.effort.method, path)
                return True
            except UnusableCheckpoint as error:
                reason = str(error)
        if reason or self._misses_checkpoint:
            reason = reason or f"{path.name} is missing"
            self.warnings.append(f"{reason}, so the search starts again; a saved result stays until it is bettered")
        return False

    def _open(self) -> tuple[Rounds, bool]:
        """The rounds, and whether they are those of the checkpoint."""
        model = self.problem.build()
        self.stop.check()
        if (
            self.folder
            and not self.folder.model.exists()
            and self.problem.mode != Mode.SEQUENTIAL
            and _is_small_written_out(model)
        ):
            self._writer = self._start(self._save_model, model, self.folder.model)
        rounds = Rounds(Search(model, self.effort.gap, self.history), self.problem.finds_prices)
        return rounds, self._restore(rounds)

    def _fix_sequential(self, rounds: Rounds, investments: np.ndarray | None, workers: Workers) -> Rounds:
        """Without `investments`, each level chooses its own."""
        model = rounds.search.model
        if investments is None and (investments := self._sequential(model, workers)) is None:
            rounds.search.prove(math.inf)
        else:
            rounds.search.model = model.with_investments(investments)
        return rounds

    def _read_checkpoint(self, _: Workers) -> None:
        rounds, is_restored = self._open()
        self.rounds = rounds if is_restored else None

    def _work(self, workers: Workers) -> None:
        rounds, is_restored = self._open()
        model, start, hint = rounds.search.model, None, None
        if self._start_plan is not None and rounds.search.best is None:
            hint = np.zeros(len(model.program.cost))
            hint[model.program.is_investment] = start = standing_values(model, self._start_plan)
        if self.problem.mode == Mode.SEQUENTIAL and not is_restored:
            rounds = self._fix_sequential(rounds, start, workers)
        self.rounds = rounds
        self.rounds.run(self.effort.method, workers, hint)
        search = self.rounds.search
        if search.infeasible and not self.reasons:
            search.status.activity = "finding the reason"
            if self.problem.bound_scope == "plan":
                self.reasons = [
                    f"The {'fixed' if self.problem.plan is not None else 'sequential'} plan cannot be operated."
                ]
            self.reasons = self.reasons + explain_infeasibility(search.model_to_explain, search.status.infeasible_part)
        if self._writer:
            self._writer.join()

    def _fail(self, failure: BaseException) -> None:
        if is_out_of_memory(failure):
            # The traceback is dropped, since it holds all that the search had taken.
            self._is_out_of_memory = True
        else:
            self._failure = self._failure or failure

    def _start(self, task: Callable[..., None], *arguments: object) -> threading.Thread:
        def guarded() -> None:
            current_stop.set(self.stop)
            try:
                task(*arguments)
            except Stopped:
                pass
            except BaseException as failure:
                self._fail(failure)

        thread = threading.Thread(target=guarded, daemon=True, name="tdplan")
        thread.start()
        return thread

    def _progress(self) -> Progress:
        now, seconds = self.rounds.search if self.rounds else self._shown, self.history.seconds
        if now is None:
            return Progress(0, 1, -math.inf, math.inf, math.inf, seconds, "building the model")
        with now.history.lock:
            count = len(now.history.iterations)
            return Progress(count, now.round, now.lower_bound_usd, now.cost_usd, now.gap, seconds, now.status.activity)

    def run(self, workers: Workers, on_progress: Callable[[Progress], None], solves: bool = True) -> None:
        """Unless it `solves`, it only takes up what the checkpoint holds."""
        thread = self._start(self._work if solves else self._read_checkpoint, workers)
        saved, next_save = (0, math.inf), 0.0
        try:
            while thread.is_alive() and self.stop.seconds_left > 0 and not (self._failure or self._is_out_of_memory):
                thread.join(_POLL_S)
                progress = self._progress()
                is_due = time.monotonic() >= next_save or progress.cost_usd != saved[1]
                if (
                    self.folder
                    and self.rounds
                    and thread.is_alive()
                    and is_due
                    and (progress.iteration, progress.cost_usd) != saved
                ):
                    began, saved = time.monotonic(), (progress.iteration, progress.cost_usd)
                    save_progress(self.rounds.snapshot(), self.effort.method, self.folder)
                    next_save = began + max(_LEAST_S_BETWEEN_SAVES, (time.monotonic() - began) / _MOST_TIME_SAVING)
                on_progress(progress)
            thread.join(_GRACE_S)
        except MemoryError as failure:
            self._fail(failure)
        finally:
            with self.history.lock:
                self.history.closed = True
        if self._failure is not None:
            raise self._failure

    def _status(self, rounds: Rounds | None) -> str:
        if rounds is not None and rounds.finished:
            return "infeasible" if rounds.search.infeasible else "optimal"
        return "out_of_memory" if self._is_out_of_memory else self.stop.status

    def _reasons(self, rounds: Rounds | None) -> list[str]:
        if self._status(rounds) == "out_of_memory":
            return [out_of_memory_text(self.problem.size_in_words(rounds.search.model if rounds else None))]
        caveat = rounds.search.status.caveat if rounds else ""
        return [*self.reasons, caveat] if caveat else self.reasons

    def summary(self, rounds: Rounds | None) -> Summary:
        problem, search = self.problem, rounds and rounds.search
        best = search.best if search else None
        return Summary(
            status=self._status(rounds),
            method=str(self.effort.method),
            finished_by=search.status.finished_by if search else None,
            finished_with=search.status.finished_with if search and search.done else "",
            time_scope="year" if covers_year(problem.case) else "periods",
            mode=str(problem.mode),
            demand_response=problem.responds,
            prices_settled=rounds.prices_settled if rounds else (False if problem.finds_prices else None),
            total_cost_usd=best.cost_usd if best else None,
            lower_bound_usd=known(search.lower_bound_usd) if search else None,
            bound_scope=problem.bound_scope,
            gap=known(search.gap) if search else None,
            seconds=self.history.seconds,
            costs_usd=cost_parts_usd(search.model.program if search else None, best),
            commitment=str(problem.case.settings.operation.commitment),
            case=problem.case.settings.name,
            periods=problem.case.periods_file,
            overrides=problem.case.overrides,
            asked_gap=self.effort.gap,
            iterations=len(self.history.iterations),
            rounds=search.round if search else 0,
            tdplan_version=__version__,
            warnings=self.warnings,
            reasons=self._reasons(rounds),
            secure=None if problem.secure is None else {"passed": False, "rounds": problem.secure.rounds},
            is_early=problem.is_early,
            system_gaps=search.status.system_gaps if search else {},
        )
