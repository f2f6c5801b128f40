"""What differs between two cases, in the words of their files."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from tdplan.case import schema
from tdplan.case.serialise import CASE_TABLES, NETWORK_TABLES
from tdplan.case.settings import SETTINGS_FILE
from tdplan.case.types import Case, Settings

_MOST_PER_TABLE = 20


def _shown(value: object) -> str:
    if value is None:
        return "unset"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if np.isfinite(value) else "blank"
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return str(list(value) if isinstance(value, tuple) else value)


def _dotted(settings: Settings) -> dict[str, object]:
    keys: dict[str, object] = {}
    for name, value in asdict(settings).items():
        keys |= {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else {name: value}
    return keys


def _named_rows(frame: pd.DataFrame, table: str) -> pd.DataFrame:
    """The table with a unique name for each row."""
    if table == "prices":
        keys = frame[schema.PRICES.key].itertuples(index=False)
        names = [f"system {system}, stage {stage}, period {period}" for system, stage, period in keys]
        return frame.drop(columns=schema.PRICES.key).set_axis(names).sort_index()
    if table == "profiles":
        return frame.set_axis([f"hour {number} ({time})" for number, time in enumerate(frame.index, 1)])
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


def _file_changes(old: object, new: object, table: str, prefix: str = "") -> list[str]:
    file, before, after = f"{prefix}{table}.csv", getattr(old, table), getattr(new, table)
    if before is None or after is None:
        return [] if before is after else [f"{file}: {'added' if before is None else 'removed'}"]
    if before.equals(after):
        return []
    changes = list(_table_changes(_named_rows(before, table), _named_rows(after, table)))
    if changes[_MOST_PER_TABLE:]:
        changes[_MOST_PER_TABLE:] = [f"and {len(changes) - _MOST_PER_TABLE:,} more changes"]
    return [f"{file}, {change}" for change in changes]


def differences(old: Case, new: Case) -> list[str]:
    """One line for each change. Where a case came from, and its warnings, do not count."""
    before, after = _dotted(old.settings), _dotted(new.settings)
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
