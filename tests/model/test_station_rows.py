"""Taxi charging at both levels. Unless a case says otherwise the fleet needs five chargers of 0.1 MW."""

from tiny import bus, node, period, station, town, unit
from worked_examples import INFEASIBLE, worked


def at_both_levels(cost_usd, *stations, **parts):
    """The stations are at `r`: first a bus, then a node."""
    yield cost_usd, {"buses": [bus("r")], "generators": [unit("r", 10)], "stations": stations} | parts
    yield cost_usd, town([node("r")], stations=stations, **parts)


@worked("charging_need", "local_charging_need")
def test_the_need_is_met_by_whole_chargers():
    """0.5 MW × 0.85 takes five chargers, not 4.25."""
    only = station("r", 8, 100, cost_usd_per_charger=2)
    yield from at_both_levels(100 + 8 * 2 + 5 * 0.1 * 10, only, periods=[period(ev=0.85)])


@worked("station_chargers", "local_station_chargers", backing_up=["station_cover*", "local_station_cover*"])
def test_chargers_need_their_station():
    yield from at_both_levels(100 + 120 + 5, station("r", 3, 100), station("r", 3, 120), station("r", 5, 300))


@worked()
def test_opening_hours_wrap_past_midnight():
    night, always = station("r", 5, 100, opens_h=22, closes_h=6), station("r", 5, 300, opens_h=7, closes_h=7)
    yield from at_both_levels(100 + 4 * 5, night, always, periods=[period(hour=hour) for hour in (22, 23, 0, 5)])
    for closed_at in (6, 21):
        yield from at_both_levels(300 + 5, night, always, periods=[period(hour=closed_at)])


@worked()
def test_a_station_opens_on_the_hour_and_is_closed_at_closing():
    for hour, cost_usd in ((7, INFEASIBLE), (8, 100 + 5), (18, INFEASIBLE)):
        yield from at_both_levels(cost_usd, station("r", 5, 100, opens_h=8, closes_h=18), periods=[period(hour=hour)])


@worked()
def test_the_fleets_growth_is_not_compounded():
    parts = {"horizon": {"stages": 2}, "ev": {"growth": [1, 1]}}
    yield from at_both_levels(2 * (100 + 10 * 0.1 * 10), station("r", 30, 100), **parts)


@worked("station_built_stays", "local_station_built_stays")
def test_a_small_station_cannot_be_traded_for_a_large_one():
    parts = {"horizon": {"stages": 2}, "ev": {"growth": [0, 1]}}
    yield from at_both_levels(2 * 150 + (5 + 10) * 0.1 * 10, station("r", 5, 100), station("r", 10, 150), **parts)


@worked()
def test_each_fleet_has_its_own_need_and_none_without_stations():
    grid = {"stations": [station("A", 30, 1)]}
    yield 1 + 5, town([node("r")]) | grid
    yield 1 + 5 + 100 + 10, town([node("r")], stations=[station("r", 30, 100)], interface={"taxis": 200}) | grid
