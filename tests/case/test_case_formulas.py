"""Names that a spreadsheet would take for formulas: escaped in what is written, and the same when read back."""

import csv
import random
import shutil

import pandas as pd
import pytest
from case_editing import CaseCopy

from tdplan import api
from tdplan.case import differences
from tdplan.case.sheets.cells import is_number
from tdplan.case.sheets.formulas import as_spreadsheet_text, from_spreadsheet_text, without_formulas
from tdplan.periods.writing import write_tables


def formulas(path):
    cells = [cell for row in csv.reader(path.read_text(encoding="utf-8").splitlines()) for cell in row]
    return [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell)]


def test_any_text_comes_back_as_it_was():
    draw = random.Random(1)
    for _ in range(2000):
        text = "".join(draw.choices("'=+-@ \ta1", k=draw.randrange(5)))
        cell = as_spreadsheet_text(text)
        assert not cell.lstrip().startswith(("=", "+", "-", "@"))
        assert from_spreadsheet_text(cell) == text


def test_headings_and_text_are_escaped_but_no_number():
    table = pd.DataFrame({"=a": ["-b", None], "mixed": [-1, "@c"], "kind": pd.Categorical(["+d", "e"]), "mw": -2.5})
    text = without_formulas(table).to_csv(index=False, lineterminator="\n")
    assert text == "'=a,mixed,kind,mw\n'-b,-1,'+d,-2.5\n,'@c,e,-2.5\n"


@pytest.fixture
def copy(tmp_path):
    copy = CaseCopy(tmp_path)
    (copy.folder / "prices.csv").unlink()
    copy.set("systems.csv", 2, "system", "=1+2")
    copy.set("periods.csv", 2, "period", "@night")
    copy.set("periods.csv", 3, "period", "''-day")
    copy.replace("periods.csv", "industry", "=industry")
    copy.replace("buses.csv", "industry", "=industry")
    return copy


def test_written_periods_read_back_alike(copy):
    case = copy.read()
    write_tables({copy.folder / "periods.csv": case.periods})
    assert formulas(copy.folder / "periods.csv") == []
    assert differences(case, copy.read()) == []


def test_a_run_writes_no_formula_and_its_prices_serve_the_case(copy, tmp_path):
    run = api.solve_case(copy.folder, tmp_path / "run", gap=0.05, time_limit_s=60, workers=1)
    api.write_csv_report([run], tmp_path / "run" / "tables")
    assert [cell for path in (tmp_path / "run").rglob("*.csv") for cell in formulas(path)] == []
    shutil.copy(tmp_path / "run" / "prices.csv", copy.folder)
    prices = copy.read().prices
    assert set(prices["system"]) == {"=1+2"}
    assert set(prices["period"]) == {"@night", "'-day", "3", "4", "5"}
