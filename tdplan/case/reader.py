"""Reading a case folder into a checked `Case`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tdplan.case import schema, timeseries
from tdplan.case.checks import rules
from tdplan.case.checks.adequacy import adequacy_warnings, injection_warnings
from tdplan.case.checks.assets import asset_faults
from tdplan.case.checks.doubts import doubts
from tdplan.case.checks.periods import check_periods, clustering_warnings, fallback_warnings
from tdplan.case.checks.reach import reach_warnings
from tdplan.case.checks.rules import Sheets
from tdplan.case.fields import Table
from tdplan.case.findings import Findings, abridged
from tdplan.case.folder import entries, find_case, find_entry, find_periods, table_files
from tdplan.case.keys import OPTIONAL_SECTION
from tdplan.case.settings import SETTINGS_FILE, read_values, settings_from
from tdplan.case.sheets.cells import column_key, nearest, parse_name
from tdplan.case.sheets.conventions import Conventions
from tdplan.case.sheets.table import Sheet, joined_renewables, read_sheet
from tdplan.case.types import Case, Network
from tdplan.errors import Fault, InputError

PROFILES_REMEDY = (
    "only `tdplan cluster` takes options for this file; move it out of the case, and save a clean one with "
    "`tdplan cluster CASE --profiles MOVED_FILE --write-profiles CASE/profiles.csv` and those options"
)


def _read_sheets(
    tables: Iterable[Table], files: dict[str, Path], prefix: str, conventions: Conventions, findings: Findings
) -> Sheets:
    def read(name: str, table: Table) -> Sheet:
        path = files.get(name)
        return read_sheet(path, prefix + (path.name if path else f"{name}.csv"), table, conventions, findings)

    sheets = {}
    for table in tables:
        sheet = read(table.name, table)
        sheets[table.name] = joined_renewables(sheet, read(table.second_name, table)) if table.second_name else sheet
        findings.errors += rules.row_faults(sheets[table.name])
    findings.errors += rules.reference_faults(sheets)
    return sheets


def _read_networks(folder: Path, systems: Sheet, conventions: Conventions, findings: Findings) -> dict[str, Sheets]:
    parent = find_entry(folder, "networks")
    # A name is only ever looked up among the folders that are there, so it cannot lead outside the case.
    present = {parse_name(path.name): path for path in entries(parent) if path.is_dir()} if parent else {}
    networks: dict[str, Sheets] = {}
    if systems.records and not present:
        cause = f"is absent or has no folders, but each row of {systems.file} needs its network there"
        findings.errors.append(Fault(cause, "networks/"))
        return networks
    for record in systems.records:
        name = record.values["network"]
        if name in present and name not in networks:
            prefix = f"networks/{name}/"
            files = table_files(present[name], Network.TABLES, prefix, findings)
            networks[name] = _read_sheets(schema.NETWORK_TABLES, files, prefix, conventions, findings)
        elif name is not None and name not in present:
            meant = nearest(name, present)
            cause = f"{name!r} is not a folder in networks/" + (f"; did you mean {meant!r}?" if meant else "")
            findings.errors.append(systems.fault(cause, record, "network"))
    unused = (name for name in present if name not in networks)
    findings.warnings += [Fault("is ignored, since no system uses it", f"networks/{name}") for name in unused]
    findings.errors += rules.root_faults(systems, networks)
    return networks


def _read_profiles(path: Path | None, sheets: list[Sheet], findings: Findings) -> pd.DataFrame | None:
    if path is None:
        return None
    used, signed = rules.used_profiles(sheets), rules.signed_profiles(sheets)
    try:
        profiles, notices = timeseries.read_profiles(path, reactive=signed, in_use=used)
    except InputError as error:
        findings.errors += error.faults
        if any(" --" in fault.cause for fault in error.faults):
            findings.errors.append(Fault(PROFILES_REMEDY, path.name))
        return None
    findings.warnings += notices
    return profiles.rename(columns=column_key)


def _frames(sheets: Sheets) -> dict[str, pd.DataFrame]:
    return {name: sheet.frame() for name, sheet in sheets.items()}


def read_case(
    case: str | Path,
    *,
    periods: str | Path | None = None,
    overrides: Mapping[str, object] | None = None,
    read_periods: bool = True,
    read_prices: bool = True,
    read_profiles: bool = True,
) -> Case:
    """Read and check a case folder, or a bundled case by name. Raises InputError with every fault.

    `periods` names a file in place of `periods.csv`, as given or in the case. `overrides` maps dotted keys of
    `case.toml` to values; None unsets one. Each `read_` flag that is off leaves its table unread, and so
    unchecked. Prices are also left unread without periods, and in a case that has no demand response.
    """
    folder, findings, overrides = find_case(case), Findings(), dict(overrides or {})
    values = named_periods = None
    with findings.collecting():
        values = read_values(find_entry(folder, SETTINGS_FILE) or folder / SETTINGS_FILE, overrides, findings)
    with findings.collecting():
        named_periods = find_periods(periods, folder) if periods is not None and read_periods else None
    files = table_files(folder, Case.TABLES, "", findings, named_periods, also=("profiles",))
    if named_periods:
        files["periods"] = named_periods
    responds = values is None or any(key.startswith(f"{OPTIONAL_SECTION}.") for key in values)
    if "prices" in files and not responds and OPTIONAL_SECTION not in overrides:
        cause = f"is ignored, since {SETTINGS_FILE} has no [{OPTIONAL_SECTION}]"
        findings.warnings.append(Fault(cause, files["prices"].name))
    wanted = {"periods": read_periods, "prices": read_periods and read_prices and responds, "profiles": read_profiles}
    files = {name: path for name, path in files.items() if wanted.get(name, True)}

    conventions = Conventions(folder)
    grid = _read_sheets(schema.GRID_TABLES, files, "", conventions, findings)
    networks = _read_networks(folder, grid["systems"], conventions, findings)
    time = _read_sheets(schema.TIME_TABLES, files, "", conventions, findings)
    local = [sheet for network in networks.values() for sheet in network.values()]
    profiles = _read_profiles(files.get("profiles"), [*grid.values(), *local], findings)
    findings.errors += asset_faults(grid, networks)
    findings.errors += rules.ev_pattern_faults(time["ev_pattern"])
    findings.errors += rules.profile_faults(time["periods"], [*grid.values(), *local])
    findings.errors += rules.negative_profile_faults(time["periods"], [*grid.values(), *local])
    findings.errors += rules.price_faults(time["prices"], grid["systems"], time["periods"])
    if named_periods and time["periods"].whole and not time["periods"].records:
        findings.errors.append(time["periods"].fault("has no periods"))
    if values is not None:
        findings.errors += rules.settings_faults(values, grid, networks)
    findings.raise_errors()

    read = Case.from_tables(
        _frames(grid) | {name: sheet.frame() for name, sheet in time.items() if sheet.records},
        settings=settings_from(values or {}, folder.resolve().name),
        networks={name: Network.from_tables(_frames(sheets)) for name, sheets in networks.items()},
        profiles=profiles,
        folder=folder,
        periods_file=time["periods"].file,
        overrides=overrides,
    )
    findings.errors += check_periods(read)
    findings.raise_errors()
    findings.warnings += doubts(read, grid, networks)
    findings.warnings += reach_warnings(read, grid, networks)
    findings.warnings += adequacy_warnings(read, grid)
    findings.warnings += injection_warnings(read, [*grid.values(), *local])
    if read_profiles and (read_periods or profiles is not None):
        findings.warnings += fallback_warnings(read, profiles if read.periods is None else read.periods)
    if read_periods and read_profiles and read.periods is None:
        findings.warnings += clustering_warnings(read)
    return replace(read, warnings=tuple(abridged(findings.warnings)))
