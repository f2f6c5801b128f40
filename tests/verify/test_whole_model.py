"""A pass holds for the whole model: both levels, whole units, reactive power, and the real hours."""

import numpy as np
import pandas as pd
import pytest
import tiny
from hourly_cases import GALE, TIMES, by_command, case_of, series, solve, verdicts, verified

from tdplan.api import finding_table, solve_case, worst_hour_table, year_table
from tdplan.results.findings import reasons

EVENING = slice(18, 20)


def evening_case(folder, periods=None, **parts):
    """One day, whose load is twice the usual at 18:00 and 19:00."""
    case = tiny.write_case(folder / "case", periods=periods or [tiny.period(0.5, weight_h=8760)], **parts)
    pd.DataFrame({"load": series(0.5, 1, EVENING)[:24]}, TIMES[:24]).to_csv(case / "profiles.csv", index_label="time")
    return case


def trapped_unit(**grid):
    """6 MW behind a feeder of 1 MVA, beside 0.1 MW of load."""
    nodes, feeders = [tiny.node("r"), tiny.node("a", 0.1)], [tiny.feeder("r", "a", rating_mva=1)]
    return tiny.town(nodes, feeders, [tiny.local_unit("a", 90, 6, 0, existing=1)]) | grid


def test_the_grid_cannot_count_on_a_unit_behind_a_weak_feeder(tmp_path):
    case = evening_case(tmp_path, **trapped_unit(buses=[tiny.bus("A", 104)], generators=[tiny.unit("A", 50, 100)]))
    run = solve_case(case, tmp_path / "run", secure=True, workers=1)
    assert (run.summary.status, run.summary.secure["passed"]) == ("stalled", False)
    found, shown = by_command(run.folder, code=1)
    assert worst_hour_table(found).to_numpy().tolist() == [
        ["unserved load", 1, time, "", "bus A", pytest.approx(104 - 100 - 1), "MW"] for time in TIMES[EVENING]
    ]
    assert "This is proven" in shown and "the rating of feeder system1/feeder1" in shown


def test_nor_can_it_after_an_outage(tmp_path):
    """One circuit carries 6 MW of the 10 MW at A, and the feeder 1."""
    grid = {"buses": [tiny.bus("G"), tiny.bus("A", 10)], "lines": [tiny.line("G", "A", existing=2, rating_mw=6)]}
    case = evening_case(tmp_path, **trapped_unit(**grid, generators=[tiny.unit("G", 50)]), security={})
    found, shown = by_command(solve(case, tmp_path / "run").folder, code=1)
    assert found["insecure"][0, :, 0].to_numpy() == pytest.approx(series(0, 10 - 6 - 1, EVENING)[:24], abs=1e-4)
    assert "This is proven" in shown and f"does not survive the loss of line1 at {TIMES[18]}" in shown


def test_a_price_for_lost_load_does_not_excuse_reactive_power(tmp_path):
    parts = {"interface": {"limit_mvar": 2}, "operation": {"lost_load_usd_per_mwh": 3000}}
    case = evening_case(tmp_path, **tiny.town([tiny.node("r"), tiny.node("a", 0, 3)], [tiny.feeder("r", "a")], **parts))
    found, shown = by_command(solve(case, tmp_path / "run").folder, code=1)
    assert verdicts(found) == [["unmet reactive load", "system1", True]]
    assert found["unmet_reactive"][0, :, 1].to_numpy() == pytest.approx(series(0, 3 - 2, EVENING)[:24])
    assert "limit_mvar of system system1 (needs 3 Mvar against 2)" in shown and "This is proven" in shown


def test_nor_a_bus_that_is_short_without_any_load(tmp_path):
    """The phase shift drives 26 MW round the loop, over a line of 20 MW, unless wind at B sends 12 MW back."""
    lines = [tiny.line("A", "B", shift_deg=3), tiny.line("A", "B", rating_mw=20)]
    parts = {"buses": [tiny.bus("A", 50), tiny.bus("B")], "lines": lines, "generators": [tiny.unit("A", 10)]}
    parts |= {"renewables": [tiny.renewable("B", existing_mw=20)], "operation": {"lost_load_usd_per_mwh": 3000}}
    run = solve(case_of(tmp_path, {"wind": series(1, 0)}, tiny.period(), **parts), tmp_path / "run")
    found = verified(run, passed=False)
    assert found["no_operation"].to_numpy().ravel().tolist() == series(0, 1).tolist()
    assert found.attrs["proven"] and "the rating of line line2" in " ".join(reasons(found))


