"""Keeping the LP cuts of one round of prices for the next.

Other prices change only the limits of the shifts. A cut's duals stay feasible, so the cut stays valid once its
constant has the worth of the new limits, at its own prices, in place of that of the old.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tdplan.model import PlanningModel
from tdplan.operate.cuts import Cut


def _limits_mw(model: PlanningModel) -> np.ndarray:
    """Lowest and highest shift of each system, by stage, period and system."""
    inputs, program = model.inputs, model.program
    limits = np.zeros((2, len(inputs.stages), len(inputs.periods), len(inputs["system"])))
    shifts = program.columns.of("shift")
    at = program.columns[shifts]
    for limit, bound in zip(limits, (program.lower, program.upper), strict=True):
        np.add.at(limit, (at.stage, at.period, at.system), bound[shifts])
    return limits


def least_shift_cost_usd(
    load_usd: np.ndarray, lowest: np.ndarray, highest: np.ndarray, duration_h: np.ndarray
) -> float:
    """The cheapest shifts of one block, by period and system: take all down, then put it back where it is cheapest."""
    duration_h = duration_h[:, None]
    usd_per_mwh = load_usd / duration_h
    order = np.argsort(usd_per_mwh, axis=0)
    room_mwh = np.take_along_axis((highest - lowest) * duration_h, order, axis=0)
    owed_mwh = -(lowest * duration_h).sum(axis=0)
    returned_mwh = (owed_mwh - (room_mwh.cumsum(axis=0) - room_mwh)).clip(0, room_mwh)
    return float((load_usd * lowest).sum() + (np.take_along_axis(usd_per_mwh, order, axis=0) * returned_mwh).sum())


def carried_over(cuts: Iterable[Cut], old: PlanningModel, new: PlanningModel) -> list[Cut]:
    duration_h = new.inputs.periods["duration_h"].to_numpy()
    limits = _limits_mw(old), _limits_mw(new)
    carried = []
    for cut in cuts:
        if cut.load_usd is not None:
            stage, load_usd = cut.load_usd
            before_usd, after_usd = (
                sum(
                    least_shift_cost_usd(
                        load_usd[block], lowest[stage, block], highest[stage, block], duration_h[block]
                    )
                    for block in new.inputs.blocks
                )
                for lowest, highest in limits
            )
            carried.append(replace(cut, constant=cut.constant - before_usd + after_usd))
    return carried
