"""Writing a solve to its folder: as it goes, and at its end. `keeping` decides what may be written."""

import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
import xarray as xr

from tdplan.backend.highs import write_program
from tdplan.case.sheets.formulas import without_formulas
from tdplan.decompose.rounds import Rounds
from tdplan.decompose.year.search import YearSearch
from tdplan.errors import Fault, InputError
from tdplan.files import replace_together, replacing
from tdplan.model import PlanningModel
from tdplan.results.benders_file import benders_dataset
from tdplan.results.checkpoint import write_checkpoint
from tdplan.results.folder import RunFolder
from tdplan.results.netcdf import write_dataset
from tdplan.results.plan import plan_table, write_plan
from tdplan.results.problem import Problem
from tdplan.results.result_file import result_dataset
from tdplan.results.run import Run
from tdplan.results.summary import Summary
from tdplan.results.year_file import YearFile

Writers = dict[Path, Callable[[Path], object] | None]


def _plain_names(names: list[str]) -> list[str]:
    """Names that MPS and LP readers take: `on(1,3,coal)`. Any that become the same are numbered."""
    plain = pd.Series(
        [re.sub(r"[^\w(),.]", "_", name.replace("[", "(").replace("]", ")"), flags=re.ASCII)[:200] for name in names],
        dtype=object,
    )
    return list(plain.where(~plain.duplicated(keep=False), plain + "_" + plain.index.astype(str)))


def check_export_name(path: Path) -> None:
    if path.suffix not in (".mps", ".lp"):
        raise InputError(Fault("--export needs a name that ends in .mps or .lp", str(path)))


def export_model(model: PlanningModel, path: Path) -> None:
    program = model.program
    columns, rows = model.column_names(program.columns.origin), model.row_names(program.rows.origin)
    with replacing(path) as partial_path:
        write_program(program, _plain_names(columns), _plain_names(rows), partial_path)


def save_progress(rounds: Rounds, method: str, folder: RunFolder) -> None:
    with replacing(folder.checkpoint) as path:
        write_checkpoint(rounds, method, path)
    with replacing(folder / "benders.nc") as path:
        write_dataset(benders_dataset(rounds.search), path)


def write_summary(folder: RunFolder, summary: Summary) -> Run:
    with replacing(folder.summary) as path:
        summary.write(path)
    return Run(folder.path, summary)


def _table_writers(result: xr.Dataset, folder: RunFolder) -> Writers:
    writers: Writers = {folder / "plan.csv": partial(write_plan, plan_table(result))}
    if "response_price" in result:
        prices = result["response_price"].transpose("system", "stage", "period").to_series().rename("usd_per_mwh")
        writers[folder / "prices.csv"] = partial(without_formulas(prices.reset_index()).to_csv, index=False)
    return writers


def write_missing_tables(result: xr.Dataset, folder: RunFolder) -> None:
    replace_together({path: write for path, write in _table_writers(result, folder).items() if not path.exists()})


@dataclass(frozen=True, eq=False)
class Results:
    """What one solve found, not yet saved. There are no `rounds` if the stop came before the model was ready."""

    problem: Problem
    rounds: Rounds | None
    summary: Summary

    @cached_property
    def _result_and_writer(self) -> tuple[xr.Dataset | None, Callable[[Path], object] | None]:
        search = self.rounds.search if self.rounds else None
        if search is None or search.best is None:
            return None, None
        if isinstance(search, YearSearch):
            file = YearFile(self.problem, search)
            return file.outline, file.write
        result = result_dataset(self.problem, search.model, search.best)
        return result, partial(write_dataset, result)

    @property
    def result(self) -> xr.Dataset | None:
        """Of a solve by blocks, it lacks the operation of the hours."""
        return self._result_and_writer[0]

    @cached_property
    def plan(self) -> pd.DataFrame | None:
        return None if self.result is None else plan_table(self.result)

    def write(self, folder: RunFolder, summary: Summary, verification: Path | None = None) -> Run:
        """Replace the folder's results all at once, so that a failure leaves them whole."""
        writers: Writers = dict.fromkeys(path for path in folder.results if path.name != "benders.nc")
        result, writers[folder / "result.nc"] = self._result_and_writer
        if result is not None:
            writers |= _table_writers(result, folder)
        if verification is not None:
            writers[folder / "verify.nc"] = partial(shutil.copyfile, verification)
        folder.path.mkdir(exist_ok=True)
        replace_together(writers | {folder.summary: summary.write})
        return Run(folder.path, summary)
