"""`tdplan plan`: an early plan on a few hours, then one that holds in every hour and under AC, and its report."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import xarray as xr

from tdplan import tuning
from tdplan.api.job import Progress
from tdplan.api.problems import Source, early_problem, make_plan_problem
from tdplan.api.reporting import write_html_report
from tdplan.api.session import Session, opened_session
from tdplan.api.verifying import verify_and_save
from tdplan.backend.stop import Stop
from tdplan.decompose.year.search import YearSearch
from tdplan.files import replacing
from tdplan.options import EARLY_PLAN_SAVED, Effort, Tolerances
from tdplan.results.folder import remove
from tdplan.results.keeping import NOT_PASSED, save_run, saved_run
from tdplan.results.netcdf import write_dataset
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.saving import Results, write_summary


def _findings(session: Session, run: Run, found: Results, tolerances: Tolerances) -> xr.Dataset:
    """Save `verify.nc`. A solve has checked each block under AC as it operated it, so its plan needs no second pass."""
    from tdplan.verify.verification import Verification  # power-grid-model is slow to import.

    search, path = found.rounds and found.rounds.search, run.folder / "verify.nc"
    if path.exists() or not isinstance(search, YearSearch) or search.cost_usd != run.summary.total_cost_usd:
        return verify_and_save(run, None, tolerances, session.effort.workers, session.stop, lambda _: None)
    verification = Verification(run, None, tolerances)
    verification.take(search.figures_of_best())
    with replacing(path) as draft:
        write_dataset(findings := verification.findings(""), draft)
    return findings


def _plan_early(session: Session, problem: Problem, periods: str | Path | None) -> Run | None:
    """Save an early plan, if the folder needs one. Gives the run only if that proves the problem infeasible."""
    folder, saved, is_small = session.folder, saved_run(session.folder), not problem.is_solved_by_blocks
    # A small problem's early solve also gives the bound, so it is made again if it was stopped.
    if folder.checkpoint.exists() or (saved and saved.plan is not None and not (saved.summary.is_early and is_small)):
        return None
    gap = session.effort.gap if is_small else max(session.effort.gap, tuning.EARLY_GAP)
    early = session.solve_aside(early_problem(problem, periods), gap, math.inf if is_small else tuning.EARLY_S)
    if early.summary.status == "infeasible" and is_small:
        return save_run(folder, Results(problem, None, replace(early.summary, is_early=False)))
    if early.summary.total_cost_usd is not None:
        session.show_activity(save_run(folder, early).summary, EARLY_PLAN_SAVED)
    return None


def plan_in(session: Session, problem: Problem, early_periods: str | Path | None = None) -> Run:
    """The session's folder is claimed for the problem, and has all that earlier starts found."""
    assert problem.ac is not None
    folder = session.folder
    # No kill may leave the page of one plan beside the files of another.
    remove(folder.report)
    if infeasible := _plan_early(session, problem, early_periods):
        return infeasible
    run = save_run(folder, found := session.solve(problem))
    summary = run.summary
    is_checked = run.result is not None and not summary.is_early
    if is_checked and not _findings(session, run, found, problem.ac).attrs["passed"] and summary.status == "optimal":
        summary = replace(summary, status=session.stop.status, reasons=[NOT_PASSED, *summary.reasons])
    run = write_summary(folder, replace(summary, seconds=session.seconds))
    if run.result is not None:
        session.show_activity(run.summary, "writing the report")
        write_html_report([run], folder.report, force=True)
    return run


def plan_case(
    case: Source,
    output: str | Path | None = None,
    *,
    gap: float = Effort.gap,
    time_limit_s: float | None = None,
    periods: str | Path | None = None,
    block_hours: int | None = None,
    mode: str | None = None,
    demand_response: bool | None = None,
    plan: str | Path | None = None,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    force: bool = False,
    tolerances: Tolerances | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Run:
    """Plan a case so that it passes `verify`, save the run, and write its `report.html`. The options are those of the
    command.

    `Run.summary.status` is `optimal` only if the plan passes and the gap is reached. A plan whose summary `is_early`
    has not been operated in every hour or under AC.
    """
    effort = Effort(gap=gap, time_limit_s=time_limit_s, workers=workers, scheduler=scheduler)
    stop = Stop.after(time_limit_s)
    asked = {"mode": mode, "demand_response": demand_response, "plan": plan, "overrides": overrides}
    problem = make_plan_problem(case, periods, block_hours, tolerances, **asked)
    opened = opened_session(case, output, problem, effort, stop, resume, force, on_progress, on_warning)
    with opened as (session, problem):
        return plan_in(session, problem, periods)
