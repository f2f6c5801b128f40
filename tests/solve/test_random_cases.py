"""Seeded random cases: the two methods agree, and no bound or cut passes the optimum.

`TDPLAN_SEEDS=100:200 pytest tests/solve/test_random_cases.py` tries other seeds.
"""

import os

import pytest
import tiny
from random_cases import GAP, assert_cuts_hold, random_case, random_real_grid, solved
from small_case import solve, summary_of

# In 13 only a battery or a new circuit makes the case feasible. 21, 41 and 47 are infeasible.
SEEDS = [*range(10), 13, 21, 41, 47]
# In 15 a feeder's battery meets a block of one period.
REAL_GRID_SEEDS = [*range(6), 15]
if "TDPLAN_SEEDS" in os.environ:
    SEEDS = REAL_GRID_SEEDS = range(*map(int, os.environ["TDPLAN_SEEDS"].split(":")))


@pytest.mark.parametrize(
    ("make", "seed"), [(random_case, seed) for seed in SEEDS] + [(random_real_grid, seed) for seed in REAL_GRID_SEEDS]
)
def test_the_methods_agree_and_every_cut_holds_at_the_optimum(tmp_path, make, seed):
    model = tiny.tiny_model(tmp_path, **make(seed))
    whole, benders = solved(model, "monolithic"), solved(model, "benders")
    assert benders.infeasible == whole.infeasible
    if whole.infeasible:
        return

    slack_usd = GAP * max(whole.cost_usd, 1)
    assert benders.cost_usd == pytest.approx(whole.cost_usd, abs=2 * slack_usd)
    assert max(iteration.lower_bound_usd for iteration in benders.history.iterations) <= whole.cost_usd + slack_usd
    assert whole.lower_bound_usd <= benders.cost_usd + slack_usd

    assert benders.history.cuts
    assert_cuts_hold(benders, whole.best.values)


@pytest.mark.parametrize(("mode", "seed"), [("coordinated", 15), ("uncoordinated", 19), ("sequential", 15)])
def test_a_real_grid_resumes_to_its_optimum_in_every_mode(tmp_path, mode, seed):
    case = tiny.write_case(tmp_path / "case", **random_real_grid(seed))
    whole = solve(case, tmp_path / "whole", "--mode", mode, "--method", "monolithic")
    solve(case, tmp_path / "run", "--mode", mode, "--gap", 0.3)
    resumed = solve(case, tmp_path / "run", "--mode", mode, "--resume")
    assert summary_of(resumed)["total_cost_usd"] == pytest.approx(summary_of(whole)["total_cost_usd"], rel=2 * GAP)
