"""A run's summary in words."""

from tdplan.results.dollars import dollars
from tdplan.results.summary import Summary

ENDINGS = {
    "optimal": "The gap was reached",
    "time_limit": "The time limit came first",
    "stalled": "The search stalled",
    "out_of_memory": "Out of memory",
    "interrupted": "Interrupted",
    "infeasible": "Infeasible: no solution meets every constraint",
}
SCOPES = {
    "case": "",
    "prices": " (for the case at the prices that this run found)",
    "plan": " (for these fixed investments)",
    "secure": " (for the tightened model, not the case as given)",
}
TIME_SCOPES = {
    "periods": "The gap is about these periods, not the year; `tdplan plan` finds a plan that holds in every hour.",
    "year": "The gap is about the year, in cyclic blocks: no energy, ramp or minimum time crosses from block to block.",
}
RELAXED = "Commitment is relaxed: units may be partly on, and a battery may charge and discharge at once."


def outcome_lines(summary: Summary) -> list[str]:
    exactly = summary.finished_by == "branch_and_cut" and summary.method != "monolithic"
    finish = "branch and cut" if exactly else summary.finished_with
    how = f"{summary.method}, finished by {finish}" if finish else summary.method
    lines = [f"{ENDINGS[summary.status]} ({how}, {summary.seconds:.1f} s).", *summary.reasons]
    if summary.status != "infeasible":
        lines.append(
            "No plan was found." if summary.total_cost_usd is None else f"Cost   {dollars(summary.total_cost_usd)} $"
        )
    if summary.lower_bound_usd is not None:
        lines.append(f"Bound  {dollars(summary.lower_bound_usd)} ${SCOPES[summary.bound_scope]}")
    if summary.gap is not None:
        lines.append(f"Gap    {summary.gap:.4%}")
        lines.append(TIME_SCOPES[summary.time_scope])
    if summary.prices_settled is not None and summary.total_cost_usd is not None:
        lines.append(f"Prices {'settled' if summary.prices_settled else 'had not settled'} in round {summary.rounds}.")
    return lines + [RELAXED] * (summary.commitment == "relaxed") + _secure_lines(summary)


def _secure_lines(summary: Summary) -> list[str]:
    rounds = summary.secure["rounds"] if summary.secure else []
    lines = []
    for number, told in enumerate(rounds, 1):
        outcome = f"failed verify on {', '.join(told['failed'])}" if told["failed"] else "passed verify"
        lines.append(f"Secure round {number}: {dollars(told['cost_usd'])} $, {outcome}.")
        lines += [f"  Added: {added}" for added in told["added"]]
    if len(rounds) > 1:
        first, last = rounds[0], rounds[-1]
        least_usd, most_usd = last["bound_usd"] - first["cost_usd"], last["cost_usd"] - first["bound_usd"]
        lines.append(
            f"What was added changed the cost by {dollars(last['cost_usd'] - first['cost_usd'], '+')} $; "
            f"the bounds allow {dollars(least_usd, '+')} to {dollars(most_usd, '+')} $."
        )
    return lines
