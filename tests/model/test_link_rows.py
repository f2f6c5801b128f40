"""DC links, worked by hand. Power costs 10 $/MWh at A and 50 at B, which needs 100 MW."""

from tiny import bus, line, link, new_line, unit
from worked_examples import worked

GRID = {"buses": [bus("A"), bus("B", 100)], "generators": [unit("A", 10), unit("B", 50)]}


@worked("link_rating_forward", "link_rating_backward")
def test_links_are_built_whole_and_carry_power_either_way():
    # One link stands. The second and third save 1,200 $ each, and the fourth only 400.
    for ends in ("AB", "BA"):
        yield 90 * 10 + 10 * 50 + 2 * 500, GRID | {"links": [link(*ends, 30, max_new=3, cost_usd=500)]}


@worked()
def test_a_link_does_not_tie_the_angles():
    yield 70 * 10 + 30 * 50, GRID | {"lines": [line("A", "B", rating_mw=40)], "links": [link("A", "B", 30)]}


@worked()
def test_an_unrated_circuit_carries_what_a_link_brings():
    """C is an island of its own until the circuit to B is built."""
    parts = {"buses": [*GRID["buses"], bus("C")], "lines": [new_line("C", "B", 7)], "links": [link("A", "C", 500)]}
    yield 100 * 10 + 7, GRID | parts


@worked("link_built_stays")
def test_a_link_stays_when_the_load_has_gone():
    parts = {"buses": [bus("A"), bus("B", 100) | {"peak_mw@2": 0}], "horizon": {"stages": 2}}
    yield 100 * 10 + 2 * 7, GRID | parts | {"links": [link("A", "B", 100, existing=0, max_new=1, cost_usd=7)]}


@worked("link_rating_backward")
def test_each_direction_has_its_own_rating():
    yield 30 * 10 + 70 * 50, GRID | {"links": [link("A", "B", 30, reverse_mw=5)]}
    yield 5 * 10 + 95 * 50, GRID | {"links": [link("B", "A", 30, reverse_mw=5)]}
    yield 100 * 50, GRID | {"links": [link("B", "A", 30, reverse_mw=0)]}
    yield 90 * 10 + 10 * 50 + 500, GRID | {"links": [link("B", "A", 5, reverse_mw=45, max_new=2, cost_usd=500)]}


@worked("link_reverse")
def test_what_a_link_carries_is_paid_for_either_way():
    for ends in ("AB", "BA"):
        yield 30 * (10 + 7) + 70 * 50, GRID | {"links": [link(*ends, 30, cost_usd_per_mwh=7)]}
        yield 100 * 50, GRID | {"links": [link(*ends, 30, cost_usd_per_mwh=45)]}
    for reverse in (2, -7):
        priced = link("B", "A", 30, cost_usd_per_mwh=7, reverse_usd_per_mwh=reverse)
        yield 30 * (10 + reverse) + 70 * 50, GRID | {"links": [priced]}
    rising = link("B", "A", 30, cost_usd_per_mwh=0) | {"cost_usd_per_mwh@2": 7}
    yield 30 * (10 + 17) + 2 * 70 * 50, GRID | {"links": [rising], "horizon": {"stages": 2}}
