"""Seeded random cases: the two methods agree, and no bound or cut passes the optimum.

`TDPLAN_SEEDS=100:200 pytest tests/solve/test_random_cases.py` tries other seeds.
"""

import os

import pytest
import tiny
from random_cases import GAP, assert_cuts_hold, random_case, solved

# In 13 only a battery or a new circuit makes the case feasible. 21, 41 and 47 are infeasible.
SEEDS = [*range(10), 13, 21, 41, 47]
if "TDPLAN_SEEDS" in os.environ:
    SEEDS = range(*map(int, os.environ["TDPLAN_SEEDS"].split(":")))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_methods_agree_and_every_cut_holds_at_the_optimum(tmp_path, seed):
    model = tiny.tiny_model(tmp_path, **random_case(seed))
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
