"""`tdplan candidates`."""

import shlex
from typing import Annotated

import typer

from tdplan.cli.console import say, warn


def command(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case folder.")],
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND", help="circuits, reconductoring, transformers, renewables, batteries or generators."
        ),
    ],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="KEY=VALUE...", help="Sizes and unit costs. Give none to see those that a kind needs."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Buses, nodes, corridors or feeders, with commas between; * matches any text. "
            "Default for circuits and reconductoring: all.",
        ),
    ] = None,
    system: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Add to these distribution systems, or to all. Default for reconductoring and transformers: all.",
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="LABEL", help="Name each row PLACE-LABEL, as for a second size.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Set the values of candidates that are there.")] = False,
) -> None:
    """Add things that may be built to a case, at the unit costs that you state."""
    from tdplan.api.candidates import add_candidates, listed
    from tdplan.candidates.kinds import split_assignments

    given = split_assignments(values or ())
    added = add_candidates(case, kind, given, at=at or (), systems=system or (), name=name, force=force)
    for file, names in added.written.items():
        say(f"Wrote {kind} in {len(names):,} row{'s' * (len(names) > 1)} of {file.as_posix()}: {listed(names)}")
    for note in added.notes:
        say(note)
    warn(added.case.warnings)
    say(f"Next: tdplan check {shlex.quote(case)}" if added.written else "Nothing was changed")
