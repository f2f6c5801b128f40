"""Runs side by side in the layout of the paper's Tables II to IV."""

import math
from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from tdplan.report.comparison import plan_difference_table, run_names, saving_table, security_price_table
from tdplan.report.kinds import asset_kinds
from tdplan.report.listings.blocks import Block, Listing, Note, warning
from tdplan.report.listings.one_run import listed
from tdplan.report.listings.verification import verdict
from tdplan.report.money import Money
from tdplan.report.study import OPERATION, asset_cost_table, creates_energy, energy_table, system_energy_table
from tdplan.report.tables import worded_additions
from tdplan.results.run import Run

_MOST_DIFFERENCES = 60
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
) -> Iterator[Listing]:
    """One column for each run. `cells` gives a run's texts, indexed by one label for each of `heads`."""
    found = [cells(run).to_dict() for run in runs]
    keys = list(dict.fromkeys(key for each in found for key in each))
    if not keys:
        return
    labels = [tuple(map(str, key if isinstance(key, tuple) else (key,))) for key in keys]
    groups = {group: place for place, group in enumerate(dict.fromkeys(each[0] for each in labels))}
    rows, above = [], None
    for key, (group, *others) in sorted(zip(keys, labels, strict=True), key=lambda row: groups[row[1][0]]):
        rows.append(["" if others and group == above else group, *others, *(each.get(key, "-") for each in found)])
        above = group
    names = run_names(runs) if len(runs) > 1 else ["Total"]
    yield Listing(title, [*heads, *names], "l" * len(heads) + ("l" if text else "r") * len(runs), rows)


def _totals(run: Run, money: Money) -> pd.Series:
    summary = run.summary
    mode = f"{summary.mode}, {'with' if summary.demand_response else 'no'} demand response"
    mode += ", N-1" * (run.problem.case.settings.security is not None)
    mode += ", relaxed commitment" * (summary.commitment == "relaxed")
    parts = {label: money.text(summary.costs_usd[part]) for label, part in _ABBREVIATIONS.items()}
    ends = {"Total": money.text(summary.total_cost_usd), "Bound": money.text(summary.lower_bound_usd)}
    gap = "-" if summary.gap is None else f"{summary.gap:.3%}"
    ends |= {
        "Gap": gap,
        "The gap is about": "the year, in cyclic blocks" if summary.time_scope == "year" else "its periods",
    }
    return pd.Series({"Mode": mode, "Periods": summary.periods, "Status": summary.status, **parts, **ends})


def _built(run: Run) -> pd.Series:
    added = worded_additions(run).sort_values("stage", kind="stable")
    groups = added.groupby(["stage", "system", "kind"], sort=False)
    return pd.Series(
        {(stage, f"{system} {kind}".strip()): listed(rows) for (stage, system, kind), rows in groups}, dtype=object
    )


def _asset_costs(run: Run, money: Money) -> pd.Series:
    cells = {}
    for system, costs in asset_cost_table(run).groupby("system", sort=False):
        by_kind = costs.groupby("kind", sort=False)["cost_usd"].sum()
        invested, level = by_kind.drop(OPERATION), "TD" if system else "TT"
        for kind, cost_usd in (*invested.items(), (f"{level}IC", invested.sum()), (f"{level}OC", by_kind[OPERATION])):
            cells[f"system {system}" if system else "transmission", kind] = money.text(cost_usd)
    return pd.Series(cells, dtype=object)


def _energy(run: Run) -> pd.Series:
    years = run.problem.case.settings.horizon.years_per_stage
    total_mwh = energy_table(run).groupby("quantity", sort=False)["mwh_per_year"].sum() * years
    return total_mwh.map(lambda mwh: _scaled(mwh, 1e3, 2))


def _system_energy(run: Run) -> pd.Series:
    by_stage = system_energy_table(run).groupby(["system", "source"], sort=False)["mwh_per_year"]
    cells = {key: " / ".join(_scaled(mwh, 1e3, 1) for mwh in each) for key, each in by_stage if each.abs().max() >= 0.5}
    return pd.Series(cells, dtype=object)


