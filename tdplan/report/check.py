"""Holding a run against a reference, and making a reference from a run."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

from tdplan.errors import Fault, InputError
from tdplan.report.options import RunOptions, unlike_any_reference
from tdplan.report.reference import Reference
from tdplan.results.run import Run

ROUNDING = 1e-6


@dataclass(frozen=True)
class Rule:
    wording: str
    run_usd: float | None
    limit_usd: float
    holds: bool


@dataclass(frozen=True)
class Check:
    """A run held against a reference, rule by rule."""

    rules: tuple[Rule, ...]

    @property
    def passed(self) -> bool:
        return all(rule.holds for rule in self.rules)


def _refuse(run: Run, causes: list[str]) -> None:
    if causes:
        raise InputError([Fault(cause, str(run.folder)) for cause in causes])


def compare(run: Run, reference: Reference) -> Check:
    """A run with no plan fails. One with no bound claims nothing, so its cost alone decides."""
    _refuse(run, [*unlike_any_reference(run), *reference.options.differences(run)])
    cost_usd, bound_usd = run.summary.total_cost_usd, run.summary.lower_bound_usd
    lower_usd, upper_usd = reference.lower_usd, reference.upper_usd
    most_usd = upper_usd + reference.tolerance * abs(upper_usd)
    is_possible = cost_usd is not None and cost_usd >= lower_usd - ROUNDING * abs(lower_usd)
    is_valid = bound_usd is None or bound_usd <= upper_usd + ROUNDING * abs(upper_usd)
    is_near = cost_usd is not None and cost_usd <= most_usd
    return Check(
        (
            Rule("cost >= lower_usd", cost_usd, lower_usd, is_possible),
            Rule("bound <= upper_usd", bound_usd, upper_usd, is_valid),
            Rule("cost <= upper_usd + tolerance", cost_usd, most_usd, is_near),
        )
    )


def reference_from(run: Run) -> Reference:
    _refuse(run, [f"{cause}; it can give no reference" for cause in unlike_any_reference(run)])
    cost_usd, bound_usd, gap = run.summary.total_cost_usd, run.summary.lower_bound_usd, run.summary.asked_gap
    if cost_usd is None or bound_usd is None:
        lacking = "plan" if cost_usd is None else "bound"
        raise InputError(Fault(f"has no {lacking}, so it can give no reference", str(run.folder)))
    # Any other solve to the same gap must pass, and may cost up to the optimum / (1 - gap).
    tolerance = Context(prec=3, rounding=ROUND_CEILING).create_decimal(str(max(gap / (1 - gap), ROUNDING)))
    return Reference(min(bound_usd, cost_usd), cost_usd, float(tolerance), RunOptions.of(run))
