"""Verifying a case with [security]. A cheap unit at A serves B over two circuits of 60 MW, so one outage leaves 60."""

import pytest
import tiny
from hourly_cases import (
    GALE,
    TIMES,
    by_command,
    case_of,
    secured,
    series,
    solve,
    verdicts,
    verified,
)

from tdplan.api import outage_table, worst_hour_table
from tdplan.report.listings.verification import verdict

PEAK_SHARE = 6 / len(TIMES)


def corridor(folder, security="", units=(), line=None, **parts):
    """B draws 50 MW, as in the period, and 100 MW in six hours."""
    lines = [tiny.line("A", "B", existing=2, rating_mw=60) | (line or {})]
    grid = {"buses": [tiny.bus("A"), tiny.bus("B", 100)], "lines": lines, "generators": [tiny.unit("A", 10), *units]}
    case = case_of(folder, {"load": series(0.5, 1)}, tiny.period(0.5), **grid, **parts)
    if security is not None:
        with (case / "case.toml").open("a") as file:
            file.write(f"\n[security]\n{security}\n")
    return case


def year_usd(peak_usd_per_h):
    return 8760 * ((1 - PEAK_SHARE) * 500 + PEAK_SHARE * peak_usd_per_h)


def test_a_plan_that_an_outage_breaks_fails_and_secure_adds_a_circuit(tmp_path):
    case = corridor(tmp_path, line={"max_new": 2, "cost_usd": 1000})
    found, secure = secured(case, tmp_path / "run")
    assert verdicts(found) == [["unserved load", "", True], ["insecure operation", "", True]]
    assert found["insecure"][0, :, 0].to_numpy() == pytest.approx(series(0, 100 - 60), abs=1e-4)
    assert f"does not survive the loss of line1 at {TIMES[GALE][0]} in stage 1" in verdict(found).text

    assert "insecure operation" in secure.summary.secure["rounds"][0]["failed"]
    assert secure.plan["amount"].tolist() == [1]


@pytest.mark.parametrize(
    ("security", "dear_mw"),
    [("", 40), ("emergency_rating = 1.5", 10), ("redispatch = 0.25", 40 - 15), ("redispatch = 1", 0)],
)
def test_dear_units_run_just_as_far_as_the_outage_asks(tmp_path, security, dear_mw):
    """The two units at B differ only in size, so they are pooled."""
    case = corridor(tmp_path, security, [tiny.unit("B", 50, 20), tiny.unit("B", 50, 40)])
    found = verified(solve(case, tmp_path / "run"), passed=True)
    assert found["operation_cost"].item() == pytest.approx(year_usd(10 * (100 - dear_mw) + 50 * dear_mw))
    assert outage_table(found).empty


def test_priced_load_is_shed_for_security_and_fails_nothing(tmp_path):
    found = verified(solve(corridor(tmp_path, operation={"lost_load_usd_per_mwh": 900}), tmp_path / "run"), passed=True)
    assert verdicts(found) == [["unserved load", "", False]]
    assert found["operation_cost"].item() == pytest.approx(year_usd(10 * 60 + 900 * 40))


def test_a_battery_charges_ahead_of_the_hours_that_need_it(tmp_path):
    """The peak lacks 6 × 40 MWh, and the battery holds 200."""
    case = corridor(tmp_path, storage=[tiny.battery("B", 40, 200, existing=1)])
    found = verified(solve(case, tmp_path / "run"), passed=False)
    assert found["insecure"].sum().item() == pytest.approx(240 - 200, abs=1e-3)


def test_the_outage_in_the_way_is_the_one_named(tmp_path):
    """In a triangle, losing A-B sends all of B's load over the weak C-B. No other loss overloads anything."""
    lines = [tiny.line("A", "C", rating_mw=200), tiny.line("A", "B", rating_mw=200), tiny.line("C", "B", rating_mw=70)]
    grid = {"buses": [tiny.bus("A"), tiny.bus("B", 100), tiny.bus("C")], "generators": [tiny.unit("A", 10)]}
    case = case_of(tmp_path, {"load": series(0.5, 1)}, tiny.period(0.5), lines=lines, **grid)
    with (case / "case.toml").open("a") as file:
        file.write("\n[security]\n")
    found = verified(solve(case, tmp_path / "run"), passed=False)
    worst = worst_hour_table(found).query("check == 'insecure operation'")
    assert set(worst["place"]) == {"loss of line2"}
    assert worst["value"].tolist() == pytest.approx([100 - 70] * 5, abs=1e-4)


def test_a_shortage_of_units_is_not_blamed_on_an_outage(tmp_path):
    case = corridor(tmp_path)
    (case / "generators.csv").write_text("generator,bus,p_max_mw,cost_usd_per_mwh\ng,A,55,10\n")
    assert verdicts(verified(solve(case, tmp_path / "run"), passed=False)) == [["unserved load", "", True]]


@pytest.mark.parametrize(("security", "line"), [(None, {}), ("", {"outage": 0})])
def test_an_outage_that_is_not_planned_for_is_only_screened(tmp_path, security, line):
    found, shown = by_command(solve(corridor(tmp_path, security, line=line), tmp_path / "run").folder, code=0)
    assert outage_table(found)["loading"].tolist() == pytest.approx([100 / 60])
    assert ("add a [security] section" in shown) == (security is None)
