"""Running subproblems side by side. HiGHS releases the interpreter while it works, so threads are enough."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Calls methods of subproblems. What a subproblem keeps between calls only saves time: any copy of it, fresh or
    used, gives a valid answer."""

    def __init__(self, count: int | None = None) -> None:
        count = count or cores()
        # With every core in use, a spare thread lets three stages share two cores evenly.
        self._pool = ThreadPoolExecutor(count + (count == cores() > 1), thread_name_prefix="tdplan")
        # BLAS's own threads would spin on the cores that these need.
        self._blas_limit = threadpool_limits(1, "blas")

    def map(self, method: Callable[..., Result], subproblems: Sequence[Any], *arguments: Sequence[Any]) -> list[Result]:
        """`method(subproblem, *its arguments)` for each, in order."""
        calls = list(zip(subproblems, *arguments, strict=True))
        # Later stages carry more load and take longer, so they start first.
        futures = [self._pool.submit(copy_context().run, method, *call) for call in reversed(calls)]
        try:
            return [future.result() for future in futures][::-1]
        finally:
            for future in futures:
                future.cancel()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._blas_limit.restore_original_limits()
