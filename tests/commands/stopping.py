"""Kills and interrupts at the moments when a file of a run changes."""

import os
import shutil
import signal
import threading
from contextlib import contextmanager

import pytest


@contextmanager
def at_each_change(act):
    """Call `act` before any file is renamed or removed. No other such change happens meanwhile."""
    lock = threading.RLock()

    def watched(real):
        def call(*arguments, **options):
            with lock:
                act()
                return real(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, watched(getattr(os, name)))
        yield


def _contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@contextmanager
def killed_states(folder):
    """Gives a list that fills with the folder's files as each kill would leave them, drafts included."""
    states = []

    def note():
        if (state := _contents(folder)) not in states[-1:]:
            states.append(state)

    with at_each_change(note):
        yield states


def lay_out(state, folder):
    shutil.rmtree(folder, ignore_errors=True)
    for name, content in state.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


@contextmanager
def interrupted(is_time):
    """Ctrl-C, at each change of a file when `is_time()` holds."""
    idle = signal.getsignal(signal.SIGINT)

    def act():
        if (handler := signal.getsignal(signal.SIGINT)) is not idle and is_time():
            handler(signal.SIGINT, None)

    with at_each_change(act):
        yield
