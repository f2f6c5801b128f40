"""`tdplan cluster`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tdplan.cli.console import out, say, warn
from tdplan.cli.profile_options import (
    Bases,
    Columns,
    DayFirst,
    MaxGap,
    ProfileFiles,
    StampSides,
    Step,
    Timezone,
    profile_options,
)

if TYPE_CHECKING:
    from tdplan.periods import Clustering, ProfileError

MOST_ROWS = 10


def command(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case folder, or the name of a bundled case.")],
    method: Annotated[
        str,
        typer.Option(
            metavar="ctpc|days|groups|year",
            help="Merge adjacent hours, choose representative days, group like hours, or keep every hour.",
        ),
    ] = "ctpc",
    count: Annotated[int, typer.Option(help="The number of periods, except with year: 96 is four days.")] = 96,
    block_hours: Annotated[
        int | None, typer.Option(metavar="N", help="With year, the hours in a cyclic block. Default: 168.")
    ] = None,
    extremes: Annotated[
        bool, typer.Option(help="Keep the hours of highest and lowest net load apart; with days, their days.")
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
    stamps: StampSides = None,
    step_min: Step = None,
    write_profiles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the cleaned hours, in per unit, as a profiles.csv.")
    ] = None,
) -> None:
    """Make the periods of a case from its hourly profiles."""
    from tdplan.api.clustering import cluster_case

    result = cluster_case(
        case,
        method=method,
        count=count,
        extremes=extremes,
        unit_steps=unit_steps,
        seed=seed,
        profiles=profiles or (),
        options=profile_options(columns, bases, timezone, day_first, max_gap_h, stamps, step_min),
        output=output,
        profiles_output=write_profiles,
        force=force,
        block_hours=block_hours,
    )
    warn(result.warnings)
    _show(result.clustering)
    say(f"Wrote {result.periods_path}")
    if result.profiles_path:
        say(f"Wrote {result.profiles_path}")
    for reading in result.files_read:
        say(str(reading))


def _show(clustering: "Clustering") -> None:
    from rich.table import Column, Table

    periods, times = clustering.periods, clustering.hours.index
    say(
        f"{len(times):,} hours from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d} in {len(periods):,} periods "
        f"that last a median of {periods['duration_h'].median():.4g} h"
    )
    if len(periods) == len(times):
        say(f"Every hour is a period. Cyclic blocks: {periods['block'].nunique():,}")
        return
    for extreme in clustering.kept[:MOST_ROWS]:
        say(f"Kept {extreme}: {extreme.net_mw:,.7g} MW at {times[extreme.row]:%Y-%m-%d %H:%M}")
    if more := len(clustering.kept[MOST_ROWS:]):
        say(f"Kept {more:,} more extremes of networks")
    headers = ("MW", "Peak error", "Mean error", "Duration curve error")
    table = Table(Column("Profile", overflow="fold"), *(Column(header, justify="right") for header in headers))
    names, size_mw = list(clustering.errors), clustering.following_mw
    if len(names) > MOST_ROWS:
        names.sort(key=lambda name: -size_mw[name])
    if clustering.net_load_error:
        table.add_row("Net load", "", *_cells([clustering.net_load_error]), end_section=True)
    for name in names[:MOST_ROWS]:
        table.add_row(name, f"{size_mw[name]:,.1f}", *_cells([clustering.errors[name]]))
    if others := names[MOST_ROWS:]:
        sizes_mw = [size_mw[name] for name in others]
        means = _cells([clustering.errors[name] for name in others], sizes_mw)
        table.add_row(f"{len(others):,} more, by MW", f"{sum(sizes_mw):,.1f}", *means)
    out.print(table)


def _cells(errors: list["ProfileError"], weights: list[float] | None = None) -> list[str]:
    import numpy as np

    rows = [(error.peak, error.mean, error.duration_curve) for error in errors]
    peak, mean, duration_curve = np.average(rows, axis=0, weights=weights if any(weights or ()) else None)
    return [f"{peak:+z.1%}", f"{mean:+z.2%}", f"{duration_curve:.1%}"]
