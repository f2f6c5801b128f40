"""One row of the benchmark: a whole command in a process of its own."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

HEADS = ("Work", "Asked gap", "First plan", "Time", "… solving", "Peak memory", "Gap", "Cost, M$", "Bound, M$", "Exit")
HEADER = f"| {' | '.join(HEADS)} | Target |\n|---{'|--:' * (len(HEADS) - 1)}|---|"
TDPLAN = (sys.executable, "-m", "tdplan")
_SAMPLE_S = 0.25
# A line of progress has a dash for the cost until there is a plan.
_SHOWS_A_PLAN = re.compile(r"\bcost -?\d")


@dataclass(frozen=True)
class Work:
    """`case` may be a function that writes one, from `data`. `baseline` has further options for another commit's run
    of the row, and is None where it has none. With `verifies`, a row for `tdplan verify` of the run follows, and
    with a `page_target`, rows for `check` and `report`. `rivals` names scripts beside this one, which print the
    case's optimum in dollars."""

    name: str
    case: str | Path | Callable[[], Path]
    gap: float
    options: tuple[str, ...] = ()
    limit_s: float | None = None
    baseline: tuple[str, ...] | None = ()
    has_rival_methods: bool = False
    verifies: bool = False
    rivals: tuple[str, ...] = ()
    data: Path | None = None
    command: tuple[str, ...] = ("solve", "--no-demand-response")
    target: str = ""
    verify_target: str = ""
    page_target: str = ""


class Timed:
    """A process, with its time and the peak memory of its whole tree. All that it prints goes to `log`."""

    def __init__(
        self, command: Sequence[object], log: Path, checkout: Path | None = None, limit_s: float | None = None
    ) -> None:
        self.seconds, self.memory_gb, self.exit_code, self.last_line = 0.0, 0.0, 0, ""
        self.first_plan_s: float | None = None
        log.parent.mkdir(parents=True, exist_ok=True)
        self._began = time.monotonic()
        # Python takes the package from the folder that it starts in.
        self._process = subprocess.Popen(
            list(map(str, command)),
            cwd=checkout,
            env=os.environ | {"PYTHONUNBUFFERED": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._threads = [
            threading.Thread(target=self._read, args=[log]),
            threading.Thread(target=self._watch, args=[limit_s]),
        ]
        for thread in self._threads:
            thread.start()

    def _read(self, log: Path) -> None:
        with log.open("w", encoding="utf-8", buffering=1) as file:
            for line in self._process.stdout:
                seconds, self.last_line = time.monotonic() - self._began, line.strip()
                file.write(f"{seconds:7.1f}  {line}")
                if self.first_plan_s is None and _SHOWS_A_PLAN.search(line):
                    self.first_plan_s = seconds

    def _watch(self, limit_s: float | None) -> None:
        """The tree is sampled. The system knows the exact peak of one process, which a sample may miss."""
        root, peak, next_sample = psutil.Process(self._process.pid), 0, 0.0
        while not (ended := os.wait4(root.pid, os.WNOHANG))[0]:
            if (seconds := time.monotonic() - self._began) >= next_sample:
                next_sample = seconds + _SAMPLE_S
                with suppress(psutil.Error):
                    peak = max(peak, sum(each.memory_info().rss for each in (root, *root.children(recursive=True))))
            if limit_s is not None and seconds > limit_s:
                root.kill()
            time.sleep(0.02)
        self.seconds, (_, status, usage) = time.monotonic() - self._began, ended
        self.exit_code = self._process.returncode = os.waitstatus_to_exitcode(status)
        self.memory_gb = max(peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)) / 1e9

    def finish(self, name: str, target: str = "", cells: Callable[[], dict[str, str]] = dict) -> float:
        """Wait, print the row with these further `cells`, and give its seconds."""
        for thread in self._threads:
            thread.join()
        row = {"Work": name, "Time": f"{self.seconds:.1f} s", "Peak memory": f"{self.memory_gb:.2f} GB"}
        row |= {"Exit": str(self.exit_code), **cells()}
        print(f"| {' | '.join(row.get(head, '') for head in HEADS)} | {target} |", flush=True)
        return self.seconds


def _limit(limit_s: float | None) -> list[object]:
    return [] if limit_s is None else ["--time-limit", limit_s]


def time_verify(folder: Path, target: str, limit_s: float | None) -> None:
    Timed([*TDPLAN, "verify", folder, *_limit(limit_s)], folder.with_name("verify.log")).finish("… `verify`", target)


def time_page(case: Path, folder: Path, target: str) -> None:
    """What a user reads before and after a solve."""
    page = folder.with_name("report.html")
    Timed([*TDPLAN, "check", case], folder.with_name("check.log")).finish("… `check`", target)
    writing = Timed([*TDPLAN, "report", folder, "--html", page], folder.with_name("report.log"))

    def size() -> dict[str, str]:
        return {"Work": f"… `report`, a page of {page.stat().st_size / 1e6:.1f} MB"} if page.exists() else {}

    writing.finish("… `report`", target, size)


def time_rival(name: str, case: Path, folder: Path, limit_s: float | None) -> None:
    script = Path(__file__).with_name(f"benchmark_{name.lower()}.py")
    given = folder / "model.mps" if name == "HiGHS" else case
    if given != case:
        # Writing the model out is not the rival's time.
        subprocess.run([*TDPLAN, "build", case, "-o", folder / "built", "--export", given], capture_output=True)
    rival = Timed([sys.executable, script, given], folder / f"{name.lower()}.log", limit_s=limit_s)

    def cost() -> dict[str, str]:
        if rival.exit_code:
            return {"Cost, M$": "stopped" if rival.exit_code < 0 else rival.last_line}
        return {"Cost, M$": f"{float(rival.last_line) / 1e6:,.2f}"}

    rival.finish(f"… with {name}", cells=cost)


class Running:
    def __init__(self, work: Work, folder: Path, checkout: Path | None = None) -> None:
        self.work, self.folder = work, folder
        command = [*TDPLAN, *work.command, work.case, "-o", folder, "--gap", work.gap, *work.options]
        self.timed = Timed([*command, *_limit(work.limit_s)], folder.with_suffix(".log"), checkout)

    def _cells(self) -> dict[str, str]:
        cells, path = {"Asked gap": f"{100 * self.work.gap:g}%"}, self.folder / "summary.json"
        if not path.exists():
            return cells | {"Cost, M$": self.timed.last_line}
        summary = json.loads(path.read_text(encoding="utf-8"))
        figures = {
            "… solving": ("seconds", 1, "{:.1f} s"),
            "Gap": ("gap", 100, "{:.3f}%"),
            "Cost, M$": ("total_cost_usd", 1e-6, "{:,.2f}"),
            "Bound, M$": ("lower_bound_usd", 1e-6, "{:,.2f}"),
        }
        for head, (key, scale, form) in figures.items():
            cells[head] = "none" if summary[key] is None else form.format(summary[key] * scale)
        first_plan_s = self.timed.first_plan_s or self.timed.seconds
        return cells | {"First plan": "none" if summary["total_cost_usd"] is None else f"{first_plan_s:.1f} s"}

    def finish(self) -> float:
        """Wait, print the row, and give its seconds."""
        return self.timed.finish(self.work.name, self.work.target, self._cells)
