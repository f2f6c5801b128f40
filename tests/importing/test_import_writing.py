"""An import replaces nothing unasked, writes all or nothing, and keeps the user's tables as they were saved."""

import errno
import os
import time
from pathlib import Path

import openpyxl
import pytest
from made_up_networks import FEEDER, GRID, files, imported, refusal
from small_case import tdplan, write_small_case

from tdplan.case import limits, read_case

AT_B = ("--feeder-at", "B", "--name", "west")
HEADER = "Bus;;System;Network;Root;Base (kV);v_root_pu;v_min_pu;v_max_pu;import_mw;export_mw;limit_mvar;taxis;Notes"
ROW = 'B;;east;town;n1;11;1;0,9;1,1;10;0;5;0;"Süd\r\nzwei"'
SEMICOLONS = f"Systems 2030\r\n{HEADER}\r\n{ROW}"


@pytest.fixture
def case(tmp_path):
    return write_small_case(tmp_path / "case")


def test_a_grid_is_replaced_only_with_force_and_the_periods_stay(tmp_path):
    imported(tmp_path, GRID)
    (tmp_path / "case" / "periods.csv").write_text("period,block,hour,weight_h,duration_h,load\nmine,1,0,8760,1,0.5\n")
    changed = GRID.replace("90.5", "80")
    assert "--force" in refusal(tmp_path, changed)
    after, _ = imported(tmp_path, changed, "--force")
    assert (after.buses.at["20", "peak_mw"], after.periods.index.tolist()) == (80, ["mine"])


def test_force_does_not_leave_tables_that_name_buses_which_are_gone(case):
    assert "wind.csv, row 2, column bus" in refusal(case.parent, GRID, "--force")


def test_a_system_is_replaced_only_with_force_and_fixed_prices_cover_it(case):
    imported(case.parent, FEEDER, *AT_B)
    assert "--force" in refusal(case.parent, FEEDER, *AT_B)
    assert "--force" in refusal(case.parent, FEEDER, "--feeder-at", "B", "--name", "TOWN")
    after, _ = imported(case.parent, FEEDER, "--feeder-at", "A", "--name", "west", "--force")
    assert after.systems["bus"].to_dict() == {"east": "B", "west": "A"}
    assert after.prices["system"].value_counts().to_dict() == {"east": 4, "west": 4}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SEMICOLONS, "cp1252"),
        (SEMICOLONS + "\r\n", "utf-8-sig"),
        ("sep=;\r\n" + SEMICOLONS, "utf-8"),
        (SEMICOLONS.replace(";", "\t"), "utf-16"),
    ],
    ids=["cp1252", "bom", "sep", "utf-16"],
)
def test_a_saved_systems_table_keeps_its_bytes(case, text, encoding):
    (case / "systems.csv").unlink()
    (path := case / "Systems.CSV").write_bytes(text.encode(encoding))
    after, _ = imported(case.parent, FEEDER, *AT_B, "--base-kv", "1.234")
    assert path.read_bytes().startswith(text.encode(encoding))
    assert after.systems[["base_kv", "v_min_pu"]].to_numpy().tolist() == [[11, 0.9], [1.234, 0.95]]


def test_a_workbook_gets_a_row_unless_that_would_damage_it(case):
    book = openpyxl.Workbook()
    book.active.append(["About this case"])
    sheet = book.create_sheet("systems")
    for line in (case / "systems.csv").read_text().splitlines():
        sheet.append(line.split(","))
    (case / "systems.csv").unlink()
    book.save(case / "systems.xlsx")
    for _ in range(2):
        after, _ = imported(case.parent, FEEDER, *AT_B, "--force")
    assert after.systems.index.tolist() == ["east", "west"]
    assert openpyxl.load_workbook(case / "systems.xlsx").active["A1"].value == "About this case"
    book.active["A2"] = "=1+1"
    book.save(case / "systems.xlsx")
    assert "has formulas" in refusal(case.parent, FEEDER, *AT_B, "--force")


def test_a_feeder_can_be_added_before_the_periods_have_every_profile(case):
    (case / "periods.csv").write_text("period,block,hour,weight_h,duration_h,load\n1,1,0,8760,1,1\n")
    (case.parent / "street.m").write_text(FEEDER)
    assert tdplan("import", case.parent / "street.m", "-o", case, *AT_B).code == 0
    assert "street" not in (systems := read_case(case, read_periods=False).systems.index) and "west" in systems


@pytest.mark.parametrize(
    "name", ["..", "../out", "/out", "a/b", "a\\b", "C:x", "", ".hidden", "=1+1", "nul", "x" * 300]
)
def test_a_name_cannot_lead_out_of_the_case(case, name):
    assert "--name" in refusal(case.parent, FEEDER, "--feeder-at", "B", f"--name={name}")


def test_nor_can_a_link(case):
    (outside := case.parent / "outside").mkdir()
    (case / "networks" / "west").symlink_to(outside)
    assert "outside the case" in refusal(case.parent, FEEDER, *AT_B, "--force")


def test_names_that_look_like_formulas_stay_text(tmp_path):
    imported(tmp_path, GRID + "mpc.bus_name = {'=1+1'; '@it''s 5%'; '-x'};")
    buses = tmp_path / "case" / "buses.csv"
    assert buses.read_text() == "bus,peak_mw,notes\n10,0,'=1+1\n20,90.5,'@it's 5%\n35,60,'-x\n"
    buses.write_text(buses.read_text() + "+north,0,\n")
    after, _ = imported(tmp_path, FEEDER, "--feeder-at=+north", name="=street.m")
    assert after.systems["bus"].to_dict() == {"street": "+north"}
    assert ",'+north," in (tmp_path / "case" / "systems.csv").read_text()


def test_wrong_targets_are_named(case, monkeypatch):
    monkeypatch.chdir(case.parent)
    assert "'b' is not one of its buses; did you mean 'B'?" in refusal(case.parent, FEEDER, "--feeder-at", "b")
    assert "need --feeder-at" in refusal(case.parent, GRID, "--reconfigure")
    assert "bundled case" in tdplan("import", "input.m", "-o", "five-bus", "--feeder-at", 1).err
    assert "no such case" in tdplan("import", "input.m", "-o", "absent", "--feeder-at", 1).err
    assert "is a file" in tdplan("import", "input.m", "-o", "input.m").err
    assert "cannot be read" in tdplan("import", "absent.m", "-o", "new").err
    assert tdplan("import", "input.m", "-o", "x" * 300).code == 2


def test_a_huge_file_is_refused_at_once(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(10 * limits.MAX_FILE_BYTES)
    start_s = time.perf_counter()
    assert "the limit is" in tdplan("import", tmp_path / "huge.m", "-o", tmp_path / "case").err
    assert time.perf_counter() - start_s < 5


@pytest.mark.parametrize(
    ("folder", "options", "last"),
    [("new/grid", (), "case.toml"), ("case", AT_B, "systems.csv")],
    ids=["grid", "feeder"],
)
def test_a_disk_that_fills_at_the_last_file_changes_nothing(case, monkeypatch, folder, options, last):
    (source := case.parent / "street.m").write_text(FEEDER)
    before, real_open = files(case.parent), Path.open

    def filling(path, mode="r", *arguments, **keywords):
        if mode[0] in "wx" and path.name.endswith(last) and path.is_relative_to(case.parent):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_open(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", filling)
    answer = tdplan("import", source, "-o", case.parent / folder, *options)
    assert answer.code == 2 and "No space left" in answer.err
    assert files(case.parent) == before
