"""Each table empty or of one row, islands, one period and no costs: Benders agrees with another engine."""

import math

import pytest
import tiny
from random_cases import solved
from small_case import summary_of, tdplan
from tiny import battery, bus, feeder, line, link, local_site, local_unit, new_line, node, period, site, station, unit
from worked_examples import optimum_usd

NETWORK = {
    "nodes": [node("r", 1), node("a", 2, 0.5, responsive=1)],
    "feeders": [feeder("r", "a")],
    "generators": [local_unit("a", 5, 1, 3)],
    "wind": [local_site("a", 2, 1)],
    "stations": [station("a", 6, 1)],
}
ONE_OF_EACH = {
    "buses": [bus("A", 10), bus("B", 20)],
    "lines": [line("A", "B", rating_mw=10, max_new=1, cost_usd=30)],
    "links": [link("A", "B", 3, max_new=1, cost_usd=20)],
    "generators": [unit("A", 10, p_min_mw=2, ramp_mw_per_h=15)],
    "wind": [site("B", 8, 5)],
    "storage": [battery("B", 2, 4, cost_usd_per_mw=1)],
    "stations": [station("A", 6, 1)],
    "systems": [tiny.system("B")],
    "networks": {"town": NETWORK},
    "periods": [period(1), period(0.5, wind=0.2)],
    "operation": {"lost_load_usd_per_mwh": 100},
}
LONE_NODE = {"nodes": [node("r", 1)]}
SHAPES = {
    "one row in each table": ONE_OF_EACH,
    **{
        f"no {name}": ONE_OF_EACH | {name: []}
        for name in ("lines", "links", "generators", "wind", "storage", "stations")
    },
    "no systems": ONE_OF_EACH | {"systems": [], "networks": {}},
    **{
        f"no distribution {name}": ONE_OF_EACH | {"networks": {"town": NETWORK | {name: []}}}
        for name in ("feeders", "generators", "wind", "stations")
    },
    "a system of one node": ONE_OF_EACH | {"networks": {"town": LONE_NODE}},
    "a system of one node with no load": ONE_OF_EACH | {"networks": {"town": {"nodes": [node("r")]}}},
    "one period": ONE_OF_EACH | {"periods": [period()]},
    "a bus with nothing": ONE_OF_EACH | {"buses": [bus("C"), *ONE_OF_EACH["buses"]], "operation": {}},
    "a bus with only wind": ONE_OF_EACH | {"buses": [*ONE_OF_EACH["buses"], bus("C")], "wind": [site("C", 1)]},
    "a bus with only a system": tiny.town([node("r", 1)], generators=[local_unit("r", 5, 2, 3)]) | {"generators": []},
    "islands": {
        "buses": [bus(name, 5) for name in "ABCD"],
        "lines": [line("A", "B"), new_line("C", "D", 4)],
        "generators": [unit("A", 10), unit("D", 20)],
    },
    "one bus and nothing else": {"buses": [bus("A")]},
    "one bus and only lost load": {"buses": [bus("A", 1)], "operation": {"lost_load_usd_per_mwh": 7}},
    "a load that nothing reaches": {"buses": [bus("A", 1)]},
    "no costs": {"buses": [bus("A"), bus("B", 5)], "lines": [new_line("A", "B", 0)], "generators": [unit("A", 0)]},
    "no load": ONE_OF_EACH | {"periods": [period(0, ev=0)]},
    "no buses": {},
}


@pytest.mark.parametrize("method", ["benders", "monolithic"])
@pytest.mark.parametrize("name", SHAPES)
def test_every_shape_has_its_optimum(tmp_path, name, method):
    model = tiny.tiny_model(tmp_path, **SHAPES[name])
    search, expected_usd = solved(model, method), optimum_usd(model.program)
    assert search.infeasible == math.isinf(expected_usd)
    assert search.cost_usd == pytest.approx(expected_usd, rel=2e-6, abs=1e-9)


@pytest.mark.parametrize("name", ["a bus with nothing", "one bus and nothing else", "no costs", "a system of one node"])
def test_odd_shapes_are_saved_verified_and_reported(tmp_path, name):
    case, run = tiny.write_case(tmp_path / "case", **SHAPES[name]), tmp_path / "run"
    assert tdplan("solve", case, "-o", run, "--workers", 1).code == 0
    assert tdplan("verify", run, "--workers", 1).code == 0
    assert tdplan("report", run, "--html", tmp_path / "page.html", "--csv", tmp_path / "tables").code == 0
    assert sum(summary_of(run)["costs_usd"].values()) == pytest.approx(summary_of(run)["total_cost_usd"])
