"""The distribution systems' equations, on cases small enough to work out in the test. The grid sells at 10 $/MWh."""

import pytest
from tiny import (
    bus,
    feeder,
    local_site,
    local_unit,
    new_feeder,
    new_node,
    node,
    period,
    prices,
    site,
    station,
    switch,
    system,
    town,
    unit,
    write_case,
)
from worked_examples import INFEASIBLE, optimum_usd, worked

from tdplan.case import read_case
from tdplan.model import build_model


def losing_at(usd_per_mwh):
    return {"operation": {"lost_load_usd_per_mwh": usd_per_mwh}}


MAY_LOSE = losing_at(1000)


@worked("node_balance")
def test_the_interface_limits_import_and_export():
    yield 5 * 10, town([node("r", 5)], **MAY_LOSE)
    yield 3 * 10 + 2 * 1000, town([node("r", 5)], interface={"import_mw": 3}, **MAY_LOSE)
    for export_mw in (2, 4):
        parts = {"generators": [local_unit("r", 1, 9, 0)], "interface": {"export_mw": export_mw}}
        yield export_mw * 1 + (20 - export_mw) * 10, town([node("r")], buses=[bus("A", 20)], **parts)


@worked("reactive_balance")
def test_lost_load_takes_its_reactive_share_with_it():
    yield 2 * 10 + 8 * 1000, town([node("r", 10, 5)], interface={"limit_mvar": 1}, **MAY_LOSE)
    yield INFEASIBLE, town([node("r", 0, 5)], interface={"limit_mvar": 1}, **MAY_LOSE)


@worked("voltage_drop", "voltage_drop_switched_upper", "voltage_drop_switched_lower")
def test_the_voltage_drop_limits_the_load():
    """2 (1 × P + 1.8 × P/2) / 10² = 0.038 P may use up 1² − 0.9² = 0.19, so 5 MW are served."""
    nodes, impedance = [node("r"), node("a", 10, 5)], {"r_ohm": 1, "x_ohm": 1.8}
    for only in (feeder("r", "a"), switch("r", "a"), switch("a", "r")):
        yield 5 * 10 + 5 * 1000, town(nodes, [only | impedance], **MAY_LOSE)
    served_mw = (1.05**2 - 0.9**2) / 0.038
    parts = {"interface": {"v_root_pu": 1.05}} | MAY_LOSE
    yield served_mw * 10 + (10 - served_mw) * 1000, town(nodes, [feeder("r", "a", **impedance)], **parts)


@worked("voltage_drop")
def test_the_voltage_rise_limits_the_export():
    """2 × 2.1 × P / 10² may use up 1.1² − 1² = 0.21."""
    parts = {"generators": [local_unit("a", 1, 9, 0)], "buses": [bus("A", 20)]}
    yield 5 * 1 + 15 * 10, town([node("r"), node("a")], [feeder("r", "a", r_ohm=2.1)], **parts)


@worked()
def test_a_feeders_rating_and_a_blank_one():
    nodes = [node("r"), node("a", 50, 40)]
    yield 3 * 10 + 47 * 1000, town(nodes, [feeder("r", "a", rating_mva=3)], **MAY_LOSE)
    for blank in (feeder("r", "a"), switch("r", "a"), new_feeder("a", "r", 0)):
        yield 50 * 10, town(nodes, [blank], **MAY_LOSE)


@worked(
    "tree_size",
    "feeder_flow_open_forward",
    "feeder_flow_open_backward",
    "feeder_reactive_open_forward",
    "feeder_reactive_open_backward",
)
def test_one_of_two_parallel_feeders_is_open_and_neither_carries_nor_ties_the_voltages():
    for ends in ("ra", "ar"):
        both = [switch(*ends, rating_mva=3, r_ohm=1), switch(*ends, rating_mva=3, r_ohm=1)]
        yield 3 * 10 + 2 * 1000, town([node("r"), node("a", 5)], both, **MAY_LOSE)
        yield 0.6 * 10 + 0.4 * 1000, town([node("r"), node("a", 1, 5)], both, **MAY_LOSE)


@worked("tree_reach", "tree_reach_forward", "tree_reach_backward")
def test_a_loop_plus_an_island_is_refused():
    """Closing the loop r-a-b would bring more than 3 MW to a, while c lived on its own generator."""
    nodes = [node("r"), node("a", 5), node("b"), node("c", 1)]
    loop = [switch("r", "a", rating_mva=3), switch("r", "b", rating_mva=3), switch("a", "b")]
    for ends in ("ac", "ca"):
        yield 4 * 10 + 2 * 1000, town(nodes, [*loop, switch(*ends)], [local_unit("c", 10, 1, 0)], **MAY_LOSE)


