"""A plan lists no wind park of a few watts."""

import numpy as np
import pytest
from tiny import bus, site, tiny_model, unit

from tdplan.decompose.tiny_capacities import without_tiny_capacities


@pytest.fixture
def master(tmp_path):
    """Two sites and two stages, which need 25 and 50 MW of wind."""
    parts = {"buses": [bus("A", 100)], "generators": [unit("A", 10)], "wind": [site("A", 100), site("A", 100, 50)]}
    program = tiny_model(tmp_path, **parts, policy={"wind_share": 0.5}, horizon={"stages": 2}).program
    return program.take(~program.rows_touching(~program.is_investment), program.is_investment)


@pytest.mark.parametrize(
    ("standing_mw", "cleared_mw"),
    [
        ([25 - 1e-5, 1e-5, 30, 20], [25, 0, 30, 20]),
        ([25, 0, 50 - 1e-5, 1e-5], [25, 0, 50, 0]),
        ([15, 10, 40 - 1e-5, 10 + 1e-5], [15, 10 + 1e-5, 40 - 1e-5, 10 + 1e-5]),
    ],
)
def test_a_tiny_capacity_joins_an_addition_and_the_target_still_holds(master, standing_mw, cleared_mw):
    assert without_tiny_capacities(master, np.array(standing_mw)) == pytest.approx(cleared_mw, abs=1e-9)


def test_a_point_without_tiny_capacities_is_left_alone(master):
    assert without_tiny_capacities(master, np.array([25, 0, 49.5, 0.5])) is None
