"""`tdplan plan`, on cases that can be priced by hand."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
import tiny
from by_blocks import go_by_blocks
from small_case import OPTIMUM_USD, solve, summary_of, tdplan, write_small_case

from tdplan import tuning
from tdplan.api import open_run, plan_case
from tdplan.options import EARLY_PLAN_SAVED

HOURS = 72
DAYS = "--block-hours", 24
PEAK_HOUR = 40
# A battery of 5 MW must serve the one hour of 12 MW, and the unit all the energy at 10 $/MWh.
PEAK_USD = 5 * 1000 + 10 * 8760 / HOURS * (6 * (HOURS - 1) + 12)


@pytest.fixture(params=["whole", "by blocks"])
def either_way(request, monkeypatch):
    if request.param == "by blocks":
        request.getfixturevalue("by_blocks")


@pytest.fixture
def by_blocks(monkeypatch):
    go_by_blocks(monkeypatch)
    monkeypatch.setattr(tuning, "EARLY_GROUPS", 6)
    monkeypatch.setattr(tuning, "YEAR_GROUPS", 6)


def hourly_case(folder, load, **parts):
    """Its one period has half of the peak."""
    case = tiny.write_case(folder / "case", periods=[tiny.period(0.5, weight_h=8760)], **parts)
    times = pd.date_range("2030-01-01", periods=HOURS, freq="h").strftime("%Y-%m-%d %H:%M")
    pd.DataFrame({"load": load, "wind": 0.0}, times).to_csv(case / "profiles.csv", index_label="time")
    return case


def one_peak():
    return [1.0 if hour == PEAK_HOUR else 0.5 for hour in range(HOURS)]


def peak_case(folder, **more):
    storage = [tiny.battery("A", 5, 10, existing=0, max_new=2, cost_usd_per_mw=1000)]
    parts = {"buses": [tiny.bus("A", 12)], "generators": [tiny.unit("A", 10, 10)], "storage": storage}
    return hourly_case(folder, one_peak(), **parts | {"lifetime_years": {"storage": 1}} | more)


def weak_town(folder, generators):
    """1 MW over 9 ohm at 10 kV leaves 0.9055 p.u. in the linear model, and 0.9 under AC."""
    nodes, feeders = [tiny.node("r"), tiny.node("n2", 1)], [tiny.feeder("r", "n2", r_ohm=9, x_ohm=0.001)]
    return hourly_case(folder, one_peak(), **tiny.town(nodes, feeders, generators, interface={"v_min_pu": 0.904}))


def plan(case, run, *options, code=0):
    """What the command said."""
    answer = tdplan("plan", case, "-o", run, "--workers", 1, *options)
    assert answer.code == code, answer
    return " ".join(answer.out.split())


def assert_holds(folder):
    """A separate `verify` agrees with the command's own findings."""
    own = open_run(folder).verification.load()
    (folder / "verify.nc").unlink()
    assert tdplan("verify", folder, "--workers", 1).code == 0
    again = open_run(folder).verification
    assert own.attrs["passed"] and again["operation_cost"].to_numpy() == pytest.approx(own["operation_cost"].to_numpy())
    assert f"{summary_of(folder)['total_cost_usd']:,.0f} $" in (folder / "report.html").read_text(encoding="utf-8")


def test_it_builds_what_the_periods_miss(tmp_path, either_way):
    case, run = peak_case(tmp_path), tmp_path / "run"
    said, summary = plan(case, run, *DAYS, "--gap", 1e-6), summary_of(run)
    assert (summary["total_cost_usd"], summary["lower_bound_usd"]) == pytest.approx((PEAK_USD, PEAK_USD))
    assert (summary["bound_scope"], summary["time_scope"]) == ("case", "year")
    for words in ("Build first, in stage 1", "5,000 $ is investment", "cheaper by more than 0 $", "all 72 hours"):
        assert words in said
    assert_holds(run)


def test_a_solve_on_periods_points_to_it(tmp_path):
    answer = tdplan("solve", peak_case(tmp_path), "-o", tmp_path / "run")
    assert (answer.code, "`tdplan plan`" in answer.out) == (0, True)
    assert tdplan("verify", tmp_path / "run", "--workers", 1).code == 1
    assert "was made by `tdplan solve`" in tdplan("plan", tmp_path / "run", "--resume").err


