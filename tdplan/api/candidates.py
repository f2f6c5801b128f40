"""`tdplan candidates`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tdplan.api.editing import checked, network_folder, read_if_unfinished, refuse_bundled, table_file
from tdplan.api.starting import write_files
from tdplan.candidates.kinds import CandidateKind, Values, checked_values, did_you_mean, kind_named
from tdplan.candidates.places import chosen_places
from tdplan.candidates.rows import Row, candidate_row
from tdplan.case import PERIOD_COLUMNS, Case, find_case, read_case
from tdplan.case.fields import Table
from tdplan.case.sheets.cells import column_key
from tdplan.case.splitting import splitting_stages
from tdplan.case.stages import ever_nonzero, plain_name
from tdplan.case.types import Level
from tdplan.errors import Fault, InputError
from tdplan.importing.appending import with_cells

MOST_NAMED = 5


@dataclass(frozen=True)
class AddedCandidates:
    """`case` is the case as it now is. `written` names the rows that were added or changed, by file within the case.

    `notes` says what was left out, and why.
    """

    case: Case
    written: dict[Path, list[str]]
    notes: list[str]


def add_candidates(
    case: str | Path,
    kind: str,
    values: Mapping[str, object],
    *,
    at: str | Sequence[str | int] = (),
    systems: str | Sequence[str | int] = (),
    name: str | None = None,
    force: bool = False,
) -> AddedCandidates:
    """Write candidates of one kind into a case's tables. A failure changes nothing.

    `values`, `at` and `systems` are as on the command line. A candidate that is there already is kept, unless `force`.
    """
    sort, folder = kind_named(kind), find_case(case)
    refuse_bundled(folder, str(case))
    if name is not None and (sort.name == "circuits" or not name.strip()):
        raise InputError("circuits keep their corridor's name" if name.strip() else "--name is blank")
    before = read_if_unfinished(folder)
    given = checked_values(sort, values, before.settings.horizon.stages)
    awaits_periods = "profile" in given and _awaits_periods(before, folder, given["profile"])
    named_systems = _texts(systems)
    written, edits, unpriced, kept = {}, {}, [], []
    notes: list[str] = []
    for network, places in chosen_places(before, sort, named_systems, _texts(at)).items():
        level: Level = before.networks[network] if network else before
        table = _table(level, sort.network_table if network else sort.grid_table)
        frame = level.table(table)
        rows = []
        for place in places:
            if (row := candidate_row(sort, given, level, place, name and name.strip())) is None:
                unpriced.append(place)
            elif _is_there(sort, frame, row[table.key[0]]) and not force:
                kept.append(row[table.key[0]])
            else:
                rows.append(_over_earlier(sort, table, frame, row))
        if rows:
            within = network_folder(folder, network) if network else Path()
            stem = table.second_name or table.name
            path = table_file(folder / within, stem)
            file = within / (path.name if path else f"{stem}.csv")
            edits[file], written[file] = (path, table, rows), [row[table.key[0]] for row in rows]
            notes += _sharing(before, network)
            notes += _other_technology(frame, given) if sort.name == "renewables" else ()
    if unpriced:
        lacking = " or ".join(key for key in sort.costs[1:] if given.get(key) is None)
        cause = f"No length or rating to price by: {listed(unpriced)}; give also {lacking}"
        if not (written or kept):
            raise InputError(cause)
        notes.append(f"{cause}, or these {len(unpriced):,} stay without a candidate")
    if kept:
        other = "" if sort.name == "circuits" else ", and another --name adds more"
        notes.append(f"Left as they are, being candidates already: {listed(kept)}; --force sets their values{other}")
    if awaits_periods:
        notes.append(f"The periods lack the profile {given['profile']!r}; make them anew with `tdplan cluster --force`")
    refusal = Fault("gets no candidates, since it would then have these faults", str(case))
    read_periods = before.periods is not None and not awaits_periods
    contents = {file: with_cells(*edit) for file, edit in edits.items()}
    after = checked(folder, contents, refusal, read_periods=read_periods)
    if cured := _cured(before, after):
        contents = {file: with_cells(path, table, _failing(rows, cured)) for file, (path, table, rows) in edits.items()}
        after = checked(folder, contents, refusal, read_periods=read_periods)
        notes.append(f"Set back to outage = 1, since their loss need no longer split the grid: {listed(cured)}")
    write_files(folder, contents, replace=True)
    return AddedCandidates(after, written, notes)


def listed(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _cured(before: Case, after: Case) -> list[str]:
    """The corridors that are left out of the outages, and that the new circuits keep from splitting the grid."""
    was, still = (splitting_stages(case.lines, case.settings.horizon.stages) for case in (before, after))
    return [line for line in was if line not in still and not after.lines.at[line, "outage"]]


def _failing(rows: list[Row], lines: list[str]) -> list[Row]:
    by_name = {row["line"]: row for row in rows}
    return list((by_name | {line: by_name.get(line, {"line": line}) | {"outage": 1} for line in lines}).values())


def _texts(names: str | Sequence[str | int]) -> list[str]:
    return [str(name) for name in ([names] if isinstance(names, str | int) else names)]


def _table(level: Level, name: str | None) -> Table:
    return next(table for table in level.TABLES if name in (table.name, table.second_name))


def _awaits_periods(case: Case, folder: Path, profile: str) -> bool:
    """Whether the case has periods that lack the profile. A name that its hours lack too is refused."""
    in_periods = [] if case.periods is None else [name for name in case.periods if name not in PERIOD_COLUMNS]
    if column_key(profile) in in_periods:
        return False
    hours = read_case(folder, read_periods=False).profiles
    if hours is not None and column_key(profile) not in hours:
        meant = did_you_mean(profile, [*in_periods, *hours])
        raise InputError(f"profile: {profile!r} is a column of neither the case's profiles nor its periods{meant}")
    return case.periods is not None


def _is_there(kind: CandidateKind, frame: pd.DataFrame, name: str) -> bool:
    if name not in frame.index:
        return False
    row = frame.loc[[name]]
    if kind.name == "circuits":
        return bool(ever_nonzero(row, "max_new").any())
    stands = any(ever_nonzero(row, column).any() for column in ("existing", "existing_mw") if column in row)
    if stands or (kind.name == "renewables" and row.at[name, "kind"] == "wind"):
        raise InputError(f"{name!r} already names something else; give another --name")
    return True


def _over_earlier(kind: CandidateKind, table: Table, frame: pd.DataFrame, row: Row) -> Row:
    """A row that is written over keeps no earlier option, and no earlier limit or cost by stage."""
    if row[table.key[0]] not in frame.index:
        return row
    options = {field.name for field in kind.fields} - ({"substation_usd"} if kind.name == "circuits" else set())
    stale = [column for column in frame if plain_name(column) in options and column not in row]
    return row | dict.fromkeys(stale, "")


def _other_technology(sites: pd.DataFrame, given: Values) -> Iterator[str]:
    """Data sets differ in their words, as in pv and solar, and the report groups by the word."""
    technologies, own = sites["technology"].fillna(""), given["technology"]
    alike = sorted(set(technologies[sites["profile"] == column_key(given["profile"])]) - {""})
    if alike and own.casefold() not in set(technologies.str.casefold()):
        yield (
            f"The sites with this profile have the technology {listed(alike)}, so reports will show {own} apart from "
            f"them; to join them, give technology={alike[0]}"
        )


def _sharing(case: Case, network: str) -> Iterator[str]:
    users = list(case.systems.index[case.systems["network"] == network])
    if len(users) > 1:
        yield f"The network {network} serves the systems {listed(users)}, so each of them gets these candidates"
