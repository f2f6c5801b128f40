from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from tdplan.cli import arguments
from tdplan.cli.console import say
from tdplan.options import Effort, Method
from tdplan.results.dollars import dollars


def _announce(row: Mapping[str, object]) -> None:
    cost_usd, gap = row.get("total_cost_usd"), row.get("gap")
    figures = [
        f"{dollars(cost_usd)} $" if isinstance(cost_usd, int | float) else "",
        f"gap {gap:.3%}" if gap is not None else "",
    ]
    parts = [row["status"], *figures, "skipped, finished earlier" if row["skipped"] else "", row.get("note")]
    say(f"{row['run']}: {', '.join(str(part) for part in parts if part)}")


def command(
    case: arguments.CaseArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="Holds the runs and sweep.csv.")],
    vary: Annotated[list[str], typer.Option(metavar="KEY=V1,V2,...", help="Values of a key of case.toml. Repeatable.")],
    method: arguments.MethodOption = Method.BENDERS,
    gap: arguments.Gap = Effort.gap,
    time_limit: arguments.TimeLimit = None,
    periods: arguments.Periods = None,
    groups: arguments.Groups = None,
    year: arguments.OnYear = False,
    block_hours: arguments.BlockHours = None,
    mode: arguments.ModeOption = None,
    no_demand_response: arguments.NoDemandResponse = False,
    overrides: arguments.Overrides = None,
    workers: arguments.WorkerCount = None,
    scheduler: arguments.Scheduler = None,
    force: arguments.Force = False,
) -> None:
    """Solve every combination of some settings, and write one table."""
    from tdplan.api.sweeping import TABLE, parse_variations, sweep_case
    from tdplan.case import parse_overrides

    table = sweep_case(
        case,
        output,
        parse_variations(vary),
        method=method,
        gap=gap,
        time_limit_s=time_limit,
        periods=periods,
        groups=groups,
        year=year,
        block_hours=block_hours,
        mode=mode,
        demand_response=False if no_demand_response else None,
        overrides=parse_overrides(overrides or []),
        workers=workers,
        scheduler=scheduler,
        force=force,
        on_run=_announce,
    )
    say(f"Wrote {output / TABLE}")
    raise typer.Exit(int(table["exit_code"].max()))
