"""Links through `plan.csv` and the report, the stored dispatch, and small amounts of money."""

import pytest
import xarray as xr
from small_case import solve, summary_of, tdplan, write_small_case

from tdplan.api import open_run, report_tables
from tdplan.report.page.grid_map import grid_map
from tdplan.results.dollars import dollars
from tdplan.results.result_file import upgraded


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Links alone reach C and its 50 MW: one of 10 MW stands, so two of 20 MW must be built."""
    folder = write_small_case(tmp_path_factory.mktemp("links"))
    (folder / "buses.csv").write_text("bus,peak_mw\nA,0\nB,100\nC,50\n")
    (folder / "links.csv").write_text(
        "link,from_bus,to_bus,rating_mw,existing,max_new,cost_usd\n"
        "old,C,B,10,1,0,\nnew,A,C,20,0,3,1000\ndear,A,B,20,0,1,1e9\n"
    )
    return folder


@pytest.fixture(scope="module")
def run(case, tmp_path_factory):
    return solve(case, tmp_path_factory.mktemp("linked"))


def test_a_plan_with_links_is_priced_the_same_again(case, run, tmp_path):
    assert ",link,new,1,2" in (run / "plan.csv").read_text().splitlines()
    again = solve(case, tmp_path / "again", "--plan", run / "plan.csv")
    assert (again / "plan.csv").read_text() == (run / "plan.csv").read_text()
    assert summary_of(again)["total_cost_usd"] == pytest.approx(summary_of(run)["total_cost_usd"])


@pytest.mark.parametrize(("amount", "cause"), [(4, "the case allows 3"), (1.5, "must be a whole number")])
def test_a_wrong_count_of_links_is_refused(case, tmp_path, amount, cause):
    (tmp_path / "plan.csv").write_text(f"system,kind,name,stage,amount\n,link,new,1,{amount}\n")
    answer = tdplan("solve", case, "-o", tmp_path / "run", "--plan", tmp_path / "plan.csv")
    assert answer.code == 2 and cause in answer.err


def test_the_report_shows_links(run):
    assert "new ×2" in tdplan("report", run).out
    peak = report_tables(run)["link_flows"].query("stage == 2 and period == '1'")
    assert dict(zip(peak["name"], peak["flow_mw"], strict=True)) == pytest.approx({"old": -10, "new": 40})
    assert list(peak["loading"]) == pytest.approx([1, 1])
    traces = next(grid_map(open_run(run))).views[0,]["data"]
    assert {"DC link", "DC link built in this stage", "Candidate link"} <= {trace.get("name") for trace in traces}
    tips = [tip for trace in traces for tip in trace.get("hovertext", ())]
    assert any(tip.startswith("DC link new, from A to C<br>Links: 0 existing, 2 new") for tip in tips)


def test_a_result_without_its_dispatch_gets_it_on_reading(run):
    result = open_run(run).result
    assert result["dispatch"].sel(stage=1, period="1", source="thermal") == pytest.approx(100 + 50 + 2 - 5)
    bare = result.drop_dims(["source", "system_source"]).drop_vars("circuit_name")
    xr.testing.assert_allclose(upgraded(bare, run / "result.nc"), result)


@pytest.mark.parametrize(
    ("usd", "text"),
    [(0.025, "0.025"), (0.5, "0.50"), (12.3, "12.30"), (-0.001234, "-0.00123"), (-1e-12, "0"), (1234.4, "1,234")],
)
def test_small_amounts_keep_their_digits(usd, text):
    assert dollars(usd) == text


def test_a_link_is_loaded_by_the_rating_of_its_direction_and_its_cost_is_operation(tmp_path):
    case = write_small_case(tmp_path / "case")
    (case / "buses.csv").write_text("bus,peak_mw\nA,0\nB,100\nC,8\n")
    header, runs = "link,from_bus,to_bus,rating_mw,existing,reverse_mw,cost_usd_per_mwh\n", []
    for usd_per_mwh in (0, 3):
        (case / "links.csv").write_text(f"{header}sea,C,A,50,1,10,{usd_per_mwh}\n")
        runs.append(solve(case, tmp_path / f"at {usd_per_mwh}"))
    free, priced = (summary_of(run)["costs_usd"]["transmission_operation"] for run in runs)
    assert priced - free == pytest.approx(2 * 4380 * 3 * (8 + 4))
    tables = report_tables(runs[1])
    assert tables["asset_costs"]["cost_usd"].sum() == pytest.approx(summary_of(runs[1])["total_cost_usd"])
    flows = tables["link_flows"].query("stage == 1")
    assert (list(flows["rating_mw"]), list(flows["loading"])) == ([10, 10], pytest.approx([0.8, 0.4]))
