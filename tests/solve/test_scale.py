"""Prices up to 10^10 $/MWh and objectives from cents to 10^12 $, by both methods."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import tiny
from random_cases import random_case, solved
from small_case import summary_of, tdplan
from tiny import bus, line, new_line, period, unit

from tdplan.model import PlanningModel

both_methods = pytest.mark.parametrize("method", ["benders", "monolithic"])
SEEDS = [1, 3, 6]


def with_money_times(parts, factor):
    if isinstance(parts, list):
        return [with_money_times(part, factor) for part in parts]
    if not isinstance(parts, dict):
        return parts
    return {
        key: value * factor if "usd" in key and value else with_money_times(value, factor)
        for key, value in parts.items()
    }


def without_lost_load(seed):
    parts = random_case(seed)
    parts["operation"].pop("lost_load_usd_per_mwh", None)
    # Dear enough never to run unless it must, and it keeps the case feasible.
    parts["generators"] += [unit(row["bus"], 400) for row in parts["buses"]]
    return parts


@pytest.fixture(scope="module")
def optimum_usd(tmp_path_factory):
    @cache
    def of(seed):
        search = solved(tiny.tiny_model(tmp_path_factory.mktemp("case"), **without_lost_load(seed)), "monolithic")
        assert not search.infeasible
        return search.cost_usd

    return of


def assert_proves(model, method, expected_usd):
    search = solved(model, method)
    assert search.cost_usd == pytest.approx(expected_usd, rel=2e-6, abs=0)
    assert max(step.lower_bound_usd for step in search.history.iterations) <= expected_usd * (1 + 2e-6)


@both_methods
@pytest.mark.parametrize("scaled_usd", [0.02, 1e12])
@pytest.mark.parametrize("seed", SEEDS)
def test_scaling_all_money_scales_the_optimum(tmp_path, optimum_usd, seed, scaled_usd, method):
    parts = with_money_times(without_lost_load(seed), scaled_usd / optimum_usd(seed))
    assert_proves(tiny.tiny_model(tmp_path, **parts), method, scaled_usd)


@both_methods
@pytest.mark.parametrize("usd_per_mwh", [1e7, 1e10])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_price_of_slack_that_is_not_used_changes_nothing(tmp_path, optimum_usd, seed, usd_per_mwh, method):
    parts = without_lost_load(seed)
    parts["operation"]["lost_load_usd_per_mwh"] = usd_per_mwh
    parts["generators"].append(unit("A", usd_per_mwh / 2))
    assert_proves(tiny.tiny_model(tmp_path, **parts), method, optimum_usd(seed))


@both_methods
@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_a_table_s_rows_changes_nothing(tmp_path, optimum_usd, seed, method):
    parts, dice = without_lost_load(seed), random.Random(seed)
    for level in (parts, *parts["networks"].values()):
        for name, rows in level.items():
            if isinstance(rows, list) and name != "periods":
                dice.shuffle(rows)
    assert_proves(tiny.tiny_model(tmp_path, **parts), method, optimum_usd(seed))


def test_the_order_of_the_matrix_s_rows_changes_no_optimum(tmp_path, optimum_usd):
    model = tiny.tiny_model(tmp_path, **without_lost_load(1))
    program = model.program.take(np.random.default_rng(0).permutation(len(model.program.rows)))
    program = replace(program, rows=replace(program.rows, origin=np.arange(len(program.rows))))
    assert_proves(PlanningModel(model.inputs, None, program, model.usd_per_mwh), "monolithic", optimum_usd(1))


NEVER = {"operation": {"lost_load_usd_per_mwh": 1e10}, "periods": [period(weight_h=8760)]}
TWO = NEVER | {"buses": [bus("A"), bus("B", 100)], "generators": [unit("A", 2), unit("A", 3)]}
BY_HAND = {
    "cents beside lost load": (
        TWO | {"generators": [unit("A", 0)], "lines": [new_line("A", "B", usd) for usd in (0.03, 0.025)]},
        0.025,
    ),
    "load that must be lost": (TWO | {"lines": [line("A", "B", rating_mw=99.99)]}, 8760 * (99.99 * 2 + 0.01 * 1e10)),
    "a dear circuit that still pays": (
        TWO | {"lines": [line("A", "B", rating_mw=99), new_line("A", "B", 5e11)]},
        5e11 + 8760 * 200,
    ),
    "kilowatts": (TWO | {"buses": [bus("A", 0.001)]}, 8760 * 0.002),
    "costs that cancel": (
        NEVER | {"buses": [bus("A", 100)], "generators": [unit("A", -5, 50), unit("A", 5.001)]},
        8760 * 0.05,
    ),
}


@both_methods
@pytest.mark.parametrize("name", BY_HAND)
def test_extreme_prices_by_hand(tmp_path, name, method):
    parts, expected_usd = BY_HAND[name]
    assert_proves(tiny.tiny_model(tmp_path, **parts), method, expected_usd)


def test_the_bus_price_where_load_is_lost_is_the_true_one(tmp_path):
    parts = BY_HAND["load that must be lost"][0]
    assert solved(tiny.tiny_model(tmp_path, **parts), "benders").best.bus_duals / 8760 == pytest.approx([2, 1e10])


@both_methods
def test_a_bound_that_cannot_be_trusted_is_withheld_with_the_reason(tmp_path, method):
    """A third of a watt is lost, which costs twenty times all else. The solver's tolerance is a tenth of a watt."""
    case = tiny.write_case(tmp_path / "case", **TWO | {"lines": [line("A", "B", rating_mw=100 - 4e-7)]})
    answer = tdplan("solve", case, "-o", tmp_path / "run", "--method", method, "--gap", 1e-6)
    summary = summary_of(tmp_path / "run")
    assert (answer.code, summary["status"]) == (4, "stalled")
    assert "could not be trusted" in answer.out
    assert summary["lower_bound_usd"] <= 8760 * (200 + 4e-7 * 1e10)
