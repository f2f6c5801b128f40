"""Save seeded pandapower networks with the cost that `rundcopp` finds. `check_pandapower` runs this.

Usage: pandapower_networks.py FOLDER COUNT. It needs pandapower, and not tdplan.
"""

import json
import logging
import math
import random
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandapower as pp

Net = Any
HIGH, LOW, TERTIARY = (0, 1, 2), (3, 4, 5), 6
RATED = {"max_loading_percent": 100}


class Dice(random.Random):
    def maybe(self, value: Any, otherwise: Any = 0.0, share: float = 0.35) -> Any:
        return value if self.random() < share else otherwise


def add_lines(net: Net, dice: Dice) -> None:
    for buses in (HIGH, LOW):
        for ends in [(buses[0], buses[1]), (buses[1], buses[2]), (buses[2], buses[0]), dice.sample(buses, 2)]:
            sizes = dice.uniform(20, 120), 0.03, dice.uniform(0.25, 0.4), 10, dice.uniform(0.15, 0.5)
            options = {"parallel": dice.maybe(2, 1), "df": dice.maybe(0.8, 1), "g_us_per_km": dice.maybe(0.01)}
            line = pp.create_line_from_parameters(
                net, *ends, *sizes, max_loading_percent=dice.choice([70, 100]), **options
            )
        net.line.at[line, "in_service"] = dice.maybe(False, True)
        pp.create_switch(net, ends[0], line, "l", closed=dice.maybe(False, True))
    reactance_pu = dice.uniform(0.03, 0.2)
    pp.create_impedance(
        net, *dice.sample(LOW, 2), 0.01, reactance_pu, dice.uniform(40, 150), in_service=dice.maybe(True, False)
    )
    pp.create_switch(net, *dice.sample(LOW, 2), "b", closed=dice.maybe(True, False), z_ohm=dice.maybe(0.0, 25.0))


def tap(dice: Dice, sides: list[str], changer: str = "tap") -> dict[str, Any]:
    kind = dice.choice(["Ratio", "Ratio", "Symmetrical", "Ideal", None])
    neutral, percent, degree = dice.choice([0, 10]), dice.uniform(0.5, 2), dice.choice([math.nan, 0, 30, 90])
    if kind == "Ideal":
        percent, degree = dice.choice([(percent, math.nan), (math.nan, 0.7)])
    cells = {"side": dice.choice(sides), "pos": neutral + dice.randint(-5, 5), "min": neutral - 9, "max": neutral + 9}
    cells |= {"neutral": neutral if kind == "Ideal" or changer == "tap2" else dice.maybe(math.nan, neutral, 0.15)}
    cells |= {"step_percent": percent, "step_degree": degree, "changer_type": kind}
    return {f"{changer}_{column}": value for column, value in cells.items()}


def add_transformers(net: Net, dice: Dice) -> None:
    group_degrees = dice.choice([0, 0, 30, 150, -30])
    for _ in range(2):
        shift_degrees = group_degrees + dice.maybe(dice.uniform(-4, 4))
        options = tap(dice, ["hv", "lv"]) | dice.maybe(tap(dice, ["hv", "lv"], "tap2"), {})
        options |= {"parallel": dice.maybe(2, 1), "df": dice.maybe(0.9, 1), "shift_degree": shift_degrees}
        sizes = dice.uniform(80, 250), dice.maybe(400, 380), dice.maybe(231, 220), 0.3, dice.uniform(10, 16)
        no_load = dice.maybe((60, 0.8), (0, 0))
        pp.create_transformer_from_parameters(
            net, dice.choice(HIGH), dice.choice(LOW), *sizes, *no_load, **options, **RATED
        )
    pp.create_switch(net, net.trafo.at[1, "lv_bus"], 1, "t", closed=dice.maybe(False, True, 0.15))
    options = tap(dice, ["hv", "mv", "lv"])
    options["tap_at_star_point"] = options["tap_changer_type"] != "Ideal" and dice.maybe(True, False, 0.5)
    buses, kv = (dice.choice(HIGH), dice.choice(LOW), TERTIARY), (dice.maybe(400, 380), dice.maybe(231, 220), 30)
    sizes = dice.uniform(100, 250), dice.uniform(80, 200), 60, dice.uniform(11, 14), 8, 10, 0.3, 0.2, 0.25
    options |= {"shift_mv_degree": group_degrees, "shift_lv_degree": dice.choice([0, 150, 330])}
    pp.create_transformer3w_from_parameters(
        net, *buses, *kv, *sizes, *dice.maybe((50, 0.9), (0, 0)), **options, **RATED
    )
    pp.create_switch(net, buses[1], 0, "t3", closed=dice.maybe(False, True, 0.15))


def add_loads(net: Net, dice: Dice) -> None:
    for bus in (*HIGH, *LOW):
        pp.create_load(net, bus, dice.maybe(-10, dice.uniform(40, 160), 0.1), 5, scaling=dice.maybe(0.8, 1))
    pp.create_load(net, TERTIARY, 15)
    pp.create_load(net, dice.choice(LOW), 50, in_service=False)
    pp.create_load(net, pp.create_bus(net, 220, in_service=False), 40)
    pp.create_shunt(net, dice.choice(LOW), 5, p_mw=1.5, vn_kv=dice.maybe(200, 220), step=dice.randint(0, 3), max_step=3)
    pp.create_ward(net, dice.choice(HIGH), 6, 1, 2, 1)
    pp.create_xward(net, dice.choice(LOW), 4, 1, 3, 1, 1, 20, 1)
    pp.create_motor(
        net, dice.choice(LOW), 8, 0.9, efficiency_percent=92, loading_percent=70, scaling=dice.maybe(0.5, 1)
    )


