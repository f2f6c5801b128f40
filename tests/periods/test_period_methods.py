"""Both clustering methods, against a direct Ward merge and hand calculation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tdplan.case import read_case
from tdplan.errors import InputError
from tdplan.periods import hourly_profiles, make_periods, period_warnings
from tdplan.periods.chronological import merge_adjacent
from tdplan.periods.days import with_mean


@pytest.fixture(scope="module")
def case():
    return read_case("ieee24-4x33")


def slow_ward_starts(values, count, apart):
    def spread(rows):
        return ((values[rows] - values[rows].mean(axis=0)) ** 2).sum()

    runs = [[row] for row in range(len(values))]
    while len(runs) > count:
        costs = [
            np.inf if set(left + right) & set(apart) else spread(left + right) - spread(left) - spread(right)
            for left, right in zip(runs, runs[1:], strict=False)
        ]
        at = int(np.argmin(costs))
        runs[at : at + 2] = [runs[at] + runs[at + 1]]
    return [run[0] for run in runs]


def hours_of(**profiles):
    frame = pd.DataFrame(profiles)
    return frame.set_index(pd.date_range("2019-01-01", periods=len(frame), freq="h", name="time"))


@pytest.mark.parametrize("apart", [[], [17, 40], [0, 59], [30, 31]])
@pytest.mark.parametrize("seed", range(3))
def test_ctpc_agrees_with_a_direct_ward_merge(seed, apart):
    values = np.random.default_rng(seed).normal(size=(60, 3)).cumsum(axis=0)
    count = 6 + 7 * seed
    assert list(merge_adjacent(values, count, apart)) == slow_ward_starts(values, count, apart)


def test_a_period_has_the_mean_the_weight_and_the_nearest_hour(case):
    profiles = hours_of(load=[0.1, 0.3, 0.2, 0.9, 1.0], wind=0.5, ev=0.0)
    clustering = make_periods(case, count=2, extremes=False, profiles=profiles)
    periods = clustering.periods
    assert list(periods["load"]) == [0.2, 0.95]
    assert list(periods["weight_h"]) == list(periods["duration_h"]) == [5256, 3504]
    assert list(periods["hour"]) == [2, 3]
    assert list(clustering.period_of_hour) == [0, 0, 0, 1, 1]
    error = clustering.errors["load"]
    assert (error.peak, error.mean) == pytest.approx((-0.05, 0))
    assert error.duration_curve == pytest.approx(np.sqrt((2 * 0.1**2 + 2 * 0.05**2) / 5))


@pytest.mark.parametrize("method", ["ctpc", "days"])
@pytest.mark.parametrize("clock", ["even", "summer time, from noon"])
def test_the_year_keeps_its_hours_its_energy_and_its_peak(case, method, clock):
    profiles = case.profiles
    if clock != "even":
        local = profiles.index.tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None)
        profiles = profiles.set_axis(local).iloc[11:]
    clustering = make_periods(case, method=method, profiles=profiles)
    periods, hours, names = clustering.periods, clustering.hours, ["load", "wind", "ev"]
    assert len(periods) == 96
    assert periods["weight_h"].sum() == pytest.approx(8760, abs=1e-6)
    assert list(periods["weight_h"] @ periods[names]) == pytest.approx(list(hours[names].mean() * 8760), rel=1e-5)
    assert (periods[names].max() <= hours[names].max() + 1e-6).all()
    peak = (hours["load"] - 0.2 * hours["wind"]).argmax()
    standing_for_peak = periods.iloc[clustering.period_of_hour[peak]]
    assert list(standing_for_peak[[*names, "hour"]]) == pytest.approx(list(hours.iloc[peak]), abs=1e-6)


def test_days_are_blocks_of_equal_hours_and_the_peak_day_is_as_it_was(case):
    shape = np.linspace(0.8, 1, 24)
    levels = [0.3, 0.6, 0.31, 1.0, 0.35, 0.62, 0.61]
    profiles = hours_of(load=np.outer(levels, shape).ravel(), wind=0.5, ev=0.1)
    clustering = make_periods(case, method="days", count=72, profiles=profiles)
    periods = clustering.periods
    assert list(periods["load"]) == pytest.approx(np.outer([0.32, 0.61, 1.0], shape).ravel(), abs=1e-6)
    assert list(periods["weight_h"]) == pytest.approx(np.repeat([3, 3, 1], 24) * 365 / 7)
    assert set(periods["duration_h"]) == {1}
    assert list(clustering.period_of_hour[5::24]) == [5, 29, 5, 53, 5, 29, 29]


def test_keeping_a_days_energy_spares_its_zeros_and_its_ceiling():
    assert with_mean(np.array([0, 0.2, 0.8]), 0.5, 0, 1) == pytest.approx([0, 0.5, 1])
    assert with_mean(np.zeros(3), 0.25, 0, 1) == pytest.approx([0.25] * 3)


def test_unit_steps_change_only_the_durations(case):
    week = case.profiles.iloc[:168]
    plain, stepped = (make_periods(case, count=9, unit_steps=flag, profiles=week).periods for flag in (False, True))
    pd.testing.assert_frame_equal(stepped, plain.assign(duration_h=1.0))


def test_taxi_demand_follows_its_pattern_and_its_seed(case):
    hours = hourly_profiles(case, seed=3)
    assert list(hours) == ["load", "wind", "ev", "hour"]
    by_hour = hours.groupby("hour")["ev"]
    assert list(by_hour.mean()) == pytest.approx(list(case.ev_pattern["mean"]), rel=0.03)
    assert list(by_hour.std()) == pytest.approx(list(case.ev_pattern["std"]), rel=0.15)
    assert hours.equals(hourly_profiles(case, seed=3))
    assert not hours.equals(hourly_profiles(case, seed=4))
    assert hourly_profiles(replace(case, ev_pattern=case.ev_pattern.assign(std=5.0)))["ev"].min() == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 10**12}, "between 1 and 8,784"),
        ({"count": 0}, "between 1 and 8,784"),
        ({"count": 2}, "--no-extremes"),
        ({"method": "days", "count": 4}, "multiple of 24"),
        ({"method": "days", "count": 24}, "peak day"),
        ({"method": "weeks"}, "ctpc, days, groups or year"),
        ({"method": "groups", "count": 2}, "--no-extremes"),
        ({"method": "year", "block_hours": 0}, "1 or more"),
        ({"block_hours": 24}, "is for --method year"),
        ({"seed": -1}, "--seed"),
        ({"profiles": hours_of(load=[1.0] * 9, wind=0.1)}, "more than the 9 hours"),
        ({"profiles": hours_of(load=[1.0] * 99)}, "'wind'"),
        ({"profiles": hours_of(load=[1.0] * 99, wind=1.2)}, "--base wind"),
    ],
)
def test_impossible_requests_are_refused(case, arguments, message):
    with pytest.raises(InputError, match=message):
        make_periods(case, **arguments)


def test_long_periods_are_warned_of_with_the_alternative(case):
    slow = case.generators.assign(ramp_mw_per_h=case.generators["p_max_mw"] / 4)
    (warning,) = period_warnings(replace(case, generators=slow))
    for words in (
        "median of 7",
        "batteries of 6 h",
        "ramp limits of 32",
        "shift by 1",
        "open for 8 h",
        "--method days",
    ):
        assert words in warning.cause


def test_periods_that_suit_the_case_raise_no_warning(case):
    assert period_warnings(read_case("ieee24-4x33", periods="periods-days.csv")) == []
    bare = {name: getattr(case, name).iloc[:0] for name in ("storage", "stations", "systems", "generators")}
    assert period_warnings(replace(case, **bare)) == []
