"""A system's operation under AC: which periods pass a limit, and the margins that make the linear model avoid that.

A margin only restricts the linear model, so an operation that meets it is one of the case as given.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from tdplan.model import Inputs, Program
from tdplan.model.declarations import Rows
from tdplan.model.items import local_label
from tdplan.model.network.wires import standing
from tdplan.operate.ac_flow import AcFlow, RadialNetwork
from tdplan.options import Tolerances

_APPARENT_POWER = Rows("apparent_power")
# Tangents to a rating's circle, in radians from the flow that passed it. Three keep the next flow from sliding along.
_TANGENTS_RAD = np.array([-0.2, 0.0, 0.2])
# What a margin adds beyond the error, so that a tolerance of 0 can be met.
_SPARE = 1e-5


@dataclass(frozen=True, eq=False)
class SystemFlow:
    """The AC flow on the `nodes` and `feeders` in service, whose positions in their system are `at_nodes` and
    `at_feeders`. The linear model's voltages and flows stand beside it."""

    nodes: pd.DataFrame
    feeders: pd.DataFrame
    at_feeders: np.ndarray
    ac: AcFlow
    linear_pu: np.ndarray
    linear_mva: np.ndarray

    @property
    def loading(self) -> np.ndarray:
        return self.ac.flow_mva / self.feeders["rating_mva"].to_numpy()


