"""Which outages a stage's operation would not survive.

A power flow clears most. What it leaves goes to a small LP, in which the units may move.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tdplan.errors import SolverError
from tdplan.model import ABSENT, Labels, PlanningModel, Role
from tdplan.model.network.power_flow import PowerFlow
from tdplan.model.outage_programs import SHARED, OutagePrograms
from tdplan.operate.check import TOLERANCE, checked_cost_usd
from tdplan.operate.outages.after_outage import AfterOutage


@dataclass(eq=False)
class Outages:
    """`columns` are the model's columns that outages depend on, by period, and `labels` those of the first period.

    `corridors` are the positions of those that fail. `shared` always means values for `columns`.
    """

    stage: int
    grid: PowerFlow
    corridors: np.ndarray
    columns: np.ndarray
    labels: Labels
    programs: OutagePrograms

    @classmethod
    def of(cls, model: PlanningModel, stage: int) -> "Outages":
        inputs, labels = model.inputs, model.program.columns
        own = np.flatnonzero(labels.of(*SHARED) & (labels.stage == stage))
        first = own[labels.period[own] <= 0]
        stride = np.bincount(labels.family[first])[labels.family[first]] * (labels.period[first] != ABSENT)
        columns = first + np.arange(len(inputs.periods))[:, None] * stride
        corridors = inputs["corridor"].index.get_indexer(inputs["outage"].index)
        return cls(stage, PowerFlow.of(inputs, stage), corridors, columns, labels[first], model.outage_programs)

    @property
    def redispatch(self) -> float:
        security = self.programs.inputs.settings.security
        return security.redispatch if security and len(self.programs.inputs["generator"]) else 0.0

    @cached_property
    def _outflow(self) -> sparse.csr_array:
        """From `shared` to what each bus sends into the grid."""
        inputs = self.programs.inputs
        corridor = np.append(inputs["corridor"].index.get_indexer(inputs["line"].index), self.grid.of_candidate)
        flows = sparse.eye_array(len(self.labels), format="csr")[np.flatnonzero(self.labels.having(Role.GRID))]
        return sparse.csr_array(flows.T @ self.grid.incidence[corridor])

    def overloads(self, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By outage and period, the worst overload as a share of its rating, or the MW cut off, if no unit moves.
        Then the corridor that each outage overloads the most.

        A part of a circuit counts as one with that part of its susceptance and rating, which its rows allow.
        """
        built = shared[0, self.labels.of("circuit_built")]
        grid = self.grid.with_built(np.where(built > TOLERANCE, built, 0))
        flows_mw, scale_mw = grid.flows_mw(shared @ self._outflow), np.maximum(grid.emergency_mw, 1)
        limit = np.divide(grid.emergency_mw, scale_mw, out=np.ones(len(scale_mw)), where=np.isfinite(scale_mw))
        worst = np.zeros((len(self.corridors), len(shared)))
        where = self.corridors.copy()
        for number, lost in enumerate(self.corridors):
            after_mw, cut_off_mw = grid.after_outage(flows_mw, lost)
            overload = np.abs(after_mw) / scale_mw - limit
            worst[number] = np.maximum(overload.max(axis=1), cut_off_mw)
            if not cut_off_mw.any():
                where[number] = overload.max(axis=0).argmax()
        return worst, where

    @cached_property
    def _units(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their buses, and their least and most output."""
        inputs, units = self.programs.inputs, self.programs.inputs["generator"]
        ends_mw = (units[name].to_numpy(float) for name in ("p_min_mw", "p_max_mw"))
        return inputs["bus"].index.get_indexer(units["bus"]), next(ends_mw), next(ends_mw)

    def shortfalls(
        self, outage: int, shared: np.ndarray
    ) -> tuple[np.ndarray, Callable[[int], tuple[np.ndarray, float, np.ndarray]]]:
        """For each row of `shared`, the least MW by which the outage overloads a line or unbalances an island. Then
        what gives a row's cut: a slope and a limit, such that slope·shared is within the limit for every plan,
        and the slope in each bus's injection."""
        is_built, on, output = (self.labels.of(name) for name in ("circuit_built", "on", "output"))
        built, (buses, *ends_mw) = np.where(shared[0, is_built] > TOLERANCE, shared[0, is_built], 0), self._units
        inputs, limit_mw = self.programs.inputs, self.programs.flow_limit_mw or 0.0
        after = AfterOutage(inputs, self.grid, self.corridors[outage], built, limit_mw)
        reach_mw, room_mw = self.redispatch * ends_mw[1], np.array(ends_mw)[:, None] * shared[:, on] - shared[:, output]
        moves_mw = np.array([room_mw[0].clip(-reach_mw, 0), room_mw[1].clip(0, reach_mw)])
        overloads_mw, by_bus, by_corridor = after.least_overloads(shared @ self._outflow, buses, moves_mw, self.labels)

        def cut(row: int) -> tuple[np.ndarray, float, np.ndarray]:
            """Each unit moves the way that helps, to the end of its reach or else of its range."""
            slope, by_unit = self._outflow @ by_bus[row], by_bus[row, buses]
            most_mw, by_circuit = after.capacity_mw(by_bus[row], by_corridor[row])
            is_at_end = np.abs(np.where(by_unit > 0, *room_mw[:, row])) < reach_mw
            slope[on], slope[output] = by_unit * is_at_end * np.where(by_unit > 0, *ends_mw), -by_unit * is_at_end
            slope[is_built] = -by_circuit
            return slope, most_mw + np.abs(by_unit) @ (reach_mw * ~is_at_end), by_bus[row]

        return overloads_mw, cut


def _check_outages(model: PlanningModel, values: np.ndarray) -> None:
    """The part of the solution check for outages that are not written out."""
    for stage in range(len(model.inputs.stages) if model.lacks_outages else 0):
        outages = Outages.of(model, stage)
        shared = values[outages.columns]
        for outage, is_overloaded in enumerate(outages.overloads(shared)[0] > TOLERANCE):
            periods = np.flatnonzero(is_overloaded)
            if outages.redispatch and len(periods):
                periods = periods[outages.shortfalls(outage, shared[periods])[0] > TOLERANCE]
            if len(periods):
                where = f"stage {stage + 1}, period {model.inputs.periods.index[periods[0]]}"
                lost = model.inputs["outage"].index[outage]
                raise SolverError(f"the solution check failed: {where} does not survive the loss of {lost}")


def checked_solution(model: PlanningModel, values: np.ndarray) -> np.ndarray:
    """The values, once they have passed the whole solution check. None with a cost lies a hair outside its bounds."""
    program = model.program
    values = np.where(program.cost != 0, values.clip(program.lower, program.upper), values)
    checked_cost_usd(model, values)
    _check_outages(model, values)
    return values
