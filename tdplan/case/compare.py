"""What differs between two cases, in the words of their files."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from tdplan.case.fields import Table
from tdplan.case.serialise import CASE_TABLES, NETWORK_TABLES
from tdplan.case.settings import SETTINGS_FILE, dotted
from tdplan.case.types import Case, Level

_MOST_PER_TABLE = 20


def _shown(value: object) -> str:
    if value is None or (isinstance(value, tuple) and not value):
        return "unset"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if np.isfinite(value) else "blank"
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return str(list(value) if isinstance(value, tuple) else value)


def _named_rows(frame: pd.DataFrame, table: Table | None) -> pd.DataFrame:
    """The table with a unique name for each row. The profiles have no `table`."""
    if table is None:
        return frame.set_axis([f"hour {number} ({time})" for number, time in enumerate(frame.index, 1)])
    if len(key := table.key) > 1:
        rows = frame[key].itertuples(index=False)
        names = [", ".join(f"{column} {value}" for column, value in zip(key, row, strict=True)) for row in rows]
        return frame.drop(columns=key).set_axis(names).sort_index()
    return frame.set_axis([f"{frame.index.name} {name}" for name in frame.index])


def _table_changes(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    for change, one, other in (("removed", old, new), ("added", new, old)):
        yield from (f"column {name}: {change}" for name in one.columns if name not in other.columns)
        yield from (f"{name}: {change}" for name in one.index[~one.index.isin(other.index)])
    rows = old.index[old.index.isin(new.index)]
    if list(rows) != list(new.index[new.index.isin(rows)]):
        yield "rows: in another order"
    for column in (name for name in old.columns if name in new.columns):
        before, after = old.loc[rows, column].to_numpy(), new.loc[rows, column].to_numpy()
        for row in np.flatnonzero((before != after) & ~(pd.isna(before) & pd.isna(after))):
            yield f"{rows[row]}, column {column}: was {_shown(before[row])}, now {_shown(after[row])}"


def _files(frame: pd.DataFrame, name: str, table: Table | None) -> dict[str, pd.DataFrame]:
    """The rows that each of a table's files holds."""
    if table is None or table.second_name is None:
        return {name: frame}
    is_first, rows = frame["kind"] == name, frame.drop(columns=[column.name for column in table.derived])
    return {name: rows[is_first], table.second_name: rows[~is_first]}


def _without_blank_stages(frame: pd.DataFrame, table: Table | None) -> pd.DataFrame:
    if table is None or table.other_columns:
        return frame
    return frame.drop(columns=[name for name in frame.columns if "@" in name and frame[name].isna().all()])


def _file_changes(old: Level, new: Level, table: str, prefix: str = "") -> list[str]:
    before, after = getattr(old, table), getattr(new, table)
    if before is None or after is None:
        return [] if before is after else [f"{prefix}{table}.csv: {'added' if before is None else 'removed'}"]
    if before.equals(after):
        return []
    declared = next((known for known in old.TABLES if known.name == table), None)
    old_files, new_files = (_files(frame, table, declared) for frame in (before, after))
    lines = []
    for file in old_files:
        rows = (_named_rows(_without_blank_stages(files[file], declared), declared) for files in (old_files, new_files))
        changes = list(_table_changes(*rows))
        if changes[_MOST_PER_TABLE:]:
            changes[_MOST_PER_TABLE:] = [f"and {len(changes) - _MOST_PER_TABLE:,} more changes"]
        lines += [f"{prefix}{file}.csv, {change}" for change in changes]
    return lines


def differences(old: Case, new: Case) -> list[str]:
    """One line for each change. Where a case came from, and its warnings, do not count."""
    before, after = dotted(asdict(old.settings)), dotted(asdict(new.settings))
    changes = [
        f"{SETTINGS_FILE}, {key}: was {_shown(before.get(key))}, now {_shown(after.get(key))}"
        for key in before | after
        if before.get(key) != after.get(key)
    ]
    for table in CASE_TABLES:
        changes += _file_changes(old, new, table)
    for name in old.networks | new.networks:
        if name in old.networks and name in new.networks:
            for table in NETWORK_TABLES:
                changes += _file_changes(old.networks[name], new.networks[name], table, f"networks/{name}/")
        else:
            changes.append(f"networks/{name}: {'added' if name in new.networks else 'removed'}")
    return changes