class AcLimits:
    """Of one system. A program here has one stage, and all of that system's columns."""

    def __init__(self, inputs: Inputs, owner: int, tolerances: Tolerances) -> None:
        self._owner, self._periods, self._tolerances = owner, len(inputs.periods), tolerances
        self._system = inputs["system"].iloc[owner]
        self._nodes, self._feeders, switches = (
            inputs[dim][inputs[dim]["owner"] == owner] for dim in ("node", "feeder", "switch")
        )
        self._is_switch = self._feeders.index.isin(switches.index)
        self._wires = inputs["wire"][inputs["wire"]["owner"] == owner]

    def _columns(self, program: Program, family: str) -> np.ndarray:
        """By period and item."""
        return np.flatnonzero(program.columns.of(family) & (program.columns.system == self._owner)).reshape(
            self._periods, -1
        )

    def flow(self, program: Program, values: np.ndarray) -> SystemFlow:
        """The linear flows lose nothing, so they tell each node's net load."""
        closed, root = np.ones((self._periods, len(self._feeders)), bool), local_label(*self._system[["name", "root"]])
        closed[:, self._is_switch] = values[self._columns(program, "closed")] > 0.5
        if len(wires := self._wires):
            columns, candidates = program.columns, self._feeders.index[~self._feeders["existing"]]
            built = (
                columns.of("feeder_built") & (columns.system == self._owner) & (columns.stage == columns.stage.max())
            )
            closed[:, self._feeders.index.get_indexer(wires.index)] = standing(wires, candidates, values[built]) > 0.5
        used = np.flatnonzero(closed.any(axis=0))
        feeders, active, reactive = (
            self._feeders.iloc[used],
            *(self._columns(program, name) for name in ("feeder_flow", "feeder_reactive")),
        )
        in_service = self._nodes.index.isin([root, *feeders["from_node"], *feeders["to_node"]])
        nodes, linear_mva = self._nodes[in_service], (values[active] + 1j * values[reactive])[:, used]
        load_mva = np.zeros((len(nodes), self._periods), complex)
        for end, sign in (("to_node", 1), ("from_node", -1)):
            np.add.at(load_mva, nodes.index.get_indexer(feeders[end]), sign * linear_mva.T)
        linear_pu = np.sqrt(values[self._columns(program, "voltage_squared")][:, in_service].clip(min=0))
        network = RadialNetwork(nodes.index, feeders, root, self._system["base_kv"])
        ac = network.flow(closed[:, used], load_mva.T, linear_pu[:, nodes.index.get_loc(root)])
        return SystemFlow(nodes, feeders, used, ac, linear_pu, linear_mva)

    def _beyond(self, flow: SystemFlow, share: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How far each period is too low and too high, and each feeder too full, beyond a share of the tolerances."""
        voltage_pu, allowed = flow.ac.voltage_pu, self._tolerances
        low = self._system["v_min_pu"] - voltage_pu.min(axis=1) - share * allowed.voltage_pu
        high = voltage_pu.max(axis=1) - self._system["v_max_pu"] - share * allowed.voltage_pu
        return low, high, flow.loading - 1 - share * allowed.loading

    def excess(self, flow: SystemFlow) -> np.ndarray:
        """The furthest that each period passes a limit and its tolerance; at most 0 where all hold."""
        low, high, full = self._beyond(flow, 1.0)
        return np.where(flow.ac.has_no_solution, 1.0, np.max([low, high, full.max(axis=1, initial=-1)], axis=0))

    def _with_voltage_margins(
        self, program: Program, flow: SystemFlow, fails: np.ndarray, widest_in: np.ndarray
    ) -> Program:
        (low, high, _), columns = self._beyond(flow, 0.5), self._columns(program, "voltage_squared")
        lowest, highest = flow.linear_pu.min(axis=1), flow.linear_pu.max(axis=1)
        # With no solution there is no error to go by, so a quarter of the linear drop is taken back.
        floor = np.select(
            [fails & flow.ac.has_no_solution, fails & (low > 0)],
            [lowest + (highest - lowest) / 4, lowest + low + _SPARE],
        )
        ceiling = np.where(fails & (high > 0), highest - high - _SPARE, np.inf)
        floor, ceiling = (
            np.where(widest_in, floor.max(), floor)[:, None],
            np.where(widest_in, ceiling.min(), ceiling)[:, None],
        )
        lower, upper = program.lower[columns], program.upper[columns]
        lower = np.clip(floor**2, lower, upper)
        return program.bounded(columns, lower, np.clip(ceiling**2, lower, upper))

    def _with_rating_margins(
        self, program: Program, flow: SystemFlow, fails: np.ndarray, widest_in: np.ndarray
    ) -> Program:
        full = np.nan_to_num(self._beyond(flow, 0.5)[2], nan=-1.0) * fails[:, None]
        period, feeder = np.nonzero((full > 0) | np.outer(widest_in, (full > 0).any(axis=0)))
        if len(period) == 0:
            return program
        source = np.where(full[period, feeder] > 0, period, full.argmax(axis=0)[feeder])
        linear_mva, rating_mva = flow.linear_mva[source, feeder], flow.feeders["rating_mva"].to_numpy()[feeder]
        most_mva = (np.abs(linear_mva) - (full[source, feeder] + _SPARE) * rating_mva).clip(min=0)
        angle_rad, count = (np.angle(linear_mva) + _TANGENTS_RAD[:, None]).ravel(), len(_TANGENTS_RAD)
        active, reactive = (
            np.tile(self._columns(program, name)[period, flow.at_feeders[feeder]], count)
            for name in ("feeder_flow", "feeder_reactive")
        )
        entries = (
            np.append(np.cos(angle_rad), np.sin(angle_rad)),
            (np.tile(np.arange(len(active)), 2), np.append(active, reactive)),
        )
        # A row is the same item in every period, so that the periods keep one shape.
        item = program.rows.item.max() + 1 + (np.unique(feeder, return_inverse=True)[1] * count + np.c_[:count]).ravel()
        like = replace(program.columns[active], origin=item)
        rows = sparse.csr_array(entries, (len(active), len(program.cost)))
        return program.with_rows(_APPARENT_POWER, like, rows, -np.inf, np.tile(most_mva, count))

    def with_margins(self, program: Program, flow: SystemFlow, fails: np.ndarray, widest_in: np.ndarray) -> Program:
        """In the periods that fail, move each broken limit inwards from the linear model's value, by as much as AC
        passed it. The periods that `widest_in` masks get the widest of those margins."""
        return self._with_rating_margins(
            self._with_voltage_margins(program, flow, fails, widest_in), flow, fails, widest_in
        )
