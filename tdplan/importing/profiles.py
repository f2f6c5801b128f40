"""Merging a source's hourly profiles into a case's `profiles.csv`."""

import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from tdplan.case.folder import find_entry
from tdplan.case.sheets.cells import column_key
from tdplan.case.timeseries.clock import read_clock
from tdplan.case.timeseries.columns import IMPORTED_MARK, words
from tdplan.case.timeseries.long_layout import series_keys
from tdplan.case.timeseries.per_unit import POWER_UNIT
from tdplan.case.timeseries.sheet import PER_CENT, Sheet, read_sheet
from tdplan.errors import Fault, InputError
from tdplan.importing.added_columns import with_columns
from tdplan.importing.case_files import PERIODS
from tdplan.importing.source import Notes

# The name, among a source's profiles, of one that is 1 in every hour.
CONSTANT = "constant"
_LONGEST_PART = 70
_DIGITS = 7


@dataclass(frozen=True)
class MergedProfiles:
    """What to write and remove, by path within the case. `names` has the case's name for each of the source's."""

    names: dict[str, str] = field(default_factory=dict)
    contents: dict[Path, bytes] = field(default_factory=dict)
    removed: tuple[Path, ...] = ()


def per_unit(hourly: np.ndarray) -> tuple[np.ndarray, float]:
    """An active profile from 0 to 1, and the peak by which to multiply the MW that follow it."""
    hourly = hourly.clip(min=0)
    peak = float(hourly.max())
    return hourly / (peak or 1.0), peak


def merge_profiles(
    folder: Path,
    hourly: pd.DataFrame | None,
    owner: str,
    notes: Notes,
    *,
    in_use: Collection[str] = (),
) -> MergedProfiles:
    """`hourly` has consecutive hours, by their start in standard time. Nothing is written yet.

    Its columns are named `owner::name`, and replace that owner's earlier ones. `in_use` are the profiles that the case
    still uses apart from these: they stay, and `load`, if it is among them and absent, is added as a constant.
    With new profiles the periods are out of date, so read the case without them afterwards.
    """
    path = _entry(folder, "profiles.csv") or _entry(folder, "profiles.xlsx")
    if hourly is None or hourly.empty:
        hourly = pd.DataFrame()
        if path is None:
            return MergedProfiles()
    prefix = _plain(owner) + IMPORTED_MARK
    sheet = read_sheet(path, path.name, None) if path else None
    headers = sheet.headers if sheet else []
    stale = [header for header in headers if header.startswith(prefix) and header not in in_use]
    kept = {header: tuple(sheet.cells[header]) for header in headers if header not in stale} if sheet else {}
    if hourly.empty and not stale:
        return MergedProfiles()
    if hourly.empty and path and not kept:
        return MergedProfiles(removed=(Path(path.name),))

    if sheet and series_keys(sheet):
        cause = "has a row for each time and series, so no column can be added"
        raise InputError(Fault(f"{cause}; replace it with what `tdplan cluster --write-profiles` saves", sheet.file))

    rows = np.array([])
    if sheet and kept and not hourly.empty:
        rows, times = _standard_times(sheet, kept)
        hourly = _at_times(hourly, times, sheet.file, notes)
    names, columns = _named_columns(hourly, prefix, kept, notes)
    placeholder = _placeholder(folder) if names else None
    lacks_load = not any({"load", "demand"} & set(words(header)) for header in kept if IMPORTED_MARK not in header)
    if names and "load" in in_use and lacks_load and (placeholder or not _entry(folder, "periods.csv")):
        columns["load"] = ["1"] * len(hourly)
        notes.add("Loads that came without a profile follow the column load of profiles.csv, which is 1 all year")
    if names:
        force = " --force" if _entry(folder, "periods.csv") and not placeholder else ""
        notes.add(f"The case has new profiles, so run `tdplan cluster CASE{force}` to make its periods")

    removed: tuple[Path, ...] = (Path(placeholder.name),) if placeholder else ()
    if path and sheet and kept:
        content = with_columns(
            path, {name: dict(zip(rows.tolist(), cells, strict=True)) for name, cells in columns.items()}, stale
        )
        return MergedProfiles(names, {Path(path.name): content}, removed)
    stamps = pd.DatetimeIndex(hourly.index).strftime("%Y-%m-%d %H:%M")
    lines = [",".join(["time", *columns]), *map(",".join, zip(stamps, *columns.values(), strict=True)), ""]
    if path and path.suffix.casefold() != ".csv":
        removed, path = (*removed, Path(path.name)), None
    return MergedProfiles(names, {Path(path.name if path else "profiles.csv"): "\n".join(lines).encode()}, removed)


