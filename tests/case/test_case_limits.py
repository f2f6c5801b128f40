"""What is too large is refused before a model is built, and what a run does not need cannot stop it."""

from dataclasses import replace

import pytest
from case_editing import CaseCopy
from small_case import tdplan

from tdplan.api.problems import make_problem
from tdplan.case import check_periods, limits, read_case
from tdplan.errors import InputError

BILLION = 10**9


@pytest.fixture
def copy(tmp_path):
    return CaseCopy(tmp_path)


@pytest.mark.parametrize(
    ("file", "column"),
    [
        ("lines.csv", "max_new"),
        ("lines.csv", "existing"),
        ("stations.csv", "chargers"),
        ("networks/town/stations.csv", "chargers"),
        ("prices.csv", "stage"),
    ],
)
def test_a_billion_in_a_table(copy, tmp_path, file, column):
    copy.set(file, 3, column, str(BILLION))
    answer = tdplan("solve", copy.folder, "-o", tmp_path / "run")
    assert answer.code == 2 and f"{file}, row 3, column {column}" in answer.err and "at most" in answer.err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "key", ["horizon.stages", "horizon.years_per_stage", "operation.cost_segments", "demand_response.window"]
)
def test_a_billion_in_a_key(tmp_path, key):
    answer = tdplan("solve", "five-bus", "-o", tmp_path / "run", "--set", f"{key}={BILLION}")
    assert answer.code == 2 and key in answer.err and "at most" in answer.err


def test_too_many_periods_are_refused_before_their_cells_are_read(copy):
    copy.append("periods.csv", "x\n" * limits.MAX_PERIODS)
    assert copy.errors() == ["periods.csv: must have from 1 to 100,000 periods"]


def test_sizes_that_are_each_allowed_but_too_large_together():
    overrides = {"horizon.stages": 100, "horizon.years_per_stage": 1, "ev.growth": [0] * 100}
    with pytest.raises(InputError, match="variables, and the limit is 50,000,000"):
        read_case("ieee24-4x33", overrides=overrides | {"operation.cost_segments": 100}, read_profiles=False)


@pytest.mark.parametrize(("periods", "refused"), [(8784, False), (20_000, True)])
def test_a_window_over_very_many_periods(periods, refused):
    case = read_case("five-bus", overrides={"demand_response.window": 100_000}, read_prices=False)
    faults = check_periods(replace(case, periods=case.periods.iloc[[0] * periods]))
    assert ["pairs of periods" in fault.cause for fault in faults] == [True] * refused


@pytest.mark.parametrize(
    "options", [{"demand_response": False}, {"mode": "uncoordinated"}, {"overrides": {"demand_response": None}}]
)
def test_stale_prices_stop_only_a_run_with_demand_response(copy, options):
    copy.append("prices.csv", "east,1,99,40")
    with pytest.raises(InputError, match="prices.csv"):
        make_problem(copy.folder)
    case = make_problem(copy.folder, **options).case
    assert case.prices is None and not case.warnings


def test_prices_in_a_case_without_demand_response_are_not_ignored_silently(copy):
    copy.replace("case.toml", "[demand_response]\nelasticity = 0.07\nwindow = 1", "")
    assert "prices.csv: is ignored" in copy.warnings()
