"""Each outage's own rows, for one period. They are the same in all, so one program serves a whole stage."""

from dataclasses import dataclass, field, replace

import numpy as np

from tdplan import tuning
from tdplan.model import registry
from tdplan.model.assets.thermal import UNITS
from tdplan.model.builder import Builder
from tdplan.model.declarations import Role
from tdplan.model.inputs import Inputs
from tdplan.model.network.lines import LINES
from tdplan.model.network.outages import OUTAGES
from tdplan.model.program import Program

# The variables that an outage's rows share with the rest of the model, in the model's order.
SHARED = ("on", "output", "line_flow", "circuit_built", "circuit_flow")


@dataclass(eq=False)
class OutagePrograms:
    inputs: Inputs
    flow_limit_mw: float | None
    _batches: dict[int, Program] = field(default_factory=dict)

    def _batch(self, first: int, count: int) -> Program:
        if first not in self._batches:
            inputs = self.inputs
            tables = inputs.tables | {"outage": inputs["outage"].iloc[first : first + count]}
            builder = Builder(replace(inputs, periods=inputs.periods.iloc[:1], tables=tables), registry.declarations())
            builder.flow_limit_mw = self.flow_limit_mw
            for component in (UNITS, LINES, OUTAGES)[not len(inputs["generator"]) :]:
                component.add(builder)
            self._batches[first] = builder.assembly.program()
        return self._batches[first]

    def of(self, stage: int, outage: int) -> Program:
        """The stage's `SHARED` columns, and then the outage's own."""
        each = len(self.inputs.stages) * sum(len(self.inputs[dim]) for dim in ("bus", "line", "circuit", "generator"))
        count = max(1, tuning.OUTAGE_BATCH_COLUMNS // each)
        batch = self._batch(outage - outage % count, count)
        rows, columns = (
            labels.along("outage") & (labels.asset_and_rest()[0] == outage % count) & (labels.stage == stage)
            for labels in (batch.rows, batch.columns)
        )
        shared = batch.columns.of(*SHARED) & (batch.columns.stage == stage)
        return batch.take(np.flatnonzero(rows), np.flatnonzero(shared | (columns & batch.columns.having(Role.OUTAGE))))
