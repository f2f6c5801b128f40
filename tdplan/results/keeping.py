"""The rule of a run's folder. Every command and every mode takes a folder with `claimed` and saves with `save_run`.

A folder holds results of its own problem only, and a saved plan is replaced only by a better plan for that problem,
or by `--force`. `is_better` says what better means.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdplan.decompose.search import relative_gap
from tdplan.errors import Fault, InputError, OutOfMemoryError
from tdplan.files import replacing
from tdplan.options import Mode
from tdplan.results.block_store import FolderStore
from tdplan.results.folder import RunFolder, remove
from tdplan.results.netcdf import NewerFormatError
from tdplan.results.problem import Problem
from tdplan.results.run import Run
from tdplan.results.saving import Results, save_progress, write_missing_tables, write_summary
from tdplan.results.summary import Summary, known

NOT_PASSED = "The plan has not passed verify."
EARLY = "This is the early plan. Its cost and bound are for its own periods, and it has not been checked under AC."
PLAN_KEPT = "The saved plan stays, since no better one was found."
# Below this share, two costs differ by rounding alone.
_ROUNDING = 1e-9
_OF_THE_PLAN = ("total_cost_usd", "costs_usd", "secure", "system_gaps")
_OF_THE_START = ("method", "asked_gap", "seconds", "warnings", "tdplan_version")


@contextmanager
def claimed(folder: RunFolder, problem: Problem, resume: bool, force: bool) -> Iterator[Problem]:
    """Lock the folder and make it this problem's. Gives the problem to solve: on resuming, as far as it had come."""
    if resume and force:
        raise InputError("--resume goes on with a run and --force starts it again; give one of the two")
    with folder.locked():
        if resume and folder.is_run:
            yield _resumed(folder, problem)
            return
        if not force:
            folder.refuse_to_replace(*[folder.report] * (problem.ac is not None))
        had_result = folder.summary.exists()
        _start(folder, problem)
        try:
            yield problem
        except (InputError, OutOfMemoryError):
            # An error, such as a full disk, must not cost the earlier result and give nothing for it.
            if had_result and not folder.summary.exists():
                folder.bring_back()
            raise


def _start(folder: RunFolder, problem: Problem) -> None:
    """The new problem is named last, so that no kill leaves it beside a file of the old one."""
    text = problem.to_json().encode()
    is_built = folder.problem.exists() and folder.problem.read_bytes() == text and not folder.summary.exists()
    with replacing(folder.problem) as path:
        path.write_bytes(text)
        folder.set_aside(but=folder.model if is_built else None)


def _resumed(folder: RunFolder, problem: Problem) -> Problem:
    stored = folder.read_problem()
    if changes := problem.changes_since(stored):
        raise InputError([Fault(f"cannot be resumed, since {change}", str(folder.path)) for change in changes])
    if not folder.names_its_problem:
        # Nothing vouches for the private files any more.
        start_round(folder, stored)
    elif (solved := folder.problem_of_result()) is not None and not solved.is_early and stored.changes_since(solved):
        # Earlier releases left the old result in place during a forced solve.
        remove(*reversed(folder.results))
    FolderStore(folder.blocks).drop_damaged()
    return replace(problem, secure=stored.secure)


def start_round(folder: RunFolder, problem: Problem) -> Problem:
    """Go on with the same problem, as `--secure` has now tightened it. The saved plan stays until it is bettered."""
    with replacing(folder.problem) as path:
        path.write_text(problem.to_json(), encoding="utf-8")
        remove(folder.checkpoint, folder.blocks, folder.model)
    return problem


def saved_run(folder: RunFolder) -> Run | None:
    """What a claimed folder holds, as far as it can be read and is known to be of the folder's problem."""
    summary = None
    try:
        summary = Summary.read(folder.summary)
        if (run := Run(folder.path, summary)).result is not None:
            return run
    except NewerFormatError:
        raise
    except InputError:
        pass
    if summary is None or summary.problem_digest != folder.problem_digest:
        return None
    no_costs: dict[str, float | None] = dict.fromkeys(summary.costs_usd)
    secure = summary.secure and {**summary.secure, "passed": False}
    return Run(
        folder.path, replace(summary, total_cost_usd=None, gap=None, costs_usd=no_costs, secure=secure, system_gaps={})
    )


def _is_same_model(saved: Run, found: Results) -> bool:
    """Whether one's bound holds for the other. Tightening, prices and a sequential run's choices change the model."""
    problem, old, new = found.problem, saved.result, found.result
    if (saved.problem.secure, saved.problem.is_early) != (problem.secure, problem.is_early):
        return False
    if problem.mode == Mode.SEQUENTIAL:
        if saved.plan is None or found.plan is None or saved.plan.shape != found.plan.shape:
            return False
        assets = saved.plan.columns.drop("amount")
        is_alike = (saved.plan[assets].to_numpy() == found.plan[assets].to_numpy()).all()
        if not (is_alike and np.allclose(saved.plan["amount"], found.plan["amount"], rtol=_ROUNDING, atol=0)):
            return False
    if not problem.finds_prices or max(saved.summary.rounds, found.summary.rounds) <= 1:
        return True
    if old is None or new is None or "response_price" not in old or "response_price" not in new:
        return False
    return np.array_equal(old["response_price"], new["response_price"])


