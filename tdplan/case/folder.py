"""Finding a case, and the files in its folder."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tdplan.case.fields import Table
from tdplan.case.findings import Findings
from tdplan.case.schema import FIRST_TABLES
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.sheets.cells import nearest
from tdplan.case.sheets.header import heading_keys
from tdplan.case.sheets.rows import read_spreadsheet
from tdplan.errors import Fault, InputError

STARTER_CASE = Path(__file__).with_name("starter")
_BYTES_SEARCHED = 4096
_READ_SUFFIXES = (".csv", ".xlsx")
_TABLE_SUFFIXES = (*_READ_SUFFIXES, ".xls", ".xlsm", ".ods", ".tsv", ".txt", ".cvs", ".gz", ".numbers", "")
# Alternatives such as periods-days.csv, and plans for --plan, are read only when they are named.
_NAMED_ON_DEMAND = ("periods", "profiles", "plan")


def _bundled_root() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "cases" if (package / "cases").is_dir() else package.parent / "cases"


def bundled_cases() -> dict[str, Path]:
    """The folder of each case that ships with tdplan, by name."""
    return {
        folder.name: folder for folder in sorted(path.parent for path in _bundled_root().glob(f"*/{SETTINGS_FILE}"))
    }


def is_bundled(folder: str | Path | None) -> bool:
    return folder is not None and Path(folder).resolve() in bundled_cases().values()


def entries(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files and a spreadsheet's lock files."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror or error}", str(folder))) from error


def find_entry(folder: Path, name: str) -> Path | None:
    """The entry of that name, in any case. Only what the folder lists is found, so no name can lead out of it."""
    alike = [path for path in entries(folder) if path.name.casefold() == name.casefold()]
    return next((path for path in alike if path.name == name), alike[0] if alike else None)


def find_case(case: str | Path) -> Path:
    """The folder that `case` names. A case on disk comes before a bundled one of the same name."""
    path, bundled = Path(os.path.expanduser(case)), bundled_cases()  # noqa: PTH111 (Path's raises on ~nobody)
    # Unlike Path's, these tests answer False for a name that is too long.
    is_folder, is_file = os.path.isdir(path), os.path.isfile(path)  # noqa: PTH112, PTH113
    if is_file and path.name == SETTINGS_FILE:
        return path.parent
    if is_folder and find_entry(path, SETTINGS_FILE):
        return path
    if str(case) in bundled:
        return bundled[str(case)]
    if is_folder:
        alike = nearest(SETTINGS_FILE, (entry.name for entry in entries(path)), cutoff=0.7)
        raise InputError(Fault(f"has no {SETTINGS_FILE}" + (f"; rename {alike}?" if alike else ""), str(case)))
    cause = "is a file, but a case is a folder" if is_file else "no such folder or bundled case"
    raise InputError(Fault(f"{cause}; the bundled cases are {', '.join(bundled)}", str(case)))


def find_periods(periods: str | Path, folder: Path) -> Path:
    for path in (Path(periods), folder / periods):
        if os.path.isfile(path):  # noqa: PTH113
            return path
    others = ", ".join(path.name for path in entries(folder) if path.name.casefold().startswith("periods"))
    raise InputError(
        Fault("no such file, here or in the case" + (f", which has {others}" if others else ""), str(periods))
    )


def _is_unrelated(path: Path, table: Table) -> bool:
    """Whether a file has a later table's name and none of its columns."""
    if table in FIRST_TABLES:
        return False
    if not path.is_file():
        return True
    names = [column.name for column in table.columns]
    try:
        return not set(heading_keys(read_spreadsheet(path, known=names).header, table)).intersection(names)
    except InputError:
        # A damaged table must not be passed over, so only text that never names a column is.
        with suppress(OSError), path.open("rb") as file:
            start = file.read(_BYTES_SEARCHED).replace(b"\0", b"").decode("latin-1")
            return path.suffix.casefold() == ".csv" and not set(re.findall(r"\w+", start.casefold())).intersection(
                names
            )
        return False


def _resembled(stem: str, names: Collection[str]) -> str | None:
    starting = (name for name in names if stem.startswith(name) or (len(stem) > 2 and name.startswith(stem)))
    return nearest(stem, names, cutoff=0.8) or next(starting, None)


def table_files(
    folder: Path,
    tables: Collection[Table],
    prefix: str,
    findings: Findings,
    named: Path | None = None,
    also: Collection[str] = (),
) -> dict[str, Path]:
    """The file of each table that has one, and of each name in `also`.

    Any other file that looks like a table is reported, except `named`.
    """
    seconds = [replace(table, name=table.second_name) for table in tables if table.second_name]
    known = {table.name: table for table in (*tables, *seconds)} | dict.fromkeys(also)
    found: dict[str, Path] = {}
    others = []
    for path in entries(folder):
        name, suffix = path.stem.strip().casefold(), path.suffix.casefold()
        is_table = name in known and suffix in _READ_SUFFIXES
        if is_table and (table := known[name]) and _is_unrelated(path, table):
            cause = f"is ignored, since it has none of the columns {', '.join(column.name for column in table.columns)}"
            findings.warnings.append(Fault(cause, prefix + path.name))
        elif is_table:
            if found.setdefault(name, path) != path:
                findings.errors.append(Fault(f"{found[name].name} is the same table; keep one", prefix + path.name))
        elif suffix in _TABLE_SUFFIXES and path.is_file() and not (named and path.samefile(named)):
            others.append(path)
    covered = [table.name for table in tables if table.second_name in found]
    absent = [name for name in known if name not in found and name not in covered]
    first = [name for name in absent if known[name] is None or known[name] in FIRST_TABLES]
    for path in others:
        stem = path.name.casefold().partition(".")[0]
        if stem.startswith(_NAMED_ON_DEMAND) and stem not in absent:
            continue
        if meant := _resembled(stem, first):
            cause = f"is not read, and there is no {meant}.csv; save it as {meant}.csv or {meant}.xlsx, or move it away"
            findings.errors.append(Fault(cause, prefix + path.name))
        elif meant := _resembled(stem, absent):
            cause = f"is ignored; if it holds the case's {meant}, save it as {meant}.csv or {meant}.xlsx"
            findings.warnings.append(Fault(cause, prefix + path.name))
        elif path.suffix.casefold() in _READ_SUFFIXES:
            cause = f"is ignored: the tables here are {', '.join(known)}"
            findings.warnings.append(Fault(cause, prefix + path.name))
    return found
