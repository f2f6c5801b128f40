"""The report as rich tables. Users' names go in as `Text`, so that none is read as markup."""

from collections.abc import Iterator

import pandas as pd
from rich import box
from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from tdplan.report.check import Check
from tdplan.report.options import assignment
from tdplan.report.tables import addition_table, cost_table, planned_systems
from tdplan.results.outcome import outcome_lines
from tdplan.results.run import Run

_NOTHING = "nothing"
_MOST_SYSTEM_WIDTH = 20


def titled_table(title: str, *columns: Column, show_footer: bool = False) -> Table:
    for column in columns:
        column.overflow = "fold"
    heading = Text(title, style="bold")
    return Table(
        *columns, title=heading, title_justify="left", min_width=len(title), box=box.SQUARE, show_footer=show_footer
    )


def _usd(value: float | None) -> str:
    return "none" if value is None else f"{value:z,.0f}"


def _status(run: Run) -> Table:
    summary = run.summary
    options = [summary.mode, f"{'with' if summary.demand_response else 'no'} demand response", summary.periods]
    options += [f"--set {assignment(key, value)}" for key, value in summary.overrides.items()]
    table = titled_table("Run", Column(no_wrap=True), Column())
    table.show_header = False
    for heading, text in (
        ("Folder", str(run.folder)),
        ("Case", summary.case),
        ("Options", ", ".join(options)),
        ("Status", f"{summary.status} (asked gap {100 * summary.asked_gap:g}%, iterations {summary.iterations:,})"),
        ("Outcome", "\n".join(outcome_lines(summary))),
    ):
        table.add_row(heading, Text(text))
    return table


def _advice(run: Run) -> str | None:
    status = run.summary.status
    if status == "infeasible" and run.problem.plan is not None:
        return "The fixed plan cannot be operated. Add investments to it, or solve without --plan."
    if status == "infeasible":
        return (
            "Add candidates or ease the limits named above; `tdplan check` may show more causes. If load cannot be "
            "served, --set operation.lost_load_usd_per_mwh=10000 lets the model drop it, and result.nc shows where."
        )
    if status == "stalled":
        return "Ask for a wider --gap, or try another --method."
    return None if status == "optimal" else f"To go on: tdplan solve {run.folder} --resume"


def listed(additions: pd.DataFrame) -> str:
    """Assets of one kind: `A-B ×2, C-D` or `hill 29.8 MW`."""

    def described(name: str, amount: float, unit: str) -> str:
        if unit == "MW":
            return f"{name} {amount:,.1f} MW" if amount >= 10 else f"{name} {amount:.3g} MW"
        return name if round(amount) == 1 else f"{name} ×{amount:.0f}"

    return ", ".join(map(described, additions["name"], additions["amount"], additions["unit"]))


def _transmission_plan(additions: pd.DataFrame, stages: int) -> Table:
    table = titled_table("Transmission plan", Column("Stage", justify="right"), Column("Kind"), Column("Added"))
    for stage in range(1, stages + 1):
        kinds = additions[additions["stage"] == stage].groupby("kind", sort=False)
        for place, (kind, text) in enumerate([(kind, listed(rows)) for kind, rows in kinds] or [("", _NOTHING)]):
            table.add_row("" if place else str(stage), kind, Text(text))
    return table


def _system_plans(additions: pd.DataFrame, systems: list[str]) -> Table:
    """Systems whose plans read the same share an entry, so that forty copies of a network stay short."""
    sharing: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for system in systems:
        stages = tuple(
            (str(stage), "; ".join(f"{kind} {listed(rows)}" for kind, rows in added.groupby("kind", sort=False)))
            for stage, added in additions[additions["system"] == system].groupby("stage")
        )
        sharing.setdefault(stages or (("", _NOTHING),), []).append(system)
    table = titled_table(
        "Distribution plans",
        Column("System", max_width=_MOST_SYSTEM_WIDTH),
        Column("Stage", justify="right"),
        Column("Added"),
    )
    for stages, names in sharing.items():
        for place, (stage, text) in enumerate(stages):
            table.add_row(Text("" if place else ", ".join(names)), stage, Text(text))
    return table


def _costs(run: Run) -> Table:
    table = titled_table(
        "Discounted cost",
        Column("Part", "Total"),
        Column("$", _usd(run.summary.total_cost_usd), justify="right"),
        Column("Share", justify="right"),
        show_footer=True,
    )
    for row in cost_table(run).itertuples():
        share = "" if pd.isna(row.share) else f"{row.share:z.1%}"
        table.add_row(row.part.replace("_", " ").capitalize(), _usd(row.cost_usd), share)
    return table


def run_report(run: Run) -> Iterator[RenderableType]:
    yield _status(run)
    if run.plan is not None:
        additions, case = addition_table(run), run.problem.case
        if len(case.buses):
            yield _transmission_plan(additions[additions["system"] == ""], case.settings.horizon.stages)
        if systems := planned_systems(run):
            yield _system_plans(additions, systems)
        yield _costs(run)
    for warning in run.summary.warnings:
        yield Text(f"Warning: {warning}", style="yellow")
    if advice := _advice(run):
        yield Text(advice)


def check_report(check: Check) -> Iterator[RenderableType]:
    table = titled_table(
        "Reference check",
        Column("Rule"),
        Column("Run, $", justify="right", no_wrap=True),
        Column("Limit, $", justify="right", no_wrap=True),
        Column("Result", no_wrap=True),
    )
    for rule in check.rules:
        result = Text("ok", style="green") if rule.holds else Text("FAILS", style="red")
        table.add_row(rule.wording, _usd(rule.run_usd), _usd(rule.limit_usd), result)
    yield table
    yield Text("The check passed.", style="green") if check.passed else Text("The check failed.", style="red")
