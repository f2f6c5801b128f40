import shlex

import openpyxl
import pytest
from small_case import tdplan

from tdplan.api import add_candidates, init_case
from tdplan.case import read_case

LINES = """\
line,from_bus,to_bus,x_pu,rating_mw,existing,length_km
north-city,north,city,0.1,80,1,12.5
city-port,city,port,0.1,60,2,
north-port,north,port,0.15,,1,
"""
BATTERY = "batteries power_mw=2 hours=4 efficiency=81% cost_usd_per_mwh=3e5"
SOLAR = "renewables technology=solar profile=wind max_mw=30 cost_usd_per_mw=1e6"


@pytest.fixture
def folder(tmp_path):
    init_case(tmp_path / "case")
    (tmp_path / "case/lines.csv").write_text(LINES)
    return tmp_path / "case"


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def add(folder, command):
    answer = tdplan("candidates", folder, *shlex.split(command))
    assert answer.code == 0, answer
    return read_case(folder), answer.out


def network(case):
    return next(iter(case.networks.values()))


def test_a_circuit_takes_the_first_cost_that_applies(folder):
    case, printed = add(folder, "circuits cost_usd_per_km=1e6 cost_usd_per_mw=2e4 max_new=2")
    assert case.lines["cost_usd"].tolist() == [12.5e6, 1.2e6, 0]
    assert case.lines["max_new"].tolist() == [2, 2, 0]
    assert "No length or rating to price by: north-port" in printed
    case, _ = add(folder, "circuits cost_usd=7e6 first_stage=2")
    assert case.lines["cost_usd"].tolist() == [12.5e6, 1.2e6, 7e6]
    assert case.lines.loc["north-port", ["max_new", "max_new@2"]].tolist() == [0, 1]
    case, _ = add(folder, "circuits --at north-* cost_usd=5e6 max_new=3 --force")
    assert case.lines["cost_usd"].tolist() == [5e6, 1.2e6, 5e6]
    assert case.lines["max_new"].tolist() == [3, 2, 3]


def test_reconductoring_replaces_each_existing_feeder(folder):
    case, _ = add(folder, "reconductoring rating_factor=2 resistance_factor=0.5 cost_usd_per_mva=1e4 upkeep=2%")
    new = network(case).feeders.query("replaces != ''")
    assert new["replaces"].tolist() == ["main", "branch"]
    columns = ["r_ohm", "x_ohm", "rating_mva", "cost_usd", "upkeep"]
    assert new.loc["main-reconductored", columns].tolist() == [0.3, 0.5, 16, 160_000, 0.02]


def test_sizes_and_costs_follow_from_the_unit_values(folder):
    add(folder, "transformers rating_mw=10 cost_usd_per_mw=3e4 cost_usd_per_mw@2=2e4")
    add(folder, f"{BATTERY} --system all --at market max_new=3 lifetime_years=12")
    add(folder, f"{SOLAR} --at port,city first_stage=2")
    case, _ = add(folder, "generators --at city p_max_mw=50 cost_usd_per_mw=8e5 cost_usd_per_mwh=40 technology=gas")
    assert network(case).transformers.loc["new-transformer", ["cost_usd", "cost_usd@2"]].tolist() == [3e5, 2e5]
    columns = ["energy_mwh", "charge_efficiency", "discharge_efficiency", "max_new", "lifetime_years"]
    assert network(case).storage.loc["market-new-battery", columns].tolist() == [8, 0.9, 0.9, 3, 12]
    assert case.wind.loc["city-new-solar", ["bus", "max_mw", "max_mw@2", "is_wind"]].tolist() == ["city", 0, 30, False]
    assert case.generators.loc["city-new-gas", ["existing", "max_new", "cost_usd"]].tolist() == [0, 1, 4e7]


