"""A case's tables as the items of the model's dimensions.

Every item has `name`, `system` and `owner`: the position of its system, or `TRANSMISSION`.
"""

import numpy as np
import pandas as pd

from tdplan.case import Case, by_stage
from tdplan.case.fields import Table

TRANSMISSION = -1


def relabelled(table: pd.DataFrame, dim: str, labels: object = None) -> pd.DataFrame:
    return table.set_axis(pd.Index(table.index if labels is None else labels, dtype=object, name=dim))


def local_label(system: str, name: str) -> str:
    """`system/name`. The system's own slashes are escaped, so that no two labels are the same."""
    return f"{system.replace('%', '%25').replace('/', '%2F')}/{name}"


def of_transmission(case: Case, table: Table, dim: str) -> pd.DataFrame:
    rows = case.table(table.name)
    return relabelled(rows.assign(name=rows.index, system="", owner=TRANSMISSION), dim)


def of_systems(case: Case, table: Table, dim: str) -> pd.DataFrame:
    """One table of every system's network, stacked, with references to other rows as labels."""
    parts = []
    for owner, (system, network) in enumerate(case.systems["network"].items()):
        rows = case.networks[network].table(table.name)
        references = {
            column.name: [local_label(system, name) if name else "" for name in rows[column.name]]
            for column in table.columns
            if column.refers_to
        }
        part = rows.assign(name=rows.index, system=system, owner=owner, **references)
        parts.append(relabelled(part, dim, [local_label(system, name) for name in rows.index]))
    if not parts:
        return relabelled(pd.DataFrame({"name": [], "system": [], "owner": np.array([], int)}), dim)
    return pd.concat([part for part in parts if len(part)] or parts[:1])


def subset(items: pd.DataFrame, rule: str, dim: str) -> pd.DataFrame:
    return relabelled(items.query(rule) if len(items) else items, dim)


def copies(items: pd.DataFrame, counts: object, dim: str) -> pd.DataFrame:
    """Each item so many times, numbered from 1 and labelled `name#number`."""
    repeated = items.loc[items.index.repeat(np.asarray(counts, int))]
    number = repeated.groupby(level=0).cumcount().to_numpy() + 1
    labels = [f"{label}#{k}" for label, k in zip(repeated.index, number, strict=True)]
    return relabelled(repeated.assign(number=number), dim, labels)


def with_units_built(table: pd.DataFrame, built: np.ndarray) -> pd.DataFrame:
    """A table whose rows count their `existing` units, once so many more of each stand."""
    return table.assign(existing=table["existing"] + built.astype(int), max_new=0).query("existing > 0")


def ever(case: Case, items: pd.DataFrame, column: str) -> np.ndarray:
    """The highest value of a column in any stage."""
    return by_stage(items, column, case.settings.horizon.stages).max(axis=0)
