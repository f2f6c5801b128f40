"""From a pool's operation back to that of its assets, where their integers are tied from period to period."""

import numpy as np
from scipy import sparse

from tdplan import tuning
from tdplan.backend.highs import solve_milp
from tdplan.backend.slack import with_slack
from tdplan.model import Program
from tdplan.model.declarations import Rows
from tdplan.operate.check import broken_rows
from tdplan.operate.reductions.pooling import Pooled

_TOTAL = Rows("pool_total")


def _schedule(own: Program, position: np.ndarray, totals: np.ndarray, matters: np.ndarray) -> np.ndarray | None:
    """The cheapest operation within the assets' own rows whose columns that matter add up to the pool's."""
    columns = np.flatnonzero(matters)
    pooled, first, row = np.unique(position[columns], return_index=True, return_inverse=True)
    sums = sparse.csr_array((np.ones(len(columns)), (row, columns)), (len(pooled), len(own.cost)))
    program = own.with_rows(_TOTAL, own.columns[columns[first]], sums, totals[pooled], totals[pooled])
    factor = np.where(own.integer[columns[first]], tuning.UNPOOLING_COUNT_FACTOR, tuning.UNPOOLING_OUTPUT_FACTOR)
    price = factor * (np.abs(own.cost).max() or 1.0)
    elastic = with_slack(program, program.rows.of(_TOTAL.name), np.append(np.zeros(len(own.rows)), price))
    found = solve_milp(elastic, gap=tuning.UNPOOLING_GAP, nodes=tuning.UNPOOLING_NODES)
    return None if found.values is None else found.values[: len(own.cost)]


def unpooled(pooled: Pooled, pooled_values: np.ndarray) -> np.ndarray:
    """Equal shares where the assets' own rows allow them, and otherwise a schedule from a small MILP."""
    source, assets, values = pooled.source, pooled.members, pooled.shared_out(pooled_values)
    is_linked = source.integer & source.columns_in(source.links_periods)
    unfit = assets.having(broken_rows(source, values)) & assets.having(columns=is_linked)
    matters = source.integer | source.columns_in(assets.of_row < 0)
    for leader in np.unique(pooled.leader[unfit]):
        rows, columns = assets.masks(pooled.leader == leader)
        own = source.take(rows).without(~columns, values[~columns])
        if (found := _schedule(own, pooled.position[columns], pooled_values, matters[columns])) is not None:
            values[columns] = found
    return values
