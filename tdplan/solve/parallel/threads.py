"""Running subproblems side by side. HiGHS releases the interpreter while it works, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")
_WAITING_PER_WORKER = 3


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Calls methods of subproblems. What a subproblem keeps between calls only saves time: any copy of it, fresh or
    used, gives a valid answer."""

    def __init__(self, count: int | None = None) -> None:
        count = count or cores()
        # With every core in use, a spare thread lets three stages share two cores evenly.
        self._count, self._pool = count, ThreadPoolExecutor(count + (count == cores() > 1), thread_name_prefix="tdplan")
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
        running, waiting = threading.Semaphore(self._count), deque[Future[Result]]()
        is_abandoned = threading.Event()

        def call(*given: Any) -> Result:
            with running:
                if is_abandoned.is_set():
                    raise CancelledError
                return method(*given)

        try:
            for given in zip(subproblems, *arguments, strict=True):
                waiting.append(self._pool.submit(copy_context().run, call, *given))
                if len(waiting) > _WAITING_PER_WORKER * self._count:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            is_abandoned.set()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self._blas_limit.restore_original_limits()


class InlineWorkers(Workers):
    """For a subproblem that has subproblems of its own, and is itself on a worker."""

    def __init__(self) -> None:
        pass

    def map(self, method: Callable[..., Result], subproblems: Sequence[Any], *arguments: Sequence[Any]) -> list[Result]:
        return [method(*call) for call in zip(subproblems, *arguments, strict=True)]
