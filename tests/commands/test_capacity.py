"""The limit on size is on what is held at once."""

from dataclasses import replace

import pytest
from small_case import tdplan

from tdplan.api import capacity
from tdplan.api.problems import make_problem
from tdplan.case import check_periods, limits, read_case
from tdplan.case.checks.periods import estimated_columns
from tdplan.errors import InputError
from tdplan.periods import hourly_profiles, write_tables
from tdplan.periods.whole_year import year_periods
from tdplan.results.problem import Problem

WHOLE = [("build",), ("solve", "--method", "monolithic"), ("solve", "--method", "classic")]


@pytest.fixture(scope="module")
def case():
    return read_case("ieee24-4x33", read_periods=False)


@pytest.fixture(scope="module")
def two_years(case):
    hours = hourly_profiles(case)
    return replace(case, periods=year_periods(hours.iloc[[*range(len(hours))] * 2]))


@pytest.fixture(autouse=True)
def no_whole_model(monkeypatch):
    monkeypatch.setattr(Problem, "build", lambda *_, **__: pytest.fail("the whole model was built"))


def test_years_beyond_the_limit_are_checked_and_left_to_the_blocks(two_years, tmp_path):
    assert estimated_columns(two_years) > limits.MAX_MODEL_COLUMNS
    write_tables({tmp_path / "years.csv": two_years.periods})
    assert tdplan("check", "ieee24-4x33", "--periods", tmp_path / "years.csv").code == 0
    problem = make_problem(two_years)
    assert problem.is_solved_by_blocks
    with pytest.raises(InputError, match="the limit is 50,000,000. Use `tdplan solve` with its default method"):
        capacity.check_whole_model_fits(problem, "`build`")


@pytest.mark.parametrize(("last", "remedy"), [("a", "fewer periods"), ("b", "shorter blocks")])
def test_one_block_beyond_the_limit_is_refused(two_years, last, remedy):
    periods = two_years.periods.assign(block=["a"] * (len(two_years.periods) - 1) + [last])
    (fault,) = check_periods(replace(two_years, periods=periods))
    assert f"the limit is 50,000,000; use {remedy}" in fault.cause


@pytest.mark.parametrize("command", WHOLE)
def test_what_needs_the_whole_model_refuses_more_than_the_memory(command, tmp_path, monkeypatch):
    monkeypatch.setattr(capacity, "memory_bytes", lambda: 1e5)
    answer = tdplan(*command, "five-bus", "-o", tmp_path / "run")
    assert answer.code == 2 and "GB of memory" in answer.err and "tdplan cluster" in answer.err
    assert not (tmp_path / "run").exists()


def test_the_grid_alone_fits_where_the_year_with_its_systems_does_not(case, monkeypatch):
    assert capacity.memory_bytes() > 1e8
    monkeypatch.setattr(capacity, "memory_bytes", lambda: 32e9)
    problem = make_problem(case, year=True)
    capacity.check_whole_model_fits(replace(problem, mode="uncoordinated"), "`build`")
    with pytest.raises(InputError, match="where there are 32.0. Use `tdplan solve`"):
        capacity.check_whole_model_fits(problem, "`build`")
