"""Signals, kills, resuming and the lock, on real processes."""

import json
import shutil
import signal
import subprocess
import sys

import pytest
import xarray as xr
from small_case import solve, summary_of, tdplan, write_small_case

from tdplan.api import open_run
from tdplan.case import find_case

OPTIMUM_USD = 116_712_257


def start(folder, *options):
    command = [sys.executable, "-m", "tdplan", "solve", "five-bus-tight", "-o", folder, "--gap", "0", *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)


def wait_for_a_plan(process):
    """A line is printed after its state is saved."""
    assert any("cost" in line and "cost -" not in line for line in process.stdout)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_best_plan(tmp_path, number):
    with start(tmp_path, "--method", "monolithic") as process:
        wait_for_a_plan(process)
        process.send_signal(number)
        process.communicate()
    run = open_run(tmp_path)
    assert (process.returncode, run.summary.status) == (130, "interrupted")
    assert run.summary.total_cost_usd >= OPTIMUM_USD - 1
    assert len(run.plan) > 0
    assert not list(tmp_path.glob(".partial*"))


def test_a_killed_run_is_locked_while_it_lives_and_resumes_with_its_cuts_and_plan(tmp_path):
    with start(tmp_path) as process:
        wait_for_a_plan(process)
        process.send_signal(signal.SIGSTOP)
        second = tdplan("solve", "five-bus-tight", "-o", tmp_path, "--force")
        process.kill()
    assert second.code == 2
    assert "in use" in second.err
    assert not (tmp_path / "summary.json").exists()
    assert tdplan("solve", "five-bus-tight", "-o", tmp_path).code == 2
    before = xr.load_dataset(tmp_path / "benders.nc")

    assert tdplan("solve", tmp_path, "--resume", "--gap", "0.01").code == 0
    after, summary = xr.load_dataset(tmp_path / "benders.nc"), summary_of(tmp_path)
    assert before.sizes["cut"] > 0
    assert after["cut_constant"][: before.sizes["cut"]].equals(before["cut_constant"])
    assert summary["lower_bound_usd"] - 1 <= OPTIMUM_USD <= summary["total_cost_usd"] + 1
    assert summary["total_cost_usd"] <= float(before["upper_bound_usd"].fillna(float("inf")).min())


def test_a_finished_run_resumes_to_a_tighter_gap_with_another_method(tmp_path):
    assert tdplan("solve", "five-bus", "-o", tmp_path, "--gap", "0.3").code == 0
    assert summary_of(tmp_path)["gap"] > 1e-3
    assert tdplan("solve", "five-bus", "-o", tmp_path, "--gap", "1e-5", "--resume", "--method", "monolithic").code == 0
    assert summary_of(tmp_path)["total_cost_usd"] == pytest.approx(61_925_511, rel=1e-5)


def test_a_run_that_had_no_time_resumes_with_more(tmp_path):
    case = write_small_case(tmp_path / "case")
    solve(case, tmp_path / "run", "--time-limit", 0, code=4)
    assert summary_of(solve(case, tmp_path / "run", "--resume"))["status"] == "optimal"
    cost_usd = summary_of(tmp_path / "run")["total_cost_usd"]
    assert tdplan("solve", tmp_path / "run", "--resume", "--time-limit", 0).code in (0, 4)
    assert summary_of(tmp_path / "run")["total_cost_usd"] == cost_usd


def test_resuming_names_what_changed(tmp_path):
    case = write_small_case(tmp_path / "case")
    run = solve(case, tmp_path / "run")
    saved = json.dumps(summary_of(run))
    for options, named in [
        (["--no-demand-response"], "demand response"),
        (["--mode", "uncoordinated"], "--mode"),
        (["--set", "horizon.interest_rate=0.1"], "interest_rate"),
        (["--plan", run / "plan.csv"], "--plan"),
    ]:
        answer = tdplan("solve", case, "-o", run, "--resume", *options)
        assert (answer.code, named in answer.err) == (2, True), answer
    (case / "buses.csv").write_text("bus,peak_mw\nA,0\nB,101\n")
    answer = tdplan("solve", case, "-o", run, "--resume")
    assert (answer.code, "buses.csv" in answer.err, "peak_mw" in answer.err) == (2, True, True)
    assert json.dumps(summary_of(run)) == saved


def test_rounds_of_prices_survive_a_resume(tmp_path):
    case = shutil.copytree(find_case("five-bus"), tmp_path / "case", ignore=shutil.ignore_patterns("prices.csv"))
    run = tmp_path / "run"
    assert tdplan("solve", case, "-o", run, "--gap", "0.2").code == 0
    first, prices = summary_of(run), (run / "prices.csv").read_text()
    assert tdplan("solve", run, "--resume", "--gap", "0.2").code == 0
    assert first["rounds"] > 1
    assert (summary_of(run)["total_cost_usd"], (run / "prices.csv").read_text()) == (first["total_cost_usd"], prices)
