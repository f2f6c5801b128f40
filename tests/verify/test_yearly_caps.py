"""Caps on carbon and curtailment, over two weeks that are one block or two."""

import numpy as np
import pandas as pd
import pytest
import tiny
from hourly_cases import solve, verdicts, verified

from tdplan import tuning
from tdplan.api import year_table
from tdplan.report.listings.verification import verdict
from tdplan.results.findings import reasons

# Coal, and 40 MW of clean units.
UNITS = [tiny.unit("A", 10, 20, co2_t_per_mwh=1), tiny.unit("A", 20, 20), tiny.unit("A", 40, 20)]


@pytest.fixture(params=[1, 2], ids=["one block", "two blocks"])
def blocks(request, monkeypatch):
    if request.param > 1:
        monkeypatch.setattr(tuning, "BLOCK_COLUMNS", 1)
    return request.param


def two_weeks(folder, period, by_week, **parts):
    """`by_week` has each profile's value in the first week and in the second."""
    case = tiny.write_case(folder / "case", **{"periods": [period | {"weight_h": 8760}]} | parts)
    profiles = {name: np.repeat(values, 168) for name, values in by_week.items()}
    times = pd.date_range("2030-01-01", periods=2 * 168, freq="h")
    pd.DataFrame({"load": 1.0, "wind": 0.0} | profiles, times).to_csv(case / "profiles.csv", index_label="time")
    return case


def coal_run(folder, cap_t_per_h, loads=(1, 0.4)):
    """The first week needs 10 MW of coal, and the second none: 5 t/h on average."""
    parts = {"buses": [tiny.bus("A", 50)], "generators": UNITS, "policy": {"co2_cap_t": [cap_t_per_h * 8760]}}
    return solve(two_weeks(folder, tiny.period(0.6), {"load": loads}, **parts), folder / "run")


def test_a_carbon_cap_is_met_over_the_year_though_one_week_passes_its_share(tmp_path, blocks):
    found = verified(coal_run(tmp_path, 6), passed=True)
    assert found.attrs["blocks"] == blocks
    assert year_table(found)["co2_cap_usd_per_t"].isna().item() == (blocks == 1)
    assert 5 * 8760 - 1e-2 <= year_table(found)["co2_t_per_year"].item() <= 6 * 8760 + 1e-2


def test_a_carbon_cap_that_cannot_be_met_fails(tmp_path, blocks):
    found = verified(coal_run(tmp_path, 4), passed=False)
    assert verdicts(found) == [["yearly cap", "", True]] and "This is proven" in verdict(found).text
    assert reasons(found) == ["In stage 1: CO2 is emitted beyond co2_cap_t, by 1 t/h on the year's average."]


def test_a_shortfall_within_its_tolerance_does_not_hide_a_cap(tmp_path, blocks):
    """The first week lacks 0.0005 MW with all 20 MW of coal. Either the cap or more of the load must give way."""
    found = verified(coal_run(tmp_path, 4, loads=(1.20001, 0.4)), passed=False)
    assert verdicts(found) in ([["yearly cap", "", True]], [["unserved load", "", True]]) and found.attrs["proven"]


def windy_case(folder, cap, **parts):
    """40 MW of wind beside 20 MW of load, at 0.5 and then at 1: a third of it must be curtailed."""
    parts = {"renewables": [tiny.renewable("A", existing_mw=40)], "generators": [tiny.unit("A", 10)]} | parts
    parts |= {"buses": [tiny.bus("A", 20)], "policy": {"max_curtailment": cap}}
    return two_weeks(folder, tiny.period(wind=0.5), {"wind": (0.5, 1)}, **parts)


@pytest.mark.parametrize("cap", [0.3, 0.35])
def test_a_curtailment_cap_fails_a_plan_that_must_pass_it(tmp_path, blocks, cap):
    found = verified(solve(windy_case(tmp_path, cap), tmp_path / "run"), passed=cap > 1 / 3)
    assert year_table(found)["curtailed_share"].item() == pytest.approx(1 / 3)
    if cap < 1 / 3:
        assert verdicts(found) == [["yearly cap", "", True]] and found.attrs["proven"]
        assert "beyond max_curtailment, by 1 MW" in reasons(found)[0]


def test_secure_builds_less_wind_until_the_year_meets_the_cap(tmp_path):
    """The year curtails (W − 20) / 2 of 0.75 W, which is 0.2 at 200 / 7 MW. The calmer periods allow 400 / 13."""
    periods = [tiny.period(wind=0.5, weight_h=0.6 * 8760), tiny.period(wind=1, weight_h=0.4 * 8760)]
    case = windy_case(tmp_path, 0.2, renewables=[], wind=[tiny.site("A", 1, 100)], periods=periods)
    run = solve(case, tmp_path / "run", secure=True)
    assert run.summary.secure["passed"] and run.summary.secure["rounds"][0]["failed"] == ["yearly cap"]
    assert 28 <= run.plan["amount"].item() <= 200 / 7


def test_secure_builds_more_wind_until_the_year_meets_the_carbon_cap(tmp_path):
    """Coal may give 10 of the 20 MW. That takes 20 MW of wind at the period's 0.5, and 25 MW at the year's 0.4."""
    parts = {"buses": [tiny.bus("A", 20)], "generators": UNITS[:1], "wind": [tiny.site("A", 1e6)]}
    case = two_weeks(tmp_path, tiny.period(wind=0.5), {"wind": (0.3, 0.5)}, policy={"co2_cap_t": [87600]}, **parts)
    run = solve(case, tmp_path / "run", secure=True)
    assert run.summary.secure["passed"] and "co2_cap_t" in run.summary.secure["rounds"][0]["added"][0]
    assert 25 <= run.plan["amount"].item() <= 26
