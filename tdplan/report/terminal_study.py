"""Runs side by side in the layout of the paper's Tables II to IV, as rich tables."""

import math
from collections.abc import Callable, Iterator, Sequence

import pandas as pd
from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from tdplan.report.comparison import run_names, saving_table
from tdplan.report.study import OPERATION, asset_cost_table, energy_table, system_energy_table
from tdplan.report.tables import addition_table
from tdplan.report.terminal import listed, titled_table
from tdplan.results.run import Run

_ABBREVIATIONS = {
    "TTIC, transmission investment": "transmission_investment",
    "TTOC, transmission operation": "transmission_operation",
    "TDIC, distribution investment": "distribution_investment",
    "TDOC, distribution operation": "distribution_operation",
}


def _scaled(value: float | None, unit: float, decimals: int = 3) -> str:
    return "-" if value is None or not math.isfinite(value) else f"{value / unit:z,.{decimals}f}"


def _side_by_side(
    title: str, heads: Sequence[str], runs: Sequence[Run], cells: Callable[[Run], pd.Series], text: bool = False
) -> Iterator[Table]:
    """One column for each run. `cells` gives a run's texts, indexed by one label for each of `heads`."""
    found = [cells(run).to_dict() for run in runs]
    keys = list(dict.fromkeys(key for each in found for key in each))
    if not keys:
        return
    columns = [Column(Text(name), justify="left" if text else "right") for name in run_names(runs)]
    table, above = titled_table(title, *map(Column, heads), *columns), None
    rows = [key if isinstance(key, tuple) else (key,) for key in keys]
    groups = list(dict.fromkeys(labels[0] for labels in rows))
    for key, labels in sorted(zip(keys, rows, strict=True), key=lambda row: groups.index(row[1][0])):
        shown = ["" if len(labels) > 1 and labels[0] == above else labels[0], *labels[1:]]
        table.add_row(*(Text(str(label)) for label in shown), *(Text(each.get(key, "-")) for each in found))
        above = labels[0]
    yield table


def _totals(run: Run) -> pd.Series:
    summary = run.summary
    mode = f"{summary.mode}, {'with' if summary.demand_response else 'no'} demand response"
    parts = {label: _scaled(summary.costs_usd[part], 1e6) for label, part in _ABBREVIATIONS.items()}
    ends = {"Total": _scaled(summary.total_cost_usd, 1e6), "Bound": _scaled(summary.lower_bound_usd, 1e6)}
    gap = "-" if summary.gap is None else f"{summary.gap:.3%}"
    return pd.Series({"Mode": mode, "Periods": summary.periods, "Status": summary.status, **parts, **ends, "Gap": gap})


def _built(run: Run) -> pd.Series:
    added = addition_table(run).sort_values("stage", kind="stable")
    groups = added.groupby(["stage", "system", "kind"], sort=False)
    return pd.Series(
        {(stage, f"{system} {kind}".strip()): listed(rows) for (stage, system, kind), rows in groups}, dtype=object
    )


def _asset_costs(run: Run) -> pd.Series:
    cells = {}
    for system, costs in asset_cost_table(run).groupby("system", sort=False):
        by_kind = costs.groupby("kind", sort=False)["cost_usd"].sum()
        invested, level = by_kind.drop(OPERATION), "TD" if system else "TT"
        for kind, cost_usd in (*invested.items(), (f"{level}IC", invested.sum()), (f"{level}OC", by_kind[OPERATION])):
            cells[f"system {system}" if system else "transmission", kind] = _scaled(cost_usd, 1e6)
    return pd.Series(cells, dtype=object)


def _energy(run: Run) -> pd.Series:
    years = run.problem.case.settings.horizon.years_per_stage
    total_mwh = energy_table(run).groupby("quantity", sort=False)["mwh_per_year"].sum() * years
    return total_mwh.map(lambda mwh: _scaled(mwh, 1e3, 2))


def _system_energy(run: Run) -> pd.Series:
    by_stage = system_energy_table(run).groupby(["system", "source"], sort=False)["mwh_per_year"]
    cells = {key: " / ".join(_scaled(mwh, 1e3, 1) for mwh in each) for key, each in by_stage if each.abs().max() >= 0.5}
    return pd.Series(cells, dtype=object)


def _savings(runs: Sequence[Run]) -> Iterator[RenderableType]:
    savings = saving_table(runs)
    if savings.empty:
        return
    figures = (Column(head, justify="right") for head in ("Saves", "At least", "At most"))
    table = titled_table("Savings, M$", Column("Run"), Column("Over"), *figures, Column("Verdict", no_wrap=True))
    for row in savings.itertuples():
        verdict = "not proven" if not row.proven else "proven" if row.saving_usd > 0 else "proven dearer"
        amounts = (_scaled(usd, 1e6) for usd in (row.saving_usd, row.least_usd, row.most_usd))
        table.add_row(Text(row.run), Text(row.baseline), *amounts, verdict)
    yield table
    for row in savings[savings["unlike"] != ""].itertuples():
        yield Text(f"Warning: {row.run} and {row.baseline} are not like for like: {row.unlike}", style="yellow")


def energy_report(runs: Sequence[Run]) -> Iterator[RenderableType]:
    yield from _side_by_side("Energy over the horizon, GWh", ["Energy"], runs, _energy)
    for name, run in zip(run_names(runs), runs, strict=True):
        if energy_table(run)["quantity"].str.startswith("created").any():
            cause = (
                "has periods whose durations do not match their weights, so batteries and shifting can create energy"
            )
            yield Text(f"Warning: {name} {cause}", style="yellow")


def comparison_report(runs: Sequence[Run]) -> Iterator[RenderableType]:
    yield from _side_by_side("Discounted cost, M$", [""], runs, _totals)
    yield from _savings(runs)
    yield from _side_by_side("Added by stage", ["Stage", "Kind"], runs, _built, text=True)
    yield from _side_by_side("Cost by asset, M$", ["Where", "Kind"], runs, _asset_costs)
    yield from energy_report(runs)
    yield from _side_by_side("Each system's energy by stage, GWh a year", ["System", "Source"], runs, _system_energy)
    for name, run in zip(run_names(runs), runs, strict=True):
        yield from (Text(f"{name}: {reason}") for reason in run.summary.reasons)
