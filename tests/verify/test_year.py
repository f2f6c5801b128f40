"""Runs that were planned on the year, solved whole and by blocks."""

import numpy as np
import pandas as pd
import pytest
import small_case
import tiny
import xarray as xr
from small_case import summary_of, tdplan
from test_real_grids import TWO_STAGES, far_end_pu, long_feeder
from test_verdicts import TIMES, series, verdicts, verified

from tdplan.api import open_run, verify_run, worst_hour_table
from tdplan.results import problem
from tdplan.results.shelf import FolderShelf
from tdplan.verify import verification

PEAK = slice(30, 33)


def on_year(case, run, *options, block_hours=24):
    return small_case.solve(case, run, "--year", "--block-hours", block_hours, "--gap", 0.05, *options)


@pytest.fixture(params=["whole", "by blocks"])
def either_job(request, monkeypatch):
    if request.param == "by blocks":
        monkeypatch.setattr(problem, "_SMALL_YEAR_COLUMNS", 0)


def weak_town(folder, **parts):
    """At 0.94 MW the linear voltage is over 0.9 p.u., and under AC it is 0.895."""
    return long_feeder(folder, series(0.5, 0.94, PEAK), **parts)


def test_the_own_operation_fails_under_ac_and_secure_tightens_the_limit(tmp_path, either_job):
    case = weak_town(tmp_path, generators=[tiny.local_unit("a", 50, 1, 1000)])
    secure = open_run(on_year(case, tmp_path / "secure", "--secure", block_hours=48))
    first, last = summary_of(secure.folder)["secure"]["rounds"]
    assert (first["failed"], last["failed"]) == (["low voltage"], [])
    assert [added.split()[0] for added in first["added"]] == ["v_min_pu"]
    assert secure.plan["kind"].tolist() == ["generator"] and secure.summary.time_scope == "year"
    assert secure.result.sizes["period"] == len(TIMES)
    # Every block is the tightened case's: its own operation holds under AC, with no hour redone.
    assert (secure.verification["redispatched"] == 1).sum() == 0
    assert float(secure.verification["lowest_voltage"].min()) >= 0.899


def test_a_shelf_serves_only_its_own_problem(tmp_path):
    shelf = FolderShelf(tmp_path / "blocks")
    shelf.reserve_for(b"loose")
    shelf.put("block", {"usd": np.array(1.0)})
    shelf.reserve_for(b"loose")
    assert shelf.get("block") == {"usd": 1.0}
    shelf.reserve_for(b"tight")
    assert shelf.get("block") is None


def test_parts_find_what_the_whole_does_and_other_hours_are_operated_anew(tmp_path, monkeypatch):
    """In stage 2 the line's two circuits carry up to 9.94 MW, and one alone is rated at 6."""
    grid = {"buses": [tiny.bus("G"), tiny.bus("A") | {"peak_mw@2": 9 / 0.94}], "generators": [tiny.unit("G", 10)]}
    case = weak_town(tmp_path, **TWO_STAGES)
    tiny.write_case(tmp_path / "grid", lines=[tiny.line("G", "A", existing=2, rating_mw=6)], **grid)
    for name in ("buses.csv", "lines.csv", "generators.csv"):
        (tmp_path / "grid" / name).replace(case / name)
    run = on_year(case, tmp_path / "run")
    whole, shown = verified(run, code=1)
    assert "the run's own operation" in shown and whole.attrs["steps"] == "hours"
    assert verdicts(whole) == [["low voltage", "system1", True]] * 2
    assert set(worst_hour_table(whole)["time"]) == set(TIMES[PEAK])
    assert whole["lowest_voltage"][1, :, 1].to_numpy() == pytest.approx(far_end_pu(1, 0.1, series(0.5, 0.94, PEAK)))
    assert whole["operation_cost"].to_numpy() == pytest.approx(whole["predicted_operation_cost"].to_numpy())
    assert (whole["outage_step"].item(), whole["outage_loading"].item()) == (30, pytest.approx(9.94 / 6))

    (run / "verify.nc").unlink()
    monkeypatch.setattr(verification, "_PLACE_HOURS_PER_PART", 2 * len(TIMES))
    xr.testing.assert_allclose(verify_run(run, workers=2), whole)

    pd.DataFrame({"load": 0.5, "wind": 0.0}, TIMES[:24]).to_csv(tmp_path / "mild.csv", index_label="time")
    answer = tdplan("verify", run, "--profiles", tmp_path / "mild.csv")
    assert answer.code == 0 and "operated anew" in " ".join(answer.out.split())


def test_a_battery_is_scheduled_again_across_the_end_of_a_long_block(tmp_path):
    """The block's first hour needs 0.03 MW from a battery that must have charged in the block's last hours."""
    battery = tiny.battery("a", 0.3, 0.05, existing=1, charge_efficiency=0.9)
    load = np.append(0.94, np.full(119, 0.5))
    case = long_feeder(tmp_path, {"load": 0.5}, local={"storage": [battery]})
    hours = pd.date_range("2030-01-01", periods=len(load), freq="h")
    pd.DataFrame({"load": load, "wind": 0.0}, hours).to_csv(case / "profiles.csv", index_label="time")
    found, _ = verified(on_year(case, tmp_path / "run", block_hours=120), code=0)
    assert np.flatnonzero(found["redispatched"][0, :, 1]).tolist() == [*range(25), *range(96, 120)]
    assert float(found["lowest_voltage"].min()) == pytest.approx(0.9, abs=0.002)
