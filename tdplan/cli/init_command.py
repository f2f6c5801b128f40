"""`tdplan init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tdplan.cli.console import say


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="CASE", help="Copy this bundled case, or this case folder.")
    ] = None,
) -> None:
    """Write a small commented case to edit, or a copy of another."""
    from tdplan.api.starting import init_case

    files = init_case(folder, source)
    quoted = shlex.quote(str(folder))
    say(f"Wrote {len(files)} files to {folder}. Edit case.toml and the tables, then run:")
    say(f"  tdplan check {quoted}")
    say(f"  tdplan solve {quoted} -o run")
