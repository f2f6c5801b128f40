"""The page's table of contents: which sections it has, and what is in each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tdplan.case.inventory import inventory
from tdplan.report.comparison import run_names
from tdplan.report.listings import Block, Listing, Note, one_run, outages, plants, side_by_side, verification
from tdplan.report.page import answer
from tdplan.report.page.duration_charts import duration_charts
from tdplan.report.page.feeder_map import feeder_map, mapped_systems
from tdplan.report.page.figure import Figure
from tdplan.report.page.grid_map import grid_map
from tdplan.report.page.period_charts import operation_charts, weekly_charts
from tdplan.report.page.progress_charts import progress_charts
from tdplan.report.page.technology_charts import capacity_chart, emission_chart, generation_chart
from tdplan.report.page.total_charts import comparison_charts, cost_charts, energy_chart
from tdplan.report.page.year_charts import verification_charts, year_charts
from tdplan.report.spans import chosen_weeks, is_long, mapped_periods, period_names
from tdplan.results.outcome import RELAXED
from tdplan.results.run import Run

# With more runs than this, the page has the comparison alone.
MOST_RUNS_IN_FULL = 4
Item = Block | Figure | answer.Card


@dataclass(frozen=True)
class Control:
    choices: Sequence[str]
    first: int = 0


@dataclass(frozen=True)
class Part:
    """One run, or the comparison. The figures of a part share its controls."""

    title: str
    subtitle: str
    sections: dict[str, list[Item]]
    controls: dict[str, Control] = field(default_factory=dict)


def _filled(sections: dict[str, Iterable[Item]]) -> dict[str, list[Item]]:
    return {title: items for title, each in sections.items() if (items := list(each))}


def _controls(run: Run, weeks: Iterable[str]) -> dict[str, Control]:
    """The page opens on the last stage, where the whole plan stands, and on the feeders' highest load."""
    stages, result = answer.stage_names(run), run.result
    controls = {"stage": Control(stages, len(stages) - 1), "week": Control(list(weeks))}
    if result is not None and "local_load" in result:
        (positions, peak), names, weight_h = mapped_periods(run), period_names(run), result["weight_h"].to_numpy()
        periods = [
            f"{names[at]} ({'peak load, ' * (at == peak)}{weight_h[at]:.4g} h a year)" for at in positions.tolist()
        ]
        controls["system"] = Control(mapped_systems(run))
        controls["period"] = Control(periods, positions.tolist().index(peak))
    return controls


def _answer(run: Run, name: str) -> Iterator[Item]:
    yield from answer.cards(run)
    yield from (Note(reason, "warning") for reason in run.summary.reasons)
    yield from [Note(RELAXED, "warning")] * (run.summary.commitment == "relaxed")
    yield from one_run.advice(run, name)
    if run.plan is not None:
        yield answer.what_to_build(run)
        yield from one_run.plans(run) if len(run.plan) else ()


def _plants(run: Run) -> Iterator[Item]:
    yield from capacity_chart(run)
    yield from plants.capacity([run])
    yield from plants.retirements([run])
    yield from generation_chart(run)
    yield from plants.energy([run])
    yield from emission_chart(run)
    yield from plants.emissions([run])


def _operation(run: Run, weeks: dict[str, np.ndarray]) -> Iterator[Item]:
    if weeks:
        yield from duration_charts(run)
        yield from weekly_charts(run, weeks.values())
    else:
        yield from operation_charts(run)
    yield from plants.starts([run])
    yield from side_by_side.energy([run])


def _verification(run: Run) -> Iterator[Item]:
    if run.verification is not None:
        *details, verdict = verification.findings(run.verification)
        yield from (verdict, *verification_charts(run.verification), *details)


def _run_part(run: Run, name: str, title: str) -> Part:
    case = Listing("Case", (), "wl", inventory(run.problem.case))
    weeks = chosen_weeks(run) if run.result is not None and is_long(run) else {}
    sections: dict[str, Iterable[Item]] = {
        "The answer": _answer(run, name),
        "Capacity, energy and carbon": _plants(run),
        "Transmission grid": grid_map(run),
        "Outages": outages.binding(run),
        "Distribution systems": [*feeder_map(run), *energy_chart(run)],
        "Costs": [*one_run.costs(run), *cost_charts(run), *one_run.asset_costs(run)],
        "Operation": _operation(run, weeks),
        "The year and its periods": year_charts(run),
        "Verification": _verification(run),
        "The solve": [*progress_charts(run), one_run.status(run, name), case, *one_run.warnings(run)],
    }
    return Part(title, one_run.options_in_words(run), _filled(sections), _controls(run, weeks))


def _comparison_part(runs: Sequence[Run]) -> Part:
    same = [Note("The plans do not differ.")] * (sum(run.plan is not None for run in runs) > 1)
    shortened = [Note("Report a run on its own for its maps and charts.")] * (len(runs) > MOST_RUNS_IN_FULL)
    sections: dict[str, Iterable[Item]] = {
        "The answer": [
            *answer.comparison_cards(runs),
            *side_by_side.totals(runs),
            *side_by_side.remarks(runs),
            *shortened,
        ],
        "Savings": [*side_by_side.savings(runs), *comparison_charts(runs)],
        "Plans": [*side_by_side.additions(runs), *(list(side_by_side.plan_differences(runs)) or same)],
        "Capacity, energy and carbon": plants.everything(runs),
        "Costs and energy": [
            *side_by_side.asset_costs(runs),
            *side_by_side.energy(runs),
            *side_by_side.system_energy(runs),
        ],
    }
    cases = ", ".join(dict.fromkeys(run.summary.case for run in runs))
    return Part(f"{len(runs)} runs compared", cases, _filled(sections))


def parts(runs: Sequence[Run]) -> list[Part]:
    names = run_names(runs)
    if len(runs) == 1:
        return [_run_part(runs[0], names[0], f"Expansion plan for {runs[0].summary.case}")]
    in_full = zip(runs, names, strict=True) if len(runs) <= MOST_RUNS_IN_FULL else ()
    return [_comparison_part(runs), *(_run_part(run, name, f"Run {name}") for run, name in in_full)]
