"""A family that `solve` has never met can cost speed, never validity."""

import numpy as np
import pytest
import tiny
from random_cases import assert_cuts_hold, solved
from tiny import battery, bus, feeder, local_unit, node, period, site, unit
from worked_examples import optimum_usd

from tdplan.model import registry
from tdplan.model.declarations import Component
from tdplan.model.inputs import along
from tdplan.operate.reductions.pooling import pooled_twins
from tdplan.operate.reductions.sums import merged_columns

TOWN = [node("r"), node("a", 4, responsive=1), node("b", 3, responsive=1)]
CASE = tiny.town(
    TOWN,
    [feeder("r", "a"), feeder("a", "b")],
    generators=[local_unit("a", 15, 2, 20), local_unit("b", 15, 2, 25)],
    buses=[bus("A", 60)],
    wind=[],
    storage=[battery("A", 10, 20, cost_usd_per_mw=9)],
    periods=[period(1), period(0.3), period(0.8)],
    horizon={"stages": 2, "load_growth": 0.1},
    demand_response={"elasticity": 0.3, "window": 1},
    prices=tiny.prices([30, 10, 20]) + tiny.prices([30, 10, 20], stage=2),
) | {"generators": [*[unit("A", 10, 30, p_min_mw=12)] * 2, unit("A", 40)], "wind": [site("A", 35, 10)]}


def by_unit(b, values):
    return along(b.inputs["generator"], np.array(values, float))


def twins_unlike_in_a_row_of_their_own(b):
    """Its name begins like one of the units' own."""
    b.require("commitment_derating", b["output"] <= by_unit(b, [14, 30, 200]))


def twins_unlike_in_a_shared_row(b):
    b.require("emissions", (b["output"] * by_unit(b, [3, 1, 0])).sum("generator") <= 70)


def twins_unlike_in_cost(b):
    b.pay(b["on"], by_unit(b, [300, 0, 0]))


def fuel_shared_by_periods(b):
    b.require("fuel", (b["output"] * by_unit(b, [1, 1, 0])).sum("generator", "period") <= 110)


def the_dear_unit_is_kept_warm(b):
    b.require("warm", b["output"] + b.before(b["output"]) >= by_unit(b, [0, 0, 10]))


def fuel_shared_by_stages(b):
    b.require("lifetime_fuel", (b["output"] * by_unit(b, [1, 1, 0])).sum("generator", "period", "stage") <= 200)


def fuel_shared_by_levels(b):
    burnt = (b["output"] * by_unit(b, [1, 1, 0])).sum("generator") + b["local_segment_output"].sum(
        "local_generator", "segment"
    )
    b.require("gas", burnt <= 55)


def a_limit_on_a_feeder_across_periods(b):
    b.require("cooling", b["feeder_flow"] + b.before(b["feeder_flow"]) <= 10)


def a_fee_on_feeder_flows(b):
    b.pay(b["feeder_flow"], 12.0)


def a_battery_that_must_stay_charged(b):
    b.require("standby", b["energy"].sum("storage") >= 15)


@pytest.mark.parametrize(
    "add",
    [
        twins_unlike_in_a_row_of_their_own,
        twins_unlike_in_a_shared_row,
        twins_unlike_in_cost,
        fuel_shared_by_periods,
        the_dear_unit_is_kept_warm,
        fuel_shared_by_stages,
        fuel_shared_by_levels,
        a_limit_on_a_feeder_across_periods,
        a_fee_on_feeder_flows,
        a_battery_that_must_stay_charged,
    ],
)
def test_benders_finds_the_monolithic_optimum(tmp_path, monkeypatch, add):
    without_usd = optimum_usd(tiny.tiny_model(tmp_path, **CASE).program)
    monkeypatch.setattr(registry, "NETWORKS", [*registry.NETWORKS, Component("trial", add)])
    model = tiny.tiny_model(tmp_path, **CASE)
    whole, benders = solved(model, "monolithic"), solved(model, "benders")
    assert whole.cost_usd == pytest.approx(optimum_usd(model.program), rel=2e-6)
    assert whole.cost_usd > without_usd + 1
    assert benders.cost_usd == pytest.approx(whole.cost_usd, rel=2e-6)
    assert_cuts_hold(benders, whole.best.values)


def test_twins_are_pooled_unless_the_matrix_tells_them_apart(tmp_path, monkeypatch):
    def units_left():
        return pooled_twins(tiny.tiny_model(tmp_path, **CASE).program).program.columns.of("on").sum() / 6

    assert units_left() == 2
    monkeypatch.setattr(registry, "POLICIES", [Component("trial", twins_unlike_in_a_shared_row)])
    assert units_left() == 3


def test_unlike_columns_stay_apart_whoever_proposes_them(tmp_path):
    program = tiny.tiny_model(tmp_path, **CASE).program
    merged, _ = merged_columns(program, np.zeros(len(program.cost), int))
    assert merged.matrix.shape == program.matrix.shape


def test_a_name_that_matches_nothing_raises(tmp_path, monkeypatch):
    program = tiny.tiny_model(tmp_path, **CASE).program
    assert not program.columns.of("link_flow").any()
    for name in ("link_flows", "links*"):
        with pytest.raises(KeyError, match="no family"):
            program.columns.of(name)
    for trial in (Component("trial", lambda b: b.operation("undeclared")), Component("trial", print, needs="unit")):
        monkeypatch.setattr(registry, "POLICIES", [trial])
        with pytest.raises(KeyError):
            tiny.tiny_model(tmp_path, **CASE)
