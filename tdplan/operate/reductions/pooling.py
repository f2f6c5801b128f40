"""Pooling like assets: their own rows are summed, and their columns merged where the matrix shows them alike."""

from dataclasses import dataclass

import numpy as np

from tdplan.model import ABSENT, Inputs, Labels, Program, Role, registry
from tdplan.operate.reductions.members import Members, members
from tdplan.operate.reductions.sums import first_alike, hashed, merged_columns, summed_rows


@dataclass(frozen=True, eq=False)
class Pooled:
    """`program` is a relaxation of `source`. For each column of `source`, `position` is its place in `program`.

    `leader` names the first asset of each asset's pool.
    """

    source: Program
    program: Program
    position: np.ndarray
    members: Members
    leader: np.ndarray

    def shared_out(self, pooled_values: np.ndarray) -> np.ndarray:
        """Values for `source`. Of a pool whose integer counts them the first ones run, and they share equally."""
        source, asset = self.source, self.members.of_column
        values, size = pooled_values[self.position], np.bincount(self.position)[self.position]
        order = np.argsort(self.leader, kind="stable")
        rank = np.zeros(len(order) + 1, int)
        rank[order] = np.arange(len(order)) - np.searchsorted(self.leader[order], self.leader[order])
        counts = np.flatnonzero(source.integer & (size > 1))
        running = np.full((len(order) + 1, source.columns.period.max(initial=0) + 2), np.nan)
        running[asset[counts], source.columns.period[counts]] = values[counts].round()
        running = running[asset, source.columns.period]
        running = np.where(np.isnan(running) | (size == 1), size, running)
        values = np.where(size > 1, values / np.maximum(running, 1) * (rank[asset] < running), values)
        return np.where(source.integer, values.round(), values)


def _slots(labels: Labels) -> np.ndarray:
    """What a row or column is to its asset."""
    return hashed(labels.family, labels.stage, labels.period, labels.system, labels.asset_and_rest()[1])


def signatures(program: Program, assets: Members, with_bounds: bool) -> np.ndarray:
    """A number for each asset, the same for those whose operation the matrix cannot tell apart."""
    column_slot, row_slot = _slots(program.columns), _slots(program.rows)
    row, column = program.row_of_entry(), program.matrix.indices
    own = assets.of_column[column] != ABSENT
    row, column, coefficient = row[own], column[own], program.matrix.data[own]
    place = np.where(assets.of_row[row] == ABSENT, row.astype(np.uint64), row_slot[row])
    column_bounds = (program.lower, program.upper) if with_bounds else ()
    row_bounds = (program.row_lower, program.row_upper) if with_bounds else ()
    total = np.zeros(assets.count + 1, np.uint64)
    np.add.at(total, assets.of_column[column], hashed(column_slot[column], place, coefficient))
    np.add.at(total, assets.of_column, hashed(column_slot, program.cost, program.integer, *column_bounds))
    np.add.at(total, assets.of_row, hashed(row_slot, *row_bounds))
    return total[:-1]


def _pooled(program: Program, chosen: np.ndarray, with_bounds: bool, inputs: Inputs | None = None) -> Pooled:
    dims = {dim for component in registry.components() for dim in component.pools}
    assets = members(program, chosen & program.columns.per_family(lambda family: family.asset in dims))
    hint = np.zeros(assets.count)
    for dim in dims:
        if inputs is not None and "pool" in inputs[dim]:
            hint[assets.dim == dim] = inputs[dim]["pool"].to_numpy()[assets.position[assets.dim == dim]]
    leader = first_alike(np.ones(assets.count, bool), signatures(program, assets, with_bounds), hint)
    return with_leaders(program, assets, leader)


def with_leaders(program: Program, assets: Members, leader: np.ndarray) -> Pooled:
    """Each asset pooled with its leader."""
    if (leader == np.arange(assets.count)).all():
        return Pooled(program, program, np.arange(len(program.cost)), assets, leader)
    row_leader, column_leader = (
        first_alike(owner != ABSENT, leader[owner], _slots(labels))
        for owner, labels in ((assets.of_row, program.rows), (assets.of_column, program.columns))
    )
    merged, column_leader = merged_columns(summed_rows(program, row_leader), column_leader)
    position = (np.cumsum(column_leader == np.arange(len(column_leader))) - 1)[column_leader]
    return Pooled(program, merged, position, assets, leader)


def pooled_twins(program: Program) -> Pooled:
    """Identical assets of the transmission grid as one, whose integers count them. That removes their symmetry."""
    return _pooled(program, program.columns.system < 0, with_bounds=True)


def pooled_systems(program: Program, inputs: Inputs) -> Program:
    """In a program of single nodes, each system's loads and assets that differ only in size as one.

    Where a dimension's items have a column `pool`, they must also agree in that.
    """
    program = program.take(~program.rows.having(Role.BY_NODE))
    return _pooled(program, program.columns.system >= 0, with_bounds=False, inputs=inputs).program
