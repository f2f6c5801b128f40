"""Pooling assets that differ only in size. In an LP that loses nothing: each does its share of what the pool does."""

from dataclasses import dataclass, replace

import numpy as np

from tdplan.model import ABSENT, Program, registry
from tdplan.operate.reductions.members import members
from tdplan.operate.reductions.pooling import signatures, with_leaders
from tdplan.operate.reductions.sums import first_alike


@dataclass(frozen=True, eq=False)
class InProportion:
    """Each column of the source, times its `scale`, is its `share` of the column of `program` at its `position`."""

    program: Program
    position: np.ndarray
    scale: np.ndarray
    share: np.ndarray

    def shared_out(self, pooled_values: np.ndarray) -> np.ndarray:
        return pooled_values[self.position] * self.share / self.scale

    def summed(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.position, values * self.scale)


def pooled_in_proportion(program: Program) -> InProportion:
    """The LP relaxation of a program with no investments, with assets as one if their coefficients and costs are the
    same and their bounds in proportion. It tries the kinds that ask for pooling and those that link periods."""
    layout, entries = program.columns.layout, program.matrix.indices
    dims: set[str | None] = {dim for component in registry.components() for dim in component.pools}
    dims |= {
        layout[number].asset for number in np.unique(program.columns.family[program.columns_in(program.links_periods)])
    }
    assets = members(program, program.columns.per_family(lambda family: family.asset in dims))

    # A column that only its asset's rows touch, such as an on-off state, has the size in its coefficients.
    scale = np.zeros(len(program.cost))
    np.maximum.at(scale, entries, np.abs(program.matrix.data))
    scale[(scale == 0) | (assets.of_column == ABSENT) | program.columns_in(assets.of_row == ABSENT)] = 1
    matrix = program.matrix.copy()
    matrix.data /= scale[entries]
    lp = replace(
        program.relaxed(),
        matrix=matrix,
        cost=program.cost / scale,
        lower=program.lower * scale,
        upper=program.upper * scale,
    )

    owners = {
        "lower": assets.of_column,
        "upper": assets.of_column,
        "row_lower": assets.of_row,
        "row_upper": assets.of_row,
    }
    size = np.zeros(assets.count + 1)
    for name, owner in owners.items():
        bound = np.abs(getattr(lp, name))
        np.maximum.at(size, owner, np.where(bound < np.inf, bound, 0))
    size[size == 0] = 1
    # Rounded, so that the division's last digits do not tell like assets apart.
    per_size = replace(lp, **{name: (getattr(lp, name) / size[owner]).round(12) for name, owner in owners.items()})
    pooled = with_leaders(lp, assets, first_alike(np.ones(assets.count, bool), signatures(per_size, assets, True)))
    size = size[assets.of_column]
    return InProportion(
        pooled.program, pooled.position, scale, size / np.bincount(pooled.position, size)[pooled.position]
    )
