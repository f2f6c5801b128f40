"""Errors and warnings, each at its place."""

import pytest
from case_editing import CaseCopy

from tdplan.case import limits, parse_overrides, read_case
from tdplan.errors import InputError

NODES, FEEDERS = "networks/town/nodes.csv", "networks/town/feeders.csv"


@pytest.fixture
def copy(tmp_path):
    return CaseCopy(tmp_path)


WRONG_CELLS = [
    ("buses.csv", 3, "peak_mw", "lots", "not a number"),
    ("systems.csv", 2, "import_mw", "", "is blank"),
    ("buses.csv", 5, "profile", "industri", "is it 'industry'?"),
    ("lines.csv", 2, "x_pu", "0", "must not be 0"),
    ("lines.csv", 2, "rating_mw", "0", "blank for no limit"),
    ("lines.csv", 3, "cost_usd", "", "a candidate needs"),
    ("lines.csv", 4, "to_bus", "B", "the ends must differ"),
    ("lines.csv", 5, "line", "A-B", "also in row 2"),
    ("lines.csv", 6, "max_new", "1000000000", "at most 100"),
    ("lines.csv", 7, "existing", "1.5", "whole number"),
    ("lines.csv", 7, "from_bus", "02-Jan", "into a date"),
    ("generators.csv", 2, "p_min_mw", "500", "above p_max_mw"),
    ("generators.csv", 3, "cost_usd_per_mw2h", "-1", "at least 0"),
    ("generators.csv", 4, "bus", "c", "did you mean 'C'?"),
    ("storage.csv", 2, "charge_efficiency", "92", "write 0.92"),
    ("storage.csv", 3, "discharge_efficiency", "0", "above 0"),
    ("systems.csv", 2, "v_root_pu", "1.2", "above v_max_pu"),
    ("systems.csv", 2, "root", "n7", "must be an existing node"),
    (NODES, 8, "substation_usd", "", "needs a cost"),
    (FEEDERS, 2, "switchable", "2", "0 or 1"),
    (FEEDERS, 3, "to_node", "A", f"not in {NODES}"),
    ("periods.csv", 2, "weight_h", "0", "above 0"),
    ("periods.csv", 3, "wind", "-0.1", "at least 0"),
    ("periods.csv", 4, "hour", "24", "at most 23"),
    ("prices.csv", 2, "period", "9", "not in periods.csv"),
]


def test_every_fault_is_reported_at_once_and_at_its_place(copy):
    for file, row, column, text, _ in WRONG_CELLS:
        copy.set(file, row, column, text)
    found = dict(error.split(": ", 1) for error in copy.errors())
    for file, row, column, _, cause in WRONG_CELLS:
        assert cause in found.pop(f"{file}, row {row}, column {column}")
    assert not found


def test_a_misspelt_column_is_one_error(copy):
    copy.replace("lines.csv", "cost_usd", "cost_ussd")
    copy.replace("buses.csv", "peak_mw", "peak_kw")
    assert copy.errors() == [
        "buses.csv, row 1, column peak_kw: unknown column; did you mean peak_mw?",
        "lines.csv, row 1, column cost_ussd: unknown column; did you mean cost_usd?",
    ]


@pytest.mark.parametrize("name", ["storge.csv", "storage.csv.txt", "storage.xls", "storage (1).csv"])
def test_a_misnamed_table_is_an_error(copy, name):
    (copy.folder / "storage.csv").rename(copy.folder / name)
    assert "there is no storage.csv" in copy.errors()[0]


def test_other_files_are_fine_but_unknown_tables_are_warned_about(copy):
    for name in ("README.md", "periods-days.csv", "~$buses.xlsx", "batteries.csv"):
        copy.write(name, "a,b\n")
    assert [warning.file for warning in copy.read().warnings] == ["batteries.csv"]


@pytest.mark.parametrize("name", ["../../outside", "..", "town/../town"])
def test_a_network_name_stays_inside_the_case(copy, name):
    (copy.folder.parent / "outside").mkdir()
    copy.set("systems.csv", 2, "network", name)
    assert "is not a folder in networks/" in copy.errors()[0]


def test_a_column_that_is_wrong_throughout_is_counted(copy):
    copy.append("buses.csv", "\n".join(f"b{number},x," for number in range(100)))
    errors = copy.errors()
    assert len(errors) == 21 and "80 more" in errors[-1]


def test_a_file_beyond_the_limit_is_refused_unread(copy):
    with (copy.folder / "buses.csv").open("r+b") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert copy.errors() == ["buses.csv: has 100.0 MB; the limit is 100 MB"]


def test_prices_must_cover_every_period(copy):
    copy.write("prices.csv", "system,stage,period,usd_per_mwh\neast,1,1,40\n")
    assert "no price for system 'east', stage 1, period '2'" in copy.errors()[0]


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"policy.windshare": 0.1}, "nearest known one is policy.wind_share"),
        ({"stages": 2}, "nearest known one is horizon.stages"),
        ({"horizon.stages": 10**9}, "at most 100"),
        ({"horizon.stages": 3}, "one value per stage"),
        ({"horizon.stages": None}, "cannot be unset"),
        ({"horizon.interest_rate": 5}, "write 0.05"),
        ({"horizon.interest_rate": True}, "not a number"),
        ({"base_mva": float("nan")}, "must be a number"),
        ({"lifetime_years.storage": None}, "candidates in storage.csv need it"),
        ({"ev.taxis": None}, "candidates in stations.csv need it"),
        ({"ev.soc_arrival": 0.95}, "above ev.soc_departure"),
        ({"demand_response.window": None}, "cannot be unset"),
    ],
)
def test_wrong_settings(overrides, cause):
    with pytest.raises(InputError, match=cause):
        read_case("five-bus", overrides=overrides)


