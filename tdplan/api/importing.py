"""`tdplan import`."""

import os
import re
import tempfile
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from tdplan.api.starting import case_files, write_files
from tdplan.case import Case, bundled_cases, find_case, is_bundled, limits, read_case, schema
from tdplan.case.folder import find_entry
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.sheets.cells import nearest, parse_name
from tdplan.case.sheets.decoding import read_bytes
from tdplan.errors import Fault, InputError
from tdplan.importing.appending import with_rows
from tdplan.importing.case_files import NOTES_FILE, PERIODS, note_lines, notes_text, settings_text, table_text
from tdplan.importing.distribution import FeederOptions, distribution_tables
from tdplan.importing.reading import read_source
from tdplan.importing.source import Row, Source
from tdplan.importing.transmission import transmission_tables

_TABLES = {table.name for table in (*schema.GRID_TABLES, *schema.NETWORK_TABLES, *schema.TIME_TABLES)}
_FOLDER_NAME = re.compile(r"[^\W_](?:[\w .-]{0,58}\w)?")
_WINDOWS_DEVICE = re.compile(r"(?:con|prn|aux|nul|com\d|lpt\d)(?:\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Imported:
    """`case` is the whole case as `check` now reads it. `system` names the new one, if a feeder was added.

    `notes` says what was dropped, assumed or approximated; `notes_path` holds the same with every item.
    """

    case: Case
    system: str | None
    notes: list[str]
    notes_path: Path


def import_grid(file: str | Path, folder: str | Path, *, name: str | None = None, force: bool = False) -> Imported:
    """Write a MATPOWER or pandapower file as the transmission grid of a new case. A failure writes nothing."""
    file, folder = Path(file), Path(folder)
    _refuse_bundled(folder, str(folder))
    if os.path.lexists(folder) and not os.path.isdir(folder):  # noqa: PTH112 (Path's raises on a long name)
        raise InputError(Fault("is a file, but a case is a folder", str(folder)))
    source = read_source(file)
    texts = {f"{table}.csv": table_text(table, rows) for table, rows in transmission_tables(source).items()}
    if _table_file(folder, "periods") is None:
        texts["periods.csv"] = PERIODS
    texts[NOTES_FILE] = notes_text(source.file, source.notes)
    texts[SETTINGS_FILE] = settings_text(name or file.stem, source.base_mva)
    contents = {_as_spelt(folder, file_name): text.encode() for file_name, text in texts.items()}
    if not force and (held := [path for path in contents if os.path.lexists(folder / path)]):
        advice = "name a new folder, add a feeder to it with --feeder-at BUS, or replace the grid with --force"
        raise InputError(Fault(f"already holds {held[0]}; {advice}", str(folder)))
    case = _checked(folder, contents, source, read_periods=True)
    write_files(folder, contents, replace=force)
    return Imported(case, None, note_lines(source.notes, abridged=True), folder / NOTES_FILE)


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
    _refuse_bundled(folder, str(case))
    before = _read_if_unfinished(folder)
    if bus not in before.buses.index:
        meant = nearest(bus, before.buses.index)
        cause = f"--feeder-at {bus!r} is not one of its buses" + (f"; did you mean {meant!r}?" if meant else "")
        raise InputError(Fault(cause, str(case)))
    name = _system_name(name, file)
    network = _network_folder(folder, name)
    if not force and (name in before.systems.index or os.path.lexists(folder / network)):
        cause = f"already has a system or network {name!r}; choose another --name, or replace it with --force"
        raise InputError(Fault(cause, str(case)))
    source = read_source(file)
    tables, system = distribution_tables(source, options or FeederOptions())
    source.notes.add(f"The feeder's load comes on top of the {before.buses.at[bus, 'peak_mw']:g} MW of bus {bus}")
    row: Row = {"system": name, "network": network.name, "bus": bus, **system}
    edits = _prices_for(before, folder, row, source) | _with_system(folder, row)
    texts = {f"{table}.csv": table_text(table, rows) for table, rows in tables.items()}
    texts[NOTES_FILE] = notes_text(source.file, source.notes)
    contents = {network / _as_spelt(folder / network, key): text.encode() for key, text in texts.items()} | edits
    after = _checked(folder, contents, source, read_periods=before.periods is not None)
    write_files(folder, contents, replace=True)
    return Imported(after, name, note_lines(source.notes, abridged=True), folder / network / NOTES_FILE)


def _refuse_bundled(folder: Path, label: str) -> None:
    if os.path.isdir(folder) and is_bundled(folder):  # noqa: PTH112
        raise InputError(Fault(f"is a bundled case; copy it first: tdplan init FOLDER --from {folder.name}", label))


def _read_if_unfinished(folder: Path) -> Case:
    """The periods of a case in the making may lack a profile until `cluster` has run."""
    try:
        return read_case(folder, read_profiles=False)
    except InputError:
        return read_case(folder, read_periods=False, read_profiles=False)


def _system_name(asked: str | None, file: Path) -> str:
    stem = re.sub(r"[^\w.-]+", "-", unicodedata.normalize("NFC", file.stem))[:60].strip("._-")
    name = parse_name(asked if asked is not None else stem or "feeder")
    if not _FOLDER_NAME.fullmatch(name) or _WINDOWS_DEVICE.fullmatch(name):
        rule = "up to 60 letters, digits, spaces, dots, hyphens and underscores, with a letter or digit at each end"
        raise InputError(f"{name!r:.80} cannot name a network's folder; give a --name of {rule}")
    return name


def _as_spelt(folder: Path, name: str) -> Path:
    """The name that an entry has there already, since a case's files are named in any case."""
    found = find_entry(folder, name) if os.path.isdir(folder) else None  # noqa: PTH112
    return Path(found.name if found else name)


def _network_folder(folder: Path, name: str) -> Path:
    parent = _as_spelt(folder, "networks")
    network = parent / _as_spelt(folder / parent, name)
    if not Path(os.path.realpath(folder / network)).is_relative_to(folder.resolve()):
        raise InputError(Fault("is a link that leads outside the case", str(folder / network)))
    return network


def _table_file(folder: Path, table: str) -> Path | None:
    paths = (folder / _as_spelt(folder, table + suffix) for suffix in (".csv", ".xlsx"))
    return next((path for path in paths if os.path.lexists(path)), None)


def _with_system(folder: Path, row: Row) -> dict[Path, bytes]:
    if path := _table_file(folder, "systems"):
        return {Path(path.name): with_rows(path, schema.SYSTEMS, [row])}
    return {Path("systems.csv"): table_text("systems", [row]).encode()}


def _prices_for(case: Case, folder: Path, system: Row, source: Source) -> dict[Path, bytes]:
    """Fixed prices must cover every system, even one with no responsive node."""
    path = _table_file(folder, "prices")
    if case.prices is None or path is None or system["system"] in case.systems.index:
        return {}
    model = (case.systems["bus"] == system["bus"]).idxmax()
    source.notes.add(f"{path.name} gets a copy of the prices of {model}; they matter once a node is responsive")
    rows = case.prices[case.prices["system"] == model].assign(system=system["system"]).to_dict("records")
    return {Path(path.name): with_rows(path, schema.PRICES, rows)}


def _is_read(path: Path) -> bool:
    is_table = path.stem.strip().casefold() in _TABLES and path.suffix.casefold() in (".csv", ".xlsx")
    return is_table or path.name.casefold() == SETTINGS_FILE


def _checked(folder: Path, contents: dict[Path, bytes], source: Source, *, read_periods: bool) -> Case:
    """The case as it would be, read from a scratch copy so that the user's is never left broken."""
    present = filter(_is_read, case_files(folder)) if os.path.isdir(folder) else ()  # noqa: PTH112
    kept = {path.relative_to(folder): read_bytes(path, str(path), limits.MAX_FILE_BYTES) for path in present}
    try:
        with tempfile.TemporaryDirectory(prefix="tdplan-") as scratch:
            write_files(Path(scratch), kept | contents)
            try:
                return replace(read_case(scratch, read_periods=read_periods), folder=folder)
            except InputError as error:
                refusal = Fault(f"is not imported, since {folder} would then have these faults", source.file)
                raise InputError([refusal, *error.faults]) from None
    except OSError as error:
        raise InputError(f"no scratch folder can be made: {error.strerror or error}") from error
