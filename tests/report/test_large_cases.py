"""With many systems and assets, the report leads with those that cost most."""

import pytest
import tiny
from small_case import solve, tdplan

from tdplan.api import open_run
from tdplan.report.listings import one_run
from tdplan.report.page import feeder_map
from tdplan.report.page.contents import parts

COUNT = 22


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """System k has a load of k MW, which only a new node and a new feeder can serve. Each costs 1,000 k $ or more."""
    networks = {
        f"n{k}": {
            "nodes": [tiny.node("r"), tiny.new_node("far", 1000 * k, k)],
            "feeders": [tiny.new_feeder("r", "far", 1000 * k + 1)],
        }
        for k in range(1, COUNT + 1)
    }
    grid = {"buses": [tiny.bus("A")], "generators": [tiny.unit("A", 10, 1000)]}
    systems = [tiny.system(network=name, taxis=0) for name in networks]
    return tiny.write_case(tmp_path_factory.mktemp("many") / "case", networks, systems=systems, **grid)


@pytest.fixture(scope="module")
def run(case):
    return solve(case, case.parent / "run", "--method", "monolithic")


def test_check_adds_up_many_networks_and_lists_the_largest(case):
    out = tdplan("check", case).out
    assert "22 on 22 networks, with 253 MW at 44 nodes" in out
    assert [line.split()[1] for line in out.splitlines() if "Network " in line] == ["n22", "n21", "n20", "n19", "n18"]


def test_the_plan_starts_with_its_costliest_assets_and_systems(run):
    costliest, _, systems = one_run.plans(open_run(run))
    assert costliest.title == "The 15 costliest of 44 new assets"
    assert [row[:2] for row in costliest.rows[:3]] == [
        ("system system22", "feeder"),
        ("system system22", "node"),
        ("system system21", "feeder"),
    ]
    assert "The 15 costliest of 44 new assets" in tdplan("report", run).out
    assert systems.rows[0][0].split(", ") == [f"system{k}" for k in range(COUNT, 0, -1)]


def test_the_systems_that_invest_most_get_the_maps(run, monkeypatch):
    monkeypatch.setattr(feeder_map, "MOST_MAPPED_NODES", 5)
    (part,) = parts([open_run(run)])
    maps = part.sections["Distribution systems"][0]
    assert part.controls["system"].choices == ["system22", "system21"] and set(maps.views) == {(0, 0), (1, 0)}
    tips = [tip for trace in maps.views[1, 0]["data"] for tip in trace.get("hovertext", ())]
    assert any("Peak load 21.000 MW" in tip for tip in tips)