def is_cheaper(new: Summary, old: Summary) -> bool:
    if new.total_cost_usd is None or old.total_cost_usd is None:
        return new.total_cost_usd is not None
    return new.total_cost_usd < old.total_cost_usd - _ROUNDING * abs(old.total_cost_usd)


def is_better(found: Results, saved: Run) -> bool:
    """Any plan beats none, one that passes `verify` beats an early or failing one, and otherwise the cheaper wins.

    Costs of different models say little. So of two plans that have not passed, that of the later round of `--secure`
    wins, and a plan at the final prices wins over one whose prices were still moving.
    """
    new, old = found.summary, saved.summary
    if new.total_cost_usd is None or old.total_cost_usd is None:
        return new.total_cost_usd is not None
    if new.is_early != old.is_early:
        return old.is_early
    if new.has_passed != old.has_passed:
        return new.has_passed
    if not old.has_passed and saved.problem.secure != found.problem.secure:
        return True
    has_final_prices = found.problem.finds_prices and new.status == "optimal" and not old.has_passed
    if has_final_prices and not _is_finished(old, new.asked_gap) and not _is_same_model(saved, found):
        return True
    return is_cheaper(new, old)


def _is_finished(summary: Summary, asked_gap: float) -> bool:
    has_final_prices = summary.prices_settled is not False or summary.status == "optimal"
    return (
        not summary.is_early
        and has_final_prices
        and summary.gap is not None
        and summary.gap <= max(asked_gap, _ROUNDING)
    )


def _with_bound(summary: Summary, bound_usd: float | None) -> Summary:
    if bound_usd is None or (summary.lower_bound_usd is not None and summary.lower_bound_usd >= bound_usd):
        return summary
    cost_usd = math.inf if summary.total_cost_usd is None else summary.total_cost_usd
    return replace(summary, lower_bound_usd=min(bound_usd, cost_usd), gap=known(relative_gap(cost_usd, bound_usd)))


def _merged(saved: Run, found: Results, replaces: bool) -> Summary:
    """How this start ended, with the better plan and the best bound that holds for it."""
    new, old, is_same = found.summary, saved.summary, _is_same_model(saved, found)
    if not replaces and old.total_cost_usd is None:
        if old.status == "infeasible" and new.status != "infeasible":
            return replace(old, seconds=new.seconds, warnings=new.warnings)
        if found.rounds is not None or new.status == "infeasible":
            return _with_bound(new, old.lower_bound_usd if is_same and new.status != "infeasible" else None)
    if replaces or (is_same and not is_cheaper(old, new) and not is_cheaper(new, old) and found.plan is not None):
        best = new if replaces else replace(new, **{name: getattr(old, name) for name in _OF_THE_PLAN})
        merged = _with_bound(best, old.lower_bound_usd if is_same else None)
        is_reached = new.status == "optimal" or (merged.gap != new.gap and _is_finished(merged, new.asked_gap))
        reasons = new.reasons
    else:
        merged = replace(old, **{name: getattr(new, name) for name in _OF_THE_START})
        merged = _with_bound(merged, new.lower_bound_usd if is_same else None)
        is_reached = _is_finished(replace(merged, status=old.status), new.asked_gap)
        reasons = [PLAN_KEPT] * (old.total_cost_usd is not None) + new.reasons
    was_stopped = new.status not in ("optimal", "stalled", "infeasible")
    if is_reached and not (was_stopped and found.problem.secure is not None and not merged.has_passed):
        return replace(merged, status="optimal", reasons=new.reasons if new.status == "optimal" else [])
    return replace(merged, status=new.status if was_stopped else "stalled", reasons=reasons)


def save_run(folder: RunFolder, found: Results, verification: Path | None = None) -> Run:
    """Save what a solve found in its claimed folder. `verification` is the `verify.nc` of its plan, if it has one."""
    if found.rounds is not None and not found.problem.is_early:
        save_progress(found.rounds, found.summary.method, folder)
    saved = saved_run(folder)
    if saved is not None and saved.summary.is_early and found.summary.status == "infeasible":
        # The early plan has been proven not to hold.
        saved = None
    replaces = saved is None or is_better(found, saved)
    summary = found.summary if saved is None else _merged(saved, found, replaces)
    if summary.secure is not None and summary.status == "optimal" and not summary.has_passed:
        summary = replace(summary, status="stalled", reasons=[NOT_PASSED, *summary.reasons])
    if summary.is_early:
        # It reaches no gap that was asked for, and the first of its reasons says what it is.
        status, reasons = "stalled" if summary.status == "optimal" else summary.status, summary.reasons
        summary = replace(
            summary, status=status, reasons=[EARLY, *(each for each in reasons if each not in (EARLY, PLAN_KEPT))]
        )
    if saved is None or replaces or saved.result is None:
        return found.write(folder, replace(summary, problem_digest=folder.problem_digest), verification)
    write_missing_tables(saved.result, folder)
    return write_summary(folder, replace(summary, problem_digest=saved.summary.problem_digest))
