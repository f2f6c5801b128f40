"""`tdplan report`."""

from pathlib import Path
from typing import Annotated

import typer

from tdplan.cli.console import out, say
from tdplan.errors import InputError


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN", help="The folders of runs that have ended.")],
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write one page with maps and charts, which needs no network.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write the page's numbers as tidy tables.")] = None,
    reference: Annotated[
        Path | None, typer.Option("--check", metavar="FILE", help="Exit with 1 unless each run meets this reference.")
    ] = None,
    new_reference: Annotated[
        Path | None,
        typer.Option("--write-reference", metavar="FILE", help="Write a reference from the run's bound and cost."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a reference, or a file that is no report.")] = False,
) -> None:
    """Show a run's status, its plan by stage and its costs, or several runs side by side."""
    from rich.console import Group

    from tdplan.api import check_run, open_run, write_csv_report, write_html_report, write_reference
    from tdplan.report.terminal import check_report, comparison_report, run_report

    if new_reference and len(folders) > 1:
        raise InputError(f"--write-reference takes one run, not {len(folders)}")
    runs = [open_run(folder) for folder in folders]
    checks = [check_run(run, reference) for run in runs] if reference else []
    if new_reference:
        write_reference(runs[0], new_reference, force=force)
    if html:
        write_html_report(runs, html, force=force)
    if csv:
        write_csv_report(runs, csv, force=force)
    out.print(Group(*(comparison_report(runs) if len(runs) > 1 else run_report(runs[0]))))
    for run, check in zip(runs, checks, strict=False):
        if len(runs) > 1:
            say(str(run.folder))
        out.print(Group(*check_report(check)))
    for written in filter(None, (new_reference, html, csv)):
        say(f"Wrote {written}")
    raise typer.Exit(0 if all(check.passed for check in checks) else 1)
