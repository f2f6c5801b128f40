"""`tdplan import`."""

import os
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from tdplan.api.editing import (
    as_spelt,
    checked,
    network_folder,
    read_if_unfinished,
    refuse_bundled,
    remove_files,
    table_file,
)
from tdplan.api.starting import write_files
from tdplan.case import Case, bundled_cases, find_case, limits, schema
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.sheets.cells import nearest, parse_name
from tdplan.case.sheets.decoding import read_bytes
from tdplan.case.timeseries.columns import IMPORTED_MARK
from tdplan.errors import Fault, InputError
from tdplan.importing.appending import with_rows
from tdplan.importing.case_files import (
    NOTES_FILE,
    PERIODS,
    credit_text,
    note_lines,
    notes_text,
    settings_text,
    table_text,
)
from tdplan.importing.feeders.options import FeederOptions
from tdplan.importing.feeders.tables import distribution_tables
from tdplan.importing.gzipped import without_gz
from tdplan.importing.profiles import merge_profiles
from tdplan.importing.reading import read_source
from tdplan.importing.source import Row, Source
from tdplan.importing.transmission import transmission_tables

_FOLDER_NAME = re.compile(r"[^\W_](?:[\w .-]{0,58}\w)?")
_PROFILE_COLUMNS = ("profile", "q_profile")
_GRID_OWNER = "grid"
_WRITTEN = "Tables written, which --force replaces: "
_WINDOWS_DEVICE = re.compile(r"(?:con|prn|aux|nul|com\d|lpt\d)(?:\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Imported:
    """`case` is the whole case as `check` now reads it. `system` names the new one, if one was added.

    `notes` says what was dropped, assumed or approximated; `notes_path` holds the same with every item.
    """

    case: Case
    system: str | None
    notes: list[str]
    notes_path: Path


def import_grid(file: str | Path, folder: str | Path, *, name: str | None = None, force: bool = False) -> Imported:
    """Write a network file, or a folder like RTS-GMLC, as the grid of a new case. A failure writes nothing."""
    file, folder = Path(file), Path(folder)
    refuse_bundled(folder, str(folder))
    if os.path.lexists(folder) and not os.path.isdir(folder):  # noqa: PTH112 (Path's raises on a long name)
        raise InputError(Fault("is a file, but a case is a folder", str(folder)))
    source = read_source(file)
    tables = transmission_tables(source)
    in_use = _profiles_of_feeders(folder) if force else []
    profiles = merge_profiles(folder, source.profiles, _GRID_OWNER, source.notes, in_use=in_use)
    _name_profiles(tables, profiles.names)
    texts = {f"{table}.csv": table_text(table, rows) for table, rows in tables.items()}
    earlier = _imported_earlier(folder) - texts.keys() if force else set()
    texts[NOTES_FILE] = _notes_file(source, texts)
    texts[SETTINGS_FILE] = settings_text(name or _title(file, source), source.base_mva)
    has_periods = not profiles.names and not any(IMPORTED_MARK in profile for profile in in_use)
    if has_periods and table_file(folder, "periods") is None:
        texts["periods.csv"] = PERIODS
    contents = {as_spelt(folder, file_name): text.encode() for file_name, text in texts.items()}
    removed = [*profiles.removed, *(as_spelt(folder, file_name) for file_name in earlier)]
    if not force and (held := [path for path in (*contents, *removed) if os.path.lexists(folder / path)]):
        advice = "name a new folder, add a system to it with --feeder-at BUS, or replace the grid with --force"
        raise InputError(Fault(f"already holds {held[0]}; {advice}", str(folder)))
    case = _checked(folder, contents, source, read_periods=has_periods, removed=removed)
    write_files(folder, contents | profiles.contents, replace=force or bool(profiles.contents))
    remove_files(folder, removed)
    return Imported(case, None, note_lines(source.notes, abridged=True), folder / NOTES_FILE)


def _title(file: Path, source: Source) -> str:
    return source.file if file.is_dir() else without_gz(file).stem


def _profiles_of_feeders(folder: Path) -> list[str]:
    """They outlast the grid. A case that cannot be read gives none, and `_checked` reports what stays wrong."""
    try:
        networks = read_if_unfinished(folder).networks.values() if os.path.lexists(folder) else ()
    except InputError:
        return []
    frames = [frame for network in networks for _, frame in network.frames()]
    return [name for frame in frames for key in _PROFILE_COLUMNS if key in frame for name in frame[key].unique()]


def _name_profiles(tables: dict[str, list[Row]], names: dict[str, str]) -> None:
    for row in (row for rows in tables.values() for row in rows if row.get("fallback_pu") is None):
        row.update({key: names.get(str(row[key]), row[key]) for key in _PROFILE_COLUMNS if key in row})


def import_feeder(
    file: str | Path,
    case: str | Path,
    bus: str | int,
    *,
    name: str | None = None,
    options: FeederOptions | None = None,
    force: bool = False,
) -> Imported:
    """Add a MATPOWER or pandapower file to a case, as a distribution system at `bus`. A failure changes nothing."""
    file, bus = Path(file), parse_name(str(bus).strip())
    if not os.path.lexists(case) and str(case) not in bundled_cases():
        raise InputError(Fault("no such case; import its transmission grid first, without --feeder-at", str(case)))
    folder = find_case(case)
    refuse_bundled(folder, str(case))
    before = read_if_unfinished(folder)
    if bus not in before.buses.index:
        meant = nearest(bus, before.buses.index)
        cause = f"--feeder-at {bus!r} is not one of its buses" + (f"; did you mean {meant!r}?" if meant else "")
        raise InputError(Fault(cause, str(case)))
    name = _system_name(name, file)
    network = network_folder(folder, name)
    if not force and (name in before.systems.index or os.path.lexists(folder / network)):
        cause = f"already has a system or network {name!r}; choose another --name, or replace it with --force"
        raise InputError(Fault(cause, str(case)))
    source = read_source(file)
    tables, system = distribution_tables(source, options or FeederOptions())
    source.notes.add(f"The system's load comes on top of that of bus {bus}")
    row: Row = {"system": name, "network": network.name, "bus": bus, **system}
    others = replace(before, systems=before.systems.drop(index=name, errors="ignore"))
    profiles = merge_profiles(folder, source.profiles, name, source.notes, in_use=others.used_profiles())
    _name_profiles(tables, profiles.names)
    if source.profiles is None:
        _follow_bus(tables, before, bus, source)
    edits = _prices_for(before, folder, row, source) | _with_system(folder, row)
    texts = {f"{table}.csv": table_text(table, rows) for table, rows in tables.items()}
    earlier = _imported_earlier(folder / network) - texts.keys()
    texts[NOTES_FILE] = _notes_file(source, texts)
    contents = {network / as_spelt(folder / network, key): text.encode() for key, text in texts.items()} | edits
    removed = [*profiles.removed, *(network / as_spelt(folder / network, key) for key in earlier)]
    has_periods = before.periods is not None and not profiles.names
    after = _checked(folder, contents, source, read_periods=has_periods, removed=removed)
    write_files(folder, contents | profiles.contents, replace=True)
    remove_files(folder, removed)
    return Imported(after, name, note_lines(source.notes, abridged=True), folder / network / NOTES_FILE)


def _notes_file(source: Source, written: Collection[str]) -> str:
    return notes_text(source.file, source.notes) + f"\n{_WRITTEN}{', '.join(written)}\n" + credit_text(source.credit)


def _follow_bus(tables: dict[str, list[Row]], case: Case, bus: str, source: Source) -> None:
    """A grid that came with its own profiles has none called `load`, which the system would otherwise follow."""
    profile = str(case.buses.at[bus, "profile"])
    if IMPORTED_MARK in profile and "load" not in case.used_profiles():
        source.notes.add(f"The system has no profiles, so its load follows {profile}, as that of bus {bus} does")
        for row in (*tables["nodes"], *tables.get("loads", ())):
            row["profile"] = row.get("profile") or profile


def _imported_earlier(network: Path) -> set[str]:
    """The tables that the last import wrote there, as its notes list them. Any other is the user's, and stays."""
    path = network / as_spelt(network, NOTES_FILE)
    text = read_bytes(path, str(path), limits.MAX_FILE_BYTES).decode(errors="replace") if path.is_file() else ""
    listed = re.findall(rf"^{_WRITTEN}(.*)", text, re.MULTILINE)
    return set(re.findall(r"\w+\.csv", "".join(listed)))


def _system_name(asked: str | None, file: Path) -> str:
    stem = re.sub(r"[^\w.-]+", "-", unicodedata.normalize("NFC", without_gz(file).stem))[:60].strip("._-")
    name = parse_name(asked if asked is not None else stem or "feeder")
    if not _FOLDER_NAME.fullmatch(name) or _WINDOWS_DEVICE.fullmatch(name):
        rule = "up to 60 letters, digits, spaces, dots, hyphens and underscores, with a letter or digit at each end"
        raise InputError(f"{name!r:.80} cannot name a network's folder; give a --name of {rule}")
    return name


def _with_system(folder: Path, row: Row) -> dict[Path, bytes]:
    if path := table_file(folder, "systems"):
        return {Path(path.name): with_rows(path, schema.SYSTEMS, [row])}
    return {Path("systems.csv"): table_text("systems", [row]).encode()}


def _prices_for(case: Case, folder: Path, system: Row, source: Source) -> dict[Path, bytes]:
    """Fixed prices must cover every system, even one with no responsive node."""
    path = table_file(folder, "prices")
    if case.prices is None or path is None or system["system"] in case.systems.index:
        return {}
    model = (case.systems["bus"] == system["bus"]).idxmax()
    source.notes.add(f"{path.name} gets a copy of the prices of {model}; they matter once a node is responsive")
    rows = case.prices[case.prices["system"] == model].assign(system=system["system"]).to_dict("records")
    return {Path(path.name): with_rows(path, schema.PRICES, rows)}


def _checked(
    folder: Path, contents: dict[Path, bytes], source: Source, *, read_periods: bool, removed: Collection[Path] = ()
) -> Case:
    refusal = Fault(f"is not imported, since {folder} would then have these faults", source.file)
    return checked(folder, contents, refusal, read_periods=read_periods, removed=removed)
