"""The few lines with which `plan` ends, for a planner to read aloud."""

import pandas as pd

from tdplan.model import registry
from tdplan.results.dollars import dollars
from tdplan.results.findings import finding_table
from tdplan.results.outcome import ENDINGS, RELAXED, SCOPES
from tdplan.results.run import Run

# Of one kind of asset. With more, the report has the names.
_MOST_NAMES = 3


def _of_kind(kind: str, rows: pd.DataFrame) -> str:
    nouns = {each.kind: each.nouns for each in registry.investments() if not each.is_continuous}
    amount, names = (
        rows["amount"].sum(),
        list(rows["name"].where(rows["system"] == "", rows["system"] + "/" + rows["name"])),
    )
    if kind in nouns:
        what = f"{amount:,.0f} {nouns[kind][int(amount != 1)]}"
    else:
        what = f"{amount:,.{0 if amount >= 100 else 2}f} MW of {'wind' if kind == 'wind' else 'renewables'}"
    return f"{what} ({', '.join(names)})" if len(names) <= _MOST_NAMES else what


def _listed(rows: pd.DataFrame) -> str:
    return ", ".join(_of_kind(str(kind), own) for kind, own in rows.groupby("kind", sort=False))


def _what_to_build(plan: pd.DataFrame) -> list[str]:
    if plan.empty:
        return ["Nothing needs to be built."]
    stage = plan["stage"].min()
    lines, first = [f"Build first, in stage {stage}:"], plan[plan["stage"] == stage]
    for where, rows in (
        ("the grid", first[first["system"] == ""]),
        ("the distribution systems", first[first["system"] != ""]),
    ):
        if len(rows):
            lines.append(f"  In {where}: {_listed(rows)}.")
    return lines


def _money(run: Run) -> list[str]:
    summary = run.summary
    invested_usd = sum(usd or 0 for name, usd in summary.costs_usd.items() if name.endswith("investment"))
    lines = [f"The plan costs {dollars(summary.total_cost_usd)} $, of which {dollars(invested_usd)} $ is investment."]
    if summary.total_cost_usd is None or summary.lower_bound_usd is None or summary.gap is None:
        return [*lines, "How near the optimum that is has not been proven yet."]
    gap_usd = summary.total_cost_usd - summary.lower_bound_usd
    beside = f", and {gap_usd / invested_usd:.1%} of the investment" if invested_usd > 0 else ""
    scope = SCOPES[summary.bound_scope].replace("(", "").replace(")", "")
    lines.append(f"No plan is cheaper by more than {dollars(gap_usd)} ${scope}.")
    lines.append(f"That gap is {summary.gap:.2%} of the cost{beside}.")
    if 0 < invested_usd < gap_usd and summary.bound_scope != "plan":
        advice = " Ask for a smaller --gap before you choose projects." * (summary.status == "optimal")
        lines.append(f"The gap is larger than all that is built.{advice}")
    return lines


def _checks(run: Run) -> list[str]:
    found = run.verification
    if run.summary.is_early or found is None or not found.attrs["passed"]:
        return [f"The plan has not passed verify yet. `tdplan plan {run.folder} --resume` goes on from here."]
    lost_mwh = finding_table(found).query("check == 'unserved load'").groupby("stage")["mwh_per_year"].sum().max()
    lost = (
        f" It loses up to {lost_mwh:,.1f} MWh of load a year, which the case allows at a price." if lost_mwh > 0 else ""
    )
    over, under_ac = (
        f"all {found.sizes['step']:,} {found.attrs['steps']} of each stage",
        ", with AC flows" * (found.sizes["area"] > 1),
    )
    only_periods = ["The case has no hourly profiles, so the plan and its gap are for its periods."] * (
        found.attrs["steps"] != "hours"
    )
    return [f"It passes verify in {over}{under_ac}.{lost}", *only_periods]


def conclusion_lines(run: Run) -> list[str]:
    summary = run.summary
    lines = [f"{ENDINGS[summary.status]} ({summary.seconds:.0f} s).", *summary.reasons]
    if run.plan is None:
        return lines + ["No plan was found."] * (summary.status != "infeasible")
    lines += [*_what_to_build(run.plan), *_money(run), *_checks(run), *[RELAXED] * (summary.commitment == "relaxed")]
    return [*lines, f"The whole plan is in {run.folder / 'report.html'}"]
