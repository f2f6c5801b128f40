"""Parts of a run's periods: to work through a long run piece by piece, and to show a few weeks of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case.durations import HOURS_PER_DAY
from tdplan.model import registry
from tdplan.periods.whole_year import covers_year
from tdplan.report.fleet import RENEWABLE, categories, fleet
from tdplan.results.problem import Problem
from tdplan.results.run import Run

WEEK_PERIODS = 7 * HOURS_PER_DAY
# A run with more periods than this is not drawn period by period.
MOST_DRAWN_PERIODS = 4 * WEEK_PERIODS
SPAN_PERIODS = 1000


@dataclass(frozen=True, eq=False)
class Span(Run):
    """A run whose `result` has only the periods at `positions`. Its `problem` is still the whole one."""

    whole: Run
    positions: np.ndarray

    @classmethod
    def of(cls, run: Run, positions: np.ndarray) -> "Span":
        return cls(run.folder, run.summary, run, positions)

    @cached_property
    def result(self) -> xr.Dataset | None:
        return None if self.whole.result is None else self.whole.result.isel(period=self.positions)

    @cached_property
    def problem(self) -> Problem:
        return self.whole.problem


def periods_of(run: Run) -> pd.DataFrame:
    periods = run.problem.solved_case.periods
    assert periods is not None
    return periods.iloc[run.positions] if isinstance(run, Span) else periods


def is_long(run: Run) -> bool:
    return len(periods_of(run)) > MOST_DRAWN_PERIODS


def spans(run: Run) -> Iterator[Run]:
    """The run in pieces of whole blocks, since a start is counted from the period before, within its block."""
    block = pd.factorize(periods_of(run)["block"])[0]
    piece = ((np.bincount(block).cumsum() - 1) // SPAN_PERIODS)[block]
    if run.result is None or len(numbers := np.unique(piece)) == 1:
        yield run
    else:
        yield from (Span.of(run, np.flatnonzero(piece == number)) for number in numbers)


def period_names(run: Run) -> list[str]:
    """Each period's name, with its time if the periods are the hours of the case's profiles."""
    case, periods = run.problem.case, periods_of(run)
    if case.profiles is not None and len(case.profiles) == len(periods) and covers_year(case):
        shared = case.profiles.columns.intersection(case.used_profiles())
        if len(shared) and np.allclose(case.profiles[shared], periods[shared], rtol=0, atol=1e-5):
            return list(periods.index + case.profiles.index.strftime(", %Y-%m-%d %H:%M"))
    return list(periods.index)


def loads_mw(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Both levels' load by stage and period, and that less the renewables that stand, before curtailment."""
    result, plants = run.result, fleet(run)
    assert result is not None
    load_mw = np.zeros((result.sizes["stage"], result.sizes["period"]))
    for name in ("load", "local_load"):
        load_mw += result[name].to_numpy().sum(axis=2) if name in result else 0
    net_mw = load_mw.copy()
    for stage, rows in plants.rows[categories(plants.rows) == RENEWABLE].groupby("stage"):
        net_mw[stage - 1] -= plants.output_mw[rows.index].sum(axis=0)
    for name in (output.curtailment for output in registry.outputs()):
        net_mw -= result[name].to_numpy().sum(axis=2) if name in result else 0
    return load_mw, net_mw


def windows(count: int, length: int) -> list[np.ndarray]:
    """Consecutive positions. The last takes the remainder too, as the last block of a year does."""
    return np.split(np.arange(count), length * np.arange(1, count // length))


def chosen_weeks(run: Run) -> dict[str, np.ndarray]:
    """The positions of up to four weeks of a plan, by a label that says why each was chosen in the last stage."""
    load_mw, net_mw = (each[-1] for each in loads_mw(run))
    names, weight_h = period_names(run), periods_of(run)["weight_h"].to_numpy()
    weeks, mean_mw = windows(len(names), WEEK_PERIODS), np.average(net_mw, weights=weight_h)
    scores = {
        "highest net load": [net_mw[week].max() for week in weeks],
        "highest load": [load_mw[week].max() for week in weeks],
        "lowest net load": [-net_mw[week].min() for week in weeks],
        "typical net load": [-abs(np.average(net_mw[week], weights=weight_h[week]) - mean_mw) for week in weeks],
    }
    reasons: dict[int, list[str]] = {}
    for reason, score in scores.items():
        reasons.setdefault(int(np.argmax(score)), []).append(reason)
    return {
        f"{', '.join(why).capitalize()}: from period {names[weeks[number][0]]}": weeks[number]
        for number, why in reasons.items()
    }


def mapped_periods(run: Run) -> tuple[np.ndarray, int]:
    """The positions of the periods that the feeders' map offers, and that of the feeders' peak load.

    A long run has the days of their highest load, and of their highest and lowest import.
    """
    result = run.result
    assert result is not None
    peak, count = int(result["local_load"].to_numpy().sum(axis=(0, 2)).argmax()), result.sizes["period"]
    if not is_long(run):
        return np.arange(count), peak
    import_mw = result["exchange"][-1].to_numpy().sum(axis=1)
    extremes = [peak, import_mw.argmax(), import_mw.argmin()]
    return np.concatenate([day for day in windows(count, HOURS_PER_DAY) if np.isin(extremes, day).any()]), peak