def test_periods_that_only_number_as_many_as_the_hours_are_not_the_year(tmp_path):
    periods = [tiny.period(0.5, hour=hour, weight_h=365) for hour in range(24)]
    case = evening_case(tmp_path, periods, buses=[tiny.bus("A", 150)], generators=[tiny.unit("A", 50, 100)])
    found = verified(solve(case, tmp_path / "run"), passed=False)
    assert finding_table(found)["mwh_per_year"].tolist() == pytest.approx([2 * 365 * 50])


def test_nor_are_as_many_groups_as_hours(tmp_path):
    """Groups have no ramps, and the load rises by 50 MW in an hour."""
    case = evening_case(tmp_path, buses=[tiny.bus("A", 100)], generators=[tiny.unit("A", 50, ramp_mw_per_h=10)])
    run = solve(case, tmp_path / "run", groups=24)
    found = verified(run, passed=False)
    assert run.summary.time_scope != "year" and found.attrs["operation"] == "anew"
    assert found.attrs["proven"] and "the ramp limit" in " ".join(reasons(found))


def test_curtailed_sunshine_is_counted(tmp_path):
    """For eight hours a day, 30 MW meet 10 MW of load."""
    park = tiny.renewable("A", "solar", profile="sun", existing_mw=30)
    parts = {"buses": [tiny.bus("A", 10)], "generators": [tiny.unit("A", 10)], "renewables": [park]}
    case = case_of(tmp_path, {"sun": (np.arange(len(TIMES)) % 24 // 8 == 1) * 1.0}, tiny.period(sun=0), **parts)
    years = year_table(verified(solve(case, tmp_path / "run", year=True), passed=True))
    assert years["curtailed_mwh_per_year"].tolist() == pytest.approx([365 * 8 * 20])


def test_spill_names_the_export_limit(tmp_path):
    roof = tiny.renewable("a", "solar", profile="wind", existing_mw=3, curtailable=0)
    parts = {"local": {"renewables": [roof]}, "interface": {"export_mw": 0}, "buses": [tiny.bus("A", 9)]}
    town = tiny.town([tiny.node("r"), tiny.node("a", 1)], [tiny.feeder("r", "a")], **parts)
    case = case_of(tmp_path, {"wind": series(0, 1)}, tiny.period(wind=0), **town)
    found, shown = by_command(solve(case, tmp_path / "run").folder, code=1)
    assert found["spilled"][0, :, 1].to_numpy() == pytest.approx(series(0, 2))
    assert "system system1 (export_mw, needs 2 MW against 0)" in shown


def test_a_unit_cannot_run_as_a_fraction(tmp_path):
    """In six hours the load is 10 MW, and the only unit gives 30 or nothing."""
    parts = {"buses": [tiny.bus("A", 50)], "generators": [tiny.unit("A", 10, 50, p_min_mw=30)]}
    run = solve(case_of(tmp_path, {"load": series(1, 0.2)}, tiny.period(), **parts), tmp_path / "run")
    found = verified(run, passed=False)
    assert found["unserved_load"].to_numpy().ravel() == pytest.approx(series(0, 10)) and found.attrs["proven"]
    assert set(worst_hour_table(found, 6)["time"]) == set(TIMES[GALE])


@pytest.mark.parametrize(("energy_mwh", "unserved_mwh"), [(60, 0), (50, 10)])
def test_a_battery_may_be_full_when_the_year_begins(tmp_path, energy_mwh, unserved_mwh):
    """The first six hours lack 10 MW each."""
    grid = {"buses": [tiny.bus("A"), tiny.bus("B", 50)], "lines": [tiny.line("A", "B", rating_mw=40)]}
    parts = grid | {"generators": [tiny.unit("A", 10)], "storage": [tiny.battery("B", 10, energy_mwh, existing=1)]}
    case = case_of(tmp_path, {"load": series(0.5, 1, slice(0, 6))}, tiny.period(0.5), **parts)
    found = verified(solve(case, tmp_path / "run"), passed=unserved_mwh == 0)
    assert found["unserved_load"].sum().item() == pytest.approx(unserved_mwh, abs=1e-4)
    assert ("the rating of line line1" in " ".join(reasons(found))) == (unserved_mwh > 0)
