"""Branching on the circuits, against every plan of a small grid tried with a DC power flow."""

import itertools
import random

import numpy as np
import pytest
from random_cases import assert_cuts_hold, solved
from tiny import bus, line, period, tiny_model, unit

from tdplan import tuning

BUSES = 5


@pytest.fixture(autouse=True)
def always_branch(monkeypatch):
    monkeypatch.setattr(tuning, "MANY_CORRIDORS", 1)
    monkeypatch.setattr(tuning, "NODES_BEFORE_HEURISTICS", 2)


def random_corridors(dice):
    pairs = [(number, dice.randrange(number)) for number in range(1, BUSES)]
    pairs += dice.sample([pair for pair in itertools.combinations(range(BUSES), 2) if pair[::-1] not in pairs], 2)
    return [
        line(
            start,
            end,
            x_pu=dice.uniform(0.05, 0.6),
            rating_mw=dice.choice([40, 60, 100]),
            existing=int(number < BUSES - 1),
            max_new=2,
            cost_usd=dice.randrange(10, 90) * 1000,
        )
        for number, (start, end) in enumerate(pairs)
    ]


def carries(corridors, circuits, injection_mw):
    incidence = np.array([np.eye(BUSES)[each["from_bus"]] - np.eye(BUSES)[each["to_bus"]] for each in corridors])
    per_circuit = np.array([1 / each["x_pu"] for each in corridors])
    laplacian = incidence.T @ ((circuits * per_circuit)[:, None] * incidence)
    angle = np.linalg.lstsq(laplacian, injection_mw, rcond=None)[0]
    within = np.abs(per_circuit * (incidence @ angle)) <= [each["rating_mw"] + 1e-6 for each in corridors]
    return np.allclose(laplacian @ angle, injection_mw) and within[circuits > 0].all()


def cheapest_by_trial_usd(corridors, injection_mw, is_secure):
    existing, cost_usd = (np.array([each[name] for each in corridors]) for name in ("existing", "cost_usd"))
    losses = [0, *np.eye(len(corridors), dtype=int)] if is_secure else [0]
    for new in sorted(itertools.product(range(3), repeat=len(corridors)), key=cost_usd.dot):
        if all(carries(corridors, (existing + new - lost).clip(min=0), injection_mw) for lost in losses):
            return cost_usd @ new
    return np.inf


@pytest.mark.parametrize("is_secure", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_tree_finds_the_cheapest_plan_that_carries_fixed_generation(tmp_path, seed, is_secure):
    dice = random.Random(seed)
    corridors, loads_mw = random_corridors(dice), [0, *(dice.randrange(15, 60) for _ in range(BUSES - 1))]
    model = tiny_model(
        tmp_path,
        buses=[bus(name, peak_mw) for name, peak_mw in enumerate(loads_mw)],
        lines=corridors,
        generators=[unit(0, 0, sum(loads_mw))],
        **({"security": {}} if is_secure else {}),
    )
    injection_mw = np.eye(BUSES)[0] * sum(loads_mw) - loads_mw
    search = solved(model, "benders")
    assert search.lower_bound_usd == pytest.approx(cheapest_by_trial_usd(corridors, injection_mw, is_secure))
    assert search.status.finished_with == "branching on the circuits" or search.cost_usd in (0, np.inf)


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_with_fuel_costs_and_stages_the_tree_agrees_with_the_whole_model(tmp_path, seed):
    dice = random.Random(seed)
    model = tiny_model(
        tmp_path,
        horizon={"stages": 2, "load_growth": 0.2},
        buses=[bus(name, dice.randrange(20, 70)) for name in range(BUSES)],
        lines=random_corridors(dice),
        generators=[unit(0, 10, 400), unit(3, 60, 80)],
        periods=[period(1, weight_h=30), period(0.6, weight_h=100)],
    )
    whole, search = solved(model, "monolithic"), solved(model, "benders")
    assert search.cost_usd == pytest.approx(whole.cost_usd, rel=1e-5)
    assert search.status.finished_by == "cuts"
    assert_cuts_hold(search, whole.best.values)
