"""Capacity, energy, retirements and emissions of a real grid's features, worked by hand.

Each of two periods stands for 4,380 h. The grid's load is 100 and 50 MW, and coal is cheaper than gas. In the town,
the battery gives 0.5 MW at night, and the other 0.5 MW need a transformer and a thicker feeder. At noon 4 MW of sun
meet 2 MW of load: the transformer exports its 1 MW, the battery takes 0.5 MW and 0.5 MW is curtailed.

    MW        solar    coal        gas
    stage 1   10, 0    60, 50.5    29, 0
    stage 2   15, 0    30, 30      54, 20.5
"""

import shutil

import pytest
from small_case import solve, summary_of, tdplan

from tdplan import api
from tdplan.report.kinds import legend_name
from tdplan.report.listings.blocks import some
from tdplan.report.page.answer import what_to_build
from tdplan.report.page.contents import parts
from tdplan.report.page.figure import Figure
from tdplan.report.technologies import technology_labels

H = 4380
FILES = {
    "case.toml": 'name = "Plants"\nbase_mva = 100\n'
    "[horizon]\nstages = 2\nyears_per_stage = 1\ninterest_rate = 0.05\nload_growth = 0\n"
    "[lifetime_years]\nwind = 20\ngenerator = 20\nfeeder = 20\n"
    "[policy]\nco2_usd_per_t = [2, 4]\nco2_cap_t = [1000000, 500000]\n",
    "buses.csv": "bus,peak_mw\nA,0\nB,70\n",
    "loads.csv": "load,bus,peak_mw\nworks,B,30\n",
    "lines.csv": "line,from_bus,to_bus,x_pu,rating_mw,existing,existing@2\nA-B,A,B,0.1,100,2,1\n",
    "generators.csv": "generator,bus,technology,p_min_mw,p_max_mw,cost_usd_per_mwh,existing,existing@2,max_new,"
    "cost_usd,co2_t_per_mwh,start_usd\nold,A,coal,0,30,10,2,1,0,,1,0\nnew,B,gas,10,40,50,0,,2,1e6,0.5,1\n",
    "renewables.csv": "site,bus,technology,profile,existing_mw,max_mw,max_mw@2,cost_usd_per_mw\n"
    "park,B,solar,sun,20,0,10,1000\n",
    "systems.csv": "system,network,bus,root,base_kv,v_root_pu,v_min_pu,v_max_pu,import_mw,export_mw,limit_mvar,"
    "taxis\n"
    "east,town,B,n1,11,1,0.9,1.1,0.1,0,5,0\n",
    "networks/town/nodes.csv": "node,peak_mw,peak_mvar,existing,responsive\nn1,0,0,1,0\nn2,2,0,1,0\n",
    "networks/town/feeders.csv": "feeder,from_node,to_node,r_ohm,x_ohm,rating_mva,existing,switchable,cost_usd,"
    "replaces\nthin,n1,n2,0.5,0.5,0.1,1,0,,\nthick,n1,n2,0.2,0.2,5,0,0,20000,thin\n",
    "networks/town/transformers.csv": "transformer,rating_mw,cost_usd\nsecond,1,20000\n",
    "networks/town/renewables.csv": "site,node,technology,profile,existing_mw,curtailable\nroofs,n2,Solar,sun,8,1\n",
    "networks/town/storage.csv": "storage,node,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,existing\n"
    "homes,n2,0.25,0.25,1,1,2\n",
    "periods.csv": f"period,block,hour,weight_h,duration_h,load,sun\n1,1,12,{H},1,1,0.5\n2,1,0,{H},1,0.5,0\n",
}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plants")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def run(case, tmp_path_factory):
    return api.open_run(solve(case, tmp_path_factory.mktemp("whole")))


@pytest.fixture(scope="module")
def figures(run):
    return {
        item.name: item for items in parts([run])[0].sections.values() for item in items if isinstance(item, Figure)
    }


def test_capacity_and_energy_by_technology(run):
    table = api.technology_table(run).set_index(["system", "technology", "stage"])
    columns = ["existing_mw", "new_mw", "retired_mw", "mwh_per_year", "curtailed_mwh_per_year", "starts_per_year"]
    expected = {
        ("", "coal", 2): [30, 0, 30, 60 * H, 0, 0],
        ("", "gas", 1): [0, 40, 0, 29 * H, 0, H],
        ("", "gas", 2): [0, 80, 0, 74.5 * H, 0, 0],
        ("", "solar", 1): [20, 0, 0, 10 * H, 0, 0],
        ("", "solar", 2): [20, 10, 0, 15 * H, 0, 0],
        ("east", "solar", 1): [8, 0, 0, 3.5 * H, 0.5 * H, 0],
        ("east", "battery", 2): [0.5, 0, 0, 0.5 * H, 0, 0],
    }
    for key, values in expected.items():
        assert table.loc[key, columns].tolist() == pytest.approx(values, abs=1e-3), key


