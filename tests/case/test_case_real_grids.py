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


def two_loads(folder, unit_mw, must_run=0):
    """Each load peaks at 100 MW while the other draws 20, except at 18:00, when that draws 50."""
    hours = pd.date_range("2021-01-01", periods=48, freq="h")
    day, night = ([1 if (time.hour < 12) == first else 0.2 for time in hours] for first in (True, False))
    day[18] = 0.5
    pd.DataFrame({"works": day, "homes": night}, hours.rename("time")).to_csv(folder / "profiles.csv")
    (folder / "case.toml").write_text(
        "[horizon]\nstages = 1\nyears_per_stage = 1\ninterest_rate = 0\nload_growth = 0\n"
    )
    (folder / "buses.csv").write_text("bus,peak_mw,profile\nA,100,works\nB,100,homes\n")
    (folder / "lines.csv").write_text("line,from_bus,to_bus,x_pu,rating_mw,existing\nAB,A,B,0.1,500,1\n")
    (folder / "generators.csv").write_text(
        f"generator,bus,p_min_mw,p_max_mw,cost_usd_per_mwh,must_run\ng,A,{unit_mw * must_run},{unit_mw},30,{must_run}\n"
    )
    return "\n".join(map(str, read_case(folder).warnings))


def test_peaks_that_do_not_coincide_are_not_summed_before_there_are_periods(tmp_path):
    assert "give at most" not in two_loads(tmp_path, 150)
    assert "load grows to 150 MW at 2021-01-01 18:00" in two_loads(tmp_path, 149)


def test_batteries_can_take_what_must_run(tmp_path):
    assert "the load is 120 MW" in two_loads(tmp_path, 125, must_run=1)
    (tmp_path / "storage.csv").write_text(
        "storage,bus,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,existing\nb,A,4,99,0.8,0.8,1\n"
    )
    assert "give at least" not in two_loads(tmp_path, 125, must_run=1)
    assert "give at least 126 MW" in two_loads(tmp_path, 126, must_run=1)


def test_one_carbon_value_is_spread_and_other_lengths_are_refused(plants):
    assert plants.read(overrides={"policy.co2_cap_t": 5}).settings.policy.co2_cap_t == (5, 5)
    assert "it has 3" in plants.errors(overrides={"policy.co2_cap_t": [1, 2, 3]})[0]
