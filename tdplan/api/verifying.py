"""`tdplan verify`."""

import threading
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import xarray as xr

from tdplan.api.clustering import read_used_profiles
from tdplan.api.job import stop_on_signals
from tdplan.backend.stop import Stop, Stopped, current_stop
from tdplan.backend.workers import Workers
from tdplan.case.timeseries import ProfileOptions
from tdplan.errors import Fault, InputError
from tdplan.files import replacing
from tdplan.options import Effort, Tolerances
from tdplan.periods import hourly_profiles
from tdplan.periods.whole_year import covers_year
from tdplan.results.block_store import FolderStore
from tdplan.results.findings import COMPLETE, upgraded
from tdplan.results.folder import RunFolder
from tdplan.results.netcdf import write_dataset
from tdplan.results.run import Run, open_run

_POLL_S, _GRACE_S = 0.1, 1.0


def hours_of(run: Run, profiles: pd.DataFrame | None = None, seed: int = 0) -> pd.DataFrame | None:
    """The hours to operate, or None where the run's own operation is to be checked."""
    case = run.problem.case
    is_own = profiles is None and (case.profiles is None or covers_year(case))
    return None if is_own else hourly_profiles(case, profiles, seed)


def verify_and_save(
    run: Run,
    hours: pd.DataFrame | None,
    tolerances: Tolerances,
    workers: int | None,
    stop: Stop,
    on_progress: Callable[[float], None],
) -> xr.Dataset:
    """The caller holds the run's lock. The work is in other threads, so that this one can save it at any moment."""
    from tdplan.verify.verification import Verification  # power-grid-model is slow to import.

    verification, failures = Verification(run, hours, tolerances), list[BaseException]()
    store, earlier = FolderStore(RunFolder(run.folder).verified_blocks), None
    # A damaged file has nothing to go on from, and is replaced.
    with suppress(InputError):
        earlier = run.verification
    if earlier is None or earlier.attrs.get("fingerprint") != verification.fingerprint:
        earlier = None
        store.clear()
    elif earlier.attrs["status"] == COMPLETE:
        return earlier
    store.drop_damaged(has_operations=False)

    def work() -> None:
        current_stop.set(stop)
        try:
            verification.run(pool, store)
        except Stopped:
            pass
        except BaseException as failure:
            failures.append(failure)

    with closing(Workers(workers)) as pool:
        thread = threading.Thread(target=work, daemon=True, name="tdplan")
        thread.start()
        while thread.is_alive() and stop.seconds_left > 0:
            thread.join(min(_POLL_S, stop.seconds_left))
            on_progress(verification.share_done)
        thread.join(_GRACE_S)
        if failures:
            raise failures[0]
    found = verification.findings(stop.status)
    if earlier is not None and earlier.attrs["blocks_done"] > found.attrs["blocks_done"]:
        found = earlier.assign_attrs(status=found.attrs["status"])
    with replacing(run.folder / "verify.nc") as path:
        write_dataset(found, path)
    if found.attrs["status"] == COMPLETE:
        store.clear()
    return upgraded(found)


def verify_run(
    run: Run | str | Path,
    *,
    profiles: Path | str | Sequence[Path | str] = (),
    options: ProfileOptions | None = None,
    seed: int = 0,
    tolerances: Tolerances | None = None,
    workers: int | None = None,
    time_limit_s: float | None = None,
    on_progress: Callable[[float], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> xr.Dataset:
    """Operate a run's plan over every hour of its case's profiles, or of these files, and save `verify.nc`.

    A run that was planned on the year has its own operation checked, unless files are given. The attribute `passed`
    is 1 or 0. A time limit and Ctrl-C are no errors: `status` tells of them, `passed` is then 0, and the next call
    goes on from what was finished. `on_progress` is given the share of the work that is done.
    """
    count = Effort(time_limit_s=time_limit_s, workers=workers).workers
    stop = Stop.after(time_limit_s)
    run = open_run(run.folder if isinstance(run, Run) else run)
    if run.result is None:
        raise InputError(Fault(f"has no plan to verify: its status is {run.summary.status}", str(run.folder)))
    files, given = [Path(file) for file in ([profiles] if isinstance(profiles, Path | str) else profiles)], None
    if files:
        series = read_used_profiles(run.problem.case, files, options)
        given = series.hours
        for notice in series.notices:
            if on_warning:
                on_warning(str(notice))
    hours = hours_of(run, given, seed)
    if hours is None and seed and on_warning:
        on_warning("--seed draws nothing, since the run's own operation is checked; give --profiles for other hours")
    with stop_on_signals(stop), RunFolder(run.folder).locked():
        try:
            return verify_and_save(run, hours, tolerances or Tolerances(), count, stop, on_progress or (lambda _: None))
        finally:
            stop.asked.set()