def _entry(folder: Path, name: str) -> Path | None:
    return find_entry(folder, name) if os.path.isdir(folder) else None  # noqa: PTH112 (long names)


def _placeholder(folder: Path) -> Path | None:
    """The periods file, if it is still the one that an import wrote."""
    path = _entry(folder, "periods.csv")
    is_same = path and path.is_file() and path.stat().st_size < 2 * len(PERIODS)
    return path if path and is_same and path.read_bytes().splitlines() == PERIODS.encode().splitlines() else None


def _plain(name: str) -> str:
    """Without whatever the reader folds, or would take for a unit."""
    text = "_".join(re.findall(r"[a-z0-9]+", column_key(name)))[:_LONGEST_PART]
    return column_key(PER_CENT.sub("", POWER_UNIT.sub("", text))) or "profile"


def _named_columns(
    hourly: pd.DataFrame, prefix: str, kept: dict[str, tuple[str, ...]], notes: Notes
) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The case's name for each profile, and the cells of those that it does not have yet."""
    taken = {tuple(words(header)) for header in kept}
    by_cells = {cells: header for header, cells in kept.items() if IMPORTED_MARK in header}
    names, columns = {}, {}
    for name, values in hourly.items():
        cells = tuple(f"{value:z.{_DIGITS}g}" for value in values.tolist())
        if cells not in by_cells:
            header, count = prefix + _plain(str(name)), 1
            while tuple(words(header)) in taken:
                count += 1
                header = f"{prefix}{_plain(str(name))}_{count}"
            taken.add(tuple(words(header)))
            by_cells[cells], columns[header] = header, list(cells)
        elif by_cells[cells] in kept:
            notes.add("Profiles that the case has already are shared", f"{name} as {by_cells[cells]}")
        names[str(name)] = by_cells[cells]
    return names, columns


def _standard_times(sheet: Sheet, headers: Iterable[str]) -> tuple[np.ndarray, pd.DatetimeIndex]:
    """The numbers of the rows that hold values, and the hour in which each lies, without summer time."""
    stamps, _ = sheet.stamps()
    filled = np.zeros(len(sheet.rows), dtype=bool)
    for header in headers:
        if not filled.all():
            filled |= [any(map(str.isdigit, cell)) for cell in sheet.cells[header]]
    places = np.flatnonzero(filled if filled.any() else ~filled)
    if stamps.is_newest_first:
        places = places[::-1]
    clock, _ = read_clock(stamps.select(places), None)
    standard_s = clock.even_s + (clock.offset_s.min() if clock.is_utc else 0)
    order = np.argsort(places)
    return sheet.rows[places[order]], pd.DatetimeIndex(standard_s[order].astype("datetime64[s]")).floor("h")


def _place_in_year(times: pd.DatetimeIndex) -> pd.Index:
    return times.month * 10_000 + times.day * 100 + times.hour


def _at_times(hourly: pd.DataFrame, times: pd.DatetimeIndex, file: str, notes: Notes) -> pd.DataFrame:
    """A row of `hourly` for each time: its own, or else that of the same place in the year."""
    own = pd.DatetimeIndex(hourly.index)
    places = own.get_indexer(times)
    if (places < 0).any():
        first = pd.Series(np.arange(len(own)), _place_in_year(own)).groupby(level=0).first()
        wanted = _place_in_year(times).to_numpy()
        lacks_leap_day = (wanted // 100 == 229) & ~np.isin(wanted, first.index)
        found = first.reindex(wanted - 100 * lacks_leap_day).to_numpy()
        if np.isnan(found).any():
            cause = (
                f"has {times[np.isnan(found)][0]:%d %B, %H:%M}, but the new profiles run only from "
                f"{own[0]:%Y-%m-%d %H:%M} to {own[-1]:%Y-%m-%d %H:%M}; cut it to their hours, or move it away"
            )
            raise InputError(Fault(cause, file))
        places = found.astype(int)
        notes.add(
            f"The profiles of {own[0].year} are joined to those of {times.min().year} in {file} by their place in the "
            "year, so weekdays and weather do not match"
        )
        if lacks_leap_day.any():
            notes.add("The new profiles have no 29 February, so 28 February is repeated")
    unused = own.delete(np.unique(places))
    if len(unused):
        leap_day_only = (_place_in_year(unused) // 100 == 229).all()
        what = "29 February" if leap_day_only else f"{len(unused):,} h"
        notes.add(f"{file} lacks {what} of the new profiles, which is left out")
    return hourly.iloc[places]
