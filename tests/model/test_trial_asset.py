"""A lake that no other code knows: its table, its component and a line of the registry are all that it takes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from tiny import bus, period, unit, write_case

from tdplan.api import plant_table, solve_case, technology_table
from tdplan.case import Case, by_stage, read_case, schema, serialise
from tdplan.case.fields import Candidates, Field, Kind, Supply, Table
from tdplan.case.schema.columns import BUS, name_column
from tdplan.errors import InputError
from tdplan.model import registry
from tdplan.model.declarations import Component, Followers, Investment, Output, State, Variable
from tdplan.model.inputs import along
from tdplan.model.items import of_transmission, with_units_built
from tdplan.operate.year import Year
from tdplan.periods import make_periods, period_warnings
from tdplan.periods.suitability import group_warnings
from tdplan.report.page.period_charts import dispatch_by_technology
from tdplan.report.spans import loads_mw

LAKES = Table(
    "lakes",
    "Hydro plants with a lake of any size.",
    (
        name_column("lake"),
        BUS,
        Field("profile", "Of the inflow", kind=Kind.PROFILE),
        *(Field(name, "") for name in ("turbine_mw", "inflow_mw", "cost_usd")),
        *(Field(name, "", kind=Kind.COUNT) for name in ("existing", "max_new")),
    ),
    units=("existing", "max_new"),
    candidates=Candidates("generator", when="max_new"),
    supply=Supply("turbine_mw"),
)
BUILT = Investment(
    Variable("lake_built", "1", "new lakes standing"),
    "lake",
    ("lake", "lakes"),
    LAKES,
    "lake",
    "generator",
    with_units_built,
    most="max_new",
)


def lakes(b):
    """The output is within the turbines, and over the year within the inflow."""
    rows, weight_h = b.inputs["lake"], b.inputs.by_period("weight_h")
    existing, built = b.inputs.staged(rows, "existing"), b.investment(BUILT, "cost_usd")
    output, turbine_mw = b.operation("lake_output", rows.index), along(rows, "turbine_mw")
    inflow_mwh = (b.inputs.profile(rows) * weight_h).sum("period") * along(rows, "inflow_mw")
    b.require("lake_turbine", output - built * turbine_mw <= existing * turbine_mw)
    b.require("lake_water", (output * weight_h).sum("period") - built * inflow_mwh <= existing * inflow_mwh)
    b.inject("bus", "lakes", output, rows, "bus", turbine_mw * (existing + along(rows, "max_new")).max("stage"), 0.0)


def inflows(case, level):
    rows, stages = level.lakes, case.settings.horizon.stages
    mw = (by_stage(rows, count, stages) * rows["inflow_mw"].to_numpy() for count in ("existing", "max_new"))
    return [Followers(rows["profile"], *mw)]


LAKE = Component(
    "lakes",
    lakes,
    needs="lake",
    tables=lambda case: {"lake": of_transmission(case, LAKES, "lake")},
    variables=(Variable("lake_output", "MW", "output of the lake"),),
    investments=(BUILT,),
    states=(State("the lakes' levels", lambda case: len(case.lakes) > 0, spans="year"),),
    followers={LAKES: inflows},
    output=Output(BUILT, "generator", "hydro", ("lakes",), "lake_output", "turbine_mw"),
)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """100 MW of load for 4 h. Each of two lakes gets 40 MWh, all in the first hour."""
    monkeypatch.setattr(schema, "GRID_TABLES", (*schema.GRID_TABLES, LAKES))
    monkeypatch.setattr(Case, "TABLES", (*Case.TABLES, LAKES))
    monkeypatch.setattr(serialise, "CASE_TABLES", (*serialise.CASE_TABLES, LAKES.name))
    monkeypatch.setattr(registry, "ASSETS", [*registry.ASSETS, LAKE])
    lake = {"lake": "tarn", "bus": "A", "profile": "rain", "turbine_mw": 30, "inflow_mw": 40, "cost_usd": 1}
    return write_case(
        tmp_path / "case",
        buses=[bus("A", 100)],
        generators=[unit("A", 10)],
        lakes=[lake | {"existing": 1, "max_new": 1}],
        periods=[period(rain=1), period(rain=0, weight_h=3)],
    )


def test_its_inflow_is_weighted_in_the_choice_of_periods(folder):
    rain = np.arange(48) % 3 == 0
    hours = pd.DataFrame({"load": 1.0, "rain": rain * 1.0}, pd.date_range("2030-01-01", periods=48, freq="h"))
    found = make_periods(read_case(folder), method="groups", count=2, extremes=False, profiles=hours)
    assert found.following_mw == {"load": 100, "rain": 80}
    assert found.periods["rain"].to_numpy()[found.period_of_hour].tolist() == rain.tolist()


def test_periods_that_cannot_follow_its_level_warn(folder):
    case = read_case(folder)
    (no_calendar,), (no_order,) = period_warnings(case), group_warnings(case)
    assert "no calendar" in str(no_calendar) and "the lakes' levels" in str(no_calendar)
    assert "the lakes' levels" in str(no_order)
    assert period_warnings(replace(case, periods=case.periods.assign(duration_h=case.periods["weight_h"]))) == []


def test_blocks_refuse_its_level_only_where_there_is_a_lake(folder):
    with pytest.raises(InputError, match="run through the whole year: the lakes' levels"):
        Year.of(read_case(folder), False, True)
    (folder / "lakes.csv").unlink()
    assert len(Year.of(read_case(folder), False, True).blocks) == 1


def test_it_counts_in_the_totals(folder, tmp_path):
    run = solve_case(folder, tmp_path / "run", gap=0)
    totals = technology_table(run).set_index("technology")
    assert totals["mwh_per_year"].to_dict() == pytest.approx({"thermal": 320, "hydro": 80})
    assert totals.loc["hydro", ["kind", "existing_mw", "new_mw"]].tolist() == ["lake", 30, 30]
    assert plant_table(run).query("kind == 'lake'")[["name", "place"]].to_numpy().tolist() == [["tarn", "A"]]
    dispatch, _ = dispatch_by_technology(run)
    assert set(dispatch["source"]) == {"thermal", "hydro", "load"}
    assert dispatch["power_mw"].sum() == pytest.approx(0, abs=1e-6)
    # A lake is dispatched, so it is no part of the net load.
    assert loads_mw(run)[1].tolist() == [[100, 100]]


def test_every_table_that_follows_a_profile_has_followers():
    """Those of the buses and nodes include the further loads."""
    tables = (*schema.GRID_TABLES, *schema.NETWORK_TABLES)
    following = {table for table in tables if table.profile or table.fixed_profile} - {schema.LOADS, schema.LOCAL_LOADS}
    assert following == {table for component in registry.components() for table in component.followers}
