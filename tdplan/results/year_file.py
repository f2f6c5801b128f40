"""`result.nc` for a plan on the year, written one block at a time."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from tdplan.decompose.year.search import YearSearch
from tdplan.results.block_store import FolderStore
from tdplan.results.netcdf import exclusive_writing, write_dataset
from tdplan.results.problem import Problem
from tdplan.results.result_file import result_dataset, with_periods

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
        first, search, store = self._first_hour, self.search, self.search.store
        assert search.best is not None and isinstance(store, FolderStore)
        write_dataset(self.outline, path)
        blocks = [block for own in search.year.blocks for block in own]
        hourly = [str(name) for name in first.data_vars if name not in self.outline]
        with exclusive_writing(), netCDF4.Dataset(path, "a") as file:
            for name in hourly:
                dims = tuple(map(str, first[name].dims))
                chunks = [
                    {"stage": 1, "period": len(search.year.inputs.blocks[0])}.get(dim, max(first.sizes[dim], 1))
                    for dim in dims
                ]
                variable = file.createVariable(name, "f8", dims, "zlib", complevel=1, chunksizes=chunks)
                variable.setncatts(first[name].attrs)
                # Each chunk is written once, so a cache would only hold memory.
                variable.set_var_chunk_cache(size=2**20)
            totals = {name: np.zeros(first[name].shape) for name in _ADDED_UP if name in first}
            for block, stored in zip(blocks, map(store.operation, search.best.names), strict=True):
                hours = (
                    slice(block.hours[0], block.hours[-1] + 1)
                    if np.ptp(block.hours) < len(block.hours)
                    else block.hours
                )
                place = {"stage": slice(block.stage, block.stage + 1), "period": hours}
                for name in hourly:
                    file[name][tuple(place.get(str(dim), slice(None)) for dim in first[name].dims)] = stored[name]
                for name, total in totals.items():
                    total[block.stage] += stored[name][0]
            for name, total in totals.items():
                file[name][:] = total
