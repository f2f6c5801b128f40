from typing import Annotated

import typer

from tdplan.cli import arguments
from tdplan.cli.console import say, warn
from tdplan.cli.live import progress_display
from tdplan.options import SECURE_ROUNDS, Effort, Method, Tolerances


def command(
    case: Annotated[str, typer.Argument(metavar="CASE|RUN", help="A case, or a run that was built or begun.")],
    output: arguments.RunOutput = None,
    method: arguments.MethodOption = Method.BENDERS,
    gap: arguments.Gap = Effort.gap,
    time_limit: arguments.TimeLimit = None,
    periods: arguments.Periods = None,
    groups: arguments.Groups = None,
    year: arguments.OnYear = False,
    block_hours: arguments.BlockHours = None,
    mode: arguments.ModeOption = None,
    no_demand_response: arguments.NoDemandResponse = False,
    plan: arguments.FixedPlan = None,
    overrides: arguments.Overrides = None,
    workers: arguments.WorkerCount = None,
    scheduler: arguments.Scheduler = None,
    resume: arguments.Resume = False,
    force: arguments.Force = False,
    voltage_margin: Annotated[
        float | None, typer.Option(metavar="PU", help="Plan this far above each v_min_pu, to leave room for AC losses.")
    ] = None,
    secure: Annotated[bool, typer.Option("--secure", help="Solve again, tightened, until verify passes.")] = False,
    secure_rounds: Annotated[
        int, typer.Option(metavar="N", help="The most solves that --secure makes.")
    ] = SECURE_ROUNDS,
    tolerance_mw: arguments.ToleranceMw = Tolerances.unserved_mw,
    tolerance_pu: arguments.TolerancePu = Tolerances.voltage_pu,
    tolerance_loading: arguments.ToleranceLoading = Tolerances.loading,
) -> None:
    """Find a feasible plan, and prove how near the optimum it is."""
    from tdplan.api import solve_case
    from tdplan.case import parse_overrides
    from tdplan.results.outcome import outcome_lines

    with progress_display() as show:
        run = solve_case(
            case,
            output,
            method=method,
            gap=gap,
            time_limit_s=time_limit,
            periods=periods,
            year=year,
            block_hours=block_hours,
            groups=groups,
            voltage_margin_pu=voltage_margin,
            mode=mode,
            demand_response=False if no_demand_response else None,
            plan=plan,
            overrides=parse_overrides(overrides or []),
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            force=force,
            secure=secure,
            secure_rounds=secure_rounds,
            tolerances=Tolerances(tolerance_mw, tolerance_pu, tolerance_loading),
            on_progress=show,
            on_warning=lambda warning: warn([warning]),
        )
    for line in outcome_lines(run.summary):
        say(line)
    say(f"Saved in {run.folder}")
    raise typer.Exit(run.summary.exit_code)
