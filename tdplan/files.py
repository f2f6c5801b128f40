"""Writing files so that each is whole or absent, whatever happens to the process."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from tdplan.errors import Fault, InputError

PARTIAL_PREFIX = ".partial-"


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror or error}", str(path))) from error


def _partial(path: Path) -> Path:
    return path.with_name(f"{PARTIAL_PREFIX}{os.getpid()}-{path.name}")


def _flush(path: Path) -> None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix; it takes the place of `path` once written."""
    partial = _partial(path)
    try:
        with _naming(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            _flush(partial)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def replace_together(writers: Mapping[Path, Callable[[Path], object] | None]) -> None:
    """Write every file before any is replaced; None removes one. The last is absent while the others change places,
    so that it vouches for them."""
    try:
        for path, write in writers.items():
            if write is not None:
                with _naming(path):
                    write(_partial(path))
                    _flush(_partial(path))
        for path in [*list(writers)[-1:], *(path for path, write in writers.items() if write is None)]:
            with _naming(path):
                path.unlink(missing_ok=True)
        for path in (path for path, write in writers.items() if write is not None):
            with _naming(path):
                _partial(path).replace(path)
    finally:
        for path in writers:
            with suppress(OSError):
                _partial(path).unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")
