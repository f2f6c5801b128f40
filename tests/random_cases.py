"""Seeded random cases, and a way to solve a model."""

import math
import random
from contextlib import closing

import tiny

from tdplan.backend.workers import Workers
from tdplan.decompose.rounds import solve_round
from tdplan.decompose.search import Search
from tdplan.operate.cuts import FEASIBILITY

GAP = 1e-6


class Dice(random.Random):
    def between(self, low, high):
        return round(self.uniform(low, high), 3)

    def chance(self, probability):
        return self.random() < probability

    def maybe(self, probability, low, high, otherwise=None):
        return self.between(low, high) if self.chance(probability) else otherwise

    def few(self, most):
        return range(self.randint(0, most))


def random_stations(dice, places):
    hours = [(0, 0), *dice.sample([(6, 20), (18, 8), (0, 0)], 2)]
    return [
        tiny.station(dice.choice(places), dice.randint(5, 12), dice.between(1e4, 9e4), opens_h=opens, closes_h=closes)
        for opens, closes in (hours if dice.chance(0.4) else ())
    ]


def random_network(dice):
    ohm = dice.choice([0.3, 1, 3])

    def wire():
        return {"r_ohm": dice.between(0.1, ohm), "x_ohm": dice.between(0.1, ohm), "rating_mva": dice.maybe(0.6, 2, 8)}

    names, nodes, feeders = ["r"], [tiny.node("r")], []
    for name in "abcd"[: dice.randint(1, 4)]:
        load = {"peak_mw": dice.maybe(0.8, 0.3, 2, 0), "peak_mvar": 0, "responsive": int(dice.chance(0.6))}
        load["peak_mvar"] = round(load["peak_mw"] * dice.between(0, 0.5), 3)
        if nodes[-1]["existing"] and dice.chance(0.75):
            nodes.append(tiny.node(name, **load))
            feeders.append(tiny.feeder(dice.choice(names), name, switchable=int(dice.chance(0.6)), **wire()))
        else:
            nodes.append(tiny.new_node(name, dice.between(1e4, 9e5), **load))
            feeders.append(tiny.new_feeder(dice.choice(names), name, dice.between(1e4, 2e5), **wire()))
        names.append(name)
    feeders += [tiny.new_feeder(*dice.sample(names, 2), dice.between(1e4, 2e5), **wire()) for _ in dice.few(2)]
    generators = [
        tiny.local_unit(dice.choice(names), dice.between(20, 120), dice.between(0.5, 3), dice.between(1e5, 2e6))
        | {"q_min_mvar": -1, "q_max_mvar": dice.between(0, 2), "cost_usd_per_mw2h": dice.maybe(0.5, 0, 5)}
        for _ in dice.few(2)
    ]
    wind = [tiny.local_site(dice.choice(names), dice.between(5e5, 3e6), dice.between(2, 5)) for _ in dice.few(1)]
    return {"nodes": nodes, "feeders": feeders, "generators": generators, "wind": wind} | {
        "stations": random_stations(dice, names)
    }


def random_grid(dice, names):
    def corridor(start, end, existing):
        row = tiny.line(start, end, x_pu=dice.between(0.05, 0.4), rating_mw=dice.maybe(0.75, 15, 60), existing=existing)
        costs = {"cost_usd": dice.between(1e6, 2e7), "substation_usd": dice.maybe(0.4, 1e5, 3e6)}
        return row | costs | {"max_new": dice.randint(0 if existing else 1, 2)}

    def thermal(at):
        limits = {"p_min_mw": dice.maybe(0.6, 2, 15), "ramp_mw_per_h": dice.maybe(0.4, 2, 15)}
        return (
            tiny.unit(at, dice.between(15, 120), dice.between(40, 90), cost_usd_per_mw2h=dice.maybe(0.5, 0, 0.2))
            | limits
        )

    lines = [
        corridor(dice.choice(names[:position]), name, dice.choice([0, 1, 1, 2]))
        for position, name in enumerate(names)
        if position and dice.chance(0.92)
    ]
    return {
        "buses": [tiny.bus(name, dice.maybe(0.8, 10, 40, 0)) for name in names],
        "lines": lines + [corridor(*dice.sample(names, 2), dice.randint(0, 1)) for _ in dice.few(2)],
        "generators": [thermal(dice.choice(names)) for _ in range(dice.randint(2, 3))],
        "wind": [
            tiny.site(dice.choice(names), dice.between(5e5, 3e6), 60, curtailment_usd_per_mwh=dice.between(0, 100))
            for _ in dice.few(2)
        ],
        "storage": [
            tiny.battery(dice.choice(names), dice.between(3, 15), dice.between(10, 80))
            | {"cost_usd_per_mw": dice.between(1e4, 3e5), "charge_efficiency": 0.9, "discharge_efficiency": 0.85}
            for _ in dice.few(2)
        ],
        "stations": random_stations(dice, names),
    }


