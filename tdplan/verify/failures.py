"""From a block that cannot be operated to figures: what falls short, where and when, and which limit is in the way."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from tdplan import tuning
from tdplan.backend.stop import Stopped, current_stop, within
from tdplan.decompose.diagnosis import explain_part
from tdplan.model import PlanningModel
from tdplan.model.declarations import Rows
from tdplan.operate.block import Block, Figures, Outcome, Task
from tdplan.operate.check import TOLERANCE
from tdplan.operate.operator import Failure, Operation
from tdplan.operate.outages.screening import Outages
from tdplan.operate.proof import around, part_for
from tdplan.verify.series import described, empty_series, places, shortfalls
from tdplan.verify.shortfalls import ElasticBlock


def beyond_cap(stage: int, cap: Rows, excess: float) -> str:
    return f"In stage {stage + 1}: {cap.too_much or cap.too_little}, by {excess:.4g} {cap.unit}."


def _with_caps(model: PlanningModel, operation: Operation) -> Figures:
    values, stage = operation.values, int(model.inputs.stages[0]) - 1
    yearly = [(each.rows, values[own].sum()) for each, own in shortfalls(model, values) if each.is_yearly]
    caps = [beyond_cap(stage, cap, excess) for cap, excess in yearly if excess > TOLERANCE]
    return described(model, operation) | {"beyond_caps": np.array(caps, str), "values": values}


def _as_far_as_possible(block: Block, task: Task, model: PlanningModel, failure: Failure) -> Outcome:
    if failure.nearest is not None:
        return block.outcome(task, model, failure.nearest, {})
    series = empty_series(block.inputs)
    series["no_operation"][list(failure.periods) or slice(None), 0] = 1
    return Outcome(series | {"searched_usd": np.array(0.0), "excess": np.zeros(len(task.prices))})


def _failing_mw(block: Block, figures: Figures) -> np.ndarray:
    """By hour."""
    names = ["spilled", "unmet_reactive", "unmet_reserve", "unmet_charging"]
    if block.inputs.settings.operation.lost_load_usd_per_mwh is None:
        names.append("unserved_load")
    return np.sum([figures[name] for name in names], axis=(0, 2))


def _insecure(block: ElasticBlock, task: Task, model: PlanningModel, figures: Figures) -> None:
    """What falls short only because of the outages, and the one that the operation without them would not survive."""
    inputs = block.inputs
    insecure = replace(block, inputs=replace(inputs, tables=inputs.tables | {"outage": inputs["outage"].iloc[:0]}))
    if "values" in (free := insecure.run(replace(task, ac=None)).figures):
        outages = Outages.of(model.with_program(insecure.build().program), 0)
        overloads = outages.overloads(free["values"][outages.columns])[0]
        lost = inputs["outage"]["name"].to_numpy()[overloads.argmax(axis=0)]
        figures["insecure"][:, 0] = (_failing_mw(block, figures) - _failing_mw(block, free)).clip(min=0)
        figures["insecure_at"][:, 0] = places(inputs).get_indexer([f"loss of {line}" for line in lost])


def _reasons(model: PlanningModel, task: Task, failure: Failure, failing_mw: np.ndarray) -> list[str]:
    """From the part that proved the failure. If that has no words, from the worst hour, and then the hours round it."""
    program, worst = model.program, int(failing_mw.argmax())
    values, reasons = np.zeros(len(program.cost)), list[str]()
    values[program.is_investment] = task.point
    reaches = (0, tuning.PROOF_REACH_PERIODS) if failing_mw[worst] > TOLERANCE else ()
    near_worst = (part_for(program, around(model.inputs.blocks, worst, reach)) for reach in reaches)
    with suppress(Stopped), within(tuning.EXPLAINING_S):
        for part in chain(failure.needs[:1], near_worst):
            built = values[part.columns.origin[part.is_investment]]
            if reasons := explain_part(model, part.bounded(part.is_investment, built, built)):
                break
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
    reasons = _reasons(model, task, failure, _failing_mw(block, figures))
    return Outcome(figures | {"is_proven": np.array(failure.is_proven), "reasons": np.array(reasons, str)})
