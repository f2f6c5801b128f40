"""Which outages a stage's operation would not survive.

A power flow clears most. What it leaves goes to the outage's own LP, in which the units may move.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from tdplan.backend.parametric import Optimum, ParametricLp
from tdplan.backend.slack import SLACK, least_violation
from tdplan.errors import SolverError
from tdplan.model import ABSENT, Labels, PlanningModel, Role
from tdplan.model.network.power_flow import PowerFlow
from tdplan.model.outage_programs import SHARED, OutagePrograms
from tdplan.operate.check import TOLERANCE, checked_cost_usd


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
    _lps: dict[int, ParametricLp] = field(default_factory=dict)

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

    def overloads(self, shared: np.ndarray) -> np.ndarray:
        """By outage and period, the worst overload as a share of its rating, or the MW cut off, if no unit moves.

        A part of a circuit counts as one with that part of its susceptance and rating, which its rows allow.
        """
        built = shared[0, self.labels.of("circuit_built")]
        grid = self.grid.with_built(np.where(built > TOLERANCE, built, 0))
        flows_mw, scale_mw = grid.flows_mw(shared @ self._outflow), np.maximum(grid.emergency_mw, 1)
        limit = np.divide(grid.emergency_mw, scale_mw, out=np.ones(len(scale_mw)), where=np.isfinite(scale_mw))
        worst = np.zeros((len(self.corridors), len(shared)))
        for number, lost in enumerate(self.corridors):
            after_mw, cut_off_mw = grid.after_outage(flows_mw, lost)
            worst[number] = np.maximum((np.abs(after_mw) / scale_mw - limit).max(axis=1), cut_off_mw)
        return worst

    def shortfall(self, outage: int, shared: np.ndarray) -> Optimum:
        """The least MW by which one period's buses are out of balance after an outage, and its slope."""
        if outage not in self._lps:
            program = self.programs.of(self.stage, outage)
            elastic = least_violation(program, program.rows.having(Role.SERVICE))
            self._lps[outage] = ParametricLp(elastic, ~elastic.columns.having(Role.OUTAGE) & ~elastic.columns.of(SLACK))
        if (found := self._lps[outage].solve(shared)) is None:
            # Phase shifts can overload a loop whatever the buses do.
            program = self.programs.of(self.stage, outage)
            elastic = least_violation(program, np.ones(len(program.rows), bool))
            found = ParametricLp(elastic, np.arange(len(elastic.cost)) < len(shared)).solve(shared)
            assert found is not None
        return found


def _check_outages(model: PlanningModel, values: np.ndarray) -> None:
    """The part of the solution check for outages that are not written out."""
    for stage in range(len(model.inputs.stages) if model.lacks_outages else 0):
        outages = Outages.of(model, stage)
        shared = values[outages.columns]
        for outage, period in np.argwhere(outages.overloads(shared) > TOLERANCE):
            if not outages.redispatch or outages.shortfall(outage, shared[period]).cost_usd > TOLERANCE:
                where = f"stage {stage + 1}, period {model.inputs.periods.index[period]}"
                lost = model.inputs["outage"].index[outage]
                raise SolverError(f"the solution check failed: {where} does not survive the loss of {lost}")


def checked_solution(model: PlanningModel, values: np.ndarray) -> np.ndarray:
    """The values, once they have passed the whole solution check. None with a cost lies a hair outside its bounds."""
    program = model.program
    values = np.where(program.cost != 0, values.clip(program.lower, program.upper), values)
    checked_cost_usd(model, values)
    _check_outages(model, values)
    return values
