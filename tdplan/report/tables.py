"""A run's numbers as tidy tables. Every form of the report shows these."""

import pandas as pd

from tdplan.options import Mode
from tdplan.report.kinds import asset_kinds, kind_in_words, with_variety
from tdplan.results.plan import PLAN_COLUMNS
from tdplan.results.run import Run
from tdplan.results.summary import COST_PARTS


def cost_table(run: Run) -> pd.DataFrame:
    """part, cost_usd and share of the total, for the four parts. No rows without a plan; no share of a total of 0."""
    total_usd = run.summary.total_cost_usd
    parts = [] if total_usd is None else list(COST_PARTS)
    cost_usd = pd.Series([run.summary.costs_usd[part] for part in parts], dtype=float)
    return pd.DataFrame({"part": parts, "cost_usd": cost_usd, "share": cost_usd / (total_usd or float("nan"))})


def addition_table(run: Run) -> pd.DataFrame:
    """The rows of `plan.csv`, with each amount's unit: blank for an asset that is built whole."""
    plan = pd.DataFrame(columns=PLAN_COLUMNS) if run.plan is None else run.plan
    kinds = asset_kinds(run)
    return plan.assign(unit=[kinds[kind].unit for kind in plan["kind"]])


def worded_additions(run: Run) -> pd.DataFrame:
    """The additions, with each `kind` as the report words it."""
    table = with_variety(run, addition_table(run))
    return table.assign(kind=list(map(kind_in_words, table["kind"], table["variety"])))


def progress_table(run: Run) -> pd.DataFrame:
    """iteration, round (of prices), seconds, lower_bound_usd, upper_bound_usd and gap."""
    columns = ["iteration", "round", "seconds", "lower_bound_usd", "upper_bound_usd"]
    table = pd.DataFrame(columns=columns, dtype=float)
    if run.benders is not None:
        table = run.benders[columns[1:]].to_dataframe().reset_index()[columns]
    cost_usd = table["upper_bound_usd"]
    return table.assign(gap=(cost_usd - table["lower_bound_usd"]) / cost_usd.abs().where(cost_usd != 0))


def planned_systems(run: Run) -> list[str]:
    """The systems that could invest, in the case's order."""
    return [] if run.summary.mode == Mode.UNCOORDINATED else list(run.problem.case.systems.index)
