"""`tdplan solve`, as a user runs it."""

import re
import tempfile
from pathlib import Path

import linopy
import pandas as pd
import pytest
import xarray as xr
from small_case import COSTS_USD, OPTIMUM_USD, solve, summary_of, tdplan, write_small_case

from tdplan.api import read_case
from tdplan.results.plan import read_plan

HEADER = "system,kind,name,stage,amount\n"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return write_small_case(tmp_path_factory.mktemp("case"), site="=hill")


@pytest.fixture(scope="module")
def solved(case, tmp_path_factory):
    return solve(case, tmp_path_factory.mktemp("run"))


def test_the_summary_has_the_promised_keys_and_its_parts_add_up(solved):
    summary = summary_of(solved)
    fixed = {"format_version": 1, "status": "optimal", "method": "benders", "mode": "coordinated"}
    fixed |= {"demand_response": True, "prices_settled": None, "bound_scope": "case"}
    assert {key: summary[key] for key in fixed} == fixed
    assert summary["finished_by"] in ("cuts", "branch_and_cut") and summary["seconds"] > 0
    assert summary["costs_usd"] == pytest.approx(COSTS_USD)
    cost_usd, bound_usd = summary["total_cost_usd"], summary["lower_bound_usd"]
    assert sum(summary["costs_usd"].values()) == pytest.approx(cost_usd, rel=1e-12)
    assert summary["gap"] == pytest.approx((cost_usd - bound_usd) / cost_usd, abs=1e-12)
    assert summary["gap"] <= 1e-6


def test_the_plan_lists_what_is_added_and_no_formula(solved):
    rows = {",line,A-B,1,1", ",wind,'=hill,1,10", "east,feeder,f2,1,1", "east,node,n3,1,1"}
    header, *lines = (solved / "plan.csv").read_text(encoding="utf-8").splitlines()
    assert (header, set(lines)) == (HEADER.strip(), rows)


def test_the_benders_file_has_the_promised_variables(solved):
    benders = xr.load_dataset(solved / "benders.nc", decode_timedelta=False)
    promised = {
        "iteration": ["lower_bound_usd", "upper_bound_usd", "seconds", "round"],
        "cut": ["cut_iteration", "cut_kind", "cut_subproblem", "cut_constant"],
        "term": ["term_cut", "term_variable", "term_coefficient"],
        "variable": ["variable_label"],
    }
    for dim, names in promised.items():
        assert benders.sizes[dim] > 0 and {benders[name].dims for name in names} == {(dim,)}
    assert benders.attrs["format_version"] == 1
    assert benders["upper_bound_usd"].min() == pytest.approx(OPTIMUM_USD)
    families = {label.partition("[")[0] for label in benders["variable_label"].to_numpy()}
    assert families <= set(linopy.read_netcdf(solved / "model.nc").variables)


def test_the_result_is_labelled_and_has_units(solved):
    result = xr.load_dataset(solved / "result.nc", decode_timedelta=False)
    assert result.attrs["format_version"] == 1
    units = {name: values.attrs.get("units") for name, values in result.data_vars.items() if name != "problem_json"}
    assert all(units.values())
    assert (units["output"], units["voltage"], units["price"]) == ("MW", "p.u.", "USD/MWh")
    assert result["output"].sel(stage=1, period="1", generator="coal") == pytest.approx(97)
    assert result["price"].to_numpy() == pytest.approx(10)


def test_a_runs_own_plan_costs_the_same(case, solved, tmp_path):
    summary = summary_of(solve(case, tmp_path, "--plan", solved / "plan.csv"))
    assert summary["total_cost_usd"] == pytest.approx(OPTIMUM_USD)
    assert summary["bound_scope"] == "plan"


def test_a_plan_that_cannot_serve_the_load_exits_3(case, tmp_path):
    (tmp_path / "plan.csv").write_text(HEADER)
    folder = solve(case, tmp_path / "run", "--plan", tmp_path / "plan.csv", code=3)
    assert (summary_of(folder)["status"], summary_of(folder)["total_cost_usd"]) == ("infeasible", None)
    assert not (folder / "plan.csv").exists()
    assert "fixed plan cannot be operated" in tdplan("report", folder).out


def test_a_bad_plan_gets_all_its_faults(case, tmp_path):
    rows = [",line,A-C,9,1", ",line,A-B,1,0.5", ",line,A-B,1,3", "eats,node,n3,1,1", ",wnid,x,1,lots", ",line,A-B,0,-1"]
    (tmp_path / "plan.csv").write_text(HEADER + "\n".join(rows))
    answer = tdplan("solve", case, "-o", tmp_path / "run", "--plan", tmp_path / "plan.csv")
    assert answer.code == 2 and not (tmp_path / "run").exists()
    assert sorted(re.findall(r"row (\d), column (\w+)", answer.err)) == [
        *[("2", "name"), ("2", "stage"), ("3", "amount"), ("4", "amount"), ("5", "system")],
        *[("6", "amount"), ("6", "kind"), ("7", "amount"), ("7", "stage")],
    ]
    assert "did you mean 'A-B'" in answer.err and "the case allows 2" in answer.err


def test_an_empty_file_is_not_taken_for_a_plan_that_builds_nothing(case, tmp_path):
    (tmp_path / "plan.csv").touch()
    answer = tdplan("solve", case, "-o", tmp_path / "run", "--plan", tmp_path / "plan.csv")
    assert answer.code == 2 and "is empty" in answer.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_reads_as_a_spreadsheet_saves_it(case, tmp_path, encoding):
    text = "System;Kind;Name;Stage;Amount\r\n;Wind;'=hill;2;7,5\r\n;;;;\r\n"
    (tmp_path / "plan.csv").write_bytes(text.encode(encoding))
    assert read_plan(tmp_path / "plan.csv", read_case(case))[0].to_numpy().tolist() == [["", "wind", "=hill", 2, 7.5]]


def test_a_case_without_periods_is_clustered(tmp_path):
    case = write_small_case(tmp_path / "case", responsive=False)
    for name in ("periods.csv", "prices.csv"):
        (case / name).unlink()
    times = pd.date_range("2019-01-01", periods=8760, freq="h", name="time")
    pd.DataFrame({"load": [1.0] * 4380 + [0.5] * 4380, "wind": 0.5}, times).to_csv(case / "profiles.csv")
    summary = summary_of(solve(case, tmp_path / "run", "--method", "monolithic"))
    assert summary["total_cost_usd"] == pytest.approx(OPTIMUM_USD)
    assert any("clustered" in warning for warning in summary["warnings"])
    assert not (case / "periods.csv").exists()


def test_a_result_is_replaced_only_with_force(case, tmp_path):
    solve(case, tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    refused = tdplan("solve", case, "-o", tmp_path, "--method", "monolithic")
    assert refused.code == 2 and "--force" in refused.err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert summary_of(solve(case, tmp_path, "--method", "monolithic", "--force"))["method"] == "monolithic"


def test_a_fault_in_tdplan_exits_70_with_a_log(case, tmp_path, monkeypatch):
    def fail(*_):
        raise ZeroDivisionError("planted")

    monkeypatch.setattr("tdplan.results.problem.build_model", fail)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    answer = tdplan("solve", case, "-o", tmp_path / "run", "--workers", 1)
    assert answer.code == 70 and "Traceback" not in answer.err
    log = Path(re.search(r"log (.+\.log)", answer.err)[1]).read_text(encoding="utf-8")
    assert "Traceback" in log and "ZeroDivisionError: planted" in log
    assert not (tmp_path / "run" / "summary.json").exists()
