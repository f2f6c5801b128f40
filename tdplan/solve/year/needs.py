"""Cuts that tell the means what a system's real network needs in its hardest hours.

For any weights, the least weighted sum of the investments that serve some hours is a limit on every plan. With the
slope of the total cost as weights, that limit raises the bound by what the network adds.
"""

from dataclasses import dataclass, replace

import numpy as np

from tdplan.model import Program
from tdplan.solve.benders.cuts import FEASIBILITY, Cut
from tdplan.solve.lp.highs import LEAN_SEARCH, Highs
from tdplan.solve.lp.stacking import with_operation
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.year.block import YearBlock
from tdplan.solve.year.hours import Year

_MOST_NODES = 2000


@dataclass(frozen=True, eq=False)
class _Need:
    program: Program

    def least_usd(self, gap_usd: float) -> float:
        solver = Highs(self.program, None, mip_max_nodes=_MOST_NODES, **LEAN_SEARCH)
        solver.watch(lambda _: False)
        return solver.solve_mip(self.program.integer, gap_usd=gap_usd).bound_usd


def need_cuts(year: Year, places: np.ndarray, slope: np.ndarray, tolerance_usd: float, workers: Workers) -> list[Cut]:
    """`places` has rows of system, stage and hour of the year. The cuts are on the columns of the year's frame."""
    numbers, owners = np.unique(year.block_of_hour[places[:, 2]]), np.unique(places[:, 0])
    by_block = [places[year.block_of_hour[places[:, 2]] == number] for number in numbers]
    found = workers.each(YearBlock.systems_alone, [year.blocks[number] for number in numbers], by_block)
    periods = [
        (owner, period)
        for at, own in zip(by_block, found, strict=True)
        for owner, period in zip(at[:, 0], own, strict=True)
    ]
    master = replace(year.master, cost=slope)
    masters = [master.within(master.columns.system == owner) for owner in owners]
    needs = [
        _Need(with_operation(own, [period for number, period in periods if number == owner]))
        for owner, own in zip(owners, masters, strict=True)
    ]
    least_usd = workers.each(_Need.least_usd, needs, [tolerance_usd / len(needs)] * len(needs))
    columns, cuts = np.flatnonzero(year.frame.program.is_investment), []
    for owner, own, usd in zip(owners, masters, least_usd, strict=True):
        name, size_usd = f"system {year.inputs['system'].index[owner]}", np.abs(own.cost).max(initial=0) or 1.0
        if usd == np.inf:
            cuts.append(Cut(name, FEASIBILITY, 1.0, np.zeros(0, int), np.zeros(0)))
        elif np.isfinite(usd):
            cuts.append(Cut(name, FEASIBILITY, usd / size_usd, columns[own.columns.origin], -own.cost / size_usd))
    return cuts
