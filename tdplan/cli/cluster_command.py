"""`tdplan cluster`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tdplan.cli.console import out, say, warn
from tdplan.cli.profile_options import Bases, Columns, DayFirst, MaxGap, ProfileFiles, Timezone, profile_options

if TYPE_CHECKING:
    from tdplan.periods import Clustering


def command(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case folder, or the name of a bundled case.")],
    method: Annotated[
        str, typer.Option(metavar="ctpc|days", help="Merge adjacent hours, or choose representative days.")
    ] = "ctpc",
    count: Annotated[int, typer.Option(help="The number of periods, with either method: 96 is four days.")] = 96,
    extremes: Annotated[
        bool, typer.Option(help="Keep the hours of highest and lowest net load apart; with days, the peak day.")
    ] = True,
    unit_steps: Annotated[
        bool, typer.Option("--unit-steps", help="Let every period last one hour, whatever its weight.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The seed of the Monte Carlo taxi demand.")] = 0,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="By default the case's periods.csv, or periods.csv in the current folder for a bundled case.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    profiles: ProfileFiles = None,
    columns: Columns = None,
    bases: Bases = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    max_gap_h: MaxGap = None,
    write_profiles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the cleaned hours, in per unit, as a profiles.csv.")
    ] = None,
) -> None:
    """Reduce a year of hourly profiles to a few periods."""
    from tdplan.api.clustering import cluster_case

    result = cluster_case(
        case,
        method=method,
        count=count,
        extremes=extremes,
        unit_steps=unit_steps,
        seed=seed,
        profiles=profiles or (),
        options=profile_options(columns, bases, timezone, day_first, max_gap_h),
        output=output,
        profiles_output=write_profiles,
        force=force,
    )
    warn(result.warnings)
    _show(result.clustering)
    say(f"Wrote {result.periods_path}")
    if result.profiles_path:
        say(f"Wrote {result.profiles_path}")


def _show(clustering: "Clustering") -> None:
    from rich.table import Column, Table

    periods, times = clustering.periods, clustering.hours.index
    say(
        f"{len(times):,} hours from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d} in {len(periods):,} periods "
        f"that last a median of {periods['duration_h'].median():.4g} h"
    )
    headers = ("Peak error", "Mean error", "Duration curve error")
    table = Table("Profile", *(Column(header, justify="right") for header in headers))
    for name, error in clustering.errors.items():
        table.add_row(name, f"{error.peak:+z.1%}", f"{error.mean:+z.2%}", f"{error.duration_curve:.1%}")
    out.print(table)
