"""Values of a pandapower file that change the dispatch. The costs are by hand, or from pandapower 3.5.6's rundcopp."""

import json

import pytest
from made_up_networks import feeder, imported, refusal
from small_case import solve, summary_of

RATED = {"max_loading_percent": 100}


def saved(kv, **tables):
    """A network as `to_json` saves it, with buses at these voltages."""

    def frame(rows):
        columns = list(dict.fromkeys(column for row in rows for column in row))
        data = [[row.get(column) for column in columns] for row in rows]
        return {"_class": "DataFrame", "_object": {"columns": columns, "index": list(range(len(rows))), "data": data}}

    tables["bus"] = [{"vn_kv": level} for level in kv]
    return json.dumps({"_object": {name: frame(rows) for name, rows in tables.items()}})


def line(start, end, km, ka, x=0.3, **more):
    sizes = {"length_km": km, "r_ohm_per_km": 0, "x_ohm_per_km": x, "max_i_ka": ka}
    return {"from_bus": start, "to_bus": end} | sizes | RATED | more


def trafo(low_bus, mva, **more):
    sizes = {"sn_mva": mva, "vn_hv_kv": 380, "vn_lv_kv": 220, "vk_percent": 12, "vkr_percent": 0}
    return {"hv_bus": 0, "lv_bus": low_bus, "tap_changer_type": "Ratio"} | sizes | RATED | more


def unit(bus, most_mw, **more):
    return {"bus": bus, "p_mw": 0, "min_p_mw": 0, "max_p_mw": most_mw} | more


def price(table, usd_per_mwh, index=0):
    return {"et": table, "element": index, "cp1_eur_per_mw": usd_per_mwh}


def grid(kv, at, load_mw, gen=(), poly_cost=(), **tables):
    """Power costs 10 $/MWh at bus 0, and 50 at the load."""
    units = {
        "ext_grid": [unit(0, 1000)],
        "gen": [unit(at, 600, controllable=True), *gen],
        "load": [{"bus": at, "p_mw": load_mw}],
    }
    return saved(kv, **units, poly_cost=[price("ext_grid", 10), price("gen", 50), *poly_cost], **tables)


def with_fixed_unit(p_mw, **more):
    fixed = unit(1, 300, p_mw=p_mw, controllable=False, **more)
    return grid([220, 220], 1, 400, [fixed], [price("gen", 30, 1)], line=[line(0, 1, 50, 2)])


def with_dc_line(cost=(), ends=(0, 1), pwl_cost=(), **cells):
    coil = {"from_bus": 0, "to_bus": 1, "rft_pu": 0, "xft_pu": 0.05, "sn_mva": 50}
    dc_line = {"from_bus": ends[0], "to_bus": ends[1], "p_mw": 50, "max_p_mw": 100} | cells
    return grid([220, 220], 1, 200, poly_cost=cost, impedance=[coil], dcline=[dc_line], pwl_cost=pwl_cost)


def with_loop(first, second=None, across=None):
    trafos = [first, second or trafo(2, 150)]
    return grid([380, 220, 220], 2, 400, trafo=trafos, line=[across or line(1, 2, 20, 2)])


def with_star_tap(**more):
    sides = {"hv": (0, 300, 380, 12), "mv": (1, 300, 220, 8), "lv": (3, 100, 30, 10)}
    columns = ("{}_bus", "sn_{}_mva", "vn_{}_kv", "vk_{}_percent", "vkr_{}_percent")
    cells = {c.format(side): value for side, row in sides.items() for c, value in zip(columns, (*row, 0), strict=True)}
    cells |= {"tap_side": "hv", "tap_neutral": 10, "tap_pos": 15, "tap_step_percent": 1.5, "tap_at_star_point": True}
    tables = {"trafo3w": [cells | RATED | more], "trafo": [trafo(2, 150)], "line": [line(1, 2, 20, 2)]}
    return grid([380, 220, 220, 30], 2, 400, **tables)


TWO_PRICES = {"et": "dcline", "element": 0, "points": [[0, 30, 5], [30, 100, 45]]}
UNLIMITED = saved(
    [110, 110],
    load=[{"bus": 1, "p_mw": 100}, {"bus": 0, "p_mw": 10}],
    ext_grid=[unit(0, 500), unit(1, 500)],
    dcline=[{"from_bus": 0, "to_bus": 1, "p_mw": 10}],
    poly_cost=[price("ext_grid", 10), price("ext_grid", 50, 1)],
)
COSTS_USD = {
    "fixed unit": (with_fixed_unit(120), 56_064_000, "held at their p_mw: gen1 (120 MW)"),
    "fixed and scaled": (with_fixed_unit(120, scaling=0.5), 56_064_000, "scaling does not act"),
    "fixed slack": (with_fixed_unit(120, slack=True), 56_064_000, "held at their p_mw"),
    "fixed above the load": (with_fixed_unit(450), 35_040_000, "so they may give less"),
    "neither fixed nor free": (
        grid([220], 0, 400, [unit(0, 9, p_mw=5)], [price("gen", 30, 1)]),
        35_040_000,
        "an empty controllable",
    ),
    "dear DC line": (with_dc_line([price("dcline", 45)]), 70_080_000, ""),
    "cheap DC line": (with_dc_line([price("dcline", 5)]), 8760 * 4500, ""),
    "DC line with two prices": (with_dc_line(pwl_cost=[TWO_PRICES]), 8760 * (800 + 150 + 6000), "for each price"),
    "DC line the wrong way": (with_dc_line(ends=(1, 0)), 70_080_000, ""),
    "DC line scheduled back": (with_dc_line(ends=(1, 0), p_mw=-5), 35_040_000, ""),
    "unlimited DC line": (UNLIMITED, 9_636_000, "no limit get 2 times the load"),
    "large shift": (
        with_loop(trafo(1, 500, shift_degree=-32), across=line(1, 2, 250, 1.2, x=0.4)),
        35_040_000,
        "do not cancel round a loop",
    ),
    "vector groups": (
        with_loop(trafo(1, 300, shift_degree=150), trafo(2, 150, shift_degree=150)),
        42_390_663,
        "and so move no power: 0-1 (150°), 0-2 (150°)",
    ),
    "tap with no neutral": (
        with_loop(trafo(1, 300, tap_side="hv", tap_pos=5, tap_step_percent=2)),
        42_390_663,
        "no tap_neutral are taken as neutral",
    ),
    "star tap with no angle": (with_star_tap(), 42_390_663, "no tap_step_degree at the star point"),
}


