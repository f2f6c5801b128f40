"""All that `--resume` needs, in one private file, so that its parts always belong together."""

import hashlib
import zipfile
from dataclasses import astuple
from pathlib import Path

import numpy as np

from tdplan.errors import Fault, InputError
from tdplan.model import PlanningModel
from tdplan.solve.benders.cuts import Cut
from tdplan.solve.rounds import Rounds
from tdplan.solve.search import Iteration, Solution


def _fingerprint(model: PlanningModel) -> str:
    """Cuts and solutions name columns by position, so they fit only a model laid out in the same way."""
    program = model.program
    digest = hashlib.sha256(repr((program.columns.families, program.matrix.shape, program.matrix.nnz)).encode())
    digest.update(program.cost.astype(np.float32).tobytes())
    return digest.hexdigest()


def write_checkpoint(rounds: Rounds, method: str, path: Path) -> None:
    search, program = rounds.search, rounds.search.model.program
    cuts = [cut for _, cut in search.history.cuts]
    stored = {
        "fingerprint": _fingerprint(search.model),
        "method": str(method),
        "finished_by": search.status.finished_by,
        "round": search.round,
        "seconds": search.history.seconds,
        "lower_bound_usd": search.lower_bound_usd,
        "previous_cost_usd": rounds.previous_cost_usd,
        "usd_per_mwh": search.model.usd_per_mwh,
        "investment_range": np.array([program.lower, program.upper])[:, program.is_investment],
        "iterations": np.array([astuple(iteration) for iteration in search.history.iterations]),
        "cut_iteration": [made for made, _ in search.history.cuts],
        "cut_subproblem": [cut.subproblem for cut in cuts],
        "cut_kind": [cut.kind for cut in cuts],
        "cut_constant": [cut.constant for cut in cuts],
        "cut_end": np.cumsum([len(cut.columns) for cut in cuts], dtype=int),
        "term_column": np.concatenate([np.zeros(0, int), *(cut.columns for cut in cuts)]),
        "term_coefficient": np.concatenate([np.zeros(0), *(cut.coefficients for cut in cuts)]),
    }
    for name, solution in (("best", search.best), ("unshifted", rounds.unshifted)):
        if solution is not None:
            stored |= {f"{name}_values": solution.values, f"{name}_bus_duals": solution.bus_duals}
    np.savez(
        path, allow_pickle=False, **{name: np.asarray(value) for name, value in stored.items() if value is not None}
    )


def restore_checkpoint(rounds: Rounds, method: str, path: Path) -> bool:
    """Fill new rounds from the file. False if it fits another layout of the model, as of another release."""
    try:
        with np.load(path) as archive:
            stored = dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(Fault(f"is damaged ({error}); solve again with --force", str(path))) from error
    search = rounds.search
    if stored["fingerprint"] != _fingerprint(search.model):
        return False
    history, (lower, upper) = search.history, stored["investment_range"]
    with history.lock:
        if np.array_equal(lower, upper):
            search.model = search.model.with_investments(lower)
        if "usd_per_mwh" in stored:
            search.model = search.model.at_prices(stored["usd_per_mwh"])
        search.round, search.status.finished_by = int(stored["round"]), str(stored["finished_by"])
        rounds.previous_cost_usd = float(stored["previous_cost_usd"])
        history.started -= float(stored["seconds"])
        history.iterations = [
            Iteration(low, high, seconds, int(number)) for low, high, seconds, number in stored["iterations"]
        ]
        # Another method has other subproblems, so it can use the plan and the bound but not the cuts.
        if stored["method"] == str(method):
            terms = (np.split(stored[name], stored["cut_end"])[:-1] for name in ("term_column", "term_coefficient"))
            heads = (stored[name].tolist() for name in ("cut_subproblem", "cut_kind", "cut_constant"))
            history.cuts = list(zip(stored["cut_iteration"].tolist(), map(Cut, *heads, *terms), strict=True))
        if "unshifted_values" in stored:
            values = stored["unshifted_values"]
            rounds.unshifted = Solution(
                values, float(search.model.program.cost @ values), stored["unshifted_bus_duals"]
            )
        if "best_values" in stored:
            search.offer(stored["best_values"], stored["best_bus_duals"])
        search.prove(float(stored["lower_bound_usd"]))
    return True
