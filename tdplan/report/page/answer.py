"""What the page starts with: what to build, at what cost, how near the optimum, and whether it was verified."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from tdplan.report.comparison import run_names, security_price_table, unlike
from tdplan.report.kinds import AssetKind, asset_kinds, with_variety
from tdplan.report.listings import Listing
from tdplan.report.listings.blocks import Tone
from tdplan.report.listings.verification import verdict
from tdplan.report.tables import addition_table
from tdplan.results.dollars import dollars
from tdplan.results.outcome import ENDINGS, SCOPES, TIME_SCOPES
from tdplan.results.run import Run


@dataclass(frozen=True)
class Card:
    heading: str
    figure: str
    detail: str
    tone: Tone = "plain"


def _millions(usd: float) -> str:
    return f"{usd / 1e6:z,.2f} M$" if abs(usd) >= 1e5 else f"{dollars(usd)} $"


def stage_names(run: Run) -> list[str]:
    horizon, names = run.problem.case.settings.horizon, []
    for stage in range(horizon.stages):
        start, end = (horizon.years_per_stage * stages for stages in (stage, stage + 1))
        first = start + 1 if float(horizon.years_per_stage).is_integer() else start
        names.append(f"{stage + 1} ({f'year {end:g}' if first == end else f'years {first:g} to {end:g}'})")
    return names


def _in_words(additions: pd.DataFrame, kinds: dict[str, AssetKind]) -> str:
    amounts = additions.groupby(["kind", "variety"], sort=False)["amount"].sum()
    return ", ".join(kinds[kind].of(variety).amount(amount) for (kind, variety), amount in amounts.items()) or "nothing"


def what_to_build(run: Run) -> Listing:
    additions, kinds = with_variety(run, addition_table(run)), asset_kinds(run)
    levels = {"Transmission": additions["system"] == ""}
    if run.result is not None and "exchange" in run.result:
        levels["Distribution, all systems"] = additions["system"] != ""
    rows = [
        [name, *(_in_words(additions[level & (additions["stage"] == stage)], kinds) for level in levels.values())]
        for stage, name in enumerate(stage_names(run), 1)
    ]
    return Listing("What to build, and when", ["Stage", *levels], "w" + "l" * len(levels), rows)


def _nearness(run: Run) -> Card:
    summary, heading = run.summary, "Gap to the optimum"
    if summary.lower_bound_usd is None:
        return Card(heading, "Unknown", "No bound was proven.", "warning")
    bound = f"No plan costs less than {dollars(summary.lower_bound_usd)} ${SCOPES[summary.bound_scope]}."
    if summary.gap is None:
        return Card("Proven bound", _millions(summary.lower_bound_usd), bound)
    bound += f" {TIME_SCOPES[summary.time_scope].replace('`', '')}"
    # Rounded up, so that "at most" is true.
    figure = f"At most {math.ceil(summary.gap * 1e5) / 1e3:.3f}%"
    if summary.gap <= summary.asked_gap or summary.status == "optimal":
        return Card(heading, figure, bound)
    return Card(
        heading, figure, f"{bound} {ENDINGS[summary.status]}: {100 * summary.asked_gap:g}% was asked for.", "warning"
    )


def _verified(run: Run) -> Card:
    heading = "Over the year and under AC"
    if run.verification is None:
        when = "every hour" if run.summary.time_scope == "year" else "its periods"
        return Card(
            heading,
            "Not verified",
            f"The plan holds in {when}, with linear flows. tdplan verify checks the rest.",
            "warning",
        )
    note = verdict(run.verification)
    heading = heading if run.verification.attrs["steps"] == "hours" else "In its periods, under AC"
    return Card(heading, {"good": "Verified", "bad": "Fails"}.get(note.tone, "Incomplete"), note.text, note.tone)


def cards(run: Run) -> list[Card]:
    summary, horizon = run.summary, run.problem.case.settings.horizon
    if summary.total_cost_usd is None:
        outcome = "Infeasible" if summary.status == "infeasible" else "No plan was found"
        ending = Card("Outcome", outcome, f"{ENDINGS[summary.status]}.", "bad")
        return [ending] if summary.lower_bound_usd is None else [ending, _nearness(run)]
    years = horizon.stages * horizon.years_per_stage
    invested_usd = sum(usd or 0 for part, usd in summary.costs_usd.items() if part.endswith("investment"))
    over = f"{dollars(summary.total_cost_usd)} $ over {years:g} year{'s' * (years != 1)}, discounted."
    cost = Card(
        "Total cost", _millions(summary.total_cost_usd), f"{over} Investment is {_millions(invested_usd)} of it."
    )
    return [cost, _nearness(run), _verified(run)]


def comparison_cards(runs: Sequence[Run]) -> list[Card]:
    """The cheapest of the runs that are like the first with a plan."""
    planned = {name: run for name, run in zip(run_names(runs), runs, strict=True) if run.plan is not None}
    if not planned:
        return [Card("Outcome", "No plan was found", "None of the runs has a plan.", "bad")]
    baseline, first = next(iter(planned.items()))
    alike = {name: run for name, run in planned.items() if not unlike(first, run)}
    name, best = min(alike.items(), key=lambda item: item[1].summary.total_cost_usd or 0)
    cost_usd = best.summary.total_cost_usd or 0
    bounds_usd = [run.summary.lower_bound_usd for run in alike.values() if run is not best]
    if not bounds_usd and len(prices := security_price_table(runs)):
        secure, plain, price_usd, least_usd, most_usd = prices.iloc[0]
        ends = (
            f"from {_millions(least_usd)} to {_millions(most_usd)}" if math.isfinite(most_usd - least_usd) else "open"
        )
        detail = f"What {secure} costs more than {plain}. Between their optima, the proven range is {ends}."
        return [Card("Price of security", _millions(price_usd), detail), *cards(planned[secure])]
    if not bounds_usd:
        return [Card("First run with a plan", name, "No other run is like for like with it."), *cards(best)]
    is_proven = all(bound_usd is not None and bound_usd > cost_usd for bound_usd in bounds_usd)
    proof = (
        "The bounds prove that none of them can match it." if is_proven else "The bounds do not prove it the cheapest."
    )
    among = f"Among the {len(alike)} runs that are like for like with {baseline}."
    return [Card("Cheapest run", name, f"{among} {proof}", "good" if is_proven else "warning"), *cards(best)]
