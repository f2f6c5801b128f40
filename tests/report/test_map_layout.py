"""Where the maps put buses and nodes."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

from tdplan.case import read_case
from tdplan.report.page.layout import WIDTH_PX, positions_px

CHAIN = np.array([[0, 1], [1, 2], [2, 3]])


def places(xy):
    return pd.DataFrame(xy, columns=["x", "y"], dtype=float)


def test_given_coordinates_keep_their_shape():
    given = np.array([[4.0, 52.0], [6.0, 52.0], [6.0, 53.0], [4.5, 53.5]])
    scales = pdist(positions_px(places(given), CHAIN)) / pdist(given)
    assert scales == pytest.approx(scales[0])


def test_a_place_without_coordinates_goes_beside_its_neighbour():
    xy_px = positions_px(places([[0, 0], [10, 0], [20, 0], [None, None]]), CHAIN)
    assert np.linalg.norm(xy_px[:3] - xy_px[3], axis=1).argmin() == 2


@pytest.mark.parametrize("count", [1, 2, 3, 30, 118, 700])
@pytest.mark.parametrize("given", ["none", "same", "pairs"])
def test_no_place_covers_another(count, given):
    """A random forest, so with islands, and for `pairs` two places at each point."""
    random = np.random.default_rng(count)
    ends = [(place, random.integers(max(place - 8, 0), place)) for place in range(1, count) if place % 25]
    xy = {"none": np.nan, "same": 1.0, "pairs": random.random((count, 2))[np.arange(count) // 2]}[given]
    xy_px = positions_px(places(np.zeros((count, 2)) + xy), np.array(ends, int).reshape(-1, 2))
    assert np.ptp(xy_px, axis=0).max() < 1.1 * WIDTH_PX
    assert pdist(xy_px).min(initial=np.inf) > (11 if count < 200 else 3)


@pytest.mark.parametrize("name", ["ieee24-4x33", "five-bus"])
def test_the_bundled_cases_have_coordinates(name):
    case = read_case(name)
    for table in (case.buses, *(network.nodes for network in case.networks.values())):
        assert table[["x", "y"]].notna().all(axis=None) and not table.duplicated(["x", "y"]).any()
