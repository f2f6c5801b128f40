"""The transmission grid's equations, on cases small enough to work out in the test."""

from tiny import battery, bus, line, new_line, period, site, unit
from worked_examples import INFEASIBLE, worked


def one_bus(peak_mw, *generators, **parts):
    return {"buses": [bus("A", peak_mw)], "generators": generators} | parts


def two_buses(peak_mw, *lines, **parts):
    """Power costs 10 $/MWh at A, and 50 at B, where the load is."""
    return {
        "buses": [bus("A"), bus("B", peak_mw)],
        "generators": [unit("A", 10), unit("B", 50)],
        "lines": lines,
    } | parts


def triangle(*lines):
    """Power costs 10 $/MWh at A, and 50 at C, which takes 90 MW."""
    return {"buses": [bus("A"), bus("B"), bus("C", 90)], "generators": [unit("A", 10), unit("C", 50)], "lines": lines}


@worked()
def test_growth_and_discounting():
    horizon = {"stages": 2, "years_per_stage": 2, "interest_rate": 0.1, "load_growth": 0.05}
    operation_usd = sum(8760 * 2 / 1.1 ** (2 * t) * 10 * 0.5 * 100 * 1.05 ** (2 * t) for t in (1, 2))
    line_usd = 1000 * 0.1 / (1 - 1.1**-20) * 2 * (1 / 1.1 + 1 / 1.1**3)
    parts = {"horizon": horizon, "lifetime_years": {"line": 20}, "periods": [period(0.5, weight_h=8760)]}
    yield operation_usd + line_usd, two_buses(100, new_line("A", "B", 1000), **parts)


@worked()
def test_without_interest_an_asset_is_written_off_evenly():
    parts = {"horizon": {"years_per_stage": 2}, "lifetime_years": {"line": 20}}
    yield 1000 / 20 * 2 + 2 * 100 * 10, two_buses(100, new_line("A", "B", 1000), **parts)


@worked("commitment")
def test_segments_are_priced_at_their_middle():
    """The middles are 15, 25 and 35 MW, so the prices are 25, 35 and 45. The minimum pays the first."""
    quadratic = unit("A", 10, 40, p_min_mw=10, cost_usd_per_mw2h=0.5)
    yield 10 * 25 + 10 * 25 + 10 * 35 + 5 * 45, one_bus(35, quadratic)
    yield 35 * (10 + 25), one_bus(35, quadratic, operation={"cost_segments": 1})


@worked("commitment_segment", backing_up=["unit_reserve_headroom"])
def test_a_unit_cannot_run_below_its_minimum():
    yield 10 * 50, one_bus(10, unit("A", 10, p_min_mw=20), unit("A", 50))


@worked("reserve_need", "unit_reserve_output", "unit_reserve_headroom")
def test_reserve_needs_both_output_and_headroom():
    """Each MW moved to the dear unit frees 1 MW of reserve on each unit, so 10 MW move."""
    operation = {"reserve_load": 0.2, "reserve_cost": 0.1}
    yield 90 * 10 + 10 * 50 + 10 * 1 + 10 * 5, one_bus(100, unit("A", 10, 100), unit("A", 50), operation=operation)


@worked("reserve_need")
def test_available_wind_needs_reserve():
    parts = {"wind": [site("A", 1, 40)], "periods": [period(wind=0.5)]}
    operation = {"reserve_wind": 0.5, "reserve_cost": 0.1}
    yield 40 * 1 + 80 * 10 + 0.5 * 20 * 1, one_bus(100, unit("A", 10), operation=operation, **parts)


@worked("ramp_up", "ramp_down")
def test_a_ramp_between_periods_of_unequal_duration():
    """Periods of 1, 3 and 5 h allow steps of 20 and 40 MW, and of 30 MW from the last back to the first."""
    for loads, most_mw in (((0.1, 1, 0.1), 10 + 20), ((0.1, 0.1, 1), 10 + 30)):
        periods = [period(load, duration_h=hours) for load, hours in zip(loads, (1, 3, 5), strict=True)]
        slow = unit("A", 10, ramp_mw_per_h=10)
        yield (20 + most_mw) * 10 + (100 - most_mw) * 50, one_bus(100, slow, unit("A", 50), periods=periods)


