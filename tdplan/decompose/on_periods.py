"""The default division, for a model that is held whole: investments in the master, and an operator for each stage."""

import numpy as np

from tdplan.backend.activity import told_to
from tdplan.backend.workers import Workers
from tdplan.decompose.alone import close_gap_by_systems
from tdplan.decompose.design import Design, SystemDesign
from tdplan.decompose.monolithic import offer_decisions
from tdplan.decompose.partition import Partition
from tdplan.decompose.repair import Repair
from tdplan.decompose.search import Search
from tdplan.decompose.stages import Stages
from tdplan.decompose.tiny_capacities import without_tiny_capacities
from tdplan.model import Program
from tdplan.operate.check import TOLERANCE, broken_rows
from tdplan.operate.cuts import Cut
from tdplan.operate.operator import Failure, Operation, Operator
from tdplan.operate.relaxation import StageEvaluation


class OnPeriods(Partition):
    """`kept` has investments, as values of all columns, that the systems' plans keep while the gap allows."""

    def __init__(self, search: Search, workers: Workers, kept: np.ndarray | None = None) -> None:
        self.search, self.workers, self.program = search, workers, search.model.program
        self._stages = Stages(search.model, workers)
        self.master, self.least_costs_usd = self._stages.master, self._stages.least_costs_usd
        self._repair, master = Repair(self.master), self.master
        self._kept = (
            master.lower if kept is None else np.where(master.integer, kept[master.columns.origin], master.lower)
        )

    @property
    def stages(self) -> Stages:
        return self._stages

    def evaluate(self, point: np.ndarray) -> list[StageEvaluation]:
        return self._stages.evaluate(point)

    def stronger_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        self._kept, self.search.status.activity = self.master.lower, "bounding the commitment"
        cuts = self._stages.commitment_cuts(point, tolerance_usd)
        self.search.status.activity = "bounding the distribution systems"
        with told_to(self.search.status.note):
            return cuts + self._stages.system_cuts(point, tolerance_usd)

    def finish(self) -> None:
        close_gap_by_systems(self.search, self._stages)
        if not self.search.done:
            super().finish()

    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        cleared, cost_usd = without_tiny_capacities(self.master, point), self.search.cost_usd
        with told_to(self.search.status.note):
            if cleared is not None:
                self._plan_near(cleared, tolerance_usd)
            if self.search.cost_usd == cost_usd and not self.search.infeasible:
                self._plan_near(point, tolerance_usd)
        return []

    def _plan_near(self, point: np.ndarray, tolerance_usd: float) -> None:
        """Each system chooses its own investments at the point's prices. A price cannot say that the grid depends
        on a system's generators, so if that falls short, the systems choose again but keep them."""
        stages = self._stages
        trade_usd, keep = stages.trade_usd(self.evaluate(point)), stages.supplies_power
        # A design that leaves its batteries idle cannot tell which of them pay.
        has_many_stores = np.array([*(system.has_many_stores for system in stages.systems), False])
        floor = np.maximum(np.where(keep & has_many_stores[self.master.columns.system], point, -np.inf), self._kept)
        designed = self._plan(point, trade_usd, floor, tolerance_usd)
        floor = np.where(keep, point, self._kept)
        if not self.search.done and designed is not None and (designed < floor - TOLERANCE).any():
            self._plan(point, trade_usd, floor, tolerance_usd)

    def _designs(self, trade_usd: list[np.ndarray], floor: np.ndarray, tolerance_usd: float) -> list[Design] | None:
        """None if a system is proven to have no plan."""
        search, stages, designs = self.search, self._stages, []
        search.status.activity = "designing the distribution systems"
        found = stages.designs(trade_usd, floor, self._repair.needs, tolerance_usd)
        for system, own_usd, design in zip(stages.systems, trade_usd, found, strict=True):
            if design is None:
                self._kept, search.status.activity = (
                    self.master.lower,
                    f"deciding whether system {system.name} has any plan",
                )
                [decided] = self.workers.map(SystemDesign.decide, [system], [own_usd], [tolerance_usd / len(found)])
                if isinstance(decided, Program):
                    search.refute(decided)
                    return None
                design = decided
            designs.append(design)
        return designs

    def _plan(
        self, point: np.ndarray, trade_usd: list[np.ndarray], floor: np.ndarray, tolerance_usd: float
    ) -> np.ndarray | None:
        """Design the systems, operate the plan and mend it. Gives the investments as they were designed."""
        if (designs := self._designs(trade_usd, floor, tolerance_usd)) is None:
            return None
        point, operated = self._stages.with_designs(point, designs), dict[tuple[int, bytes], Operation | Failure]()
        self._repair.until_operable(point, lambda each: self._operate(each, designs, tolerance_usd, operated))
        if self._repair.is_impossible:
            columns, is_needed = self.program.columns, np.zeros(self.search.model.inputs.discounted_hours.shape, bool)
            for need in self._repair.needs:
                at = need.columns[~need.is_investment]
                is_needed[at.stage, at.period] = True
            self.search.refute(
                self.program.within(self.program.is_investment | is_needed[columns.stage, columns.period])
            )
        return point

    def _operate(
        self,
        point: np.ndarray,
        designs: list[Design],
        tolerance_usd: float,
        operated: dict[tuple[int, bytes], Operation | Failure],
    ) -> list[Failure]:
        """`operated` has what each stage gave for its share of earlier points."""
        self.search.status.activity = "operating the plan"
        operators, shares = self._stages.operators, self._stages.shares(point)
        keys = [(stage, share.tobytes()) for stage, share in enumerate(shares)]
        todo = [stage for stage, key in enumerate(keys) if key not in operated]
        found = self.workers.map(
            Operator.operate,
            [operators[stage] for stage in todo],
            [shares[stage] for stage in todo],
            [tolerance_usd / len(operators)] * len(todo),
            [[list(design.topologies[stage]) for design in designs] for stage in todo],
        )
        operated |= {keys[stage]: each for stage, each in zip(todo, found, strict=True)}
        results = [operated[key] for key in keys]
        operations = [each for each in results if isinstance(each, Operation)]
        if len(operations) == len(results):
            values = np.zeros(len(self.program.cost))
            values[self.master.columns.origin] = point
            for operator, operation in zip(operators, operations, strict=True):
                values[operator.program.columns.origin] = operation.values
            if broken_rows(self.program, values).any():
                offer_decisions(self.search, values)
            else:
                self.search.offer(values, np.concatenate([operation.bus_duals for operation in operations]))
        return [each for each in results if isinstance(each, Failure)]
