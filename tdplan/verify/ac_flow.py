"""AC power flow on a radial network, by power-grid-model, beside the linear model's voltages."""

from dataclasses import dataclass

import numpy as np
import power_grid_model as pgm
from power_grid_model import ComponentType as Part
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tdplan.case import Network
from tdplan.verify.operation import Hourly

_STIFF_SOURCE_VA = 1e20
# Newton's method drowns in rounding on a feeder that would drop less than this under the network's whole load.
_LEAST_DROP_PU = 1e-7
_MEGA = 1e6


@dataclass(eq=False)
class AcFlow(Hourly):
    """By hour, and node or feeder. Where the flow has no solution, its voltages, flows and losses are NaN."""

    voltage_pu: np.ndarray
    flow_mva: np.ndarray
    losses_mw: np.ndarray
    linear_voltage_pu: np.ndarray
    linear_mw: np.ndarray
    linear_mvar: np.ndarray

    @property
    def has_no_solution(self) -> np.ndarray:
        return np.isnan(self.losses_mw)


@dataclass(frozen=True, eq=False)
class RadialNetwork:
    network: Network
    root: str
    base_kv: float
    v_root_pu: float

    def _ends(self, closed: np.ndarray) -> list[np.ndarray]:
        return [
            self.network.nodes.index.get_indexer(self.network.feeders[end][closed]) for end in ("from_node", "to_node")
        ]

    def _incidence(self, chosen: np.ndarray) -> sparse.csc_array:
        """What each chosen feeder brings to each node but the root."""
        nodes, count = self.network.nodes.index, int(chosen.sum())
        positions = np.concatenate(self._ends(chosen)), np.tile(np.arange(count), 2)
        whole = sparse.csr_array((np.repeat([-1.0, 1.0], count), positions), (len(nodes), count))
        return sparse.csc_array(whole[nodes != self.root])

    def branch_exchanges(self, closed: np.ndarray) -> np.ndarray:
        """Every tree that closes one more switch, and opens another on the loop that this makes."""
        if closed.all():
            return np.zeros((0, len(closed)), bool)
        on_loop = np.abs(splu(self._incidence(closed)).solve(self._incidence(~closed).toarray())) > 0.5
        opened, shut = np.nonzero(on_loop & self.network.feeders["switchable"].to_numpy()[closed, None])
        trees, each = np.tile(closed, (len(opened), 1)), np.arange(len(opened))
        trees[each, np.flatnonzero(closed)[opened]], trees[each, np.flatnonzero(~closed)[shut]] = False, True
        return trees

    def _linear(self, closed: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray, flow: AcFlow) -> None:
        """`flow` comes with the root's voltage at every node."""
        feeders, below = self.network.feeders[closed], self.network.nodes.index != self.root
        inflow = splu(self._incidence(closed))
        active, reactive = (inflow.solve(load[:, below].T) for load in (load_mw, load_mvar))
        drop = 2 * (feeders[["r_ohm"]].to_numpy() * active + feeders[["x_ohm"]].to_numpy() * reactive) / self.base_kv**2
        flow.linear_voltage_pu[:, below] = np.sqrt(
            (flow.linear_voltage_pu[:, below] ** 2 - inflow.solve(drop, "T").T).clip(min=0)
        )
        flow.linear_mw[:, closed], flow.linear_mvar[:, closed] = active.T, reactive.T

    def _merged(self, closed: np.ndarray, load_mva: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The closed feeders of almost no impedance, and a number for each node that is shared across them."""
        feeders, count = self.network.feeders, len(self.network.nodes)
        ohm = np.hypot(feeders["r_ohm"], feeders["x_ohm"]).to_numpy()
        short = closed & (ohm * np.abs(load_mva).sum(axis=1).max() / self.base_kv**2 < _LEAST_DROP_PU)
        joins = sparse.csr_matrix((np.ones(short.sum()), tuple(self._ends(short))), (count, count))
        return short, connected_components(joins, directed=False)[1]

    def _model(self, lines: np.ndarray, merged: np.ndarray) -> pgm.PowerGridModel:
        """The feeders in `lines`, between the merged nodes. Each node keeps a load of its own."""
        feeders, (start, end) = self.network.feeders[lines], (merged[ends] for ends in self._ends(lines))
        root, data, used = merged[self.network.nodes.index.get_loc(self.root)], {}, 0
        impedance = {"r1": feeders["r_ohm"], "x1": feeders["x_ohm"], "c1": 0, "tan1": 0}
        source = {"node": root, "status": 1, "u_ref": self.v_root_pu, "sk": _STIFF_SOURCE_VA}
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

    def _on_topology(
        self, closed: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray, root_pu: np.ndarray
    ) -> AcFlow:
        voltage, by_feeder = root_pu[:, None] * np.ones(load_mw.shape), np.zeros((len(load_mw), len(closed)))
        flow = AcFlow(voltage, by_feeder, np.zeros(len(load_mw)), voltage.copy(), by_feeder.copy(), by_feeder.copy())
        if not closed.any():
            return flow
        self._linear(closed, load_mw, load_mvar, flow)
        drawn_mva = load_mw + 1j * load_mvar
        short, merged = self._merged(closed, drawn_mva)
        if (lines := closed & ~short).any():
            flow.voltage_pu, *ends_mva = self._newton(lines, merged, drawn_mva, root_pu)
            flow.flow_mva[:, lines] = np.abs(ends_mva).max(axis=0)
            flow.losses_mw = np.sum(ends_mva, axis=(0, 2)).real
            for nodes, end_mva in zip(self._ends(lines), ends_mva, strict=True):
                np.add.at(drawn_mva.T, nodes, end_mva.T)
        if short.any():
            # A merged feeder loses nothing, so it carries what the loads and lines beyond it draw.
            inflow, below = splu(self._incidence(closed)), drawn_mva[:, self.network.nodes.index != self.root].T
            flow.flow_mva[:, short] = np.hypot(inflow.solve(below.real), inflow.solve(below.imag))[short[closed]].T
        flow.flow_mva[flow.has_no_solution] = np.nan
        return flow

    def flow(
        self, closed: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray, root_pu: np.ndarray | None = None
    ) -> AcFlow:
        """Each hour with its own closed feeders, which must form a tree, net loads and, if given, root voltage."""
        root_pu = np.full(len(closed), self.v_root_pu, float) if root_pu is None else root_pu
        kinds: dict[bytes, list[int]] = {}
        for hour, topology in enumerate(closed):
            kinds.setdefault(topology.tobytes(), []).append(hour)
        parts = [
            self._on_topology(closed[hours[0]], load_mw[hours], load_mvar[hours], root_pu[hours])
            for hours in kinds.values()
        ]
        return AcFlow.joined(parts)[np.argsort(np.concatenate(list(kinds.values())))]