def totals(runs: Sequence[Run]) -> Iterator[Listing]:
    money = Money.of(runs)
    return _side_by_side(f"Discounted cost, {money.unit}", [""], runs, lambda run: _totals(run, money))


def remarks(runs: Sequence[Run]) -> Iterator[Note]:
    for name, run in zip(run_names(runs), runs, strict=True):
        notes = [*map(Note, run.summary.reasons), *([] if run.verification is None else [verdict(run.verification)])]
        yield from (Note(f"{name}: {note.text}", note.tone) for note in notes)


def saving_verdict(saving_usd: float, proven: bool) -> str:
    return "not proven" if not proven else "proven" if saving_usd > 0 else "proven dearer"


def _security_prices(prices: pd.DataFrame, money: Money) -> Iterator[Listing]:
    rows = [(run, baseline, *map(money.text, usd)) for run, baseline, *usd in prices.itertuples(index=False)]
    if rows:
        heads = "Run", "Over", "Costs more", "At least", "At most"
        yield Listing(f"Price of security, {money.unit}", heads, "llrrr", rows)


def savings(runs: Sequence[Run]) -> Iterator[Block]:
    table, prices, money = saving_table(runs), security_price_table(runs), Money.of(runs)
    yield from _security_prices(prices, money)
    priced = {frozenset(pair) for pair in zip(prices["run"], prices["baseline"], strict=True)}
    table = table.loc[[frozenset(pair) not in priced for pair in zip(table["run"], table["baseline"], strict=True)]]
    rows = [
        (
            row.run,
            row.baseline,
            *(money.text(usd) for usd in (row.saving_usd, row.least_usd, row.most_usd)),
            saving_verdict(row.saving_usd, row.proven),
        )
        for row in table.itertuples()
    ]
    if rows:
        yield Listing(
            f"Savings, {money.unit}", ("Run", "Over", "Saves", "At least", "At most", "Verdict"), "llrrrw", rows
        )
    for row in table[table["unlike"] != ""].itertuples():
        yield warning(f"{row.run} and {row.baseline} are not like for like: {row.unlike}")


def additions(runs: Sequence[Run]) -> Iterator[Listing]:
    return _side_by_side("Added by stage", ["Stage", "Kind"], runs, _built, text=True)


def plan_differences(runs: Sequence[Run]) -> Iterator[Block]:
    table, kinds = plan_difference_table(runs), asset_kinds(*runs)
    names, rows = list(dict.fromkeys(table["run"])), []
    for (system, kind, name, stage), each in table.groupby(["system", "kind", "name", "stage"], sort=False):
        standing = [
            f"{amount:z,.1f} MW" if kinds[kind].is_continuous else f"{amount:z.0f}" for amount in each["standing"]
        ]
        rows.append((system or "transmission", f"{kind} {name}", str(stage), *standing))
    if rows:
        rows.sort(key=lambda row: (row[0] != "transmission", row[0], row[1]))
        heads = ["Where", "Asset", "Stage", *names]
        align = "llr" + "r" * len(names)
        yield Listing("What stands, where the plans differ", heads, align, rows[:_MOST_DIFFERENCES])
    if len(rows) > _MOST_DIFFERENCES:
        yield Note(f"{len(rows) - _MOST_DIFFERENCES:,} more are in plan_differences.csv, which --csv writes.")


def asset_costs(runs: Sequence[Run]) -> Iterator[Listing]:
    money = Money.of(runs)
    return _side_by_side(f"Cost by asset, {money.unit}", ["Where", "Kind"], runs, lambda run: _asset_costs(run, money))


def energy(runs: Sequence[Run]) -> Iterator[Block]:
    yield from _side_by_side("Energy over the horizon, GWh", ["Energy"], runs, _energy)
    for name, run in zip(run_names(runs), runs, strict=True):
        if creates_energy(run) and energy_table(run)["quantity"].str.startswith("created").any():
            effect = "so batteries and shifting can create energy"
            yield warning(f"{name} has periods whose durations do not match their weights, {effect}")


def system_energy(runs: Sequence[Run]) -> Iterator[Listing]:
    return _side_by_side("Each system's energy by stage, GWh a year", ["System", "Source"], runs, _system_energy)
