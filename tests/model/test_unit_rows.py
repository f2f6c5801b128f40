"""New and retiring units, cost curves, starts, minimum times and relaxed commitment, worked by hand."""

import pytest
from tiny import battery, bus, curve, period, renewable, tiny_model, unit
from worked_examples import INFEASIBLE, optimum_usd, worked

TWO_STAGES = {"horizon": {"stages": 2}}
RELAXED = {"operation": {"commitment": "relaxed"}}
NEW = {"existing": 0, "max_new": 1, "cost_usd": 7}


def grid(*units, peak_mw=100, **parts):
    return {"buses": [bus("A", peak_mw)], "generators": units} | parts


def peaking(loads, durations_h, **columns):
    """A period costs 1,500 $ at load 1. At 0.2 it costs 200 $, and 100 $ more if the peaker stays on."""
    periods = [period(load, duration_h=hours) for load, hours in zip(loads, durations_h, strict=True)]
    return grid(unit("A", 10, 50), unit("A", 20, 60, p_min_mw=10, **columns), periods=periods)


@worked()
def test_each_unit_of_a_row_is_committed_alone_and_may_retire():
    three = unit("A", 10, 40, p_min_mw=35, existing=3)
    yield 80 * 10 + 20 * 50, grid(three, unit("A", 50))
    yield 1800 + 40 * 10 + 60 * 50, grid(three | {"existing@2": 1}, unit("A", 50), **TWO_STAGES)
    yield 5000 + 1800, grid(three | {"existing": 0, "existing@2": 2}, unit("A", 50), **TWO_STAGES)


@worked()
def test_a_row_without_units_gives_nothing():
    none = unit("A", 10, existing=0, start_usd=5, co2_t_per_mwh=1)
    yield 100 * 50, grid(none, unit("A", 50))
    yield 100 * 70, grid(none, operation={"lost_load_usd_per_mwh": 70}, policy={"co2_cap_t": 0})


@worked()
def test_names_like_those_of_copies_stay_apart():
    rows = [unit("A", 10, 20, generator="a", existing=2), unit("A", 20, 20, generator="a#1", start_usd=1, **NEW)]
    yield 400 + 407 + 600 + 800, grid(*rows, unit("A", 30, 20, generator="a#1#1"), unit("A", 40, generator="a#2"))


@worked("unit_stands", "unit_built_stays")
def test_new_units_are_built_whole_and_stay():
    # The first three save 1,200 $ a stage each, and the fourth only 400.
    row = unit("A", 10, 30, existing=0, max_new=4, cost_usd=500)
    yield 90 * 10 + 10 * 50 + 3 * 500, grid(row, unit("A", 50))
    yield 90 * 10 + 10 * 50 + 2 * 500, grid(row | {"existing": 1}, unit("A", 50))
    yield 4300 + 2900, grid(row | {"max_new": 1, "max_new@2": 4}, unit("A", 50), **TWO_STAGES)
    yield 2900 + 3 * 500, grid(row, unit("A", 50), buses=[bus("A", 100) | {"peak_mw@2": 0}], **TWO_STAGES)


@pytest.mark.parametrize(("built", "cost_usd"), [([1, 0], 1007), ([0, 1], INFEASIBLE)])
def test_the_order_of_a_rows_units_only_drops_their_permutations(tmp_path, built, cost_usd):
    model = tiny_model(tmp_path, **grid(unit("A", 10, **NEW | {"max_new": 2})))
    program = model.with_investments(built).program
    assert (optimum_usd(program), optimum_usd(program, "unit_order")) == pytest.approx((cost_usd, 1007))


@worked("unit_must_run")
def test_a_unit_that_stands_and_must_run_is_on():
    cheap, dear = unit("A", 10, 70), unit("A", 30, p_min_mw=60, must_run=1)
    periods = [period(1), period(0.7)]
    yield 2 * 60 * 30 + (40 + 10) * 10, grid(cheap, dear, periods=periods)
    yield 2 * 60 * 30 + (40 + 10) * 10 + 7, grid(cheap, dear | NEW, periods=periods)
    yield 700, grid(cheap, dear | NEW, peak_mw=70)
    yield 1900 + 700, grid(cheap, dear | {"existing@2": 0}, peak_mw=70, **TWO_STAGES)


@worked()
def test_the_no_load_cost_is_paid_while_on():
    yield 100 * 10 + 300, grid(unit("A", 10, no_load_usd_per_h=300), unit("A", 14))
    yield 100 * 12, grid(unit("A", 10, no_load_usd_per_h=300), unit("A", 12))
    yield 100 * 10 - 300, grid(unit("A", 10, p_min_mw=50, no_load_usd_per_h=-300))


