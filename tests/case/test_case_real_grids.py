"""Values by stage, and the tables and checks of real grids."""

import pandas as pd
import pytest
from case_editing import CaseCopy

from tdplan.case import at_stage, by_stage, case_from_json, case_to_json, differences, read_case

TOWN = "networks/town/"


@pytest.fixture
def plants(tmp_path):
    return CaseCopy(tmp_path, "five-bus-plants")


def test_a_blank_keeps_the_stage_before():
    frame = pd.DataFrame({"existing": [1, 2], "existing@10": [7, None], "existing@2": [None, 0]})
    assert by_stage(frame, "existing", 3).tolist() == [[1, 2], [1, 0], [1, 0]]
    assert by_stage(frame.iloc[:0], "existing", 3).shape == (3, 0)
    assert at_stage(frame, 10).equals(pd.DataFrame({"existing": [7, 0]}))


def test_defaults_follow_from_the_row_and_are_stored():
    case = read_case("five-bus-town")
    town = case.networks["town"]
    assert town.generators["max_new"].tolist() == [0, 3]
    assert town.renewables["is_wind"].to_dict() == {"w3": True, "w7": True, "roofs": False, "park": False}
    assert town.loads["q_profile"].tolist() == ["load", "industry"]
    assert by_stage(town.all_loads(), "peak_mw", 2).sum(axis=1) == pytest.approx([4.18, 5.85])
    assert differences(case, case_from_json(case_to_json(case))) == []


def test_headings_as_typed_read_alike_and_changes_name_their_file(plants):
    before = plants.read()
    plants.replace("loads.csv", "peak_mw@2", "Peak (MW) @ 02")
    plants.replace("renewables.csv", "10.97", "11")
    assert differences(before, plants.read()) == ["renewables.csv, site weir, column existing_mw: was 10.97, now 11"]


@pytest.mark.parametrize(
    ("case", "file", "old", "new", "message"),
    [
        ("plants", "loads.csv", "peak_mw@2", "profile@2", "row 1, column profile@2: profile cannot change"),
        ("plants", "loads.csv", "peak_mw@2", "peak_mw@0", "row 1, column peak_mw@0: @ must be followed"),
        ("plants", "renewables.csv", ",40,", ",10,", "row 3, column max_mw@2: 10 is below max_mw"),
        ("plants", "renewables.csv", "river", "", "row 5, column profile: is blank"),
        ("plants", "generators.csv", "9000000,6530000", ",", "row 4, column cost_usd: a candidate"),
        ("plants", "generators.csv", ",400,", ",,", "row 6, column cost_usd_per_mwh: is blank"),
        ("plants", "generators.csv", "8,60,,", "8,60,,5", "row 5, column cost_usd_per_mwh: must be blank"),
        ("plants", "cost_curves.csv", "2358", "3000", "row 4, column usd_per_h: the curve of 'oil' is not convex"),
        ("plants", "cost_curves.csv", "oil,60", "oil,59", "row 6, column mw: the last point"),
        ("town", TOWN + "feeders.csv", ",n1-n2,40", ",n2-n3,40", "row 9, column replaces: 'n2-n3' joins"),
        ("town", TOWN + "storage.csv", "homes,n3", "homes,n7", "row 3, column existing: 'n7' is a candidate"),
        ("town", TOWN + "renewables.csv", "roofs", "w3", f"row 2, column site: 'w3' is also in {TOWN}wind.csv"),
    ],
)
def test_a_fault_is_one_error_at_its_place(tmp_path, case, file, old, new, message):
    copy = CaseCopy(tmp_path, f"five-bus-{case}")
    copy.replace(file, old, new)
    (error,) = copy.errors()
    assert error.startswith(f"{file}, {message}")


def test_lacking_profiles_are_one_error(plants):
    plants.write("loads.csv", "load,bus,peak_mw,profile\n" + "".join(f"l{n},A,1,p{n}\n" for n in range(60)))
    (error,) = plants.errors()
    assert "and 54 more; run `tdplan cluster`" in error


def test_only_a_reactive_profile_may_be_negative(plants):
    header, *rows = plants.rows("periods.csv")
    plants.write("periods.csv", "\n".join(map(",".join, [[*header, "q"], *([*row, "-1"] for row in rows)])))
    plants.write(TOWN + "loads.csv", "load,node,peak_mw,peak_mvar,q_profile\ncable,n2,0,0.1,q\n")
    assert plants.read().reactive_only_profiles() == ["q"]
    plants.write("loads.csv", "load,bus,peak_mw,profile\nworks,A,1,q\n")
    assert plants.errors()[0] == "periods.csv, row 2, column q: -1 must be at least 0"


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        ("loads.csv", "peak_mw@2", "peak_mw@3", "has no effect, since horizon.stages is 2"),
        ("loads.csv", ",4.4", ",4400", "give at most"),
        ("generators.csv", "0.95", "950", "kg instead of tonnes"),
        ("generators.csv", "gas,4,10", "gas,400,400", "give at least 800 MW"),
        ("generators.csv", "start_usd", "start_year", "is ignored; did you mean start_usd?"),
    ],
)
def test_doubtful_values_are_warnings(plants, file, old, new, warning):
    plants.replace(file, old, new)
    assert warning in plants.warnings()


def test_one_carbon_value_is_spread_and_other_lengths_are_refused(plants):
    assert plants.read(overrides={"policy.co2_cap_t": 5}).settings.policy.co2_cap_t == (5, 5)
    assert "it has 3" in plants.errors(overrides={"policy.co2_cap_t": [1, 2, 3]})[0]
