"""Values by stage, loads, renewables, batteries, phase shifts and carbon, worked by hand."""

import math

import pytest
from tiny import (
    battery,
    bus,
    feeder,
    line,
    link,
    load,
    local_load,
    local_unit,
    new_line,
    node,
    period,
    renewable,
    site,
    town,
    unit,
    write_case,
)
from worked_examples import INFEASIBLE, optimum_usd, worked

from tdplan.case import read_case
from tdplan.model import build_model

ONE_BUS = {"buses": [bus("A", 100)], "generators": [unit("A", 10)]}
TWO_BUSES = {"buses": [bus("A"), bus("B", 100)], "generators": [unit("A", 10), unit("B", 50)]}
TWO_STAGES, THREE_STAGES = ({"horizon": {"stages": count}} for count in (2, 3))
SUN = {"technology": "solar", "profile": "ev"}


@worked()
def test_a_value_holds_from_its_stage_on():
    yield (100 + 50 + 50) * 10, ONE_BUS | THREE_STAGES | {"buses": [bus("A", 100) | {"peak_mw@2": 50}]}
    dearer = unit("A", 10) | {"cost_usd_per_mwh@2": None, "cost_usd_per_mwh@3": 15}
    yield 100 * (10 + 10 + 15), ONE_BUS | THREE_STAGES | {"generators": [dearer]}
    yield 5000 + 1000, TWO_BUSES | TWO_STAGES | {"lines": [line("A", "B", existing=0) | {"existing@2": 1}]}
    yield 1000 + 5000, TWO_BUSES | TWO_STAGES | {"links": [link("A", "B", 100) | {"existing@2": 0}]}
    late = new_line("A", "B", 7, max_new=0) | {"max_new@2": 1}
    yield 5000 + 1007, TWO_BUSES | TWO_STAGES | {"lines": [late]}


@worked()
def test_a_line_that_retires_no_longer_bounds_the_angles():
    """In stage 2 the 100 MW go round by C, which puts A and B 2 rad apart across the unbuilt circuit."""
    retiring = line("A", "B", x_pu=0.001, rating_mw=100, max_new=1, cost_usd=1e6) | {"existing@2": 0}
    lines = [retiring, line("A", "C", x_pu=1), line("C", "B", x_pu=1)]
    yield 2 * 1000, TWO_BUSES | TWO_STAGES | {"buses": [*TWO_BUSES["buses"], bus("C")], "lines": lines}


@worked()
def test_an_addition_keeps_the_price_of_its_stage():
    """Sites are the only supply, for 10, 30 and 30 MW."""
    parts = THREE_STAGES | {"buses": [bus("A", 10) | {"peak_mw@2": 30}]}
    falling = {"cost_usd_per_mw@2": 4, "cost_usd_per_mw@3": 1}
    yield 10 * 6 * 3 + 20 * 4 * 2, parts | {"wind": [site("A", 6) | falling]}
    yield 10 * 6 * 3 + 20 * 8 * 2, parts | {"wind": [site("A", 6) | {"cost_usd_per_mw@2": 8}]}
    # Three stages at 6 $ cost less than two at 10 $, so all is built at once.
    yield 30 * 6 * 3, parts | {"wind": [site("A", 6) | {"cost_usd_per_mw@2": 10}]}


@worked()
def test_a_row_may_have_its_own_lifetime_and_upkeep():
    circuit = new_line("A", "B", 600, substation_usd=400, lifetime_years=4, upkeep=0.05)
    yield 1000 + 1000 * (1 / 4 + 0.05), TWO_BUSES | {"lines": [circuit]}
    recovery, horizon = 0.1 / (1 - 1.1**-4), {"years_per_stage": 2, "interest_rate": 0.1}
    yield 1000 * 2 / 1.1**2 + 1000 * (recovery + 0.05) * 2 / 1.1, TWO_BUSES | {"lines": [circuit], "horizon": horizon}
    lifetimes = {"lifetime_years": {"generator": 5, "line": 8}}
    yield 1000 + 80 / 5, ONE_BUS | lifetimes | {"generators": [unit("A", 10, existing=0, max_new=1, cost_usd=80)]}
    yield 1000 + 80 / 8, TWO_BUSES | lifetimes | {"links": [link("A", "B", 100, existing=0, max_new=1, cost_usd=80)]}


