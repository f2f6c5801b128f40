"""Discounting and growth by stage, against costs worked by hand."""

import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from small_case import solve, summary_of, tdplan
from tiny import bus, load, period, site, unit, write_case

from tdplan import api
from tdplan.case import Horizon, case_from_json, case_to_json, differences, read_case
from tdplan.model import money
from tdplan.periods.megawatts import net_load_mw

YEARLY = ("--set", "horizon.discounting=yearly")
# Load is 1.1² = 1.21, then × 0.5² = 0.3025, then × 2² = 1.21 times today's.
UNEVEN = {"stages": 3, "years_per_stage": 2, "load_growth": [0.1, -0.5, 1]}


@pytest.fixture
def project(tmp_path):
    """The new unit costs 3.3 M$, and saves 876,000 $ in each of five years, which are worth 3.69 M$ at 6%."""
    return write_case(
        tmp_path / "case",
        horizon={"years_per_stage": 5, "interest_rate": 0.06},
        lifetime_years={"generator": 5},
        buses=[bus("A", 10)],
        generators=[unit("A", 50, 10, existing=1), unit("A", 40, 10, existing=0, max_new=1, cost_usd=3.3e6)],
        periods=[period(weight_h=8760)],
    )


def growing(folder, horizon=UNEVEN, **parts):
    return write_case(folder, horizon=horizon, **{"buses": [bus("A", 100)], "generators": [unit("A", 10)]} | parts)


@pytest.mark.parametrize("method", ["benders", "classic", "monolithic"])
def test_a_project_that_pays_is_built_with_yearly_discounting(project, tmp_path, method):
    run = solve(project, tmp_path / "run", *YEARLY, "--method", method)
    assert summary_of(run)["total_cost_usd"] == pytest.approx(18_060_123, abs=1)
    assert summary_of(run)["costs_usd"]["transmission_investment"] == pytest.approx(3.3e6)


def test_a_case_without_the_key_keeps_the_papers_discounting_and_its_stored_text(project, tmp_path):
    assert summary_of(solve(project, tmp_path / "run"))["total_cost_usd"] == pytest.approx(500 * 8760 * 5 / 1.06**5)
    stored = json.loads(case_to_json(read_case(project, overrides={"horizon.load_growth": 0.02})))["settings"]
    assert stored["horizon"] == {"stages": 1, "years_per_stage": 5, "interest_rate": 0.06, "load_growth": 0.02}


@pytest.mark.parametrize("rate", [0, 1e-12, 0.1])
def test_yearly_payments_fall_at_the_end_of_each_year(rate):
    horizon = Horizon(3, 2, rate, discounting="yearly")
    by_hand = [(1 + rate) ** -first + (1 + rate) ** -(first + 1) for first in (1, 3, 5)]
    assert money.operation_factor(horizon) == pytest.approx(by_hand)
    assert money.standing_factor(horizon, 6).sum() == pytest.approx(1)
    assert money.standing_factor(horizon, 6, upkeep=0.02).sum() == pytest.approx(1 + 0.02 * sum(by_hand))


@pytest.mark.parametrize(
    ("assignment", "tilt"),
    [
        ("horizon.discounting=paper", "16%"),
        ("horizon.interest_rate=0.05", "13%"),
        ("horizon.years_per_stage=3", None),
        ("horizon.discounting=Yearly", None),
    ],
)
def test_check_gives_a_tilt_above_a_tenth(project, assignment, tilt):
    answer = tdplan("check", project, "--set", assignment)
    assert answer.code == 0
    assert f"count {tilt} more than operation" in answer.err if tilt else "discounting" not in answer.err


def test_new_cases_are_yearly_and_copies_are_not(tmp_path):
    api.init_case(tmp_path / "new")
    api.init_case(tmp_path / "copy", "five-bus")
    assert [read_case(tmp_path / name).settings.horizon.discounting for name in ("new", "copy")] == ["yearly", "paper"]


def test_an_imported_case_is_yearly(tmp_path):
    grid = Path(__file__).parents[1] / "importing" / "town.json"
    assert api.import_grid(grid, tmp_path / "case").case.settings.horizon.discounting == "yearly"


