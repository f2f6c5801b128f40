"""`tdplan solve --secure`: solve, verify, tighten the case by what failed, and solve again."""

import math
from dataclasses import replace
from functools import partial

from tdplan.api.job import Progress
from tdplan.api.session import Session, claim
from tdplan.api.verifying import hours_of, verify_and_save
from tdplan.files import replacing
from tdplan.options import VERIFYING, WHOLE_MODEL, Tolerances
from tdplan.results.findings import COMPLETE, finding_table
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.summary import Summary
from tdplan.verify.mending import mended, with_whole_days


def _ended(session: Session, run: Run, status: str, reasons: list[str], **secure: object) -> Run:
    summary = run.summary
    summary = replace(
        summary, status=status, reasons=reasons, secure={**(summary.secure or {}), **secure}, seconds=session.seconds
    )
    with replacing(run.folder / "summary.json") as path:
        summary.write(path)
    return Run(run.folder, summary)


def _unverified(summary: Summary) -> Summary:
    """Until it has passed, a plan that reached its gap is not what was asked for."""
    return (
        replace(summary, status="stalled", reasons=["The plan has not been verified."])
        if summary.status == "optimal"
        else summary
    )


def _why_unmended(summary: Summary) -> list[str]:
    """Of a round that ended with neither a plan nor the proof that there is none."""
    where = [f"The tightened case was left in {WHOLE_MODEL}."] * (summary.finished_by == "branch_and_cut")
    return ["This plan failed verify, and no better one was found in time.", *where, *summary.reasons]


def _show_verifying(session: Session, summary: Summary, done: float) -> None:
    bound_usd, cost_usd, gap = (
        math.inf if figure is None else figure
        for figure in (summary.lower_bound_usd, summary.total_cost_usd, summary.gap)
    )
    activity = f"{VERIFYING}, {done:.0%}"
    session.on_progress(
        Progress(summary.iterations, summary.rounds, bound_usd, cost_usd, gap, session.seconds, activity)
    )


def solve_securely(session: Session, problem: Problem, most_rounds: int, tolerances: Tolerances) -> Run:
    """The session's folder is locked and claimed for the problem. A round that finds no plan leaves the last one's."""
    last: Run | None = None
    while True:
        assert problem.secure is not None
        rounds, summary = session.solve(problem, None if last is None else last.plan)
        if summary.total_cost_usd is None and last is not None:
            if summary.status != "infeasible":
                return _ended(session, last, summary.status, _why_unmended(summary))
            if (by_day := with_whole_days(problem.case, problem.secure, hours_of(last))) is not None:
                problem = replace(problem, secure=by_day)
                claim(session.folder, problem, resume=False, force=True)
                continue
            return _ended(
                session,
                last,
                "stalled",
                ["This plan failed verify, and the tightened case has none.", *summary.reasons],
            )
        run = last = session.save(problem, rounds, _unverified(summary))
        if summary.status not in ("optimal", "stalled") or summary.total_cost_usd is None:
            return run

        assert problem.secure is not None
        hours, show = hours_of(run), partial(_show_verifying, session, summary)
        found = verify_and_save(run, hours, tolerances, session.effort.workers, session.stop, show)
        if found.attrs["status"] != COMPLETE:
            return _ended(session, run, session.stop.status, run.summary.reasons)
        failed = list(dict.fromkeys(finding_table(found).query("fails")["check"])) if not found.attrs["passed"] else []
        tighter, added = mended(problem.case, problem.secure, found, hours) if failed else (problem.secure, [])
        is_last = not added or len(problem.secure.rounds) + 1 >= most_rounds
        figures = {"cost_usd": summary.total_cost_usd, "bound_usd": summary.lower_bound_usd}
        told = [*problem.secure.rounds, {**figures, "failed": failed, "added": [] if is_last else added}]
        if not failed:
            return _ended(session, run, summary.status, summary.reasons, passed=True, rounds=told)
        cause = f"all {most_rounds} rounds are used" if added else "there is nothing left to tighten"
        last = _ended(
            session, run, "stalled", [f"The plan fails verify{f', and {cause}' if is_last else ''}."], rounds=told
        )
        if is_last:
            return last
        problem = replace(problem, secure=replace(tighter, rounds=told))
        claim(session.folder, problem, resume=False, force=True)
