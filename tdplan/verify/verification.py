"""Verifying every stage of a plan, in parts that are kept as they finish."""

import hashlib
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from tdplan import __version__
from tdplan.case import Case
from tdplan.options import Tolerances
from tdplan.periods.hours import HOURS_PER_YEAR
from tdplan.results.findings import COMPLETE, FORMAT_VERSION, TIME_FORMAT, has_failed
from tdplan.results.netcdf import loaded
from tdplan.results.run import Run
from tdplan.solve.parallel.threads import Workers
from tdplan.verify.carbon import caps_t
from tdplan.verify.record import Record
from tdplan.verify.stage_check import StageCheck
from tdplan.verify.windows import WINDOW_H

# A part of a run's own operation has whole blocks, with about so many hours of a bus or node.
_PLACE_HOURS_PER_PART = 400_000
_SAME_PROFILE = 1e-4
_RELAXED_IN_HOURS = (
    f"Windows of {WINDOW_H} h look ahead and carry on the batteries' energy and the units' state. Commitment, the "
    "batteries' either-or and the count of chargers are relaxed to fractions, and no load is shifted. The "
    "caps on curtailment and carbon are measured, not enforced. Where a system must change its exchange, the "
    "grid is taken to follow at the bus price."
)
_OWN_PERIODS = "The case has no hourly profiles, so this is the solve's own operation of its periods."
_OWN_YEAR = "The run was planned on the year, so this is its own operation of every hour, in cyclic blocks."


def _times(case: Case, periods: pd.DataFrame) -> pd.Index | None:
    """The periods' times, if they are the hours of the case's profiles."""
    if (profiles := case.profiles) is None or len(profiles) != len(periods):
        return None
    names = [name for name in case.used_profiles() if name in profiles]
    is_same = np.allclose(periods[names].to_numpy(float), profiles[names].to_numpy(float), atol=_SAME_PROFILE)
    return pd.DatetimeIndex(profiles.index).strftime(TIME_FORMAT) if is_same else None


def _parts(case: Case, periods: pd.DataFrame) -> list[np.ndarray]:
    """The positions of the periods, in groups of whole blocks."""
    places = len(case.buses) + sum(len(case.networks[name].nodes) for name in case.systems["network"])
    block = pd.factorize(periods["block"])[0]
    size = np.bincount(block)
    count = -(-len(periods) * places // _PLACE_HOURS_PER_PART)
    part = ((size.cumsum() - size) * count // len(periods))[block]
    return [np.flatnonzero(part == number) for number in np.unique(part)]


class Verification:
    """Of a run's plan over the hours, or with None of the run's own operation."""

    def __init__(self, run: Run, hours: pd.DataFrame | None, tolerances: Tolerances) -> None:
        case, result, periods = run.problem.case, run.result, run.problem.solved_case.periods
        assert result is not None and periods is not None
        self._case, self._tolerances, self._is_own = case, tolerances, hours is None
        self._is_year, self._plan = run.summary.time_scope == "year", loaded(result.drop_dims("period"))
        if hours is None:
            times, self._parts = _times(case, periods) if self._is_year else None, _parts(case, periods)
            steps = periods.set_axis([f"period {name}" for name in periods.index] if times is None else times)
        else:
            times, self._parts = hours.index.strftime(TIME_FORMAT), [np.arange(len(hours))]
            steps = hours.assign(weight_h=HOURS_PER_YEAR / len(hours)).set_axis(times)
        self._has_times, self._systems = times is not None, case.systems.iloc[: None if "exchange" in result else 0]
        self._record = Record(case, steps, self._systems.index)
        self._check = partial(
            StageCheck, case, periods, result, self._plan, steps, self._is_own, tolerances, self._record
        )
        with (run.folder / "result.nc").open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        digest.update(repr((__version__, [float(each) for each in asdict(tolerances).values()], self._is_own)).encode())
        digest.update(pd.util.hash_pandas_object(steps).to_numpy().tobytes())
        self._fingerprint = digest.hexdigest()

    def resume(self, earlier: xr.Dataset) -> None:
        """Take what an earlier check has found, if it was of the same result, hours and tolerances."""
        if earlier.attrs.get("fingerprint") == self._fingerprint:
            self._record.restore(earlier)

    def run(self, workers: Workers, advance: Callable[[float], None]) -> None:
        """Check what is left. `advance` is told each share of the whole as it is done."""
        checked = self._record.checked
        advance(float(checked.mean()))
        left = [(stage, at) for stage, done in enumerate(checked, 1) for at in self._parts if not done[at].all()]

        def check(stage: int, at: np.ndarray) -> None:
            self._check(stage, at).run(lambda share: advance(share * len(at) / checked.size))

        # A few long stages share the cores best all at once; of many parts, only a few should be in memory.
        on_workers = workers.each if self._is_own else workers.map
        list(on_workers(check, [stage for stage, _ in left], [at for _, at in left]))

    def _method(self) -> str:
        if not self._is_own:
            return _RELAXED_IN_HOURS
        is_relaxed = self._case.settings.operation.commitment == "relaxed"
        relaxed = "Commitment is relaxed, as it was there." if is_relaxed else "Nothing is relaxed."
        return f"{_OWN_YEAR if self._is_year else _OWN_PERIODS} {relaxed}"

    def findings(self, why_stopped: str) -> xr.Dataset:
        """The dataset of `verify.nc` as it stands. If anything is unchecked, its status is `why_stopped`."""
        found, settings = self._record.dataset(), self._case.settings
        predicted_usd = self._plan["transmission_operation_cost"].to_numpy()
        if len(self._systems):
            predicted_usd = predicted_usd + self._plan["distribution_operation_cost"].sum("system").to_numpy()
        meaning = "what the periods gave"
        found["predicted_operation_cost"] = "stage", predicted_usd, {"units": "USD", "long_name": meaning}
        found["co2_cap"] = "stage", caps_t(self._case), {"units": "t", "long_name": "in a year; infinite for none"}
        for limit in ("v_min_pu", "v_max_pu"):
            found[limit] = "area", np.append(np.nan, self._systems[limit]), {"units": "p.u."}
        is_complete = bool(found["checked"].all())
        found.attrs = {
            "format_version": FORMAT_VERSION,
            "status": COMPLETE if is_complete else why_stopped,
            "steps": "hours" if self._has_times else "periods",
            "operation": "own" if self._is_own else "windows",
            "method": self._method(),
            "lost_load_allowed": int(settings.operation.lost_load_usd_per_mwh is not None),
            "plans_for_outages": int(settings.security is not None),
            "max_curtailment": settings.policy.max_curtailment,
            **{f"tolerance_{name}": value for name, value in asdict(self._tolerances).items()},
            "fingerprint": self._fingerprint,
        }
        return found.assign_attrs(passed=int(is_complete and not has_failed(found)))