def test_retirements_and_emissions(run):
    retired = api.retirement_table(run)[["kind", "name", "stage", "units", "retired_mw"]]
    assert retired.to_numpy().tolist() == [["generator", "old", 2, 1, 30], ["line", "A-B", 2, 1, 100]]
    table = api.emission_table(run)
    assert table["total_t_per_year"].tolist() == pytest.approx([125 * H, 97.25 * H])
    assert table["usd_per_year"].tolist() == pytest.approx([2 * 125 * H, 4 * 97.25 * H])
    assert table["cap_t_per_year"].tolist() == [1e6, 5e5]


def test_the_other_tables_count_what_exists_and_what_is_gone(run):
    tables = api.report_tables(run)
    assert tables["corridors"]["peak_loading"].tolist() == pytest.approx([60 / 200, 30 / 100])
    assert set(tables["feeder_flows"]["feeder"]) == {"thick"}
    assert tables["batteries"].query("system == 'east'")["energy_mwh"].tolist() == pytest.approx([0.5, 0, 0.5, 0])
    energy = tables["energy"].query("stage == 1").set_index("quantity")["mwh_per_year"]
    assert energy[["curtailed", "into batteries"]].tolist() == pytest.approx([0.5 * H, 0.5 * H])
    assert tables["thermal_units"].query("generator == 'new#1'")["start"].tolist() == [1, 0, 0, 0]


def test_each_asset_has_its_own_noun(run):
    assert what_to_build(run).rows[1][1] == "1 gas generator, 10.0 MW of solar"
    assert what_to_build(run).rows[0][2] == "1 transformer, 1 replacement feeder"
    text = tdplan("report", run.folder).out
    assert "30.0 (10.0 new)" in text and "85.2%" in text and "wind" not in text and "relaxed" not in text


def test_the_maps_and_charts_show_them(figures):
    tips = {tip for trace in figures["grid"].views[1,]["data"] for tip in trace.get("hovertext", ())}
    assert {
        "Bus B<br>Peak load 100.0 MW before growth",
        "Solar park: 20.0 MW existing, 10.0 MW built in this stage",
        "Gas generator new: 1 built earlier, 1 built in this stage; 80.0 MW",
        "old: 30.0 MW retired",
    } <= tips
    names = {trace.get("name") for trace in figures["feeders"].views[0, 0]["topologies"][0]}
    assert "Replacement built in this stage" in names and not names & {"Open switch", "Candidate"}
    stacked = {trace["name"]: trace["y"] for trace in figures["dispatch"].views[1,]["data"]}
    assert (stacked["Coal"], stacked["Gas"], stacked["Solar"]) == ([30, 30], [54, 20.5], [15, 0])


def test_the_plan_comes_back_and_relaxed_commitment_is_said(case, run, tmp_path):
    plan = run.folder / "plan.csv"
    assert set(run.plan["kind"]) == {"generator", "renewable", "transformer", "feeder"}
    answer = tdplan("solve", case, "-o", tmp_path, "--plan", plan, "--set", "operation.commitment=relaxed")
    assert (tmp_path / "plan.csv").read_text() == plan.read_text()
    assert (summary_of(tmp_path)["commitment"], run.summary.commitment) == ("relaxed", "integer")
    assert "Commitment is relaxed" in answer.out
    both = tdplan("report", run.folder, tmp_path).out
    assert "Capacity by technology" in both and both.count("547,500") == 2 and both.count("Retirements") == 1


def test_of_many_technologies_each_level_keeps_its_largest(case, tmp_path):
    many = shutil.copytree(case, tmp_path / "case")
    sites = "".join(f"s{mw},A,kind {mw},sun,{mw}\n" for mw in range(10, 24))
    (many / "renewables.csv").write_text("site,bus,technology,profile,existing_mw\n" + sites)
    run = api.open_run(solve(many, tmp_path / "run"))
    table = api.technology_table(run)
    labels = dict(zip(table["technology"].str.lower(), technology_labels(run, table).str.lower(), strict=True))
    shown = [labels[name] for name in ("solar", "battery", "kind 23", "kind 10")]
    assert shown == ["solar", "battery", "kind 23", "other renewables"]


def test_legends_spell_technologies_as_people_do():
    assert list(map(legend_name, ["gas_cc", "rtpv", "hydro", "DC link"])) == ["Gas CC", "RTPV", "Hydro", "DC link"]


def test_a_long_list_of_names_is_cut():
    assert some(list("abcdefghijklmnopqrst")) == "a, b, c, d, e, f, g, h, i, j, k, l and 8 more"
