"""A seeded case in which every registered component has rows, and every kind of investment pays."""

from random_cases import Dice
from tiny import (
    battery,
    bus,
    curve,
    feeder,
    line,
    link,
    load,
    local_load,
    local_site,
    local_unit,
    new_feeder,
    new_node,
    node,
    period,
    prices,
    renewable,
    site,
    station,
    switch,
    system,
    transformer,
    unit,
)


def every_asset(seed):
    dice = Dice(seed)

    def near(value):
        return value * dice.between(0.9, 1.1)

    twin = unit("A", near(20), 60, p_min_mw=5, ramp_mw_per_h=50, cost_usd_per_mw2h=0.02, co2_t_per_mwh=0.9)
    gas = unit("B", near(25), 8, p_min_mw=2, existing=0, max_new=2, cost_usd=near(1e4), co2_t_per_mwh=0.4, upkeep=0.02)
    gas |= {"start_usd": 20, "min_up_h": 2, "min_down_h": 2, "ramp_mw_per_h": 7, "cost_usd@2": 5e3}
    chp = unit("C", None, 3, generator="chp", p_min_mw=1, existing=0, max_new=1, cost_usd=near(1e3), must_run=1)
    network = {
        "nodes": [
            node("r"),
            node("a", near(2), 0.5, responsive=1),
            node("b", 1, responsive=1),
            new_node("c", 1e3, 1),
            node("d"),
            node("e", 0.1),
        ],
        "feeders": [
            *(switch(*ends) for ends in ("ra", "ab", "rb")),
            new_feeder("b", "c", near(1e3)),
            feeder("d", "e"),
            feeder("r", "d", feeder="thin", rating_mva=0.5),
            new_feeder("r", "d", near(1e3), replaces="thin"),
        ],
        "loads": [local_load("d", near(1), 0.2, q_profile="wind") | {"peak_mw@2": 1.5}],
        "generators": [local_unit(at, 15, 0.4, near(1e3), q_max_mvar=0.2, co2_t_per_mwh=0.5) for at in "ac"],
        "renewables": [renewable("a", "solar", site="roofs", profile="wind", existing_mw=0.3, curtailable=1)],
        "storage": [battery(at, 0.1, 0.2, cost_usd_per_mw=near(1e2), charge_efficiency=0.95) for at in "ac"],
        "transformers": [transformer(4, near(1e3), rating_mvar=1, max_new=2)],
        "wind": [local_site("c", near(1e4), 2)],
        "stations": [station("c", 6, near(1e3))],
    }
    periods = [period(share, wind=wind, weight_h=2920) for share, wind in ((1, 0.1), (0.5, 0.8), (0.7, 0.4))]
    return {
        "horizon": {"stages": 2, "load_growth": 0.05, "interest_rate": 0.05},
        "policy": {
            "wind_share": 0.2,
            "max_curtailment": 0.1,
            "max_new_generators": 1,
            "co2_usd_per_t": [0, 5],
            "co2_cap_t": [6e5, 4.2e5],
        },
        "operation": {"reserve_load": 0.03, "reserve_wind": 0.05, "lost_load_usd_per_mwh": 2000, "cost_segments": 2},
        "security": {"emergency_rating": 1.2, "redispatch": 0.1},
        "demand_response": {"elasticity": 0.1, "window": 1},
        "prices": prices([50, 20, 30]) + prices([50, 20, 30], stage=2),
        "periods": periods,
        "buses": [bus("A"), bus("B", near(60)), bus("C", near(30))],
        "lines": [
            line("A", "B", rating_mw=30, max_new=1, cost_usd=near(1e5)),
            line("B", "C", rating_mw=25, shift_deg=2, outage=0),
        ],
        "links": [link("A", "C", 4, max_new=2, cost_usd=near(1e4), reverse_mw=3, cost_usd_per_mwh=0.5)],
        "generators": [twin, twin, unit("B", near(90), existing=2) | {"existing@2": 1}, gas, chp],
        "cost_curves": curve("chp", (1, 15), (2, 30), (3, 60)),
        "loads": [load("A", near(2), profile="ev", grows=0)],
        "renewables": [renewable("A", "hydro", site="river", profile="ev", existing_mw=3)],
        "wind": [site("B", near(2e5), 40)],
        "storage": [battery("B", 4, 8, cost_usd_per_mw=near(1e3), charge_efficiency=0.9)],
        "stations": [station("B", 6, near(1e3))],
        "systems": [system("C", import_mw=1, tap_pu=0.02)],
        "networks": {"town": network},
    }