def add_units(net: Net, dice: Dice) -> None:
    has_pieces = dice.maybe(True, False)

    def price(table: str, index: int, low: float, high: float) -> None:
        first = dice.uniform(low, high)
        if has_pieces:
            pp.create_pwl_cost(net, index, table, [[0, 40, first], [40, 900, first + dice.uniform(1, 9)]])
        else:
            pp.create_poly_cost(net, index, table, first, cp0_eur=dice.maybe(40))

    price("ext_grid", pp.create_ext_grid(net, HIGH[0], min_p_mw=0, max_p_mw=dice.maybe(math.nan, 900)), 5, 15)
    if dice.maybe(True, False):
        price("ext_grid", pp.create_ext_grid(net, HIGH[2], va_degree=3, min_p_mw=0, max_p_mw=80), 5, 30)
    for bus in (*HIGH[1:], *LOW):
        limits = {"min_p_mw": dice.maybe(10), "max_p_mw": dice.maybe(math.nan, dice.uniform(100, 300), 0.15)}
        options = {"controllable": dice.maybe(False, True, 0.2), "scaling": dice.maybe(0.5, 1)}
        price("gen", pp.create_gen(net, bus, 30, **limits, **options), 20, 80)
    price("sgen", pp.create_sgen(net, dice.choice(LOW), 5, controllable=True, min_p_mw=0, max_p_mw=50), 10, 60)
    limits = dice.maybe({"min_p_mw": 0, "max_p_mw": 12}, {})
    options = {"scaling": dice.maybe(0.7, 1), "type": dice.choice(["PV", "WP", "wye"]), "sn_mva": 30}
    pp.create_sgen(net, dice.choice(LOW), dice.maybe(-6, 20, 0.15), controllable=False, **limits, **options)
    for _ in range(dice.randint(0, 2)):
        ends, most_mw = (dice.choice(HIGH), dice.choice(LOW)), dice.maybe(math.nan, dice.uniform(20, 90), 0.2)
        index = pp.create_dcline(net, *dice.sample(ends, 2), dice.choice([10, -10, 0]), 0, 0, 1, 1, max_p_mw=most_mw)
        if math.isfinite(most_mw):
            pp.create_poly_cost(net, index, "dcline", dice.uniform(-5, 25))


def setting(table: str, **cells: Any) -> Callable[[Net], None]:
    def change(net: Net) -> None:
        for column, value in cells.items():
            net[table].loc[0, column] = value

    return change


# By the words of its note: something that the model cannot hold, or reads in another way.
NOTED: dict[str, Callable[[Net], object]] = {
    "no max_loading_percent": setting("line", max_loading_percent=math.nan),
    "Units cannot consume": setting("ext_grid", min_p_mw=-200),
    "Controllable loads": lambda net: pp.create_load(net, 3, 9, controllable=True, min_p_mw=0, max_p_mw=20),
    "Unbalanced loads": lambda net: pp.create_asymmetric_load(net, 3, p_a_mw=4),
    "batteries that the model operates": lambda net: pp.create_storage(net, 4, 6, 50),
    "losses of DC lines": lambda net: pp.create_dcline(net, 0, 5, 10, 2, 0.5, 1, 1, max_p_mw=60),
    "no branch joins to a slack": lambda net: pp.create_load(net, pp.create_bus(net, 220), 7),
    "no cost and no max_p_mw": lambda net: pp.create_gen(net, 4, 10, min_p_mw=0, controllable=True),
    "renewables on the profile hydro": lambda net: pp.create_gen(
        net, 4, 10, type="hydro", min_p_mw=0, max_p_mw=40, controllable=True
    ),
}


def solvable_network(dice: Dice) -> tuple[Net, float]:
    while True:
        net = pp.create_empty_network(sn_mva=dice.choice([1, 100]))
        for kv in (380, 380, 380, 220, 220, 220, 30):
            pp.create_bus(net, kv)
        for add in (add_lines, add_transformers, add_loads, add_units):
            add(net, dice)
        # What is solved is what the file holds.
        text = pp.to_json(net)
        try:
            pp.rundcopp(solved := pp.from_json_string(text))
        except pp.OPFNotConverged:
            continue
        return net, float(solved.res_cost)


def main(folder: Path, count: int) -> None:
    expected = []
    for seed in range(count):
        net, usd_per_h = solvable_network(Dice(seed))
        named = [list(NOTED)[seed // 5 % len(NOTED)]] if seed % 5 == 4 else []
        for words in named:
            NOTED[words](net)
        pp.to_json(net, str(folder / f"{seed}.json"))
        expected.append({"usd_per_h": usd_per_h, "named": named})
    (folder / "expected.json").write_text(json.dumps({"notes": list(NOTED), "networks": expected}))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]), int(sys.argv[2]))
