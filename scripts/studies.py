"""What the worked studies share: a `tdplan` command that is printed as it runs, and the edits of a case's files."""

import resource
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import tomlkit


def tdplan(*arguments: object, may_exit: tuple[int, ...] = ()) -> int:
    """Any other exit code than 0 or one of `may_exit` ends the study."""
    words = [str(argument) for argument in arguments]
    print(f"\n$ tdplan {shlex.join(words)}", flush=True)
    began, code = time.monotonic(), subprocess.run([sys.executable, "-m", "tdplan", *words]).returncode
    memory_gb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"[{time.monotonic() - began:.0f} s; the highest memory so far is {memory_gb:.1f} GB]", flush=True)
    if code and code not in may_exit:
        sys.exit(code)
    return code


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def edit_settings(case: Path, **sections: dict[str, object]) -> None:
    settings = tomlkit.parse((case / "case.toml").read_text(encoding="utf-8"))
    for name, values in sections.items():
        settings[name].update(values)
    (case / "case.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")


def add_candidates(case: Path, commands: str) -> None:
    """A command to a line. An indented line goes on with the one above."""
    for line in commands.strip().replace("\n    ", " ").splitlines():
        tdplan("candidates", case, *line.split())
