"""A check that is cut short keeps what it has finished, never passes, and goes on later."""

import shutil
import signal
import time

import pandas as pd
import pytest
import tiny
import xarray as xr
from hourly_cases import (
    TIMES,
    by_command,
    case_of,
    series,
    solve,
)
from small_case import tdplan

from tdplan import tuning
from tdplan.api import open_run, solve_case, verify_run, year_table
from tdplan.api.job import Job
from tdplan.backend.stop import current_stop
from tdplan.operate.block import Block
from tdplan.operate.passes import Passes
from tdplan.verify.record import Record


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Stage 2, which is checked first, holds. Stage 1 lacks 10 MW in six hours."""
    folder, units = tmp_path_factory.mktemp("stopping"), [tiny.unit("A", 10, 40) | {"existing@2": 2}]
    parts = {"buses": [tiny.bus("A", 50)], "generators": units, "horizon": {"stages": 2}}
    return solve(case_of(folder, {"load": series(0.5, 1)}, tiny.period(0.5), **parts), folder / "run").folder


@pytest.fixture(scope="module")
def in_one_go(solved, tmp_path_factory):
    """It also replaces a damaged file."""
    folder = shutil.copytree(solved, tmp_path_factory.mktemp("whole") / "run")
    (folder / "verify.nc").write_text("damaged")
    return verify_run(folder, workers=1)


@pytest.fixture
def run(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "run")


def out_of_time():
    current_stop.get().deadline = time.monotonic()


def ctrl_c():
    signal.raise_signal(signal.SIGINT)
    assert current_stop.get().asked.wait(60)


def watch_stages(monkeypatch, before_stage_1=lambda: None):
    """The stage of each block that is operated."""
    begun, run_block, run_stage = [], Block.run, Passes.run

    def watched_block(self, *arguments):
        if type(self) is Block:
            begun.append(self.stage + 1)
        return run_block(self, *arguments)

    def watched_stage(self, stage, *arguments, **options):
        if stage == 0:
            before_stage_1()
            current_stop.get().check()
        return run_stage(self, stage, *arguments, **options)

    monkeypatch.setattr(Block, "run", watched_block)
    monkeypatch.setattr(Passes, "run", watched_stage)
    return begun


@pytest.mark.parametrize(("stop", "code", "status"), [(out_of_time, 4, "time_limit"), (ctrl_c, 130, "interrupted")])
def test_a_finished_stage_is_kept_and_not_done_again(run, in_one_go, monkeypatch, stop, code, status):
    watch_stages(monkeypatch, stop)
    found, shown = by_command(run, code=code)
    assert (found.attrs["status"], found.attrs["passed"]) == (status, 0)
    assert (
        "incomplete" in shown and f"finished {len(TIMES)} in stage 2: 1 of 2 blocks" in shown and "passed" not in shown
    )
    assert year_table(found)["stage"].tolist() == [2]

    monkeypatch.undo()
    begun = watch_stages(monkeypatch)
    xr.testing.assert_identical(verify_run(run, workers=1), in_one_go)
    assert begun == [1]


def test_other_settings_start_again(run, monkeypatch):
    begun = watch_stages(monkeypatch)
    assert not verify_run(run, workers=1).attrs["passed"]
    assert tdplan("verify", run, "--time-limit", 0).code == 1
    assert tdplan("verify", run, "--workers", 1, "--tolerance-mw", 11).code == 0
    assert begun == [2, 1, 2, 1]


def test_a_failure_in_an_unfinished_stage_still_fails_and_its_blocks_are_kept(run, tmp_path, monkeypatch):
    """Two weeks are two blocks a stage. The check stops after the first of stage 1, which has the peak."""
    hours = pd.DataFrame({"load": 0.5}, pd.date_range("2030-01-01", periods=2 * 168, freq="h"))
    hours.iloc[60] = 1
    hours.to_csv(tmp_path / "weeks.csv", index_label="time")
    options, add = ("--profiles", tmp_path / "weeks.csv"), Record.add

    def then_out_of_time(self, block, figures):
        add(self, block, figures)
        if block.stage == 0:
            out_of_time()
            current_stop.get().check()

    monkeypatch.setattr(tuning, "BLOCK_COLUMNS", 1)
    with monkeypatch.context() as patch:
        patch.setattr(Record, "add", then_out_of_time)
        found, shown = by_command(run, *options, code=1)
    assert found["checked"].sum("step").to_numpy().tolist() == [168, 2 * 168]
    assert "fails verify: unserved load" in shown and "incomplete" in shown and "3 of 4 blocks" in shown
    assert "3 of 4 blocks" in by_command(run, *options, "--time-limit", 0, code=1)[1]

    begun = watch_stages(monkeypatch)
    found, shown = by_command(run, *options, code=1)
    assert begun == [1] and found["checked"].all() and "incomplete" not in shown


def test_the_report_shows_a_check_that_finished_nothing(run, tmp_path):
    assert "--time-limit is -1" in tdplan("verify", run, "--time-limit", -1).err
    assert verify_run(run, time_limit_s=0).attrs["status"] == "time_limit"
    answer = tdplan("report", run, "--html", tmp_path / "page.html", "--csv", tmp_path / "tables")
    assert answer.code == 0 and "incomplete" in answer.out and "--secure" not in answer.out
    assert "Incomplete" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "incomplete" in (tmp_path / "tables" / "summary.csv").read_text(encoding="utf-8")
    assert year_table(open_run(run).verification).empty


@pytest.mark.parametrize(("stop", "status"), [(lambda: None, "stalled"), (out_of_time, "time_limit")])
def test_secure_verifies_a_stalled_plan_and_passes_only_a_whole_check(tmp_path, monkeypatch, stop, status):
    monkeypatch.setattr(Job, "_status", lambda *_: "stalled")
    watch_stages(monkeypatch, stop)
    case = tiny.write_case(tmp_path / "case", buses=[tiny.bus("A", 5)], generators=[tiny.unit("A", 10)])
    run = solve_case(case, tmp_path / "run", method="monolithic", secure=True, workers=1)
    assert run.summary.status == status
    assert run.summary.secure["passed"] == run.verification.attrs["passed"] == (status == "stalled")
