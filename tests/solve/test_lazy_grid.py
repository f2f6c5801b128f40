"""The LP without angles and flows has the optimum of the whole LP, and duals that prove it."""

from dataclasses import replace

import numpy as np
import pytest
import tiny

from tdplan.backend.lazy import LazyGridLp, quickest_lp
from tdplan.backend.parametric import ParametricLp


def two_islands(folder, seed):
    """Two rings with chords, tight ratings, phase shifts and a battery, joined by a link."""
    dice = np.random.default_rng(seed)
    rings = ["ABCD", "EFG"]
    ends = [(ring[k - 1], ring[k]) for ring in rings for k in range(len(ring))] + [("A", "C"), ("A", "C")]
    lines = [
        tiny.line(*pair, x_pu=dice.uniform(0.05, 0.3), rating_mw=dice.uniform(8, 30), shift_deg=dice.uniform(-0.3, 0.3))
        for pair in ends
    ]
    parts = {
        "buses": [tiny.bus(name, dice.uniform(0, 40)) for name in "".join(rings)],
        "generators": [tiny.unit(name, dice.uniform(5, 80), 70) for name in "ACDF"],
        "links": [tiny.link("B", "E", 10, existing=1)],
        "storage": [tiny.battery("G", 5, 20, existing=1)],
        "periods": [tiny.period(load) for load in dice.uniform(0.2, 1, 3)],
    }
    return tiny.tiny_model(folder, lines=lines, operation={"lost_load_usd_per_mwh": 500}, **parts).program


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_the_whole_lp(tmp_path, seed):
    program = two_islands(tmp_path, seed)
    given = program.is_investment
    lazy, whole = LazyGridLp(program, given), ParametricLp(program, given)
    for like in (program, replace(program, cost=np.where(program.columns.of("output"), 1e4, program.cost))):
        found, expected = lazy.solve(program.upper[given], like), whole.solve(program.upper[given], like)
        assert found.cost_usd == pytest.approx(expected.cost_usd, rel=1e-7)
        activity = like.matrix @ found.values
        assert (activity >= like.row_lower - 1e-5).all() and (activity <= like.row_upper + 1e-5).all()
        assert (found.values >= like.lower - 1e-5).all() and (found.values <= like.upper + 1e-5).all()
        # Complementary slackness: a price stands only on a row or a column that is at the matching end.
        noise, reduced = 1e-6 * like.cost.max(), (like.cost - found.row_duals @ like.matrix) * ~given
        for duals, values, lower, upper in (
            (found.row_duals, activity, like.row_lower, like.row_upper),
            (reduced, found.values, like.lower, like.upper),
        ):
            assert values[duals > noise] == pytest.approx(lower[duals > noise], abs=1e-5)
            assert values[duals < -noise] == pytest.approx(upper[duals < -noise], abs=1e-5)


def test_a_rating_that_cannot_be_kept_is_infeasible(tmp_path):
    parts = {"buses": [tiny.bus("A"), tiny.bus("B", 50)], "generators": [tiny.unit("A", 10)]}
    program = tiny.tiny_model(tmp_path, lines=[tiny.line("A", "B", rating_mw=40)], **parts).program
    assert LazyGridLp(program, program.is_investment).solve(program.upper[program.is_investment], program) is None


def test_only_a_large_grid_is_solved_lazily(tmp_path, monkeypatch):
    program = two_islands(tmp_path, 0)
    assert isinstance(quickest_lp(program, program.is_investment), ParametricLp)
    monkeypatch.setattr(lazy_grid, "LEAST_STATES", 1)
    assert isinstance(quickest_lp(program, program.is_investment), LazyGridLp)
