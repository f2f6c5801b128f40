"""Whether this machine can hold a problem's whole model, for the commands and methods that need it."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tdplan.case import limits
from tdplan.case.checks.periods import estimated_columns
from tdplan.errors import InputError
from tdplan.options import Mode
from tdplan.results.problem import Problem

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_bytes() -> float:
    """Of the machine, or of its container if that has less. Infinite where the system does not say."""
    found = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            found.append(int(Path(path).read_text(encoding="ascii")))
    return min(size for size in found if size > 0)


def check_whole_model_fits(problem: Problem, asker: str) -> None:
    case = problem.solved_case
    columns = estimated_columns(
        replace(case, systems=case.systems.iloc[:0]) if problem.mode == Mode.UNCOORDINATED else case
    )
    needed_gb, present_gb = columns * limits.BYTES_PER_COLUMN / 1e9, memory_bytes() / 1e9
    if columns > limits.MAX_MODEL_COLUMNS:
        cause = f"the limit is {limits.MAX_MODEL_COLUMNS:,}"
    elif needed_gb > present_gb:
        cause = f"they need about {needed_gb:,.1f} GB of memory, where there are {present_gb:,.1f}"
    else:
        return
    remedy = "Use `tdplan solve` with its default method, which holds one block at a time, or make"
    raise InputError(
        f"{asker} holds the whole model, of about {columns:,} variables, and {cause}. "
        f"{remedy if problem.is_solved_by_blocks else 'Make'} fewer periods with `tdplan cluster`"
    )
