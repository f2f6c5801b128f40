"""`tdplan plan`: an early plan on a few hours, then one that holds in every hour and under AC, and its report."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from tdplan import tuning
from tdplan.api.job import Progress
from tdplan.api.problems import Source, early_problem, make_plan_problem
from tdplan.api.reporting import write_html_report
from tdplan.api.session import Session, opened_session
from tdplan.backend.stop import Stop
from tdplan.decompose.year.search import YearSearch
from tdplan.files import replacing
from tdplan.options import EARLY_PLAN_SAVED, Effort, Tolerances
from tdplan.results.keeping import save_run, saved_run
from tdplan.results.netcdf import write_dataset
from tdplan.results.problem import Problem
from tdplan.results.run import Run, open_run
from tdplan.results.saving import Results, write_summary


def _save_findings(run: Run, found: Results) -> None:
    """The solve has checked each block under AC as it operated it, so `verify.nc` needs no second pass."""
    from tdplan.verify.verification import Verification  # power-grid-model is slow to import.

    search, tolerances = found.rounds and found.rounds.search, found.problem.ac
    if isinstance(search, YearSearch) and tolerances and search.cost_usd == run.summary.total_cost_usd:
        verification = Verification(run, None, tolerances)
        verification.take(search.figures_of_best())
        with replacing(run.folder / "verify.nc") as path:
            write_dataset(verification.findings(""), path)


def _plan(session: Session, problem: Problem, early_periods: str | Path | None) -> Run:
    folder, saved, is_small = session.folder, saved_run(session.folder), not problem.is_solved_by_blocks
    # A small problem's early solve also gives the bound, so it is made again if it was stopped.
    if not folder.checkpoint.exists() and (
        saved is None or saved.plan is None or (saved.summary.is_early and is_small)
    ):
        gap = session.effort.gap if is_small else max(session.effort.gap, tuning.EARLY_GAP)
        early = session.solve_aside(early_problem(problem, early_periods), gap)
        if early.summary.status == "infeasible" and is_small:
            return save_run(folder, Results(problem, None, replace(early.summary, is_early=False)))
        if early.summary.total_cost_usd is not None:
            session.show_activity(save_run(folder, early).summary, EARLY_PLAN_SAVED)
    run = save_run(folder, found := session.solve(problem))
    if not run.summary.is_early and run.result is not None and not (folder / "verify.nc").exists():
        _save_findings(run, found)
    return write_summary(folder, replace(run.summary, seconds=session.seconds))


def plan_in(session: Session, problem: Problem, early_periods: str | Path | None = None) -> Run:
    """The session's folder is claimed for the problem, and has all that earlier starts found."""
    run = _plan(session, problem, early_periods)
    if run.summary.total_cost_usd is not None:
        session.show_activity(run.summary, "writing the report")
        write_html_report([run], session.folder.report, force=True)
    return open_run(run.folder)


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
    with opened_session(case, output, problem, effort, stop, resume, force, on_progress, on_warning) as (
        session,
        problem,
    ):
        return plan_in(session, problem, periods)