def test_rates_by_stage_compound_for_the_loads_that_grow(tmp_path):
    case = growing(tmp_path / "case", loads=[load("A", 7, grows=0)])
    load_mw = [128, 37.25, 128]
    assert summary_of(solve(case, tmp_path / "run"))["total_cost_usd"] == pytest.approx(2 * 10 * sum(load_mw))
    read = read_case(case)
    assert net_load_mw(read, [read], pd.DataFrame({"load": [1.0]})).ravel() == pytest.approx(load_mw)
    assert differences(read, case_from_json(case_to_json(read))) == []


def test_the_wind_target_follows_each_stages_rate(tmp_path):
    horizon = {"stages": 2, "load_growth": [0.1, 0.2]}
    case = growing(
        tmp_path / "case", horizon, policy={"wind_share": 0.5}, wind=[site("A", 1)], periods=[period(wind=0)]
    )
    costs_usd = summary_of(solve(case, tmp_path / "run"))["costs_usd"]
    assert costs_usd["transmission_investment"] == pytest.approx(0.25 * 110 + 0.5 * 132)


def test_check_finds_a_shortfall_in_a_middle_stage(tmp_path):
    case = growing(tmp_path, {"stages": 3, "load_growth": [0.25, 0.8, -0.5]})
    said = tdplan("check", case).err
    assert "load grows to 225 MW in period period1 in stage 2" in said and "is 80% a year" in said


def test_verify_operates_each_stage_with_its_own_load_and_discount(tmp_path):
    horizon = UNEVEN | {"interest_rate": 0.1, "discounting": "yearly"}
    case = growing(tmp_path / "case", horizon, periods=[period(weight_h=8760)])
    hours = pd.DataFrame({"load": 1}, pd.date_range("2030-01-01", periods=24, freq="h", name="time"))
    hours.to_csv(case / "profiles.csv")
    run = solve(case, tmp_path / "run")
    assert tdplan("verify", run, "--workers", 1).code == 0
    by_hand = [mw * 87_600 * (1.1**-year + 1.1 ** -(year + 1)) for mw, year in ((121, 1), (30.25, 3), (121, 5))]
    with xr.open_dataset(run / "verify.nc") as found:
        assert found["operation_cost"].to_numpy() == pytest.approx(by_hand)


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("horizon.load_growth=0.1,0.2", "needs one value, or one per stage: it has 2, and horizon.stages is 3"),
        ("horizon.load_growth=[]", "it has 0"),
        ("horizon.load_growth=0,3,0", "write 0.03 for 3%"),
        ("horizon.load_growth=[0,[1],0]", "is not a number"),
        ("horizon.stages=2", "it has 3, and horizon.stages is 2"),
        ("horizon.discounting=annual", "must be paper or yearly"),
    ],
)
def test_wrong_values_are_named(tmp_path, assignment, cause):
    answer = tdplan("check", growing(tmp_path), "--set", assignment)
    assert answer.code == 2 and cause in answer.err


def test_a_sweep_takes_rates_and_lists_and_a_single_rate_keeps_its_folder(tmp_path):
    case = growing(tmp_path / "case", {"stages": 2})
    vary = ("--vary", "horizon.load_growth=0.1,[0.1,0]")
    assert tdplan("sweep", case, "-o", tmp_path / "sweep", *vary, "--gap", 0, "--workers", 1).code == 0
    table = pd.read_csv(tmp_path / "sweep" / "sweep.csv")
    assert list(table["total_cost_usd"]) == pytest.approx([2310, 2200])
    assert table["run"][0] == "horizon.load_growth=0.1"


@pytest.mark.parametrize(
    ("assignment", "same", "other"),
    [
        ("horizon.load_growth=0.1", "horizon.load_growth=0.1,0.1", "horizon.load_growth=0.1,0"),
        ("horizon.load_growth=0.1,0", "horizon.load_growth=[0.1,0.0]", "horizon.load_growth=0.1"),
        ("horizon.discounting=Yearly", "horizon.discounting=yearly", "horizon.discounting=paper"),
        ("policy.co2_usd_per_t=5", "policy.co2_usd_per_t=5,5", "policy.co2_usd_per_t=5,6"),
    ],
)
def test_a_reference_holds_for_one_meaning_however_it_is_written(tmp_path, assignment, same, other):
    case, reference = growing(tmp_path / "case", {"stages": 2}), tmp_path / "reference.toml"
    runs = [solve(case, tmp_path / str(number), "--set", text) for number, text in enumerate((assignment, same, other))]
    assert tdplan("report", runs[0], "--write-reference", reference).code == 0
    assert [tdplan("report", run, "--check", reference).code for run in runs] == [0, 0, 2]
