"""The limit on size is on what is held at once."""

import subprocess
import sys
from dataclasses import replace

import pytest
import tiny
from small_case import tdplan

from tdplan.api import capacity
from tdplan.api.problems import make_problem
from tdplan.case import check_periods, limits, read_case
from tdplan.case.checks.periods import estimated_columns
from tdplan.errors import InputError
from tdplan.model import build_model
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


def secure_ring(folder, buses, periods, redispatch=0, **columns):
    lines = [tiny.line(at, (at + step) % buses, rating_mw=50, **columns) for at in range(buses) for step in (1, 3)]
    parts = {"buses": [tiny.bus(at, 1) for at in range(buses)], "lines": lines, "periods": [tiny.period()] * periods}
    units = [tiny.unit(0, 10, existing=4)]
    return tiny.write_case(
        folder, **parts, generators=units, horizon={"stages": 3}, security={"redispatch": redispatch}
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
@pytest.mark.parametrize(
    ("command", "periods", "said"),
    [
        # 3 stages × 96 periods × (400 outages × (200 angles + 400 flows) + 824 others)
        *((command, 96, "69,357,312 variables with its outages, and the limit is") for command in WHOLE),
        (("build",), 3, "4.3 GB of memory, where there are 3.1"),
    ],
)
def test_outages_count_where_all_are_written_out(command, periods, said, tmp_path):
    case, run = secure_ring(tmp_path / "case", 200, periods), tmp_path / "run"
    capped = ["sh", "-c", 'ulimit -v 3000000 && OPENBLAS_NUM_THREADS=1 exec "$@"', "sh", sys.executable, "-m", "tdplan"]
    done = subprocess.run([*capped, *command, case, "-o", run], capture_output=True, text=True)
    assert done.returncode == 2 and said in done.stderr and "only the outages that fail" in done.stderr
    assert not run.exists()
    assert tdplan("check", case).code == 0


@pytest.mark.parametrize("parts", [{}, {"redispatch": 0.1}, {"max_new": 2, "cost_usd": 1}, {"outage": 0}])
def test_the_estimate_of_the_outages_is_what_the_model_gains(parts, tmp_path):
    case = read_case(secure_ring(tmp_path, 8, 2, **parts))
    plain, whole = (len(build_model(case, write_outages=write).program.cost) for write in (False, True))
    assert estimated_columns(case, write_outages=True) - estimated_columns(case) == whole - plain
