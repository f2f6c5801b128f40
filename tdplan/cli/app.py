"""The `tdplan` command. Each command imports the API only when it runs, so that `--help` answers at once."""

import os
import sys
import tempfile
import threading
import traceback
from importlib import import_module
from typing import Annotated

import typer

from tdplan import __version__
from tdplan.cli.console import err, say
from tdplan.errors import OUT_OF_MEMORY, InputError, OutOfMemoryError, is_out_of_memory

COMMANDS = ("plan", "init", "import", "candidates", "check", "cluster", "build", "solve", "report", "verify", "sweep")

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name in COMMANDS:
    app.command(_name)(import_module(f"tdplan.cli.{_name}_command").command)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"tdplan {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan a transmission grid and its distribution systems together, with a proven gap."""


def _write_log() -> str:
    with tempfile.NamedTemporaryFile("w", prefix="tdplan-", suffix=".log", delete=False, encoding="utf-8") as log:
        log.write(f"tdplan {__version__}, Python {sys.version}\n{sys.argv}\n\n{traceback.format_exc()}")
    return log.name


def run(arguments: list[str] | None = None) -> int:
    """Run one command line and return its exit code."""
    try:
        app(arguments, prog_name="tdplan")
    except SystemExit as finished:
        return int(finished.code or 0)
    except InputError as error:
        for fault in error.faults:
            err.print(f"Error: {fault}", style="red", soft_wrap=True)
        return 2
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        if is_out_of_memory(error):
            err.print(
                f"Error: {error if isinstance(error, OutOfMemoryError) else OUT_OF_MEMORY}", style="red", soft_wrap=True
            )
            return 4
        err.print(f"A fault in tdplan: {error}\nPlease send us the log {_write_log()}", style="red", soft_wrap=True)
        return 70
    return 0


def main() -> None:
    code = run()
    if threading.active_count() > 1:
        # A stopped solve can leave HiGHS inside an LP that cannot be cancelled. Every file is written by now.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)
