"""The paper's investment figures, from the costs and the wind target of the bundled case's model."""

from dataclasses import replace

import pytest

from tdplan.case import read_case
from tdplan.model import build_model


@pytest.fixture(scope="module")
def model():
    case = read_case("ieee24-4x33")
    one_system = case.systems.iloc[:1]
    return build_model(replace(case, periods=case.periods.iloc[:1], systems=one_system), demand_response=False)


def musd_by_stage(model, variable, name):
    """What one unit of an asset costs for each stage in which it stands."""
    cost = model.labelled(variable, model.program.cost)
    (dim,) = set(cost.dims) - {"stage"}
    (label,) = (label for label in cost[dim].to_numpy() if label.split("/")[-1] == name)
    return cost.sel({dim: label}).to_numpy() / 1e6


def test_batteries(model):
    assert musd_by_stage(model, "storage_built", "b6-100") @ [7, 7, 8] == pytest.approx(292.6, abs=0.05)


def test_the_wind_target_and_its_cost(model):
    target_mw = model.program.row_lower[model.program.rows.of("wind_target")]
    assert target_mw == pytest.approx([287.5, 634.0, 1048.5], abs=0.05)
    musd_per_mw = musd_by_stage(model, "wind_capacity", "w3")
    assert musd_per_mw @ target_mw == pytest.approx(527.37, abs=0.005)


def test_wind_generators(model):
    assert 7.5 * musd_by_stage(model, "local_wind_capacity", "w16").sum() == pytest.approx(2.034, abs=5e-4)


def test_thermal_generators(model):
    built = [musd_by_stage(model, "local_generator_built", name).sum() for name in ("t3", "t5", "t11", "t29")]
    assert sum(built) == pytest.approx(1.326, abs=5e-4)


def test_new_feeders_and_nodes(model):
    nodes = [musd_by_stage(model, "node_connected", name).sum() for name in ("d34", "d35")]
    feeders = [musd_by_stage(model, "feeder_built", name).sum() for name in ("d22-d34", "d25-d35")]
    assert sum(nodes + feeders) == pytest.approx(0.553, abs=5e-4)
