"""Making a case's periods file from hourly profiles."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tdplan.case import Case, is_bundled, read_case
from tdplan.case.checks.periods import fallback_warnings
from tdplan.case.folder import find_entry
from tdplan.case.reader import PROFILES_REMEDY
from tdplan.case.timeseries import FileReading, ProfileOptions, TimeSeries, read_profiles, read_series
from tdplan.errors import Fault, InputError
from tdplan.periods import Clustering, check_request, make_periods, write_tables
from tdplan.periods.hours import HOURS_PER_YEAR
from tdplan.periods.suitability import group_warnings

PERIODS_FILE = "periods.csv"
YEAR_TOLERANCE = 0.05
MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class ClusterResult:
    """The periods, the files that were written, and how each time series was read."""

    clustering: Clustering
    periods_path: Path
    profiles_path: Path | None
    warnings: tuple[Fault, ...]
    files_read: tuple[FileReading, ...] = ()


def cluster_case(
    case: str | Path,
    *,
    method: str = "ctpc",
    count: int = 96,
    extremes: bool = True,
    unit_steps: bool = False,
    seed: int = 0,
    profiles: Path | str | Sequence[Path | str] = (),
    options: ProfileOptions | None = None,
    output: Path | str | None = None,
    profiles_output: Path | str | None = None,
    force: bool = False,
    block_hours: int | None = None,
) -> ClusterResult:
    """Cluster the case's profiles, or the files in `profiles`, and write the periods to `output`.

    That is the case's `periods.csv` by default, or one in the current folder for a bundled case. `profiles_output`
    also saves the hours that were clustered. No file is replaced without `force`.
    """
    check_request(method, count, extremes, block_hours)
    read = read_case(case, read_periods=False, read_profiles=False)
    folder = read.folder or Path()
    own_files = _table_files(folder, "profiles")
    files = [Path(file) for file in ([profiles] if isinstance(profiles, Path | str) else profiles)] or own_files
    periods_path = _default_output(folder) if output is None else Path(output)
    profiles_path = None if profiles_output is None else Path(profiles_output)
    _check_outputs([periods_path, *filter(None, [profiles_path])], files, force)

    warnings = list(read.warnings)
    hours, files_read = None, []
    if files:
        series = read_used_profiles(read, files, options)
        hours, files_read = series.hours, series.files
        warnings += series.notices
    clustering = make_periods(
        read,
        method=method,
        count=count,
        extremes=extremes,
        unit_steps=unit_steps,
        seed=seed,
        profiles=hours,
        block_hours=block_hours,
    )
    write_tables({periods_path: clustering.periods} | ({profiles_path: hours} if profiles_path else {}))

    warnings += _part_year(len(clustering.hours)) + _left_out(clustering)
    warnings += fallback_warnings(read, clustering.periods)
    warnings += group_warnings(read) if method == "groups" else []
    if periods_path.resolve() == (folder / PERIODS_FILE).resolve():
        cause = "was made for the earlier periods; make it match the new ones, or remove it"
        warnings += [Fault(cause, file.name) for file in _table_files(folder, "prices")]
    if not is_bundled(folder):
        is_current = {os.path.realpath(path) for path in (*files, *filter(None, [profiles_path]))}
        for own in own_files:
            warnings += _own_profile_warnings(read, own, os.path.realpath(own) in is_current)
    return ClusterResult(clustering, periods_path, profiles_path, tuple(warnings), tuple(files_read))


def read_used_profiles(case: Case, files: Sequence[Path], options: ProfileOptions | None = None) -> TimeSeries:
    """The profiles that the case uses, from `files`. They may lack `ev`, which can be drawn, and awaited ones."""
    awaited = case.awaited_profiles()
    used = [*case.used_profiles(), *awaited]
    if unknown := [name for name in (options.columns if options else ()) if name not in (*used, "time")]:
        raise InputError(f"--column {unknown[0]} names no profile of the case, which uses {_first(used)}")
    optional = [name for name in used if name == "ev" or name in awaited]
    wanted = [name for name in used if name not in optional]
    return read_series(files, options, wanted=wanted, optional=optional, reactive=case.reactive_only_profiles())


def _own_profile_warnings(case: Case, path: Path, is_clustered: bool) -> list[Fault]:
    """What the other commands will meet, since they read the case's own profiles without options."""
    try:
        read_profiles(path, reactive=case.reactive_only_profiles(), in_use=case.used_profiles())
    except InputError:
        return [Fault(f"will stop `check` and `solve` as it is: {PROFILES_REMEDY}", path.name)]
    if is_clustered:
        return []
    return [Fault("holds other hours than these periods stand for; --write-profiles can replace it", path.name)]


def _table_files(folder: Path, table: str) -> list[Path]:
    return [path for suffix in (".csv", ".xlsx") if (path := find_entry(folder, table + suffix))]


def _default_output(folder: Path) -> Path:
    if is_bundled(folder):
        return Path(PERIODS_FILE)
    if workbook := find_entry(folder, "periods.xlsx"):
        raise InputError(Fault("holds the case's periods; move it away, or write elsewhere with -o", str(workbook)))
    return find_entry(folder, PERIODS_FILE) or folder / PERIODS_FILE


def _check_outputs(outputs: list[Path], inputs: list[Path], force: bool) -> None:
    # os.path, since Path's tests raise on a name that is too long.
    taken = {os.path.realpath(path): "is read by this command" for path in inputs}
    for path in outputs:
        if use := taken.get(os.path.realpath(path)):
            raise InputError(Fault(f"{use}; write to another file", str(path)))
        if os.path.isdir(path):  # noqa: PTH112
            raise InputError(Fault(f"is a folder; name a file, such as {path / PERIODS_FILE}", str(path)))
        if path.suffix.lower() in (".xlsx", ".xls"):
            raise InputError(Fault("would hold CSV, not a workbook; end its name with .csv", str(path)))
        if os.path.lexists(path) and not force:
            raise InputError(Fault("exists; give --force to replace it, or name another file", str(path)))
        taken[os.path.realpath(path)] = "is named for both the periods and the profiles"


def _first(texts: Sequence[str]) -> str:
    more = len(texts) - MOST_LISTED
    return ", ".join(texts[:MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _left_out(clustering: Clustering) -> list[Fault]:
    times = clustering.hours.index
    texts = [
        f"{extreme} ({extreme.net_mw:,.5g} MW, {times[extreme.row]:%Y-%m-%d %H:%M})" for extreme in clustering.left_out
    ]
    advice = "Raise --count, or solve with --secure, which checks the plan in every hour"
    return [Fault(f"the periods have no room for {_first(texts)}. {advice}")] if texts else []


def _part_year(hours: int) -> list[Fault]:
    years = hours / HOURS_PER_YEAR
    if round(years) and abs(years - round(years)) <= YEAR_TOLERANCE:
        return []
    return [Fault(f"the profiles cover {hours:,} hours, not whole years, so some seasons count for too much")]
