"""Every family of rows is either needed by a worked example, or shown to be implied and useful."""

from importlib import import_module
from pathlib import Path

import pytest
from every_asset import every_asset
from tiny import bus, feeder, link, local_site, new_feeder, new_node, node, station, tiny_model, town, unit
from worked_examples import COVERED, optimum_usd

from tdplan.case import read_case
from tdplan.model import build_model

# For five chargers: the count alone would take the small station, and the chargers alone half of the large one.
UNEQUAL, LARGE = [station("r", 10, 100), station("r", 2, 1)], [station("r", 10, 100)]
GRID = {"buses": [bus("r")], "generators": [unit("r", 10)]}
WINDY_SPUR = town(
    [node("r", 4), new_node("n", 10)],
    [new_feeder("r", "n", 100)],
    wind=[local_site("n", 1, max_mw=2)],
    policy={"wind_share": 0.5},
)
# Family: the case, and the cost of its relaxed investments with and without the rows.
IMPLIED = {
    "station_cover": (GRID | {"stations": UNEQUAL}, 1 + 0.3 * 100, 1),
    "station_cover_count": (GRID | {"stations": LARGE}, 100, 0.5 * 100),
    "local_station_cover": (town([node("r")], stations=UNEQUAL), 1 + 0.3 * 100, 1),
    "local_station_cover_count": (town([node("r")], stations=LARGE), 100, 0.5 * 100),
    "node_supply": (WINDY_SPUR, 2 + 10 + 100, 2 + 10),
}


@pytest.mark.parametrize("family", IMPLIED)
def test_implied_rows_tighten_the_relaxed_master_and_keep_the_optimum(tmp_path, family):
    parts, with_usd, without_usd = IMPLIED[family]
    program = tiny_model(tmp_path, **parts).program
    assert optimum_usd(program, family) == pytest.approx(optimum_usd(program))
    master = program.take(~program.rows_touching(~program.is_investment), program.is_investment).relaxed()
    assert optimum_usd(master) == pytest.approx(with_usd)
    assert optimum_usd(master, family) == pytest.approx(without_usd)


def test_every_family_of_rows_has_an_example(tmp_path):
    for path in Path(__file__).parent.glob("test_*_rows.py"):
        import_module(path.stem)
    nodes = [node("r"), new_node("m", 1), new_node("n", 1)]
    rare = town(nodes, [feeder("r", "m"), new_feeder("n", "m", 1)], stations=[station("n", 5, 1)])
    rare |= {"buses": [bus("A"), bus("B")], "links": [link("A", "B", 1, max_new=1, cost_usd=1)]}
    bundled = ("corners", "two-systems", "plants", "plants-relaxed", "town", "outages-redispatch")
    models = [build_model(read_case(f"five-bus-{name}")) for name in bundled]
    models.append(tiny_model(tmp_path / "every", **every_asset(seed=0)))
    families = {name for model in (*models, tiny_model(tmp_path, **rare)) for name in model.program.rows.families}
    assert families - COVERED - set(IMPLIED) == {"unit_order"}, "which only breaks symmetry, and has its own test"
