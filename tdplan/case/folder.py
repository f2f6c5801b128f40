"""Finding a case, and the files in its folder."""

import os
from collections.abc import Collection
from pathlib import Path

from tdplan.case.findings import Findings
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.sheets.cells import nearest
from tdplan.errors import Fault, InputError

STARTER_CASE = Path(__file__).with_name("starter")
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


def table_files(
    folder: Path, tables: Collection[str], prefix: str, findings: Findings, named: Path | None = None
) -> dict[str, Path]:
    """The file of each table that has one. Any other file that looks like a table is reported, except `named`."""
    found: dict[str, Path] = {}
    others = []
    for path in entries(folder):
        table, suffix = path.stem.strip().casefold(), path.suffix.casefold()
        if table in tables and suffix in _READ_SUFFIXES:
            if found.setdefault(table, path) != path:
                findings.errors.append(Fault(f"{found[table].name} is the same table; keep one", prefix + path.name))
        elif suffix in _TABLE_SUFFIXES and path.is_file() and not (named and path.samefile(named)):
            others.append(path)
    absent = [table for table in tables if table not in found]
    for path in others:
        stem = path.name.casefold().partition(".")[0]
        if stem.startswith(_NAMED_ON_DEMAND) and stem not in absent:
            continue
        starting = (table for table in absent if stem.startswith(table) or (len(stem) > 2 and table.startswith(stem)))
        if meant := nearest(stem, absent, cutoff=0.8) or next(starting, None):
            cause = f"is not read, and there is no {meant}.csv; save it as {meant}.csv or {meant}.xlsx, or move it away"
            findings.errors.append(Fault(cause, prefix + path.name))
        elif path.suffix.casefold() in _READ_SUFFIXES:
            cause = f"is ignored: the tables here are {', '.join(tables)}"
            findings.warnings.append(Fault(cause, prefix + path.name))
    return found
