"""Sparse linear expressions on named dimensions. They broadcast by name, and an absent term is always 0.

linopy's own expressions pad every row to the longest, so that one bus with many lines multiplies the memory of all,
and each operation on them costs about 10 ms whatever its size.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

Constant = float | xr.DataArray


def bare(constant: Constant) -> xr.Variable:
    return constant.variable if isinstance(constant, xr.DataArray) else xr.Variable((), constant)


@dataclass(frozen=True, eq=False)
class _Entries:
    """A column and a coefficient for each term, with its position along some dimensions. Along others it repeats."""

    at: dict[str, np.ndarray]
    column: np.ndarray
    coefficient: np.ndarray

    def __getitem__(self, which: np.ndarray) -> "_Entries":
        return _Entries({dim: at[which] for dim, at in self.at.items()}, self.column[which], self.coefficient[which])

    def spread(self, sizes: Mapping[str, int]) -> "_Entries":
        entries = self
        for dim, size in sizes.items():
            if dim not in entries.at:
                count = len(entries.column)
                entries = entries[np.repeat(np.arange(count), size)]
                entries.at[dim] = np.tile(np.arange(size, dtype=np.int32), count)
        return entries

    def times(self, factor: xr.Variable) -> "_Entries":
        entries = self.spread({str(dim): size for dim, size in factor.sizes.items()})
        values = factor.to_numpy()[tuple(entries.at[str(dim)] for dim in factor.dims)]
        product = _Entries(entries.at, entries.column, entries.coefficient * values)
        return product if product.coefficient.all() else product[product.coefficient != 0]

    def mapped(self, dim: str, mapping: sparse.csr_array, onto: str) -> "_Entries":
        """Each term once for every position along `onto` that its row of `mapping` names."""
        first, counts = mapping.indptr[self.at[dim]], np.diff(mapping.indptr)[self.at[dim]]
        source = np.repeat(np.arange(len(counts)), counts)
        entries = self[source]
        del entries.at[dim]
        entries.at[onto] = mapping.indices[(first - (np.cumsum(counts) - counts))[source] + np.arange(len(source))]
        return entries


@dataclass(frozen=True, eq=False)
class Terms:
    """In a product the expression stands on the left."""

    sizes: dict[str, int]
    parts: tuple[_Entries, ...] = ()

    @classmethod
    def of(cls, first_column: int, sizes: dict[str, int]) -> "Terms":
        """A family of consecutive columns."""
        count = math.prod(sizes.values())
        positions = np.indices(tuple(sizes.values()), np.int32).reshape(len(sizes), count)
        columns = np.arange(first_column, first_column + count, dtype=np.int32)
        return cls(sizes, (_Entries(dict(zip(sizes, positions, strict=True)), columns, np.ones(count)),))

    @classmethod
    def total(cls, terms: Iterable["Terms"]) -> "Terms":
        return sum(terms, cls({}))

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(self.sizes | other.sizes, self.parts + other.parts)

    def __neg__(self) -> "Terms":
        return self * -1.0

    def __sub__(self, other: "Terms") -> "Terms":
        return self + -other

    def __mul__(self, factor: Constant) -> "Terms":
        values = bare(factor)
        sizes = self.sizes | {str(dim): size for dim, size in values.sizes.items()}
        return Terms(sizes, tuple(part.times(values) for part in self.parts))

    def __truediv__(self, divisor: Constant) -> "Terms":
        return self * (1 / divisor)

    def __le__(self, limit: Constant) -> "Relation":
        return Relation(self, "<=", bare(limit))

    def __ge__(self, limit: Constant) -> "Relation":
        return Relation(self, ">=", bare(limit))

    def __eq__(self, value: Constant) -> "Relation":  # type: ignore[override]
        return Relation(self, "=", bare(value))

    def sum(self, *dims: str) -> "Terms":
        def kept(by_dim: dict) -> dict:
            return {dim: value for dim, value in by_dim.items() if dim not in dims}

        return Terms(kept(self.sizes), tuple(_Entries(kept(p.at), p.column, p.coefficient) for p in self.parts))

    def summed_into(self, dim: str, sources: np.ndarray, targets: np.ndarray, onto: str, size: int) -> "Terms":
        """Add the entry at each position of `sources` along `dim` to its position of `targets` along `onto`."""
        paired = (sources >= 0) & (targets >= 0)
        ends = sources[paired].astype(np.int32), targets[paired].astype(np.int32)
        mapping = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.sizes[dim], size))
        sizes = {other: count for other, count in self.sizes.items() if other != dim} | {onto: size}
        return Terms(sizes, tuple(p.spread({dim: self.sizes[dim]}).mapped(dim, mapping, onto) for p in self.parts))

    def matrix(self, sizes: Mapping[str, int], width: int) -> sparse.csr_array:
        """A row for each position along these dimensions, the last running fastest. Any other is summed over."""
        rows, columns, coefficients = [np.zeros(0, np.int64)], [np.zeros(0, np.int32)], [np.zeros(0)]
        for part in (part.spread(sizes) for part in self.parts):
            row = np.zeros(len(part.column), np.int64)
            for dim, size in sizes.items():
                row = row * size + part.at[dim]
            rows.append(row)
            columns.append(part.column)
            coefficients.append(part.coefficient)
        ends = np.concatenate(rows).astype(np.int32), np.concatenate(columns)
        matrix = sparse.csr_array((np.concatenate(coefficients), ends), shape=(math.prod(sizes.values()), width))
        matrix.eliminate_zeros()
        return matrix


@dataclass(frozen=True, eq=False)
class Relation:
    terms: Terms
    sign: str
    constant: xr.Variable
