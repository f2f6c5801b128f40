"""The default division: investments in the master, a transmission subproblem a stage, and one for each system."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tdplan.model import TRANSMISSION, PlanningModel, Program
from tdplan.model.network.power_flow import PowerFlow
from tdplan.solve.benders.cuts import FEASIBILITY, Cut
from tdplan.solve.benders.partition import Partition
from tdplan.solve.benders.tiny_capacities import without_tiny_capacities
from tdplan.solve.check import broken_rows
from tdplan.solve.circuits.snapshots import Snapshots
from tdplan.solve.distribution.joint_periods import JointPeriods, short_periods, switched_for
from tdplan.solve.distribution.system import DistributionSystem
from tdplan.solve.distribution.system_cut import system_cut
from tdplan.solve.monolithic import offer_decisions
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.reductions.pooling import pooled_systems
from tdplan.solve.reductions.single_node import single_node
from tdplan.solve.search import Search
from tdplan.solve.security.outages import Outages
from tdplan.solve.security.rows import OutageRows
from tdplan.solve.transmission.dispatch import Dispatched, broken_periods
from tdplan.solve.transmission.linked_commitment import Block
from tdplan.solve.transmission.reinforcing import reinforce
from tdplan.solve.transmission.stage import Stage, StageEvaluation

_SAME_MW = 1e-8
_REINFORCEMENTS = 3
_JOINT_ROUNDS = 12
_LENIENT = 1e-4
# A block's MILP is the dearest step of a plan, so it may give away more than the others.
_BLOCK_TOLERANCES = 2.5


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


def _local_cost_usd(program: Program, values: np.ndarray, periods: int) -> np.ndarray:
    """What operating all distribution systems costs in each period."""
    local = (program.columns.system >= 0) & ~program.is_investment
    return np.bincount(program.columns.period[local], (program.cost * values)[local], periods)


@dataclass(frozen=True, eq=False)
class _Clash:
    """An attempt at a plan whose levels could not be dispatched together in some stages."""

    values: np.ndarray
    dispatches: list[Dispatched]
    stages: list[int]


class TwoLevels(Partition):
    """`kept` has investments, as values of all columns, that the systems' plans keep while the gap allows."""

    def __init__(self, search: Search, workers: Workers, kept: np.ndarray | None = None) -> None:
        super().__init__(search, workers, search.model.program, search.model.program.is_investment)
        master = self.master
        self._kept = None if kept is None else np.where(master.integer, kept[master.columns.origin], master.lower)
        inputs = search.model.inputs
        self.systems = distribution_systems(search.model)
        program = self.program
        is_shared = (program.rows.system == TRANSMISSION) & program.rows_touching(program.columns.system >= 0)
        is_priced = (is_shared & ~self.is_master_row) | program.rows.of("bus_balance")
        self.stages = [
            Stage(
                stage,
                pooled_systems(single_node(self._stage_program(stage)), inputs),
                np.flatnonzero(is_priced & (program.rows.stage == stage)),
                hours,
                inputs.previous,
                inputs.blocks,
                PowerFlow.of(inputs, stage),
                len(self.systems),
                OutageRows(Outages.of(search.model, stage)) if search.model.lacks_outages else None,
            )
            for stage, hours in enumerate(inputs.discounted_hours.to_numpy())
        ]
        self._priced_rows = np.concatenate([stage.priced_rows for stage in self.stages])
        self._joint = JointPeriods(program, len(inputs.stages), len(inputs.periods))
        self._clash: _Clash | None = None
        self.least_costs_usd = {
            stage.name: stage.program.take(columns=~stage.program.is_investment).least_cost() for stage in self.stages
        }

    def _stage_program(self, stage: int) -> Program:
        """A row that joins the operation of two stages is in neither, which is a relaxation."""
        part = self.program.take((self.program.rows.stage == stage) & ~self.is_master_row)
        return part.take(columns=(part.columns.stage == stage) | part.columns_in(np.arange(len(part.rows))))

    def _shares(self, point: np.ndarray) -> list[np.ndarray]:
        return [self.share(point, stage.master_columns) for stage in self.stages]

    @cached_property
    def costly_to_evaluate(self) -> np.ndarray:
        linking = self.workers.map(Stage.linking_investments, self.stages)
        return np.isin(self.master.columns.origin, np.concatenate(linking))

    @cached_property
    def _supplies_power(self) -> np.ndarray:
        """The systems' investments that a single node operates, other than by an integer such as chargers."""
        used = []
        for program in (stage.program for stage in self.stages):
            is_count = program.integer & ~program.is_investment
            used.append(program.columns.origin[program.columns_in(~program.rows_touching(is_count))])
        return np.isin(self.master.columns.origin, np.concatenate(used)) & (self.master.columns.system >= 0)

    @cached_property
    def snapshots(self) -> Snapshots | None:
        is_open = self.master.columns.of("circuit_built") & (self.master.lower < self.master.upper)
        return Snapshots(self.search.model, self.master, self.stages) if is_open.any() else None

    def evaluate(self, point: np.ndarray) -> list[StageEvaluation]:
        evaluations = self.workers.map(Stage.evaluate, self.stages, self._shares(point))
        for stage, evaluation in enumerate(evaluations):
            if self.snapshots and evaluation.short_periods:
                self.snapshots.note(stage, evaluation.short_periods[0])
        return evaluations

    def _trade_usd(self, duals: list[np.ndarray]) -> list[np.ndarray]:
        """For each system's columns, their cost at each stage's duals of the priced rows."""
        trade_usd = -(np.concatenate(duals) @ self.program.matrix[self._priced_rows])
        return [trade_usd[system.program.columns.origin] for system in self.systems]

    def find_plan(self, point: np.ndarray, tolerance_usd: float) -> None:
        cleared, cost_usd = without_tiny_capacities(self.master, point), self.search.cost_usd
        if cleared is not None:
            self._plan_near(cleared, tolerance_usd)
        if self.search.cost_usd == cost_usd and not self.search.infeasible:
            self._plan_near(point, tolerance_usd)

    def _plan_near(self, point: np.ndarray, tolerance_usd: float) -> None:
        """Each system chooses its own investments at the point's prices. A price cannot say that the grid depends
        on a system's generators, so if that falls short, the systems choose again but keep them."""
        prices = self._trade_usd([evaluation.duals for evaluation in self.evaluate(point)])
        keep = self._supplies_power
        # A heavy system's design does not operate its batteries, so it cannot tell which of them pay.
        is_heavy = np.array([*(system.is_heavy for system in self.systems), False])[self.master.columns.system]
        least = np.where(keep & is_heavy, point, self.master.lower)
        polished = self._plan(
            point, prices, least if self._kept is None else np.maximum(least, self._kept), tolerance_usd
        )
        floor = np.where(keep, point, self.master.lower if self._kept is None else self._kept)
        if not self.search.done and polished is not None and (polished < floor - 1e-6).any():
            self._plan(point, prices, floor, tolerance_usd)
        for _ in range(_JOINT_ROUNDS):
            clash, self._clash = self._clash, None
            if clash is None or self.search.done:
                return
            self._reconcile(clash, prices, tolerance_usd)

    def _switched(self, clash: _Clash) -> tuple[np.ndarray | None, list[tuple[int, int]]]:
        """The attempt's values with switch states that suit both levels, and each stage and period that none suits."""
        values, unserved = clash.values.copy(), []
        for stage in clash.stages:
            program = self._stage_program(stage)
            own = values[program.columns.origin]
            if len(periods := short_periods(program, own)) == 0:
                return None, []
            if (switched := switched_for(program, own, periods)) is None:
                unserved.append((stage, int(periods[0])))
            else:
                values[program.columns.origin] = switched
        return values, unserved

    def _reconcile(self, clash: _Clash, prices: list[np.ndarray], tolerance_usd: float) -> None:
        """Try again with switch states, or else investments, that are chosen for both levels at once."""
        search, joint = self.search, self._joint
        search.status.activity = "planning both levels together in the periods that fail"
        values, unserved = self._switched(clash)
        if values is None:
            return
        for place in unserved:
            joint.chosen[place] = True
        if not unserved:
            if (values != clash.values).any():
                self._offer(values, clash.dispatches)
            return
        point = joint.by_adding(values)
        if point is None and search.best is None:
            point, is_impossible = joint.by_any_change(values)
            if is_impossible:
                search.refute(joint.relaxation)
        if point is not None and not np.allclose(point, values[self.master.columns.origin], 0, _SAME_MW):
            self._plan(point, prices, point, tolerance_usd)

    def _plan(
        self, point: np.ndarray, prices: list[np.ndarray], floor: np.ndarray, tolerance_usd: float
    ) -> np.ndarray | None:
        """Design the systems, commit the units, and have the systems follow. Gives the investments that were tried,
        or None if a system has no plan at all."""
        systems, search, count, self._clash = self.systems, self.search, len(self.systems), None
        each_usd = [tolerance_usd / max(count, 1)] * count
        floors = [floor[self.master.columns.system == owner] for owner in range(count)]
        search.status.activity = "designing the distribution systems"
        designs = self.workers.map(DistributionSystem.design, systems, prices, floors, each_usd)
        values = np.zeros(len(self.program.cost))
        values[self.master.columns.origin] = point
        for owner, system in enumerate(systems):
            if designs[owner] is None:
                self._kept, search.status.activity = None, f"deciding whether system {system.name} has any plan"
                [decided] = self.workers.map(DistributionSystem.decide, [system], [prices[owner]], each_usd[:1])
                if isinstance(decided, Program):
                    search.refute(decided)
                    return None
                designs[owner] = decided
            values[system.program.columns.origin] = designs[owner]
        point = values[self.master.columns.origin]

        dispatches = self._commit(point, tolerance_usd)
        if dispatches is None:
            return point
        for stage, dispatch in zip(self.stages, dispatches, strict=True):
            values[stage.program.columns.origin] = dispatch.values

        search.status.activity = "operating the distribution systems"
        asked_usd = self._trade_usd([dispatch.duals for dispatch in dispatches])
        shape = len(self.stages), len(self.stages[0].previous), count
        asked_mw = list(np.moveaxis(values[self.program.columns.of("exchange")].reshape(shape), -1, 0))
        followed = self.workers.map(DistributionSystem.follow, systems, designs, asked_usd, asked_mw, each_usd)
        for system, operation in zip(systems, followed, strict=True):
            values[system.program.columns.origin] = operation
        self._offer(values, dispatches)
        return point

    def _commit_stages(
        self, stages: list[Stage], shares: list[np.ndarray], tolerance_usd: float, strictness: float = _LENIENT
    ) -> list[Dispatched | list[Program]]:
        """A stage whose blocks together pass a yearly limit is committed again, strictly within their shares."""
        count, each_usd = len(stages), tolerance_usd / len(self.stages)
        by_stage = self.workers.map(Stage.blocks, stages, shares, [strictness] * count)
        blocks = [block for own in by_stage for block in own]
        gaps_usd = [_BLOCK_TOLERANCES * each_usd / len(own) for own in by_stage for _ in own]
        found = iter(self.workers.map(Block.commit, blocks, gaps_usd))
        committed = [[(block.columns, next(found)) for block in own] for own in by_stage]
        results = self.workers.map(Stage.commit, stages, shares, [each_usd / 4] * count, committed)
        again = [
            n for n in range(count) if by_stage[n] and results[n] == [] and stages[n].program.is_yearly_limit.any()
        ]
        if again and strictness < 1:
            strict = self._commit_stages([stages[n] for n in again], [shares[n] for n in again], tolerance_usd, 1.0)
            results = [dict(zip(again, strict, strict=True)).get(n, result) for n, result in enumerate(results)]
        return results

    def _commit(self, point: np.ndarray, tolerance_usd: float) -> list[Dispatched] | None:
        """Commit every stage, and reinforce the plan where a period has no integer dispatch."""
        self.search.status.activity = "committing the units"
        done: dict[int, Dispatched] = {}
        failed: list[Program] = []
        for _ in range(_REINFORCEMENTS + 1):
            todo = [number for number in range(len(self.stages)) if number not in done]
            shares = self._shares(point)
            results = self._commit_stages([self.stages[n] for n in todo], [shares[n] for n in todo], tolerance_usd)
            done |= {
                number: found for number, found in zip(todo, results, strict=True) if isinstance(found, Dispatched)
            }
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

    def _offer(self, values: np.ndarray, dispatches: list[Dispatched]) -> None:
        """Where the networks did just what the single nodes did, the stage's duals hold for the whole model. The
        other periods are dispatched again."""
        self.search.status.activity = "dispatching both levels together"
        moved, programs, starts, periods = [], [], [], []
        heavy = [owner for owner, system in enumerate(self.systems) if system.is_heavy]
        for stage, dispatch in zip(self.stages, dispatches, strict=True):
            program, count = self._stage_program(stage.number), len(stage.previous)
            own = values[program.columns.origin]
            real_usd, ideal_usd = (
                _local_cost_usd(program, own, count),
                _local_cost_usd(stage.program, dispatch.values, count),
            )
            is_dearer = ~np.isclose(real_usd, ideal_usd, 1e-7, 1e-12 * np.abs(ideal_usd).max())
            if len(differing := np.union1d(broken_periods(program, own), np.flatnonzero(is_dearer))):
                moved.append(stage)
                held = np.isin(program.columns.system, heavy)
                programs.append(program.bounded(held, own[held], own[held]))
                starts.append(replace(dispatch, values=own))
                periods.append(differing)
        duals = [dispatch.duals for dispatch in dispatches]
        settled = self.workers.map(Stage.settle, moved, programs, starts, periods)
        for stage, program, found in zip(moved, programs, settled, strict=True):
            if found is not None:
                values[program.columns.origin], duals[stage.number] = found.values, found.duals
        if failed := [stage.number for stage, found in zip(moved, settled, strict=True) if found is None]:
            self._clash = _Clash(values, dispatches, failed)
        elif broken_rows(self.program, values).any():
            offer_decisions(self.search, values)
        else:
            self.search.offer(values, np.concatenate(duals)[self.program.rows.of("bus_balance")[self._priced_rows]])

    def integer_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        self._kept = None
        return self._commitment_cuts(point, tolerance_usd) + self._system_cuts(point, tolerance_usd)

    def _commitment_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        self.search.status.activity = "bounding the commitment"
        master, count = self.master, len(self.stages)
        rows = [master.within(np.isin(master.columns.origin, stage.master_columns)) for stage in self.stages]
        gaps_usd = [tolerance_usd / count / 4] * count
        cuts = self.workers.map(Stage.commitment_cut, self.stages, self._shares(point), rows, gaps_usd)
        return [cut for cut in cuts if cut is not None]

    def _system_cuts(self, point: np.ndarray, tolerance_usd: float) -> list[Cut]:
        if not self.systems:
            return []
        self.search.status.activity = "bounding the distribution systems"
        evaluations = self.evaluate(point)
        prices = self._trade_usd([evaluation.duals for evaluation in evaluations])
        gaps_usd = [tolerance_usd / len(self.systems) / 4] * len(self.systems)
        bounds_usd = np.array(self.workers.map(DistributionSystem.bounds_usd, self.systems, prices, gaps_usd))
        if np.isposinf(bounds_usd).any():
            name = self.systems[int(np.isposinf(bounds_usd).any(axis=1).argmax())].name
            return [Cut(f"system {name}", FEASIBILITY, 1.0, np.zeros(0, int), np.zeros(0))]
        found = zip(self.stages, evaluations, bounds_usd.sum(axis=0), strict=True)
        return [cut for each in found if (cut := system_cut(self.master, point, *each)) is not None]
