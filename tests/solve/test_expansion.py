"""The way of large grids, forced on small ones whose optimum HiGHS finds from the whole model.

`TDPLAN_SEEDS=100:200 pytest tests/solve/test_expansion.py` tries other seeds.
"""

import os
from contextlib import closing

import numpy as np
import pytest
import tiny
from random_cases import GAP, assert_cuts_hold, random_real_grid, random_secure_case, solved

from tdplan import tuning
from tdplan.backend.highs import solve_lp
from tdplan.backend.workers import Workers
from tdplan.case import read_case
from tdplan.decompose.expansion.horizon import Expansion
from tdplan.decompose.search import Status
from tdplan.decompose.stages import Stages
from tdplan.model import build_model
from tdplan.operate.reductions.flat_out import flat_out

SEEDS = [1, 2]
if "TDPLAN_SEEDS" in os.environ:
    SEEDS = range(*map(int, os.environ["TDPLAN_SEEDS"].split(":")))
CASES = {"grid": random_real_grid, "outages": lambda seed: random_secure_case(seed, 0.1)}


@pytest.fixture
def as_if_large(monkeypatch):
    for name in ("LEAST_BUSES_TO_EXPAND", "LEAST_BUSES_TO_PRICE", "LARGE_GRID_BUSES", "LEAST_GRID_STATES"):
        monkeypatch.setattr(tuning, name, 1)


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize("seed", SEEDS)
def test_stage_by_stage_finds_the_optimum_and_no_bound_cuts_it_off(tmp_path, request, kind, seed):
    case = read_case(tiny.write_case(tmp_path, **CASES[kind](seed)))
    exact = solved(build_model(case, demand_response=False), "monolithic")
    request.getfixturevalue("as_if_large")
    model = build_model(case, demand_response=False, write_outages=False)
    found = solved(model, "benders")
    assert found.infeasible == exact.infeasible
    if not exact.infeasible:
        assert found.cost_usd == pytest.approx(exact.cost_usd, rel=3 * GAP)
        assert_cuts_hold(found, exact.best.values[: len(model.program.cost)])


def test_one_lp_builds_the_circuit_that_pays_and_bounds_its_cost(tmp_path, as_if_large):
    """80 MW at B, and 50 MW of line from the cheap unit. The second circuit saves 30 MW × 90 $ in the one hour."""
    model = tiny.tiny_model(
        tmp_path,
        buses=[tiny.bus("A"), tiny.bus("B", 80), tiny.bus("C")],
        lines=[
            tiny.line("A", "B", rating_mw=50, max_new=1, cost_usd=1000),
            tiny.line("A", "C", rating_mw=50, max_new=1, cost_usd=10),
        ],
        generators=[tiny.unit("A", 10), tiny.unit("B", 100)],
    )
    with closing(Workers(1)) as workers:
        expansion = Expansion(Stages(model, workers), Status())
        [cut], point = expansion.cuts(4, 1e-4), expansion.point(1e-4)
    assert point.tolist() == [1, 0]
    assert cut.constant == pytest.approx(80 * 10 + 1000, rel=2e-4)


def test_units_that_run_flat_out_leave_the_lp_optimum_as_it_is(tmp_path):
    """The first is cheapest per MWh at full output, and the second is not."""
    units = [
        tiny.unit("A", 10, 100, p_min_mw=30, no_load_usd_per_h=900, cost_usd_per_mw2h=0.01),
        tiny.unit("A", 5, 100, cost_usd_per_mw2h=0.2),
    ]
    program = tiny.tiny_model(tmp_path, buses=[tiny.bus("A", 120)], generators=units).program
    reduced = flat_out(program)
    assert np.count_nonzero(reduced.columns.of("on")) == 1
    assert solve_lp(reduced).cost_usd == pytest.approx(solve_lp(program).cost_usd, rel=1e-9)
