"""`tdplan verify`."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path

import pandas as pd
import xarray as xr

from tdplan.api.clustering import read_used_profiles
from tdplan.case.timeseries import ProfileOptions
from tdplan.errors import Fault, InputError
from tdplan.files import replacing
from tdplan.options import Effort, Tolerances
from tdplan.periods import hourly_profiles
from tdplan.results.folder import RunFolder
from tdplan.results.netcdf import write_dataset
from tdplan.results.run import Run, open_run
from tdplan.solve.parallel.threads import Workers
from tdplan.solve.stop import Stop, current_stop

_POLL_S = 0.1


def hours_of(run: Run, profiles: pd.DataFrame | None = None, seed: int = 0) -> pd.DataFrame | None:
    case = run.problem.case
    return None if profiles is None and case.profiles is None else hourly_profiles(case, profiles, seed)


def verify_and_save(
    run: Run,
    hours: pd.DataFrame | None,
    tolerances: Tolerances,
    workers: int | None,
    stop: Stop,
    on_progress: Callable[[float], None],
) -> xr.Dataset:
    """The caller holds the run's lock. The work is in other threads, so that this one can stop at any moment."""
    from tdplan.verify.verification import verify_plan  # power-grid-model is slow to import.

    result, periods, done = run.result, run.problem.solved_case.periods, list[float]()
    assert result is not None and periods is not None
    outcome: Future[xr.Dataset] = Future()

    def work() -> None:
        current_stop.set(stop)
        try:
            with closing(Workers(workers)) as pool:
                outcome.set_result(verify_plan(run.problem.case, periods, result, hours, tolerances, pool, done.append))
        except BaseException as failure:
            outcome.set_exception(failure)

    thread = threading.Thread(target=work, daemon=True, name="tdplan")
    thread.start()
    while thread.is_alive():
        stop.check()
        thread.join(_POLL_S)
        on_progress(sum(done))
    with replacing(run.folder / "verify.nc") as path:
        write_dataset(outcome.result(), path)
    return outcome.result()


def verify_run(
    run: Run | str | Path,
    *,
    profiles: Path | str | Sequence[Path | str] = (),
    options: ProfileOptions | None = None,
    seed: int = 0,
    tolerances: Tolerances | None = None,
    workers: int | None = None,
    on_progress: Callable[[float], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> xr.Dataset:
    """Operate a run's plan over every hour of its case's profiles, or of these files, and save `verify.nc`.

    Its attribute `passed` is 1 or 0. `on_progress` is given the share of the work that is done.
    """
    run = open_run(run.folder if isinstance(run, Run) else run)
    if run.result is None:
        raise InputError(Fault(f"has no plan to verify: its status is {run.summary.status}", str(run.folder)))
    files, given = [Path(file) for file in ([profiles] if isinstance(profiles, Path | str) else profiles)], None
    if files:
        given, notices = read_used_profiles(run.problem.case, files, options)
        for notice in notices:
            if on_warning:
                on_warning(str(notice))
    hours, stop = hours_of(run, given, seed), Stop()
    with RunFolder(run.folder).locked():
        try:
            count = Effort(workers=workers).workers
            return verify_and_save(run, hours, tolerances or Tolerances(), count, stop, on_progress or (lambda _: None))
        finally:
            stop.asked.set()
