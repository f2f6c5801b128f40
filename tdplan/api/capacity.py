"""Whether this machine can hold a problem's whole model, for the commands and methods that need it."""

import os
import sys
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
    """The least of what the machine, its container and `ulimit` allow. Infinite where the system does not say."""
    found = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            found.append(int(Path(path).read_text(encoding="ascii")))
    if sys.platform != "win32":
        import resource

        found += [resource.getrlimit(limit)[0] for limit in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(size for size in found if size > 0)


def check_whole_model_fits(problem: Problem, asker: str) -> None:
    case = problem.solved_case
    case = replace(case, systems=case.systems.iloc[:0]) if problem.mode == Mode.UNCOORDINATED else case
    columns = estimated_columns(case, write_outages=True)
    needed_gb, present_gb = columns * limits.BYTES_PER_COLUMN / 1e9, memory_bytes() / 1e9
    if columns > limits.MAX_MODEL_COLUMNS:
        cause = f"the limit is {limits.MAX_MODEL_COLUMNS:,}"
    elif needed_gb > present_gb:
        cause = f"they need about {needed_gb:,.1f} GB of memory, where there are {present_gb:,.1f}"
    else:
        return
    size, remedy = f"about {columns:,} variables", "Make"
    savings = ["holds one block at a time"] if problem.is_solved_by_blocks else []
    if columns > estimated_columns(case):
        size += " with its outages"
        savings.append("adds only the outages that fail")
    if savings:
        remedy = f"Use `tdplan solve` with its default method, which {' and '.join(savings)}, or make"
    raise InputError(
        f"{asker} holds the whole model, of {size}, and {cause}. {remedy} fewer periods with `tdplan cluster`"
    )
