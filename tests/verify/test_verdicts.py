"""Power that cannot get out, and AC flows with no solution, from the solve to the report."""

import numpy as np
import pytest
import tiny
import xarray as xr
from hourly_cases import (
    GALE,
    TIMES,
    case_of,
    secured,
    series,
    side_by_side,
    solve,
    verdicts,
    verified,
)
from small_case import tdplan

from tdplan.api import ac_table, open_run, worst_hour_table
from tdplan.report.listings.verification import findings


def windy_town(rating_mva=100, export_mw=100, grid_mw=100):
    """20 MW of wind that pays, beside 1 MW of load. The period has 0.4 of it, and six hours have all."""
    nodes = [tiny.node("r"), tiny.node("a", 1)]
    feeders = [tiny.feeder("r", "a", r_ohm=0.01, x_ohm=0.01, rating_mva=rating_mva)]
    parts = tiny.town(nodes, feeders, wind=[{"site": "farm", "node": "a", "max_mw": 20, "cost_usd_per_mw": 1}])
    system = parts["systems"][0] | {"export_mw": export_mw, "bus": "A"}
    return parts | {"systems": [system], "buses": [tiny.bus("A", grid_mw)], "generators": [tiny.unit("A", 10)]}


@pytest.mark.parametrize("limits", [("rating_mva", "export_mw"), ("grid_mw",)], ids=["systems", "grid"])
def test_wind_that_cannot_get_out_fails_and_secure_builds_less(tmp_path, limits):
    parts = side_by_side(*(windy_town(**{limit: 10}) for limit in limits))
    operation = {"lost_load_usd_per_mwh": 1000}
    case = case_of(tmp_path, {"wind": series(0.4, 1)}, tiny.period(1, wind=0.4), **parts, operation=operation)
    found, secure = secured(case, tmp_path / "run")
    areas = [""] if "grid_mw" in limits else ["system1", "system2"]
    assert verdicts(found) == [["spilled power", area, True] for area in areas]
    for area in areas:
        assert found["spilled"].sel(area=area)[0].to_numpy() == pytest.approx(series(0, 20 - 1 - 10), abs=1e-4)
    shown = str(list(findings(found)))
    assert all(time in shown for time in TIMES[GALE])
    assert ("system2 (export_mw, needs 19 MW against 10)" in shown) == ("export_mw" in limits)

    assert f"for spilled power, the hours {TIMES[60]}" in secure.summary.secure["rounds"][0]["added"][0]
    assert secure.plan["amount"].tolist() == pytest.approx([1 + 10] * len(limits), abs=1e-3)


@pytest.mark.parametrize(
    ("energy_mwh", "hours", "spilled_mwh"),
    [(None, GALE, 30), (20, GALE, 10), (40, slice(0, 6), 0), (400, slice(40, 115), 0), (20, slice(117, 120), 0)],
    ids=["no battery", "small battery", "empty at first", "three days of charging", "at the year's end"],
)
def test_a_negative_load_fails_only_by_what_no_operation_takes(tmp_path, energy_mwh, hours, spilled_mwh):
    """Bus A gives 10 MW, and in some hours B takes only 5."""
    buses = [tiny.bus("A", -10) | {"profile": "steady"}, tiny.bus("B", 10) | {"profile": "load"}]
    parts = {"buses": buses, "lines": [tiny.line("A", "B")], "generators": [tiny.unit("B", 10)]}
    parts |= {"storage": [tiny.battery("A", 10, energy_mwh)]} if energy_mwh else {}
    case = case_of(tmp_path, {"load": series(2, 0.5, hours), "steady": 1}, tiny.period(2, steady=1), **parts)
    if energy_mwh:
        (tmp_path / "plan.csv").write_text("system,kind,name,stage,amount\n,storage,storage1,1,1\n")
    run = solve(case, tmp_path / "run", plan=tmp_path / "plan.csv" if energy_mwh else None)
    found = verified(run, passed=spilled_mwh == 0)
    assert float(found["spilled"].sum()) == pytest.approx(spilled_mwh, abs=1e-4)
    assert verdicts(found) == [["spilled power", "", True]] * (spilled_mwh > 0)


def collapsing_town(folder, **parts):
    """AC carries at most 2.5 MW through 0.1 p.u., while the linear model allows 3.75 MW at 0.5 p.u."""
    town = tiny.town([tiny.node("r"), tiny.node("a", 2.6)], [tiny.feeder("r", "a", r_ohm=10, x_ohm=0)], **parts)
    town["systems"][0]["v_min_pu"] = 0.5
    return case_of(folder, {"load": series(0.5, 1)}, tiny.period(0.5), **town), "system1"


def test_a_flow_with_no_solution_is_its_own_failure(tmp_path):
    case, system = collapsing_town(tmp_path, generators=[tiny.local_unit("a", 50, 1, 1000)])
    found, secure = secured(case, tmp_path / "run")
    run, shown = secure.folder, str(list(findings(found)))
    assert "no AC solution" in shown and "low voltage" not in shown
    assert found["no_ac_solution"].sel(area=system)[0].to_numpy().tolist() == series(0, 1).tolist()

    # As it was stored before it had a variable of its own.
    earlier = found.drop_vars(["no_ac_solution", "avoidable_spill", "checked"])
    for name in ("lowest_voltage", "highest_voltage", "loading", "losses", "linear_error"):
        earlier[name] = earlier[name].where(found["no_ac_solution"] != 1, 0)
    earlier["spilled"] = earlier["spilled"].copy(data=np.ones(found["spilled"].shape) * [1, 0])
    earlier.to_netcdf(run / "verify.nc")
    stored = [["spilled power", "", False], ["no AC solution", system, True]]
    for each, expected in (
        (found, stored[1:]),
        (open_run(run).verification, stored),
        (xr.load_dataset(run / "verify.nc"), stored),
    ):
        assert verdicts(each) == expected
        assert worst_hour_table(each, 9).query("system != ''")["time"].tolist() == TIMES[GALE].tolist()
        assert ac_table(each)["lowest_voltage_pu"][0] == pytest.approx((1 + np.sqrt(1 - 0.4 * 1.3)) / 2)
    assert tdplan("report", run, "--html", tmp_path / "page.html").code == 0
    assert "Systems with no AC solution" in (tmp_path / "page.html").read_text(encoding="utf-8")

    assert secure.summary.secure["rounds"][0]["failed"] == ["no AC solution"]
    assert secure.plan["kind"].tolist() == ["generator"]
