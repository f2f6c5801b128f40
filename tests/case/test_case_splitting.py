"""Corridors whose loss splits the grid: `check` names them, and `candidates` brings back those that it cures."""

import random

import numpy as np
import pytest
import tiny
from scipy.sparse.csgraph import connected_components
from small_case import tdplan

from tdplan.case import Security, read_case
from tdplan.case.splitting import bridges

GRID = {"buses": [tiny.bus(name, 10) for name in "ABC"], "generators": [tiny.unit("A", 10)]}
PAIR, SPUR = tiny.line("A", "B", line="pair", existing=2), tiny.line("B", "C", line="spur")


def islands(corridors):
    joined = np.zeros((8, 8))
    for start, end, circuits in corridors:
        joined[start, end] += circuits
    return connected_components(joined, directed=False)[0]


def test_the_search_agrees_with_taking_out_each_circuit():
    dice = random.Random(0)
    for _ in range(60):
        grid = [(*dice.sample(range(8), 2), dice.choice([0, 1, 1, 1, 2])) for _ in range(dice.randint(0, 11))]
        whole = islands(grid)
        left = [[*grid[:at], (a, b, max(n - 1, 0)), *grid[at + 1 :]] for at, (a, b, n) in enumerate(grid)]
        assert bridges(grid) == [at for at, less in enumerate(left) if islands(less) > whole]


@pytest.mark.parametrize(
    ("parts", "said"),
    [
        ({"lines": [PAIR, SPUR]}, "splits the grid even with every candidate built, so it can carry nothing"),
        ({"lines": [PAIR, SPUR], "links": [tiny.link("A", "C", 5)]}, "splits the grid even"),
        ({"lines": [PAIR, SPUR | {"existing@2": 2}], "horizon": {"stages": 2}}, "splits the grid in stage 1 even"),
        ({"lines": [PAIR, SPUR | {"outage": 0}]}, None),
        ({"lines": [PAIR, SPUR, tiny.new_line("A", "C", 1)]}, None),
    ],
)
def test_check_names_it_and_advises(tmp_path, parts, said):
    answer = tdplan("check", tiny.write_case(tmp_path, **GRID, **parts, security={}))
    found = [line for line in (answer.out + answer.err).splitlines() if "splits" in line]
    assert (answer.code, len(found)) == (0, said is not None)
    for line in found:
        assert f"lines.csv, row 3, column outage: the loss of 'spur' {said}" in line and "set outage = 0" in line
    assert "splits" not in str(read_case(tmp_path, overrides={"security": None}).warnings)


def test_the_heading_alone_asks_for_security(tmp_path):
    tiny.write_case(tmp_path, **GRID, lines=[PAIR, SPUR], security={"redispatch": 0.2})
    assert read_case(tmp_path, overrides={"security.redispatch": None}).settings.security == Security(1, 0)


@pytest.mark.parametrize(("options", "outage"), [((), 1), (("first_stage=2",), 0), (("--at", "pair"), 0)])
def test_a_candidate_that_cures_it_sets_it_back(tmp_path, options, outage):
    lines = [PAIR | {"outage": 0}, SPUR | {"outage": 0}]
    tiny.write_case(tmp_path, **GRID, lines=lines, horizon={"stages": 2})
    answer = tdplan("candidates", tmp_path, "circuits", "cost_usd=1e6", *options)
    assert read_case(tmp_path).lines["outage"].tolist() == [0, outage], "the pair was left out by choice"
    assert ("Set back to outage = 1" in answer.out) == outage
