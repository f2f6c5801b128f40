"""Runs that were planned on the year, solved whole and by blocks."""

import numpy as np
import pandas as pd
import pytest
import tiny
import xarray as xr
from hourly_cases import (
    TIMES,
    TWO_STAGES,
    by_command,
    case_of,
    far_end_pu,
    long_feeder,
    long_town,
    series,
    solve,
    verdicts,
    verified,
)
from small_case import tdplan

from tdplan import tuning
from tdplan.api import verify_run, worst_hour_table
from tdplan.results.block_store import FolderStore

PEAK = slice(90, 93)
# At 0.94 MW the linear voltage is over 0.9 p.u., and under AC it is 0.895.
LOAD = series(0.5, 0.94, PEAK)


def on_year(case, folder, block_hours, **options):
    return solve(case, folder, year=True, block_hours=block_hours, gap=0.05, **options)


@pytest.mark.parametrize("method", ["monolithic", "benders"], ids=["whole", "by blocks"])
def test_secure_tightens_what_the_own_operation_breaks_under_ac(tmp_path, monkeypatch, method):
    monkeypatch.setattr(tuning, "WHOLE_YEAR_COLUMNS", 0)
    case = long_feeder(tmp_path, LOAD, generators=[tiny.local_unit("a", 50, 1, 1000)])
    run = on_year(case, tmp_path / "run", 60, secure=True, method=method)
    first, last = run.summary.secure["rounds"]
    assert (first["failed"], last["failed"]) == (["low voltage"], [])
    assert [added.split()[0] for added in first["added"]] == ["v_min_pu"]
    assert run.plan["kind"].tolist() == ["generator"]
    assert (run.summary.time_scope, run.result.sizes["period"]) == ("year", len(TIMES))
    # Every block is the tightened case's: its own operation holds under AC, with no hour redone.
    assert run.verification["redispatched"].sum() == 0
    assert float(run.verification["lowest_voltage"].min()) >= 0.899


def test_a_store_serves_only_its_own_problem(tmp_path):
    store = FolderStore(tmp_path / "blocks")
    store.reserve_for(b"loose")
    store.put("block", {"usd": np.array(1.0)})
    store.reserve_for(b"loose")
    assert store.get("block") == {"usd": 1.0}
    store.reserve_for(b"tight")
    assert store.get("block") is None


def test_blocks_find_what_the_whole_does_and_other_hours_are_operated_anew(tmp_path, monkeypatch):
    """In stage 2 the line's two circuits carry up to 9.94 MW, and one alone is rated at 6."""
    grid = {"buses": [tiny.bus("G"), tiny.bus("A") | {"peak_mw@2": 9 / 0.94}]}
    lines = [tiny.line("G", "A", existing=2, rating_mw=6)]
    parts = long_town(lines=lines, **grid, **TWO_STAGES) | {"generators": [tiny.unit("G", 10)]}
    run = on_year(case_of(tmp_path, {"load": LOAD}, tiny.period(), **parts), tmp_path / "run", 30).folder
    whole, shown = by_command(run, code=1)
    assert "the run's own operation" in shown and whole.attrs["steps"] == "hours"
    assert verdicts(whole) == [["low voltage", "system1", True]] * 2
    assert set(worst_hour_table(whole)["time"]) == set(TIMES[PEAK])
    assert whole["lowest_voltage"][1, :, 1].to_numpy() == pytest.approx(far_end_pu(1, 0.1, LOAD))
    assert whole["operation_cost"].to_numpy() == pytest.approx(whole["predicted_operation_cost"].to_numpy())
    assert (whole["outage_step"].item(), whole["outage_loading"].item()) == (90, pytest.approx(9.94 / 6))

    (run / "verify.nc").unlink()
    monkeypatch.setattr(tuning, "BLOCK_COLUMNS", 1)
    xr.testing.assert_allclose(verify_run(run, workers=2), whole)

    pd.DataFrame({"load": 0.5, "wind": 0.0}, TIMES[:24]).to_csv(tmp_path / "mild.csv", index_label="time")
    answer = tdplan("verify", run, "--profiles", tmp_path / "mild.csv")
    assert answer.code == 0 and "operated anew" in " ".join(answer.out.split())


def test_a_battery_is_scheduled_again_across_the_end_of_a_long_block(tmp_path):
    """The block's first hour needs 0.03 MW from a battery that must have charged in the block's last hours."""
    battery = tiny.battery("a", 0.3, 0.05, existing=1, charge_efficiency=0.9)
    case = long_feeder(tmp_path, series(0.5, 0.94, 0), local={"storage": [battery]})
    found = verified(on_year(case, tmp_path / "run", len(TIMES)), passed=True)
    assert np.flatnonzero(found["redispatched"][0, :, 1]).tolist() == [0]
    assert float(found["lowest_voltage"].min()) == pytest.approx(0.9, abs=0.002)
