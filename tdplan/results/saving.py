"""Writing a solve to its folder: as it goes, and at its end."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from tdplan.case.sheets.formulas import without_formulas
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
from tdplan.results.summary import Summary
from tdplan.results.year_file import YearFile
from tdplan.solve.lp.highs import write_program
from tdplan.solve.rounds import Rounds
from tdplan.solve.year.search import YearSearch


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


def save_results(problem: Problem, rounds: Rounds | None, summary: Summary, folder: RunFolder) -> None:
    """Replace an earlier solve's results all at once, so that a failure leaves them whole."""
    writers: dict[Path, Callable[[Path], object] | None] = dict.fromkeys(folder.results)
    if rounds is not None:
        with replacing(folder.checkpoint) as path:
            write_checkpoint(rounds, summary.method, path)
        search = rounds.search
        writers[folder / "benders.nc"] = partial(write_dataset, benders_dataset(search))
        if search.best is not None:
            if isinstance(search, YearSearch):
                file = YearFile(problem, search)
                result, writers[folder / "result.nc"] = file.outline, file.write
            else:
                result = result_dataset(problem, search.model, search.best)
                writers[folder / "result.nc"] = partial(write_dataset, result)
            writers[folder / "plan.csv"] = partial(write_plan, plan_table(result))
            if "response_price" in result:
                prices = (
                    result["response_price"].transpose("system", "stage", "period").to_series().rename("usd_per_mwh")
                )
                writers[folder / "prices.csv"] = partial(without_formulas(prices.reset_index()).to_csv, index=False)
    writers[folder / "summary.json"] = summary.write
    replace_together(writers)
