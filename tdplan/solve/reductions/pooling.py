"""Smaller relaxations of the model, made by adding up its rows and columns.

A sum of valid rows is valid, and columns that are alike in every remaining row can be one. So each result is a
relaxation, and no equation is written a second time.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from tdplan.model import ABSENT, Inputs, Labels, Program

NETWORK_COLUMNS = ("closed", "tree_tokens", "voltage_squared", "feeder_flow", "feeder_reactive")
REACTIVE_COLUMNS = ("reactive_import", "local_reactive")
UNIT_COLUMNS = ("on", "output", "reserve", "segment_output")
UNIT_ROWS = ("commitment*", "unit_reserve*", "ramp*")


def _first_alike(labels: Labels, merged: np.ndarray, item: np.ndarray | None = None) -> np.ndarray:
    """For each merged entry the first with its family, stage, period, system and `item`; for any other, itself."""
    leader, members = np.arange(len(labels)), np.flatnonzero(merged)
    key = np.zeros(len(members), np.int64)
    for field in (labels.family, labels.stage, labels.period, labels.system, *([] if item is None else [item])):
        key = key * (int(field.max(initial=0)) + 2) + field[members] + 1
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    leader[members] = members[first][group]
    return leader


def _summing(leader: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """The leaders, and the matrix that adds each one's followers to it."""
    is_leader = leader == np.arange(len(leader))
    ends = (np.cumsum(is_leader)[leader] - 1).astype(np.int32), np.arange(len(leader), dtype=np.int32)
    return is_leader, sparse.csr_array((np.ones(len(leader)), ends), shape=(int(is_leader.sum()), len(leader)))


def _add_rows(program: Program, leader: np.ndarray) -> Program:
    kept, add = _summing(leader)
    matrix = add @ program.matrix
    matrix.eliminate_zeros()
    lower, upper = add @ program.row_lower, add @ program.row_upper
    return replace(program, matrix=matrix, row_lower=lower, row_upper=upper, rows=program.rows[kept])


def _add_columns(program: Program, leader: np.ndarray) -> Program:
    kept, add = _summing(leader)
    return replace(program.take(columns=kept), lower=add @ program.lower, upper=add @ program.upper)


def single_node(program: Program, with_network: np.ndarray | None = None) -> Program:
    """Each distribution system as one node, except in the periods where `with_network[stage, period]` is set.

    Its generators, wind, stations and shift limits stay, and so does its reactive balance where the import alone
    cannot meet it.
    """

    def reduced(labels: Labels) -> np.ndarray:
        timed = labels.period != ABSENT
        return timed if with_network is None else timed & ~with_network[labels.stage, labels.period]

    network = program.columns.of(*NETWORK_COLUMNS) & reduced(program.columns)
    balances = program.rows.of("node_balance", "reactive_balance") & reduced(program.rows)
    dropped = program.rows_touching(network) | (program.rows.of("tree_*") & reduced(program.rows))
    program = program.take(balances | ~dropped, ~network)
    balances = balances[balances | ~dropped]
    program = _add_rows(program, _first_alike(program.rows, balances))

    imports = program.columns.of("reactive_import")
    least, most = (program.matrix @ np.where(imports, bound, 0) for bound in (program.lower, program.upper))
    met = program.rows.of("reactive_balance") & reduced(program.rows)
    met &= (least <= program.row_lower) & (program.row_upper <= most)
    idle = program.columns.of(*REACTIVE_COLUMNS) & program.columns_in(met)
    return program.take(~program.rows_touching(idle), ~idle)


def pooled_loads(program: Program) -> Program:
    """In a program of single nodes, one shift and one lost load for each system."""
    program = program.take(~program.rows.of("lost_load_within_shifted"))
    shifts = program.rows.of("shift_balance")
    # A shift balance is known by the first period of its block.
    block = np.zeros(len(shifts), np.int32)
    sums = program.matrix[shifts]
    block[shifts] = np.minimum.reduceat(program.columns.period[sums.indices], sums.indptr[:-1]) if sums.nnz else 0
    program = _add_rows(program, _first_alike(program.rows, shifts, block))
    alike = program.columns.of("shift", "local_lost_load") & ~program.columns_in(program.rows.of("reactive_balance"))
    return _add_columns(program, _first_alike(program.columns, alike))


def first_twin(inputs: Inputs) -> np.ndarray:
    """For each thermal unit, the position of the first one at its bus with the same data."""
    units = inputs["generator"].drop(columns="name").reset_index(drop=True)
    if units.empty:
        return np.zeros(0, int)
    return (
        pd.Series(units.index).groupby([units[column] for column in units], dropna=False).transform("first").to_numpy()
    )


def pooled_units(program: Program, twin: np.ndarray, segments: int) -> Program:
    """Identical units at a bus as one, whose `on` counts them. It has no symmetry, and is exact but for ramps."""
    if len(twin) == 0:
        return program

    def leaders(labels: Labels, families: tuple[str, ...], by_segment: str) -> np.ndarray:
        of_units, width = labels.of(*families), np.where(labels.of(by_segment), segments, 1)
        unit, segment = np.divmod(np.where(of_units, labels.item, 0), width)
        return _first_alike(labels, of_units, twin[unit] * width + segment)

    program = _add_rows(program, leaders(program.rows, UNIT_ROWS, "commitment_segment"))
    return _add_columns(program, leaders(program.columns, UNIT_COLUMNS, "segment_output"))