@pytest.mark.parametrize("name", COSTS_USD)
def test_costs(tmp_path, name):
    text, cost_usd, said = COSTS_USD[name]
    assert said in imported(tmp_path, text, name="grid.json")[1]
    costs_usd = summary_of(solve(tmp_path / "case", tmp_path / "run"))["costs_usd"]
    assert costs_usd["transmission_operation"] == pytest.approx(cost_usd, abs=1)


def test_a_tap_at_the_star_point_divides_its_windings_reactance(tmp_path):
    case, _ = imported(tmp_path, with_star_tap(tap_step_degree=0), name="grid.json")
    # The pairs have 0.04, 0.08 and 0.1 p.u., so the high winding has 0.03.
    assert case.lines.at["L0-star0", "x_pu"] == pytest.approx(0.03 / 1.075)


def test_a_shift_that_moves_power_is_never_said_not_to(tmp_path):
    case, printed = imported(tmp_path, COSTS_USD["large shift"][0], name="grid.json")
    assert case.lines["shift_deg"].tolist() == [0, -32, 0]
    assert "move no power" not in printed


def test_a_battery_gives_its_power_at_the_bus(tmp_path):
    battery = {"bus": 1, "p_mw": 0, "max_e_mwh": 100, "min_p_mw": -10, "max_p_mw": 10, "efficiency_percent": 81}
    tables = {"load": [{"bus": 1, "p_mw": 100}], "ext_grid": [unit(0, 90)], "line": [line(0, 1, 10, 2)]}
    text = saved([110, 110], storage=[battery], poly_cost=[price("ext_grid", 10)], **tables)
    assert "12.35 MW for the file's 10" in imported(tmp_path, text, name="grid.json")[1]
    (periods := tmp_path / "day.csv").write_text(
        "period,block,hour,weight_h,duration_h,load\n1,1,0,8030,22,0.6\n2,1,22,730,2,1\n"
    )
    run = solve(tmp_path / "case", tmp_path / "run", "--periods", periods)
    assert summary_of(run)["total_cost_usd"] == pytest.approx(5_565_123, abs=1)


def test_units_and_static_generators_that_are_called_renewable(tmp_path):
    sgen = [{"bus": 1, "p_mw": 4, "sn_mva": 10, "type": "PV"}, {"bus": 1, "p_mw": 2, "name": "Wind farm 2"}]
    text = grid([220, 220], 1, 400, [unit(1, 50, p_mw=20, type="hydro")], sgen=sgen, line=[line(0, 1, 50, 2)])
    sites = imported(tmp_path, text, name="grid.json")[0].renewables[["profile", "existing_mw", "fallback_pu"]]
    assert sites.to_numpy().tolist() == [["solar", 10, 0.4], ["wind", 2, 1], ["hydro", 50, 0.4]]


def street(**tables):
    return saved([20, 0.4, 0.4], ext_grid=[{"bus": 0}], load=[{"bus": 2, "p_mw": 0.05}], **tables)


SMALL = {"vn_hv_kv": 20, "vn_lv_kv": 0.4, "tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 2.5}


def test_parallel_circuits_of_a_candidate_feeder_keep_its_whole_cost(tmp_path):
    candidate = line(1, 2, 0.05, 0.2, parallel=2, construction_cost=1e6)
    text = street(trafo=[trafo(1, 0.4, **SMALL)], line=[line(1, 2, 0.05, 0.2)], ne_line=[candidate])
    _, network, printed = feeder(tmp_path, text, name="street.json")
    assert network.feeders["cost_usd"].sum() == 1_000_000
    assert "one by one" not in printed


@pytest.mark.parametrize("positions", [(-2, 0), (0, -2)])
def test_parallel_transformers_have_their_mean_tap(tmp_path, positions):
    text = street(trafo=[trafo(1, 0.4, tap_pos=at, **SMALL) for at in positions], line=[line(1, 2, 0.05, 0.2)])
    system, _, printed = feeder(tmp_path, text, name="street.json")
    assert system["v_root_pu"] == pytest.approx(1 / 0.975)
    assert "get their mean tap" in printed


def test_a_dc_lines_cost_must_rise_in_mw(tmp_path):
    text = with_dc_line(pwl_cost=[TWO_PRICES | {"points": [[30, 0, 5]]}])
    assert "table dcline, index 0: the points of DC line 0-1" in refusal(tmp_path, text, name="grid.json")
