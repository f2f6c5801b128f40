"""What the commands that change a user's case share: finding its files, and checking the result beforehand."""

import os
import tempfile
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from tdplan.api.starting import case_files, write_files
from tdplan.case import Case, is_bundled, limits, read_case, schema
from tdplan.case.folder import find_entry
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.sheets.decoding import read_bytes
from tdplan.errors import Fault, InputError

_TABLES = {
    name
    for table in (*schema.GRID_TABLES, *schema.NETWORK_TABLES, *schema.TIME_TABLES)
    for name in (table.name, table.second_name)
    if name
}


def refuse_bundled(folder: Path, label: str) -> None:
    if os.path.isdir(folder) and is_bundled(folder):  # noqa: PTH112
        raise InputError(Fault(f"is a bundled case; copy it first: tdplan init FOLDER --from {folder.name}", label))


def read_if_unfinished(folder: Path) -> Case:
    """The periods of a case in the making may lack a profile until `cluster` has run."""
    try:
        return read_case(folder, read_profiles=False)
    except InputError:
        return read_case(folder, read_periods=False, read_profiles=False)


def as_spelt(folder: Path, name: str) -> Path:
    """The name that an entry has there already, since a case's files are named in any case."""
    found = find_entry(folder, name) if os.path.isdir(folder) else None  # noqa: PTH112
    return Path(found.name if found else name)


def network_folder(folder: Path, name: str) -> Path:
    parent = as_spelt(folder, "networks")
    network = parent / as_spelt(folder / parent, name)
    if not Path(os.path.realpath(folder / network)).is_relative_to(folder.resolve()):
        raise InputError(Fault("is a link that leads outside the case", str(folder / network)))
    return network


def table_file(folder: Path, table: str) -> Path | None:
    paths = (folder / as_spelt(folder, table + suffix) for suffix in (".csv", ".xlsx"))
    return next((path for path in paths if os.path.lexists(path)), None)


def remove_files(folder: Path, paths: Collection[Path]) -> None:
    for path in paths:
        try:
            (folder / path).unlink(missing_ok=True)
        except OSError as error:
            cause = f"is out of date but cannot be removed ({error.strerror or error}); remove it yourself"
            raise InputError(Fault(cause, str(folder / path))) from error


def _is_read(path: Path) -> bool:
    is_table = path.stem.strip().casefold() in _TABLES and path.suffix.casefold() in (".csv", ".xlsx")
    return is_table or path.name.casefold() == SETTINGS_FILE


def checked(
    folder: Path, contents: dict[Path, bytes], refusal: Fault, *, read_periods: bool, removed: Collection[Path] = ()
) -> Case:
    """The case as it would be, read from a scratch copy so that the user's is never left broken."""
    present = filter(_is_read, case_files(folder)) if os.path.isdir(folder) else ()  # noqa: PTH112
    kept = {path.relative_to(folder): read_bytes(path, str(path), limits.MAX_FILE_BYTES) for path in present}
    kept = {path: data for path, data in kept.items() if path not in removed}
    try:
        with tempfile.TemporaryDirectory(prefix="tdplan-") as scratch:
            write_files(Path(scratch), kept | contents)
            try:
                return replace(read_case(scratch, read_periods=read_periods), folder=folder)
            except InputError as error:
                raise InputError([refusal, *error.faults]) from None
    except OSError as error:
        raise InputError(f"no scratch folder can be made: {error.strerror or error}") from error