@worked()
def test_a_ramp_holds_at_a_start_but_not_between_blocks():
    units = unit("A", 10, p_min_mw=30, ramp_mw_per_h=10), unit("A", 50)
    yield 50 * 50, one_bus(50, *units, periods=[period(0), period(1)])
    yield 50 * 10, one_bus(50, *units, periods=[period(0), period(1, block=2)])


@worked("ramp_at_start", "ramp_at_stop", backing_up=["ramp_up", "ramp_down"])
def test_a_unit_gives_one_ramp_in_its_first_period_and_in_its_last():
    """The cheap unit must stop while there is no load, so it gives 30, 50 and 30 MW."""
    units = unit("A", 10, p_min_mw=20, ramp_mw_per_h=30, start_usd=7), unit("A", 50)
    yield 7 + 110 * 10 + 40 * 50, one_bus(50, *units, periods=[period(0), period(), period(), period()])


@worked()
def test_reserve_uses_up_the_ramp():
    """The cheap unit can hold 5 of the 10 MW, so the dear one holds the rest and must give as much."""
    yield 95 * 10 + 5 * 50, one_bus(100, unit("A", 10, ramp_mw_per_h=5), unit("A", 50), operation={"reserve_load": 0.1})


@worked("wind_target")
def test_the_wind_target_rises_with_stage_and_growth():
    parts = {"horizon": {"stages": 2, "load_growth": 0.1}, "policy": {"wind_share": 0.5}, "periods": [period(wind=0)]}
    fuel_usd = (110 + 121) * 10
    yield (0.25 * 110 + 0.5 * 121) * 7 + fuel_usd, one_bus(100, unit("A", 10), wind=[site("A", 7)], **parts)
    yield INFEASIBLE, one_bus(100, unit("A", 10), wind=[site("A", 7, max_mw=60)], **parts)
    yield fuel_usd, one_bus(100, unit("A", 10), **parts)


@worked("wind_available")
def test_curtailment_cannot_swallow_thermal_output():
    yield 10 * 50, one_bus(10, unit("A", 10, p_min_mw=20), unit("A", 50), wind=[site("A", 1000)])


@worked("curtailment_cap")
def test_the_curtailment_cap_is_weighted():
    """1 h × (W − 20) ≤ 0.125 × 4 h × W stops the capacity at 40 MW."""
    parts = {"periods": [period(1, weight_h=3), period(0.2)], "policy": {"max_curtailment": 0.125}}
    wind = [site("A", 1, curtailment_usd_per_mwh=2)]
    yield 40 * 1 + 3 * 60 * 10 + 20 * 2, one_bus(100, unit("A", 10), wind=wind, **parts)


