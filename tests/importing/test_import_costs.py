"""Imported costs and flows, against MATPOWER's published optima and PYPOWER."""

import warnings

import matpower_oracle as oracle
import numpy as np
import pytest
from pypower.api import ppoption, rundcopf
from scipy.io import savemat

from tdplan.api import import_grid, open_run, solve_case
from tdplan.importing.cost_curves import running_cost
from tdplan.importing.source import Cost, Notes, Place, Unit


def test_case9_costs_its_constants_and_three_chords(tmp_path):
    import_grid(oracle.DATA / "case9.m", tmp_path / "case")
    run = solve_case(tmp_path / "case", tmp_path / "run", gap=1e-6, workers=1)
    assert run.summary.total_cost_usd == pytest.approx(46_948_247, abs=1)


@pytest.mark.parametrize(("name", "usd_per_h"), [("case30pwl", 5732.80), ("case_RTS_GMLC", 225_806.07)])
def test_piecewise_costs_give_matpowers_optimum(tmp_path, name, usd_per_h):
    assert oracle.cost_with_all_units_on(oracle.DATA / f"{name}.m", tmp_path) == pytest.approx(usd_per_h, abs=0.01)


@pytest.mark.parametrize("shift_degrees", [-2, 1])
def test_a_phase_shifter_moves_flows_as_in_pypower(tmp_path, shift_degrees):
    case = oracle.matrices(oracle.DATA / "case5.m") | {"baseMVA": 100.0, "version": "2"}
    case["branch"][1, 9] = shift_degrees
    case["branch"][case["branch"][:, 5] == 0, 5] = 1000
    savemat(path := tmp_path / "shifted.mat", {"mpc": case})
    with warnings.catch_warnings(action="ignore"):
        solved = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert oracle.cost_with_all_units_on(path, tmp_path) == pytest.approx(solved["f"], rel=1e-6)
    flows_mw = open_run(tmp_path / "compared-run").result["line_flow"]
    np.testing.assert_allclose(flows_mw.squeeze(), solved["branch"][:, 13], atol=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_a_hull_is_convex_keeps_both_ends_and_is_never_above_the_curve(seed):
    random = np.random.default_rng(seed)
    mw, usd = np.r_[0, np.sort(random.uniform(0, 100, 6)), 100], np.cumsum(random.uniform(0, 500, 8))
    ends_mw = np.sort(random.uniform(0, 100, 2))
    unit = Unit("G", Place("file"), "1", *ends_mw, cost=Cost(points=tuple(zip(mw, usd, strict=True))))
    hull_mw, hull_usd = np.transpose(running_cost(unit, Notes()).points)
    assert hull_mw[[0, -1]].tolist() == ends_mw.tolist()
    assert (np.diff(np.diff(hull_usd) / np.diff(hull_mw)) > 0).all()
    np.testing.assert_allclose(hull_usd, np.interp(hull_mw, mw, usd))
    within_mw = np.linspace(*ends_mw, 200)
    assert (np.interp(within_mw, hull_mw, hull_usd) <= np.interp(within_mw, mw, usd) + 1e-9).all()
