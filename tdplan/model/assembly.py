"""Gathering families of columns and rows into one labelled matrix."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from tdplan.errors import SolverError
from tdplan.model.families import Rows, Variable
from tdplan.model.inputs import TRANSMISSION, Inputs
from tdplan.model.labels import ABSENT, TIME, Family, Labels
from tdplan.model.program import Program
from tdplan.model.terms import Constant, Relation, Terms, bare


def _flat(values: xr.Variable, sizes: dict[str, int]) -> np.ndarray:
    return values.set_dims(sizes).to_numpy().ravel()


def _joined(parts: list[np.ndarray], dtype: type = float) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype), *parts], dtype=dtype)


def _owned_by_the_matrix(program: Program) -> Program:
    """A row belongs to a system or a stage only if the columns that it touches do, whatever its dimensions say."""
    rows, columns, operation = program.rows, program.columns, ~program.is_investment
    is_shared = program.rows_reaching_out(rows.system, columns.system, np.ones_like(operation))
    stage, entries = rows.stage.copy(), operation[program.matrix.indices]
    stage[program.row_of_entry()[entries]] = columns.stage[program.matrix.indices[entries]]
    stage[program.rows_reaching_out(stage, columns.stage, operation)] = ABSENT
    return replace(program, rows=replace(rows, stage=stage, system=np.where(is_shared, TRANSMISSION, rows.system)))


class Assembly:
    """`tables` has the items of each dimension of assets or places, and `indexes` the labels of every dimension."""

    def __init__(self, inputs: Inputs, declared: frozenset[str]) -> None:
        self.tables, self._declared = dict(inputs.tables), declared
        self.indexes = {index.name: index for index in (*inputs.time, *(t.index for t in self.tables.values()))}
        self._columns: list[tuple[Family, np.ndarray]] = []
        self._rows: list[tuple[Family, np.ndarray]] = []
        self._lower, self._upper, self._integer = list[np.ndarray](), list[np.ndarray](), list[np.ndarray]()
        self._matrices: list[sparse.csr_array] = []
        self._row_lower: list[np.ndarray] = []
        self._row_upper: list[np.ndarray] = []
        self._cost = Terms({})

    @property
    def width(self) -> int:
        return sum(map(len, self._lower))

    def _family(self, declared: Variable | Rows, sizes: dict[str, int]) -> Family:
        known = self._rows if isinstance(declared, Rows) else self._columns
        if any(declared.name == family.declared.name for family, _ in known):
            raise ValueError(f"the model has a family {declared.name!r} already")
        asset = next((dim for dim in sizes if dim in self.tables), None)
        return Family(declared, tuple(self.indexes[dim] for dim in sizes), asset)

    def add_columns(
        self, declared: Variable | Rows, coords: list[pd.Index], lower: Constant, upper: Constant, integer: bool
    ) -> Terms:
        self.indexes |= {index.name: index for index in coords}
        sizes, first = {index.name: len(index) for index in coords}, self.width
        self._lower.append(_flat(bare(lower), sizes))
        self._upper.append(_flat(bare(upper), sizes))
        self._integer.append(np.full(self.width - first, integer))
        self._columns.append((self._family(declared, sizes), np.arange(self.width - first)))
        return Terms.of(first, sizes)

    def add_rows(self, declared: Variable | Rows, relation: Relation, where: xr.DataArray | None) -> None:
        found = relation.terms.sizes | {str(dim): size for dim, size in relation.constant.sizes.items()}
        sizes = {dim: found[dim] for dim in (*TIME, *found) if dim in found}
        matrix, constant = relation.terms.matrix(sizes, self.width), _flat(relation.constant, sizes).astype(float)
        positions = np.arange(len(constant))
        if where is not None:
            positions = positions[_flat(where.variable, sizes)]
            matrix, constant = matrix[positions], constant[positions]
        if not (np.isfinite(matrix.data).all() and np.isfinite(constant).all()):
            raise SolverError(f"{declared.name} has a coefficient that is not a finite number")
        self._rows.append((self._family(declared, sizes), positions))
        self._matrices.append(matrix)
        self._row_lower.append(np.full(len(constant), -np.inf) if relation.sign == "<=" else constant)
        self._row_upper.append(np.full(len(constant), np.inf) if relation.sign == ">=" else constant)

    def add_cost(self, usd: Terms) -> None:
        self._cost += usd.sum(*usd.sizes)

    def reach(self, terms: Terms, items: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        """For each item, the least and the most that its terms can be at any time, by the columns' bounds."""
        sizes = {dim: len(self.indexes[dim]) for dim in TIME} | {items.name: len(items)}
        matrix = terms.matrix(sizes, self.width)
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        ends = np.sort([matrix.data * _joined(bound)[matrix.indices] for bound in (self._lower, self._upper)], axis=0)
        least, most = (np.bincount(row, end, matrix.shape[0]).reshape(-1, len(items)) for end in ends)
        return least.min(axis=0), most.max(axis=0)

    def _locate(self, number: int, family: Family, positions: np.ndarray) -> np.ndarray:
        """The family, stage, period, system and item of each entry. Time comes first among a family's dimensions."""
        own, items = family.own_coords, math.prod(map(len, family.own_coords))
        fields = np.empty((5, *(len(index) for index in family.coords if index.name in TIME), items), np.int32)
        fields[0], fields[1:3], fields[3], fields[4] = number, ABSENT, TRANSMISSION, np.arange(items)
        for axis, index in enumerate(family.coords[: len(family.coords) - len(own)]):
            fields[1 + TIME.index(index.name)] = np.arange(len(index)).reshape(-1, *[1] * (fields.ndim - 2 - axis))
        if family.asset is not None and items:
            stride, count = family.asset_stride
            fields[3] = self.tables[family.asset]["owner"].to_numpy()[np.arange(items) // stride % count]
        fields = fields.reshape(5, -1)
        return fields if len(positions) == fields.shape[1] else fields[:, positions]

    def _labels(self, families: list[tuple[Family, np.ndarray]]) -> Labels:
        located = (self._locate(number, *each) for number, each in enumerate(families))
        family, stage, period, system, item = np.hstack([np.zeros((5, 0), np.int32), *located])
        layout, origin = tuple(each for each, _ in families), np.arange(len(family), dtype=np.int32)
        names = tuple(each.declared.name for each in layout)
        return Labels(names, family, stage, period, system, item, origin, layout, self._declared)

    def program(self) -> Program:
        for matrix in self._matrices:
            matrix.resize(matrix.shape[0], self.width)
        cost = self._cost.matrix({}, self.width).toarray()[0]
        if not np.isfinite(cost).all():
            raise SolverError("the model has a cost that is not a finite number")
        whole = Program(
            matrix=sparse.vstack([sparse.csr_array((0, self.width)), *self._matrices], format="csr"),
            cost=cost,
            lower=_joined(self._lower),
            upper=_joined(self._upper),
            integer=_joined(self._integer, bool),
            row_lower=_joined(self._row_lower),
            row_upper=_joined(self._row_upper),
            columns=self._labels(self._columns),
            rows=self._labels(self._rows),
        )
        return _owned_by_the_matrix(whole)
