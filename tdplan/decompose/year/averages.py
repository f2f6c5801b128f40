"""A relaxation of the year: the weighted means of the rows and columns of like hours (Jensen's inequality).

A mean of valid rows is valid. It can be written in the columns' means only if all hours of a group have the same
coefficient on each, so a row that fails this test is left out. So are inequalities between hours, such as ramps. An
equality between hours, such as a battery's balance, is averaged over the whole year.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from tdplan.errors import SolverError
from tdplan.model import ABSENT, Labels, Program
from tdplan.model.declarations import Rows

_OF_SOME_HOUR = Rows("investments_for_some_hour")
_FAMILY_BIT, _STAGE_BIT, _PERIOD_BIT = 55, 48, 31
_ROUNDING = 1e-10
_HOW = {"low": np.minimum, "high": np.maximum, "system": np.maximum}


def _keys(labels: Labels, families: Sequence[str], period: np.ndarray, first_stage: int = 0) -> np.ndarray:
    """A number for each row or column, which sorts as the model does. Negative for a family that is not listed."""
    family = pd.Index(families).get_indexer(pd.Index(labels.families))[labels.family].astype(np.int64)
    stage, period = (each.astype(np.int64) + 1 for each in (labels.stage + first_stage, period))
    return family << _FAMILY_BIT | stage << _STAGE_BIT | period << _PERIOD_BIT | labels.item


def _folded(tables: Sequence[pd.DataFrame], *keys: str) -> pd.DataFrame:
    table = pd.concat(tables)
    order = np.lexsort([table[key].to_numpy() for key in reversed(keys)])
    columns = {name: table[name].to_numpy()[order] for name in table.columns}
    first = np.flatnonzero(np.any([np.diff(columns[key], prepend=-2) != 0 for key in keys], axis=0))
    return pd.DataFrame(
        {
            name: each[first] if name in keys else _HOW.get(name, np.add).reduceat(each, first)
            for name, each in columns.items()
        }
    )


def _tightest(rows: pd.DataFrame, matrix: sparse.csr_array) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Of rows with the same coefficients, the one with the highest lower limit and the one with the lowest upper."""
    alike = rows.reset_index(drop=True).groupby(matrix @ np.random.default_rng(0).random(matrix.shape[1]))
    kept = np.union1d(alike["lower"].idxmax(), alike["upper"].idxmin()).astype(int)
    return rows.iloc[kept], matrix[kept]


