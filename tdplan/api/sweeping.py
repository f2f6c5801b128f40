"""`tdplan sweep`. Each run is a process of its own, so that one that fails or dies takes no other with it."""

import hashlib
import itertools
import json
import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from tdplan.api.job import stop_on_signals
from tdplan.api.problems import check_choice_of_periods, make_problem
from tdplan.backend.dask import connect
from tdplan.backend.stop import Stop
from tdplan.backend.workers import cores
from tdplan.case import find_case, parse_overrides
from tdplan.case.sheets.formulas import without_formulas
from tdplan.errors import InputError
from tdplan.files import write_text
from tdplan.options import Effort, Method
from tdplan.results.folder import RunFolder, remove
from tdplan.results.keeping import claimed, saved_run
from tdplan.results.problem import Problem
from tdplan.results.summary import COST_PARTS, EXIT_CODES, Summary

MOST_RUNS = 10_000
TABLE = "sweep.csv"
_FIGURES = ("total_cost_usd", "lower_bound_usd", "gap", "seconds")
_POLL_S = 0.1


def parse_variations(assignments: Sequence[str]) -> dict[str, list[object]]:
    """`KEY=V1,V2` texts as typed values. A value that is a list stands in brackets."""
    variations: dict[str, list[object]] = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if key in variations:
            raise InputError(f"--vary {key} is given twice")
        values = re.findall(r"\s*(\[[^\]]*\]|[^,]+)", text) or [""]
        try:
            variations[key] = [parse_overrides([f"{key}={value}"])[key] for value in values]
        except InputError as error:
            raise InputError([replace(fault, file="--vary") for fault in error.faults]) from None
    return variations


def _text(value: object) -> str:
    return value if isinstance(value, str) else "none" if value is None else json.dumps(value, separators=(",", ":"))


def _folder_name(combination: Mapping[str, object]) -> str:
    """The same for the same values, whatever else is swept. A name that had to be changed ends in a digest."""
    name = ",".join(f"{key}={_text(value)}" for key, value in sorted(combination.items()))
    plain = re.sub(r"[^a-z0-9_.,=+-]", "_", name)[:150]
    return plain if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _is_finished(folder: RunFolder, gap: float) -> bool:
    if not folder.problem.exists() or (saved := saved_run(folder)) is None:
        return False
    summary = saved.summary
    return summary.status == "infeasible" or (
        summary.status == "optimal" and saved.result is not None and min(summary.asked_gap, summary.gap or 0) <= gap
    )


@dataclass(frozen=True)
class _Sweep:
    make: Callable[[Mapping[str, object]], Problem]
    output: Path
    effort: Effort
    force: bool
    stop: Stop

    def _solve(self, folder: RunFolder) -> tuple[int, str]:
        """The command's exit code, and the last that it said."""
        effort = self.effort
        options = {"--method": effort.method, "--gap": effort.gap, "--workers": effort.workers}
        options |= {"--time-limit": effort.time_limit_s, "--scheduler": effort.scheduler}
        command = [sys.executable, "-m", "tdplan", "solve", str(folder.path.absolute()), "--resume"]
        command += [f"{option}={value}" for option, value in options.items() if value is not None]
        with (
            tempfile.TemporaryFile() as log,
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log) as process,
        ):
            while process.poll() is None and not self.stop.asked.wait(_POLL_S):
                pass
            process.terminate()
            code = process.wait()
            log.seek(0)
            said = [line for line in log.read().decode(errors="replace").splitlines() if not line.startswith("Warning")]
        return code, " ".join(said[-2:]) or f"the solve ended with the code {code}"

    def row(self, combination: Mapping[str, object]) -> dict[str, object]:
        folder = RunFolder(self.output / _folder_name(combination))
        row: dict[str, object] = {"run": folder.path.name, **combination, "skipped": False}
        stopped = {"status": "interrupted", "exit_code": EXIT_CODES["interrupted"]}
        try:
            if self.stop.asked.is_set() and not _is_finished(folder, self.effort.gap):
                return row | stopped
            problem, force = self.make(combination), self.force and not self.stop.asked.is_set()
            with claimed(folder, problem, resume=not force, force=force):
                row["skipped"] = _is_finished(folder, self.effort.gap)
            code, said = (0, "") if row["skipped"] else self._solve(folder)
            if code not in EXIT_CODES.values() or not folder.summary.exists():
                failed = {"status": "failed", "exit_code": 2 if code == 2 else 70, "note": said}
                return row | (stopped if self.stop.asked.is_set() else failed)
            summary = Summary.read(folder.summary)
        except InputError as error:
            return row | {"status": "failed", "exit_code": 2, "note": "; ".join(map(str, error.faults))}
        row |= {"status": summary.status, "exit_code": summary.exit_code, "note": " ".join(summary.reasons[:1])}
        return (
            row
            | {name: getattr(summary, name) for name in _FIGURES}
            | {f"{p}_usd": summary.costs_usd[p] for p in COST_PARTS}
        )


def sweep_case(
    case: str | Path,
    output: str | Path,
    vary: Mapping[str, Sequence[object]],
    *,
    method: str = Method.BENDERS,
    gap: float = Effort.gap,
    time_limit_s: float | None = None,
    periods: str | Path | None = None,
    mode: str | None = None,
    demand_response: bool | None = None,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    year: bool = False,
    block_hours: int | None = None,
    groups: int | None = None,
    on_run: Callable[[Mapping[str, object]], None] | None = None,
) -> pd.DataFrame:
    """Solve every combination of the values, `workers` at a time, and write one row for each to `sweep.csv`.

    Finished runs are skipped and others resumed. The time limit is each run's own.
    """
    effort, output = Effort(method, gap, time_limit_s, workers, scheduler), Path(output)
    values = {key: list({_text(value): value for value in each}.values()) for key, each in vary.items()}
    count = math.prod(map(len, values.values()))
    if not values or not 0 < count <= MOST_RUNS:
        raise InputError(f"--vary makes {count if values else 0:,} runs; a sweep has from 1 to {MOST_RUNS:,}")
    if both := values.keys() & (overrides or {}).keys():
        raise InputError(f"{min(both)} is given to both --set and --vary")
    check_choice_of_periods(periods, year, block_hours, groups)
    find_case(case)
    if scheduler:
        connect(scheduler).close()

    def make(combination: Mapping[str, object]) -> Problem:
        return make_problem(
            case,
            periods=periods,
            mode=mode,
            demand_response=demand_response,
            overrides={**(overrides or {}), **combination},
            year=year,
            block_hours=block_hours,
            groups=groups,
        )

    def run(combination: Mapping[str, object]) -> dict[str, object]:
        row = sweep.row(combination)
        if on_run:
            on_run(row)
        return row

    at_once = min(workers or cores(), count)
    sweep = _Sweep(make, output, replace(effort, workers=(workers or cores()) // at_once), force, Stop())
    combinations = [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    with RunFolder(output).locked(), stop_on_signals(sweep.stop), ThreadPoolExecutor(at_once) as pool:
        if force:
            remove(output / TABLE)
        columns = ["run", *values, "status", *_FIGURES, *(f"{part}_usd" for part in COST_PARTS), "exit_code", "note"]
        table = pd.DataFrame(list(pool.map(run, combinations)), columns=columns)
        for key in values:
            table[key] = pd.Series([each[key] for each in combinations], dtype=object)
        written = table.assign(
            **{key: table[key].map(lambda v: v if isinstance(v, int | float) else _text(v)) for key in values}
        )
        write_text(output / TABLE, without_formulas(written).to_csv(index=False, lineterminator="\n"))
    return table