def test_the_transmission_fleet_is_needed_only_with_its_stations(copy):
    (copy.folder / "stations.csv").unlink()
    assert copy.read(overrides={"ev.taxis": None}).settings.ev.taxis == 0


def test_broken_toml_does_not_hide_the_tables_faults(copy):
    copy.replace("case.toml", "base_mva = 100", "base_mva = 100,5")
    copy.set("lines.csv", 2, "x_pu", "0")
    toml, table = copy.errors()
    assert toml.startswith("case.toml, row 2") and "decimal point" in toml
    assert table.startswith("lines.csv")


def test_overrides_are_typed_and_applied():
    texts = ["name=2030", "ev.growth=.1,0.2", "policy.max_new_generators=none", "demand_response=none", "base_mva = 50"]
    settings = read_case("five-bus", overrides=parse_overrides(texts)).settings
    assert (settings.name, settings.ev.growth, settings.base_mva) == ("2030", (0.1, 0.2), 50)
    assert settings.policy.max_new_generators is None and settings.demand_response is None
    with pytest.raises(InputError, match="(?s)not KEY=VALUE.*policy.wind_share"):
        parse_overrides(["name", "policy.wind=1"])


@pytest.mark.parametrize(
    ("file", "row", "column", "text", "cause"),
    [
        ("buses.csv", 4, "peak_mw", "900", "all generators, wind and storage give at most"),
        ("buses.csv", 4, "peak_mw", "60000", "kW instead of MW"),
        (NODES, 3, "peak_mw", "90", "import_mw, generators and wind give at most"),
        ("generators.csv", 2, "ramp_mw_per_h", "0.5", "cannot reach its minimum"),
        ("systems.csv", 2, "taxis", "50000", "all stations then open"),
        ("systems.csv", 2, "base_kv", "11000", "V instead of kV"),
        ("systems.csv", 2, "import_mw", "12000", "kW instead of MW"),
        ("lines.csv", 2, "rating_mw", "60000", "kW instead of MW"),
        ("storage.csv", 2, "energy_mwh", "32000", "kWh instead of MWh"),
        (FEEDERS, 2, "rating_mva", "3500", "kVA instead of MVA"),
        ("periods.csv", 2, "duration_h", "1000000000", "longer than a year"),
        ("periods.csv", 2, "weight_h", "1", "a year has 8,760"),
        ("periods.csv", 2, "wind", "62", "percent"),
        ("lines.csv", 2, "line", "2-Jan", "looks like a date"),
    ],
)
def test_doubtful_cells_are_warnings(copy, file, row, column, text, cause):
    copy.set(file, row, column, text)
    assert cause in copy.warnings()


@pytest.mark.parametrize(
    ("file", "line", "cause"),
    [
        ("buses.csv", "F,5,", "'F' has load, but no line"),
        (NODES, "n9,1,0,1,0,", "leads from the root 'n1' to 'n9'"),
        (FEEDERS, "again,n1,n2,1,1,,1,0,", "closes a loop"),
        ("lines.csv", "series,A,B,-0.01,,1,0,,", "loop flow"),
    ],
)
def test_doubtful_rows_are_warnings(copy, file, line, cause):
    copy.append(file, line)
    assert cause in copy.warnings()


def test_percentages_in_keys_without_a_ceiling_are_warnings(copy):
    warnings = copy.warnings(overrides={"demand_response.elasticity": 7, "ev.growth": [2, 30]})
    assert "for 7% write 0.07" in warnings and "for 30% write 0.3" in warnings


def test_needs_without_any_candidate_are_not_dropped_silently(copy):
    for path in [*copy.folder.rglob("wind.csv"), *copy.folder.rglob("stations.csv")]:
        path.unlink()
    assert [warning.file for warning in copy.read().warnings] == ["wind.csv", "stations.csv", "systems.csv"]


def test_a_wind_target_beyond_all_sites_is_a_warning(copy):
    assert "wind.csv: policy.wind_share asks for" in copy.warnings(overrides={"policy.wind_share": 1.9})


@pytest.mark.parametrize("file", ["buses.csv", NODES, "systems.csv"])
@pytest.mark.parametrize("left", ["nothing", "an empty file", "the header"])
def test_a_missing_table_is_one_error(tmp_path, file, left):
    copy = CaseCopy(tmp_path)
    copy.write(file, ",".join(copy.rows(file)[0]) if left == "the header" else "")
    if left == "nothing":
        (copy.folder / file).unlink()
    (error,) = copy.errors()
    assert error.startswith(f"{file}: is absent or has no rows, but ")


def test_missing_networks_are_one_error(tmp_path):
    copy = CaseCopy(tmp_path)
    copy.append("systems.csv", ",".join(["second", *copy.rows("systems.csv")[1][1:]]))
    (copy.folder / "networks").rename(tmp_path / "elsewhere")
    (error,) = copy.errors()
    assert error.startswith("networks/: is absent")


@pytest.mark.parametrize("file", ["buses.csv", NODES])
def test_a_negative_load_that_follows_load_growth_is_warned_about(tmp_path, file):
    copy = CaseCopy(tmp_path)
    copy.set(file, 3, "peak_mw", "-2")
    years = {"horizon.years_per_stage": 2 / copy.read().settings.horizon.stages}
    warnings = copy.warnings(overrides=years | {"horizon.load_growth": 0.1})
    assert f"{file}, row 3, column peak_mw: " in warnings
    assert "grows with horizon.load_growth: it injects 2 MW now, and 2.42 MW in the last stage" in warnings
    assert "shrinks with" in copy.warnings(overrides={"horizon.load_growth": -0.01})
    assert "negative load" not in copy.warnings(overrides={"horizon.load_growth": 0})
