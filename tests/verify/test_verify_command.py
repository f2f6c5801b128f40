"""`verify` and `solve --secure` on cases whose year can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
import small_case
import tiny
from hourly_cases import (
    by_command,
    secured,
    solve,
    verified,
)
from small_case import summary_of, tdplan, write_small_case

from tdplan.api import ac_table, finding_table, open_run, worst_hour_table, year_table
from tdplan.report.listings.verification import verdict

HOURS = 72
PEAK = "2030-01-02 18:00"


def write_hours(path, load=0.5, ev=0.5, **at_peak):
    hours = pd.DataFrame({"load": load, "wind": 0.0, "ev": ev}, pd.date_range("2030-01-01", periods=HOURS, freq="h"))
    for name, value in at_peak.items():
        hours.loc[PEAK, name.removeprefix("peak_")] = value
    hours.to_csv(path, index_label="time")
    return path


def case_with_hours(folder, hours, **parts):
    case = tiny.write_case(folder / "case", **{"periods": [tiny.period(0.5, ev=0.5, weight_h=8760)]} | parts)
    write_hours(case / "profiles.csv", **hours)
    return case


CORRIDOR = {
    "buses": [tiny.bus("A"), tiny.bus("B", 100)],
    "generators": [tiny.unit("A", 10)],
    "lines": [tiny.line("A", "B", rating_mw=80, max_new=1, cost_usd=1e5)],
}


def test_periods_that_lack_the_peak_fail_and_secure_mends_them(tmp_path):
    case = case_with_hours(tmp_path, {"peak_load": 1}, **CORRIDOR)
    run = small_case.solve(case, tmp_path / "run", "--secure", "--secure-rounds", 1, code=4)
    assert summary_of(run)["status"] == "stalled"
    found, _ = by_command(run, code=1)
    assert worst_hour_table(found).to_numpy().tolist() == [
        ["unserved load", 1, PEAK, "", "bus B", pytest.approx(20), "MW"]
    ]
    assert finding_table(found)["mwh_per_year"].tolist() == pytest.approx([20 * 8760 / HOURS])
    costs_usd = year_table(found).loc[0, ["operation_usd", "predicted_usd"]].tolist()
    assert costs_usd == pytest.approx([10 * (71 * 50 + 80) * 8760 / HOURS, 10 * 50 * 8760])
    assert PEAK in " ".join(tdplan("report", run).out.split())

    by_command(run, "--tolerance-mw", 21, code=0)
    by_command(run, "--profiles", write_hours(tmp_path / "mild.csv", peak_load=0.7), code=0)

    secure = summary_of(small_case.solve(case, tmp_path / "secure", "--secure"))
    assert (secure["bound_scope"], secure["secure"]["passed"]) == ("secure", True)
    assert secure["total_cost_usd"] == pytest.approx(10 * 50 * 8760 + 1e5, rel=1e-5)
    assert PEAK in secure["secure"]["rounds"][0]["added"][0]
    assert float(open_run(tmp_path / "secure").result["weight_h"].sum()) == pytest.approx(8760)
    by_command(tmp_path / "secure", code=0)
    assert tdplan("solve", tmp_path / "secure", "--resume").code == 0


def test_a_year_that_no_plan_serves_keeps_the_last_plan_and_says_why(tmp_path):
    case = case_with_hours(tmp_path, {"peak_load": 1}, **CORRIDOR | {"lines": [tiny.line("A", "B", rating_mw=80)]})
    summary = summary_of(small_case.solve(case, tmp_path / "run", "--secure", code=4))
    assert summary["total_cost_usd"] == pytest.approx(10 * 50 * 8760)
    assert PEAK in " ".join(summary["reasons"])


def test_priced_lost_load_is_reported_and_allowed(tmp_path):
    case = case_with_hours(tmp_path, {"peak_load": 1}, operation={"lost_load_usd_per_mwh": 20}, **CORRIDOR)
    found = verified(solve(case, tmp_path / "run"), passed=True)
    assert finding_table(found)[["check", "fails"]].to_numpy().tolist() == [["unserved load", False]]


def test_a_battery_carries_its_energy_from_day_to_day(tmp_path):
    """The grid has 1 MW to spare, so the 40 MWh of the peak take 40 hours of charging."""
    parts = CORRIDOR | {"lines": [tiny.line("A", "B", rating_mw=51)], "storage": [tiny.battery("B", 50, 40)]}
    case = case_with_hours(tmp_path, {"peak_load": 0.92}, **parts)
    (tmp_path / "plan.csv").write_text("system,kind,name,stage,amount\n,storage,storage1,1,1\n")
    found = verified(solve(case, tmp_path / "run", plan=tmp_path / "plan.csv"), passed=False)
    assert float(found["unserved_load"].sum()) == pytest.approx(92 - 51 - 40)


@pytest.mark.parametrize(
    ("sizes", "given_mw"),
    [([(10, 5), (30, 15)], 5 + 15), ([(2, 30), (30, 3)], 2 + 3)],
    ids=["alike", "one short of power and one of energy"],
)
def test_batteries_at_one_bus_give_what_each_can(tmp_path, sizes, given_mw):
    batteries = [tiny.battery("B", power_mw, energy_mwh) for power_mw, energy_mwh in sizes]
    parts = CORRIDOR | {"lines": [tiny.line("A", "B", rating_mw=60)], "storage": batteries}
    case = case_with_hours(tmp_path, {"peak_load": 0.92}, **parts)
    (tmp_path / "plan.csv").write_text("system,kind,name,stage,amount\n,storage,storage1,1,1\n,storage,storage2,1,1\n")
    found = verified(solve(case, tmp_path / "run", plan=tmp_path / "plan.csv"), passed=False)
    assert float(found["unserved_load"].sum()) == pytest.approx(92 - 60 - given_mw)


def test_charging_and_reserve_are_measured(tmp_path):
    stations = [tiny.station("A", 3, 10), tiny.station("A", 3, 10)]
    parts = {"buses": [tiny.bus("A", 100)], "generators": [tiny.unit("A", 10, 105)], "stations": stations}
    case = case_with_hours(tmp_path, {"peak_load": 1, "peak_ev": 1}, operation={"reserve_load": 0.1}, **parts)
    worst = worst_hour_table(verified(solve(case, tmp_path / "run"), passed=False)).set_index("check")["value"]
    assert worst.to_dict() == pytest.approx({"unmet charging": 0.2, "unmet reserve": 10 - 4.7}, abs=1e-4)


def weak_town(**parts):
    """At 0.95 MW the linear voltage is just 0.9 p.u., and under AC it is 0.894."""
    nodes, feeders = [tiny.node("r"), tiny.node("a", 1.9)], [tiny.feeder("r", "a", r_ohm=10, x_ohm=0)]
    return tiny.town(nodes, feeders, **parts)


def test_ac_finds_what_the_linear_model_misses_and_secure_tightens_it(tmp_path):
    case = case_with_hours(tmp_path, {}, **weak_town(generators=[tiny.local_unit("a", 50, 1, 1000)]))
    found, secure = secured(case, tmp_path / "run")
    assert finding_table(found)["check"].tolist() == ["low voltage"]
    assert ac_table(found)["lowest_voltage_pu"][0] == pytest.approx((1 + np.sqrt(1 - 4 * 0.095)) / 2, abs=1e-5)
    assert ac_table(found)["linear_error_pu"][0] == pytest.approx(0.9 - (1 + np.sqrt(1 - 4 * 0.095)) / 2, abs=1e-5)
    assert "This is not proven" in verdict(found).text

    assert "v_min_pu" in " ".join(secure.summary.secure["rounds"][0]["added"])
    assert secure.plan["kind"].tolist() == ["generator"]


@pytest.mark.parametrize("has_hours", [True, False])
def test_a_plan_that_sits_on_a_linear_limit_is_operated_with_a_margin(tmp_path, has_hours):
    parts = weak_town(generators=[tiny.local_unit("a", 50, 1, 1000)]) | {"periods": [tiny.period(0.7)]}
    case = case_with_hours(tmp_path, {"load": 0.7}, **parts)
    if not has_hours:
        (case / "profiles.csv").unlink()
    found = ac_table(verified(solve(case, tmp_path / "run"), passed=True)).iloc[0]
    assert found["redispatched_hours"] > 0
    assert found["lowest_voltage_pu"] == pytest.approx(0.9, abs=0.003)


@pytest.mark.parametrize("mode", ["coordinated", "uncoordinated"])
def test_a_case_with_no_profiles_is_verified_on_its_periods(tmp_path, mode):
    found = verified(solve(write_small_case(tmp_path / "case"), tmp_path / "run", mode=mode), passed=True)
    assert found.attrs["steps"] == "periods"
    assert found["operation_cost"].to_numpy() == pytest.approx(found["predicted_operation_cost"].to_numpy())


def test_a_run_with_no_plan_is_bad_input(tmp_path):
    run = small_case.solve(write_small_case(tmp_path / "case"), tmp_path / "run", "--time-limit", 0, code=4)
    assert "no plan" in tdplan("verify", run).err
