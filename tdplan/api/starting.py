"""`tdplan init`, and writing a case's files all or not at all."""

import os
import shutil
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from tdplan.case import find_case
from tdplan.case.folder import STARTER_CASE, entries, find_entry
from tdplan.case.settings import SETTINGS_FILE
from tdplan.errors import Fault, InputError
from tdplan.files import replacing


def init_case(folder: str | Path, source: str | Path | None = None) -> list[Path]:
    """Write a small commented case into a new or empty folder, or a copy of the case `source`. Returns its files.

    A failure leaves nothing behind, and no file is ever replaced.
    """
    folder = Path(folder)
    contents = _contents(STARTER_CASE if source is None else find_case(source))
    # os.path, since Path's tests raise on a name that is too long.
    if os.path.lexists(folder) and not os.path.isdir(folder):  # noqa: PTH112
        raise InputError(Fault("is a file; name a new or empty folder", str(folder)))
    if os.path.isdir(folder) and (held := entries(folder)):  # noqa: PTH112
        raise InputError(Fault(f"already holds {held[0].name}; name a new or empty folder", str(folder)))
    write_files(folder, contents)
    return [folder / name for name in contents]


def write_files(folder: Path, contents: Mapping[Path, bytes], *, replace: bool = False) -> None:
    """Write all of `contents` under `folder`, or none. A file that exists changes only once all are written."""
    try:
        with ExitStack() as undo:
            with ExitStack() as replacements:
                for name, data in contents.items():
                    if replace and os.path.lexists(folder / name):
                        partial = replacements.enter_context(replacing(folder / name))
                        partial.write_bytes(data)
                        _keep_permissions(folder / name, partial)
                    else:
                        _create(folder / name, data, undo)
            undo.pop_all()
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror or error}", str(folder))) from error


def _keep_permissions(old: Path, new: Path) -> None:
    """Also finds out, while nothing has changed yet, whether `old` is a folder, read-only or locked."""
    old.open("rb+").close()
    shutil.copymode(old, new)


def case_files(case: Path) -> list[Path]:
    """The case's files, notes and credit among them, but not the runs that may lie in its folder."""
    parent = find_entry(case, "networks")
    networks = [path for path in entries(parent) if path.is_dir()] if parent else []
    return [path for folder in (case, *networks) for path in entries(folder) if path.is_file()]


def _contents(case: Path) -> dict[Path, bytes]:
    # case.toml comes last, so that a copy that was cut short is not taken for a case.
    files = sorted(case_files(case), key=lambda path: path.name.casefold() == SETTINGS_FILE)
    try:
        return {path.relative_to(case): path.read_bytes() for path in files}
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror or error}", str(error.filename or case))) from error


def _create(path: Path, data: bytes, undo: ExitStack) -> None:
    """A new file has the user's own permissions, even if the installed package is read-only."""
    for parent in reversed(path.parents):
        if not parent.is_dir():
            parent.mkdir()
            undo.callback(_remove, parent)
    with path.open("xb") as file:
        undo.callback(_remove, path)
        file.write(data)


def _remove(path: Path) -> None:
    with suppress(OSError):
        (path.rmdir if path.is_dir() else path.unlink)()
