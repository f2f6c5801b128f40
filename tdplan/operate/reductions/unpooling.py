"""From a pool's operation back to that of its assets, where their integers are tied from period to period.

One MILP for a whole pool drowns in its symmetry. So the assets take their schedules one at a time, each such that the
others, still pooled, can do the rest.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.branching import PeriodMips
from tdplan.backend.parametric import independent_parts
from tdplan.backend.slack import with_slack
from tdplan.model import Program
from tdplan.model.declarations import Rows
from tdplan.operate.check import NOISE, broken_rows
from tdplan.operate.reductions.pooling import Pooled

_TOTAL = Rows("pool_total")


def _one_and_the_rest(own: Program, rows: np.ndarray, columns: np.ndarray, matters: np.ndarray) -> Program:
    """Two assets' programs, whose columns that matter pay for missing a total. Those rows are the last."""
    pair, at = own.take(rows[:2].ravel(), columns[:2].ravel()), np.flatnonzero(matters)
    each, none = sparse.eye_array(len(matters), format="csr")[at], np.zeros(len(at))
    program = pair.with_rows(_TOTAL, pair.columns[at], sparse.hstack([each, each], format="csr"), none, none)
    factor = np.where(pair.integer[at], tuning.UNPOOLING_COUNT_FACTOR, tuning.UNPOOLING_OUTPUT_FACTOR)
    price = factor * (np.abs(pair.cost).max() or 1.0)
    return with_slack(program, program.rows.of(_TOTAL.name), np.append(np.zeros(len(pair.rows)), price))


def _schedules(
    own: Program, rows: np.ndarray, columns: np.ndarray, totals: np.ndarray, matters: np.ndarray
) -> Iterator[np.ndarray]:
    """Each asset's values, until one finds none. `rows` and `columns` have a line for each asset."""
    program, mips = _one_and_the_rest(own, rows, columns, matters), PeriodMips()
    width, last = len(totals), None
    gap_usd = tuning.UNPOOLING_GAP * np.abs(own.cost[columns[0]] * totals).sum() / len(columns)

    def ends(of_own: np.ndarray, at: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.concatenate([of_own[at[0]], of_own[at[1:]].sum(axis=0), others])

    for asset in range(len(columns) - 1):
        step = replace(
            program,
            lower=ends(own.lower, columns[asset:], program.lower[2 * width :]),
            upper=ends(own.upper, columns[asset:], program.upper[2 * width :]),
            row_lower=ends(own.row_lower, rows[asset:], totals[matters]),
            row_upper=ends(own.row_upper, rows[asset:], totals[matters]),
        )
        # Most assets of a large pool can do as the last one did.
        found = None if last is None else np.pad(np.append(last, totals - last), (0, len(step.cost) - 2 * width))
        if found is None or not _holds(step, found):
            found = mips.solve(step, gap_usd).values
        if found is None:
            return
        last, totals = found[:width], found[width : 2 * width]
        yield last
    yield totals


def _holds(program: Program, values: np.ndarray) -> bool:
    used = program.matrix @ values
    beyond = (program.lower - values, values - program.upper, program.row_lower - used, used - program.row_upper)
    return max(each.max(initial=0) for each in beyond) <= NOISE


def _lines(owner: np.ndarray, count: int) -> np.ndarray:
    """The positions of each of `count` like assets, which come in the same order for all."""
    return np.argsort(owner, kind="stable").reshape(count, -1)


def unpooled(pooled: Pooled, pooled_values: np.ndarray) -> np.ndarray:
    """Equal shares where the assets' own rows allow them, and otherwise schedules from small MILPs."""
    source, assets, values = pooled.source, pooled.members, pooled.shared_out(pooled_values)
    is_linked = source.integer & source.columns_in(source.links_periods)
    unfit = assets.having(broken_rows(source, values)) & assets.having(columns=is_linked)
    matters = source.integer | source.columns_in(assets.of_row < 0)
    for leader in np.unique(pooled.leader[unfit]):
        is_row, is_column = assets.masks(is_member := pooled.leader == leader)
        if (count := is_member.sum()) == 1:
            continue
        own, places = source.take(is_row).without(~is_column, values[~is_column]), np.flatnonzero(is_column)
        rows, columns = _lines(assets.of_row[is_row], count), _lines(assets.of_column[is_column], count)
        for part_rows, part in independent_parts(own.take(rows[0], columns[0]).matrix):
            at = places[columns[:, part]]
            if len(part_rows) and len(part):
                found = _schedules(own, rows[:, part_rows], columns[:, part], values[at].sum(axis=0), matters[at[0]])
                for place, schedule in zip(at, found, strict=False):
                    values[place] = schedule
    return values
