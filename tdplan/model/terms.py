"""Linear expressions on named dimensions, which become one linopy constraint per family.

Each operation on linopy's own expressions costs about 10 ms whatever its size, which adds up to five seconds for this
model. These broadcast by name in the same way, and an absent term is always 0, never an absent row.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

TERM = "_term"
Constant = float | xr.DataArray


def _bare(constant: Constant) -> xr.Variable:
    return constant.variable if isinstance(constant, xr.DataArray) else xr.Variable((), constant)


@dataclass(frozen=True, eq=False)
class Terms:
    """A sum of parts, each linopy's labels times coefficients. A label of -1 is no term, and `TERM` is summed over.

    In a product the expression stands on the left.
    """

    parts: tuple[tuple[xr.Variable, xr.Variable], ...]

    @classmethod
    def of(cls, labels: xr.DataArray) -> "Terms":
        return cls(((labels.variable, _bare(1.0)),))

    @classmethod
    def total(cls, terms: Iterable["Terms"]) -> "Terms":
        return cls(tuple(part for each in terms for part in each.parts))

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(self.parts + other.parts)

    def __neg__(self) -> "Terms":
        return self * -1.0

    def __sub__(self, other: "Terms") -> "Terms":
        return self + -other

    def __mul__(self, factor: Constant) -> "Terms":
        return Terms(tuple((labels, coefficients * _bare(factor)) for labels, coefficients in self.parts))

    def __truediv__(self, divisor: Constant) -> "Terms":
        return self * (1 / divisor)

    def __le__(self, limit: Constant) -> "Relation":
        return Relation(self, "<=", _bare(limit))

    def __ge__(self, limit: Constant) -> "Relation":
        return Relation(self, ">=", _bare(limit))

    def __eq__(self, value: Constant) -> "Relation":  # type: ignore[override]
        return Relation(self, "=", _bare(value))

    @property
    def sizes(self) -> dict[str, int]:
        return {str(d): size for part in self.parts for array in part for d, size in array.sizes.items() if d != TERM}

    def _spread(self, kept: dict[str, int]) -> Iterable[list[np.ndarray]]:
        """Each part's labels and coefficients along the `kept` dimensions, with all others in a last axis."""
        for part in self.parts:
            sizes = kept | {dim: size for array in part for dim, size in array.sizes.items() if dim not in kept}
            yield [array.set_dims(sizes).to_numpy().reshape(*kept.values(), -1) for array in part]

    def arrays(self, sizes: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
        """Labels and coefficients along these dimensions and then `TERM`. Any other dimension is summed over."""
        labels, coefficients = zip(*self._spread(sizes), strict=True)
        return np.concatenate(labels, axis=-1), np.concatenate(coefficients, axis=-1, dtype=float)

    def sum(self, *dims: str) -> "Terms":
        kept = {dim: size for dim, size in self.sizes.items() if dim not in dims}
        labels, coefficients = (xr.Variable((*kept, TERM), array) for array in self.arrays(kept))
        return Terms(((labels, coefficients),))

    def summed_into(self, dim: str, members: np.ndarray, onto: str) -> "Terms":
        """For each row of `members`, the sum of the entries at those positions along `dim`; -1 is no position."""
        others = {other: size for other, size in self.sizes.items() if other != dim}
        taken = []
        for array, padding in zip(self.arrays(others | {dim: self.sizes[dim]}), (-1, 0), strict=True):
            values = array.take(members, axis=-2)
            values[..., members < 0, :] = padding
            taken.append(xr.Variable((*others, onto, TERM), values.reshape(*values.shape[:-2], -1)))
        return Terms(((taken[0], taken[1]),))


@dataclass(frozen=True, eq=False)
class Relation:
    terms: Terms
    sign: str
    constant: xr.Variable