def test_a_plan_is_mended_under_ac_and_its_bound_is_that_of_the_case(tmp_path, either_way):
    case, run = weak_town(tmp_path, [tiny.local_unit("n2", 500, 1, 1000)]), tmp_path / "run"
    linear_usd = 10 * 8760 / HOURS * sum(one_peak())
    said = plan(case, run, *DAYS, "--gap", 0.1)
    assert "with AC flows" in said and "larger than all that is built. Ask for a smaller --gap" in said
    assert open_run(run).plan["kind"].tolist() == ["generator"]
    assert summary_of(run)["lower_bound_usd"] <= linear_usd * (1 + 1e-9) < summary_of(run)["total_cost_usd"]
    assert_holds(run)
    said = plan(case, run, *DAYS, "--gap", 1e-4, "--resume", code=4)
    assert "room for AC flows" in said and "smaller --gap" not in said and "It passes verify" in said


def test_what_fails_under_ac_is_no_success(tmp_path, either_way):
    run = tmp_path / "run"
    said = plan(weak_town(tmp_path, []), run, *DAYS, code=4)
    assert "under AC" in said and "has not passed verify" in said
    assert tdplan("verify", run, "--workers", 1).code == 1


def test_a_case_with_no_profiles_is_planned_on_its_periods(tmp_path):
    case, run = write_small_case(tmp_path / "case"), tmp_path / "run"
    assert "no hourly profiles" in plan(case, run, "--gap", 1e-6)
    assert summary_of(run)["total_cost_usd"] == pytest.approx(OPTIMUM_USD)
    assert_holds(run)
    assert "profiles.csv" in tdplan("plan", case, "-o", tmp_path / "other", *DAYS).err


def test_an_infeasible_year_leaves_no_plan(tmp_path, either_way):
    """By blocks, the early plan is feasible, since its period lacks the peak."""
    run = tmp_path / "run"
    said = plan(peak_case(tmp_path, storage=[]), run, *DAYS, "--periods", "periods.csv", code=3)
    assert "Infeasible" in said and f"period {PEAK_HOUR + 1}" in said
    assert not (run / "plan.csv").exists() and not (run / "report.html").exists()
    plan(run, run, "--resume", code=3)


def test_a_fixed_plan_and_other_settings(tmp_path, either_way):
    case, fixed, header = peak_case(tmp_path), tmp_path / "plan.csv", "system,kind,name,stage,amount\n"
    fixed.write_text(f"{header},storage,storage1,1,2\n")
    said = plan(case, tmp_path / "run", *DAYS, "--plan", fixed, "--set", "lifetime_years.storage=2")
    assert summary_of(tmp_path / "run")["total_cost_usd"] == pytest.approx(PEAK_USD)
    assert "for these fixed investments" in said
    fixed.write_text(header)
    plan(case, tmp_path / "none", *DAYS, "--plan", fixed, code=3)