def random_case(seed):
    dice = Dice(seed)
    names, stages = list("ABCD"[: dice.randint(2, 4)]), dice.randint(1, 2)
    blocks = dice.choice([[1], [1, 1], [1, 1, 1], [1, 1, 2, 2], [1, 1, 1, 2]])
    periods = [
        tiny.period(dice.between(0.3, 1), wind=dice.between(0, 0.9), ev=dice.between(0.2, 1), hour=dice.randrange(24))
        | {"block": block, "weight_h": dice.randint(300, 3000), "duration_h": dice.randint(1, 8)}
        for block in blocks
    ]
    networks = {f"net{number}": random_network(dice) for number in dice.few(2)}
    systems = [
        tiny.system(dice.choice(names), name, system=name, v_min_pu=dice.choice([0.9, 0.95]), taxis=60)
        | {"import_mw": dice.between(3, 12), "export_mw": dice.maybe(0.7, 0, 5, 0), "limit_mvar": dice.between(1, 5)}
        for name in networks
    ]
    parts = random_grid(dice, names) | {
        "horizon": {
            "stages": stages,
            "years_per_stage": 2,
            "interest_rate": dice.choice([0, 0.06]),
            "load_growth": 0.04,
        },
        "lifetime_years": {"line": 40, "storage": 15, "wind": 20, "station": 10, "feeder": 40, "generator": 25},
        "policy": {"wind_share": dice.maybe(0.5, 0.1, 0.4, 0), "max_curtailment": dice.maybe(0.5, 0.05, 0.5, 1)},
        "operation": {"cost_segments": dice.randint(1, 3), "reserve_cost": 0.1},
        "periods": periods,
        "networks": networks,
        "systems": systems,
    }
    if dice.chance(0.5):
        parts["operation"] |= {"reserve_load": 0.05, "reserve_wind": 0.05}
    if dice.chance(0.6):
        parts["operation"]["lost_load_usd_per_mwh"] = dice.choice([150, 3000])
    if dice.chance(0.3):
        parts["policy"]["max_new_generators"] = 1
    if dice.chance(0.6):
        parts["demand_response"] = {"elasticity": dice.between(0.05, 0.5), "window": dice.randint(1, 2)}
        parts["prices"] = [
            row
            for name in networks
            for stage in range(1, stages + 1)
            for row in tiny.prices([dice.between(10, 150) for _ in periods], name, stage)
        ]
    return parts


def _real_units(dice, parts, names):
    """The case's units gain starts, minimum times, carbon and curves. Some retire, and one row is new."""
    parts["generators"].append(
        tiny.unit(dice.choice(names), dice.between(15, 60), dice.between(15, 40), p_min_mw=dice.between(2, 10))
        | {"existing": 0, "max_new": dice.randint(0, 1), "max_new@2": 2, "cost_usd": dice.between(1e6, 2e7)}
        | {"cost_usd@2": dice.maybe(0.6, 1e6, 2e7), "upkeep": 0.02, "must_run": int(dice.chance(0.15))}
    )
    for row in parts["generators"]:
        row |= {"co2_t_per_mwh": dice.maybe(0.7, 0.2, 1), "no_load_usd_per_h": dice.maybe(0.5, -20, 200)}
        row |= {"start_usd": dice.maybe(0.5, 50, 2000), "min_up_h": dice.maybe(0.4, 1, 14)}
        row |= {"min_down_h": dice.maybe(0.4, 1, 14), "cost_usd_per_mwh@2": dice.maybe(0.3, 15, 120)}
    first, second = parts["generators"][:2]
    first |= {"existing": dice.randint(1, 2), "existing@2": dice.randint(0, 2)}
    if dice.chance(0.5):
        low, high = second["p_min_mw"] or 0, second["p_max_mw"]
        second |= {"generator": "curved"} | dict.fromkeys(
            ("cost_usd_per_mwh", "cost_usd_per_mwh@2", "cost_usd_per_mw2h")
        )
        parts["cost_curves"] = tiny.curve("curved", *((mw, 100 + 20 * mw + mw**2 / 4) for mw in (low, 30, high)))


