"""Capacity and energy by technology, retirements and emissions, for one run or several."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from tdplan.report.comparison import run_names
from tdplan.report.fleet import AMOUNTS, STORAGE, YEARLY, categories
from tdplan.report.listings.blocks import Listing, some
from tdplan.report.money import Money
from tdplan.report.technologies import emission_table, retirement_table, technology_labels, technology_table
from tdplan.results.run import Run

# Emissions this near to the cap are at it.
_AT_CAP = 1e-4


def figure(value: float) -> str:
    """Three digits at least, so that a feeder's plants show beside the grid's."""
    size = abs(value)
    if not size >= 5e-4:
        return "-"
    return f"{value:,.{0 if size >= 99.95 else 1 if size >= 9.995 else 2 if size >= 0.9995 else 3}f}"


def by_level(run: Run) -> pd.DataFrame:
    """The technologies' table with all systems together, under `level`, and with the labels that are shown."""
    table = technology_table(run)
    table = table.assign(
        level=np.where(table["system"] == "", "Transmission", "Distribution"),
        technology=technology_labels(run, table),
        is_storage=categories(table) == STORAGE,
    )
    key = ["level", "technology", "is_storage", "stage"]
    return table.groupby(key, sort=False, as_index=False)[[*AMOUNTS, *YEARLY]].sum()


def _capacity(row: pd.Series) -> str:
    new = figure(row["new_mw"])
    return figure(row["existing_mw"] + row["new_mw"]) + ("" if new == "-" else f" ({new} new)")


def _energy(row: pd.Series) -> str:
    return figure(row["mwh_per_year"] / 1e3)


def _technologies(runs: Sequence[Run], title: str, cell: Callable[[pd.Series], str]) -> Iterator[Listing]:
    """One run has a column for each stage. Several have one each, with a line for each stage."""
    cells: dict[tuple[str, str], dict[tuple[int, int], str]] = {}
    for number, run in enumerate(runs):
        for _, row in by_level(run).iterrows():
            cells.setdefault((row["level"], row["technology"]), {})[number, row["stage"]] = cell(row)
    stages = range(1, max(run.problem.case.settings.horizon.stages for run in runs) + 1)
    rows, above = [], ""
    for (level, technology), found in sorted(cells.items(), key=lambda item: item[0][0], reverse=True):
        each = [[found.get((number, stage), "-") for stage in stages] for number in range(len(runs))]
        if set(found.values()) != {"-"}:
            shown = each[0] if len(runs) == 1 else list(map(" / ".join, each))
            rows.append(["" if level == above else level, technology, *shown])
            above = level
    heads = [f"Stage {stage}" for stage in stages] if len(runs) == 1 else run_names(runs)
    if rows:
        title += ", stage by stage" * (len(runs) > 1 and len(stages) > 1)
        yield Listing(title, ["Level", "Technology", *heads], "wl" + "r" * len(heads), rows)


def capacity(runs: Sequence[Run]) -> Iterator[Listing]:
    return _technologies(runs, "Capacity by technology, MW", _capacity)


def energy(runs: Sequence[Run]) -> Iterator[Listing]:
    yield from _technologies(runs, "Energy by technology, GWh a year", _energy)
    yield from _technologies(runs, "Curtailed, GWh a year", lambda row: figure(row["curtailed_mwh_per_year"] / 1e3))


def starts(runs: Sequence[Run]) -> Iterator[Listing]:
    """Only where a case gives starts a cost or a minimum time; otherwise their number is arbitrary."""
    if any(run.problem.case.generators[["start_usd", "min_up_h", "min_down_h"]].to_numpy().any() for run in runs):
        yield from _technologies(runs, "Starts a year", lambda row: figure(row["starts_per_year"]))


def retirements(runs: Sequence[Run]) -> Iterator[Listing]:
    """Runs that retire the same share a table."""
    sharing: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for name, run in zip(run_names(runs), runs, strict=True):
        table, rows = retirement_table(run), []
        table = table.assign(what=table["technology"].mask(table["technology"] == "", table["kind"]))
        for (stage, system, what), own in table.groupby(["stage", "system", "what"], sort=False):
            names = some([f"{row.name} ×{row.units:.0f}" if row.units > 1 else row.name for row in own.itertuples()])
            rows.append((str(stage), system or "transmission", what, figure(own["retired_mw"].sum()), names))
        sharing.setdefault(tuple(rows), []).append(name)
    for shared, owners in sharing.items():
        if shared:
            title = "Retirements" + (f" in {', '.join(owners)}" if len(sharing) > 1 else "")
            yield Listing(title, ("Stage", "Where", "What", "MW", "Names"), "rllrl", shared)


def _of_cap(total_t: float, cap_t: float) -> str:
    if np.isnan(cap_t):
        return "-"
    return "at the cap" if abs(total_t - cap_t) <= _AT_CAP * cap_t else f"{total_t / cap_t:.1%}" if cap_t else "over"


def emissions(runs: Sequence[Run]) -> Iterator[Listing]:
    tables = [emission_table(run).assign(run=name) for name, run in zip(run_names(runs), runs, strict=True)]
    if not any(map(len, tables)):
        return
    table, money = pd.concat([each for each in tables if len(each)], ignore_index=True), Money.of(runs)

    def tonnes(column: str) -> list[str]:
        return ["-" if np.isnan(t) else f"{t:z,.0f}" for t in table[f"{column}_t_per_year"]]

    columns = {"Run": list(table["run"])} if len(runs) > 1 else {}
    columns["Stage"] = list(map(str, table["stage"]))
    if table["distribution_t_per_year"].any():
        columns |= {"Grid": tonnes("transmission"), "Systems": tonnes("distribution")}
    columns["Emitted"] = tonnes("total")
    if table["cap_t_per_year"].notna().any():
        shares = list(map(_of_cap, table["total_t_per_year"], table["cap_t_per_year"]))
        columns |= {"Cap": tonnes("cap"), "Of the cap": shares}
    if table["usd_per_t"].any():
        columns["$/t"] = [f"{usd:,.2f}" for usd in table["usd_per_t"]]
        columns[f"{money.unit} a year"] = list(map(money.text, table["usd_per_year"]))
    align = "".join("l" if head == "Run" else "r" for head in columns)
    yield Listing("CO2, tonnes a year", list(columns), align, list(zip(*columns.values(), strict=True)))


def everything(runs: Sequence[Run]) -> Iterator[Listing]:
    for listings in (capacity, retirements, energy, starts, emissions):
        yield from listings(runs)
