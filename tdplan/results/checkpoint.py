"""All that `--resume` needs, in one private file, so that its parts always belong together."""

import hashlib
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path

import numpy as np

from tdplan.decompose.rounds import Rounds
from tdplan.decompose.search import Iteration, Solution
from tdplan.decompose.year.search import YearSearch
from tdplan.model import PlanningModel, Program
from tdplan.operate.cuts import Cut
from tdplan.operate.price_range import first_cap_usd

# All that reading a damaged archive can raise.
DAMAGE = (OSError, ValueError, EOFError, KeyError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error)

# The order of the variables in a checkpoint that does not name its own.
_FIRST_ORDER = (
    "on output segment_output reserve wind_capacity curtailment storage_built charging charge discharge energy "
    "station_built chargers angle line_flow circuit_built circuit_flow exchange reactive_import voltage_squared "
    "local_generator_built local_segment_output local_reactive local_wind_capacity local_station_built local_chargers "
    "closed feeder_built node_connected tree_tokens feeder_flow feeder_reactive shift local_lost_load lost_load"
)


class UnusableCheckpoint(Exception):
    """With the reason, in words."""


def _fingerprint(program: Program, families: Sequence[str], columns: np.ndarray | slice = slice(None)) -> str:
    """Cuts and solutions name columns by position, so they fit only a model laid out in the same way."""
    digest = hashlib.sha256(repr((("zero", *families), program.matrix.shape, program.matrix.nnz)).encode())
    digest.update(program.cost[columns].astype(np.float32).tobytes())
    return digest.hexdigest()


def _in_model_order(stored: dict[str, np.ndarray], model: PlanningModel) -> dict[str, np.ndarray] | None:
    """The stored arrays for this model's order of columns, or None if they are of another model."""
    program, labels = model.program, model.program.columns
    named = stored["families"].tolist() if "families" in stored else _FIRST_ORDER.split()
    families = [name for name in named if name in labels.families]
    if len(families) != len(labels.families):
        return None
    columns = np.argsort(
        np.array([families.index(name) for name in labels.families], int)[labels.family], kind="stable"
    )
    if stored["fingerprint"] != _fingerprint(program, families, columns):
        return None
    back, investments = np.argsort(columns), np.argsort(columns[program.is_investment[columns]])
    stored = stored | {name: stored[name][back] for name in ("best_values", "unshifted_values") if name in stored}
    stored |= {
        "term_column": columns[stored["term_column"]],
        "investment_range": stored["investment_range"][:, investments],
    }
    if "families" not in stored and np.isfinite(first_cap_usd(model)):
        # Such a checkpoint was made without care for prices this far apart, so only its plan can be trusted.
        stored |= {"method": np.array(""), "lower_bound_usd": np.array(-np.inf), "iterations": np.zeros((0, 4))}
    return stored


def write_checkpoint(rounds: Rounds, method: str, path: Path) -> None:
    search, program = rounds.search, rounds.search.model.program
    cuts = [cut for _, cut in search.history.cuts]
    stored = {
        "fingerprint": _fingerprint(program, program.columns.families),
        "families": np.array(program.columns.families, str),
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


def checkpoint_method(path: Path) -> str | None:
    """None if the file is absent or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return str(archive["method"])
    except DAMAGE:
        return None


def _read(path: Path, rounds: Rounds) -> dict[str, np.ndarray]:
    search = rounds.search
    try:
        with path.open("rb") as file, np.load(file) as archive:
            stored = _in_model_order(dict(archive), search.model)
    except DAMAGE as error:
        raise UnusableCheckpoint(f"{path.name} is damaged") from error
    if stored is None:
        raise UnusableCheckpoint("the saved cuts fit another release's model")
    # A later round stands on its prices, which wait among the blocks.
    if not isinstance(search, YearSearch) or (number := int(stored["round"])) == 1:
        return stored
    if search.get(f"prices-{number}") is None:
        raise UnusableCheckpoint("the finished blocks are missing or damaged")
    return stored


def restore_checkpoint(rounds: Rounds, method: str, path: Path) -> None:
    """Fill new rounds from the file. If it raises UnusableCheckpoint, they are as they were."""
    search, stored = rounds.search, _read(path, rounds)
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
