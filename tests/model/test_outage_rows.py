"""Outages, worked by hand. Power costs 10 $/MWh at A and 50 at B, which needs 100 MW."""

from tiny import bus, line, link, new_line, unit
from worked_examples import INFEASIBLE, worked

GRID = {"buses": [bus("A"), bus("B", 100)], "generators": [unit("A", 10), unit("B", 50)], "security": {}}
PAIR = line("A", "B", existing=2, rating_mw=60)


def sending(mw):
    return mw * 10 + (100 - mw) * 50


@worked("outage_balance")
def test_what_is_left_of_a_corridor_carries_up_to_its_emergency_rating():
    yield sending(60), GRID | {"lines": [PAIR]}
    yield sending(75), GRID | {"lines": [PAIR], "security": {"emergency_rating": 1.25}}
    yield sending(90), GRID | {"lines": [PAIR | {"emergency_mw": 90}], "security": {"emergency_rating": 1.25}}
    yield sending(100), GRID | {"lines": [PAIR | {"outage": 0}]}
    yield (
        sending(100) + sending(60),
        GRID | {"lines": [PAIR | {"existing": 3, "existing@2": 2}], "horizon": {"stages": 2}},
    )


@worked("outage_line_flow_law")
def test_after_an_outage_the_flow_divides_by_reactance():
    lines = [line("A", "B", rating_mw=mw) for mw in (40, 100, 100)]
    yield sending(2 * 40), GRID | {"lines": lines}
    # A shift of 0.01 rad moves 100 / 0.1 × 0.01 / 2 = 5 MW from the weak circuit to the other one that is left.
    yield sending(2 * 45), GRID | {"lines": [lines[0] | {"shift_deg": 0.572957795}, *lines[1:]]}


@worked("outage_circuit_rating_forward", "outage_circuit_rating_backward")
def test_a_new_circuit_that_is_left_alone_keeps_its_rating():
    for ends in ("AB", "BA"):
        yield sending(60) + 7, GRID | {"lines": [line("A", "B", rating_mw=100), new_line(*ends, 7, rating_mw=60)]}


@worked("outage_circuit_flow_law_upper", "outage_circuit_flow_law_lower")
def test_a_new_circuit_takes_only_its_share_after_an_outage():
    lines = [line("A", "B", rating_mw=60), line("A", "B", rating_mw=100)]
    for ends in ("AB", "BA"):
        yield sending(2 * 40) + 7, GRID | {"lines": [*lines, new_line(*ends, 7, rating_mw=40)]}


@worked()
def test_a_new_circuit_can_fail_and_one_that_is_not_built_cannot():
    yield sending(100) + 3 * 7, GRID | {"lines": [new_line("A", "B", 7, rating_mw=50, max_new=4)]}
    yield sending(60), GRID | {"lines": [PAIR, new_line("A", "B", 1e4, rating_mw=1)]}


@worked()
def test_a_circuit_that_splits_the_grid_carries_only_what_redispatch_makes_up():
    alone = GRID | {"lines": [line("A", "B")]}
    yield sending(0), alone
    yield sending(20), alone | {"security": {"redispatch": 0.1}}
    yield INFEASIBLE, alone | {"generators": [unit("A", 10)]}
    yield sending(30), alone | {"links": [link("A", "B", 30)]}


@worked("redispatch_min", "redispatch_max")
def test_units_move_within_their_limits_and_none_starts():
    parts = GRID | {"lines": [PAIR], "security": {"redispatch": 0.1}}
    yield sending(60 + 20), parts | {"generators": [unit("A", 10, ramp_mw_per_h=1), unit("B", 50)]}
    yield sending(60 + 5), parts | {"generators": [unit("A", 10), unit("B", 50, 50)]}
    # A could not fall to 60 MW, so it stays off.
    yield sending(0), parts | {"generators": [unit("A", 10, p_min_mw=70), unit("B", 50)]}
    # B is on only to be ready.
    idle = {"buses": [bus("A"), bus("B", 70)], "generators": [unit("A", 10), unit("B", 50, no_load_usd_per_h=99)]}
    yield 70 * 10 + 99, parts | idle
