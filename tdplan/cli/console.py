"""The terminal. Markup is off, so that users' names stay text."""

from collections.abc import Iterable

from rich.console import Console

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def say(text: str) -> None:
    out.print(text, soft_wrap=True)


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        err.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
