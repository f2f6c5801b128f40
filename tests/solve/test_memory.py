"""Memory follows the nonzeros, and running out of it is reported as that."""

import tracemalloc

import pytest
import tiny
from small_case import OPTIMUM_USD, summary_of, tdplan, write_small_case

from tdplan.case import read_case
from tdplan.decompose.search import Search
from tdplan.model import build_model
from tdplan.results.problem import Problem


def peak_bytes(folder, start_of):
    lines = [tiny.line(start_of(end), end) for end in range(1, 400)]
    parts = {"buses": [tiny.bus(k, 0.1) for k in range(400)], "lines": lines, "periods": [tiny.period()] * 12}
    case = read_case(tiny.write_case(folder, **parts, generators=[tiny.unit(0, 10)]))
    tracemalloc.start()
    try:
        assert build_model(case).linopy.nvars
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_star_takes_what_a_chain_does(tmp_path):
    import linopy  # noqa: F401 (so that neither measure has the import)

    assert peak_bytes(tmp_path / "star", lambda end: 0) < 1.3 * peak_bytes(tmp_path / "chain", lambda end: end - 1)


def exhausted(*_, **__):
    raise MemoryError


@pytest.mark.parametrize("method", ["benders", "monolithic"])
def test_the_best_plan_is_kept(tmp_path, monkeypatch, method):
    take = Search.take

    def take_and_run_out(search, solution):
        search.lower_bound_usd = 0
        take(search, solution)
        exhausted()

    monkeypatch.setattr(Search, "take", take_and_run_out)
    answer = tdplan("solve", write_small_case(tmp_path / "case"), "-o", tmp_path / "run", "--method", method)
    summary = summary_of(tmp_path / "run")
    assert (answer.code, summary["status"]) == (4, "out_of_memory")
    assert "nonzeros" in answer.out and "fewer periods" in answer.out
    assert summary["total_cost_usd"] >= OPTIMUM_USD * (1 - 1e-9) and (tmp_path / "run" / "plan.csv").exists()


@pytest.mark.parametrize("command", ["build", "solve"])
def test_a_model_that_does_not_fit_gives_its_size(tmp_path, monkeypatch, command):
    monkeypatch.setattr(Problem, "build", exhausted)
    answer = tdplan(command, write_small_case(tmp_path / "case"), "-o", tmp_path / "run")
    assert answer.code == 4
    assert "memory ran out" in answer.out + answer.err and "variables" in answer.out + answer.err
