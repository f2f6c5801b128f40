"""One row of the benchmark: a whole command in a process of its own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

HEADER = "| Work | Asked gap | Time | … solving | Peak memory | Gap | Cost, M$ | Bound, M$ |\n|---" + "|--:" * 7 + "|"


@dataclass(frozen=True)
class Work:
    """`case` may be a function that writes one, from `data`. `baseline` has further options for another commit's run
    of the row, and is None where it has none. With `verifies`, a row for `tdplan verify` of the run follows."""

    name: str
    case: str | Path | Callable[[], Path]
    gap: float
    options: tuple[str, ...] = ()
    limit_s: float | None = None
    baseline: tuple[str, ...] | None = ()
    has_rivals: bool = False
    verifies: bool = False
    has_pypsa: bool = False
    data: Path | None = None


def _wait(process: subprocess.Popen) -> tuple[int, float]:
    """Its exit code, and its peak memory in GB."""
    _, status, usage = os.wait4(process.pid, 0)
    return os.waitstatus_to_exitcode(status), usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def time_verify(folder: Path) -> None:
    began, command = time.monotonic(), [sys.executable, "-m", "tdplan", "verify", str(folder)]
    code, memory_gb = _wait(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
    seconds = time.monotonic() - began
    print(f"| … `verify`, exit {code} | | {seconds:.0f} s | | {memory_gb:.2f} GB | | | |", flush=True)


def time_pypsa(case: Path) -> None:
    if find_spec("pypsa") is None:
        print("| … with PyPSA | skipped: it is not installed |")
        return
    began, command = time.monotonic(), [sys.executable, Path(__file__).with_name("benchmark_pypsa.py"), case]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    cost_usd, memory_gb = float(process.stdout.read().split()[-1]), _wait(process)[1]
    seconds = time.monotonic() - began
    print(f"| … with PyPSA | | {seconds:.0f} s | | {memory_gb:.2f} GB | | {cost_usd / 1e6:,.2f} | |", flush=True)


class Running:
    def __init__(self, work: Work, folder: Path, checkout: Path | None = None) -> None:
        self.work, self.folder, self.began = work, folder, time.monotonic()
        command = [sys.executable, "-m", "tdplan", "solve", str(work.case), "--no-demand-response", "-o", str(folder)]
        command += ["--gap", str(work.gap), *work.options]
        command += [] if work.limit_s is None else ["--time-limit", str(work.limit_s)]
        # Python takes the package from the folder that it starts in.
        self.process = subprocess.Popen(command, cwd=checkout, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def finish(self) -> float:
        """Wait, print the row, and give its seconds."""
        memory_gb = _wait(self.process)[1]
        seconds = time.monotonic() - self.began
        summary = json.loads((self.folder / "summary.json").read_text())
        figures = (("gap", 100, "{:.3f}%"), ("total_cost_usd", 1e-6, "{:,.2f}"), ("lower_bound_usd", 1e-6, "{:,.2f}"))
        cells = [self.work.name, f"{self.work.gap:.2%}", f"{seconds:.1f} s", f"{summary['seconds']:.1f} s"]
        cells.append(f"{memory_gb:.2f} GB")
        cells += ["none" if summary[key] is None else form.format(summary[key] * scale) for key, scale, form in figures]
        print(f"| {' | '.join(cells)} |", flush=True)
        return seconds
