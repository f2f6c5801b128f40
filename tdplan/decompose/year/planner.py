"""From a point of the master to a plan that is operated in every hour, and the cuts that the blocks give on the way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tdplan import tuning
from tdplan.backend.workers import InlineWorkers, Workers
from tdplan.decompose.design import Design
from tdplan.decompose.repair import Repair
from tdplan.decompose.stages import Stages
from tdplan.decompose.tiny_capacities import without_tiny_capacities
from tdplan.decompose.year.means import Means
from tdplan.decompose.year.need_cuts import need_cuts, system_needs
from tdplan.decompose.year.search import YearSearch
from tdplan.model import ABSENT, PlanningModel, Program
from tdplan.operate.block import Block, Outcome, Task
from tdplan.operate.check import TOLERANCE
from tdplan.operate.cuts import FEASIBILITY, Cut
from tdplan.operate.operator import Failure, Operator
from tdplan.operate.passes import Known, Passed, Passes
from tdplan.periods.groups import outlying_hours


def _lagrangian_cuts(model: PlanningModel, operator: Operator, point: np.ndarray, gap_usd: float) -> list[Cut]:
    """Of one block, where it is operated."""
    stages = Stages(model, InlineWorkers(), operators=[operator])
    cuts = stages.commitment_cuts(point, gap_usd) + stages.system_cuts(point, gap_usd)
    return [cut for cut in cuts if cut.kind != FEASIBILITY]


class Planner:
    """`core` is the best point that the blocks' LPs have seen, and `planned_usd` what they saw at the best plan.

    `cuts` gathers all that is learnt, until the loop takes it.
    """

    def __init__(self, search: YearSearch, means: Means, workers: Workers) -> None:
        self._search, self._year, self._means, self._workers = search, search.year, means, workers
        self._passes = Passes(self._year, workers, search, repr((search.round, self._year.cap_factor)), self._show)
        self._passes.put_first(means.groups.hard)
        self._repair, self._system_needs = Repair(means.master), dict[tuple[int, int, int], Program]()
        self._designs: Sequence[Design | None] = ()
        self._prices: list[np.ndarray] = []
        self._gap = tuning.YEAR_OPERATION_SHARE_OF_GAP * max(search.asked_gap, tuning.FINEST_GAP)
        self.core: np.ndarray | None = None
        self.planned: np.ndarray | None = None
        self.core_usd = self.planned_usd = math.inf
        self.cuts, self.ac_failures = list[Cut](), 0
        self.blamed: Block | None = None

    def _show(self, block: Block, task: Task, done: int, outcome: Outcome) -> None:
        what = "operating" if task.operates else "bounding"
        self._search.status.activity = f"{what} stage {block.stage + 1}, block {done} of {len(self._year.spans)}"
        self.blamed = block if outcome.failure else self.blamed

    def _learn(self, cuts: Sequence[Cut]) -> None:
        self.cuts += cuts
        self._means.known += cuts

    def _task(self, point: np.ndarray, stage: int, operates: bool) -> Task:
        search, self._prices = self._search, self._prices or self._means.cap_prices(point)
        task = Task(self._year.share(point, stage), self._prices[stage], self._gap)
        topologies = [design.topologies[stage] if design else [] for design in self._designs]
        return search.operating(task, topologies) if operates else task

    def _pass(self, stage: int, task: Task, passes: int = 1 + len(tuning.CAP_PRICE_STEPS), **options: object) -> Passed:
        passed = self._passes.run(stage, task, passes, **options)  # type: ignore[arg-type]
        self._learn([self._means.block_cuts[stage].add(*each, task.strengthen is not None) for each in passed.cuts])
        if passed.lps_meet_caps:
            self._prices[stage] = passed.prices
        if passed.failure is not None and passed.failure.cuts:
            self._learn(passed.failure.cuts)
            self._means.add_hours(passed.failure.periods)
        return passed

    def _note(self, point: np.ndarray, passes: Sequence[Passed]) -> float:
        """Gives the point's cost as the blocks' LPs see it."""
        cost_usd = self._means.master.cost @ point + sum(
            each.relaxed_usd if each.lps_meet_caps else math.inf for each in passes
        )
        if cost_usd < self.core_usd:
            self.core, self.core_usd = point, cost_usd
        return cost_usd

    def _hopeless_usd(self, point: np.ndarray, stage: int) -> float:
        """Once a point is dearer than the best plan, its caps need not be met."""
        others_usd = sum(each.cost_usd for number, each in enumerate(self._means.evaluate(point)) if number != stage)
        return self._search.cost_usd - self._means.master.cost @ point - others_usd

    def bound(self, point: np.ndarray, is_lagrangian: bool = False) -> None:
        """Solve every block's LP at a point, and for Lagrangian cuts its small MILPs too."""
        passes = []
        for stage in range(len(self._year.blocks)):
            task = self._task(point, stage, operates=False)
            if is_lagrangian:
                passes.append(self._pass(stage, replace(task, strengthen=_lagrangian_cuts), passes=1))
            else:
                passes.append(self._pass(stage, task, hopeless_usd=self._hopeless_usd(point, stage)))
            if passes[-1].failure is not None:
                return
        self._note(point, passes)

    def _operate_stage(self, point: np.ndarray, stage: int, known: Known | None) -> Passed:
        """Where caps bind, the LPs alone find their prices, since that is quicker."""
        task = self._task(point, stage, operates=True)
        if known is not None or not task.prices.any():
            passed = self._pass(stage, task, passes=1, known=known)
            if passed.failure or passed.names:
                return passed
        priced = self._pass(
            stage, self._task(point, stage, operates=False), hopeless_usd=self._hopeless_usd(point, stage)
        )
        if not priced.lps_meet_caps:
            return priced
        return self._pass(stage, replace(task, prices=priced.prices), enough_usd=task.gap * abs(priced.relaxed_usd))

    def _trial(self, point: np.ndarray) -> list[Failure]:
        """The failures in the outlying hours, which are found far sooner than in a pass."""
        year = self._year
        if len(year.inputs.periods) < tuning.LEAST_HOURS_PER_TRIAL_HOUR * tuning.TRIAL_HOURS:
            return []
        self._search.status.activity = "trying the plan in the hardest hours"
        hours = np.union1d(outlying_hours(year.case, year.inputs.periods, tuning.TRIAL_HOURS), self._means.groups.hard)
        parts = np.array_split(hours, -(-len(hours) // max(len(year.spans[0]), 24)))
        blocks = [year.apart(stage, part) for stage in range(len(year.blocks)) for part in parts]
        tasks = [
            replace(self._task(point, block.stage, True), prices=np.zeros(0), pack=None, describe=None)
            for block in blocks
        ]
        failures = []
        for block, outcome in zip(
            blocks, self._workers.each(Block.run, blocks, tasks, are_large=self._passes.are_large), strict=True
        ):
            if outcome.failure is not None:
                failures.append(outcome.failure)
                self.blamed = year.blocks[block.stage][year.span_of_hour[[*outcome.failure.periods, 0][0]]]
        self._passes.put_first([hour for failure in failures for hour in failure.periods])
        self._learn([cut for failure in failures for cut in failure.cuts])
        self._means.add_hours(hour for failure in failures if failure.cuts for hour in failure.periods)
        return failures

    def _operate(self, point: np.ndarray, short: dict[int, np.ndarray], known: Known | None = None) -> list[Failure]:
        """Offer the search this plan. `short` gains what whole numbers add to the caps of a stage that passes them."""
        failures, passes, search = [] if known else self._trial(point), list[Passed](), self._search
        if not failures:
            prices = {f"prices{stage}": each for stage, each in enumerate(self._prices)}
            search.put(f"pending-{search.round}", {"point": point, "gap": np.array(self._gap)} | prices)
            # The last stage has the most load, and is the likeliest to fail.
            for stage in reversed(range(len(self._year.blocks))):
                passes.insert(0, passed := self._operate_stage(point, stage, known))
                if not passed.names:
                    failures = [passed.failure] if passed.failure else []
                    short |= {} if passed.integer_excess is None or failures else {stage: passed.integer_excess}
                    break
            else:
                cost_usd = self._note(point, passes)
                if search.offer_blocks(point, [name for passed in passes for name in passed.names]):
                    self.planned, self.planned_usd = point, cost_usd
            search.put(f"pending-{search.round}", {})
        self.ac_failures += any(failure.nearest for failure in failures)
        # Where an LP fails, its cut lets the master choose again.
        return [] if any(failure.cuts for failure in failures) else failures

    def operate(self, point: np.ndarray, known: Known | None = None) -> None:
        """Operate and mend a plan. If whole numbers pass a cap that the LPs meet, add investments that leave room."""
        short, factor, start = dict[int, np.ndarray](), 1.0, point
        if known is not None and not self._operate(point, short, known) and not short:
            return
        for _ in range(tuning.CAP_MARGINS):
            self._repair.until_operable(point, partial(self._operate, short=(now := dict[int, np.ndarray]())))
            if not now:
                break
            short |= {stage: np.maximum(excess.clip(min=0), short.get(stage, 0)) for stage, excess in now.items()}
            needs = [self._means.within_caps(stage, factor * excess) for stage, excess in short.items()]
            roomier = self._repair.nearest(start, needs)
            point, factor = (roomier, 2 * factor) if isinstance(roomier, np.ndarray) else (point, 0.6 * factor)
        if self._repair.is_impossible:
            self._search.prove(math.inf)

    def resume(self) -> None:
        """Finish the operation that an earlier start was stopped in, to that start's gap, so that its blocks count."""
        # What an earlier release left has no gap, and is of other blocks.
        if "gap" in (pending := self._search.get(f"pending-{self._search.round}") or {}):
            self._prices = [pending[name] for name in pending if name.startswith("prices")]
            asked, self._gap = self._gap, float(pending["gap"])
            self.operate(pending["point"])
            self._gap = asked

    def _designed(self, point: np.ndarray, tolerance_usd: float) -> np.ndarray:
        """The point, with what the systems' real networks need. They choose freely, and then again keeping the point's
        generators and batteries, whose worth a price on lone hours may not show. A point that the blocks' LPs have
        seen gains only what it must."""
        means, stages, master = self._means, self._means.stages, self._means.master
        self._search.status.activity = "designing the distribution systems"
        trade_usd, needs = (
            stages.trade_usd(stages.evaluate(point)),
            means.for_design(self._repair.needs + self._repair.margins),
        )
        keeping = np.where(stages.supplies_power, point, master.lower)
        if point is self.core:
            dearer = (
                tuning.RELUCTANCE_TO_ADD * np.abs(each.program.cost) * each.program.is_investment
                for each in stages.systems
            )
            found = [stages.designs(list(map(np.add, trade_usd, dearer)), point, needs, tolerance_usd)]
        else:
            found = [stages.designs(trade_usd, master.lower, needs, tolerance_usd)]
        free, usd = stages.with_designs(point, found[0]), means.estimate_usd(point)
        if (free < keeping - TOLERANCE).any() and means.estimate_usd(free) > usd + tolerance_usd / len(stages.systems):
            found.append(stages.designs(trade_usd, keeping, needs, tolerance_usd))
        self._designs = min(found, key=lambda designs: means.estimate_usd(stages.with_designs(point, designs)))
        return stages.with_designs(point, self._designs)

    def bound_the_systems(self, point: np.ndarray, tolerance_usd: float) -> None:
        """Cut by what the systems need in the hours that their designs, or failures, have shown to matter."""
        self._search.status.activity, year = "bounding the distribution systems", self._year
        hour_of_period = self._means.groups.hour_of_period
        for stage in range(len(year.blocks)):
            places = [
                (owner, int(hour))
                for owner, design in enumerate(self._designs)
                for hour in (hour_of_period[np.flatnonzero(design.with_network[stage])] if design else ())
                if hour != ABSENT and (stage, owner, hour) not in self._system_needs
            ]
            if places:
                needs = system_needs(year.apart(stage, np.unique(np.array(places)[:, 1])), np.array(places))
                self._system_needs |= {(stage, *place): need for place, need in zip(places, needs, strict=True)}
        needs, slope = [*self._system_needs.values(), *self._repair.needs], self._means.slope(point)
        self._learn(
            need_cuts(self._means.master, year.inputs["system"].index, needs, slope, tolerance_usd / 4, self._workers)
        )
        # The best point so far may be one of those that are cut off.
        self.core, self.core_usd = self.planned, self.planned_usd

    def plan(self, point: np.ndarray, tolerance_usd: float) -> None:
        means, cleared = self._means, without_tiny_capacities(self._means.master, point)
        designed = cleared if cleared is not None and means.estimate_usd(cleared) < math.inf else point
        if means.stages.systems:
            designed = self._designed(designed, tolerance_usd)
        known_needs, added_usd = len(self._repair.needs), means.estimate_usd(designed) - means.estimate_usd(point)
        self.operate(designed)
        if not self._search.done and (added_usd > tolerance_usd or len(self._repair.needs) > known_needs):
            self.bound_the_systems(point, tolerance_usd)
