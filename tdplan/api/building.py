"""`tdplan build`."""

from collections.abc import Mapping
from pathlib import Path

from tdplan.api.capacity import check_whole_model_fits
from tdplan.api.problems import Source, make_problem
from tdplan.errors import InputError, OutOfMemoryError, out_of_memory_text
from tdplan.files import replace_together, write_text
from tdplan.model import PlanningModel
from tdplan.options import Mode
from tdplan.results.folder import RunFolder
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
    with folder.locked():
        if not force:
            folder.refuse_to_replace("add --force to replace it")
        model = None
        try:
            model = problem.build(write_outages=True)
            save_model(model, folder / "model.nc")
        except MemoryError:
            raise OutOfMemoryError(out_of_memory_text(problem.size_in_words(model, write_outages=True))) from None
        replace_together(dict.fromkeys([folder.checkpoint, *folder.results]))
        write_text(folder.problem, problem.to_json())
        if export is not None:
            export_model(model, Path(export))
    return problem, model
