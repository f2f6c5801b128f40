"""`tdplan check`."""

from typing import Annotated

import typer

from tdplan.cli.console import say, warn


def command(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case folder, or the name of a bundled case.")],
    periods: Annotated[str | None, typer.Option(metavar="FILE", help="Periods to use in place of periods.csv.")] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key of case.toml.")
    ] = None,
) -> None:
    """Read a case, list what it holds, and report every fault."""
    from tdplan.case import inventory, parse_overrides, read_case

    read = read_case(case, periods=periods, overrides=parse_overrides(assignments or []))
    entries = inventory(read)
    width = max(len(heading) for heading, _ in entries)
    say(read.settings.name)
    for heading, text in entries:
        say(f"  {heading:<{width}}  {text}")
    warn(read.warnings)
    say("No errors; see the warnings above." if read.warnings else "No errors and no warnings.")
