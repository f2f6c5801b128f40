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


def unlike(first: Run, second: Run) -> list[str]:
    """Why the difference of two runs' costs is not a saving. Demand response and fixed plans are what is compared."""
    causes = []
    if (first.summary.mode == Mode.UNCOORDINATED) != (second.summary.mode == Mode.UNCOORDINATED):
        causes.append("an uncoordinated run has no distribution costs, taxis or demand response")
    if (first.summary.bound_scope == "secure") != (second.summary.bound_scope == "secure"):
        causes.append("one was tightened by --secure")
    one, other = (replace(run.problem.case, prices=None, profiles=None, ev_pattern=None) for run in (first, second))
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
        old_bound, new_bound = (
            -math.inf if each.lower_bound_usd is None else each.lower_bound_usd for each in (old, new)
        )
        least_usd, most_usd = old_bound - new.total_cost_usd, old.total_cost_usd - new_bound
        noise_usd = _ROUNDING * abs(old.total_cost_usd)
        saving_usd, proven = old.total_cost_usd - new.total_cost_usd, least_usd > noise_usd or most_usd < -noise_usd
        causes = "; ".join(unlike(runs[first], runs[second]))
        rows.append((names[second], names[first], saving_usd, least_usd, most_usd, proven, causes))
    return pd.DataFrame(rows, columns=["run", "baseline", "saving_usd", "least_usd", "most_usd", "proven", "unlike"])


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
