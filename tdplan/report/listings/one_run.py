"""One run: its status, its plan by stage and its costs."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from tdplan.report.listings.blocks import Listing, Note, some, warning
from tdplan.report.money import Money
from tdplan.report.networks import standing_table
from tdplan.report.options import assignment
from tdplan.report.study import FEW_SYSTEMS, OPERATION, asset_cost_table, ordered_systems
from tdplan.report.tables import cost_table, planned_systems, worded_additions
from tdplan.results import findings
from tdplan.results.dollars import dollars
from tdplan.results.folder import RunFolder
from tdplan.results.outcome import outcome_lines
from tdplan.results.run import Run

_NOTHING = "nothing"
# A plan of more assets than this starts with those that cost most.
_FEW_ASSETS, _COSTLIEST = 40, 15
_ASSET = ["system", "kind", "name"]


def options_in_words(run: Run) -> str:
    summary = run.summary
    options = [summary.mode, f"{'with' if summary.demand_response else 'no'} demand response", summary.periods]
    options += ["N-1"] * (run.problem.case.settings.security is not None)
    options += [f"--voltage-margin {run.problem.voltage_margin_pu:g}"] * bool(run.problem.voltage_margin_pu)
    options += ["relaxed commitment"] * (summary.commitment == "relaxed")
    return ", ".join(options + [f"--set {assignment(key, value)}" for key, value in summary.overrides.items()])


def status(run: Run, name: str) -> Listing:
    summary = run.summary
    rows = [
        ("Folder", name),
        ("Case", summary.case),
        ("Options", options_in_words(run)),
        ("Status", f"{summary.status} (asked gap {100 * summary.asked_gap:g}%, iterations {summary.iterations:,})"),
        ("Outcome", "\n".join(outcome_lines(summary))),
    ]
    return Listing("Run", (), "wl", rows)


def advice(run: Run, name: str) -> Iterator[Note]:
    ended, resume = run.summary.status, f"tdplan {RunFolder(run.folder).command} {name} --resume"
    if ended == "infeasible" and run.problem.plan is not None:
        yield Note("The fixed plan cannot be operated. Add investments to it, or solve without --plan.")
    elif ended == "infeasible":
        yield Note(
            "Add candidates or ease the limits named above; `tdplan check` may show more causes. If load cannot be "
            "served, --set operation.lost_load_usd_per_mwh=10000 lets the model drop it, and result.nc shows where."
        )
    elif ended == "stalled" and run.summary.secure and not run.summary.secure["passed"]:
        yield Note("Add candidates where the plan fails verify, or allow more --secure-rounds.")
    elif ended == "stalled":
        yield Note("Ask for a wider --gap, or try another --method.")
    elif ended == "out_of_memory":
        yield Note(f"Shrink the model, or go on with more memory: {resume}")
    elif ended != "optimal":
        yield Note(f"To go on: {resume}")
    elif run.verification is not None and findings.outcome(run.verification) == "failed":
        yield Note("To mend the plan, solve the case again with --secure.")


def warnings(run: Run) -> Iterator[Note]:
    return map(warning, run.summary.warnings)


def listed(additions: pd.DataFrame) -> str:
    """Assets of one kind: `A-B ×2, C-D` or `hill 29.8 MW`."""

    def described(name: str, amount: float, unit: str) -> str:
        if unit == "MW":
            return f"{name} {amount:,.1f} MW" if amount >= 10 else f"{name} {amount:.3g} MW"
        return name if round(amount) == 1 else f"{name} ×{amount:.0f}"

    return some(list(map(described, additions["name"], additions["amount"], additions["unit"])))


def _transmission_plan(additions: pd.DataFrame, stages: int) -> Listing:
    rows = []
    for stage in range(1, stages + 1):
        kinds = additions[additions["stage"] == stage].groupby("kind", sort=False)
        for place, (kind, text) in enumerate([(kind, listed(added)) for kind, added in kinds] or [("", _NOTHING)]):
            rows.append(("" if place else str(stage), kind, text))
    return Listing("Transmission plan", ("Stage", "Kind", "Added"), "rwl", rows)


def _system_plans(additions: pd.DataFrame, systems: list[str], gaps: dict[str, float]) -> Listing:
    """Systems whose plans read the same share an entry, so that forty copies of a network stay short. It has the widest
    of their own gaps."""
    sharing: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for system in systems:
        stages = tuple(
            (str(stage), "; ".join(f"{kind} {listed(rows)}" for kind, rows in added.groupby("kind", sort=False)))
            for stage, added in additions[additions["system"] == system].groupby("stage")
        )
        sharing.setdefault(stages or (("", _NOTHING),), []).append(system)

    def own_gap(names: list[str]) -> str:
        return f"{max(gaps[name] for name in names):.2%}" if gaps.keys() >= set(names) else ""

    width = 4 if gaps else 3
    rows = [
        ("" if place else ", ".join(names), stage, text, "" if place else own_gap(names))[:width]
        for stages, names in sharing.items()
        for place, (stage, text) in enumerate(stages)
    ]
    return Listing("Distribution plans", ("System", "Stage", "Added", "Own gap")[:width], "lrlr"[:width], rows)


def _costliest(additions: pd.DataFrame, money: Money) -> Listing:
    """`additions` has the costliest first, and the same `asset_usd` in all rows of an asset."""
    assets = additions.groupby(_ASSET, sort=False)
    rows = [
        (
            f"system {system}" if system else "transmission",
            kind,
            listed(added.iloc[:1].assign(amount=added["amount"].sum())),
            ", ".join(map(str, added["stage"])),
            money.text(added["asset_usd"].iloc[0]),
        )
        for (system, kind, _), added in islice(assets, _COSTLIEST)
    ]
    title = f"The {len(rows)} costliest of {assets.ngroups:,} new assets"
    return Listing(title, ("Where", "Kind", "Asset", "Stages", f"Discounted cost, {money.unit}"), "lllrr", rows)


def plans(run: Run) -> Iterator[Listing]:
    if run.plan is None:
        return
    additions, case = worded_additions(run), run.problem.case
    if len(run.plan.drop_duplicates(_ASSET)) > _FEW_ASSETS:
        usd = standing_table(run).groupby(_ASSET)["cost_usd"].sum().reindex(pd.MultiIndex.from_frame(run.plan[_ASSET]))
        additions = additions.assign(asset_usd=usd.fillna(0).to_numpy())
        additions = additions.sort_values("asset_usd", ascending=False, kind="stable")
        yield _costliest(additions, Money.of([run]))
    if len(case.buses):
        yield _transmission_plan(additions[additions["system"] == ""], case.settings.horizon.stages)
    if planned_systems(run):
        yield _system_plans(additions, ordered_systems(run), run.summary.system_gaps)


def costs(run: Run) -> Iterator[Listing]:
    rows = [
        (
            row.part.replace("_", " ").capitalize(),
            dollars(row.cost_usd),
            "" if pd.isna(row.share) else f"{row.share:z.1%}",
        )
        for row in cost_table(run).itertuples()
    ]
    if rows:
        total = "Total", dollars(run.summary.total_cost_usd), ""
        yield Listing("Discounted cost", ("Part", "$", "Share"), "lrr", rows, total)


def asset_costs(run: Run) -> Iterator[Listing]:
    table = asset_cost_table(run)
    if len(table):
        money, usd = Money.of([run]), table.pivot_table("cost_usd", "system", "kind", "sum", sort=False)
        if len(systems := ordered_systems(run)) > FEW_SYSTEMS:
            usd = usd.reindex(["", *systems])
        invested = usd.drop(columns=OPERATION)
        usd = invested.assign(investment=invested.sum(axis=1), operation=usd[OPERATION])

        def cells(values: pd.Series) -> list[str]:
            return list(map(money.text, values))

        rows = [[f"system {system}" if system else "transmission", *cells(row)] for system, row in usd.iterrows()]
        heads = ["Where", *usd.columns.str.capitalize()]
        yield Listing(
            f"Cost by asset, {money.unit}", heads, "l" + "r" * usd.shape[1], rows, ["Total", *cells(usd.sum())]
        )
