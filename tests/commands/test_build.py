"""`tdplan build`, as a user runs it."""

import re

import highspy
import linopy
import pytest
from small_case import OPTIMUM_USD, solve, summary_of, tdplan, write_small_case


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return write_small_case(tmp_path_factory.mktemp("case"))


@pytest.fixture(scope="module")
def built(case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    answer = tdplan("build", case, "-o", folder)
    assert answer.code == 0, answer
    return folder, answer.out


def test_linopy_opens_the_model_and_finds_the_optimum(built):
    model = linopy.read_netcdf(built[0] / "model.nc")
    assert {"circuit_built", "exchange", "shift"} <= set(model.variables)
    model.solve("highs", io_api="direct", output_flag=False)
    assert model.objective.value == pytest.approx(OPTIMUM_USD)


def test_the_size_is_printed_by_family(built):
    # Two candidate circuits in two stages, all binary.
    assert re.search(r"circuit_built\W+4\W+4\W", built[1])
    assert re.search(r"Family\W+Columns\W+Integer\W+Rows", built[1])
    assert re.search(r"Total\W+\d+\W+\d+\W+\d+", built[1])


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_highs_reads_an_export_with_odd_names_back_to_the_optimum(tmp_path, suffix):
    case = write_small_case(tmp_path / "case", line="1e5 <= A: B", site="Växjö [$] +", system="north/east 2")
    export = tmp_path / f"model.{suffix}"
    assert tdplan("build", case, "-o", tmp_path / "run", "--export", export).code == 0
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(export)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(OPTIMUM_USD)


@pytest.mark.parametrize(
    ("options", "cause"), [(["--export", "model.txt"], ".mps or .lp"), (["--mode", "sequential"], "several models")]
)
def test_what_cannot_be_built_is_refused_before_anything_is_written(case, tmp_path, options, cause):
    answer = tdplan("build", case, "-o", tmp_path / "run", *options)
    assert answer.code == 2 and cause in answer.err
    assert not (tmp_path / "run").exists()


def test_a_built_run_is_solved_with_its_options_and_kept_until_forced(case, tmp_path):
    assert tdplan("build", case, "-o", tmp_path, "--no-demand-response").code == 0
    solve(tmp_path, tmp_path)
    assert summary_of(tmp_path)["total_cost_usd"] == pytest.approx(OPTIMUM_USD)
    assert summary_of(tmp_path)["demand_response"] is False

    refused = tdplan("build", case, "-o", tmp_path)
    assert refused.code == 2 and "--force" in refused.err and (tmp_path / "result.nc").exists()
    assert tdplan("build", case, "-o", tmp_path, "--force").code == 0
    assert not (tmp_path / "result.nc").exists()


@pytest.mark.parametrize(
    "options",
    [["--mode", "uncoordinated"], ["--no-demand-response"], ["--periods", "days.csv"], ["--set", "base_mva=10"]],
    ids=lambda options: options[0],
)
def test_solving_a_built_run_refuses_options_that_make_another_model(built, options):
    answer = tdplan("solve", built[0], *options)
    assert answer.code == 2 and "another model" in answer.err and options[0] in answer.err
    assert not (built[0] / "summary.json").exists()
