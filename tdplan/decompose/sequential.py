"""The like-for-like baseline: transmission invests alone, then each system invests alone at a flat price."""

import numpy as np

from tdplan.backend.workers import Workers
from tdplan.decompose.design import SystemDesign, system_designs
from tdplan.decompose.rounds import bus_prices
from tdplan.decompose.search import Search
from tdplan.model import PlanningModel


def without_shifts(model: PlanningModel) -> PlanningModel:
    return model.with_program(model.program.bounded(model.program.columns.of("shift"), 0, 0))


def sequential_investments(model: PlanningModel, alone: Search, workers: Workers) -> np.ndarray | None:
    """Every investment column of the full model, given the solved uncoordinated one. None if a system has no plan."""
    assert alone.best is not None
    mean_usd_per_mwh = np.average(bus_prices(alone.model, alone.best), 1, model.inputs.periods["weight_h"])
    return investments_at_flat_prices(model, alone, mean_usd_per_mwh, workers)


def investments_at_flat_prices(
    model: PlanningModel, alone: Search, bus_usd_per_mwh: np.ndarray, workers: Workers
) -> np.ndarray | None:
    """The prices are by stage and bus."""
    assert alone.best is not None
    program, inputs, values = model.program, model.inputs, np.zeros(len(model.program.cost))
    grid = alone.model.program
    values[program.is_investment & (program.columns.system < 0)] = alone.best.values[grid.is_investment]

    flat_usd_per_mwh = bus_usd_per_mwh[:, inputs["bus"].index.get_indexer(inputs["system"]["bus"])]
    # A flat price moves no load.
    systems, hours = system_designs(without_shifts(model)), inputs.discounted_hours.to_numpy()
    prices = [
        system.at_exchange_prices(hours * flat[:, None])
        for system, flat in zip(systems, flat_usd_per_mwh.T, strict=True)
    ]
    gaps_usd = [alone.asked_gap * abs(alone.cost_usd) / max(len(systems), 1)] * len(systems)
    for system, found in zip(systems, workers.map(SystemDesign.optimise, systems, prices, gaps_usd), strict=True):
        if found is None:
            return None
        values[system.program.columns.origin] = found.values
    return values[program.is_investment]
