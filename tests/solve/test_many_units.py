"""Hundreds of identical units with starts, minimum times and ramps."""

import numpy as np
import pytest
import tiny
from random_cases import solved
from tiny import bus, period, unit
from worked_examples import optimum_usd

from tdplan.backend.workers import InlineWorkers
from tdplan.decompose.rounds import solve_round
from tdplan.decompose.search import Search

LOADS = (0.7 + 0.25 * np.sin(2 * np.pi * np.arange(24) / 24)).round(3)


def fleet(folder, count, loads=LOADS, **columns):
    own = {"p_min_mw": 4, "no_load_usd_per_h": 50, "start_usd": 500, "min_up_h": 4, "min_down_h": 4, "ramp_mw_per_h": 5}
    units = [unit("A", price, 10, existing=count, **own | columns) for price in (30, 50)]
    periods = [period(float(load)) for load in loads]
    return tiny.tiny_model(folder, buses=[bus("A", 15 * count)], generators=units, periods=periods)


def test_a_large_fleet_gets_a_plan_near_its_bound_without_branching_on_the_whole_model(tmp_path):
    search = Search(fleet(tmp_path, 200), 0.005)
    solve_round(search, "benders", InlineWorkers())
    assert search.gap <= 0.005
    assert search.status.finished_by == "cuts"


def test_a_small_fleet_costs_what_it_does_without_the_rows_that_only_tighten(tmp_path):
    model = fleet(tmp_path, 3, LOADS[::3])
    expected_usd = optimum_usd(model.program, "ramp_at_start", "ramp_at_stop")
    assert solved(model, "benders").cost_usd == pytest.approx(expected_usd)
