"""A finished run, read back from its folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from tdplan.errors import Fault, InputError
from tdplan.results import benders_file, findings, result_file
from tdplan.results.folder import RunFolder
from tdplan.results.netcdf import read_dataset
from tdplan.results.plan import plan_table
from tdplan.results.problem import Problem
from tdplan.results.summary import Summary


@dataclass(frozen=True, eq=False)
class Run:
    """A saved run. `summary` has the keys of `summary.json` as attributes, and each other part is read when first used.
    `result` and `plan` are None for a run that found no plan.

    The large variables of `result` stay in the file, and are read each time that they are used.
    """

    folder: Path
    summary: Summary

    @cached_property
    def result(self) -> xr.Dataset | None:
        if self.summary.total_cost_usd is None:
            return None
        path = self.folder / "result.nc"
        return result_file.upgraded(read_dataset(path, result_file.FORMAT_VERSION), path)

    @cached_property
    def problem(self) -> Problem:
        if self.result is None:
            return RunFolder(self.folder).read_problem()
        return result_file.stored_problem(self.result, self.folder / "result.nc")

    @cached_property
    def plan(self) -> pd.DataFrame | None:
        return None if self.result is None else plan_table(self.result)

    @cached_property
    def benders(self) -> xr.Dataset | None:
        path = self.folder / "benders.nc"
        return read_dataset(path, benders_file.FORMAT_VERSION) if path.exists() else None

    @cached_property
    def verification(self) -> xr.Dataset | None:
        path = self.folder / "verify.nc"
        return findings.upgraded(read_dataset(path, findings.FORMAT_VERSION)) if path.exists() else None


def open_run(folder: str | Path) -> Run:
    """The run that a solve saved in this folder, by this release or an earlier one."""
    place = RunFolder(Path(folder))
    if not (place / "summary.json").is_file():
        unfinished = f"has no result yet; run `tdplan {place.command} {folder} --resume`"
        raise InputError(Fault(unfinished if place.is_run else "is not a run: it has no summary.json", str(folder)))
    return Run(place.path, Summary.read(place / "summary.json"))
