"""Groups of like hours, and every hour as a period."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tdplan.api.problems import make_problem
from tdplan.case import check_periods, read_case
from tdplan.cli.app import run
from tdplan.errors import InputError
from tdplan.periods import hourly_profiles, make_periods
from tdplan.periods.groups import hardest_hours
from tdplan.periods.whole_year import covers_year


@pytest.fixture(scope="module")
def case():
    return read_case("ieee24-4x33", read_periods=False)


@pytest.mark.parametrize("seed", range(3))
def test_groups_are_means_of_their_hours_and_keep_the_hardest(case, seed):
    random = np.random.default_rng(seed)
    start, length, count = random.integers(0, 8000), random.integers(200, 700), random.integers(24, 60)
    made = make_periods(case, method="groups", count=count, seed=seed, profiles=case.profiles[start : start + length])
    periods, hours = made.periods, made.hours
    assert len(periods) == periods["block"].nunique() == count
    assert not check_periods(replace(case, periods=periods))
    members = hours.groupby(made.period_of_hour)
    np.testing.assert_allclose(periods[["load", "wind"]], members[["load", "wind"]].mean(), atol=1e-6)
    np.testing.assert_allclose(periods["weight_h"], members.size() * 8760 / length)
    assert periods["load"].agg(["min", "max"]).tolist() == pytest.approx(hours["load"].agg(["min", "max"]), abs=1e-6)
    # In these hours only one zone's stations are open.
    for alone in ([2, 3, 4, 5], [8, 9, 10, 11], [14, 15, 16, 17], [20, 21, 22, 23]):
        in_periods, in_hours = (each.loc[each["hour"].isin(alone), "ev"].max() for each in (periods, hours))
        assert in_periods == pytest.approx(in_hours, abs=1e-6)


def test_hours_that_repeat_give_fewer_groups(case):
    profiles = case.profiles[:48].assign(load=[0.5, 1.0] * 24, wind=0.25, ev=0.0)
    periods = make_periods(case, method="groups", count=10, extremes=False, profiles=profiles).periods
    assert periods[["load", "weight_h"]].to_numpy().tolist() == [[0.5, 4380], [1, 4380]]


@pytest.mark.parametrize(("block_hours", "sizes"), [(None, [168, 232]), (100, [100] * 4), (10**30, [400])])
def test_the_last_block_takes_the_remainder(case, block_hours, sizes):
    periods = make_periods(case, method="year", block_hours=block_hours, profiles=case.profiles[:400]).periods
    assert periods.groupby("block", sort=False).size().tolist() == sizes
    assert periods["load"].tolist() == case.profiles["load"][:400].tolist()
    assert periods["weight_h"].sum() == pytest.approx(8760)


def test_the_written_year_is_that_of_solve(case, tmp_path):
    path = tmp_path / "year.csv"
    assert run(["cluster", "ieee24-4x33", "--method", "year", "--block-hours", "24", "-o", str(path)]) == 0
    written = read_case("ieee24-4x33", periods=path)
    assert covers_year(written)
    pd.testing.assert_frame_equal(written.periods, make_problem(case, year=True, block_hours=24).case.periods)


def test_solve_makes_the_groups_of_cluster_and_says_what_they_leave_out(case):
    problem = make_problem(case, groups=24)
    pd.testing.assert_frame_equal(problem.case.periods, make_periods(case, method="groups", count=24).periods)
    assert not problem.responds
    assert "batteries" in str(problem.case.warnings) and "starts" not in str(problem.case.warnings)


@pytest.mark.parametrize("options", [{"groups": 2}, {"groups": 9000}, {"year": True}, {"periods": "periods.csv"}])
def test_groups_that_cannot_be_made_are_refused(case, options):
    with pytest.raises(InputError, match="--groups"):
        make_problem(case, **{"groups": 24} | options)


def test_groups_keep_the_hour_in_which_load_and_taxis_peak_together(case):
    profiles = case.profiles[:96].assign(load=np.linspace(0.5, 0.6, 96), wind=0.2, ev=0.1)
    # All at 11:00. The last has neither the highest load nor the most taxis.
    profiles.iloc[[11, 35, 59], profiles.columns.get_indexer(["load", "ev"])] = [[1, 0.1], [0.5, 1], [0.99, 0.9]]
    assert 59 in hardest_hours(case, hourly_profiles(case, profiles), 96)