def _real_network(dice, network):
    names = [row["node"] for row in network["nodes"] if row["existing"]]
    for number, old in enumerate(list(network["feeders"])):
        if old["existing"] and dice.chance(0.5):
            old["feeder"] = f"old{number}"
            network["feeders"] += [
                tiny.new_feeder(old["from_node"], old["to_node"], dice.between(1e4, 2e5), replaces=old["feeder"])
                for _ in range(dice.randint(1, 2))
            ]
    for row in network["generators"]:
        row |= {"max_new": dice.randint(1, 2), "existing": int(row["node"] in names and dice.chance(0.4))}
        row["co2_t_per_mwh"] = dice.maybe(0.7, 0.2, 1)
    network["transformers"] = [
        tiny.transformer(2, dice.between(1e4, 9e5), rating_mvar=1, max_new=2) for _ in dice.few(1)
    ]
    network["loads"] = [
        tiny.local_load(dice.choice(names), dice.between(0, 2), dice.between(-0.3, 0.5), q_profile="ev")
        | {"peak_mw@2": dice.maybe(0.5, 0, 4)}
        for _ in dice.few(2)
    ]
    network["renewables"] = [
        tiny.renewable(dice.choice(names), "solar", site=f"roof{number}", profile="ev", existing_mw=dice.between(0, 3))
        | {"curtailable": int(dice.chance(0.8)), "curtailment_usd_per_mwh": dice.between(0, 30)}
        for number in dice.few(2)
    ]
    network["storage"] = [
        tiny.battery(dice.choice(names), dice.between(0.3, 1), dice.between(1, 4), charge_efficiency=0.9)
        | {"existing": dice.randint(0, 1), "max_new": dice.randint(0, 2), "cost_usd_per_mw": dice.between(1e4, 3e5)}
        for _ in dice.few(2)
    ]


def random_real_grid(seed):
    """The seed's case over two stages, with all that a real grid adds."""
    parts, dice = random_case(seed), Dice(f"real {seed}")
    names = [row["bus"] for row in parts["buses"]]
    if parts["horizon"]["stages"] == 1 and "prices" in parts:
        parts["prices"] += [row | {"stage": 2} for row in parts["prices"]]
    parts["horizon"]["stages"] = 2
    _real_units(dice, parts, names)
    for row in parts["lines"]:
        row |= {"shift_deg": dice.maybe(0.25, -3, 3), "existing@2": dice.choice([None, None, None, 0, 1])}
    for row in parts["storage"]:
        row |= {"existing": dice.randint(0, 1), "max_new": 2, "cost_usd_per_mw@2": dice.between(1e4, 3e5)}
    for row in parts["systems"]:
        row["tap_pu"] = dice.maybe(0.5, 0.01, 0.08)
    for network in parts["networks"].values():
        _real_network(dice, network)
    parts["links"] = [
        tiny.link(*dice.sample(names, 2), 8, max_new=2, cost_usd=dice.between(1e5, 5e6)) for _ in dice.few(1)
    ]
    parts["loads"] = [tiny.load(dice.choice(names), dice.between(1, 9), profile="ev", grows=0) for _ in dice.few(1)]
    parts["renewables"] = [
        tiny.renewable(dice.choice(names), "solar", site="park", profile="ev", existing_mw=dice.between(0, 20))
        | {"max_mw": 0, "max_mw@2": 40, "cost_usd_per_mw": dice.between(5e5, 3e6)}
    ]
    parts["policy"]["co2_usd_per_t"] = [dice.maybe(0.5, 0, 40, 0) for _ in range(2)]
    if dice.chance(0.6):
        load_mwh = sum(row["peak_mw"] for row in parts["buses"]) * sum(
            p["load"] * p["weight_h"] for p in parts["periods"]
        )
        parts["policy"]["co2_cap_t"] = [round(load_mwh * dice.between(0.1, most)) for most in (0.8, 0.4)]
    if dice.chance(0.25):
        parts["operation"]["commitment"] = "relaxed"
    if dice.chance(0.6):
        parts["operation"].setdefault("lost_load_usd_per_mwh", 1000)
    return parts