@worked()
def test_loads_add_up_each_with_its_profile_and_growth():
    loads = [load("A", 20, profile="ev"), load("A", 5, grows=0)]
    parts = {"loads": loads, "periods": [period(0.5, ev=0.25)], "horizon": {"load_growth": 1}}
    yield (2 * (50 + 5) + 2.5) * 10, ONE_BUS | parts


def test_without_coordination_a_systems_loads_go_to_its_bus(tmp_path):
    loads = [local_load("r", 4, 1, profile="ev") | {"peak_mw@2": 8}, local_load("r", 1, grows=0)]
    parts = town([node("r", 2)], local={"loads": loads}, periods=[period(ev=0.5)], loads=[load("A", 3)])
    case = read_case(write_case(tmp_path, **parts, horizon={"stages": 2, "load_growth": 1}))
    load_mw = (2 * (3 + 2 + 2) + 1) + (4 * (3 + 2 + 4) + 1)
    assert optimum_usd(build_model(case, coordinated=False).program) == pytest.approx(10 * load_mw)


@worked()
def test_lost_load_takes_its_share_of_the_periods_reactive_load():
    """The node draws 4 MW and 2 Mvar, and only 1 Mvar can come in."""
    parts = {"interface": {"limit_mvar": 1}, "operation": {"lost_load_usd_per_mwh": 100}, "periods": [period(ev=0.25)]}
    nodes, feeders = [node("r"), node("a", 1)], [feeder("r", "a")]
    for mvar in (8, -8):
        yield (
            2 * 10 + 2 * 100,
            town(nodes, feeders, local={"loads": [local_load("a", 3, mvar, q_profile="ev")]}, **parts),
        )
    yield INFEASIBLE, town([node("r")], local={"loads": [local_load("r", 0, 2)]}, **parts)


@worked()
def test_existing_renewables_are_free_and_may_be_curtailed():
    half = {"periods": [period(wind=0.5)]}
    yield 70 * 10, ONE_BUS | half | {"renewables": [renewable("A", existing_mw=60)]}
    yield 50 * 10 + 40, ONE_BUS | half | {"renewables": [renewable("A", existing_mw=60, max_mw=40, cost_usd_per_mw=1)]}
    surplus = renewable("A", existing_mw=130, curtailment_usd_per_mwh=2)
    yield 30 * 2, ONE_BUS | {"renewables": [surplus]}
    yield INFEASIBLE, ONE_BUS | {"renewables": [surplus | {"curtailable": 0}]}
    yield 60 + 90 * 10, ONE_BUS | TWO_STAGES | {"renewables": [surplus | {"existing_mw@2": 10}]}
    yield 7, TWO_BUSES | {"renewables": [surplus | {"existing_mw": 100}], "lines": [new_line("A", "B", 7)]}


@worked()
def test_the_target_the_cap_and_the_reserve_count_only_wind():
    sun, target = renewable("A", existing_mw=30, **SUN), {"policy": {"wind_share": 0.5}}
    wind = renewable("A", "Offshore WIND", existing_mw=10, max_mw=99, cost_usd_per_mw=100)
    yield 40 * 100 + 20 * 10, ONE_BUS | target | {"renewables": [sun, wind]}
    yield 50 * 100 + 30 * 10, ONE_BUS | target | {"renewables": [sun, wind], "loads": [load("A", 20)]}
    yield 70 * 10, ONE_BUS | target | {"renewables": [sun]}
    # Of 50 MW too much, 10 may be wind. The rest is sun, at 3 $/MWh.
    rows = [renewable("A", existing_mw=100), sun | {"existing_mw": 50, "curtailment_usd_per_mwh": 3}]
    yield 40 * 3, ONE_BUS | {"renewables": rows, "policy": {"max_curtailment": 0.1}}
    reserve = {"operation": {"reserve_wind": 0.5, "reserve_cost": 0.1}}
    yield 50 * 10 + 10 * 1, ONE_BUS | reserve | {"renewables": [sun, renewable("A", existing_mw=20)]}


