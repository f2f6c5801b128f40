"""A case as JSON, and the differences between two cases."""

import json

import pandas as pd
import pytest
from case_editing import CaseCopy

from tdplan.case import case_from_json, case_to_json, differences, read_case
from tdplan.case.serialise import CASE_TABLES, NETWORK_TABLES
from tdplan.errors import InputError


@pytest.mark.parametrize("name", ["five-bus", "ieee24-4x33"])
def test_json_loses_nothing(name):
    case = read_case(name, overrides={"policy.wind_share": 1.9, "policy.max_new_generators": None})
    text = case_to_json(case)
    back = case_from_json(text)
    assert case.warnings and back.folder is None
    assert (back.settings, back.overrides, back.warnings) == (case.settings, case.overrides, case.warnings)
    pairs = [(getattr(case, table), getattr(back, table)) for table in CASE_TABLES]
    for key, network in case.networks.items():
        pairs += [(getattr(network, table), getattr(back.networks[key], table)) for table in NETWORK_TABLES]
    for before, after in pairs:
        if before is not None or after is not None:
            pd.testing.assert_frame_equal(before, after, check_exact=True, check_freq=False)
    assert case_to_json(back) == text


def test_another_format_or_damaged_text_is_refused():
    text = case_to_json(read_case("five-bus"))
    with pytest.raises(InputError, match="has format 99"):
        case_from_json(json.dumps(json.loads(text) | {"format_version": 99}))
    with pytest.raises(InputError, match="damaged"):
        case_from_json(text[:-20])


def test_differences_name_what_changed(tmp_path):
    copy = CaseCopy(tmp_path)
    copy.set("lines.csv", 2, "rating_mw", "")
    copy.set("networks/town/feeders.csv", 2, "switchable", "1")
    copy.append("buses.csv", "F,0,")
    (copy.folder / "prices.csv").unlink()
    assert differences(read_case("five-bus"), copy.read(overrides={"base_mva": 50})) == [
        "case.toml, base_mva: was 100, now 50",
        "buses.csv, bus F: added",
        "lines.csv, line A-B, column rating_mw: was 60, now blank",
        "prices.csv: removed",
        "networks/town/feeders.csv, feeder n1-n2, column switchable: was 0, now 1",
    ]


def test_the_order_of_periods_is_a_difference(tmp_path):
    copy = CaseCopy(tmp_path)
    header, first, second, *rest = map(",".join, copy.rows("periods.csv"))
    copy.write("periods.csv", "\n".join([header, second, first, *rest]))
    assert differences(read_case("five-bus"), copy.read()) == ["periods.csv, rows: in another order"]
