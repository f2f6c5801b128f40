"""A seeded case in which every registered component has rows, and every kind of investment pays."""

from random_cases import Dice
from tiny import (
    battery,
    bus,
    line,
    link,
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
    unit,
)


def every_asset(seed):
    dice = Dice(seed)

    def near(value):
        return value * dice.between(0.9, 1.1)

    twin = unit("A", near(20), 60, p_min_mw=5, ramp_mw_per_h=50, cost_usd_per_mw2h=0.02)
    network = {
        "nodes": [node("r"), node("a", near(2), 0.5, responsive=1), node("b", 1, responsive=1), new_node("c", 1e3, 1)],
        "feeders": [switch("r", "a"), switch("a", "b"), switch("r", "b"), new_feeder("b", "c", near(1e3))],
        "generators": [local_unit(at, 15, 0.4, near(1e3)) | {"q_max_mvar": 0.2} for at in "ac"],
        "wind": [local_site("c", near(1e4), 2)],
        "stations": [station("c", 6, near(1e3))],
    }
    periods = [period(load, wind=wind, weight_h=2920) for load, wind in ((1, 0.1), (0.5, 0.8), (0.7, 0.4))]
    return {
        "horizon": {"stages": 2, "load_growth": 0.05, "interest_rate": 0.05},
        "policy": {"wind_share": 0.2, "max_curtailment": 0.1, "max_new_generators": 1},
        "operation": {"reserve_load": 0.03, "reserve_wind": 0.05, "lost_load_usd_per_mwh": 2000, "cost_segments": 2},
        "demand_response": {"elasticity": 0.1, "window": 1},
        "prices": prices([50, 20, 30]) + prices([50, 20, 30], stage=2),
        "periods": periods,
        "buses": [bus("A"), bus("B", near(60)), bus("C", near(30))],
        "lines": [line("A", "B", rating_mw=30, max_new=1, cost_usd=near(1e5)), line("B", "C", rating_mw=25)],
        "links": [link("A", "C", 4, max_new=2, cost_usd=near(1e4))],
        "generators": [twin, twin, unit("B", near(90))],
        "wind": [site("B", near(2e5), 40)],
        "storage": [battery("B", 4, 8, cost_usd_per_mw=near(1e3), charge_efficiency=0.9)],
        "stations": [station("B", 6, near(1e3))],
        "systems": [system("C")],
        "networks": {"town": network},
    }
