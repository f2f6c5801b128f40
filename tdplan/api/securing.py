"""`tdplan solve --secure`: solve, verify, tighten the case by what failed, and solve again."""

from dataclasses import replace
from functools import partial

from tdplan.api.session import Session
from tdplan.api.verifying import hours_of, verify_and_save
from tdplan.options import VERIFYING, WHOLE_MODEL, Tolerances
from tdplan.results.findings import COMPLETE, finding_table
from tdplan.results.keeping import NOT_PASSED, is_cheaper, save_run, start_round
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.saving import write_summary
from tdplan.results.summary import Summary
from tdplan.verify.mending import mended, with_whole_days


def _ended(session: Session, run: Run, status: str, reasons: list[str], **secure: object) -> Run:
    summary = run.summary
    summary = replace(
        summary, status=status, reasons=reasons, secure={**(summary.secure or {}), **secure}, seconds=session.seconds
    )
    return write_summary(session.folder, summary)


def _why_unmended(summary: Summary) -> list[str]:
    """Of a round that ended without a plan."""
    if summary.status == "infeasible":
        return ["This plan failed verify, and the tightened case has none.", *summary.reasons]
    where = [f"The tightened case was left in {WHOLE_MODEL}."] * (summary.finished_by == "branch_and_cut")
    return ["This plan failed verify, and no better one was found in time.", *where, *summary.reasons]


def _show_verifying(session: Session, summary: Summary, done: float) -> None:
    session.show_activity(summary, f"{VERIFYING}, {done:.0%}")


def solve_securely(session: Session, problem: Problem, most_rounds: int, tolerances: Tolerances) -> Run:
    """The session's folder is claimed for the problem, and has all that earlier rounds and starts found."""
    folder = session.folder
    while True:
        assert problem.secure is not None
        solved = session.solve(problem)
        run, summary = save_run(folder, solved), solved.summary
        if run.result is None:
            return run
        is_of_earlier_round = run.problem.secure != problem.secure
        if summary.total_cost_usd is None:
            if summary.status == "infeasible" and (
                by_day := with_whole_days(problem.case, problem.secure, hours_of(run))
            ):
                problem = start_round(folder, replace(problem, secure=by_day))
                continue
            if is_of_earlier_round and not run.summary.has_passed:
                return _ended(session, run, run.summary.status, _why_unmended(summary))
        # The saved plan has passed, so the new one must pass before it can take its place.
        is_on_trial = is_cheaper(summary, run.summary)
        if summary.status not in ("optimal", "stalled") or (is_of_earlier_round and not is_on_trial):
            return run

        assert problem.secure is not None
        tried = solved.write(folder.trial, summary) if is_on_trial else run
        hours, show = hours_of(tried), partial(_show_verifying, session, tried.summary)
        found = verify_and_save(tried, hours, tolerances, session.effort.workers, session.stop, show)
        if found.attrs["status"] != COMPLETE:
            return _ended(session, run, session.stop.status, run.summary.reasons)
        failed = list(dict.fromkeys(finding_table(found).query("fails")["check"])) if not found.attrs["passed"] else []
        tighter, added = mended(problem.case, problem.secure, found, hours) if failed else (problem.secure, [])
        is_last = not added or len(problem.secure.rounds) + 1 >= most_rounds
        figures = {"cost_usd": tried.summary.total_cost_usd, "bound_usd": tried.summary.lower_bound_usd}
        told = [*problem.secure.rounds, {**figures, "failed": failed, "added": [] if is_last else added}]
        if not failed and is_on_trial:
            passed = replace(summary, secure={"passed": True, "rounds": told}, seconds=session.seconds)
            return save_run(folder, replace(solved, summary=passed), tried.folder / "verify.nc")
        if not failed:
            status, reasons = run.summary.status, [reason for reason in run.summary.reasons if reason != NOT_PASSED]
            status = "optimal" if NOT_PASSED in run.summary.reasons else status
            return _ended(session, run, status, reasons, passed=True, rounds=told)
        if not is_on_trial:
            cause = f"all {most_rounds} rounds are used" if added else "there is nothing left to tighten"
            reasons = [f"The plan fails verify{f', and {cause}' if is_last else ''}."]
            run = _ended(session, run, "stalled", reasons, passed=False, rounds=told)
        if is_last:
            return run
        problem = start_round(folder, replace(problem, secure=replace(tighter, rounds=told)))
