"""Parts of a plan to decide anew: a few of its new circuits that lie near each other."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from tdplan import tuning
from tdplan.model import Program
from tdplan.model.network.power_flow import PowerFlow


class Neighbourhoods:
    def __init__(self, master: Program, grid: PowerFlow) -> None:
        self._grid, self._positions = grid, np.flatnonzero(master.columns.of("circuit_built"))
        self._corridor = grid.of_candidate[master.columns.item[self._positions]]
        self._adjacent = abs(grid.incidence).T @ abs(grid.incidence)
        self._corridor_usd = np.zeros(len(grid.start))
        np.maximum.at(self._corridor_usd, self._corridor, np.abs(master.cost[self._positions]) + 1e-300)
        self._random = np.random.default_rng(0)

    def kept(self, plan: np.ndarray) -> np.ndarray:
        """A master's point with the plan's other circuits, and nothing else."""
        kept, grid = np.zeros(len(plan)), self._grid
        if len(built := np.unique(self._corridor[plan[self._positions] > 0.5])):
            cost_usd = self._corridor_usd[built]
            centre = grid.start[self._random.choice(built, p=cost_usd / cost_usd.sum())]
            hops = shortest_path(self._adjacent, unweighted=True, indices=int(centre))
            noise = self._random.exponential(tuning.NEIGHBOURHOOD_NOISE_HOPS, len(built))
            distance = hops[grid.start[built]] + hops[grid.end[built]] + noise
            count = self._random.integers(1, min(tuning.NEIGHBOURHOOD_CORRIDORS, len(built)) + 1)
            freed = built[np.argsort(distance)[:count]]
            kept[self._positions] = plan[self._positions].round() * ~np.isin(self._corridor, freed)
        return kept
