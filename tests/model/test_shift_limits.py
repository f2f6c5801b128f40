"""The limits of demand response, against the formula written out in loops."""

import numpy as np
import pytest
from tiny import feeder, node, period, prices, system, tiny_model, town

BLOCKS = [1] * 6 + [2] * 2 + [3] + [4] * 3
PEAKS_MW = {"a": ("load", 3), "b": ("other", 5)}


def slow_limits_mw(periods, usd_per_mwh, load_mw, elasticity, window):
    weights_h = [each["weight_h"] for each in periods]
    mean = sum(w * price for w, price in zip(weights_h, usd_per_mwh, strict=True)) / sum(weights_h)
    rho = [(price - mean) / mean if mean > 0 else 0 for price in usd_per_mwh]
    down_mw, up_mw = [], []
    for h, here in enumerate(periods):
        block = [k for k, there in enumerate(periods) if there["block"] == here["block"]]
        near = {block[(block.index(h) + step) % len(block)] for step in range(-window, window + 1)} - {h}
        up = sum(elasticity * (load_mw[h] + load_mw[k]) / 2 * rho[k] for k in near)
        down = sum(elasticity * (load_mw[h] + load_mw[k]) / 2 * rho[h] for k in near)
        down_mw.append(min(max(down, 0), load_mw[h]))
        up_mw.append(min(max(up, 0), load_mw[h]))
    return down_mw, up_mw


@pytest.mark.parametrize(("elasticity", "window"), [(0.1, 1), (0.1, 2), (0.9, 3), (0.3, 20)])
def test_the_shift_limits_follow_the_formula(tmp_path, elasticity, window):
    random = np.random.default_rng(window)
    periods = [
        period(random.uniform(0.1, 1), other=random.uniform(0.1, 1), block=block, weight_h=random.integers(1, 900))
        for block in BLOCKS
    ]
    usd_per_mwh = {(name, t): random.uniform(-20, 200, len(BLOCKS)) for name in ("system1", "system2") for t in (1, 2)}
    usd_per_mwh["system2", 1] -= 190  # A mean under 0 allows no shift.
    nodes = [node(name, peak_mw, responsive=1, profile=profile) for name, (profile, peak_mw) in PEAKS_MW.items()]
    parts = town(
        [node("r", 1), *nodes],
        [feeder("r", "a"), feeder("a", "b")],
        systems=[system(), system()],
        periods=periods,
        prices=[row for key, values in usd_per_mwh.items() for row in prices(values, *key)],
        horizon={"stages": 2, "load_growth": 0.1},
        demand_response={"elasticity": elasticity, "window": window},
    )
    model = tiny_model(tmp_path, **parts)
    lower, upper = (model.labelled("shift", bounds) for bounds in (model.program.lower, model.program.upper))

    assert lower.sizes["responsive_node"] == 4
    assert upper.max() > 0
    for (name, stage), values in usd_per_mwh.items():
        for label, (profile, peak_mw) in PEAKS_MW.items():
            load_mw = [peak_mw * 1.1**stage * each[profile] for each in periods]
            down_mw, up_mw = slow_limits_mw(periods, values, load_mw, elasticity, window)
            where = {"stage": stage, "responsive_node": f"{name}/{label}"}
            assert -lower.sel(where).to_numpy() == pytest.approx(down_mw)
            assert upper.sel(where).to_numpy() == pytest.approx(up_mw)
