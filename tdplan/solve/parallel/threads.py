"""Running subproblems side by side. HiGHS releases the interpreter while it works, so threads are enough."""

import gc
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")
_WAITING_PER_WORKER = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _leaving_nothing(method: Callable[..., Result], *given: Any) -> Result:
    try:
        return method(*given)
    finally:
        # Solvers and their callbacks refer to each other, and would hold a block's memory for long.
        gc.collect()


class Workers:
    """Calls methods of subproblems. What a subproblem keeps between calls only saves time: any copy of it, fresh or
    used, gives a valid answer."""

    def __init__(self, count: int | None = None) -> None:
        count = count or cores()
        # With every core in use, a spare thread lets three stages share two cores evenly.
        self._count, self._pool = count, ThreadPoolExecutor(count + (count == cores() > 1), thread_name_prefix="tdplan")
        self._lean_pool = ThreadPoolExecutor(count, thread_name_prefix="tdplan")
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

    def each(
        self, method: Callable[..., Result], subproblems: Sequence[Any], *arguments: Sequence[Any]
    ) -> Iterator[Result]:
        """As `map`, for subproblems that keep nothing and are large while they run. Only as many run as there are
        workers, and only a few results wait."""
        waiting = deque[Future[Result]]()
        try:
            for given in zip(subproblems, *arguments, strict=True):
                waiting.append(self._lean_pool.submit(copy_context().run, _leaving_nothing, method, *given))
                if len(waiting) > _WAITING_PER_WORKER * self._count:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()

    def close(self) -> None:
        for pool in (self._pool, self._lean_pool):
            pool.shutdown(wait=False, cancel_futures=True)
        self._blas_limit.restore_original_limits()


class InlineWorkers(Workers):
    """For a subproblem that has subproblems of its own, and is itself on a worker."""

    def __init__(self) -> None:
        pass

    def map(self, method: Callable[..., Result], subproblems: Sequence[Any], *arguments: Sequence[Any]) -> list[Result]:
        return [method(*call) for call in zip(subproblems, *arguments, strict=True)]
