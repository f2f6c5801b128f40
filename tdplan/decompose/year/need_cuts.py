"""Cuts that tell the master what a system's real network needs in its hardest hours.

For any weights, the least weighted sum of the investments that meet some needs is a limit on every plan. With the
slope of the total cost as weights, that limit raises the bound by what the network adds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tdplan import tuning
from tdplan.backend.highs import solve_milp
from tdplan.backend.workers import Workers
from tdplan.decompose.stacking import with_needs
from tdplan.model import Program
from tdplan.operate.block import Block
from tdplan.operate.cuts import FEASIBILITY, Cut
from tdplan.operate.proof import part_for


def system_needs(block: Block, places: np.ndarray) -> list[Program]:
    """For each row of a system and an hour of the year, that system's operation in that hour."""
    model = block.build()
    parts = (part_for(model.program, np.searchsorted(block.hours, [hour]), owner) for owner, hour in places)
    return [block.in_master(model, part) for part in parts]


def _least_usd(program: Program, gap_usd: float) -> float:
    return solve_milp(program, gap_usd=gap_usd, nodes=tuning.REPAIR_NODES, seconds=tuning.REPAIR_S).bound_usd


def need_cuts(
    master: Program, systems: pd.Index, needs: Sequence[Program], slope: np.ndarray, gap_usd: float, workers: Workers
) -> list[Cut]:
    """One for each system that has needs of its own."""
    by_system = {
        owner: [need for need in needs if (need.columns.system == owner).all()] for owner in range(len(systems))
    }
    masters = {
        owner: replace(master, cost=slope).within(master.columns.system == owner)
        for owner, own in by_system.items()
        if own
    }
    programs = [with_needs(own, by_system[owner]) for owner, own in masters.items()]
    cuts, least_usd = [], workers.each(_least_usd, programs, [gap_usd / len(programs) for _ in programs])
    for (owner, own), usd in zip(masters.items(), least_usd, strict=True):
        name, size_usd = f"system {systems[owner]}", np.abs(own.cost).max(initial=0) or 1.0
        if usd == np.inf:
            cuts.append(Cut(name, FEASIBILITY, 1.0, np.zeros(0, int), np.zeros(0)))
        elif np.isfinite(usd):
            cuts.append(Cut(name, FEASIBILITY, usd / size_usd, own.columns.origin, -own.cost / size_usd))
    return cuts