@worked("switching_needs_feeder")
def test_a_candidate_feeder_closes_only_once_built():
    yield 100 + 5 * 10, town([node("r"), node("a", 5)], [switch("r", "a", rating_mva=3), new_feeder("r", "a", 100)])


@worked()
def test_the_tree_may_change_in_every_period():
    """The new feeder suits the first period's active load and the old one the second's reactive load."""
    nodes = [node("r"), node("a", 5), node("b", 0, 5, profile="late")]
    others = [new_feeder("r", "a", 100, x_ohm=5), feeder("a", "b")]
    periods = [period(1, late=0), period(0, late=1)]
    yield 100 + 5 * 10, town(nodes, [switch("r", "a", r_ohm=5), *others], periods=periods)
    yield INFEASIBLE, town(nodes, [feeder("r", "a", r_ohm=5), *others], periods=periods)


@worked("candidate_node_from", "candidate_node_to", backing_up=["tree_*"])
def test_candidate_nodes_can_be_chained_but_not_passed_unconnected():
    nodes = [node("r"), new_node("m", 10), new_node("n", 20, peak_mw=2)]
    for first, second in (("rm", "nm"), ("mr", "mn")):
        yield 10 + 20 + 1 + 2 + 2 * 10, town(nodes, [new_feeder(*first, 1), new_feeder(*second, 2)])


@worked()
def test_a_candidate_nodes_load_is_connected_or_lost():
    nodes, feeders = [node("r"), new_node("n", 100, peak_mw=2)], [new_feeder("r", "n", 1)]
    yield 100 + 1 + 2 * 10, town(nodes, feeders)
    yield 2 * 30, town(nodes, feeders, **losing_at(30))


@worked("candidate_node_generator", "candidate_node_wind")
def test_a_candidate_node_cannot_supply_itself_unconnected():
    network = [node("r"), new_node("n", 1000, peak_mw=1)], [new_feeder("r", "n", 1)]
    yield 100, town(*network, generators=[local_unit("n", 20, 1, 1)], **losing_at(100))
    yield 100, town(*network, wind=[local_site("n", 1)], **losing_at(100))


@worked("candidate_node_station", backing_up=["candidate_node_generator"])
def test_a_station_needs_its_node_connected():
    network = [node("r"), new_node("n", 1000)], [new_feeder("r", "n", 1)], [local_unit("n", 20, 1, 1)]
    yield 1000 + 1 + 3 + 0.5 * 10, town(*network, stations=[station("n", 5, 3)])


@worked("candidate_node_fixed_feeder", backing_up=["tree_*"])
def test_a_feeder_that_never_opens_connects_its_candidate_node():
    yield 1000, town([node("r"), new_node("n", 1000)], [feeder("r", "n")])


@worked("local_generator_segment")
def test_a_local_generator_runs_the_segments_that_beat_the_grid():
    """The segments of 1 MW cost 4, 8 and 12 $/MWh."""
    yield 1 + 4 + 8 + 3 * 10, town([node("r", 5)], generators=[local_unit("r", 2, 3, 1, cost_usd_per_mw2h=2)])


@worked("local_generator_reactive_max", "local_generator_reactive_min")
def test_reactive_output_needs_a_built_generator_and_stays_in_its_range():
    parts = {"generators": [local_unit("r", 50, 1, 100, q_min_mvar=-1, q_max_mvar=2)], "interface": {"limit_mvar": 0}}
    for peak_mvar, cost_usd in ((2, 100 + 10), (-1, 100 + 10), (2.5, INFEASIBLE), (-1.5, INFEASIBLE)):
        yield cost_usd, town([node("r", 1, peak_mvar)], **parts)


@worked("new_generator_limit")
def test_max_new_generators_counts_for_each_system_and_stage():
    parts = {"horizon": {"stages": 2}, "policy": {"max_new_generators": 1}, "systems": [system(), system()]}
    yield 2 * ((1 + 4 * 10) + (2 + 3 * 10)), town([node("r", 5)], generators=[local_unit("r", 0, 1, 1)] * 3, **parts)


@worked("local_wind_target")
def test_the_local_wind_target_counts_candidate_nodes_too():
    network = [node("r", 4), new_node("n", 0, peak_mw=6)], [new_feeder("r", "n", 0)]
    parts = {"horizon": {"stages": 2, "load_growth": 0.1}, "policy": {"wind_share": 0.5}, "periods": [period(wind=0)]}
    yield (0.25 * 11 + 0.5 * 12.1) * 7 + (11 + 12.1) * 10, town(*network, wind=[local_site("r", 7)], **parts)


