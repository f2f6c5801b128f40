from pathlib import Path
from typing import Annotated

import typer

from tdplan.cli import arguments
from tdplan.cli import profile_options as series
from tdplan.cli.console import out, warn
from tdplan.cli.live import progress_bar
from tdplan.options import Tolerances


def command(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run that has a plan.")],
    profiles: series.ProfileFiles = None,
    columns: series.Columns = None,
    bases: series.Bases = None,
    timezone: series.Timezone = None,
    day_first: series.DayFirst = None,
    max_gap: series.MaxGap = None,
    stamps: series.StampSides = None,
    step_min: series.Step = None,
    seed: Annotated[int, typer.Option(help="Seeds the draws of taxi demand.")] = 0,
    tolerance_mw: arguments.ToleranceMw = Tolerances.unserved_mw,
    tolerance_pu: arguments.TolerancePu = Tolerances.voltage_pu,
    tolerance_loading: arguments.ToleranceLoading = Tolerances.loading,
    workers: arguments.WorkerCount = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this long. The next verify goes on from there.")
    ] = None,
) -> None:
    """Operate a plan over every hour of the year, under AC, and screen its outages."""
    from rich.console import Group

    from tdplan.api import verify_run
    from tdplan.report.listings.verification import findings
    from tdplan.report.terminal import rendered
    from tdplan.results.findings import outcome

    with progress_bar("Verifying") as show:
        found = verify_run(
            folder,
            profiles=profiles or (),
            options=series.profile_options(columns, bases, timezone, day_first, max_gap, stamps, step_min),
            seed=seed,
            tolerances=Tolerances(tolerance_mw, tolerance_pu, tolerance_loading),
            workers=workers,
            time_limit_s=time_limit,
            on_progress=show,
            on_warning=lambda warning: warn([warning]),
        )
    out.print(Group(*rendered(findings(found))))
    stopped = 130 if found.attrs["status"] == "interrupted" else 4
    raise typer.Exit({"passed": 0, "failed": 1, "incomplete": stopped}[outcome(found)])
