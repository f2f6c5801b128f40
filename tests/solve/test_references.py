"""Known optima and exit codes through the command line, and the check that guards every reported cost."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from tiny import bus, local_unit, node, tiny_model, town, unit, write_case

from tdplan.case import find_case
from tdplan.cli.app import run
from tdplan.errors import SolverError
from tdplan.operate.check import checked_cost_usd

OUTSIDE = Path(__file__).resolve().parents[3] / "shared" / "outside" / "cases"
REAL_GRIDS = ["five-bus-plants", "five-bus-plants-relaxed", "five-bus-town"]
both_methods = pytest.mark.parametrize("method", ["benders", "monolithic"])


def solve(case, folder, method, *options):
    code = run(["solve", str(case), "-o", str(folder), "--method", method, "--workers", "1", *options])
    return code, json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def assert_reaches(optimum_usd, gap, case, folder, method, *options):
    code, summary = solve(case, folder, method, "--gap", str(gap), *options)
    assert (code, summary["status"]) == (0, "optimal")
    cost_usd, bound_usd = summary["total_cost_usd"], summary["lower_bound_usd"]
    assert bound_usd <= optimum_usd * (1 + 1e-7)
    assert cost_usd >= optimum_usd * (1 - 1e-7)
    assert 0 <= cost_usd - bound_usd <= gap * cost_usd
    assert sum(summary["costs_usd"].values()) == pytest.approx(cost_usd)


@both_methods
@pytest.mark.parametrize(
    "case", ["five-bus", "five-bus-tight", "five-bus-two-systems", "five-bus-corners", *REAL_GRIDS]
)
def test_the_bundled_references(tmp_path, case, method):
    reference = tomllib.loads((find_case(case) / "reference.toml").read_text(encoding="utf-8"))
    assert_reaches(reference["upper_usd"], 1e-5, case, tmp_path / "run", method)
    if case in REAL_GRIDS and method == "benders":
        plan = str(tmp_path / "run" / "plan.csv")
        assert_reaches(reference["upper_usd"], 1e-5, case, tmp_path / "fixed", method, "--plan", plan)


@both_methods
@pytest.mark.parametrize(
    ("case", "optimum_usd"),
    [("five-bus", 61_955_822), ("five-bus-tight", 116_817_535), ("five-bus-two-systems", 179_412_872)],
)
def test_the_optima_without_demand_response(tmp_path, case, optimum_usd, method):
    assert_reaches(optimum_usd, 1e-5, case, tmp_path, method, "--no-demand-response")


@both_methods
@pytest.mark.parametrize(
    ("case", "optimum_usd"), [("garver6", 110e3), ("garver6-fixed", 200e3), ("ieee24-static", 152e6)]
)
def test_the_published_optima(tmp_path, case, optimum_usd, method):
    if not (OUTSIDE / case).is_dir():
        pytest.skip("this benchmark is other people's data, and is not distributed with tdplan")
    assert_reaches(optimum_usd, 1e-6, OUTSIDE / case, tmp_path, method)


@pytest.mark.parametrize(("case", "optimum_usd"), [("garver6", 110e3), ("garver6-fixed", 200e3)])
def test_classic_reaches_garver(tmp_path, case, optimum_usd):
    test_the_published_optima(tmp_path, case, optimum_usd, "classic")


def test_classic_reaches_one_percent_on_five_buses_by_cuts(tmp_path):
    assert_reaches(61_925_511, 0.01, "five-bus", tmp_path, "classic")
    assert json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["finished_by"] == "cuts"


def test_the_large_case_is_bounded_past_its_relaxation(tmp_path):
    """2,945.24 M$ is the optimum with commitment relaxed, and 2,948.49 M$ the cost of a known plan."""
    code = run(["solve", "ieee24-4x33", "--no-demand-response", "--gap", "0.0005", "-o", str(tmp_path)])
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert (code, summary["finished_by"]) == (0, "cuts")
    assert 2_946e6 < summary["lower_bound_usd"] <= summary["total_cost_usd"] <= 2_948.49e6 * 1.0005
    assert run(["report", str(tmp_path), "--check", str(find_case("ieee24-4x33") / "reference.toml")]) == 0


@both_methods
@pytest.mark.parametrize(
    ("mode", "optimum_usd"),
    [("coordinated", 6 * 10 + 4 * 20 + 5), ("uncoordinated", 6 * 10 + 4 * 50), ("sequential", 6 * 10 + 4 * 20 + 5 + 1)],
)
def test_every_mode_keeps_the_carbon_cap(tmp_path, mode, optimum_usd, method):
    """Coal may give 6 of 10 MW. Alone, the system sees 50 $/MWh and no cap, so it builds a diesel too."""
    local = [local_unit("r", 20, 4, 5), local_unit("r", 15, 1, 1, co2_t_per_mwh=9)]
    parts = town([node("r", 10)], generators=local, policy={"co2_cap_t": 6})
    case = write_case(tmp_path / "case", **parts | {"generators": [unit("A", 10, co2_t_per_mwh=1), unit("A", 50)]})
    assert_reaches(optimum_usd, 1e-6, case, tmp_path / "run", method, "--mode", mode)


def assert_has_no_plan(summary, folder):
    assert summary["total_cost_usd"] is None
    assert summary["gap"] is None
    assert set(summary["costs_usd"].values()) == {None}
    assert not (folder / "plan.csv").exists()


@both_methods
def test_an_infeasible_case_exits_3(tmp_path, method):
    code, summary = solve("five-bus-infeasible", tmp_path, method)
    assert (code, summary["status"]) == (3, "infeasible")
    assert_has_no_plan(summary, tmp_path)


@both_methods
def test_a_time_limit_before_any_plan_exits_4_with_a_null_cost(tmp_path, method):
    code, summary = solve("five-bus", tmp_path, method, "--time-limit", "0")
    assert (code, summary["status"]) == (4, "time_limit")
    assert_has_no_plan(summary, tmp_path)


@pytest.fixture(scope="module")
def one_unit(tmp_path_factory):
    parts = {"buses": [bus("A", 10)], "generators": [unit("A", 7, 100)], "operation": {"cost_segments": 1}}
    return tiny_model(tmp_path_factory.mktemp("case"), **parts)


def solution(model, **changes):
    values = np.zeros(len(model.program.cost))
    for name, value in ({"on": 1, "output": 10, "segment_output": 10} | changes).items():
        values[model.program.columns.of(name)] = value
    return values


def test_the_check_recomputes_the_cost(one_unit):
    assert checked_cost_usd(one_unit, solution(one_unit)) == pytest.approx(10 * 7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output": 9.999, "segment_output": 9.999}, "row bus_balance"),
        ({"reserve": -0.001}, "bound of reserve"),
        ({"on": 0.999}, "integrality of on"),
        ({"reserve": np.nan}, "incomplete"),
    ],
)
def test_the_check_rejects_a_broken_solution(one_unit, changes, message):
    with pytest.raises(SolverError, match=message):
        checked_cost_usd(one_unit, solution(one_unit, **changes))


@pytest.mark.parametrize(
    ("case", "method"), [("five-bus-outages", "benders"), ("five-bus-outages-redispatch", "monolithic")]
)
def test_the_bundled_references_with_outages(tmp_path, case, method):
    """One method each, for time. test_outages.py holds the methods against each other."""
    reference = tomllib.loads((find_case(case) / "reference.toml").read_text(encoding="utf-8"))
    assert_reaches(reference["upper_usd"], 1e-5, case, tmp_path / "run", method)