def random_secure_case(seed, redispatch):
    """The seed's case with `[security]`, a ring of weak circuits behind a cheap unit, and a price for lost load."""
    parts, dice = (random_real_grid if seed % 2 else random_case)(seed), Dice(f"secure {seed}")
    names = [row["bus"] for row in parts["buses"]]
    # Written out, each outage copies the grid, so the rest is cut down to two periods and one system.
    parts |= {"periods": parts["periods"][:2], "systems": parts["systems"][:1]}
    parts["networks"] = {row["network"]: parts["networks"][row["network"]] for row in parts["systems"]}
    parts["prices"] = [
        row for row in parts.get("prices", ()) if row["system"] == "net0" and row["period"] in ("period1", "period2")
    ]
    parts["lines"] += [
        tiny.line(*ends, x_pu=dice.between(0.05, 0.4), existing=dice.randint(0, 1))
        | {"max_new": 1, "cost_usd": dice.between(1e6, 2e7)}
        for ends in zip(names, [*names[1:], names[0]], strict=True)
    ]
    for row in parts["lines"]:
        row |= {"rating_mw": dice.maybe(0.9, 4, 12), "emergency_mw": dice.maybe(0.2, 12, 15)}
        row["outage"] = int(dice.chance(0.9))
    parts["generators"].append(tiny.unit(names[0], 5, 60))
    parts["operation"].setdefault("lost_load_usd_per_mwh", 1000)
    return parts | {"security": {"emergency_rating": dice.maybe(0.5, 1, 1.3, 1), "redispatch": redispatch}}


def solved(model, method):
    search = Search(model, GAP)
    with closing(Workers(1)) as workers:
        solve_round(search, method, workers)
    assert search.done
    return search


def assert_cuts_hold(search, values):
    """At any solution of the whole model."""
    program = search.model.program
    spent_usd = program.cost * values * ~program.is_investment
    operation_usd = {f"stage {t}": spent_usd[program.columns.stage == t - 1].sum() for t in search.model.inputs.stages}
    slack_usd = GAP * max(program.cost @ values, 1)
    for iteration, cut in search.history.cuts:
        most = 1e-5 if cut.kind == FEASIBILITY else operation_usd[cut.subproblem] + slack_usd
        assert cut.at(values) <= most, f"{cut.kind} cut of {cut.subproblem} in iteration {iteration}"


def random_hours(seed, blocks, block_hours, is_secure=False):
    """The seed's real grid on consecutive hours in cyclic blocks, the last of them longer."""
    parts = random_secure_case(2 * seed + 1, seed % 2 * 0.2) if is_secure else random_real_grid(seed)
    dice, count = Dice(f"hours {seed}"), blocks * block_hours + 1
    parts["periods"] = [
        tiny.period(0.6 + 0.2 * math.sin(number / 24 * math.tau) + dice.between(-0.15, 0.15), hour=number % 24)
        | {"wind": dice.between(0, 0.9), "ev": dice.between(0.2, 1), "weight_h": 8760 / count}
        | {"block": min(number // block_hours, blocks - 1)}
        for number in range(count)
    ]
    parts["prices"] = [
        row
        for system in parts["systems"] * bool(parts.get("demand_response"))
        for stage in (1, 2)
        for row in tiny.prices([dice.between(10, 150) for _ in range(count)], system["system"], stage)
    ]
    return parts
