"""What `tdplan report` checks and writes."""

import os
from collections.abc import Sequence
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd

from tdplan.errors import Fault, InputError
from tdplan.files import replace_together, write_text
from tdplan.report.check import Check, compare, reference_from
from tdplan.report.reference import read_reference
from tdplan.report.tidy import TABLE_NAMES, table_pieces, tidy_tables, write_table
from tdplan.results.run import Run, open_run

Runs = Run | str | Path | Sequence[Run | str | Path]
# What the first bytes of an earlier report hold. Any other file is the user's.
_PAGE_MARK, _TABLE_MARK, _MARKED_BYTES = b'<meta name="generator" content="tdplan ', b"run,", 200


def _opened(run: Run | str | Path) -> Run:
    return run if isinstance(run, Run) else open_run(run)


def _all_opened(runs: Runs) -> list[Run]:
    opened = [_opened(run) for run in ([runs] if isinstance(runs, Run | str | Path) else runs)]
    if not opened:
        raise InputError("a report needs at least one run")
    return opened


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MARKED_BYTES)
    except OSError:
        return b""


def _refuse_to_replace(path: Path, may_replace: bool, example: str) -> None:
    # os.path, since Path's tests raise on a name that is too long.
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(Fault(f"is a folder; name a file, such as {path / example}", str(path)))
    if os.path.lexists(path) and not may_replace:
        raise InputError(Fault("exists; give --force to replace it, or name another file", str(path)))


def write_html_report(runs: Runs, path: str | Path, *, force: bool = False) -> None:
    """Write one page that needs no network. It replaces an earlier page, and any other file only with `force`."""
    from tdplan.report.page.document import page_html  # plotly and networkx are slow to import.

    path = Path(path)
    _refuse_to_replace(path, force or _PAGE_MARK in _first_bytes(path), "report.html")
    write_text(path, page_html(_all_opened(runs)))


def report_tables(runs: Runs) -> dict[str, pd.DataFrame]:
    """The tables of `--csv`, by name."""
    return tidy_tables(_all_opened(runs))


def write_csv_report(runs: Runs, folder: str | Path, *, force: bool = False) -> None:
    """Write the tidy tables. They replace all those of an earlier report, and any other file only with `force`."""
    opened, paths = _all_opened(runs), {name: Path(folder) / f"{name}.csv" for name in TABLE_NAMES}
    pieces = {name: table_pieces(name, opened) for name in TABLE_NAMES}
    tables = {name: chain([first], rest) for name, rest in pieces.items() if (first := next(rest, None)) is not None}
    earlier = [path for path in paths.values() if _first_bytes(path).startswith(_TABLE_MARK)]
    for name in tables:
        _refuse_to_replace(paths[name], force or paths[name] in earlier, paths[name].name)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Fault(f"cannot be written as a folder: {error.strerror}", str(folder))) from error
    writers = {paths[name]: partial(write_table, table) for name, table in reversed(tables.items())}
    replace_together({path: None for path in earlier if path not in writers} | writers)


def check_run(run: Run | str | Path, reference: str | Path) -> Check:
    """Hold a run against a `reference.toml`. A run made with other options raises InputError."""
    return compare(_opened(run), read_reference(Path(reference)))


def write_reference(run: Run | str | Path, path: str | Path, *, force: bool = False) -> None:
    """Write a `reference.toml` from a run's bound, cost and options. No file is replaced without `force`."""
    text = reference_from(_opened(run)).to_toml()
    _refuse_to_replace(Path(path), force, "reference.toml")
    write_text(Path(path), text)
