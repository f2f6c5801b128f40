from pathlib import Path
from typing import Annotated

import typer

from tdplan.cli import arguments
from tdplan.cli.console import out, say, warn


def command(
    case: arguments.CaseArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RUN", help="The run's folder.")],
    periods: arguments.Periods = None,
    mode: arguments.ModeOption = None,
    no_demand_response: arguments.NoDemandResponse = False,
    overrides: arguments.Overrides = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the model as .mps or .lp.")] = None,
    force: arguments.Force = False,
) -> None:
    """Write a case's model, and print its size by family."""
    from rich.table import Column, Table

    from tdplan.api import build_run
    from tdplan.case import parse_overrides

    problem, model = build_run(
        case,
        output,
        periods=periods,
        mode=mode,
        demand_response=False if no_demand_response else None,
        overrides=parse_overrides(overrides or []),
        export=export,
        force=force,
    )
    warn(problem.case.warnings)
    sizes = model.size_by_family()
    table = Table(
        Column("Family", "Total"),
        *(Column(c.title(), f"{sizes[c].sum():,}", justify="right") for c in sizes),
        show_footer=True,
    )
    for family, counts in sizes.iterrows():
        table.add_row(family, *(f"{count:,}" if count else "" for count in counts))
    out.print(table)
    if problem.finds_prices:
        say("The case has no prices.csv, so this is the first round's model, in which no load shifts yet.")
    say(f"Wrote {output / 'model.nc'}" + (f" and {export}" if export else ""))
