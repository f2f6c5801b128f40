"""The grid after one outage, as distribution factors, and the cut that says why some injections overload it."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tdplan.backend.highs import NEGLIGIBLE, warm_lp
from tdplan.model import Labels, Program
from tdplan.model.inputs import Inputs
from tdplan.model.network.angle_spread import widest_beside_rad
from tdplan.model.network.power_flow import PowerFlow


class AfterOutage:
    """The corridor `lost` loses an existing circuit, or else its first new one. `built` is by candidate circuit, and
    no circuit carries more than `limit_mw`."""

    def __init__(self, inputs: Inputs, existing: PowerFlow, lost: int, built: np.ndarray, limit_mw: float) -> None:
        self._inputs, self._limit_mw = inputs, limit_mw
        is_hit, corridor = np.arange(len(existing.circuits)) == lost, existing.of_candidate
        self._left = replace(existing, circuits=(existing.circuits - is_hit).clip(min=0))
        self._number = inputs["circuit"]["number"].to_numpy(int) - (is_hit & (existing.circuits == 0))[corridor]
        self.grid = self._left.with_built(built * (self._number > 0))
        self._rating_mw = np.where(np.isfinite(existing.emergency_mw), existing.emergency_mw, limit_mw)

    def least_overloads(
        self, injection_mw: np.ndarray, buses: np.ndarray, moves_mw: np.ndarray, like: Labels
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row of injections, the worst overload or imbalance in MW once the units at `buses` have moved as
        best they can between the two `moves_mw`. Then its slope in each bus's injection, and in each circuit's flow."""
        grid, count, watched, found = self.grid, len(injection_mw), np.zeros(0, int), None
        flows_mw = after_mw = grid.flows_mw(injection_mw)
        is_in_island = np.arange(grid.island.max() + 1)[:, None] == grid.island
        at_bus = sparse.eye_array(grid.buses, format="csr")[buses]
        lower, upper = (
            np.column_stack([moves_mw[k], np.full(count, end)]).ravel() for k, end in enumerate((0, np.inf))
        )
        while True:
            new = np.setdiff1d(np.flatnonzero((np.abs(after_mw) > grid.emergency_mw).any(axis=0)), watched)
            if found is not None and len(new) == 0:
                break
            watched = np.append(watched, new)
            factors = np.vstack([grid.sensitivities(watched), is_in_island])
            now_mw = np.column_stack([flows_mw[:, watched], injection_mw @ is_in_island.T])
            most_mw = np.pad(grid.emergency_mw[watched], (0, len(is_in_island)))
            one = np.column_stack([np.vstack([factors, -factors])[:, buses], -np.ones(2 * len(factors))])
            matrix = sparse.csr_array(sparse.kron(sparse.eye_array(count), one * (np.abs(one) > NEGLIGIBLE), "csr"))
            room_mw = np.column_stack([most_mw - now_mw, most_mw + now_mw]).ravel()
            rows, columns = (like[np.zeros(size, int)] for size in matrix.shape)
            lp = Program(
                matrix, np.isinf(upper) * 1.0, lower, upper, upper < lower, room_mw - np.inf, room_mw, columns, rows
            )
            found = warm_lp(lp, 1.0, presolve=False).solve_lp()
            assert found is not None
            values = found.values.reshape(count, -1)
            after_mw = grid.flows_mw(injection_mw + values[:, :-1] @ at_bus)
        weights, by_corridor = np.diff(found.row_duals.reshape(count, 2, -1), axis=1)[:, 0], np.zeros(flows_mw.shape)
        by_corridor[:, watched] = weights[:, : len(watched)]
        return values[:, -1], weights @ factors, by_corridor

    @cached_property
    def _unbuilt_mw(self) -> np.ndarray:
        """For a corridor that has only new circuits now, the most that one would carry if none stood."""
        left, most_mw = self._left, np.zeros(len(self._rating_mw))
        stands, wanted = left.circuits > 0, np.flatnonzero((left.circuits == 0) & (self.grid.circuits > 0))
        if len(wanted) == 0:
            return most_mw
        # The spans of corridors with the same ends add up here, which only widens the bound.
        span_rad = self._rating_mw / np.abs(left.mw_per_rad) + np.abs(left.shift_rad)
        ends = left.start[stands].astype(np.int32), left.end[stands].astype(np.int32)
        graph = sparse.csr_array((span_rad[stands], ends), (left.buses,) * 2)
        widest_rad = dijkstra(graph, directed=False, indices=left.start[wanted])[range(len(wanted)), left.end[wanted]]
        if np.isinf(widest_rad).any():
            inputs = self._inputs
            lines = inputs["line"][stands[inputs["corridor"].index.get_indexer(inputs["line"].index)]]
            most_mw[left.of_candidate] = widest_beside_rad(inputs, lines, self._limit_mw, "emergency_mw")
            widest_rad = most_mw[wanted]
        most_mw[wanted] = (widest_rad + np.abs(left.shift_rad[wanted])) * np.abs(left.mw_per_rad[wanted])
        return most_mw

    def capacity_mw(self, by_bus: np.ndarray, by_corridor: np.ndarray) -> tuple[float, np.ndarray]:
        """With such slopes, the most that slope·injections can be in any plan: a constant, and a term per candidate.

        The sum is that of each corridor's flow times the difference of its ends' slopes. The slopes are such that
        the angles cancel from all of it but the overloaded corridors, and those with another number of circuits.
        """
        grid, corridor = self.grid, self.grid.of_candidate
        across = grid.incidence @ by_bus
        loop = grid.circuits * across - by_corridor

        def most_mw(at: np.ndarray, circuits: np.ndarray) -> np.ndarray:
            weight, flow_mw = np.abs(circuits * across[at] - loop[at]), self._rating_mw[at]
            weight[weight < NEGLIGIBLE] = 0
            if (weight[circuits == 0] > 0).any():
                flow_mw = np.where(circuits > 0, flow_mw, self._unbuilt_mw[at])
            return weight * flow_mw

        left, shifted_mw = self._left.circuits, loop @ (grid.mw_per_rad * grid.shift_rad)
        after, before = (most_mw(corridor, left[corridor] + n.clip(min=0)) for n in (self._number, self._number - 1))
        return float(most_mw(np.arange(len(left)), left).sum() - shifted_mw), after - before
