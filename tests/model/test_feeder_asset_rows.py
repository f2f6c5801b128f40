"""Reconductoring, transformers, taps and plant on feeders, worked by hand. The grid sells at 10 $/MWh."""

from tiny import (
    battery,
    bus,
    feeder,
    local_unit,
    new_feeder,
    new_node,
    node,
    period,
    renewable,
    switch,
    town,
    transformer,
    unit,
)
from worked_examples import INFEASIBLE, worked

LOST = {"operation": {"lost_load_usd_per_mwh": 100}}
TWO_STAGES = {"horizon": {"stages": 2}}
OLD = feeder("r", "a", feeder="old", rating_mva=2)
NODES = [node("r"), node("a", 5)]


def replacement(cost_usd, **columns):
    return new_feeder("a", "r", cost_usd, replaces="old", **columns)


@worked()
def test_a_replacement_takes_the_place_of_its_feeder():
    yield 4 * 10 + 100 + 7, town(NODES, [OLD, replacement(7, rating_mva=4)], **LOST)
    yield 2 * 10 + 300, town(NODES, [OLD, replacement(999, rating_mva=4)], **LOST)
    yield 5 * 10 + 20, town(NODES, [OLD, replacement(7, rating_mva=4), replacement(20)], **LOST)


@worked("replaced_feeder_open", backing_up=["one_replacement"])
def test_a_replaced_feeder_cannot_be_closed_again():
    """The old feeder can carry 2 MW, and the new one, of 5 Ω, any Mvar but only 1.9 MW within the voltage limit."""
    loads = [{"node": "a", "peak_mw": 0, "peak_mvar": 3, "profile": "ev"}]
    periods, nodes = [period(1, ev=0), period(0, ev=1)], [node("r"), node("a", 2)]
    for old in (OLD, OLD | {"switchable": 1}):
        feeders = [old, replacement(7, r_ohm=5, x_ohm=0)]
        yield 1.9 * 10 + 0.1 * 100 + 7, town(nodes, feeders, local={"loads": loads}, periods=periods, **LOST)


@worked("one_replacement", backing_up=["replaced_feeder_open"])
def test_only_one_replacement_ever_stands():
    """The small one would do for stage 1, but it could not give way to the large one."""
    nodes = [node("r"), node("a", 3) | {"peak_mw@2": 5}]
    for old in (OLD, OLD | {"switchable": 1}):
        yield 8 * 10 + 2 * 50, town(nodes, [old, replacement(1, rating_mva=3), replacement(50)], **TWO_STAGES)


@worked("feeder_flow_wire_forward", "feeder_flow_wire_backward")
def test_only_the_wire_that_stands_carries_power():
    """Whichever way round the new wire is listed, and whichever way the power flows."""
    for ends in ("ra", "ar"):
        new = new_feeder(*ends, 999, replaces="old")
        yield 2 * 10 + 300, town(NODES, [OLD, new], **LOST)
        exporting = town([node("r", 5), node("a")], [OLD, new], generators=[local_unit("a", 4, 5, None, existing=1)])
        yield 2 * 4 + 3 * 10, exporting


@worked("feeder_reactive_wire_forward", "feeder_reactive_wire_backward")
def test_only_the_wire_that_stands_carries_reactive_power():
    """The old wire's 2 Mvar serve half of the load."""
    for ends in ("ra", "ar"):
        nodes = [node("r"), node("a", 1) | {"peak_mvar": 4}]
        yield 0.5 * 10 + 0.5 * 100, town(nodes, [OLD, new_feeder(*ends, 999, replaces="old")], **LOST)


@worked()
def test_a_feeder_that_never_opened_stays_closed_old_or_new():
    """So the free way round by the switch would make a loop."""
    yield 2 * 10 + 300, town(NODES, [OLD, replacement(999), switch("r", "a")], **LOST)
    yield 3 * 10 + 200 + 7, town(NODES, [OLD, replacement(7, rating_mva=3), switch("r", "a")], **LOST)
    yield 5 * 10, town(NODES, [OLD | {"switchable": 1}, replacement(7, rating_mva=3), switch("r", "a")], **LOST)


@worked("exchange_upper", "exchange_lower", "transformer_built_stays")
def test_transformers_widen_the_exchange_both_ways():
    """Each carries 2 MW for 150 $. The first saves 180 $, and the second only 90."""
    parts = {"interface": {"import_mw": 2, "export_mw": 1}, "local": {"transformers": [transformer(2, 150, max_new=3)]}}
    yield 4 * 10 + 100 + 150, town([node("r", 5)], **parts, **LOST)
    yield 5 * 10 + 2 * 300, town([node("r", 5) | {"peak_mw@2": 0}], **parts, **TWO_STAGES)
    exporting = town([node("r")], generators=[local_unit("r", 10, 4, None, existing=1)], **parts)
    yield 3 * 10 + 7 * 100 + 150, exporting | {"buses": [bus("A", 10)], "generators": [unit("A", 100)]}


@worked("reactive_import_upper", "reactive_import_lower")
def test_transformers_widen_the_reactive_limit():
    local = {"transformers": [transformer(1, 7, rating_mvar=1, max_new=3)]}
    for mvar in (2.5, -2.5):
        yield 10 + 2 * 7, town([node("r", 1, mvar)], interface={"limit_mvar": 1}, local=local)


