"""AC power flow on a radial network, by power-grid-model, beside the linear model's voltages."""

from dataclasses import dataclass

import numpy as np
import power_grid_model as pgm
from power_grid_model import ComponentType as Part
from scipy import sparse
from scipy.sparse.linalg import splu

from tdplan.case import Network
from tdplan.verify.operation import Hourly

_STIFF_SOURCE_VA = 1e20
_LEAST_OHM = 1e-6
_MEGA = 1e6


@dataclass(eq=False)
class AcFlow(Hourly):
    """By hour, and node or feeder. Where the flow has no solution, the voltages have collapsed and are 0."""

    voltage_pu: np.ndarray
    flow_mva: np.ndarray
    losses_mw: np.ndarray
    linear_voltage_pu: np.ndarray
    linear_mw: np.ndarray
    linear_mvar: np.ndarray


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
        feeders, below = self.network.feeders[closed], self.network.nodes.index != self.root
        inflow = splu(self._incidence(closed))
        active, reactive = (inflow.solve(load[:, below].T) for load in (load_mw, load_mvar))
        drop = 2 * (feeders[["r_ohm"]].to_numpy() * active + feeders[["x_ohm"]].to_numpy() * reactive) / self.base_kv**2
        flow.linear_voltage_pu[:, below] = np.sqrt((self.v_root_pu**2 - inflow.solve(drop, "T").T).clip(min=0))
        flow.linear_mw[:, closed], flow.linear_mvar[:, closed] = active.T, reactive.T

    def _model(self, closed: np.ndarray) -> pgm.PowerGridModel:
        nodes, feeders, (start, end) = self.network.nodes, self.network.feeders[closed], self._ends(closed)
        count, data, used = len(nodes), {}, 0
        impedance = {
            "r1": feeders["r_ohm"],
            "x1": feeders["x_ohm"].where(feeders["x_ohm"] != 0, _LEAST_OHM),
            "c1": 0,
            "tan1": 0,
        }
        source = {"node": nodes.index.get_loc(self.root), "status": 1, "u_ref": self.v_root_pu, "sk": _STIFF_SOURCE_VA}
        for part, size, attributes in (
            (Part.node, count, {"u_rated": self.base_kv * 1e3}),
            (Part.sym_load, count, {"node": np.arange(count), "status": 1, "type": pgm.LoadGenType.const_power}),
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

    def _on_topology(self, closed: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray) -> AcFlow:
        voltage, by_feeder = np.full(load_mw.shape, self.v_root_pu), np.zeros((len(load_mw), len(closed)))
        flow = AcFlow(voltage, by_feeder, np.zeros(len(load_mw)), voltage.copy(), by_feeder.copy(), by_feeder.copy())
        if not closed.any():
            return flow
        self._linear(closed, load_mw, load_mvar, flow)
        model = self._model(closed)
        loads = {
            "p_specified": np.ascontiguousarray(load_mw * _MEGA),
            "q_specified": np.ascontiguousarray(load_mvar * _MEGA),
        }
        found = model.calculate_power_flow(
            update_data={Part.sym_load: loads},
            output_component_types={Part.node: ["u_pu"], Part.line: ["s_from", "s_to", "p_from", "p_to"]},
            continue_on_batch_error=True,
        )
        lines = found[Part.line]
        flow.voltage_pu = found[Part.node]["u_pu"]
        flow.flow_mva[:, closed] = np.maximum(lines["s_from"], lines["s_to"]) / _MEGA
        flow.losses_mw = (lines["p_from"] + lines["p_to"]).sum(axis=1) / _MEGA
        if model.batch_error is not None:
            for values in (flow.voltage_pu, flow.flow_mva, flow.losses_mw):
                values[model.batch_error.failed_scenarios] = 0
        return flow

    def flow(self, closed: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray) -> AcFlow:
        """Each hour with its own closed feeders, which must form a tree, and its own net loads."""
        kinds: dict[bytes, list[int]] = {}
        for hour, topology in enumerate(closed):
            kinds.setdefault(topology.tobytes(), []).append(hour)
        parts = [self._on_topology(closed[hours[0]], load_mw[hours], load_mvar[hours]) for hours in kinds.values()]
        return AcFlow.joined(parts)[np.argsort(np.concatenate(list(kinds.values())))]
