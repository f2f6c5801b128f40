"""`result.nc` for a plan on the year, written one block at a time."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from tdplan.results.netcdf import exclusive_writing, write_dataset
from tdplan.results.problem import Problem
from tdplan.results.result_file import result_dataset, with_periods
from tdplan.results.shelf import FolderShelf
from tdplan.solve.year.search import YearSearch

_ADDED_UP = ("transmission_operation_cost", "distribution_operation_cost")


@dataclass(frozen=True, eq=False)
class YearFile:
    problem: Problem
    search: YearSearch

    @cached_property
    def _first_hour(self) -> xr.Dataset:
        """It has the investments, and the layout of all else."""
        model, best = self.search.model, self.search.best
        assert best is not None
        no_duals = np.zeros(model.program.rows.of("bus_balance").sum())
        return result_dataset(self.problem, model, replace(best, bus_duals=no_duals))

    @cached_property
    def outline(self) -> xr.Dataset:
        """All but the operation of the hours."""
        first, year = self._first_hour, self.search.year
        hourly = [name for name, each in first.variables.items() if "period" in each.dims]
        outline = with_periods(first.drop_vars(hourly), year.inputs.periods)
        if year.usd_per_mwh is not None:
            prices = first["response_price"]
            outline["response_price"] = prices.dims, year.usd_per_mwh, prices.attrs
        return outline

    def write(self, path: Path) -> None:
        first, search, shelf = self._first_hour, self.search, self.search.shelf
        assert search.best is not None and isinstance(shelf, FolderShelf)
        write_dataset(self.outline, path)
        blocks, hourly = search.year.inputs.blocks, [str(name) for name in first.data_vars if name not in self.outline]
        with exclusive_writing(), netCDF4.Dataset(path, "a") as file:
            for name in hourly:
                dims = tuple(map(str, first[name].dims))
                chunks = [{"stage": 1, "period": len(blocks[0])}.get(dim, max(first.sizes[dim], 1)) for dim in dims]
                variable = file.createVariable(name, "f8", dims, "zlib", complevel=1, chunksizes=chunks)
                variable.setncatts(first[name].attrs)
                # Each chunk is written once, so a cache would only hold memory.
                variable.set_var_chunk_cache(size=2**20)
            totals = {name: np.zeros(first[name].shape) for name in _ADDED_UP if name in first}
            for hours, stored in zip(blocks, map(shelf.operation, search.best.names), strict=True):
                own = slice(hours[0], hours[-1] + 1) if np.ptp(hours) < len(hours) else hours
                for name in hourly:
                    file[name][tuple(own if dim == "period" else slice(None) for dim in first[name].dims)] = stored[
                        name
                    ]
                totals = {name: total + stored[name] for name, total in totals.items()}
            for name, total in totals.items():
                file[name][:] = total
