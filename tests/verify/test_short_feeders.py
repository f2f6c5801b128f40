"""Feeders of almost no impedance, against a backward/forward sweep, which never divides by one."""

import numpy as np
import pandas as pd
import pytest

from tdplan.operate.ac_flow import RadialNetwork


def flow_of(parents, ohm, load_mva, base_kv, reverse=False):
    """Node 0 is the root, and feeder i joins node i + 1 to its parent."""
    ends = np.array([parents, np.arange(1, len(parents) + 1)])
    start, end = np.where(reverse, ends[::-1], ends).astype(str)
    nodes = pd.Index(np.arange(len(parents) + 1).astype(str))
    feeders = pd.DataFrame({"from_node": start, "to_node": end, "r_ohm": ohm.real, "x_ohm": ohm.imag})
    closed = np.ones((len(load_mva), len(parents)), bool)
    return RadialNetwork(nodes, feeders, "0", base_kv).flow(closed, load_mva, np.ones(len(load_mva)))


def swept(parents, impedance_pu, load_mva):
    voltage = np.ones(len(load_mva), complex)
    for _ in range(60):
        current = np.conj(load_mva / voltage)
        for feeder in reversed(range(len(parents))):
            current[parents[feeder]] += current[feeder + 1]
        for feeder, parent in enumerate(parents):
            voltage[feeder + 1] = voltage[parent] - impedance_pu[feeder] * current[feeder + 1]
    flow_mva = np.maximum(abs(voltage[parents]), abs(voltage[1:])) * abs(current[1:])
    return abs(voltage), flow_mva, impedance_pu.real @ abs(current[1:]) ** 2


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_tiny_impedances_agrees_with_a_sweep(seed):
    rng, count = np.random.default_rng(seed), 1 + seed % 12
    base_kv, size_mva = [(0.4, 0.02), (20, 1), (110, 30)][rng.integers(3)]
    parents = np.array([rng.integers(max(0, node - 2), node + 1) for node in range(count)])
    tiny = 10.0 ** rng.uniform(-14, -2, (2, count)) * (rng.random((2, count)) < 0.7)
    r, x = np.where(rng.random((2, count)) < 0.7, tiny, 1) * 0.004 / size_mva
    load_mva = size_mva * (rng.uniform(-0.5, 1, (3, count + 1)) + 0.3j) * np.array([[1], [1e-3], [0]])
    flow = flow_of(parents, (r + 1j * x) * base_kv**2, load_mva, base_kv, rng.random(count) < 0.5)
    for hour, loads in enumerate(load_mva):
        voltage_pu, flow_mva, losses_mw = swept(parents, r + 1j * x, loads)
        assert flow.voltage_pu[hour] == pytest.approx(voltage_pu, abs=1e-6)
        assert flow.flow_mva[hour] == pytest.approx(flow_mva, abs=1e-5 * size_mva)
        assert flow.losses_mw[hour] == pytest.approx(losses_mw, abs=1e-5 * size_mva)


def test_only_the_hour_past_the_nose_has_no_solution():
    """Through 0.1 p.u. of resistance, V = (1 + √(1 − 0.4 P)) / 2, which ends at 2.5 MW."""
    flow = flow_of(np.array([0, 1]), np.array([10, 1e-9 + 0j]), np.array([[0, 0, 2.49 + 0j], [0, 0, 2.51]]), 10)
    assert flow.has_no_solution.tolist() == [False, True]
    assert flow.voltage_pu[0, 2] == pytest.approx((1 + np.sqrt(0.004)) / 2)
    assert np.isnan(flow.voltage_pu[1]).all() and np.isnan(flow.flow_mva[1]).all()
