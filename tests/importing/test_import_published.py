"""MATPOWER's own cases, and PowerModels' with candidates. scripts/check_matpower tries them all."""

from pathlib import Path

import matpower_oracle as oracle
import numpy as np
import pytest
from small_case import solve, summary_of, tdplan

from tdplan.api import import_feeder, import_grid
from tdplan.importing.matpower.m_file import read_m_file

OUTSIDE = Path(__file__).resolve().parents[3] / "shared" / "outside" / "matpower"


@pytest.mark.parametrize("name", ["case4gs", "case30Q", "case145", "case300", "case89pegase", "case_RTS_GMLC"])
def test_grids_keep_their_matrices_and_load(name, tmp_path):
    path = oracle.DATA / f"{name}.m"
    ours = read_m_file(path.read_text(encoding="latin-1"), name).matrices
    for table, expected in oracle.matrices(path).items():
        np.testing.assert_array_equal(ours[table], expected)
    assert oracle.imported_load_mw(import_grid(path, tmp_path).case) == pytest.approx(oracle.load_mw(path))


def test_feeders_keep_their_load_and_solve_under_a_grid(tmp_path):
    loads_mw = {"case33bw": 3.715, "case69": 3.8021, "case85": 2.51428}
    for name in ("case141", "case16ci", "case18", "case28da", "case4_dist", "case533mt_lo"):
        loads_mw[name] = oracle.load_mw(oracle.DATA / f"{name}.m")
    import_grid(oracle.DATA / "case14.m", tmp_path / "case")
    for name, load_mw in loads_mw.items():
        case = import_feeder(oracle.DATA / f"{name}.m", tmp_path / "case", 4).case
        assert case.networks[name].nodes["peak_mw"].sum() == pytest.approx(load_mw)
    assert not case.warnings
    assert case.systems.loc["case33bw", ["import_mw", "export_mw"]].tolist() == [10, 10]
    assert tuple(case.networks["case33bw"].feeders.loc["F1-2", ["r_ohm", "x_ohm"]]) == pytest.approx((0.0922, 0.047))
    assert case.networks["case33bw"].feeders["switchable"].sum() == 5
    run = solve(tmp_path / "case", tmp_path / "run", "--set", "operation.lost_load_usd_per_mwh=none")
    assert summary_of(run)["status"] == "optimal"


@pytest.mark.parametrize("name", ["case5", "case9", "case24_ieee_rts", "case30pwl", "case57", "case118", "case300"])
def test_costs_agree_with_pypower(name, tmp_path):
    costs = oracle.compare_costs(oracle.DATA / f"{name}.m", tmp_path)
    assert costs.agree, costs


@pytest.mark.parametrize(("name", "load_mw"), [("case3", 315), ("case5", 1000)])
def test_powermodels_cases_bring_their_candidates(name, load_mw, tmp_path):
    if not (path := OUTSIDE / f"powermodels_{name}_tnep.m").exists():
        pytest.skip("PowerModels' cases are not here")
    case = import_grid(path, tmp_path / "case").case
    candidates = case.lines[case.lines["max_new"] > 0]
    assert (candidates["max_new"].sum(), set(candidates["cost_usd"]), candidates["existing"].sum()) == (3, {1}, 0)
    assert case.buses["peak_mw"].sum() == pytest.approx(load_mw)
    assert tdplan("check", tmp_path / "case").code == 0
    assert summary_of(solve(tmp_path / "case", tmp_path / "run"))["costs_usd"]["transmission_investment"] > 0
