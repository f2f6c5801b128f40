"""The folder of a run: its files, and who may write to it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import filelock

from tdplan.errors import Fault, InputError
from tdplan.files import PARTIAL_PREFIX
from tdplan.results.problem import Problem


@dataclass(frozen=True)
class RunFolder:
    path: Path

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    @property
    def problem(self) -> Path:
        return self / "problem.json"

    @property
    def checkpoint(self) -> Path:
        return self / "resume.npz"

    @property
    def blocks(self) -> Path:
        """The finished blocks of a solve on the year."""
        return self / "resume-blocks"

    @property
    def results(self) -> list[Path]:
        """What a solve leaves. The summary is last, since it is written last."""
        return [
            self / name for name in ("verify.nc", "benders.nc", "result.nc", "plan.csv", "prices.csv", "summary.json")
        ]

    @property
    def is_run(self) -> bool:
        return self.problem.is_file() or (self / "result.nc").is_file()

    def read_problem(self) -> Problem:
        try:
            return Problem.from_json(self.problem.read_bytes(), self.problem)
        except OSError as error:
            raise InputError(Fault(f"cannot be read: {error.strerror}", str(self.problem))) from error

    def refuse_to_replace(self, remedy: str) -> None:
        for path in (*reversed(self.results), self.checkpoint):
            if path.exists():
                raise InputError(Fault(f"already holds a result ({path.name}); {remedy}", str(self.path)))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the folder's only writer. The system drops the lock when a process dies."""
        if (self / "case.toml").exists():
            raise InputError(Fault("is a case; give the run a folder of its own with -o", str(self.path)))
        lock = filelock.FileLock(self / ".lock", blocking=False)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(Fault("is in use: another tdplan is writing to this run", str(self.path))) from None
        except OSError as error:
            raise InputError(Fault(f"cannot be written as a folder: {error.strerror}", str(self.path))) from error
        try:
            yield
        finally:
            for left_over in self.path.glob(f"{PARTIAL_PREFIX}*"):
                with suppress(OSError):
                    left_over.unlink()
            lock.release()
