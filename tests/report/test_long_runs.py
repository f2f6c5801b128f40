"""Runs that are too long to hold or to draw whole."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tiny
import xarray as xr
from random_cases import random_hours, solved
from small_case import tdplan

from tdplan import api, tuning
from tdplan.report import spans
from tdplan.report.page.duration_charts import duration_curve
from tdplan.report.page.feeder_map import _feeder_tips
from tdplan.results import netcdf
from tdplan.results.result_file import result_dataset


def test_the_file_of_the_blocks_is_that_of_the_whole_model(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "WHOLE_MODEL_COLUMNS", 0)
    parts = random_hours(5, 2, 2)
    # The blocks take turns, so neither is a slice of the file.
    for number, period in enumerate(parts["periods"]):
        period["block"] = number % 2
    run = api.solve_case(tiny.write_case(tmp_path / "case", **parts), tmp_path / "run", gap=0.2, workers=1)
    assert (run.folder / "resume-blocks").is_dir()

    model = run.problem.build()
    program = model.program
    for name in set(model.variables) & set(run.result):
        values = run.result[name].to_numpy().ravel()
        program = program.bounded(program.columns.of(name), values, values)
    squared_pu = run.result["voltage"].to_numpy().ravel() ** 2
    known = ~np.isnan(squared_pu)
    columns = np.flatnonzero(program.columns.of("voltage_squared"))[known]
    program = program.bounded(columns, squared_pu[known], squared_pu[known])
    whole = solved(model.with_program(program), "monolithic").best
    assert whole.cost_usd == pytest.approx(run.summary.total_cost_usd, rel=1e-6)
    expected = result_dataset(run.problem, model, whole)
    assert {name: each.attrs for name, each in run.result.items()} == {n: each.attrs for n, each in expected.items()}
    # With all columns fixed, the whole model has no prices.
    xr.testing.assert_allclose(run.result.drop_vars("price"), expected.drop_vars("price"), rtol=1e-6, atol=1e-5)


@pytest.fixture(scope="module")
def whole_tables(year_run):
    return api.report_tables(year_run)


def test_tables_written_in_spans_have_the_rows_of_the_whole(year_run, whole_tables, shorter_weeks, tmp_path):
    assert len(list(spans.spans(api.open_run(year_run)))) == 3
    answer = tdplan("report", year_run, "--csv", tmp_path)
    assert answer.code == 0 and "about the year" in answer.out
    assert list(whole_tables["summary"]["time_scope"]) == ["year"]
    for name, pieced in api.report_tables(year_run).items():
        one, other = (each.sort_values(list(pieced), ignore_index=True) for each in (pieced, whole_tables[name]))
        pd.testing.assert_frame_equal(one, other)
        assert pd.read_csv(tmp_path / f"{name}.csv").shape == pieced.shape


def test_the_map_tells_the_highest_loading_of_all_periods(year_run, whole_tables, shorter_weeks):
    run = api.open_run(year_run)
    tips = _feeder_tips(run, list(run.problem.case.systems.index))
    highest = whole_tables["feeder_flows"].groupby(["system", "stage", "feeder"])["loading"].max()
    assert len(highest) and all(tips[key][0] == f"Highest loading {value:.0%}" for key, value in highest.items())


def test_the_weeks_hold_the_extremes_of_the_profiles(year_run, shorter_weeks):
    run = api.open_run(year_run)
    periods, result = run.problem.case.periods, run.result.isel(stage=-1)
    load_mw = result["load"].sum("bus") + result["local_load"].sum("node")
    net_mw = load_mw - result["wind_available"].sum("site")
    weeks = {
        why: week for label, week in spans.chosen_weeks(run).items() for why in label.lower().split(":")[0].split(", ")
    }
    assert periods["load"].iloc[weeks["highest load"]].max() == periods["load"].max()
    assert net_mw[weeks["highest net load"]].max() == net_mw.max()
    assert net_mw[weeks["lowest net load"]].min() == net_mw.min()


@pytest.mark.parametrize("seed", range(3))
def test_a_duration_curve_keeps_the_extremes_and_the_energy(seed):
    random = np.random.default_rng(seed)
    values, weight_h = random.uniform(0, 100, 2000), random.uniform(0.1, 9, 2000)
    hours, curve = duration_curve(values, weight_h * values)
    assert (curve[0], curve[-1]) == (values.max(), values.min()) and (np.diff(curve) <= 0).all()
    assert np.diff(hours) @ (curve[1:] + curve[:-1]) / 2 == pytest.approx(values**2 @ weight_h, rel=1e-3)


def test_hours_are_read_only_when_used_and_never_from_another_file(year_run, whole_tables, tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "MOST_EAGER_VALUES", 0)
    run = replace(api.open_run(year_run), folder=shutil.copytree(year_run, tmp_path / "run"))
    stored = xr.load_dataset(run.folder / "result.nc")
    chosen = {"stage": -1, "period": [40, 3, 3]}
    xr.testing.assert_identical(run.result.isel(chosen), stored.isel(chosen))
    pd.testing.assert_frame_equal(api.plant_table(run), whole_tables["plants"].drop(columns="run"), check_dtype=False)
    os.utime(run.folder / "result.nc", (0, 0))
    assert len(run.plan)
    with pytest.raises(api.InputError, match="has changed since the run was opened"):
        run.result["output"].to_numpy()
