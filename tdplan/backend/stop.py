"""Ending a solve early: by its time limit, or because the user asked."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


class Stopped(Exception):
    """Unwinds a search whose time is up."""


@dataclass
class Stop:
    deadline: float = math.inf
    asked: threading.Event = field(default_factory=threading.Event)

    @classmethod
    def after(cls, seconds: float | None) -> "Stop":
        return cls(time.monotonic() + (math.inf if seconds is None else seconds))

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.asked.is_set() else max(0.0, self.deadline - time.monotonic())

    @property
    def status(self) -> str:
        """How a search ended that did not reach its gap."""
        return "interrupted" if self.asked.is_set() else "time_limit" if self.seconds_left == 0 else "stalled"

    def check(self) -> None:
        if self.seconds_left == 0:
            raise Stopped


# Every call into HiGHS obeys the stop of the thread that makes it.
current_stop: ContextVar[Stop] = ContextVar("current_stop", default=Stop())  # noqa: B039


@contextmanager
def obeying(stop: Stop) -> Iterator[None]:
    token = current_stop.set(stop)
    try:
        yield
    finally:
        current_stop.reset(token)


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Give a step at most this much of the time that is left."""
    outer = current_stop.get()
    with obeying(outer if seconds == math.inf else Stop(min(outer.deadline, time.monotonic() + seconds), outer.asked)):
        yield
