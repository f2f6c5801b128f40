"""`solve --voltage-margin`."""

import pytest
import tiny
from small_case import solve, summary_of, tdplan

from tdplan.api import open_run
from tdplan.case import read_case
from tdplan.results.tightening import with_voltage_margin


@pytest.fixture
def case(tmp_path):
    """1 MW over 9 ohm at 10 kV leaves a squared voltage of 1 − 2 × 0.09, or 0.9055 p.u. AC gives 0.9."""
    nodes, feeders = [tiny.node("r"), tiny.node("n2", 1)], [tiny.feeder("r", "n2", r_ohm=9, x_ohm=0.001)]
    interface = {"base_kv": 10, "v_root_pu": 1, "v_min_pu": 0.904, "v_max_pu": 1.1}
    parts = tiny.town(nodes, feeders, [tiny.local_unit("n2", 500, 1, 1000)], interface=interface)
    return tiny.write_case(tmp_path / "case", **parts)


def test_a_margin_makes_the_plan_hold_under_ac(case, tmp_path):
    plain, run = solve(case, tmp_path / "plain"), solve(case, tmp_path / "run", "--voltage-margin", 0.006)
    assert open_run(plain).plan.empty and tdplan("verify", plain, "--workers", 1).code == 1
    assert tdplan("verify", run, "--workers", 1).code == 0
    assert float(open_run(run).result["voltage"].min()) == pytest.approx(0.91)
    assert summary_of(run)["bound_scope"] == "secure"
    assert "--voltage-margin was 0.006" in tdplan("solve", case, "-o", run, "--resume").err
    assert tdplan("solve", run, "--resume").code == 0 and open_run(run).problem.voltage_margin_pu == 0.006


def test_a_margin_stops_at_the_roots_voltage(case):
    assert list(with_voltage_margin(read_case(case), 0.1).systems["v_min_pu"]) == [1]


@pytest.mark.parametrize("options", [[-0.01], ["nan"], [5], [0.01, "--secure"]])
def test_a_margin_that_cannot_be_used_is_refused(case, tmp_path, options):
    answer = tdplan("solve", case, "-o", tmp_path / "run", "--voltage-margin", *options)
    assert answer.code == 2 and "--voltage-margin" in answer.err