@worked("storage_power")
def test_a_row_of_batteries_is_one_of_their_joint_size():
    """Each moves 10 MWh from 10 to 50 $/MWh, which saves 400 $, until the dear unit's 25 MW are gone."""
    parts = ONE_BUS | {"generators": [unit("A", 10, 75), unit("A", 50)], "periods": [period(1), period(0.2)]}
    without_usd = 750 + 1250 + 200
    yield without_usd - 800, parts | {"storage": [battery("A", 10, 99, existing=2)]}
    yield (
        without_usd - 800 + 300,
        parts | {"storage": [battery("A", 10, 99, existing=1, max_new=3, cost_usd_per_mw=30)]},
    )
    yield (
        2 * without_usd - 400,
        parts | TWO_STAGES | {"storage": [battery("A", 10, 99, existing=1) | {"existing@2": 0}]},
    )


@worked()
def test_a_phase_shift_moves_flow_to_the_parallel_circuit():
    """The shift is worth 40 MW, so the shifted circuit carries 40 less than the other, which is rated 60."""
    shift_deg, plain = math.degrees(0.04), line("A", "B", rating_mw=60)
    yield 80 * 10 + 20 * 50, TWO_BUSES | {"lines": [plain, line("A", "B", shift_deg=shift_deg)]}
    yield 80 * 10 + 20 * 50 + 7, TWO_BUSES | {"lines": [plain, new_line("B", "A", 7, shift_deg=-shift_deg)]}
    yield 60 * 10 + 40 * 50, TWO_BUSES | {"lines": [plain, new_line("A", "B", 1e4, shift_deg=30)]}


@worked()
def test_an_unrated_circuit_carries_a_loop_flow_far_above_the_load():
    """The weak line cannot bear the shift of 1 rad. The new circuit halves that angle, and 500 MW go round."""
    parts = {"buses": [bus("A"), bus("B", 1)], "generators": [unit("A", 10, 1)]}
    weak, shifted = line("A", "B", x_pu=1e3, rating_mw=0.06), line("A", "B", shift_deg=math.degrees(1))
    yield 10 + 7, parts | {"lines": [weak, shifted, new_line("A", "B", 7)]}


COAL_AND_GAS = ONE_BUS | {"generators": [unit("A", 10, co2_t_per_mwh=1), unit("A", 30, co2_t_per_mwh=0.5)]}


@worked()
def test_carbon_is_priced_by_stage_and_leaves_the_reserve_alone():
    yield 100 * 20 + 100 * 60, COAL_AND_GAS | TWO_STAGES | {"policy": {"co2_usd_per_t": [10, 60]}}
    reserve = {"reserve_load": 0.1, "reserve_cost": 0.5}
    yield 100 * 20 + 10 * 5, COAL_AND_GAS | {"policy": {"co2_usd_per_t": 10}, "operation": reserve}
    diesel = local_unit("r", 2, 3, None, existing=1, co2_t_per_mwh=1)
    yield 3 * (2 + 5) + 10, town([node("r", 4)], generators=[diesel], policy={"co2_usd_per_t": 5})


@worked("carbon_cap")
def test_the_carbon_cap_joins_blocks_and_levels():
    """Gas for coal saves a tonne for 40 $."""
    blocks = {"periods": [period(1, weight_h=3), period(0.5, block=2, weight_h=2)]}
    yield 400 * 10 + 100 * 40, COAL_AND_GAS | blocks | {"policy": {"co2_cap_t": 300}}
    yield 2 * 1000 + 20 * 40, COAL_AND_GAS | TWO_STAGES | {"policy": {"co2_cap_t": [100, 80]}}
    yield INFEASIBLE, COAL_AND_GAS | {"policy": {"co2_cap_t": 0}}
    diesel = local_unit("r", 2, 3, None, existing=1, co2_t_per_mwh=2)
    both = town([node("r", 4)], generators=[diesel], policy={"co2_cap_t": 5})
    yield 1 * 2 + 3 * 10, both | {"generators": [unit("A", 10, co2_t_per_mwh=1)]}