@worked()
def test_a_tap_changer_moves_the_root_within_the_limits_in_each_period():
    """Over 5 Ω the squared voltage falls by 0.1 for each MW, and may reach 0.81."""
    feeders = [feeder("r", "a", r_ohm=5, x_ohm=0)]
    for tap_pu, served_mw in ((0, 1.9), (0.05, 2.925), (0.2, 4)):
        yield served_mw * 10 + (5 - served_mw) * 100, town(NODES, feeders, interface={"tap_pu": tap_pu}, **LOST)
    # 2.5 MW flow in and then out, which needs the root above 1.029 and then below 0.98.
    sun = {"renewables": [renewable("a", existing_mw=2.5)]}
    parts = {"periods": [period(0.5, wind=0), period(0, wind=1)], "local": sun, "buses": [bus("A", 5, profile="ev")]}
    yield INFEASIBLE, town(NODES, feeders, **parts)
    yield 10 * 10, town(NODES, feeders, interface={"tap_pu": 0.05}, **parts)


@worked("local_wind_available")
def test_only_a_curtailable_row_on_a_feeder_is_curtailed():
    def with_rows(*rows, **parts):
        return town([node("r", 1)], interface={"export_mw": 0}, local={"renewables": rows}, **parts)

    fixed, free = renewable("r", existing_mw=3), {"curtailable": 1, "curtailment_usd_per_mwh": 4}
    yield INFEASIBLE, with_rows(fixed)
    yield 2 * 4, with_rows(fixed | free, policy={"max_curtailment": 0.1})
    # A site that is not built has nothing to curtail in the other's place.
    yield 2 * 4, with_rows(fixed | free, renewable("r", max_mw=9, cost_usd_per_mw=1, curtailable=1))


@worked()
def test_a_systems_wind_target_counts_only_wind():
    sun = renewable("r", "solar", profile="ev", existing_mw=1)
    wind, target = renewable("r", existing_mw=0.5, max_mw=9, cost_usd_per_mw=100), {"wind_share": 0.5}
    yield 1.5 * 100 + 10, town([node("r", 4)], local={"renewables": [sun, wind]}, policy=target)
    yield 3 * 10, town([node("r", 4)], local={"renewables": [sun]}, policy=target)


def peak_shaving(*batteries, **parts):
    """5 MW and then none, through an interface of 3 MW. Each MWh that is moved saves 90 $ of these 230."""
    periods, local = [period(1), period(0)], {"storage": batteries}
    return town([node("r", 5)], interface={"import_mw": 3}, periods=periods, local=local, **LOST | parts)


@worked("local_storage_energy", "local_storage_balance", "local_storage_power", "local_storage_built_stays")
def test_a_battery_on_a_feeder_moves_energy():
    yield 230 - 90, peak_shaving(battery("r", 9, 1, existing=1))
    yield 230, peak_shaving(battery("r", 9, 1, cost_usd_per_mwh=95))
    yield 230 - 135 + 60, peak_shaving(battery("r", 1.5, 9, max_new=2, cost_usd_per_mw=40))
    falling = peak_shaving(battery("r", 2, 2, cost_usd_per_mw=10), **TWO_STAGES)
    falling["networks"]["town"]["nodes"] = [node("r", 5) | {"peak_mw@2": 0}]
    yield 50 + 2 * 20, falling


@worked("local_storage_charge", "local_storage_discharge")
def test_a_battery_on_a_feeder_cannot_burn_a_surplus():
    local = {
        "renewables": [renewable("r", existing_mw=2, curtailable=1, curtailment_usd_per_mwh=3)],
        "storage": [battery("r", 1, 1, existing=2, charge_efficiency=0.5)],
    }
    yield 2 * 3, town([node("r")], local=local, interface={"export_mw": 0})


@worked("candidate_node_storage", backing_up=["node_supply"])
def test_no_battery_stands_at_a_node_until_it_is_connected():
    """Its load is negative in the second period, which only the battery or the feeder could take."""
    local = {
        "storage": [battery("n", 1, 1, cost_usd_per_mw=7)],
        "loads": [{"node": "n", "peak_mw": -1, "peak_mvar": 0, "profile": "ev"}],
    }
    parts = {"local": local, "periods": [period(1, ev=0), period(0, ev=1)], "buses": [bus("A", 1, profile="ev")]}
    yield 10 + 100 + 200, town([node("r"), new_node("n", 100, 1)], [new_feeder("r", "n", 200)], **parts)


@worked()
def test_an_unrated_feeder_carries_all_that_its_plant_gives_or_takes():
    parts = {"buses": [bus("A", 50)], "generators": [unit("A", 10, 30), unit("A", 100)]}
    nodes, feeders = [node("r"), node("a")], [switch("r", "a")]
    yield 20 * 10, town(nodes, feeders, local={"renewables": [renewable("a", existing_mw=30)]}) | parts
    three = local_unit("a", 1, 10, 7, existing=1, max_new=2)
    yield 20 * 10 + 30 + 2 * 7, town(nodes, feeders, generators=[three]) | parts
    batteries = {"storage": [battery("a", 10, 10, existing=2)]}
    yield 50 * 10, town(nodes, feeders, local=batteries, periods=[period(1), period(0)]) | parts


@worked()
def test_the_limit_on_new_generators_counts_units_built():
    row = local_unit("r", 1, 1, 2, existing=1, max_new=3)
    yield 3 * 1 + 2 * 2 + 2 * 10, town([node("r", 5)], generators=[row], policy={"max_new_generators": 2})
