from pathlib import Path
from typing import Annotated

import typer

from tdplan.cli import arguments
from tdplan.cli.console import say, warn
from tdplan.cli.live import progress_display
from tdplan.options import Effort, Tolerances


def command(
    case: Annotated[str, typer.Argument(metavar="CASE|RUN", help="A case, or a run that `plan` has begun.")],
    output: arguments.RunOutput = None,
    gap: arguments.Gap = Effort.gap,
    time_limit: arguments.TimeLimit = None,
    periods: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The periods of the early plan, or of a case with no profiles.")
    ] = None,
    block_hours: Annotated[
        int | None, typer.Option(metavar="N", help="The hours in a cyclic block. Default: 168.")
    ] = None,
    mode: arguments.ModeOption = None,
    no_demand_response: arguments.NoDemandResponse = False,
    plan: arguments.FixedPlan = None,
    overrides: arguments.Overrides = None,
    workers: arguments.WorkerCount = None,
    scheduler: arguments.Scheduler = None,
    resume: arguments.Resume = False,
    force: arguments.Force = False,
    tolerance_mw: arguments.ToleranceMw = Tolerances.unserved_mw,
    tolerance_pu: arguments.TolerancePu = Tolerances.voltage_pu,
    tolerance_loading: arguments.ToleranceLoading = Tolerances.loading,
) -> None:
    """Find a plan that holds in every hour and under AC, prove its gap, and write its report."""
    from tdplan.api import plan_case
    from tdplan.case import parse_overrides
    from tdplan.report.conclusion import conclusion_lines

    tolerances = Tolerances(tolerance_mw, tolerance_pu, tolerance_loading)
    with progress_display(every_iteration=False) as show:
        run = plan_case(
            case,
            output,
            gap=gap,
            time_limit_s=time_limit,
            periods=periods,
            block_hours=block_hours,
            mode=mode,
            demand_response=False if no_demand_response else None,
            plan=plan,
            overrides=parse_overrides(overrides or []),
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            force=force,
            tolerances=None if tolerances == Tolerances() else tolerances,
            on_progress=show,
            on_warning=lambda warning: warn([warning]),
        )
    for line in conclusion_lines(run):
        say(line)
    raise typer.Exit(run.summary.exit_code)
