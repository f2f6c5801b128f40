"""`tdplan import`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tdplan.cli.console import say, warn
from tdplan.errors import InputError

if TYPE_CHECKING:
    from tdplan.api.importing import Imported


def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A MATPOWER .m or .mat file, pandapower JSON, or a folder like RTS-GMLC."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="CASE", help="A new case's folder, or with --feeder-at a case.")
    ],
    feeder_at: Annotated[
        str | None, typer.Option(metavar="BUS", help="Add the file to the case as a distribution system at this bus.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="Of the case, or the system. Default: the file's name.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the case's grid, or its system of that name.")
    ] = False,
    root: Annotated[
        str | None, typer.Option(metavar="BUS", help="The system's bus at which power enters. Default: its reference.")
    ] = None,
    base_kv: Annotated[
        float | None, typer.Option(metavar="KV", help="The voltage at which the system's ohms are written.")
    ] = None,
    v_min: Annotated[float | None, typer.Option(metavar="PU", help="The system's lowest allowed voltage.")] = None,
    v_max: Annotated[float | None, typer.Option(metavar="PU", help="The system's highest allowed voltage.")] = None,
    reconfigure: Annotated[
        bool, typer.Option("--reconfigure", help="Let every branch on a loop of the system open.")
    ] = False,
    per_phase: Annotated[
        bool, typer.Option("--per-phase", help="The system's powers and voltages are those of one phase.")
    ] = False,
    no_switching: Annotated[
        bool, typer.Option("--no-switching", help="Keep the system as it is switched, and drop its open branches.")
    ] = False,
    no_curtailment: Annotated[
        bool, typer.Option("--no-curtailment", help="The system's static generators may not be curtailed.")
    ] = False,
) -> None:
    """Make a case from a MATPOWER, pandapower or RTS-GMLC grid, or add a distribution system to one."""
    from tdplan.api.importing import FeederOptions, import_feeder, import_grid

    options = FeederOptions(root, base_kv, v_min, v_max, reconfigure, per_phase, no_switching, no_curtailment)
    if feeder_at is not None:
        imported = import_feeder(file, output, feeder_at, name=name, options=options, force=force)
    elif options != FeederOptions():
        flags = "--root, --base-kv, --v-min, --v-max, --reconfigure, --no-switching, --no-curtailment and --per-phase"
        raise InputError(f"{flags} need --feeder-at")
    else:
        imported = import_grid(file, output, name=name, force=force)
    say(_summary(imported, output))
    say(f"Dropped, assumed or approximated (in full in {imported.notes_path}):")
    for note in imported.notes:
        say(f"  - {note}")
    warn(imported.case.warnings)
    say(f"Next: tdplan {'cluster' if imported.case.periods is None else 'check'} {shlex.quote(str(output))}")


def _summary(imported: "Imported", folder: Path) -> str:
    case = imported.case
    if imported.system is None:
        load_mw = sum(frame["peak_mw"].sum() for table, frame in case.frames() if table.load)
        others = "".join(
            f", {len(frame):,} {table.nouns[len(frame) > 1]}"
            for table, frame in case.frames()
            if table.nouns and len(frame) and table.name in ("links", "wind", "renewables", "storage")
        )
        return (
            f"Wrote {folder}: {len(case.buses):,} buses with {load_mw:,.8g} MW of load, "
            f"{case.lines['existing'].sum():,} existing and {case.lines['max_new'].sum():,} candidate circuits, "
            f"{len(case.generators):,} generators{others}"
        )
    system = case.systems.loc[imported.system]
    network = case.networks[system["network"]]
    load_mw = network.nodes["peak_mw"].sum() + network.loads["peak_mw"].sum()
    return (
        f"Added {imported.system} to {folder} at bus {system['bus']}: {len(network.nodes):,} nodes with "
        f"{load_mw:,.8g} MW of load, {len(network.feeders):,} feeders, {system['base_kv']:g} kV"
    )
