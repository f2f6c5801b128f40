"""What every registered asset, network and policy must honour. A new one is covered once this case has a row of it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tiny
from every_asset import every_asset
from random_cases import assert_cuts_hold, solved
from small_case import solve, summary_of, tdplan
from worked_examples import optimum_usd

from tdplan.api import open_run
from tdplan.case import read_case
from tdplan.model import build_model, registry
from tdplan.model.declarations import Rows
from tdplan.operate.reductions.pooling import pooled_systems, pooled_twins
from tdplan.operate.reductions.single_node import single_node

each_component = pytest.mark.parametrize("component", registry.components(), ids=lambda component: component.name)
each_investment = pytest.mark.parametrize("what", registry.investments(), ids=lambda what: what.name)
# One worker, so that the case is solved once.
pytestmark = pytest.mark.xdist_group("contract")


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contract")
    case = tiny.write_case(folder / "case", **every_asset(seed=0))
    model, run = build_model(read_case(case), write_outages=False), solve(case, folder / "run")
    assert tdplan("verify", run, "--workers", 1).code == 0
    assert tdplan("report", run, "--html", folder / "page.html", "--csv", folder / "tables").code == 0
    usd = optimum_usd(model.whole_program)
    return SimpleNamespace(folder=folder, case=case, model=model, run=open_run(run), usd=usd)


@each_component
def test_all_that_it_declares_exists(given, component):
    program, result = given.model.whole_program, given.run.result
    assert all(len(given.model.inputs[dim]) for dim in component.pools)
    for declared in component.declarations:
        if isinstance(declared, Rows):
            assert declared.name in program.rows.families
        elif declared.meaning:
            assert result[declared.name].attrs["units"] == declared.unit
        else:
            assert declared.name in program.columns.families


@each_investment
def test_it_is_built_and_survives_the_plan_and_the_report(given, what):
    items = given.model.inputs[what.dim]
    assert given.run.result[what.name].sum() > 0, "the case should make it pay"
    for file in (given.run.folder / "plan.csv", given.folder / "tables" / "assets.csv"):
        rows = pd.read_csv(file, keep_default_na=False, dtype=str)
        rows = rows[rows["kind"].isin(items.get("kind", [what.kind]))].merge(items[["system", "name"]])
        assert len(rows)
    assert rows["name"].iloc[0] in (given.folder / "page.html").read_text(encoding="utf-8")


def test_each_reduction_is_a_relaxation(given):
    program = given.model.program
    nodes = single_node(program)
    pooled = pooled_systems(nodes, given.model.inputs)
    reductions = [program, nodes, pooled, pooled_twins(pooled).program]
    for whole, reduced in zip(reductions, reductions[1:], strict=False):
        assert len(reduced.cost) < len(whole.cost)
        assert optimum_usd(reduced) <= given.usd * (1 + 1e-9)


def test_each_cut_holds_at_other_plans(given):
    benders, program = solved(given.model, "benders"), given.model.program
    assert benders.cost_usd == pytest.approx(given.usd, rel=2e-6)
    dice = np.random.default_rng(0)
    for _ in range(4):
        factor = np.where(program.is_investment, dice.lognormal(0, 3, len(program.cost)), 1)
        other = given.model.with_program(replace(program, cost=program.cost * factor))
        assert_cuts_hold(benders, solved(other, "monolithic").best.values)


def test_the_saved_costs_and_powers_add_up(given):
    result, tables = given.run.result, given.folder / "tables"
    assert given.run.summary.total_cost_usd == pytest.approx(given.usd, rel=2e-6)
    saved_usd = sum(float(values.sum()) for values in result.values() if values.attrs.get("units") == "USD")
    assert saved_usd == pytest.approx(given.run.summary.total_cost_usd)
    assert pd.read_csv(tables / "asset_costs.csv")["cost_usd"].sum() == pytest.approx(saved_usd)
    assert pd.read_csv(tables / "dispatch.csv").groupby(["stage", "period"])["power_mw"].sum().abs().max() < 1e-5


def test_the_plan_read_back_has_its_cost(given):
    fixed = solve(given.case, given.folder / "fixed", "--plan", given.run.folder / "plan.csv")
    assert summary_of(fixed)["total_cost_usd"] == pytest.approx(given.usd, rel=2e-6)


def test_verify_operates_what_stands_at_the_same_cost(given):
    """Its hours are the case's periods. It shifts no load, so it is held against a solve that shifts none."""
    hours = pd.read_csv(given.case / "periods.csv").drop(columns=["period", "block", "hour", "weight_h", "duration_h"])
    hours = pd.concat([hours] * 16).assign(time=pd.date_range("2023-01-02", periods=16 * len(hours), freq="h"))
    hours.to_csv(given.folder / "hours.csv", index=False)
    assert tdplan("verify", given.run.folder, "--profiles", given.folder / "hours.csv", "--workers", 1).code == 0
    found = open_run(given.run.folder).verification
    options = "--plan", given.run.folder / "plan.csv", "--no-demand-response"
    unshifted = open_run(solve(given.case, given.folder / "unshifted", *options)).result
    for name, result in (("predicted_operation_cost", given.run.result), ("operation_cost", unshifted)):
        expected_usd = result["transmission_operation_cost"] + result["distribution_operation_cost"]
        assert found[name].to_numpy() == pytest.approx(expected_usd.to_numpy().ravel(), rel=0.005)