@pytest.mark.parametrize("mode", ["coordinated", "uncoordinated", "sequential"])
def test_each_mode_costs_what_it_does_in_a_solve_with_demand_response(tmp_path, either_way, mode):
    nodes, units = [tiny.node("r"), tiny.node("a", 8, responsive=1)], [tiny.unit("A", 10, 6), tiny.unit("A", 40)]
    parts = tiny.town(nodes, [tiny.feeder("r", "a")], [tiny.local_unit("a", 20, 1, 1000)])
    parts |= {"generators": units, "demand_response": {"elasticity": 0.1, "window": 2}}
    case, run = hourly_case(tmp_path, [0.4, 0.5, 1.0] * (HOURS // 3), **parts), tmp_path / "run"
    plan(case, run, *DAYS, "--mode", mode, "--gap", 1e-4)
    whole = summary_of(solve(case, tmp_path / "whole", "--year", *DAYS, "--mode", mode, "--method", "monolithic"))
    summary = summary_of(run)
    assert summary["total_cost_usd"] == pytest.approx(whole["total_cost_usd"], rel=1e-4)
    assert summary["demand_response"] == (run / "prices.csv").exists() == (mode != "uncoordinated")
    assert_holds(run)


def test_ctrl_c_leaves_the_early_plan_and_a_resume_finishes_it(tmp_path, by_blocks):
    def interrupt(progress):
        if progress.activity == EARLY_PLAN_SAVED:
            signal.raise_signal(signal.SIGINT)

    run = tmp_path / "run"
    early = plan_case(peak_case(tmp_path), run, periods="periods.csv", block_hours=24, on_progress=interrupt)
    assert (early.summary.exit_code, early.summary.is_early, early.plan.empty) == (130, True, True)
    assert "This is the early plan" in (run / "report.html").read_text(encoding="utf-8")
    assert "This is the early plan" in tdplan("report", run).out
    assert tdplan("verify", run, "--workers", 1).code == 1
    said = plan(run, run, "--resume", "--time-limit", 0, code=4)
    assert "time limit" in said and "has not passed verify" in said and "has not been checked under AC" in said
    plan(run, run, "--resume")
    assert summary_of(run)["total_cost_usd"] == pytest.approx(PEAK_USD)
    assert_holds(run)


def test_a_resume_does_not_take_other_findings_for_its_own(tmp_path):
    case, run = peak_case(tmp_path), tmp_path / "run"
    plan(case, run)
    pd.read_csv(case / "profiles.csv").assign(load=1).to_csv(tmp_path / "harder.csv", index=False)
    assert tdplan("verify", run, "--profiles", tmp_path / "harder.csv", "--workers", 1).code == 1
    assert "`plan --resume`" in tdplan("plan", case, "-o", run).err
    plan(case, run, "--resume")
    assert_holds(run)


def test_a_page_of_the_user_is_replaced_only_by_force(tmp_path):
    (tmp_path / "run").mkdir()
    (page := tmp_path / "run" / "report.html").write_text("mine")
    plan(peak_case(tmp_path), page.parent, code=2)
    assert page.read_text() == "mine"


SCRIPT = """\
import multiprocessing, os, signal, sys
from tdplan import tuning
from tdplan.api import plan_case

tuning.WHOLE_YEAR_COLUMNS, tuning.BLOCK_COLUMNS, tuning.COLUMNS_FOR_PROCESSES = 0, 1, 0


def show(progress):
    if progress.activity == "writing the report":
        print(*(child.pid for child in multiprocessing.active_children()), flush=True)
        if sys.argv[2] == "killed":
            os.kill(os.getpid(), signal.SIGKILL)


plan_case(sys.argv[1], block_hours=24, workers=2, on_progress=show)
assert not multiprocessing.active_children()
"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(not Path("/proc/self").is_dir(), reason="it looks for the workers in /proc")
@pytest.mark.parametrize(("ending", "code"), [("finished", 0), ("killed", -9)])
def test_worker_processes_need_no_main_guard_and_end_with_the_script(tmp_path, ending, code):
    (tmp_path / "script.py").write_text(SCRIPT)
    with (tmp_path / "out.txt").open("w") as out:
        command = [sys.executable, "script.py", peak_case(tmp_path), ending]
        assert subprocess.run(command, cwd=tmp_path, stdout=out, timeout=120).returncode == code
    workers, deadline = (tmp_path / "out.txt").read_text().split(), time.monotonic() + 10
    while any(map(is_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert len(workers) == 2 and not any(map(is_running, workers))
    assert summary_of(tmp_path / "run")["total_cost_usd"] == pytest.approx(PEAK_USD)


def test_a_year_whose_search_stalls_is_finished_exactly(tmp_path, monkeypatch):
    go_by_blocks(monkeypatch, exact_finish=True)
    case = Path(__file__).parent / "runs" / "year-stall"
    summary = summary_of(solve(case, tmp_path, "--year", "--block-hours", 6))
    assert summary["total_cost_usd"] == pytest.approx(1_017_105_069, rel=1e-6)
    assert summary["finished_with"] == "the whole year as one model"


@pytest.mark.parametrize(("options", "periods"), [(["--year", *DAYS], "blocks of 24 h"), (["--groups", 6], "6 groups")])
def test_a_sweep_plans_on_the_year_or_on_groups(tmp_path, options, periods):
    case = peak_case(tmp_path, generators=[tiny.unit("A", 10, 12)])
    command = "sweep", case, "-o", tmp_path / "sweep", "--vary", "horizon.load_growth=0", *options
    assert tdplan(*command, "--periods", "periods.csv").code == 2 and not (tmp_path / "sweep").exists()
    assert tdplan(*command).code == 0
    [row] = pd.read_csv(tmp_path / "sweep" / "sweep.csv").itertuples()
    assert periods in summary_of(tmp_path / "sweep" / row.run)["periods"]
    assert row.total_cost_usd == pytest.approx(PEAK_USD - 5000)
