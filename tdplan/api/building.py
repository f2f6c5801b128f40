"""`tdplan build`."""

from collections.abc import Mapping
from pathlib import Path

from tdplan.api.capacity import check_whole_model_fits
from tdplan.api.problems import Source, make_problem
from tdplan.errors import InputError, OutOfMemoryError, out_of_memory_text
from tdplan.model import PlanningModel
from tdplan.options import Mode
from tdplan.results.folder import RunFolder
from tdplan.results.keeping import claimed
from tdplan.results.model_file import save_model
from tdplan.results.problem import Problem
from tdplan.results.saving import check_export_name, export_model


def build_run(
    case: Source,
    output: str | Path,
    *,
    periods: str | Path | None = None,
    mode: str | None = None,
    demand_response: bool | None = None,
    overrides: Mapping[str, object] | None = None,
    export: str | Path | None = None,
    force: bool = False,
) -> tuple[Problem, PlanningModel]:
    """Write `model.nc` into a run's folder for `solve_case` to take up, and export MPS or LP if asked."""
    if export is not None:
        check_export_name(Path(export))
    problem = make_problem(case, periods=periods, mode=mode, demand_response=demand_response, overrides=overrides)
    if problem.mode == Mode.SEQUENTIAL:
        raise InputError("--mode sequential is several models, so it cannot be built; give it to `tdplan solve`")
    check_whole_model_fits(problem, "`build`")
    folder = RunFolder(Path(output))
    with claimed(folder, problem, resume=False, force=force):
        model = None
        try:
            model = problem.build(write_outages=True)
            save_model(model, folder.model)
        except MemoryError:
            raise OutOfMemoryError(out_of_memory_text(problem.size_in_words(model, write_outages=True))) from None
    if export is not None:
        export_model(model, Path(export))
    return problem, model
