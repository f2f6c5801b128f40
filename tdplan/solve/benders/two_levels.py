"""The default division: investments in the master, a transmission subproblem a stage, and one for each system."""

import numpy as np

from tdplan.model import PlanningModel, Program
from tdplan.solve.benders.cuts import FEASIBILITY, LAGRANGIAN, Cut
from tdplan.solve.benders.partition import Partition
from tdplan.solve.benders.tiny_capacities import without_specks
from tdplan.solve.distribution.system import DistributionSystem
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.reductions import pooling as coarse
from tdplan.solve.search import Search
from tdplan.solve.transmission.dispatch import Dispatched
from tdplan.solve.transmission.reinforcing import reinforce
from tdplan.solve.transmission.stage import Dispatch, Stage, StageEvaluation, local_cost_usd

_SAME_MW = 1e-8
_REINFORCEMENTS = 3


def distribution_systems(model: PlanningModel) -> list[DistributionSystem]:
    program, inputs = model.program, model.inputs
    return [
        DistributionSystem(
            name,
            program.take(np.flatnonzero(program.rows.system == owner), np.flatnonzero(program.columns.system == owner)),
            len(inputs.stages),
            len(inputs.periods),
        )
        for owner, name in enumerate(inputs["system"].index)
    ]


class TwoLevels(Partition):
    """`kept` has investments, as values of all columns, that the systems' plans keep while the gap allows."""

    def __init__(self, search: Search, workers: Workers, kept: np.ndarray | None = None) -> None:
        super().__init__(search, workers, search.model.program.is_investment)
        master = self.master
        self._kept = None if kept is None else np.where(master.integer, kept[master.columns.origin], master.lower)
        inputs = search.model.inputs
        self.systems = distribution_systems(search.model)
        self.stages = [
            Stage(
                stage,
                coarse.pooled_loads(coarse.single_node(self._stage_program(stage))),
                hours,
                inputs.previous,
                coarse.first_twin(inputs),
                inputs.settings.operation.cost_segments,
                len(self.systems),
            )
            for stage, hours in enumerate(inputs.discounted_hours.to_numpy())
        ]
        self.least_costs_usd = {
            stage.name: stage.program.take(columns=~stage.program.is_investment).least_cost() for stage in self.stages
        }

    def _stage_program(self, stage: int) -> Program:
        program = self.program
        return program.take((program.rows.stage == stage) & ~self.is_master_row, program.columns.stage == stage)

    def _shares(self, point: np.ndarray) -> list[np.ndarray]:
        return [self.share(point, stage.master_columns) for stage in self.stages]

    @property
    def costly_to_evaluate(self) -> np.ndarray:
        return self.master.columns.of("storage_built")

    def evaluate(self, point: np.ndarray) -> list[StageEvaluation]:
        return self.workers.map(Stage.evaluate, self.stages, self._shares(point))

    @staticmethod
    def _by_system(by_stage: list[np.ndarray]) -> list[np.ndarray]:
        return list(np.moveaxis(np.array(by_stage), -1, 0))

    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> None:
        cleared, cost_usd = without_specks(self.master, point), self.search.cost_usd
        if cleared is not None:
            self._plan_near(cleared, tolerance_usd)
        if self.search.cost_usd == cost_usd:
            self._plan_near(point, tolerance_usd)

    def _plan_near(self, point: np.ndarray, tolerance_usd: float) -> None:
        """Each system chooses its own investments at the point's prices. A price cannot say that the grid depends
        on a system's generators, so if that falls short, the systems choose again but keep them."""
        prices = self._by_system([evaluation.exchange_usd for evaluation in self.evaluate(point)])
        keep = self.master.columns.of("local_generator_built", "local_wind_capacity")
        polished = self._plan(point, prices, self._kept, tolerance_usd)
        if polished is None and self._kept is not None:
            self._kept, polished = None, self._plan(point, prices, None, tolerance_usd)
        floor = np.where(keep, point, self.master.lower if self._kept is None else self._kept)
        if not self.search.done and polished is not None and (polished < floor - 1e-6).any():
            self._plan(point, prices, floor, tolerance_usd)

    def _plan(
        self, point: np.ndarray, prices: list[np.ndarray], floor: np.ndarray | None, tolerance_usd: float
    ) -> np.ndarray | None:
        """Design the systems, commit the units, and have the systems follow. Gives the investments that were tried."""
        systems, search, count = self.systems, self.search, len(self.systems)
        each_usd = [tolerance_usd / max(count, 1)] * count
        floors = [None if floor is None else floor[self.master.columns.system == owner] for owner in range(count)]
        search.activity = "designing the distribution systems"
        designs = self.workers.map(DistributionSystem.design, systems, prices, floors, each_usd)
        values = np.zeros(len(self.program.cost))
        values[self.master.columns.origin] = point
        for system, design in zip(systems, designs, strict=True):
            if design is None:
                return None
            values[system.program.columns.origin] = design
        point = values[self.master.columns.origin]

        dispatches = self._commit(point, tolerance_usd)
        if dispatches is None:
            return point
        for dispatch in dispatches:
            values[dispatch.columns] = dispatch.values

        search.activity = "operating the distribution systems"
        asked_usd = self._by_system([dispatch.exchange_usd for dispatch in dispatches])
        asked_mw = self._by_system([dispatch.exchange_mw for dispatch in dispatches])
        followed = self.workers.map(DistributionSystem.follow, systems, designs, asked_usd, asked_mw, each_usd)
        for system, operation in zip(systems, followed, strict=True):
            values[system.program.columns.origin] = operation
        self._offer(values, dispatches)
        return point

    def _commit(self, point: np.ndarray, tolerance_usd: float) -> list[Dispatch] | None:
        """Commit every stage, and reinforce the plan where a period has no integer dispatch."""
        self.search.activity = "committing the units"
        done: dict[int, Dispatch] = {}
        failed: list[Program] = []
        for _ in range(_REINFORCEMENTS + 1):
            todo = [number for number in range(len(self.stages)) if number not in done]
            shares, gaps_usd = self._shares(point), [tolerance_usd / len(self.stages) / 4] * len(todo)
            results = self.workers.map(
                Stage.commit, [self.stages[n] for n in todo], [shares[n] for n in todo], gaps_usd
            )
            done |= {number: found for number, found in zip(todo, results, strict=True) if isinstance(found, Dispatch)}
            if len(done) == len(self.stages):
                return [done[number] for number in sorted(done)]
            failed += [period for found in results if isinstance(found, list) for period in found]
            stronger = reinforce(self.master, point, failed) if failed else None
            if stronger is None or np.abs(stronger - point).max(initial=0) <= _SAME_MW:
                return None
            point = stronger
            done = {
                n: done[n]
                for n, share in enumerate(self._shares(point))
                if n in done and np.array_equal(share, shares[n])
            }
        return None

    def _offer(self, values: np.ndarray, dispatches: list[Dispatch]) -> None:
        """Where the networks did just what the single nodes did, the stage's duals hold for the whole model. The
        other periods are dispatched again."""
        self.search.activity = "dispatching both levels together"
        moved, programs, starts, periods = [], [], [], []
        for stage, dispatch in enumerate(dispatches):
            program = self._stage_program(stage)
            own = values[program.columns.origin]
            exchange_mw = own[program.columns.of("exchange")].reshape(dispatch.exchange_mw.shape)
            differs = np.abs(exchange_mw - dispatch.exchange_mw).max(axis=1, initial=0) > _SAME_MW
            if self.systems:
                differs |= ~np.isclose(local_cost_usd(program, own), dispatch.system_cost_usd, 1e-7)
            if differs.any():
                moved.append(stage)
                programs.append(program)
                starts.append(Dispatched(own, dispatch.bus_duals))
                periods.append(np.flatnonzero(differs))
        settled = self.workers.map(Stage.settle, [self.stages[stage] for stage in moved], programs, starts, periods)
        bus_duals = [dispatch.bus_duals for dispatch in dispatches]
        for stage, program, found in zip(moved, programs, settled, strict=True):
            if found is None:
                return
            values[program.columns.origin], bus_duals[stage] = found.values, found.bus_duals
        self.search.offer(values, np.concatenate(bus_duals))

    def integer_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        self._kept = None
        return self._commitment_cuts(point, tolerance_usd) + self._system_cuts(point, tolerance_usd)

    def _commitment_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        self.search.activity = "bounding the commitment"
        master, count = self.master, len(self.stages)
        of_stage = [master.columns.stage == stage for stage in range(count)]
        rows = [master.take(~master.rows_touching(~columns), columns) for columns in of_stage]
        gaps_usd = [tolerance_usd / count / 4] * count
        return self.workers.map(Stage.commitment_cut, self.stages, self._shares(point), rows, gaps_usd)

    def _system_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        """With the exchanges priced, an LP cut is a sum of a transmission part and a part for each system. Put each
        system's proven bound, less the cost of what stands in it, in the place of its part."""
        if not self.systems:
            return []
        self.search.activity = "bounding the distribution systems"
        evaluations, master = self.evaluate(point), self.master
        prices = self._by_system([evaluation.exchange_usd for evaluation in evaluations])
        gaps_usd = [tolerance_usd / len(self.systems) / 4] * len(self.systems)
        bounds_usd = np.array(self.workers.map(DistributionSystem.bounds_usd, self.systems, prices, gaps_usd))
        if np.isposinf(bounds_usd).any():
            name = self.systems[int(np.isposinf(bounds_usd).any(axis=1).argmax())].name
            return [Cut(f"system {name}", FEASIBILITY, 1.0, np.zeros(0, int), np.zeros(0))]
        cuts = []
        for number, (stage, evaluation) in enumerate(zip(self.stages, evaluations, strict=True)):
            linear = evaluation.cuts[0]
            slope = np.zeros(len(point))
            slope[np.searchsorted(master.columns.origin, linear.columns)] = linear.coefficients
            local = (master.columns.system >= 0) & (master.columns.stage == number)
            gain_usd = (
                bounds_usd[:, number].sum() - evaluation.system_cost_usd.sum() - master.cost[local] @ point[local]
            )
            value_usd = linear.constant + slope @ point + gain_usd
            slope[local] = -master.cost[local]
            if np.isfinite(value_usd):
                cuts.append(Cut.through(stage.name, LAGRANGIAN, master.columns.origin, point, value_usd, slope))
        return cuts