@dataclass(frozen=True, eq=False)
class Grouping:
    """For each hour of a block its group, or `ABSENT`, and its share of that group and of the year.

    Hours that are not `paid` repeat some that a group has already, so only their own rows count. The families are those
    of the model that the means are written in.
    """

    group: np.ndarray
    of_group: np.ndarray
    of_year: np.ndarray
    paid: bool
    row_families: tuple[str, ...]
    column_families: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Sums:
    """What some blocks add to the means. `low` and `high` are the range of a coefficient or cost among the hours, and
    `share` is how much of its group has it. The hours' rows on investments alone stay as they are."""

    rows: pd.DataFrame
    columns: pd.DataFrame
    entries: pd.DataFrame
    hourly_rows: pd.DataFrame
    hourly_matrix: sparse.csr_array

    @classmethod
    def of(cls, program: Program, grouping: Grouping, stage: int, to_master: sparse.csr_array) -> "Sums":
        """For a program of one stage. `to_master` takes its investments to those of all stages."""
        rows, columns, invests = program.rows, program.columns, program.is_investment
        group, of_group = np.append(grouping.group, ABSENT), np.append(grouping.of_group, 1.0)
        operates, links, is_limit = program.rows_touching(~invests), program.links_periods, program.is_yearly_limit
        is_own = operates & ~links & (group[rows.period] != ABSENT)
        carries = links & (program.row_lower == program.row_upper) & grouping.paid
        of_year = np.append(grouping.of_year, grouping.of_year.sum())
        weight = is_own * of_group[rows.period] + carries * of_year[rows.period] + is_limit * grouping.paid
        row_key = _keys(rows, grouping.row_families, np.where(is_own, group[rows.period], ABSENT), stage)
        used = np.flatnonzero((weight > 0) & (row_key >= 0))
        keys, first, mean_row = np.unique(row_key[used], return_index=True, return_inverse=True)
        mean = sparse.csr_array((weight[used], (mean_row, used)), (len(keys), len(rows)))
        summed = sparse.coo_array(mean @ program.matrix)
        summed.eliminate_zeros()

        column_key, share = (
            _keys(columns, grouping.column_families, group[columns.period], stage),
            of_group[columns.period],
        )
        ratio = summed.data / share[summed.col]
        entries = {"row": keys[summed.row], "column": column_key[summed.col], "total": summed.data}
        entries |= {"share": share[summed.col], "low": ratio, "high": ratio}
        cost = program.cost * grouping.paid / share
        by_column = {"column": column_key, "share": share, "low": cost, "high": cost}
        by_column |= {"lower": program.lower * share, "upper": program.upper * share}
        by_row = {"row": keys, "lower": mean @ program.row_lower, "upper": mean @ program.row_upper}

        hourly = program.take(~operates & (rows.period != ABSENT), invests)
        limits = {"lower": hourly.row_lower, "upper": hourly.row_upper, "stage": hourly.rows.stage + stage}
        return cls(
            pd.DataFrame(by_row | {"system": rows.system[used[first]]}),
            _folded([pd.DataFrame(by_column)[group[columns.period] != ABSENT]], "column"),
            _folded([pd.DataFrame(entries)], "row", "column"),
            *_tightest(pd.DataFrame(limits | {"system": hourly.rows.system}), hourly.matrix @ to_master),
        )

    @classmethod
    def total(cls, parts: Sequence["Sums"]) -> "Sums":
        return cls(
            _folded([part.rows for part in parts], "row"),
            _folded([part.columns for part in parts], "column"),
            _folded([part.entries for part in parts], "row", "column"),
            *_tightest(
                pd.concat([part.hourly_rows for part in parts]),
                sparse.vstack([part.hourly_matrix for part in parts], format="csr"),
            ),
        )

    def _with_columns(self, like: Program, keys: np.ndarray) -> Program:
        """Columns that no hour has are held at 0. Where a cost varies within a group, the least holds for all."""
        own = self.columns.set_index("column").reindex(keys, fill_value=0.0)
        low, high, lower, upper = (own[name].to_numpy() for name in ("low", "high", "lower", "upper"))
        if ((high - low > _ROUNDING * np.abs(high)) & (lower < 0)).any():
            raise SolverError("a variable that may be negative has a cost that differs from hour to hour")
        kept = like.is_investment
        return replace(
            like,
            cost=np.where(kept, like.cost, low),
            lower=np.where(kept, like.lower, lower),
            upper=np.where(kept, like.upper, upper),
        )

    def program(self, like: Program, row_labels: Labels) -> Program:
        """The means, in the columns of a program that has a period for each group. `row_labels` have the families."""
        keys, entries = _keys(like.columns, like.columns.families, like.columns.period), self.entries
        row, column = np.searchsorted(self.rows["row"], entries["row"]), np.searchsorted(keys, entries["column"])
        total, share, low, high = (entries[name].to_numpy() for name in ("total", "share", "low", "high"))
        whole_share = self.columns.set_index("column")["share"].reindex(entries["column"]).to_numpy()
        invests = like.is_investment[column]
        varies = (high - low > _ROUNDING * np.abs(high)) | (share < whole_share * (1 - _ROUNDING))
        holds = np.bincount(row, varies & ~invests, len(self.rows)) == 0
        means = sparse.csr_array((np.where(invests, total, low), (row, column)), (len(self.rows), len(keys)))[holds]

        fixed = like.take(~like.rows_touching(~like.is_investment) & (like.rows.period == ABSENT))
        fixed = fixed.take(np.isin(fixed.rows.families, row_labels.families)[fixed.rows.family])
        rows, hourly = self.rows[holds], self.hourly_rows
        row_key = np.append(rows["row"], _keys(fixed.rows, row_labels.families, fixed.rows.period))
        labels = _labels(row_labels, row_key, np.append(rows["system"], fixed.rows.system))
        placed = _labels(
            row_labels, (hourly["stage"].to_numpy(np.int64) + 1) << _STAGE_BIT, hourly["system"].to_numpy()
        )
        labels = labels.extended(_OF_SOME_HOUR, placed)
        on_investments = self.hourly_matrix @ sparse.eye_array(len(keys), format="csr")[like.is_investment]
        return replace(
            self._with_columns(like, keys),
            matrix=sparse.vstack([means, fixed.matrix, on_investments], format="csr"),
            row_lower=np.concatenate([rows["lower"], fixed.row_lower, hourly["lower"]]),
            row_upper=np.concatenate([rows["upper"], fixed.row_upper, hourly["upper"]]),
            rows=replace(labels, origin=np.arange(len(labels), dtype=np.int32)),
        )


def _labels(like: Labels, keys: np.ndarray, system: np.ndarray) -> Labels:
    def bits(lowest: int, end: int) -> np.ndarray:
        return ((keys & (1 << end) - 1) >> lowest).astype(np.int32)

    return replace(
        like,
        family=bits(_FAMILY_BIT, 63),
        stage=bits(_STAGE_BIT, _FAMILY_BIT) - 1,
        period=bits(_PERIOD_BIT, _STAGE_BIT) - 1,
        item=bits(0, _PERIOD_BIT),
        system=system.astype(np.int32),
        origin=np.arange(len(keys), dtype=np.int32),
    )
