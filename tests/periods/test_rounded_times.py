"""Durations and weights that were rounded when they were typed mean what the exact ones do."""

from dataclasses import replace

import pandas as pd
import pytest
from small_case import solve, summary_of, tdplan
from tiny import battery, bus, period, unit, write_case

from tdplan.api import open_run
from tdplan.case import read_case
from tdplan.periods import period_warnings
from tdplan.periods.whole_year import covers_year
from tdplan.report.study import creates_energy


def cycling(folder, duration_h, steps, minimum_h):
    """No load for `steps` periods, and then 100 MW for as many. The cheap unit serves it if it may cycle so fast."""
    base = unit("A", 10, 100, p_min_mw=40, min_up_h=minimum_h, min_down_h=minimum_h)
    periods = [period(load, duration_h=duration_h, weight_h=4380 / steps) for load in (0, 1) for _ in range(steps)]
    return write_case(folder, buses=[bus("A", 100)], generators=[base, unit("A", 80, 100)], periods=periods)


@pytest.mark.parametrize(
    ("duration_h", "steps", "minimum_h", "usd_per_mwh"),
    [
        (0.3333, 3, 1, 10),
        (0.333, 3, 1, 10),
        (0.0833, 12, 1, 10),
        (1 / 3, 2, 0.667, 10),
        (0.3333, 1, 1 / 3, 10),
        (0.332, 3, 1, 80),
        (1, 2, 2.01, 80),
    ],
)
def test_a_minimum_time_is_met_within_a_thousandth(tmp_path, duration_h, steps, minimum_h, usd_per_mwh):
    run = solve(cycling(tmp_path / "case", duration_h, steps, minimum_h), tmp_path / "run")
    assert summary_of(run)["total_cost_usd"] == pytest.approx(100 * 4380 * usd_per_mwh)


@pytest.mark.parametrize(
    ("weights_h", "duration_h", "is_year"),
    [((0.997, 0.998), 1, True), ((0.9973, 0.9973), 0.9999, True), ((0.99, 1.01), 1, False), ((1, 1), 0.99, False)],
)
def test_a_leap_year_with_rounded_weights_is_the_year(tmp_path, weights_h, duration_h, is_year):
    periods = pd.DataFrame({"weight_h": weights_h * 4392, "duration_h": duration_h})
    assert covers_year(replace(read_case(write_case(tmp_path, buses=[bus("A")])), periods=periods)) == is_year


@pytest.mark.parametrize(("weight_h", "is_doubted"), [(1251, False), (1240, True)])
def test_rounded_weights_make_a_year(tmp_path, weight_h, is_doubted):
    case = write_case(tmp_path, buses=[bus("A")], periods=[period(weight_h=weight_h)] * 7)
    assert ("the weights add up to" in tdplan("check", case).err) == is_doubted


@pytest.mark.parametrize(("duration_h", "is_too_long"), [(2.667, False), (2.7, True)])
def test_a_battery_suits_periods_as_long_as_it_lasts(tmp_path, duration_h, is_too_long):
    case = write_case(tmp_path, buses=[bus("A")], storage=[battery("A", 3, 8)], periods=[period(duration_h=duration_h)])
    assert bool(period_warnings(read_case(case))) == is_too_long


@pytest.mark.parametrize(("duration_h", "makes_energy"), [(0.6667, False), (0.6, True)])
def test_rounded_durations_are_in_proportion_to_their_weights(tmp_path, duration_h, makes_energy):
    periods = [period(weight_h=2920, duration_h=0.3333), period(weight_h=5840, duration_h=duration_h)]
    case = write_case(tmp_path / "case", buses=[bus("A", 1)], generators=[unit("A", 10)], periods=periods)
    assert creates_energy(open_run(solve(case, tmp_path / "run"))) == makes_energy