@worked()
def test_local_wind_cannot_be_curtailed():
    """The target's 2 MW meet 1 MW of load, and the rest must be exported."""
    parts = {"policy": {"wind_share": 0.5}, "periods": [period(0.25)], "buses": [bus("A", 4)]}
    for export_mw, cost_usd in ((1, 2 * 70), (0.9, INFEASIBLE)):
        yield cost_usd, town([node("r", 4)], wind=[local_site("r", 70)], interface={"export_mw": export_mw}, **parts)


@worked("feeder_built_stays", "node_connected_stays", "local_generator_built_stays", "local_wind_capacity_stays")
def test_what_is_built_stays():
    """The load falls from 20 to 10 MW, and the asset is still there in the second stage."""
    falling, kept_usd = {"horizon": {"stages": 2, "load_growth": -0.5}}, 2 * 100 + 30 * 10
    feeders = [switch("r", "a", rating_mva=10), new_feeder("r", "a", 100)]
    yield kept_usd, town([node("r"), node("a", 40)], feeders, **falling)
    nodes = [node("r"), new_node("n", 100, peak_mw=40)]
    yield kept_usd, town(nodes, [new_feeder("r", "n", 0)], **losing_at(17), **falling)
    generators = [local_unit("r", 10, 10, 100)]
    yield kept_usd, town([node("r", 40)], generators=generators, interface={"import_mw": 10}, **falling)
    yield 2 * 10 * 1 + 10 * 10, town([node("r", 40)], wind=[local_site("r", 1)], **falling)


# The prices are 50% under and over their mean, so 0.2 × 10 MW × 0.5 = 1 MW may move from the second period.
RESPONSE = {"demand_response": {"elasticity": 0.2, "window": 1}, "prices": prices([50, 150])}


@worked("shift_balance")
def test_shifted_energy_is_kept_over_the_durations():
    """1 MW leaves the dear hour and returns as 0.5 MW for two hours."""
    grid = {"buses": [bus("A", 100, profile="late")], "generators": [unit("A", 10, 50), unit("A", 100)]}
    for block, cost_usd in ((1, 10.5 * 10 + 50 * 10 + 59 * 100), (2, 10 * 10 + 50 * 10 + 60 * 100)):
        periods = [period(late=0, duration_h=2), period(late=1, block=block)]
        yield cost_usd, town([node("r", 10, responsive=1)], periods=periods, **RESPONSE) | grid


@worked("lost_load_within_shifted")
def test_lost_load_cannot_exceed_shifted_load():
    """Losing load is cheaper than serving it. Losing more than the 9 MW that remain would feed the chargers."""
    parts = {"periods": [period(ev=0, duration_h=4), period(ev=1)], "stations": [station("r", 5, 0)]}
    cost_usd = (10 * 5 + 0.25 * 10) + (9 * 5 + 0.5 * 10)
    yield cost_usd, town([node("r", 10, responsive=1)], **parts, **RESPONSE, **losing_at(5))


@worked()
def test_networks_of_different_sizes_share_names_but_nothing_else():
    networks = {
        "farm": {"nodes": [node("r", 1)]},
        "town": {
            "nodes": [node("r"), node("a", 2), new_node("n", 30, peak_mw=3)],
            "feeders": [feeder("r", "a"), new_feeder("a", "n", 4)],
            "generators": [local_unit("a", 1, 1, 2)],
        },
    }
    systems = [system(), system(network="farm"), system()]
    yield 2 * (30 + 4 + 2 + 1 * 1 + 4 * 10) + 1 * 10, town([], networks=networks, systems=systems)


def test_an_uncoordinated_system_is_load_that_counts_for_the_wind_target_and_the_reserve(tmp_path):
    nodes = [node("r", 4), new_node("n", 1000, peak_mw=6, profile="half")]
    parts = town(nodes, [new_feeder("r", "n", 1)], [local_unit("r", 0, 9, 0)], stations=[station("r", 5, 100)])
    parts |= {"buses": [bus("A", 20)], "wind": [site("A", 70)], "periods": [period(wind=0, half=0.5)]}
    parts |= {"policy": {"wind_share": 0.5}, "operation": {"reserve_load": 0.1, "reserve_cost": 0.5}}
    model = build_model(read_case(write_case(tmp_path, **parts)), coordinated=False)
    assert optimum_usd(model.program) == pytest.approx(0.5 * 30 * 70 + 27 * 10 + 2.7 * 5)
