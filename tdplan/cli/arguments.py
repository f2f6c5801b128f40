"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from tdplan.options import Method, Mode

CaseArgument = Annotated[str, typer.Argument(metavar="CASE", help="A case folder, or the name of a bundled case.")]
Periods = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The periods to use; looked for as given, then in the case.")
]
ModeOption = Annotated[Mode | None, typer.Option(help="How the two levels are planned. Default: coordinated.")]
NoDemandResponse = Annotated[bool, typer.Option("--no-demand-response", help="Let no load shift.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key of case.toml. Repeatable.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result.")]
MethodOption = Annotated[Method, typer.Option(help="How to solve.")]
Gap = Annotated[float, typer.Option(help="Stop once (cost - bound) / cost is at most this.")]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop after this long, with the best plan so far.")
]
WorkerCount = Annotated[int | None, typer.Option(metavar="N", help="How many to run side by side. Default: the cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
ToleranceMw = Annotated[float, typer.Option(help="Load, charging or reserve that may go unserved in an hour, in MW.")]
TolerancePu = Annotated[float, typer.Option(help="How far an AC voltage may pass its limit, in p.u.")]
ToleranceLoading = Annotated[float, typer.Option(help="How far an AC flow may pass its rating, as a fraction.")]
RunOutput = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="RUN", help="The run's folder. Default: run.")
]
FixedPlan = Annotated[Path | None, typer.Option(metavar="FILE", help="Fix the investments to those of a plan.csv.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the run's cuts and best plan.")]
Groups = Annotated[
    int | None, typer.Option(metavar="N", help="Plan on N groups of like hours, made from the profiles.")
]
OnYear = Annotated[bool, typer.Option("--year", help="Plan on every hour of the profiles, not on periods.")]
BlockHours = Annotated[
    int | None, typer.Option(metavar="N", help="With --year, the hours in a cyclic block. Default: 168.")
]
