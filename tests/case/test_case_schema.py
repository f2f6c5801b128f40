"""What follows from a table's entry in the schema, shown on links and on a table that the product lacks."""

import json
import pickle
from dataclasses import replace

import pytest
from case_editing import CaseCopy

from tdplan.case import Case, case_from_json, case_to_json, differences, inventory, read_case, schema
from tdplan.case.checks.periods import estimated_columns
from tdplan.case.fields import Candidates, Field, Kind, Supply, Table, Variables

LINKS = "link,from_bus,to_bus,rating_mw,existing,max_new,cost_usd\n"


@pytest.fixture
def copy(tmp_path):
    return CaseCopy(tmp_path)


def test_an_absent_table_has_its_columns_and_no_rows():
    case = read_case("five-bus")
    for links in (case.links, case.table("links"), case.table(schema.LINKS), replace(case, more_tables={}).links):
        assert links.empty
        optional = ["reverse_mw", "cost_usd_per_mwh", "reverse_usd_per_mwh", "lifetime_years", "upkeep"]
    assert [links.index.name, *links] == [*LINKS.strip().split(","), *optional]
    with pytest.raises(KeyError, match="linx"):
        case.table("linx")
    with pytest.raises(ValueError, match="linx"):
        case.with_tables(linx=case.links)
    assert not hasattr(case.networks["town"], "links")


def test_further_tables_are_copied_stored_and_compared(copy):
    before = copy.read()
    copy.write("links.csv", LINKS + "dc,A,B,50,1,2,1000\n")
    case = copy.read()
    assert differences(before, case) == ["links.csv, link dc: added"]
    assert ("Links", "1 existing, 2 candidate") in inventory(case)
    for same in (case_from_json(case_to_json(case)), pickle.loads(pickle.dumps(case)), replace(case, folder=None)):
        assert same.links.equals(case.links)
    changed = case.with_tables(links=case.links.assign(existing=0), buses=case.buses.iloc[1:])
    assert differences(case, changed) == [
        "buses.csv, bus A: removed",
        "links.csv, link dc, column existing: was 1, now 0",
    ]


def test_what_a_stored_case_lacks_is_at_its_default():
    case = read_case("five-bus", overrides={"operation.cost_segments": 3, "base_mva": 100})
    case = case.with_tables(lines=case.lines.assign(length_km=0.0))
    stored = json.loads(case_to_json(case))
    assert "links" not in stored["tables"]
    del stored["settings"]["operation"]["cost_segments"], stored["settings"]["base_mva"]
    lines = stored["tables"]["lines"]
    lines["columns"] = [column for column in lines["columns"] if column["name"] != "length_km"]
    back = case_from_json(json.dumps(stored))
    assert differences(back, case) == []
    assert case_to_json(back) == case_to_json(case)


def test_links_need_a_cost_and_a_lifetime_only_if_they_can_be_built(copy):
    copy.write("lines.csv", "line,from_bus,to_bus,x_pu,existing\n")
    no_lifetime = {"lifetime_years.line": None}
    copy.write("links.csv", LINKS + "dc,A,B,50,1,,\n")
    assert len(copy.read(overrides=no_lifetime).links) == 1
    copy.write("links.csv", LINKS + "dc,A,A,50,1,1,\n")
    assert copy.errors(overrides=no_lifetime) == [
        "links.csv, row 2, column to_bus: 'A' is also its from_bus; the ends must differ",
        "links.csv, row 2, column cost_usd: a candidate link needs a cost; write 0 if it is free",
        "case.toml: lifetime_years.line is missing, and the candidates in links.csv need it",
    ]


@pytest.mark.parametrize(("counts", "reached"), [("1,0", True), ("0,1", True), ("0,0", False)])
def test_links_count_for_reach(copy, counts, reached):
    copy.append("buses.csv", "F,1,")
    copy.write("links.csv", LINKS + f"dc,A,F,50,{counts},10\n")
    assert ("'F' has load" not in copy.warnings()) == reached


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("links.csv", "title,address\nData,somewhere\n"),
        ("links.csv", 'title,address\n"Data,somewhere\n'),
        ("links.csv", ""),
        ("link.csv", LINKS),
        ("links-old.csv", LINKS),
        ("links.txt", "Where the data are from\n"),
    ],
)
def test_a_file_that_is_not_quite_a_later_table_is_passed_over(copy, file, text):
    copy.write(file, text)
    assert f"{file}: is ignored" in copy.warnings()


@pytest.mark.parametrize("text", ["From Bus,to\nA,B\n", LINKS + '"dc,A,B,50,1,,\n'])
def test_a_faulty_later_table_is_not_passed_over(copy, text):
    copy.write("links.csv", text)
    assert copy.errors()[0].startswith("links.csv, row")


def test_a_new_table_is_one_entry(copy, monkeypatch):
    dams = Table(
        "dams",
        "Candidate dams.",
        (Field("dam", "", kind=Kind.NAME), Field("bus", "", kind=Kind.NAME, refers_to="buses"), Field("size_mw", "")),
        nouns=("dam", "dams"),
        candidates=Candidates("wind"),
        supply=Supply("size_mw"),
        variables=Variables(2),
    )
    monkeypatch.setattr(schema, "GRID_TABLES", (*schema.GRID_TABLES, dams))
    monkeypatch.setattr(Case, "TABLES", (*Case.TABLES, dams))
    copy.append("buses.csv", "F,900,")
    before = copy.read()
    assert "'F' has load" in copy.warnings() and "give at most" in copy.warnings()
    copy.write("dams.csv", "dam,bus,size_mw\nhigh,F,5000\n")
    case = copy.read()
    assert "'F' has load" not in copy.warnings() and "give at most" not in copy.warnings()
    assert dict(inventory(case))["Other candidates"].endswith("1 dam")
    assert estimated_columns(case) - estimated_columns(before) == 2 * case.settings.horizon.stages * len(case.periods)


@pytest.mark.parametrize(
    "declared",
    [
        {"joins": ("from_bus", "typo")},
        {"units": ("existing", "typo")},
        {"ordered": (("existing", "typo"),)},
        {"load": ("typo",)},
        {"supply": Supply("typo")},
        {"candidates": Candidates("line", when="typo")},
        {"candidates": Candidates("line", cost="typo")},
        {"candidates": Candidates("typo")},
        {"candidates": Candidates("line", keys=("ev.typo",))},
        {"columns": (*schema.LINKS.columns, Field("owner", "", refers_to="typo"))},
    ],
)
def test_a_declared_name_that_matches_nothing_raises(declared):
    with pytest.raises(ValueError, match="typo"):
        schema.check_names([schema.BUSES, replace(schema.LINKS, **declared)])
