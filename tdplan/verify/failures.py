"""From a block that cannot be operated to figures: what falls short, where and when, and which limit is in the way."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from tdplan import tuning
from tdplan.backend.stop import Stopped, current_stop, within
from tdplan.decompose.diagnosis import explain_part
from tdplan.model import ABSENT, PlanningModel
from tdplan.model.declarations import Rows
from tdplan.operate.block import Block, Figures, Outcome, Task
from tdplan.operate.check import TOLERANCE
from tdplan.operate.operator import Failure, Operation
from tdplan.operate.outages.screening import Outages
from tdplan.verify.series import described, empty_series, places, shortfalls
from tdplan.verify.shortfalls import ElasticBlock


def beyond_cap(stage: int, cap: Rows, excess: float) -> str:
    return f"In stage {stage + 1}: {cap.too_much or cap.too_little}, by {excess:.4g} {cap.unit}."


def _with_caps(model: PlanningModel, operation: Operation) -> Figures:
    values, stage = operation.values, int(model.inputs.stages[0]) - 1
    yearly = ((each, own) for each, own in shortfalls(model, values) if model.program.columns.period[own[0]] == ABSENT)
    caps = [beyond_cap(stage, each.rows, values[own].sum()) for each, own in yearly if values[own].sum() > TOLERANCE]
    return described(model, operation) | {"beyond_caps": np.array(caps, str), "values": values}


def _as_far_as_possible(block: Block, task: Task, model: PlanningModel, failure: Failure) -> Outcome:
    if failure.nearest is not None:
        return block.outcome(task, model, failure.nearest, {})
    series = empty_series(block.inputs)
    series["no_operation"][list(failure.periods) or slice(None), 0] = 1
    return Outcome(series | {"searched_usd": np.array(0.0), "excess": np.zeros(len(task.prices))})


def _failing_mw(block: Block, figures: Figures) -> np.ndarray:
    is_priced = block.inputs.settings.operation.lost_load_usd_per_mwh is not None
    return sum(
        figures[name] for name in ("spilled", "unmet_reserve", "unmet_charging", "unserved_load")[: 4 - is_priced]
    ).sum(axis=1)  # type: ignore[union-attr]


def _insecure(block: ElasticBlock, task: Task, model: PlanningModel, figures: Figures) -> None:
    """What falls short only because of the outages, and the one that the operation without them would not survive."""
    inputs = block.inputs
    insecure = replace(block, inputs=replace(inputs, tables=inputs.tables | {"outage": inputs["outage"].iloc[:0]}))
    if "values" in (free := insecure.run(replace(task, ac=None)).figures):
        outages = Outages.of(model.with_program(insecure.build().program), 0)
        lost = inputs["outage"]["name"].to_numpy()[outages.overloads(free["values"][outages.columns]).argmax(axis=0)]
        figures["insecure"][:, 0] = (_failing_mw(block, figures) - _failing_mw(block, free)).clip(min=0)
        figures["insecure_at"][:, 0] = places(inputs).get_indexer([f"loss of {line}" for line in lost])


def _reasons(model: PlanningModel, task: Task, failure: Failure) -> list[str]:
    values, reasons = np.zeros(len(model.program.cost)), []
    values[model.program.is_investment] = task.point
    with suppress(Stopped), within(tuning.EXPLAINING_S):
        for need in failure.needs[:1]:
            built = values[need.columns.origin[need.is_investment]]
            reasons += explain_part(model, need.bounded(need.is_investment, built, built))
    current_stop.get().check()
    return reasons


def measured(block: Block, task: Task, model: PlanningModel, failure: Failure) -> Outcome:
    """A failure under AC has an operation of the linear model to show. Any other is operated again, elastically."""
    if failure.nearest is not None:
        return block.outcome(task, model, failure.nearest, {"is_proven": np.array(False)})
    elastic, measuring = ElasticBlock.of(block), replace(task, describe=_with_caps, measure=_as_far_as_possible)
    figures = elastic.run(measuring).figures
    if model.lacks_outages:
        _insecure(elastic, measuring, model, figures)
    figures.pop("values", None)
    return Outcome(
        figures | {"is_proven": np.array(failure.is_proven), "reasons": np.array(_reasons(model, task, failure), str)}
    )
