"""The outages that bind, and the price of security. A sends power at 10 $/MWh to B, where it costs 50."""

from dataclasses import replace

import pandas as pd
import pytest
import tiny
from small_case import solve, tdplan

from tdplan.api import open_run, report_tables
from tdplan.report.comparison import security_price_table

# The pair can carry 60 MW after an outage. That holds back the 1,000 hours at 100 MW, and not those at 50.
CASE = {
    "buses": [tiny.bus("A"), tiny.bus("B", 100), tiny.bus("C", 1)],
    "generators": [tiny.unit("A", 10), tiny.unit("B", 50)],
    "lines": [
        tiny.line("A", "B", line="=pair<b>", existing=2, rating_mw=60),
        tiny.line("A", "C", line="ample", existing=2, rating_mw=60),
    ],
    "periods": [tiny.period(0.5, weight_h=7760), tiny.period(1, weight_h=1000)],
    "security": {},
}
PRICE_USD = 1000 * 40 * (50 - 10)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("security")
    case = tiny.write_case(folder / "case", **CASE)
    solve(case, folder / "secure")
    solve(case, folder / "plain", "--set", "security=none")
    solve(case, folder / "moving", "--set", "security.redispatch=0.1")
    return folder


def test_every_form_of_the_report_lists_the_outage_that_binds(runs, tmp_path):
    shown = tdplan("report", runs / "secure").out.partition("Outages that bind")[2]
    assert ["1", "=pair<b>", "1,000", "period2", "=pair<b>", "100%"] in [
        line.replace("│", " ").split() for line in shown.splitlines()
    ]
    assert "ample" not in shown
    assert tdplan("report", runs / "secure", "--html", tmp_path / "a.html", "--csv", tmp_path / "tables").code == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Outages that bind" in page and "=pair&lt;b&gt;" in page and "=pair<b>" not in page
    table = pd.read_csv(tmp_path / "tables" / "outages.csv")
    assert table[["line", "binding_h", "redispatch_h"]].to_numpy().tolist() == [["'=pair<b>", 1000, 0], ["ample", 0, 0]]
    assert table["loading"].tolist() == pytest.approx([1, 1 / 60])
    assert "Outages" not in tdplan("report", runs / "plain").out


def test_with_redispatch_the_loading_is_that_before_units_move(runs):
    row = report_tables(open_run(runs / "moving"))["outages"].iloc[0]
    assert row[["binding_h", "redispatch_h", "loading"]].tolist() == pytest.approx([1000, 1000, 80 / 60])


@pytest.mark.parametrize("names", [("plain", "secure"), ("secure", "plain")])
def test_the_price_of_security(runs, names):
    (row,) = report_tables([open_run(runs / name) for name in names])["security_prices"].itertuples()
    assert (row.run, row.baseline) == ("secure", "plain")
    assert [row.least_usd, row.price_usd, row.most_usd] == pytest.approx([PRICE_USD] * 3, rel=1e-5)
    shown = tdplan("report", *(runs / name for name in names)).out
    assert "Price of security" in shown and "like for like" not in shown


def test_its_range_comes_from_both_gaps(runs):
    plain, secure = open_run(runs / "plain"), open_run(runs / "secure")
    plain, secure = (
        replace(run, summary=replace(run.summary, lower_bound_usd=run.summary.total_cost_usd - gap_usd))
        for run, gap_usd in ((plain, 300), (secure, 500))
    )
    row = security_price_table([plain, secure]).iloc[0]
    assert [row["least_usd"], row["most_usd"]] == pytest.approx([PRICE_USD - 500, PRICE_USD + 300], abs=0.01)


def test_runs_that_differ_in_more_have_no_price(runs):
    solve(runs / "case", runs / "grown", "--set", "security=none", "--set", "horizon.load_growth=0.1")
    solve(runs / "case", runs / "fixed", "--set", "security=none", "--plan", runs / "plain" / "plan.csv")
    for name in ("grown", "fixed", "moving"):
        assert security_price_table([open_run(runs / name), open_run(runs / "secure")]).empty
