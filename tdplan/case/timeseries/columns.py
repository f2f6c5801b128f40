"""Which column of which file holds each profile."""

import re
from collections.abc import Collection, Mapping, Sequence

from tdplan.case.sheets.rows import column_key
from tdplan.case.timeseries.sheet import Sheet
from tdplan.errors import Fault, InputError

SYNONYMS = {"load": {"load", "demand", "totaldemand"}, "solar": {"solar", "pv"}, "ev": {"ev", "taxi", "taxis"}}
USUAL_PROFILES = ("load", "wind", "ev")
NOT_MEASURED = {"forecast", "capacity", "price", "speed", "direction", "mvar", "std"}
MOST_LISTED = 12
MOST_ABSENT = 3
# An import names its profiles `owner::name`, and they never stand in for another.
IMPORTED_MARK = "::"

Source = tuple[Sheet, str]


def choose_columns(
    sheets: Sequence[Sheet],
    wanted: Sequence[str] | None,
    optional: Sequence[str],
    named: Mapping[str, str],
    in_use: Collection[str] = (),
) -> tuple[dict[str, list[Source]], list[Fault]]:
    """Each profile's column in every file that has one, and notices. Without `wanted`, every column of numbers."""
    named = {name: text for name, text in named.items() if name != "time"}
    names = list(dict.fromkeys([*(USUAL_PROFILES if wanted is None else wanted), *optional, *named]))
    columns = [(sheet, header) for sheet in sheets for header in sheet.headers]
    by_words: dict[tuple[str, ...], list[Source]] = {}
    for source in columns:
        by_words.setdefault(tuple(words(source[1])), []).append(source)
    chosen = {
        name: _named(columns, named[name]) if name in named else _exact(by_words.get(tuple(words(name)), []), name)
        for name in names
    }
    taken = [source for sources in chosen.values() for source in sources]
    free = [source for source in columns if source not in taken and IMPORTED_MARK not in source[1]]
    free = [source for source in free if column_key(source[1]) not in in_use]
    faults, notices, absent = [], [], []
    for name in names:
        guessed = not chosen[name] and name not in named
        sources = _obvious(free, name) if guessed else chosen[name]
        rivals = [source for source in sources if sum(other[0].file == source[0].file for other in sources) > 1]
        if rivals and not (guessed and wanted is None):
            faults.append(_ambiguous(name, rivals))
        elif not sources and name in named:
            faults.append(_absent(name, named[name], sheets))
        elif not sources and name in (wanted or ()):
            absent.append(name)
        chosen[name] = [] if rivals else sources
        if guessed:
            notices += [Fault(f"read as the profile '{name}'", s.file, column=header) for s, header in chosen[name]]
    faults += [_absent(name, None, sheets) for name in absent[:MOST_ABSENT]]
    if more := absent[MOST_ABSENT:]:
        faults.append(Fault(f"no column holds {_listed(more)} either", faults[-1].file))
    if faults:
        raise InputError(faults)
    if wanted is None:
        taken = [source for sources in chosen.values() for source in sources]
        for sheet, header in columns:
            if (sheet, header) not in taken and column_key(header) not in names and sheet.has_numbers(header):
                chosen.setdefault(column_key(header), []).append((sheet, header))
    return {name: sources for name, sources in chosen.items() if sources}, notices


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[KMG]W)", " ", text).casefold())


def _exact(columns: list[Source], name: str) -> list[Source]:
    same = [source for source in columns if source[1] == name]
    alike = [source for source in columns if words(source[1]) == words(name)]
    return [source for source in alike if source in same or all(source[0].file != s.file for s, _ in same)]


def _named(columns: list[Source], text: str) -> list[Source]:
    """In each file the best matches: a long table's own heading or name, else whole words, else any part."""
    part = " ".join(words(text))
    partly = [source for source in columns if part and part in " ".join(words(source[1]))]
    wholly = [source for source in partly if f" {part} " in f" {' '.join(words(source[1]))} "]
    written = [(sheet, name) for sheet, name in columns if words(text) in map(words, sheet.made_of.get(name, ()))]
    found: list[Source] = []
    for sources in (written, wholly, partly):
        files = {sheet.file for sheet, _ in found}
        found += [source for source in sources if source[0].file not in files]
    return _exact(columns, text) or [source for source in columns if source in found]


def _obvious(columns: list[Source], name: str) -> list[Source]:
    """Columns of numbers whose header has the profile's name among its words, and is no forecast or the like."""
    spellings = [{word} for word in SYNONYMS[name]] if name in SYNONYMS else [set(words(name))]
    sources = []
    for sheet, header in columns:
        found = set(words(re.sub(r"capacity[\W_]*factor", "", header, flags=re.IGNORECASE)))
        if any(spelling <= found for spelling in spellings) and not found & NOT_MEASURED and sheet.has_numbers(header):
            sources.append((sheet, header))
    return sources


def _ambiguous(name: str, rivals: list[Source]) -> Fault:
    headers = list(dict.fromkeys(header for _, header in rivals))
    cause = f"the profile '{name}' could be any of {_listed(headers)}"
    return Fault(f'{cause}; choose one, as in --column {name}="{headers[0]}"', rivals[0][0].file)


def _absent(name: str, text: str | None, sheets: Sequence[Sheet]) -> Fault:
    headers = list(dict.fromkeys(header for sheet in sheets for header in sheet.headers))
    files = ", ".join(dict.fromkeys(sheet.file for sheet in sheets))
    if text is not None:
        return Fault(f"no column is called '{text}', as --column {name} asks; there are {_listed(headers)}", files)
    fix = f'name it with --column {name}="HEADER", or add its file with another --profiles'
    return Fault(f"no column holds the profile '{name}' among {_listed(headers)}; {fix}", files)


def _listed(headers: list[str]) -> str:
    more = f" and {len(headers) - MOST_LISTED} more" if len(headers) > MOST_LISTED else ""
    return ", ".join(f"'{header}'" for header in headers[:MOST_LISTED]) + more or "none"
