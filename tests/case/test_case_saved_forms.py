"""A file as people really save it reads like a clean one."""

import datetime
import re

import openpyxl
import pytest
import tiny
from case_editing import CaseCopy, csv_text
from small_case import solve, tdplan

from tdplan.case import differences, read_case
from tdplan.case.sheets.cells import is_number, parse_number
from tdplan.case.sheets.rows import read_spreadsheet


@pytest.fixture
def copy(tmp_path):
    return CaseCopy(tmp_path)


def _cells(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def _grouped(cell):
    return f"{int(cell):,}" if cell.isdigit() else cell


def _german(cell):
    return _grouped(cell).translate(str.maketrans(",.", ".,"))


def _words_for_flags(rows):
    flags = [name in ("responsive", "switchable") for name in rows[0]]
    words = {"1": "yes", "0": "FALSE"}
    return [[words.get(cell, cell) if flag else cell for cell, flag in zip(row, flags, strict=True)] for row in rows]


FORMS = {
    "semicolons and decimal commas": lambda rows: csv_text(_cells(rows, _german), ";").encode(),
    "quoted decimal commas": lambda rows: csv_text(_cells(rows, lambda cell: cell.replace(".", ","))).encode(),
    "thousands separators": lambda rows: csv_text(_cells(rows, _grouped)).encode(),
    "UTF-16 with tabs": lambda rows: csv_text(rows, "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: csv_text(rows).encode("utf-16-be"),
    "byte-order mark and sep": lambda rows: ("sep=;\n" + csv_text(rows, ";")).encode("utf-8-sig"),
    "Windows-1252 title": lambda rows: ("Région, été\n\n" + csv_text(rows, ";")).encode("cp1252"),
    "spaced headers": lambda rows: csv_text([[f" {h.replace('_', ' ').title()}" for h in rows[0]], *rows[1:]]).encode(),
    "empty rows and columns": lambda rows: csv_text([["", *row, ""] for row in rows]).replace("\n", "\n,,\n").encode(),
    "whole numbers as 7.0": lambda rows: csv_text(_cells(rows, lambda c: re.sub(r"^(\d+)$", r" \1.0", c))).encode(),
    "words for flags": lambda rows: csv_text(_words_for_flags(rows)).encode(),
    "reversed columns": lambda rows: csv_text([row[::-1] for row in rows]).replace("\n", "\r").encode(),
    "code fence and comment": lambda rows: f"```csv\n{csv_text(rows)}# checked, twice\n```\n".encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_in_another_form(copy, form):
    for path in list(copy.folder.rglob("*.csv")):
        path.write_bytes(FORMS[form](copy.rows(path)))
    assert differences(read_case("five-bus"), copy.read()) == []


def _as_workbook(copy, file, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save((copy.folder / file).with_suffix(".xlsx"))
    (copy.folder / file).unlink()


def test_every_table_as_a_workbook(copy):
    for path in list(copy.folder.rglob("*.csv")):
        rows = _cells(copy.rows(path), lambda cell: float(cell) if is_number(cell) else cell or None)
        _as_workbook(copy, path, [["A title"], [], *rows])
    assert differences(read_case("five-bus"), copy.read()) == []


def test_a_case_with_each_table_in_another_form_has_the_same_optimum(copy, tmp_path):
    _as_workbook(copy, "lines.csv", copy.rows("lines.csv"))
    for path, form in zip(sorted(copy.folder.rglob("*.csv")), FORMS.values(), strict=True):
        path.write_bytes(form(copy.rows(path)))
    run = solve(copy.folder, tmp_path / "run")
    assert tdplan("report", run, "--check", copy.folder / "reference.toml").code == 0


def test_a_workbook_with_a_date_for_a_name_or_an_uncomputed_formula(copy):
    rows = copy.rows("generators.csv")
    rows[1][1], rows[2][4] = datetime.datetime(2024, 1, 2), "=2*20"
    _as_workbook(copy, "generators.csv", rows)
    date, formula = copy.errors()
    assert "into a date" in date and "'=2*20' is not a number" in formula


def test_names_stay_text(copy):
    copy.append("buses.csv", "NA,0,\n007,0,\n7.0,0,\n1-2,0,\n1.10,0,")
    copy.append("lines.csv", "x, 7,007,0.1,,1,0,,")
    case = copy.read()
    assert list(case.buses.index[5:]) == ["NA", "007", "7", "1-2", "1.10"]
    assert list(case.lines.loc["x", ["from_bus", "to_bus"]]) == ["7", "007"]


def test_an_ambiguous_number_is_refused_unless_the_file_settles_it(copy):
    buses = "bus;peak_mw\nA;1.234\nB;0\nC;0\nD;0\nE;"
    copy.write("buses.csv", buses + "0")
    assert "write 1.2340 or 1234" in copy.errors()[0]
    for other, meant in (("0,5", 1234), ("0.5", 1.234)):
        copy.write("buses.csv", buses + other)
        assert copy.read().buses.loc["A", "peak_mw"] == meant


def test_other_tables_settle_an_ambiguous_number_with_a_warning(copy):
    for file in ("stations.csv", "buses.csv"):
        copy.write(file, csv_text(_cells(copy.rows(file), _german), ";"))
    assert copy.read().stations.loc["day", "cost_usd"] == 90_000
    assert "stations.csv, row 2: '90.000' and its like are read with ','" in copy.warnings()


def test_units_and_totals_are_left_out_with_a_warning(copy):
    header, *rows = copy.rows("buses.csv")
    total = sum(float(row[1]) for row in rows)
    copy.write("buses.csv", csv_text([header, ["", "MW"], *rows, ["Total", f"{total:.2f}"]]))
    case = copy.read()
    assert differences(read_case("five-bus"), case) == []
    assert [warning.row for warning in case.warnings] == [2, 8]


@pytest.mark.parametrize(
    ("line", "cause"), [('F,"1,', "row 7: a quotation mark"), ("F,1,5,0,0,load", "row 7: 'load' is under no heading")]
)
def test_a_row_that_falls_apart(copy, line, cause):
    copy.append("buses.csv", line)
    assert cause in "\n".join(copy.errors())


def test_settings_as_notepad_saves_them(copy):
    path = copy.folder / "case.toml"
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert copy.read().settings == read_case("five-bus").settings


def test_a_grid_finds_its_header_without_known_headings(tmp_path):
    path = tmp_path / "series.csv"
    path.write_text("Export of 2024\n\ntime;load\n00:00;1,5\n\n01:00;2\n")
    spreadsheet = read_spreadsheet(path)
    assert (spreadsheet.header, spreadsheet.header_row, spreadsheet.decimal) == (["time", "load"], 3, ",")
    assert [row.number for row in spreadsheet.rows] == [4, 6]


@pytest.mark.parametrize(
    ("text", "value"),
    [("1 234,5", 1234.5), ("1'234.5", 1234.5), ("$1,200,000", 1.2e6), ("−2", -2), ("1,5E+03", 1500), ("92 %", 0.92)],
)
def test_numbers_as_typed(text, value):
    assert parse_number(text, None, percent=True) == value


@pytest.mark.parametrize("text", ["nan", "inf", "1_0", "1,2,3", "1 2", "5%", "1e999", "01.02.2024"])
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match="not a number|too large"):
        parse_number(text)


@pytest.mark.parametrize(
    ("peaks", "total", "is_total"),
    [
        *((("1.1", "2.2", "-3.3"), zero, True) for zero in ("0", "0.00", "-", "4.44089E-16")),
        (("100.04", "-50", "-50"), "0.0", True),
        (("1 MW", "2 MW", "(3)"), "0 MW", True),
        (("1", "n/a", "2"), "3", True),
        (("1.1", "2.2", "-3.3"), "1", False),
        (("1", "2", "3"), "0", False),
    ],
)
def test_a_total_may_be_zero(tmp_path, peaks, total, is_total):
    rows = [{"bus": name, "peak_mw": mw} for name, mw in zip(("A", "B", "C", "Total"), (*peaks, total), strict=True)]
    case = read_case(tiny.write_case(tmp_path, buses=rows))
    assert list(case.buses.index) == ["A", "B", "C", "Total"][: 4 - is_total]
    assert any("is the total of the rows above" in warning.cause for warning in case.warnings) == is_total
