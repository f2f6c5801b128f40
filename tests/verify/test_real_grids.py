"""Values by stage, starts, carbon, taps, feeder batteries and reconductoring, worked by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tiny
from hourly_cases import (
    TIMES,
    TWO_STAGES,
    case_of,
    far_end_pu,
    long_feeder,
    long_town,
    series,
    side_by_side,
    solve,
    verdicts,
    verified,
)

from tdplan.api import verify_run


def failing_systems(found):
    return {system for _, system, fails in verdicts(found) if fails}


def test_a_retirement_and_a_staged_load_fail_only_their_stage(tmp_path):
    units = [
        tiny.unit("A", 10, 30) | {"existing": 2, "existing@2": 1},
        tiny.unit("A", 20, 10) | {"cost_usd_per_mwh@2": 30},
    ]
    parts = {"buses": [tiny.bus("A", 50)], "generators": units, "loads": [tiny.load("A", 0) | {"peak_mw@2": 10}]}
    case = case_of(tmp_path, {"load": series(0.5, 1)}, tiny.period(0.5), **parts, **TWO_STAGES)
    found = verified(solve(case, tmp_path / "run"), passed=False)
    assert found["unserved_load"].to_numpy()[..., 0] == pytest.approx(np.array([series(0, 0), series(0, 60 - 40)]))
    assert found["operation_cost"].to_numpy() / 8760 == pytest.approx(
        [series(250, 500).mean(), series(300, 600).mean()]
    )


@pytest.mark.parametrize("min_up_h", [0, 10, 60])
def test_a_start_is_paid_once_and_the_minimum_time_crosses_days(tmp_path, min_up_h):
    peaker = tiny.unit("A", 30, 20, p_min_mw=20, start_usd=500, min_up_h=min_up_h, min_down_h=50)
    parts = {"buses": [tiny.bus("A", 50)], "generators": [tiny.unit("A", 10, 30), peaker]}
    load = series(0.5, 1, slice(44, 50))
    found = verified(solve(case_of(tmp_path, {"load": load}, tiny.period(0.5), **parts), tmp_path / "run"), passed=True)
    extra_usd = 500 + max(6, min_up_h) * 20 * 20
    assert float(found["operation_cost"][0]) == pytest.approx((500 * load.sum() + extra_usd) * 8760 / len(load))


def test_the_tap_lifts_the_hours_that_need_it(tmp_path):
    parts = side_by_side(*(long_town(interface={"tap_pu": tap_pu}) for tap_pu in (0, 0.005, 0.03)))
    case = case_of(tmp_path, {"load": series(0.5, 1)}, tiny.period(0.5), **parts)
    found = verified(solve(case, tmp_path / "run"), passed=False)
    assert failing_systems(found) == {"system1", "system2"}
    root_pu, lowest_pu = (found[name][0, :, 3].to_numpy() for name in ("highest_voltage", "lowest_voltage"))
    assert lowest_pu == pytest.approx(far_end_pu(root_pu, 0.1, series(0.5, 1)), abs=1e-6)
    assert lowest_pu.min() >= 0.899 and np.abs(root_pu - 1).max() <= 0.03 + 1e-6


def test_a_feeder_battery_carries_the_hours_that_break_a_limit(tmp_path):
    """Six hours need 0.1 MW each, less the tolerance: in the middle of the year, and then at its end."""
    batteries = [tiny.battery("a", 0.3, energy_mwh, existing=1, charge_efficiency=0.9) for energy_mwh in (0.3, 1)]
    parts = side_by_side(*(long_town(local={"storage": [battery]}) for battery in batteries))
    run = solve(case_of(tmp_path, {"load": series(0.5, 1)}, tiny.period(0.5), **parts), tmp_path / "run")
    pd.DataFrame({"load": series(0.5, 1, slice(114, 120))}, TIMES).to_csv(tmp_path / "late.csv", index_label="time")
    for profiles in ((), tmp_path / "late.csv"):
        found = verified(run, passed=False, profiles=profiles)
        assert failing_systems(found) == {"system1"}
        assert float(found["lowest_voltage"][..., 2].min()) == pytest.approx(0.9, abs=0.03)


def test_a_feeder_battery_mends_the_solved_periods_too(tmp_path):
    battery = tiny.battery("a", 0.3, 1, existing=1, charge_efficiency=0.9)
    feeders = [tiny.feeder("r", "a", r_ohm=10, x_ohm=0)]
    town = tiny.town([tiny.node("r"), tiny.node("a", 1)], feeders, local={"storage": [battery]})
    case = tiny.write_case(tmp_path / "case", periods=[tiny.period(0.5), tiny.period(0.94)], **town)
    found = verified(solve(case, tmp_path / "run"), passed=True)
    assert found["redispatched"].sum() == 1 and float(found["lowest_voltage"].min()) == pytest.approx(0.9, abs=0.002)


def test_only_a_curtailable_row_gives_way_to_the_voltage(tmp_path):
    parks = [tiny.renewable("a", "solar", profile="wind", existing_mw=3, curtailable=may) for may in (0, 1)]
    towns = [long_town(peak_mw=0, local={"renewables": [park]}, buses=[tiny.bus("A", 9)]) for park in parks]
    case = case_of(tmp_path, {"wind": series(0.1, 1)}, tiny.period(wind=0.1), **side_by_side(*towns))
    found = verified(solve(case, tmp_path / "run"), passed=False)
    assert verdicts(found) == [["spilled power", "system1", True]]
    # V² = 1 + 0.2 P reaches 1.1² at 1.05 MW.
    assert found["curtailed"].sum(["stage", "step"]).to_numpy() == pytest.approx([0, 0, 6 * (3 - 1.05)], abs=1e-4)


def test_secure_reconductors_in_the_stage_that_needs_it(tmp_path):
    thicker = tiny.new_feeder("r", "a", 1000, r_ohm=4, x_ohm=0, replaces="feeder1")
    local = {"loads": [tiny.local_load("a", 0) | {"peak_mw@2": 0.5}], "transformers": [tiny.transformer(1, 10)]}
    parts = {"feeders": [thicker], "local": local, "interface": {"import_mw": 0.8}, **TWO_STAGES}
    run = solve(long_feeder(tmp_path, series(0.5, 1), peak_mw=0.5, **parts), tmp_path / "run", secure=True)
    assert run.summary.secure["passed"]
    plan, found = run.plan, run.verification
    assert sorted(plan[["kind", "stage"]].to_numpy().tolist()) == [["feeder", 2], ["transformer", 2]]
    lowest_pu = found["lowest_voltage"].min(["step", "area"]).to_numpy()
    assert lowest_pu == pytest.approx([far_end_pu(1, 0.1, 0.5), far_end_pu(1, 0.04, 1)], abs=1e-6)


def test_secure_adds_the_whole_day_when_only_a_battery_can_serve_the_peak(tmp_path):
    """Two hours need 0.2 MW more than the system may import, so two batteries of 0.1 MW."""
    battery = tiny.battery("a", 0.1, 1, max_new=3, cost_usd_per_mw=1000, cost_usd_per_mwh=1000)
    parts = {"local": {"storage": [battery]}, "interface": {"import_mw": 0.3}}
    case = long_feeder(tmp_path, series(0.5, 1, slice(60, 62)), peak_mw=0.5, **parts)
    run = solve(case, tmp_path / "run", secure=True)
    assert run.summary.secure["passed"] and "for the batteries" in run.summary.secure["rounds"][0]["added"][-1]
    assert run.plan["amount"].tolist() == [2]


@pytest.mark.parametrize("name", ["five-bus-plants", "five-bus-plants-relaxed", "five-bus-town"])
def test_the_bundled_cases_verify_near_their_predicted_cost(tmp_path, name):
    found = verify_run(solve(Path(__file__).parents[2] / "cases" / name, tmp_path / "run", gap=0.02), workers=1)
    assert found["operation_cost"].to_numpy() == pytest.approx(found["predicted_operation_cost"].to_numpy(), rel=0.02)
