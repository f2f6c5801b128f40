"""The LP without angles and flows has the optimum of the plain LP, and duals that prove it.

`TDPLAN_SEEDS=0:200 pytest tests/solve/test_lazy_grid.py` tries other seeds.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
import tiny

from tdplan import tuning
from tdplan.backend.highs import Highs
from tdplan.backend.parametric import ParametricLp

SEEDS = range(*map(int, os.environ.get("TDPLAN_SEEDS", "0:8").split(":")))


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(tuning, "LEAST_GRID_STATES", 0)
    monkeypatch.setattr(tuning, "LEAST_BUSES_TO_PRICE", 0)


def islands(folder, dice):
    """Two rings with chords, tight ratings, phase shifts, ramps and a battery, joined by a link.

    Candidates can double a line, join the rings, and reach the lone bus H.
    """

    def line(ends, **more):
        return tiny.line(*ends, x_pu=dice.uniform(0.05, 0.3), rating_mw=dice.uniform(8, 30), **more)

    rings = ["ABCD", "EFG"]
    ends = [(ring[k - 1], ring[k]) for ring in rings for k in range(len(ring))] + [("A", "C"), ("A", "C")]
    lines = [line(pair, shift_deg=dice.uniform(-0.3, 0.3)) for pair in ends]
    lines += [line(pair, existing=int(pair == "BD"), max_new=2, cost_usd=1e6) for pair in ("BD", "DF", "GH")]
    parts = {
        "buses": [tiny.bus(name, dice.uniform(0, 40)) for name in "ABCDEFGH"],
        "generators": [tiny.unit(name, dice.uniform(5, 80), 70, ramp_mw_per_h=dice.uniform(3, 20)) for name in "ACDF"],
        "links": [tiny.link("B", "E", 10, existing=1)],
        "storage": [tiny.battery("G", 5, 20, existing=1)],
        "periods": [tiny.period(load) for load in dice.uniform(0.2, 1, 5)],
        "lifetime_years": {"line": 40},
    }
    return tiny.tiny_model(folder, lines=lines, operation={"lost_load_usd_per_mwh": 500}, **parts).program


def plain_usd(program, point):
    given = program.is_investment
    found = Highs(program.bounded(given, point, point).relaxed()).solve_lp()
    return found.cost_usd - program.cost[given] @ point


def assert_optimal(found, program):
    """Feasible, and a price stands only on a row or a column that is at the matching end."""
    noise, reduced = 1e-6 * program.cost[~program.is_investment].max(), program.cost - found.row_duals @ program.matrix
    for duals, values, lower, upper in (
        (found.row_duals, program.matrix @ found.values, program.row_lower, program.row_upper),
        (reduced * ~program.is_investment, found.values, program.lower, program.upper),
    ):
        assert (values >= lower - 1e-5).all() and (values <= upper + 1e-5).all()
        assert values[duals > noise] == pytest.approx(lower[duals > noise], abs=1e-5)
        assert values[duals < -noise] == pytest.approx(upper[duals < -noise], abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_the_plain_lp(tmp_path, seed):
    dice = np.random.default_rng(seed)
    program = islands(tmp_path, dice)
    given = program.is_investment
    program = program.take(program.rows_touching(~given))
    least, most = program.lower[given], program.upper[given]
    between = [least + dice.random(len(most)) * (most - least) for _ in range(3)]
    points, lazy = [least, most, between[0].round(), *between[1:]], ParametricLp(program, given)
    assert (most > least).sum() >= 3
    for like in (program, replace(program, cost=np.where(program.columns.of("output"), 1e4, program.cost))):
        expected_usd = np.array([plain_usd(like, point) for point in points])
        for point, usd in zip(points, expected_usd, strict=True):
            found = lazy.solve(point, like)
            assert found.cost_usd == pytest.approx(usd, rel=1e-7)
            assert_optimal(found, like)
            assert (found.cost_usd + (points - point) @ found.slope <= expected_usd * (1 + 1e-7)).all()
            lazy = ParametricLp(program, given, lazy.warm_start()) if dice.random() < 0.3 else lazy


def test_a_rating_that_cannot_be_kept_is_infeasible(tmp_path):
    parts = {"buses": [tiny.bus("A"), tiny.bus("B", 50)], "generators": [tiny.unit("A", 10)]}
    lines = [tiny.line("A", "B", rating_mw=40, max_new=1, cost_usd=1e6)]
    program = tiny.tiny_model(tmp_path, lines=lines, lifetime_years={"line": 40}, **parts).program
    given = program.is_investment
    lazy = ParametricLp(program, given)
    assert lazy.solve(program.lower[given]) is None
    assert lazy.solve(program.upper[given]).cost_usd == pytest.approx(plain_usd(program, program.upper[given]))


def test_only_a_large_grid_loses_its_angles(tmp_path, monkeypatch):
    program = islands(tmp_path, np.random.default_rng(0))
    given, is_angle = program.is_investment, program.columns.of("angle")

    def held_angles():
        return is_angle[ParametricLp(program, given).held(program.upper[given], program)[1]].sum()

    few = held_angles()
    monkeypatch.setattr(tuning, "LEAST_GRID_STATES", 10**6)
    assert few < held_angles() / 2
