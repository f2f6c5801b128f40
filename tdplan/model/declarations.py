"""What an asset, a network or a policy declares beside its equations. Other layers read this and the matrix."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import xarray as xr

from tdplan.model.builder import Builder
from tdplan.model.families import Investment, Role, Rows, Variable
from tdplan.model.inputs import Inputs, TableMaker

__all__ = ["Component", "Investment", "Role", "Rows", "Variable"]


@dataclass(frozen=True)
class Component:
    """An asset, a network or a policy.

    `tables` gives the items of each dimension that it brings. `add` writes its columns and rows, if the dimension
    `needs` has items. `derive` computes further results from the solved variables. `pools` names the dimensions whose
    like items are worth pooling; the matrix decides which are alike.
    """

    name: str
    add: Callable[[Builder], None]
    needs: str | None = None
    tables: TableMaker = lambda case: {}
    variables: tuple[Variable, ...] = ()
    investments: tuple[Investment, ...] = ()
    rows: tuple[Rows, ...] = ()
    derive: Callable[[Inputs, Mapping[str, xr.DataArray]], Mapping[str, xr.DataArray]] = lambda inputs, found: {}
    pools: tuple[str, ...] = ()

    @property
    def declarations(self) -> tuple[Variable | Rows, ...]:
        return (*(each.variable for each in self.investments), *self.variables, *self.rows)
