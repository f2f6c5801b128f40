"""Each distribution system as one node."""

import numpy as np

from tdplan.model import ABSENT, Labels, Program, Role
from tdplan.operate.reductions.sums import first_alike, summed_rows, without_columns


def single_node(program: Program, with_network: np.ndarray | None = None) -> Program:
    """Sum each system's balances, so that its flows cancel, and leave out the network with all that still needs it.

    The periods where `with_network[stage, period]` is set stay whole. The reactive balance stays only where the
    import alone cannot meet it.
    """

    def reduced(labels: Labels) -> np.ndarray:
        timed = (labels.period != ABSENT) & (labels.system >= 0)
        return timed if with_network is None else timed & ~with_network[labels.stage, labels.period]

    rows = program.rows
    balances = rows.of("node_balance", "reactive_balance") & reduced(rows)
    network = program.columns.having(Role.NETWORK | Role.DETAIL) & reduced(program.columns)
    # Most rows of the network go before the sum, which is then quicker.
    kept = balances | ~(program.rows_touching(network) | (rows.having(Role.NETWORK) & reduced(rows)))
    program, rows = program.take(kept), rows[kept]
    program = summed_rows(program, first_alike(balances[kept], rows.family, rows.stage, rows.period, rows.system))
    program = without_columns(program, network)

    imports = program.columns.of("reactive_import")
    least, most = (program.matrix @ np.where(imports, bound, 0) for bound in (program.lower, program.upper))
    met = program.rows.of("reactive_balance") & reduced(program.rows)
    met &= (least <= program.row_lower) & (program.row_upper <= most)
    return without_columns(program, program.columns.having(Role.REACTIVE) & program.columns_in(met))
