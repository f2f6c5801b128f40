"""Totals as bars: costs, each system's energy, and the savings between runs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from tdplan.report.comparison import run_names, saving_table
from tdplan.report.kinds import asset_kinds, capitalised
from tdplan.report.listings.side_by_side import saving_verdict
from tdplan.report.money import Money
from tdplan.report.page.figure import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    RED,
    Figure,
    Json,
    Views,
    axis,
    hover,
    named_axis,
    plain,
    rounded,
    shortened,
    source_colours,
)
from tdplan.report.study import FEW_SYSTEMS, OPERATION, asset_cost_table, ordered_systems, system_energy_table
from tdplan.report.tables import cost_table
from tdplan.results.run import Run

_ROW_PX, _FRAME_PX = 30, 110
_VERDICTS = {"proven": (BLUE, "circle"), "proven dearer": (RED, "square"), "not proven": (GREY, "circle-open")}


def _rows(names: Sequence[str], unit: str) -> Json:
    return {
        "xaxis": axis(unit, zeroline=True, zerolinecolor=INK),
        "yaxis": named_axis(names, range=[len(names) - 0.5, -0.5], zeroline=False),
        "height": _FRAME_PX + _ROW_PX * max(len(names), 2),
        "barmode": "relative",
        "hovermode": "closest",
    }


def _bars(table: pd.DataFrame, colours: Sequence[str], unit: str) -> list[Json]:
    """A bar for each row, stacked from its columns."""
    return [
        {
            "type": "bar",
            "orientation": "h",
            "name": plain(part),
            "x": rounded(values, 7),
            "y": list(range(len(table))),
            "marker": {"color": colour, "line": {"width": 0}},
            "hovertext": [hover(row, f"{part}: {value:z,.3f} {unit}") for row, value in values.items()],
            "hoverinfo": "text",
        }
        for (part, values), colour in zip(table.items(), colours, strict=False)
    ]


def _totals(usd: pd.DataFrame, money: Money) -> Json:
    """Each bar's sum at its end, since the small ones cannot be read off the axis."""
    texts = [f" {money.text(total)}" for total in usd.sum(axis=1)]
    place = {
        "x": rounded(usd.clip(lower=0).sum(axis=1) / money.usd),
        "y": list(range(len(usd))),
        "textposition": "middle right",
    }
    return {"mode": "text", "text": texts, **place, "cliponaxis": False, "showlegend": False, "hoverinfo": "skip"}


def _cost_bars(name: str, title: str, usd: pd.DataFrame, colours: Sequence[str], money: Money) -> Figure:
    layout = _rows(list(usd.index), f"Discounted cost, {money.unit}") | {"margin": {"r": 80}}
    traces = [*_bars(usd / money.usd, colours, money.unit), _totals(usd, money)]
    return Figure(name, title, {(): {"data": traces}}, layout=layout)


def _by_stage(name: str, title: str, costs: pd.DataFrame, rows: pd.Series, money: Money) -> Iterator[Figure]:
    usd = costs["cost_usd"].groupby([rows, costs["stage"]]).sum().unstack(fill_value=0)
    usd = usd.reindex(rows.unique()).rename(columns="Stage {}".format)
    usd = usd[usd.abs().sum(axis=1) > 1e-9 * money.usd]
    if len(usd):
        shades = sample_colorscale("Blues", np.linspace(0.95, 0.4, usd.shape[1]).tolist())
        yield _cost_bars(name, title, usd, shades, money)


def cost_charts(run: Run) -> Iterator[Figure]:
    costs, money = asset_cost_table(run), Money.of([run])
    if costs.empty:
        return
    costs = costs.sort_values("system", kind="stable")
    level, invested = (
        pd.Series(np.where(costs["system"] == "", "Transmission", "Distribution"), costs.index),
        costs["kind"] != OPERATION,
    )
    yield from _by_stage("parts", "Cost by part", costs, level + np.where(invested, " investment", " operation"), money)
    if invested.any():
        nouns = {name: capitalised(kind.several) for name, kind in asset_kinds(run).items()}
        assets = costs.loc[invested, "kind"].map(nouns) + ", " + level[invested].str.lower()
        yield from _by_stage("assets", "Investment by asset", costs[invested], assets, money)


def energy_chart(run: Run) -> Iterator[Figure]:
    table = system_energy_table(run)
    gwh = table["mwh_per_year"] * np.where(table["side"] == "supply", 1e-3, -1e-3)
    sources = [source for source, each in gwh.groupby(table["source"], sort=False) if each.abs().max() > 1e-6]
    if not sources:
        return
    systems, colours = ordered_systems(run)[:FEW_SYSTEMS], list(source_colours(sources).values())
    views: Views = {}
    for stage, rows in table.assign(gwh=gwh).groupby("stage"):
        wide = rows.pivot(index="system", columns="source", values="gwh").loc[systems, sources]
        views[(stage - 1,)] = {"data": _bars(wide.rename(columns=str.capitalize), colours, "GWh")}
    caption = "Where each system's energy comes from, to the right, and where it goes, to the left."
    if len(systems) < len(run.problem.case.systems):
        caption += f" These are the {len(systems)} systems that invest most."
    yield Figure("energy", "Energy by source", views, ("stage",), caption, _rows(systems, "Energy, GWh a year"))


def _saving_chart(runs: Sequence[Run]) -> Iterator[Figure]:
    savings, money = saving_table(runs), Money.of(runs)
    if savings.empty:
        return
    verdicts, traces = list(map(saving_verdict, savings["saving_usd"], savings["proven"])), []
    for verdict, rows in savings.groupby(np.array(verdicts)):
        saving, least, most = (rows[f"{column}_usd"] / money.usd for column in ("saving", "least", "most"))
        colour, symbol = _VERDICTS[verdict]
        ranges = {"array": rounded(most - saving), "arrayminus": rounded(saving - least), "color": colour}
        tips = [
            hover(
                f"Saves {figures[0]:z,.3f} {money.unit}", f"From {figures[1]:z,.3f} to {figures[2]:z,.3f} {money.unit}"
            )
            for figures in zip(saving, least, most, strict=True)
        ]
        trace = {
            "mode": "markers",
            "name": verdict.capitalize(),
            "x": rounded(saving),
            "y": rows.index.tolist(),
            "error_x": ranges,
        }
        traces.append(
            trace | {"marker": {"color": colour, "symbol": symbol, "size": 10}, "hovertext": tips, "hoverinfo": "text"}
        )
    layout = _rows([""] * len(savings), f"Saving, {money.unit}")
    layout["xaxis"]["rangemode"] = "tozero"
    layout["yaxis"]["ticktext"] = [
        plain(f"{shortened(row.run)} over {shortened(row.baseline)}") for row in savings.itertuples()
    ]
    caption = (
        "Each bar is the range that the two runs' bounds allow. A saving is proven when its bar stays clear of zero."
    )
    yield Figure("savings", "Savings and their ranges", {(): {"data": traces}}, caption=caption, layout=layout)


def comparison_charts(runs: Sequence[Run]) -> Iterator[Figure]:
    yield from _saving_chart(runs)
    costs = {
        name: cost_table(run).set_index("part")["cost_usd"]
        for name, run in zip(run_names(runs), runs, strict=True)
        if run.plan is not None
    }
    if costs:
        usd = pd.DataFrame(costs).T.rename(columns=lambda part: part.replace("_", " ").capitalize())
        yield _cost_bars("totals", "Cost by part", usd, COLOURS, Money.of(runs))
