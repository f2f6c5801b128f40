"""Running subproblems side by side.

HiGHS releases the interpreter while it works, so threads serve the subproblems that keep a solver between calls.
Blocks spend much of their time in Python, so many large ones go to processes.
"""

import gc
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from tdplan import tuning
from tdplan.backend.stop import Stop, current_stop, obeying

Result = TypeVar("Result")
# Results that may wait for an earlier one. More keep the workers busy behind a slow block, and hold memory.
_WAITING_PER_WORKER = 4
_POLL_S = 0.1
# A process keeps the memory of one block for the next. Handing it back and faulting it in again takes a tenth of the
# time, and loky would take the growth for a leak.
_PROCESS_SETTINGS = dict.fromkeys(
    ("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_", "LOKY_MAX_MEMORY_LEAK_SIZE"), str(2**34)
)
# The threads that one call may use for work of its own, where there are fewer calls than workers.
_threads_of_call: ContextVar[int] = ContextVar("threads_of_call", default=1)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def leaving_nothing(method: Callable[..., Result], *given: Any) -> Result:
    began = time.monotonic()
    try:
        return method(*given)
    finally:
        # Solvers and their callbacks refer to each other, and would hold a block's memory for long.
        if time.monotonic() - began > tuning.BLOCK_S_WORTH_COLLECTING:
            gc.collect()


def _until(deadline: float, method: Callable[..., Result], *given: Any) -> Result:
    with obeying(Stop(deadline)):
        return leaving_nothing(method, *given)


def _start_process(parent: int) -> None:
    """Ctrl-C is for the command to answer. A process ends with the command, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    threadpool_limits(1, "blas")


def idle_workers() -> int:
    """How many workers the present call has to itself."""
    return _threads_of_call.get()


def side_by_side(method: Callable[..., Result], *arguments: Sequence[Any]) -> list[Result]:
    """As `map`, within a call, on the workers that the other calls leave idle."""
    if len(arguments[0]) == 1:
        return [method(*(each[0] for each in arguments))]
    with ThreadPoolExecutor(_threads_of_call.get(), thread_name_prefix="tdplan") as pool:
        futures = [pool.submit(copy_context().run, method, *given) for given in zip(*arguments, strict=True)]
        return [future.result() for future in futures]


class Workers:
    """Calls methods of subproblems. What a subproblem keeps between calls only saves time: any copy of it, fresh or
    used, gives a valid answer."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count = count or cores()
        # With every core in use, a spare thread lets three stages share two cores evenly.
        self._threads = ThreadPoolExecutor(count + (count == cores() > 1), thread_name_prefix="tdplan")
        self._block_threads = ThreadPoolExecutor(count, thread_name_prefix="tdplan")
        self._processes: Any = None
        # BLAS's own threads would spin on the cores that these need.
        self._blas_limit = threadpool_limits(1, "blas")

    def map(self, method: Callable[..., Result], subproblems: Sequence[Any], *arguments: Sequence[Any]) -> list[Result]:
        """`method(subproblem, *its arguments)` for each, in order."""
        calls = list(zip(subproblems, *arguments, strict=True))
        token = _threads_of_call.set(-(-self.count // max(len(calls), 1)))
        # Later stages carry more load and take longer, so they start first.
        futures = [self._threads.submit(copy_context().run, method, *call) for call in reversed(calls)]
        _threads_of_call.reset(token)
        try:
            return [future.result() for future in futures][::-1]
        finally:
            for future in futures:
                future.cancel()

    def _process_pool(self) -> Executor:
        import loky  # Few solves need it.

        if self._processes is None:
            self._processes = loky.ProcessPoolExecutor(
                self.count, initializer=_start_process, initargs=(os.getpid(),), env=_PROCESS_SETTINGS
            )
        return self._processes

    def each(
        self, method: Callable[..., Result], blocks: Sequence[Any], *arguments: Iterable[Any], are_large: bool = False
    ) -> Iterator[Result]:
        """As `map`, for subproblems that keep nothing and are large while they run. Only as many run as there are
        workers, and only a few results wait."""
        waiting, stop = deque[Future[Result]](), current_stop.get()

        def submit(given: tuple[Any, ...]) -> Future[Result]:
            if are_large and self.count > 1:
                # Blocks wait their turn in the threads, since loky cannot shut down with a cancelled call in its queue.
                pool = self._process_pool()
                return self._block_threads.submit(lambda: pool.submit(_until, stop.deadline, method, *given).result())
            return self._block_threads.submit(copy_context().run, leaving_nothing, method, *given)

        def earliest() -> Result:
            while not wait([waiting[0]], _POLL_S).done:
                stop.check()
            return waiting.popleft().result()

        try:
            for given in zip(blocks, *arguments, strict=True):
                waiting.append(submit(given))
                if len(waiting) >= (_WAITING_PER_WORKER * self.count if self.count > 1 else 1):
                    yield earliest()
            while waiting:
                yield earliest()
        finally:
            for future in waiting:
                future.cancel()

    def close(self) -> None:
        for pool in (self._threads, self._block_threads):
            pool.shutdown(wait=False, cancel_futures=True)
        if self._processes is not None:
            self._processes.shutdown(kill_workers=True)
        self._blas_limit.restore_original_limits()


class InlineWorkers(Workers):
    """For a subproblem that has subproblems of its own, and is itself on a worker."""

    def __init__(self) -> None:
        self.count = 1

    def map(self, method: Callable[..., Result], subproblems: Sequence[Any], *arguments: Sequence[Any]) -> list[Result]:
        return [method(*call) for call in zip(subproblems, *arguments, strict=True)]
