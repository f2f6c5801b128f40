"""The folder of a run: its files, and who may write to it."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock

from tdplan.errors import Fault, InputError
from tdplan.files import PARTIAL_PREFIX, replacing
from tdplan.results import result_file
from tdplan.results.netcdf import read_dataset
from tdplan.results.problem import Problem


def remove(*paths: Path) -> None:
    """Files or folders, in this order."""
    for path in paths:
        try:
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(Fault(f"cannot be written: {error.strerror}", str(path))) from error


def _move(paths: list[Path], target: Path) -> None:
    for path in filter(Path.exists, paths):
        try:
            target.mkdir(exist_ok=True)
            path.replace(target / path.name)
        except OSError as error:
            raise InputError(Fault(f"cannot be written: {error.strerror}", str(path))) from error


def _is_whole_json(path: Path) -> bool:
    try:
        return isinstance(json.loads(path.read_bytes()), dict)
    except (OSError, ValueError):
        return False


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    @property
    def problem(self) -> Path:
        return self / "problem.json"

    @property
    def summary(self) -> Path:
        return self / "summary.json"

    @property
    def model(self) -> Path:
        return self / "model.nc"

    @property
    def trial(self) -> "RunFolder":
        """For an early plan's solve, or a plan that must pass before it may replace another. It goes with the lock."""
        return RunFolder(self / f"{PARTIAL_PREFIX}trial")

    @property
    def _replaced(self) -> "RunFolder":
        """What `--force` has set aside. It goes with the lock, and no later start reads it."""
        return RunFolder(self / f"{PARTIAL_PREFIX}replaced")

    @property
    def _unsaved(self) -> Path:
        return self / "unsaved"

    @property
    def checkpoint(self) -> Path:
        return self / "resume.npz"

    @property
    def blocks(self) -> Path:
        """The finished blocks of a solve on the year."""
        return self / "resume-blocks"

    @property
    def verified_blocks(self) -> Path:
        """The finished blocks of a `verify` that was stopped."""
        return self / "verify-blocks"

    @property
    def report(self) -> Path:
        """The page that `plan` writes."""
        return self / "report.html"

    @property
    def is_of_plan(self) -> bool:
        return self.names_its_problem and "ac" in json.loads(self.problem.read_bytes())

    @property
    def command(self) -> str:
        """The one that goes on with this run."""
        return "plan" if self.is_of_plan else "solve"

    @property
    def results(self) -> list[Path]:
        """What a solve leaves. The summary is last, since it is written last."""
        return [
            self / name for name in ("verify.nc", "benders.nc", "result.nc", "plan.csv", "prices.csv", "summary.json")
        ]

    @property
    def is_run(self) -> bool:
        return self.problem.is_file() or (self / "result.nc").is_file()

    @property
    def _files(self) -> list[Path]:
        """Each is vouched for by those before it. So they arrive in this order, and leave in the opposite one."""
        report = [self.report] * self.is_of_plan
        return [self.problem, self.model, self.blocks, self.verified_blocks, self.checkpoint, *self.results, *report]

    @property
    def names_its_problem(self) -> bool:
        return _is_whole_json(self.problem)

    @property
    def problem_digest(self) -> str:
        return hashlib.sha256(self.problem.read_bytes()).hexdigest()[:16]

    def problem_of_result(self) -> Problem | None:
        """None if `result.nc` is absent or damaged."""
        path = self / "result.nc"
        with suppress(InputError, KeyError):
            return result_file.stored_problem(read_dataset(path, result_file.FORMAT_VERSION), path)
        return None

    def read_problem(self) -> Problem:
        """From `result.nc`, if its own file is absent or damaged."""
        if not self.names_its_problem and (solved := self.problem_of_result()) is not None:
            return solved
        try:
            return Problem.from_json(self.problem.read_bytes(), self.problem)
        except OSError as error:
            raise InputError(Fault(f"cannot be read: {error.strerror}", str(self.problem))) from error

    def refuse_to_replace(self, *others: Path) -> None:
        remedy = "add --force to replace it" + f", or go on with it by `{self.command} --resume`" * self.is_run
        for path in (*reversed(self.results), self.checkpoint, *others):
            if path.exists():
                raise InputError(Fault(f"already holds a result ({path.name}); {remedy}", str(self.path)))

    def set_aside(self, but: Path | None) -> None:
        """The problem is only copied, so that the folder never lacks one."""
        if self.problem.exists():
            with replacing(self._replaced.problem) as path:
                shutil.copyfile(self.problem, path)
        try:
            _move([path for path in reversed(self._files) if path not in (but, self.problem)], self._replaced.path)
        except InputError:
            _move(self._replaced._files, self.path)
            raise

    def bring_back(self) -> None:
        """Undo `set_aside`. A solve that can be resumed becomes a run of its own, in a subfolder."""
        if self.checkpoint.exists():
            remove(*reversed(RunFolder(self._unsaved)._files))
            _move(self._files[::-1], self._unsaved)
        remove(*reversed(self._files))
        _move(self._replaced._files, self.path)

    def _finish_saving(self) -> None:
        """Complete a save that a kill cut short. The summary's draft is whole only if all the others are."""
        for draft in self.path.glob(f"{PARTIAL_PREFIX}*-{self.summary.name}"):
            if not self.summary.exists() and _is_whole_json(draft):
                (self / "verify.nc").unlink(missing_ok=True)
                for path in self.results:
                    with suppress(FileNotFoundError):
                        (self / draft.name.replace(self.summary.name, path.name)).replace(path)

    def _remove_drafts(self) -> None:
        for draft in self.path.glob(f"{PARTIAL_PREFIX}*"):
            with suppress(InputError):
                remove(draft)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the folder's only writer. The system drops the lock when a process dies."""
        if (self / "case.toml").exists():
            raise InputError(Fault("is a case; give the run a folder of its own with -o", str(self.path)))
        lock = filelock.FileLock(self / ".lock", blocking=False)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            self._finish_saving()
        except filelock.Timeout:
            raise InputError(Fault("is in use: another tdplan is writing to this run", str(self.path))) from None
        except OSError as error:
            raise InputError(Fault(f"cannot be written as a folder: {error.strerror}", str(self.path))) from error
        try:
            self._remove_drafts()
            yield
        finally:
            self._remove_drafts()
            lock.release()
