"""A program as a linopy model, which is how users get it. Its rows stay sparse."""

import json

import linopy
import numpy as np
import xarray as xr
from linopy.constraints import CSRConstraint, Grid
from scipy import sparse

from tdplan.model.labels import TIME, Family, Labels
from tdplan.model.program import Program

# linopy drops a row with no variable, even an impossible one. A variable fixed at 0 keeps it.
ZERO = "zero"


class _DraftRows(CSRConstraint):
    """Rows that netCDF's classic format can hold, which has no lists of names."""

    def to_netcdf_ds(self) -> xr.Dataset:
        dataset = super().to_netcdf_ds()
        return dataset.assign_attrs(coord_dims=json.dumps(dataset.attrs["coord_dims"]))


def _positions(family: Family, labels: Labels) -> np.ndarray:
    """Where each row stands in the flattened grid of its family."""
    position, own = np.zeros(len(labels), np.int64), int(np.prod([len(index) for index in family.own_coords]))
    for index in family.coords:
        if index.name in TIME:
            position = position * len(index) + getattr(labels, index.name).clip(min=0)
    return position * own + labels.item


def as_linopy(program: Program, draft: bool = False) -> linopy.Model:
    """A `draft` is only for writing in the classic format. Each `coord_dims` attribute is then JSON."""
    model = linopy.Model()
    model.add_variables(0.0, 0.0, name=ZERO)
    for number, family in enumerate(program.columns.layout):
        own, shape = program.columns.family == number, [len(index) for index in family.coords]
        lower, upper = (xr.DataArray(end[own].reshape(shape), family.coords) for end in (program.lower, program.upper))
        model.add_variables(lower, upper, name=family.declared.name, integer=bool(program.integer[own].any()))
    for number, family in enumerate(program.rows.layout):
        part = program.take(np.flatnonzero(program.rows.family == number))
        is_empty = np.diff(part.matrix.indptr) == 0
        matrix = sparse.hstack([sparse.csr_array(is_empty[:, None] * 1.0), part.matrix], format="csr")
        has_lower, has_upper = np.isfinite(part.row_lower).all(), np.isfinite(part.row_upper).all()
        sign = "=" if has_lower and has_upper else ">=" if has_lower else "<="
        constant, grid = part.row_lower if has_lower else part.row_upper, Grid.from_coords(family.coords)
        rows, name = (matrix, _positions(family, part.rows), constant, sign, grid, model), family.declared.name
        added = model.add_constraints(CSRConstraint(*rows), name=name, freeze=True)
        if draft:
            model.constraints.add(_DraftRows(*rows, name, added.range[0]))
    paid = np.append(0, np.flatnonzero(program.cost) + 1)
    objective = xr.Dataset({"vars": ("_term", paid), "coeffs": ("_term", np.append(1.0, program.cost)[paid])})
    model.add_objective(linopy.LinearExpression(objective, model))
    return model
