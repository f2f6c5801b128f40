"""`tdplan report --check` and `--write-reference`."""

import os
from pathlib import Path

from tdplan.errors import Fault, InputError
from tdplan.files import write_text
from tdplan.report.check import Check, compare, reference_from
from tdplan.report.reference import read_reference
from tdplan.results.run import Run, open_run


def _opened(run: Run | str | Path) -> Run:
    return run if isinstance(run, Run) else open_run(run)


def check_run(run: Run | str | Path, reference: str | Path) -> Check:
    """Hold a run against a `reference.toml`. A run made with other options raises InputError."""
    return compare(_opened(run), read_reference(Path(reference)))


def write_reference(run: Run | str | Path, path: str | Path, *, force: bool = False) -> None:
    """Write a `reference.toml` from a run's bound, cost and options. No file is replaced without `force`."""
    text = reference_from(_opened(run)).to_toml()
    # os.path, since Path's tests raise on a name that is too long.
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(Fault(f"is a folder; name a file, such as {Path(path) / 'reference.toml'}", str(path)))
    if os.path.lexists(path) and not force:
        raise InputError(Fault("exists; give --force to replace it, or name another file", str(path)))
    write_text(Path(path), text)
