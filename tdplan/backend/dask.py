"""Running subproblems on a Dask cluster.

A subproblem is sent to one worker and stays there with its solver state. If that worker is lost, its task moves to
another, finds nothing there, and the subproblem is sent again. A block keeps nothing, so it goes to whichever worker is
free. If the whole cluster is lost, the work goes on here.
"""

import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import cloudpickle

from tdplan import __version__
from tdplan.backend.stop import Stop, current_stop, obeying
from tdplan.backend.workers import Result, Workers, leaving_nothing
from tdplan.errors import InputError

_CONNECT_S = 10
_POLL_S = 0.1
_NO_WORKERS_S = 20
_CALLS_PER_THREAD = 4
# A run that was killed cannot release what it left on the workers.
_ABANDONED_S = 3600


@dataclass
class _Resident:
    """What one run keeps on one worker. Each subproblem has a lock, since Dask may run a task twice."""

    stop: threading.Event = field(default_factory=threading.Event)
    subproblems: dict[int, tuple[Any, threading.Lock]] = field(default_factory=dict)
    used: float = 0.0


_residents: dict[str, _Resident] = {}


def _resident(version: str, run: str) -> _Resident:
    if version != __version__:
        raise InputError(f"a worker of the cluster has tdplan {__version__}, and this is {version}")
    resident = _residents.setdefault(run, _Resident())
    resident.used = time.monotonic()
    for other in [name for name, each in list(_residents.items()) if 0 < each.used < resident.used - _ABANDONED_S]:
        _residents.pop(other, None)
    return resident


def _call_block(version: str, run: str, parcel: bytes, seconds_left: float) -> Any:
    """Runs on a worker."""
    with obeying(Stop(time.monotonic() + seconds_left, _resident(version, run).stop)):
        return leaving_nothing(*pickle.loads(parcel))


def _call(version: str, run: str, number: int, parcel: bytes, seconds_left: float) -> tuple[str | None, Any]:
    """Runs on a worker. Gives its address and the result, or no address if it lacks the subproblem."""
    from distributed import get_worker

    resident = _resident(version, run)
    subproblem, method, arguments = pickle.loads(parcel)
    if subproblem is not None:
        resident.subproblems[number] = subproblem, threading.Lock()
    if number not in resident.subproblems:
        return None, None
    subproblem, lock = resident.subproblems[number]
    with obeying(Stop(time.monotonic() + seconds_left, resident.stop)), lock:
        return get_worker().address, method(subproblem, *arguments)


def _release(run: str) -> None:
    if resident := _residents.pop(run, None):
        resident.stop.set()


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install tdplan with its `cluster` extra") from None
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address} cannot be reached: {error}") from error


class ClusterWorkers(Workers):
    def __init__(self, address: str, local_count: int | None, notify: Callable[[str], None]) -> None:
        super().__init__(local_count)
        self._client, self._run, self._notify = connect(address), uuid.uuid4().hex, notify
        self._lost = False
        # By id: the subproblem, kept so that no other takes its id, and the worker that has it.
        self._homes: dict[int, tuple[Any, str]] = {}
        warnings.filterwarnings("ignore", "Sending large graph")

    def _addresses(self) -> list[str]:
        """The cluster's workers. A cluster that has none for long counts as lost."""
        give_up = time.monotonic() + _NO_WORKERS_S
        while not (addresses := sorted(self._client.nthreads())):
            current_stop.get().check()
            if time.monotonic() > give_up:
                raise OSError("it has no workers")
            time.sleep(_POLL_S)
        return addresses

    def _submit(self, method: Callable[..., Any], call: tuple[Any, ...]) -> Any:
        subproblem, is_new = call[0], id(call[0]) not in self._homes
        if is_new:
            taken = [home for _, home in self._homes.values()]
            self._homes[id(subproblem)] = subproblem, min(self._addresses(), key=taken.count)
        parcel = cloudpickle.dumps((subproblem if is_new else None, method, call[1:]))
        arguments = __version__, self._run, id(subproblem), parcel, current_stop.get().seconds_left
        home = self._homes[id(subproblem)][1]
        return self._client.submit(_call, *arguments, pure=False, workers=[home], allow_other_workers=True)

    def _result(self, future: Any) -> Any:
        while True:
            current_stop.get().check()
            try:
                return future.result(timeout=_POLL_S * 5)
            except TimeoutError:
                self._addresses()

    def _on_cluster(self, method: Callable[..., Result], calls: list[tuple[Any, ...]]) -> list[Result]:
        futures, results = [self._submit(method, call) for call in calls], list[Result]()
        while len(results) < len(calls):
            waiting, call = len(results), calls[len(results)]
            home, result = self._result(futures[waiting])
            if home is None:
                del self._homes[id(call[0])]
                futures[waiting] = self._submit(method, call)
            else:
                self._homes[id(call[0])] = call[0], home
                results.append(result)
        return results

    @contextmanager
    def _unless_lost(self) -> Iterator[None]:
        """The loss of the cluster ends the body, and is told. Any other error is raised."""
        from distributed import KilledWorker

        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError | KilledWorker):
                raise
            current_stop.get().check()
            self._lost = True
            self._notify(f"the cluster was lost ({error}), so the solve went on locally")

    def map(self, method: Callable[..., Result], subproblems: Sequence[Any], *arguments: Sequence[Any]) -> list[Result]:
        if not self._lost:
            with self._unless_lost():
                return self._on_cluster(method, list(zip(subproblems, *arguments, strict=True)))
        return super().map(method, subproblems, *arguments)

    def each(
        self, method: Callable[..., Result], blocks: Sequence[Any], *arguments: Iterable[Any], are_large: bool = False
    ) -> Iterator[Result]:
        """A new block is sent for each result that is taken. Dask drops those that still wait if the caller stops."""
        unsent = [iter(each) for each in (blocks, *arguments)]
        sent, futures = deque[tuple[Any, ...]](), deque[Any]()
        if not self._lost:
            with self._unless_lost():
                room = _CALLS_PER_THREAD * max(sum(self._client.nthreads().values()), 1)
                for _ in blocks:
                    for call in islice(zip(*unsent, strict=True), room - len(sent)):
                        sent.append(call)
                        given = self._run, cloudpickle.dumps((method, *call)), current_stop.get().seconds_left
                        futures.append(self._client.submit(_call_block, __version__, *given, pure=False))
                    result = self._result(futures.popleft())
                    sent.popleft()
                    yield result
        left, *of_left = (chain([call[place] for call in sent], each) for place, each in enumerate(unsent))
        yield from super().each(method, list(left), *of_left, are_large=are_large)

    def close(self) -> None:
        def release() -> None:
            with suppress(Exception):
                self._client.run(_release, self._run, on_error="ignore")
            with suppress(Exception):
                self._client.close()

        # A dead scheduler must not hold up the end of the run.
        releasing = threading.Thread(target=release, daemon=True)
        releasing.start()
        releasing.join(1.0)
        super().close()
