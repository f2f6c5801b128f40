"""AC power flow on a radial network, by power-grid-model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import power_grid_model as pgm
from power_grid_model import ComponentType as Part
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

_STIFF_SOURCE_VA = 1e20
# Newton's method drowns in rounding on a feeder that would drop less than this under the network's whole load.
_LEAST_DROP_PU = 1e-7
_MEGA = 1e6


@dataclass(frozen=True, eq=False)
class AcFlow:
    """By hour, and node or feeder. Where the flow has no solution, its voltages, flows and losses are NaN."""

    voltage_pu: np.ndarray
    flow_mva: np.ndarray
    losses_mw: np.ndarray

    @property
    def has_no_solution(self) -> np.ndarray:
        return np.isnan(self.losses_mw)


@dataclass(frozen=True, eq=False)
class RadialNetwork:
    nodes: pd.Index
    feeders: pd.DataFrame
    root: str
    base_kv: float

    def _ends(self, closed: np.ndarray) -> list[np.ndarray]:
        return [self.nodes.get_indexer(self.feeders[end][closed]) for end in ("from_node", "to_node")]

    def _incidence(self, chosen: np.ndarray) -> sparse.csc_array:
        """What each chosen feeder brings to each node but the root."""
        nodes, count = self.nodes, int(chosen.sum())
        positions = np.concatenate(self._ends(chosen)), np.tile(np.arange(count), 2)
        whole = sparse.csr_array((np.repeat([-1.0, 1.0], count), positions), (len(nodes), count))
        return sparse.csc_array(whole[nodes != self.root])

    def _merged(self, closed: np.ndarray, load_mva: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The closed feeders of almost no impedance, and a number for each node that is shared across them."""
        feeders, count = self.feeders, len(self.nodes)
        ohm = np.hypot(feeders["r_ohm"], feeders["x_ohm"]).to_numpy()
        short = closed & (ohm * np.abs(load_mva).sum(axis=1).max() / self.base_kv**2 < _LEAST_DROP_PU)
        joins = sparse.csr_matrix((np.ones(short.sum()), tuple(self._ends(short))), (count, count))
        return short, connected_components(joins, directed=False)[1]

    def _model(self, lines: np.ndarray, merged: np.ndarray) -> pgm.PowerGridModel:
        """The feeders in `lines`, between the merged nodes. Each node keeps a load of its own."""
        feeders, (start, end) = self.feeders[lines], (merged[ends] for ends in self._ends(lines))
        root, data, used = merged[self.nodes.get_loc(self.root)], {}, 0
        impedance = {"r1": feeders["r_ohm"], "x1": feeders["x_ohm"], "c1": 0, "tan1": 0}
        source = {"node": root, "status": 1, "u_ref": 1.0, "sk": _STIFF_SOURCE_VA}
        for part, size, attributes in (
            (Part.node, merged.max() + 1, {"u_rated": self.base_kv * 1e3}),
            (Part.sym_load, len(merged), {"node": merged, "status": 1, "type": pgm.LoadGenType.const_power}),
            (
                Part.line,
                len(feeders),
                {"from_node": start, "to_node": end, "from_status": 1, "to_status": 1, **impedance},
            ),
            (Part.source, 1, source),
        ):
            data[part] = pgm.initialize_array(pgm.DatasetType.input, part, size)
            for name, values in {"id": used + np.arange(size), **attributes}.items():
                data[part][name] = values
            used += size
        return pgm.PowerGridModel(data)

    def _newton(
        self, lines: np.ndarray, merged: np.ndarray, load_mva: np.ndarray, root_pu: np.ndarray
    ) -> list[np.ndarray]:
        """By hour, each node's voltage, and the complex power that enters each line at its start and at its end."""
        model = self._model(lines, merged)
        loads = {
            "p_specified": np.ascontiguousarray(load_mva.real * _MEGA),
            "q_specified": np.ascontiguousarray(load_mva.imag * _MEGA),
        }
        found = model.calculate_power_flow(
            update_data={Part.sym_load: loads, Part.source: {"u_ref": root_pu[:, None].copy()}},
            output_component_types={Part.node: ["u_pu"], Part.line: ["p_from", "q_from", "p_to", "q_to"]},
            continue_on_batch_error=True,
        )
        if model.batch_error is not None:
            for values in (*found[Part.node].values(), *found[Part.line].values()):
                values[model.batch_error.failed_scenarios] = np.nan
        ends_mva = [
            (found[Part.line][f"p_{end}"] + 1j * found[Part.line][f"q_{end}"]) / _MEGA for end in ("from", "to")
        ]
        return [found[Part.node]["u_pu"][:, merged], *ends_mva]

    def _on_topology(self, closed: np.ndarray, load_mva: np.ndarray, root_pu: np.ndarray) -> list[np.ndarray]:
        """The fields of an `AcFlow`."""
        voltage_pu, losses_mw = root_pu[:, None] * np.ones(load_mva.shape), np.zeros(len(load_mva))
        flow_mva, drawn_mva = np.zeros((len(load_mva), len(closed))), load_mva.copy()
        short, merged = self._merged(closed, drawn_mva)
        if (lines := closed & ~short).any():
            voltage_pu, *ends_mva = self._newton(lines, merged, drawn_mva, root_pu)
            flow_mva[:, lines], losses_mw = np.abs(ends_mva).max(axis=0), np.sum(ends_mva, axis=(0, 2)).real
            for nodes, end_mva in zip(self._ends(lines), ends_mva, strict=True):
                np.add.at(drawn_mva.T, nodes, end_mva.T)
        if short.any():
            # A merged feeder loses nothing, so it carries what the loads and lines beyond it draw.
            inflow, below = splu(self._incidence(closed)), drawn_mva[:, self.nodes != self.root].T
            flow_mva[:, short] = np.hypot(inflow.solve(below.real), inflow.solve(below.imag))[short[closed]].T
        flow_mva[np.isnan(losses_mw)] = np.nan
        return [voltage_pu, flow_mva, losses_mw]

    def flow(self, closed: np.ndarray, load_mva: np.ndarray, root_pu: np.ndarray) -> AcFlow:
        """Each hour with its own closed feeders, which must form a tree, its complex net loads and its root voltage."""
        kinds: dict[bytes, list[int]] = {}
        for hour, topology in enumerate(closed):
            kinds.setdefault(topology.tobytes(), []).append(hour)
        parts = [self._on_topology(closed[hours[0]], load_mva[hours], root_pu[hours]) for hours in kinds.values()]
        in_order = np.argsort(np.concatenate(list(kinds.values())))
        return AcFlow(*(np.concatenate(each)[in_order] for each in zip(*parts, strict=True)))
