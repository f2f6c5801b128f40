"""DC power flow on a given grid, as linear maps of the buses' injections."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from tdplan.model.inputs import Inputs

_NO_OTHER_PATH = 1e-9


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """By corridor: the positions of its ends, how many circuits stand, and the data of one. Flows are per circuit.

    `of_candidate` is the corridor of each candidate circuit.
    """

    buses: int
    start: np.ndarray
    end: np.ndarray
    circuits: np.ndarray
    mw_per_rad: np.ndarray
    shift_rad: np.ndarray
    rating_mw: np.ndarray
    of_candidate: np.ndarray
    emergency_mw: np.ndarray

    @classmethod
    def of(cls, inputs: Inputs, stage: int) -> "PowerFlow":
        """The circuits that exist in a stage, counted from 0."""
        buses, lines = inputs["bus"].index, inputs["corridor"]
        start, end = (buses.get_indexer(lines[column]) for column in ("from_bus", "to_bus"))
        x_pu, shift_deg, rating_mw = (lines[column].to_numpy(float) for column in ("x_pu", "shift_deg", "rating_mw"))
        existing, mw_per_rad = inputs.staged(lines, "existing").to_numpy()[stage], inputs.settings.base_mva / x_pu
        of_candidate = lines.index.get_indexer(inputs["circuit"]["name"])
        return cls(
            len(buses),
            start,
            end,
            existing,
            mw_per_rad,
            np.radians(shift_deg),
            rating_mw,
            of_candidate,
            lines["emergency_mw"].to_numpy(float),
        )

    def with_built(self, built: np.ndarray) -> "PowerFlow":
        """With the candidate circuits for which this is 1."""
        return replace(self, circuits=self.circuits + np.bincount(self.of_candidate, built, len(self.start)))

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """1 at each corridor's start, and −1 at its end."""
        count = len(self.start)
        positions = np.tile(np.arange(count, dtype=np.int32), 2), np.append(self.start, self.end).astype(np.int32)
        return sparse.csr_array((np.repeat([1.0, -1.0], count), positions), (count, self.buses))

    @cached_property
    def island(self) -> np.ndarray:
        """A number for each bus, the same for those that standing circuits join."""
        standing = abs(self.incidence[self.circuits > 0])
        return connected_components(standing.T @ standing, directed=False)[1]

    @cached_property
    def _free(self) -> np.ndarray:
        return ~np.isin(np.arange(self.buses), np.unique(self.island, return_index=True)[1])

    @cached_property
    def _factor(self) -> SuperLU:
        incidence = self.incidence[:, self._free]
        return splu(sparse.csc_array(incidence.T @ sparse.diags_array(self.circuits * self.mw_per_rad) @ incidence))

    def _solve(self, by_bus: np.ndarray) -> np.ndarray:
        solved = np.zeros(by_bus.shape)
        if self._free.any() and len(by_bus):
            solved[:, self._free] = self._factor.solve(np.ascontiguousarray(by_bus[:, self._free].T)).T
        return solved

    def angles_rad(self, injection_mw: np.ndarray) -> np.ndarray:
        """For each row of injections by bus. The first bus of each island has 0, and takes up any imbalance."""
        return self._solve(injection_mw + (self.circuits * self.mw_per_rad * self.shift_rad) @ self.incidence)

    def flows_mw(self, injection_mw: np.ndarray) -> np.ndarray:
        return self.flows_at(self.angles_rad(injection_mw))

    def flows_at(self, angles_rad: np.ndarray) -> np.ndarray:
        return (angles_rad @ self.incidence.T - self.shift_rad) * self.mw_per_rad * (self.circuits > 0)

    def sensitivities(self, corridors: np.ndarray) -> np.ndarray:
        """The power transfer distribution factors: each of these corridors' flow per MW injected at each bus."""
        return self._solve(self.incidence[corridors].toarray()) * self.mw_per_rad[corridors, None]

    def after_outage(self, flows_mw: np.ndarray, lost: int) -> tuple[np.ndarray, np.ndarray]:
        """For each row of flows, those once a circuit of the corridor is lost, and the MW left with no path."""
        gone = min(self.circuits[lost], 1.0)
        # The outage is a transfer between the circuit's ends, so large that the circuit carries all of it.
        across = np.zeros((1, self.buses))
        across[0, [self.start[lost], self.end[lost]]] = 1, -1
        angle = self._solve(across)[0]
        per_transfer = (angle[self.start] - angle[self.end]) * self.mw_per_rad * (self.circuits > 0)
        elsewhere, lost_mw = 1 - gone * per_transfer[lost], gone * flows_mw[:, lost]
        splits = abs(elsewhere) < _NO_OTHER_PATH
        after_mw = flows_mw + np.outer(lost_mw, 0 * per_transfer if splits else per_transfer / elsewhere)
        after_mw[:, lost] *= self.circuits[lost] > 1
        return after_mw, np.abs(lost_mw) * splits

    @cached_property
    def is_only_path(self) -> np.ndarray:
        """For each corridor, whether it stands and carries all that passes between its ends."""
        own = np.einsum("ij,ij->i", self.sensitivities(np.arange(len(self.start))), self.incidence.toarray())
        return np.abs(own * self.circuits - 1) < _NO_OTHER_PATH

    def is_split_by(self, lost: int) -> bool:
        """Whether the corridor has one circuit, and no other path joins its ends."""
        if self.circuits[lost] != 1:
            return False
        island = replace(self, circuits=self.circuits * (np.arange(len(self.circuits)) != lost)).island
        return bool(island[self.start[lost]] != island[self.end[lost]])
