"""Units that a file calls wind, solar or hydro: their cases solve at once, and follow a profile once it is given."""

import matpower_oracle as oracle
import pandas as pd
import pytest
from made_up_networks import FEEDER, GRID, feeder, imported, with_rows
from small_case import solve, summary_of, tdplan

from tdplan.api import import_grid
from tdplan.importing.renewables import renewable_kind

# The load is 150.5 MW, and all but the wind costs 20 $/MWh. The wind gives 30 of its 100 MW in the file.
WINDY = with_rows(
    with_rows(GRID.replace("0.01\t20", "0\t20"), "gen", "20 30 0 0 0 1 100 1 100 0"), "gencost", "2 0 0 2 0 0"
)
WINDY += "mpc.genfuel = {'coal'; 'hydro'; 'wind'};"
AWAITED = "the profile 'wind' is not given, so its renewables stay at their fallback_pu, with 30 of 100 MW"


def cost_usd(wind_mw):
    return pytest.approx(8760 * 20 * (150.5 - wind_mw))


def write_hours(path, **columns):
    pd.DataFrame({"load": 1.0} | columns, pd.date_range("2030-01-01", periods=48, freq="h", name="time")).to_csv(path)
    return path


def test_import_and_check_say_so_and_the_case_solves_at_once(tmp_path):
    case, printed = imported(tmp_path, WINDY)
    assert case.renewables[["technology", "profile", "existing_mw"]].to_numpy().tolist() == [["wind", "wind", 100]]
    assert "available in every hour: G3 (30 of 100 MW)" in printed and "stay generators, which can run" in printed
    checked = tdplan("check", tmp_path / "case")
    assert checked.code == 0 and AWAITED in checked.out + checked.err
    run = solve(tmp_path / "case", tmp_path / "run")
    assert summary_of(run)["total_cost_usd"] == cost_usd(30)
    assert tdplan("verify", run, "--workers", 1).code == 0


@pytest.mark.parametrize(("columns", "wind_mw"), [({}, 30), ({"wind": [0.4, 0.8] * 24}, 60)])
@pytest.mark.parametrize("mode", ["cluster", "--groups 3", "--year --block-hours 24", "--secure"])
def test_every_mode_takes_the_profile_or_else_the_files_output(tmp_path, mode, columns, wind_mw):
    imported(tmp_path, WINDY)
    write_hours((case := tmp_path / "case") / "profiles.csv", **columns)
    if mode in ("cluster", "--secure"):
        clustered = tdplan("cluster", case, "--count", 12, "--force")
        assert clustered.code == 0 and (AWAITED in clustered.out + clustered.err) == (not columns)
    run = solve(case, tmp_path / "run", *mode.removeprefix("cluster").split())
    assert summary_of(run)["total_cost_usd"] == cost_usd(wind_mw)
    assert tdplan("verify", run, "--workers", 1).code == 0
    assert tdplan("report", run, "--html", tmp_path / "page.html").code == 0


def test_hours_that_give_the_profile_are_verified_although_the_periods_lack_it(tmp_path):
    """Without wind, 130 MW of other units leave load unserved."""
    imported(tmp_path, WINDY.replace("1\t200\t0", "1\t50\t0"))
    run = solve(case := tmp_path / "case", tmp_path / "run")
    hours = write_hours(tmp_path / "hours.csv", wind=[0, 0.5] * 24)
    assert f"{20.5 * 4380:,.0f}" in tdplan("verify", run, "--profiles", hours, "--workers", 1).out
    hours.rename(case / "profiles.csv")
    checked = tdplan("check", case)
    assert "'wind' is in profiles.csv but not in periods.csv" in checked.out + checked.err


def test_a_row_with_no_fallback_still_needs_its_profile(tmp_path):
    imported(tmp_path, WINDY)
    (tmp_path / "case" / "wind.csv").write_text("site,bus,existing_mw\nhill,20,5\n")
    checked = tdplan("check", tmp_path / "case")
    assert checked.code == 2 and "wind.csv, row 2, column profile: uses the profile 'wind'" in checked.err


def test_in_a_feeder(tmp_path):
    text = with_rows(FEEDER, "gen", "3 0.2 0.02 0 0 1 10 1 0.8 0") + "mpc.genfuel = {'hydro'; 'solar'};"
    system, network, _ = feeder(tmp_path, text)
    assert network.renewables[["profile", "existing_mw", "fallback_pu"]].to_numpy().tolist() == [["solar", 0.8, 0.25]]
    assert (system["import_mw"], network.nodes.at["3", "peak_mvar"]) == (5, pytest.approx(0.03))
    assert tdplan("verify", solve(tmp_path / "case", tmp_path / "run"), "--workers", 1).code == 0


@pytest.mark.parametrize(
    ("descriptions", "name", "kind"),
    [
        (["unknown", "WT"], "", "wind"),
        (["Wind_Offshore"], "", "wind"),
        (["W3"], "", "wind"),
        (["PV_MV"], "", "solar"),
        (["hydro", "PS"], "", ""),
        (["ng"], "Solar Turbines 1", ""),
        ([], "Windsor", ""),
    ],
)
def test_what_a_file_calls_renewable(descriptions, name, kind):
    assert renewable_kind(*descriptions, name=name) == kind


def test_activsg2000(tmp_path):
    result = import_grid(oracle.DATA / "case_ACTIVSg2000.m", tmp_path)
    sites = result.case.renewables
    assert sites.query("profile != 'hydro'")["existing_mw"].sum() == pytest.approx(9364, abs=1)
    assert not result.case.generators["technology"].isin(["wind", "solar", "hydro"]).any()
    for name in ("wind", "solar", "hydro"):
        assert f"on the profile {name}" in str(result.notes) and f"'{name}' is not given" in str(result.case.warnings)