@worked("storage_balance", "storage_charge", "storage_discharge", "storage_energy")
def test_a_battery_over_periods_of_unequal_duration_and_weight():
    """The cycle is τ₁ × 0.8 × charge = τ₂ × discharge / 0.5. The weights, 3 and 2, only price it."""
    for (night_h, peak_h), energy_mwh, charge_mw, discharge_mw in (
        ((4, 2), 100, 6.25, 10 * 0.5),
        ((1, 4), 100, 10 / 0.8, 1.25),
        ((4, 2), 8, 8 / 4 / 0.8, 8 / 2 * 0.5),
    ):
        efficiencies = {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
        storage = [battery("A", 10, energy_mwh, cost_usd_per_mw=1, cost_usd_per_mwh=0.1, **efficiencies)]
        periods = [period(0.2, duration_h=night_h, weight_h=3), period(0.8, duration_h=peak_h, weight_h=2)]
        cost_usd = 10 + 0.1 * energy_mwh + 3 * (20 + charge_mw) * 10 + 2 * (50 * 10 + (30 - discharge_mw) * 200)
        yield cost_usd, one_bus(100, unit("A", 10, 50), unit("A", 200), storage=storage, periods=periods)


@worked("storage_charge")
def test_a_battery_cannot_burn_a_surplus_by_charging_and_discharging_at_once():
    lossy = battery("A", 10, 10, charge_efficiency=0.5, discharge_efficiency=0.5)
    yield 19 * 50, one_bus(19, unit("A", 10, p_min_mw=20), unit("A", 50), storage=[lossy])


@worked()
def test_a_battery_carries_nothing_between_blocks():
    for block, cost_usd in ((1, 20 * 10), (2, 10 * 10 + 10 * 50)):
        parts = {"storage": [battery("A", 10, 10)], "periods": [period(0), period(1, block=block)]}
        yield cost_usd, one_bus(20, unit("A", 10, 10), unit("A", 50), **parts)


@worked("line_flow_law")
def test_flows_divide_by_reactance():
    """One direct circuit takes 2/3 of what A sends, and each of two takes 2/5."""
    around = line("A", "B"), line("B", "C")
    yield 60 * 10 + 30 * 50, triangle(*around, line("A", "C", rating_mw=40))
    yield 50 * 10 + 40 * 50, triangle(*around, line("A", "C", rating_mw=20, existing=2))


@worked()
def test_a_blank_rating_is_no_limit():
    yield 40 * 10 + 160 * 50, two_buses(200, line("A", "B", rating_mw=40))
    yield 200 * 10, two_buses(200, line("A", "B"))
    only_a = {"generators": [unit("A", 10)]}
    yield 7 + 200 * 10, two_buses(200, new_line("A", "B", 7, x_pu=5), **only_a)


@worked("circuit_rating_forward", "circuit_rating_backward")
def test_an_unbuilt_circuit_carries_nothing():
    for ends in ("AB", "BA"):
        yield 10 * 50, two_buses(10, new_line(*ends, 1000, rating_mw=40))


@worked("circuit_flow_law_upper", "circuit_flow_law_lower")
def test_a_built_circuit_obeys_the_flow_law():
    """It takes 2/3 of what A sends, so 60 MW pass where the ratings add up to 75."""
    around = line("A", "B", rating_mw=35), line("B", "C", rating_mw=35)
    for ends in ("AC", "CA"):
        yield 1 + 60 * 10 + 30 * 50, triangle(*around, new_line(*ends, 1, rating_mw=40))


@worked("circuit_order")
def test_only_the_first_new_circuit_pays_for_the_substation():
    corridor = new_line("A", "B", 100, max_new=3, rating_mw=10, substation_usd=50)
    yield 50 + 100 + 10 * 10, two_buses(10, corridor)
    yield 50 + 2 * 100 + 20 * 10, two_buses(20, corridor)


@worked()
def test_an_unaffordable_candidate_with_a_tiny_reactance_or_rating_changes_nothing():
    """The 90 MW open 9 rad across each leg of the other path, whether that stands or has to be built."""
    for tiny in ({"x_pu": 1e-5, "rating_mw": 100}, {"rating_mw": 1e-3}, {"x_pu": 1e-5}):
        never = new_line("A", "C", 1e6, **tiny)
        yield 90 * 10, triangle(line("A", "B", x_pu=10), line("B", "C", x_pu=10, rating_mw=90), never)
        yield 2 + 90 * 10, triangle(new_line("A", "B", 1, x_pu=10), new_line("B", "C", 1, x_pu=10), never)


@worked("bus_balance")
def test_load_on_a_bus_with_no_line_is_infeasible_unless_it_may_be_lost():
    parts = {"buses": [bus("A", 5), bus("B"), bus("C", 2)], "generators": [unit("A", 10)], "lines": [line("A", "B")]}
    yield INFEASIBLE, parts
    yield 5 * 10 + 2 * 1000, parts | {"operation": {"lost_load_usd_per_mwh": 1000}}


@worked()
def test_empty_tables():
    yield 0, one_bus(0)
    yield INFEASIBLE, one_bus(5)
    yield 5 * 1000, one_bus(5, operation={"lost_load_usd_per_mwh": 1000})
    yield 5 * 7, one_bus(5, wind=[site("A", 7)])
    yield INFEASIBLE, one_bus(5, wind=[site("A", 7)], operation={"reserve_load": 0.1})


@worked("circuit_built_stays", "wind_capacity_stays", "storage_built_stays")
def test_what_is_built_stays():
    """The load falls from 20 to 10 MW, and the asset is still paid for in the second stage."""
    falling = {"horizon": {"stages": 2, "load_growth": -0.5}}
    yield 2 * 100 + 30 * 10, two_buses(40, line("A", "B", rating_mw=10, max_new=1, cost_usd=100), **falling)
    yield 2 * 20 * 1, one_bus(40, unit("A", 10), wind=[site("A", 1)], **falling)
    parts = {"storage": [battery("A", 10, 10, cost_usd_per_mw=10)], "periods": [period(0), period(1)]}
    yield 2 * 100 + 30 * 10, one_bus(40, unit("A", 10, 10), **parts, **falling)
