"""The display of a running solve: a live table on a terminal, and plain lines elsewhere."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from tdplan.cli.console import out, say
from tdplan.options import EARLY_PLAN_SAVED, VERIFYING, WHOLE_MODEL
from tdplan.results.dollars import dollars

if TYPE_CHECKING:
    from tdplan.api import Progress

# Off a terminal, a line says what is being worked on at least this often.
_MOST_SILENT_S = 8.0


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
def progress_display(every_iteration: bool = True) -> Iterator[Callable[["Progress"], None]]:
    from rich.live import Live
    from rich.table import Table

    last, last_activity, last_s = (0, math.inf, False), "", 0.0

    def print_line(progress: "Progress") -> None:
        nonlocal last, last_activity, last_s
        activity, is_new = progress.activity, progress.activity != last_activity
        if activity == WHOLE_MODEL and is_new:
            say(f"starting {WHOLE_MODEL}")
        last_activity, is_verifying = activity, activity.startswith(VERIFYING)
        now = progress.iteration * every_iteration, progress.cost_usd, is_verifying
        figures = "  ".join(f"{name} {value}" for name, value in _fields(progress).items())
        if is_verifying and now != last:
            say(f"{VERIFYING} this plan")
        elif every_iteration and now != last:
            say(figures)
        elif now != last or progress.seconds - last_s > _MOST_SILENT_S or (activity == EARLY_PLAN_SAVED and is_new):
            say(f"{figures}  {activity}")
        else:
            return
        last, last_s = now, progress.seconds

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