@worked()
def test_a_cost_curve_is_followed_exactly():
    """Its slopes are 10 and 30 $/MWh."""
    own, points = unit("A", None, 120, generator="g", p_min_mw=20), curve("g", (20, 500), (60, 900), (120, 2700))
    yield 900 + 40 * 30, grid(own, cost_curves=points)
    yield 900 + 40 * 30, grid(own, cost_curves=points[::-1], operation={"cost_segments": 1})
    yield 900 + 40 * 25, grid(own, unit("A", 25), cost_curves=points, operation={"cost_segments": 5})
    yield 2 * 900 - 20 * 10, grid(own | {"existing": 2}, cost_curves=points)
    yield 2100 + 10 * 0.5 * 10, grid(own, cost_curves=points, operation={"reserve_load": 0.1, "reserve_cost": 0.5})
    on_top = own | {"no_load_usd_per_h": 3, "co2_t_per_mwh": 0.5}
    yield 2100 + 3 + 50 * 4, grid(on_top, cost_curves=points, policy={"co2_usd_per_t": 4})
    dearer = [*points[:2], points[2] | {"usd_per_h@2": 3300}]
    yield 2100 + 900 + 40 * 40, grid(own, cost_curves=dearer, **TWO_STAGES)
    yield 777, grid(own | {"p_min_mw": 100, "p_max_mw": 100}, cost_curves=curve("g", (100, 777)))


@worked("unit_stop")
def test_a_start_counts_weight_over_duration_times():
    yield 1700 + 30, peaking([1, 0.2], [1, 1], start_usd=30)
    yield 1700 + 100, peaking([1, 0.2], [1, 1], start_usd=300)
    yield 1700 + 300 / 4, peaking([1, 0.2], [4, 1], start_usd=300)
    heavy = [period(1, weight_h=6, duration_h=2), period(0.2)]
    yield 6 * 1500 + 200 + 30 * 3, peaking([], [], start_usd=30) | {"periods": heavy}
    yield 1700, peaking([], [], start_usd=30) | {"periods": [period(1), period(0.2, block=2)]}


@worked("minimum_up")
def test_the_minimum_up_time_counts_hours_and_ends_with_the_block():
    loads, durations_h = [1, 0.2, 0.2, 0.2, 0.2], [1, 2, 1, 1, 1]
    for min_up_h, idle_periods in ((1, 0), (3, 1), (3.5, 2), (5, 3), (100, 4)):
        yield 2300 + 100 * idle_periods, peaking(loads, durations_h, min_up_h=min_up_h)
    parts = peaking(loads, durations_h, min_up_h=4)
    # Shorter blocks beside it have their own windows.
    parts["periods"] += [period(1, block=2, duration_h=5), period(0.2, block=2), period(0.2, block=3)]
    yield 2500 + 1700 + 200, parts


@worked("minimum_down")
def test_the_minimum_down_time_counts_hours():
    """The peaker could rest for 2 h in one period, and for 1.5 h in two."""
    loads, durations_h = [1, 0.2, 1, 0.2, 0.2], [1, 2, 1, 1, 0.5]
    for min_down_h, idle_periods in ((1.5, 0), (2, 2), (2.5, 3)):
        yield 3600 + 100 * idle_periods, peaking(loads, durations_h, min_down_h=min_down_h)
    yield 3600 + 200 + 7, peaking(loads, durations_h, min_down_h=2, **NEW)
    yield 400, peaking([0.2, 0.2], [1, 1], min_down_h=2, **NEW)


@worked()
def test_relaxed_commitment_runs_a_fraction_of_a_unit():
    big = unit("A", 10, 100, p_min_mw=50, no_load_usd_per_h=100)
    yield INFEASIBLE, grid(big, peak_mw=20)
    yield 200 + 0.2 * 100, grid(big, peak_mw=20, **RELAXED)
    yield 200 + 0.2 * 100 + 7, grid(big | NEW, peak_mw=20, **RELAXED)
    yield INFEASIBLE, grid(big | {"must_run": 1}, peak_mw=20, **RELAXED)
    # P + R ≤ p_max has no J in it, nor has the ramp limit.
    reserve = {"commitment": "relaxed", "reserve_load": 0.5, "reserve_cost": 0}
    yield 200 + 0.2 * 100, grid(big, peak_mw=20, operation=reserve)
    slow = big | {"ramp_mw_per_h": 20, "start_usd": 10}
    yield 220 + 0.2 * 10, grid(slow, peak_mw=20, periods=[period(1), period(0)], **RELAXED)


@worked("storage_power")
def test_a_relaxed_battery_shares_its_power_between_both_ways():
    """With d = c / 2, and c / 2 + d ≤ 10, it burns 5 of the 20 MW that would be curtailed at 3 $/MWh."""
    parts = {
        "buses": [bus("A")],
        "renewables": [renewable("A", existing_mw=20, curtailment_usd_per_mwh=3)],
        "storage": [battery("A", 10, 10, existing=1, charge_efficiency=0.5)],
    }
    yield 20 * 3, parts
    yield 15 * 3, parts | RELAXED
