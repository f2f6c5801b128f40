"""The display of a running solve: a live table on a terminal, and plain lines elsewhere."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from tdplan.cli.console import out, say
from tdplan.options import VERIFYING, WHOLE_MODEL
from tdplan.results.dollars import dollars

if TYPE_CHECKING:
    from tdplan.api import Progress


def _fields(progress: "Progress") -> dict[str, str]:
    def shown(value: float, form: Callable[[float], str]) -> str:
        return form(value) if math.isfinite(value) else "-"

    return {
        "iteration": str(progress.iteration),
        **({"round": str(progress.round)} if progress.round > 1 else {}),
        "bound": shown(progress.lower_bound_usd, lambda usd: f"{dollars(usd)} $"),
        "cost": shown(progress.cost_usd, lambda usd: f"{dollars(usd)} $"),
        "gap": shown(progress.gap, "{:.3%}".format),
        "time": f"{progress.seconds:.1f} s",
    }


@contextmanager
def progress_display() -> Iterator[Callable[["Progress"], None]]:
    from rich.live import Live
    from rich.table import Table

    last = (0, math.inf, False)
    last_activity = ""

    def print_line(progress: "Progress") -> None:
        nonlocal last, last_activity
        if progress.activity == WHOLE_MODEL != last_activity:
            say(f"starting {WHOLE_MODEL}")
        last_activity = progress.activity
        is_verifying = progress.activity.startswith(VERIFYING)
        if (progress.iteration, progress.cost_usd, is_verifying) != last:
            last = progress.iteration, progress.cost_usd, is_verifying
            figures = "  ".join(f"{name} {value}" for name, value in _fields(progress).items())
            say(f"{VERIFYING} this plan" if is_verifying else figures)

    def show_table(progress: "Progress") -> None:
        fields = _fields(progress)
        table = Table(*map(str.title, fields), caption=progress.activity)
        table.add_row(*fields.values())
        live.update(table)

    if not out.is_terminal:
        yield print_line
        return
    with Live(console=out, transient=True) as live:
        yield show_table


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Takes the share that is done. Off a terminal, it prints a line for each tenth."""
    from rich import progress

    tenths = 0

    def print_line(done: float) -> None:
        nonlocal tenths
        if int(10 * done + 1e-6) > tenths:
            tenths = int(10 * done + 1e-6)
            say(f"{title}: {10 * tenths}%")

    if not out.is_terminal:
        yield print_line
        return
    with progress.Progress(console=out, transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda done: bar.update(task, completed=done)
