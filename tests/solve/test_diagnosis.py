"""Exit 3 comes with the stage, period, place and family that cannot be met, and by how much."""

import pytest
import tiny
from small_case import summary_of, tdplan

from tdplan import tuning
from tdplan.decompose import diagnosis

GRID = {"buses": [tiny.bus("A"), tiny.bus("B", 100)], "generators": [tiny.unit("A", 10)]}
LINKED = GRID | {"lines": [tiny.line("A", "B")]}
PERIODS = [tiny.period(0.5), tiny.period(1)]
CASES = {
    "a line too weak": (
        GRID | {"lines": [tiny.line("A", "B", rating_mw=70)], "periods": PERIODS},
        ["stage 1, period period2, bus B", "bus_balance is off by 30 MW", "the rating of line line1"],
    ),
    "a bus with no line": (GRID, ["bus B", "load cannot be served", "100 MW"]),
    "too few wind sites": (
        LINKED | {"wind": [tiny.site("A", 1, 20)], "policy": {"wind_share": 0.5}},
        ["stage 1", "wind_target is off by 30 MW"],
    ),
    "too few chargers": (LINKED | {"stations": [tiny.station("A", 3, 1)]}, ["period period1", "off by 2 chargers"]),
    "a minimum above the load": (
        LINKED | {"generators": [tiny.unit("A", 10, p_min_mw=104)]},
        ["power has nowhere to go", "4 MW"],
    ),
    "a carbon cap too tight": (
        LINKED | {"generators": [tiny.unit("A", 10, co2_t_per_mwh=1)], "policy": {"co2_cap_t": 60}},
        ["stage 1", "beyond co2_cap_t", "carbon_cap is off by 40"],
    ),
    "a unit that must run above the load": (
        LINKED | {"generators": [tiny.unit("A", 10), tiny.unit("A", 10, p_min_mw=60, must_run=1)], "periods": PERIODS},
        ["period period1", "power has nowhere to go", "10 MW", "must_run of generator generator2"],
    ),
    "a transformer too small": (
        tiny.town([tiny.node("r", 9)], interface={"import_mw": 2}, local={"transformers": [tiny.transformer(4, 1)]}),
        ["load cannot be served", "3 MW", "the exchange limit of system system1"],
    ),
    "a minimum up time": (
        LINKED
        | {"generators": [tiny.unit("A", 10, 70), tiny.unit("A", 10, p_min_mw=60, min_up_h=2)], "periods": PERIODS},
        ["period period1", "power has nowhere to go", "10 MW", "the minimum up time of unit generator2"],
    ),
    "a weak feeder": (
        tiny.town([tiny.node("r"), tiny.node("a", 1)], [tiny.feeder("r", "a", r_ohm=10, x_ohm=0)], periods=PERIODS),
        ["period period2, node system1/a", "0.05 MW", "the voltage limit of node system1/a"],
    ),
    "weak feeders that would do as a loop": (
        tiny.town([tiny.node("r"), tiny.node("a", 15)], [tiny.switch("r", "a", r_ohm=1, x_ohm=0)] * 2),
        ["node system1/a", "5.5 MW", "the voltage limit of node system1/a"],
    ),
    "a loop that cannot open": (
        tiny.town([tiny.node("r"), tiny.node("a", 1)], [tiny.feeder("r", "a"), tiny.feeder("r", "a")]),
        ["system system1", "form a loop"],
    ),
}


@pytest.mark.parametrize("as_if_large", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_the_reason_is_named(tmp_path, monkeypatch, name, as_if_large):
    parts, expected = CASES[name]
    if as_if_large:
        monkeypatch.setattr(tuning, "FEW_INTEGERS", -1)
    reasons = " ".join(diagnosis.explain_infeasibility(tiny.tiny_model(tmp_path, **parts)))
    assert [words for words in expected if words not in reasons] == [], reasons


WEAK_PAIR = GRID | {"lines": [tiny.line("A", "B", line="strong"), tiny.line("A", "B", line="weak", rating_mw=70)]}
OVERLOADED = ["stage 1, period period2", "after the outage of strong", "30 MW", "emergency rating of line weak"]


@pytest.mark.parametrize(
    ("parts", "method", "expected"),
    [
        (WEAK_PAIR, "benders", OVERLOADED),
        (WEAK_PAIR | {"security": {"redispatch": 0.5}}, "monolithic", OVERLOADED),
        (LINKED, "classic", ["period period2", "The outage of line1 splits the grid", "set its outage to 0"]),
    ],
)
def test_an_outage_is_named_with_its_period_and_the_circuit_in_the_way(tmp_path, parts, method, expected):
    case = tiny.write_case(tmp_path / "case", periods=PERIODS, **{"security": {}} | parts)
    answer = tdplan("solve", case, "-o", tmp_path / "run", "--method", method)
    assert (answer.code, [words for words in expected if words not in answer.out]) == (3, []), answer.out


@pytest.mark.parametrize("method", ["benders", "monolithic"])
def test_the_bundled_infeasible_case_prints_and_saves_its_reason(tmp_path, method):
    answer = tdplan("solve", "five-bus-infeasible", "-o", tmp_path, "--method", method)
    reason = summary_of(tmp_path)["reasons"][0]
    assert (answer.code, "In stage" in reason, "is off by" in reason, reason in answer.out) == (3, True, True, True)
