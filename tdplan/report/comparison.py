"""Several runs: what one saves over another, how sure that is, and where their plans differ."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from tdplan.case import differences
from tdplan.options import Mode
from tdplan.results.plan import standing_assets
from tdplan.results.run import Run
from tdplan.results.summary import Summary

# With more runs than this, each is held against the first only.
_MOST_FOR_ALL_PAIRS = 4
_MOST_DIFFERENCES = 3
_SAME_MW = 0.05
_ROUNDING = 1e-9


def run_names(runs: Sequence[Run]) -> list[str]:
    """Each folder's own name, or as much of its path as tells them apart."""
    paths = [run.folder.resolve().parts for run in runs]
    for depth in range(1, max(map(len, paths)) + 1):
        names = ["/".join(parts[-depth:]) for parts in paths]
        if len(set(names)) == len(names):
            return names
    return [f"{number}: {parts[-1]}" for number, parts in enumerate(paths, 1)]


def _pairs(count: int) -> list[tuple[int, int]]:
    return [pair for pair in itertools.combinations(range(count), 2) if count <= _MOST_FOR_ALL_PAIRS or pair[0] == 0]


def _bound_usd(summary: Summary) -> float:
    return -math.inf if summary.lower_bound_usd is None else summary.lower_bound_usd


def unlike(first: Run, second: Run, but_security: bool = False) -> list[str]:
    """Why the difference of two runs' costs is not a saving. Demand response and fixed plans are what is compared."""
    causes = []
    if (first.summary.mode == Mode.UNCOORDINATED) != (second.summary.mode == Mode.UNCOORDINATED):
        causes.append("an uncoordinated run has no distribution costs, taxis or demand response")
    if (first.problem.secure is None) != (second.problem.secure is None):
        causes.append("one was tightened by --secure")
    if first.problem.voltage_margin_pu != second.problem.voltage_margin_pu:
        causes.append("they have different voltage margins")
    one, other = (replace(run.problem.case, prices=None, profiles=None, ev_pattern=None) for run in (first, second))
    if but_security:
        other = replace(other, settings=replace(other.settings, security=one.settings.security))
    assert one.periods is not None and other.periods is not None
    if not one.periods.equals(other.periods):
        causes.append("they use different periods")
    causes += differences(replace(one, periods=None), replace(other, periods=None))[:_MOST_DIFFERENCES]
    return causes


def saving_table(runs: Sequence[Run]) -> pd.DataFrame:
    """What `run` saves over `baseline`. The saving between the two optima lies from `least_usd` to `most_usd`, and is
    `proven` when that range excludes zero. `unlike` says why the two cannot be compared, if so."""
    names, rows = run_names(runs), []
    for first, second in _pairs(len(runs)):
        old, new = runs[first].summary, runs[second].summary
        if old.total_cost_usd is None or new.total_cost_usd is None:
            continue
        least_usd, most_usd = _bound_usd(old) - new.total_cost_usd, old.total_cost_usd - _bound_usd(new)
        noise_usd = _ROUNDING * abs(old.total_cost_usd)
        saving_usd, proven = old.total_cost_usd - new.total_cost_usd, least_usd > noise_usd or most_usd < -noise_usd
        causes = "; ".join(unlike(runs[first], runs[second]))
        rows.append((names[second], names[first], saving_usd, least_usd, most_usd, proven, causes))
    return pd.DataFrame(rows, columns=["run", "baseline", "saving_usd", "least_usd", "most_usd", "proven", "unlike"])


def _differ_in_security_alone(plain: Run, secure: Run) -> bool:
    """A fixed or sequential plan is left out, since its bound says nothing of what the case must cost."""
    case = secure.problem.case
    if plain.problem.case.settings.security is not None or case.settings.security is None:
        return False
    options = {(each.mode, each.demand_response, each.bound_scope) for each in (plain.summary, secure.summary)}
    return len(options) == 1 and plain.summary.bound_scope != "plan" and not unlike(plain, secure, but_security=True)


def security_price_table(runs: Sequence[Run]) -> pd.DataFrame:
    """What `run` costs more than `baseline`, the same case without `[security]`. The difference of the two optima lies
    from `least_usd` to `most_usd`."""
    rows = []
    for (baseline, plain), (name, secure) in itertools.permutations(zip(run_names(runs), runs, strict=True), 2):
        old, new = plain.summary, secure.summary
        if old.total_cost_usd is None or new.total_cost_usd is None or not _differ_in_security_alone(plain, secure):
            continue
        least_usd, most_usd = _bound_usd(new) - old.total_cost_usd, new.total_cost_usd - _bound_usd(old)
        # Security only adds rows, unless each run found its own prices or tightening.
        least_usd = max(least_usd, 0.0) if old.bound_scope == "case" else least_usd
        rows.append((name, baseline, new.total_cost_usd - old.total_cost_usd, least_usd, most_usd))
    return pd.DataFrame(rows, columns=["run", "baseline", "price_usd", "least_usd", "most_usd"])


def plan_difference_table(runs: Sequence[Run]) -> pd.DataFrame:
    """system, kind, name, stage, run and what stands, for each asset and stage in which the runs differ."""
    key = ["system", "kind", "name", "stage"]
    planned = {name: run.result for name, run in zip(run_names(runs), runs, strict=True) if run.result is not None}
    if len(planned) < 2:
        return pd.DataFrame(columns=[*key, "run", "standing"])
    each = {name: standing_assets(result).set_index(key)["standing"] for name, result in planned.items()}
    standing = pd.concat(each, axis=1, sort=False).astype(float).fillna(0).rename_axis(columns="run")
    differing = standing[standing.max(axis=1) - standing.min(axis=1) > _SAME_MW]
    return differing.stack().rename("standing").reset_index()
