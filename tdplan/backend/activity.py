"""Saying what a subproblem is working on, to whoever has started it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def working_on(activity: str) -> None:
    """It reaches a listener in this process, through the threads of `Workers` too."""
    if (listener := _listener.get()) is not None:
        listener(activity)


@contextmanager
def told_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
