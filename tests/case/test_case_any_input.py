"""Any input gives a case or a named error."""

import io
from contextlib import contextmanager

import numpy as np
import openpyxl
import pytest
from case_editing import CaseCopy, csv_text
from hypothesis import given, settings
from hypothesis import strategies as st

from tdplan.case import bundled_cases, case_from_json, case_to_json, parse_overrides
from tdplan.case.keys import KEYS, SECTIONS
from tdplan.case.sheets.cells import parse_number
from tdplan.case.timeseries import read_profiles
from tdplan.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)

FOLDER = bundled_cases()["five-bus"]
TABLES = sorted(path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*.csv"))
AWKWARD = ["", "0", "-1", "1", "0.5", "1e14", "1e400", "9" * 400, "nan", "inf", "1,234", '"', "..", "A", "n1", "hour"]
TEXTS = st.sampled_from([*AWKWARD, "none", "true", "[]", "[[1]]", "{a=1}", "2024-01-02"]) | st.text(max_size=6)
CELLS = st.sampled_from([*AWKWARD, "=1/0", "#REF!"]) | st.floats() | st.booleans() | st.datetimes() | st.times()
STAMPS = st.datetimes().map(str) | st.sampled_from(["31/12/9999 24:00", "2019-03-30T05:00+99:00", "2019-02-30 00:00"])


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return CaseCopy(tmp_path_factory.mktemp("any-input"))


@contextmanager
def holding(path, data):
    original = path.read_bytes()
    path.write_bytes(data)
    try:
        yield
    finally:
        path.write_bytes(original)


def assert_case_or_named_error(copy, assignments=()):
    try:
        text = case_to_json(copy.read(overrides=parse_overrides(assignments)))
    except InputError as error:
        assert error.faults and all(fault.cause and fault.file for fault in error.faults)
    else:
        assert case_to_json(case_from_json(text)) == text


@seeded
@given(file=st.sampled_from(TABLES), edits=st.lists(st.tuples(st.integers(), st.integers(), TEXTS), max_size=3))
def test_any_cells(copy, file, edits):
    rows = copy.rows(file)
    for row, column, text in edits:
        rows[row % len(rows)][column % len(rows[0])] = text.replace("\0", "")
    with holding(copy.folder / file, csv_text(rows).encode()):
        assert_case_or_named_error(copy)


@seeded
@given(
    file=st.sampled_from([*TABLES, "case.toml"]),
    start=st.integers(0, 300),
    length=st.integers(0, 300),
    inserted=st.binary(max_size=12) | st.sampled_from([b"PK\x03\x04", b"\xff\xfe", b"\n#\n", b'sep="\n']),
)
def test_any_bytes(copy, file, start, length, inserted):
    data = (copy.folder / file).read_bytes()
    with holding(copy.folder / file, data[:start] + inserted + data[start + length :]):
        assert_case_or_named_error(copy)


@seeded
@given(st.dictionaries(st.sampled_from([*KEYS, *SECTIONS]), TEXTS, min_size=1, max_size=2))
def test_any_overrides(copy, texts):
    assert_case_or_named_error(copy, [f"{key}={text}" for key, text in texts.items()])


@seeded
@given(
    edits=st.lists(st.tuples(st.integers(1, 7), st.integers(1, 4), CELLS), max_size=3),
    damage=st.tuples(st.integers(0, 5000), st.binary(max_size=2)),
)
def test_any_workbook(tmp_path_factory, edits, damage):
    copy, book, saved = CaseCopy(tmp_path_factory.mktemp("workbook")), openpyxl.Workbook(), io.BytesIO()
    for row in copy.rows("buses.csv"):
        book.active.append(row)
    for row, column, value in edits:
        book.active.cell(row, column, value)
    book.save(saved)
    (start, written), data = damage, saved.getvalue()
    (copy.folder / "buses.csv").unlink()
    (copy.folder / "buses.xlsx").write_bytes(data[:start] + written + data[start + len(written) :])
    assert_case_or_named_error(copy)


@settings(seeded, max_examples=150)
@given(edits=st.lists(st.tuples(st.integers(0, 30), st.integers(0, 2), TEXTS | STAMPS), min_size=1, max_size=3))
def test_any_time_series(copy, edits):
    rows = [["time", "load", "wind"], *([f"2019-03-{30 + h // 24} {h % 24:02}:00", "0.5", "0.2"] for h in range(30))]
    for row, column, text in edits:
        rows[row][column] = text
    path = copy.folder.parent / "year.csv"
    path.write_bytes(csv_text(rows).encode())
    try:
        hours, _ = read_profiles(path)
    except InputError as error:
        assert error.faults and all(fault.cause and fault.file for fault in error.faults)
    else:
        assert len(hours) and np.isfinite(hours.to_numpy()).all() and (hours.to_numpy() >= 0).all()


@seeded
@given(st.floats(-1e12, 1e12), st.integers(0, 5))
def test_a_number_reads_the_same_in_both_conventions(value, places):
    english = f"{value:,.{places}f}"
    german = english.translate(str.maketrans(",.", ".,"))
    assert parse_number(english, ".") == parse_number(german, ",") == round(value, places)
