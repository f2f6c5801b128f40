"""Verifying a plan: operate every block of every stage, under AC, and meet the yearly caps."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import xarray as xr

from tdplan import __version__, tuning
from tdplan.backend.workers import Workers
from tdplan.decompose.stages import Stages
from tdplan.decompose.year.means import cap_prices
from tdplan.model.declarations import Rows
from tdplan.operate.block import Block, Figures, Outcome, Task
from tdplan.operate.check import TOLERANCE
from tdplan.operate.passes import BlockStore, Known, Passed, Passes
from tdplan.operate.system import Topologies
from tdplan.operate.year import Year
from tdplan.options import Mode, Tolerances
from tdplan.periods.groups import group_periods, hardest_hours, like_hours
from tdplan.periods.whole_year import covers_year, year_periods
from tdplan.results.findings import TIME_FORMAT
from tdplan.results.netcdf import loaded
from tdplan.results.plan import standing_values
from tdplan.results.result_file import saved_operation
from tdplan.results.run import Run
from tdplan.verify.failures import beyond_cap, measured
from tdplan.verify.record import Record
from tdplan.verify.series import described

_ANEW = "Every hour was operated anew, at both levels together, in cyclic blocks and with no load shifted."
_OWN_PERIODS = "The case has no hourly profiles, so this is the solve's own operation of its periods."
_OWN_YEAR = "The run was planned on the year, so this is its own operation of every hour, in cyclic blocks."
# Periods of a run from which its switch states are taken as a start.
_PERIODS_FOR_TOPOLOGIES = 1000


def _year_of(run: Run, hours: pd.DataFrame | None) -> tuple[Year, pd.Index]:
    """The case as given, with its own limits, and the labels of its steps."""
    problem, result = run.problem, run.result
    assert result is not None
    periods = problem.solved_case.periods if hours is None else year_periods(hours)
    assert periods is not None
    case = replace(problem.case, periods=periods, prices=None)
    profiles = hours if hours is not None else case.profiles if covers_year(case) else None
    if profiles is None:
        times = pd.Index([f"period {name}" for name in periods.index])
    elif (times := pd.DatetimeIndex(profiles.index).strftime(TIME_FORMAT)).is_unique:
        case = replace(case, periods=periods.set_axis(times.astype(object).rename("period")))
    year = Year.of(case, False, problem.mode != Mode.UNCOORDINATED)
    if hours is None and "response_price" in result:
        year = replace(year, usd_per_mwh=loaded(result[["response_price"]])["response_price"].to_numpy())
    return year, times


class Verification:
    """Of a run's plan over the hours, or with None of the run's own operation."""

    def __init__(self, run: Run, hours: pd.DataFrame | None, tolerances: Tolerances) -> None:
        assert run.result is not None and run.plan is not None
        self._result, self._tolerances, self._is_own = run.result, tolerances, hours is None
        self._year, self._times = _year_of(run, hours)
        self._point = standing_values(self._year.frame, run.plan)
        self._record = Record(self._year, self._times, tolerances)
        self._is_year = covers_year(run.problem.case)
        with (run.folder / "result.nc").open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        digest.update(repr((__version__, [float(each) for each in asdict(tolerances).values()], self._is_own)).encode())
        digest.update(pd.util.hash_pandas_object(self._year.inputs.periods).to_numpy().tobytes())
        self.fingerprint = digest.hexdigest()

    @property
    def share_done(self) -> float:
        return self._record.share_done

    def _topologies(self, stage: int) -> list[Topologies]:
        """The switch states that the solve used, the most used first."""
        inputs = self._year.inputs
        if "closed" not in self._result:
            return [[np.zeros(0)] for _ in inputs["system"].index]
        closed = loaded(self._result[["closed"]].isel(stage=stage, period=slice(_PERIODS_FOR_TOPOLOGIES)))["closed"]
        states, found = closed.reindex(switch=inputs["switch"].index, fill_value=0).to_numpy().round(), []
        for owner in range(len(inputs["system"])):
            topologies, uses = np.unique(states[:, inputs["switch"]["owner"] == owner], axis=0, return_counts=True)
            found.append(list(topologies[np.argsort(-uses, kind="stable")]))
        return found

    def _first_prices(self, workers: Workers) -> list[np.ndarray]:
        """For each stage's caps, a little more than their duals over groups of like hours, so that one pass may do."""
        year, hours = self._year, self._year.inputs.periods
        none = [np.zeros(len(year.cap_names(stage))) for stage in range(len(year.blocks))]
        if self._is_own or not any(map(len, none)):
            return none
        groups = like_hours(year.case, hours, tuning.YEAR_GROUPS, hardest_hours(year.case, hours, tuning.YEAR_GROUPS))
        stages = Stages(year.model_of(group_periods(hours, groups)), workers)
        return [tuning.CAP_PRICE_STEPS[0] * prices for prices in cap_prices(year, stages, self._point)]

    def _note(self, block: Block, task: Task, done: int, outcome: Outcome) -> None:
        if outcome.failure is None and task.budget is None and not task.ignores_costs:
            self._record.add(block, outcome.figures)

    def _beyond_caps(self, stage: int, least_excess: np.ndarray) -> list[str]:
        """Caps that can each be met, but not together, are told as the operation on record passes them."""
        program = self._year.frame.program
        caps = program.rows[self._year.blocks[stage][0].caps(program).rows]
        declared = [caps.layout[number].declared for number in caps.family[caps.stage == stage]]
        excess = least_excess if (least_excess > TOLERANCE).any() else self._record.excess(stage)
        return [
            beyond_cap(stage, cap, by)
            for cap, by in zip(declared, excess, strict=True)
            if by > TOLERANCE and isinstance(cap, Rows)
        ]

    def _meet_caps(self, passes: Passes, store: BlockStore, stage: int, task: Task, known: Known | None) -> None:
        """Any operation that meets them will do. With no costs but the caps' own, the LPs prove it if none can, and
        an operation is the last resort."""
        for_caps = replace(task, prices=np.ones(len(task.prices)), ignores_costs=True, measure=None)
        bound = passes.run(stage, replace(for_caps, operates=False), hopeless_usd=TOLERANCE, enough_usd=np.inf)
        passed = Passed(task.prices)
        if not (is_proven := bound.relaxed_usd > TOLERANCE):
            passed = passes.run(stage, task, enough_usd=np.inf, known=known)
        prices = passed.prices
        if not passed.names:
            passed = passes.run(
                stage, replace(for_caps, prices=bound.prices), hopeless_usd=TOLERANCE, enough_usd=np.inf
            )
        for block, figures in zip(self._year.blocks[stage], map(store.get, passed.names), strict=False):
            assert figures is not None
            self._record.add(block, figures)
        beyond = [] if passed.names else self._beyond_caps(stage, passed.least_excess)
        self._record.finish(stage, prices, beyond, is_proven and bool(beyond))

    def _check_stage(self, passes: Passes, store: BlockStore, stage: int, prices: np.ndarray) -> None:
        """Once an hour has failed, no further pass is spent on the caps."""
        known = saved_operation(self._result) if self._is_own else None
        point, topologies = self._year.share(self._point, stage), self._topologies(stage)
        task = Task(point, prices, tuning.VERIFY_GAP, True, self._tolerances, topologies)
        task = replace(task, gives_cut=False, describe=described, measure=measured)
        if passes.run(stage, task, passes=1, known=known).names or self._record.fails(stage):
            self._record.finish(stage, () if self._is_own else prices)
        else:
            self._meet_caps(passes, store, stage, task, known)

    def run(self, workers: Workers, store: BlockStore) -> None:
        """The store keeps each finished block, and has those that an earlier check finished."""
        passes, prices = Passes(self._year, workers, store, self.fingerprint, self._note), self._first_prices(workers)
        for stage in reversed(range(len(prices))):
            self._check_stage(passes, store, stage, prices[stage])

    def take(self, figures: Sequence[Figures]) -> None:
        """Instead of running: those of the run's own blocks, which the solve has operated under AC and described."""
        for block, own in zip((block for blocks in self._year.blocks for block in blocks), figures, strict=True):
            self._record.add(block, own)
            self._record.finish(block.stage)

    def findings(self, why_stopped: str) -> xr.Dataset:
        """The dataset of `verify.nc` as it stands."""
        costs = (
            name for name in ("transmission_operation_cost", "distribution_operation_cost") if name in self._result
        )
        predicted_usd = np.column_stack([self._result[name].to_numpy() for name in costs]).sum(axis=1)
        is_relaxed = self._year.inputs.settings.operation.commitment == "relaxed"
        how = _ANEW if not self._is_own else _OWN_YEAR if self._is_year else _OWN_PERIODS
        return self._record.dataset(
            predicted_usd,
            why_stopped,
            steps="periods" if self._times[0].startswith("period") else "hours",
            operation="own" if self._is_own else "anew",
            method=f"{how} {'Commitment is relaxed, as the case asks.' if is_relaxed else 'Nothing is relaxed.'}",
            fingerprint=self.fingerprint,
        )
