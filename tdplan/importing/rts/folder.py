"""Finding a data set's tables, the files that they point to, and its notice."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from tdplan.case import limits
from tdplan.case.folder import entries, find_entry
from tdplan.case.sheets.decoding import decode, read_bytes
from tdplan.errors import Fault, InputError

_TABLES_FOLDER, _DATA_FOLDER = "sourcedata", "rts_data"
_DEEPEST = 3
_TERMS_FILE = re.compile(r"(?:licen[sc]e|notice|copying)(?:\.(?:md|txt))?", re.IGNORECASE)
_README = re.compile(r"readme(?:\.(?:md|txt))?", re.IGNORECASE)
_TERMS_HEADING = re.compile(
    r"#+ .*\b(?:disclaimer|licen[sc]|notice|copyright|terms|credit|cit(?:e|ing|ation)|acknowledg)", re.IGNORECASE
)


@dataclass(frozen=True)
class DataSet:
    """`tables` holds `bus.csv`. No file outside `top` is read."""

    top: Path
    tables: Path

    def table(self, name: str) -> Path | None:
        path = find_entry(self.tables, name)
        if path and not self._holds(path):
            raise InputError(Fault("is a link that leads outside the data set", path.name))
        return path

    def pointed_to(self, pointer: str) -> Path | None:
        """The file, in any letter case and with either slash. Raises ValueError if it lies outside the data set."""
        if re.match(r"[/\\~]|[A-Za-z]+:", pointer):
            raise ValueError("must be a path within the data set, from the folder of this table")
        path = self.tables
        for part in re.split(r"[/\\]+", pointer):
            if part in ("", ".", ".."):
                path = path.parent if part == ".." else path
            elif path.is_dir() and (found := find_entry(path, part)):
                path = found
            else:
                return None
            if not self._holds(path):
                raise ValueError("leads outside the data set; move the file into it")
        return path

    def notice(self) -> str:
        """Its licence files, and the sections of its READMEs that give terms or ask for credit."""
        texts = []
        for folder in filter(self._holds, (self.tables, *self.tables.parents)):
            for path in entries(folder):
                is_terms = _TERMS_FILE.fullmatch(path.name)
                if (is_terms or _README.fullmatch(path.name)) and path.is_file() and self._holds(path):
                    text, _ = decode(read_bytes(path, path.name, limits.MAX_FILE_BYTES), path.name)
                    text = "\n".join(text.splitlines())
                    texts += [text] if is_terms else _sections_of_terms(text)
        return "\n\n".join(text.strip() for text in texts)

    def _holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.top)


def _sections_of_terms(readme: str) -> list[str]:
    """Each with its subsections."""
    kept, kept_depth = [], 0
    for section in re.split(r"^(?=#+ )", readme, flags=re.MULTILINE):
        depth = len(section) - len(section.lstrip("#"))
        if not 0 < kept_depth < depth:
            kept_depth = depth if _TERMS_HEADING.match(section) else 0
        if kept_depth:
            kept.append(section)
    return kept


def find_data_set(folder: Path) -> DataSet:
    """From the folder of its tables, or from one a little above it."""
    given = folder.resolve()
    level = [given]
    for _ in range(_DEEPEST + 1):
        found = [path for path in level if find_entry(path, "bus.csv")]
        found = [path for path in found if path.name.casefold() == _TABLES_FOLDER] or found
        if len(found) > 1:
            names = ", ".join(path.relative_to(given).as_posix() for path in found[:5])
            raise InputError(Fault(f"holds several data sets ({names}); name one of them", str(folder)))
        if found:
            return DataSet(_top(given, found[0]), found[0])
        level = [path for parent in level for path in entries(parent) if _can_enter(path)]
    cause = "holds no bus.csv; a folder must be a data set in the layout of RTS-GMLC, or its SourceData"
    raise InputError(Fault(cause, str(folder)))


def _can_enter(path: Path) -> bool:
    return os.access(path, os.R_OK | os.X_OK) and path.is_dir() and not path.is_symlink()


def _top(given: Path, tables: Path) -> Path:
    """The series lie beside the folder of tables, and the notice above RTS_Data."""
    top = given
    if given == tables and (given.name.casefold() == _TABLES_FOLDER or not any(map(_can_enter, entries(given)))):
        top = given.parent
    return top.parent if top.name.casefold() == _DATA_FOLDER else top
