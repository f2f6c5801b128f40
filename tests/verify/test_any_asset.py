"""Links, extreme prices and families that `verify` has never met, against hand calculations."""

import pytest
import tiny
from hourly_cases import (
    case_of,
    series,
    solve,
    verdicts,
    verified,
)

from tdplan.model import registry
from tdplan.model.declarations import Component


def linked_case(folder, usd_per_mwh=10, **parts):
    """B has 30 MW of its own. Its load is 20 MW, and 50 MW in six hours."""
    link = {"link": "cable", "from_bus": "A", "to_bus": "B", "rating_mw": 25, "existing": 0, "max_new": 1}
    parts |= {"buses": [tiny.bus("A"), tiny.bus("B", 50)], "links": [link | {"cost_usd": usd_per_mwh}]}
    parts |= {"generators": [tiny.unit("A", usd_per_mwh), tiny.unit("B", 2 * usd_per_mwh, 30)]}
    return case_of(folder, {"load": series(0.4, 1)}, tiny.period(0.4), **parts)


def without_anything(folder):
    (folder / "plan.csv").write_text("system,kind,name,stage,amount\n")
    return folder / "plan.csv"


@pytest.mark.parametrize(("usd_per_mwh", "lost_usd_per_mwh"), [(10, 1e10), (1e-7, 1e10), (1e-7, None)])
def test_a_built_link_serves_the_peak_and_the_cost_is_right_at_any_prices(tmp_path, usd_per_mwh, lost_usd_per_mwh):
    operation = {"lost_load_usd_per_mwh": lost_usd_per_mwh} if lost_usd_per_mwh else {}
    case = linked_case(tmp_path, usd_per_mwh, operation=operation)
    found = verified(solve(case, tmp_path / "built"), passed=True)
    assert float(found["operation_cost"][0]) == pytest.approx(8760 * usd_per_mwh * series(20, 25 + 2 * 25).mean())
    if usd_per_mwh == 10:
        found = verified(solve(case, tmp_path / "unbuilt", plan=without_anything(tmp_path)), passed=True)
        assert float(found["operation_cost"][0]) == pytest.approx(8760 * series(400, 600 + 20e10).mean(), rel=1e-11)


def test_without_the_link_the_peak_is_unserved(tmp_path):
    found = verified(solve(linked_case(tmp_path), tmp_path / "run", plan=without_anything(tmp_path)), passed=False)
    assert verdicts(found) == [["unserved load", "", True]]
    assert found["unserved_load"].to_numpy().ravel() == pytest.approx(series(0, 20))


@pytest.mark.parametrize("peak_h", [3, 12])
def test_a_family_that_reaches_three_hours_back_in_some_hours(tmp_path, monkeypatch, peak_h):
    """In the hours of high load, a unit gives at most 5 MW more than three hours before. The load jumps by 30 MW."""

    def slow_rise(b):
        earlier = b.before(b.before(b.before(b["output"])))
        b.require("slow_rise", b["output"] - earlier <= 5, b.inputs.by_period("load") > 0.5)

    monkeypatch.setattr(registry, "POLICIES", [*registry.POLICIES, Component("slow rise", slow_rise)])
    hours = slice(72, 72 + peak_h)
    parts = {"buses": [tiny.bus("A", 50)], "generators": [tiny.unit("A", 10)]}
    case = case_of(tmp_path, {"load": series(0.4, 1, hours)}, tiny.period(0.4), **parts)
    found = verified(solve(case, tmp_path / "run"), passed=False)
    if peak_h == 3:
        assert found["unserved_load"].to_numpy().ravel() == pytest.approx(series(0, 25, hours))
    else:
        # A MW spilled before the peak saves four lost at first, and only two from 15 MW on. That spill is needed.
        assert ["spilled power", "", True] in verdicts(found)
        assert found["spilled"].to_numpy().ravel()[69:72].min() >= 15 - 1e-4