@pytest.mark.parametrize(
    "command",
    [
        "circuits cost_usd=1 first_stage=2",
        "reconductoring rating_factor=2 cost_usd=1",
        "transformers rating_mw=5 cost_usd=1",
        f"{SOLAR} --at all",
        f"{BATTERY} --at port first_stage=2",
        "generators --system all --at school p_max_mw=1 cost_usd=1 cost_usd_per_mwh=90",
    ],
)
def test_a_second_run_changes_nothing(folder, command):
    add(folder, command)
    once = files(folder)
    assert "Nothing was changed" in add(folder, command)[1]
    add(folder, f"{command} --force")
    assert files(folder) == once


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_keeps_its_form(folder, encoding):
    head = "# Netz Süd\r\nLine;From Bus;To Bus;x_pu;Rating (MW);existing;notes"
    rows = 'north-city;north;city;0,1;80;1;"two\nlines; kept"', "city-port;city;port;0,10;60;1"
    (folder / "lines.csv").write_bytes(f"{head}\r\n{rows[0]}\r\n{rows[1]}\r\n# end\r\n".encode(encoding))
    add_candidates(folder, "circuits", {"cost_usd": 2.5}, at="city-port")
    expected = f"{head};max_new;cost_usd\r\n{rows[0]};;\r\n{rows[1]};;1;2,5\r\n# end\r\n"
    assert (folder / "lines.csv").read_bytes() == expected.encode(encoding)


def test_a_workbook_gains_cells_and_columns(folder):
    book = openpyxl.Workbook()
    for line in LINES.splitlines():
        book.active.append(line.split(","))
    book.save(folder / "lines.xlsx")
    (folder / "lines.csv").unlink()
    case, _ = add(folder, "circuits --at north-city cost_usd_per_km=2")
    assert case.lines["cost_usd"].tolist() == [25, 0, 0]


def test_a_profile_may_await_clustering(folder):
    (folder / "profiles.csv").write_text("time,load,sun\n2020-01-01 00:00,1,0\n2020-01-01 01:00,1,0.5\n")
    command = shlex.split(SOLAR.replace("=wind", "=sunn") + " --at port")
    assert "did you mean 'sun'?" in tdplan("candidates", folder, *command).err
    answer = tdplan("candidates", folder, *(word.replace("sunn", "sun") for word in command))
    assert answer.code == 0
    assert "tdplan cluster" in answer.out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("battery", "did you mean 'batteries'?"),
        ("circuits", "need a cost, since none is assumed"),
        ("circuits cost_usd 5", "is not KEY=VALUE"),
        ("circuits cost_usd=-5", "cost_usd: -5 must be at least 0"),
        ("circuits cost_usd=1,200", "ambiguous"),
        ("circuits cost_per_km=5", "did you mean 'cost_usd_per_km'?"),
        ("circuits cost_usd=5 first_stage=9", "after the last stage"),
        ("circuits cost_usd=5 max_new=500", "would then have these faults"),
        ("circuits cost_usd=5 --system all", "belong to the transmission grid"),
        ("circuits cost_usd_per_km=5 --at city-port", "No length or rating"),
        ("reconductoring rating_factor=2 cost_usd=5 --at spur", "names no existing feeder"),
        ("transformers rating_mw=5 cost_usd=5 cost_usd_per_mw=1", "not both"),
        (BATTERY, "need a place"),
        (f"{BATTERY} --at prot", "did you mean 'port'?"),
        (f"{BATTERY} --at port cost_usd_per_mwh@9=1", "a stage from 2 on"),
        ("generators --at port p_max_mw=1 cost_usd=1 cost_usd_per_mwh=1 q_max_mvar=1", "have no q_max_mvar"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(folder, command, message):
    before = files(folder)
    answer = tdplan("candidates", folder, *shlex.split(command))
    assert (answer.code, files(folder)) == (2, before)
    assert message in answer.err


def test_a_bundled_case_is_refused():
    assert "is a bundled case" in tdplan("candidates", "ieee24-4x33", "circuits", "cost_usd=1").err


def test_a_new_word_for_the_technology_of_a_profile_is_noted(folder):
    (folder / "wind.csv").unlink(missing_ok=True)
    (folder / "renewables.csv").write_text("site,bus,technology,profile,existing_mw\nroof,city,pv,wind,5\n")
    values = {"profile": "wind", "max_mw": 30, "cost_usd_per_mw": 1e6}
    assert add_candidates(folder, "renewables", values | {"technology": "PV"}, at="north").notes == []
    (note,) = add_candidates(folder, "renewables", values | {"technology": "solar"}, at="port").notes
    assert "will show solar apart" in note and note.casefold().endswith("technology=pv")
