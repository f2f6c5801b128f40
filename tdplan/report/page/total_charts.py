"""Totals as bars: costs, each system's energy, and the savings between runs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from tdplan.report.comparison import run_names, saving_table
from tdplan.report.listings.side_by_side import saving_verdict
from tdplan.report.page.figure import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    RED,
    SOURCE_COLOURS,
    Figure,
    Json,
    Views,
    axis,
    hover,
    named_axis,
    plain,
    rounded,
    shortened,
)
from tdplan.report.study import OPERATION, asset_cost_table, system_energy_table
from tdplan.report.tables import cost_table
from tdplan.results.run import Run

_ROW_PX, _FRAME_PX = 30, 110
_ASSETS = {
    "line": "Circuits",
    "wind": "Wind",
    "storage": "Batteries",
    "station": "Stations",
    "feeder": "Feeders",
    "node": "Nodes",
    "generator": "Generators",
}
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


def _totals(musd: pd.DataFrame) -> Json:
    """Each bar's sum at its end, since the small ones cannot be read off the axis."""
    texts = [f" {total:z,.3f}" for total in musd.sum(axis=1)]
    place = {"x": rounded(musd.clip(lower=0).sum(axis=1)), "y": list(range(len(musd))), "textposition": "middle right"}
    return {"mode": "text", "text": texts, **place, "cliponaxis": False, "showlegend": False, "hoverinfo": "skip"}


def _cost_bars(name: str, title: str, musd: pd.DataFrame, colours: Sequence[str]) -> Figure:
    layout = _rows(list(musd.index), "Discounted cost, M$") | {"margin": {"r": 80}}
    return Figure(name, title, {(): {"data": [*_bars(musd, colours, "M$"), _totals(musd)]}}, layout=layout)


def _by_stage(name: str, title: str, costs: pd.DataFrame, rows: pd.Series) -> Iterator[Figure]:
    usd = costs["cost_usd"].groupby([rows, costs["stage"]]).sum().unstack(fill_value=0)
    musd = usd.reindex(rows.unique()).rename(columns="Stage {}".format) / 1e6
    musd = musd[musd.abs().sum(axis=1) > 1e-9]
    if len(musd):
        shades = sample_colorscale("Blues", np.linspace(0.95, 0.4, musd.shape[1]).tolist())
        yield _cost_bars(name, title, musd, shades)


def cost_charts(run: Run) -> Iterator[Figure]:
    costs = asset_cost_table(run)
    if costs.empty:
        return
    costs = costs.sort_values("system", kind="stable")
    level, invested = (
        pd.Series(np.where(costs["system"] == "", "Transmission", "Distribution"), costs.index),
        costs["kind"] != OPERATION,
    )
    yield from _by_stage("parts", "Cost by part", costs, level + np.where(invested, " investment", " operation"))
    if invested.any():
        assets = costs.loc[invested, "kind"].map(_ASSETS) + ", " + level[invested].str.lower()
        yield from _by_stage("assets", "Investment by asset", costs[invested], assets)


def energy_chart(run: Run) -> Iterator[Figure]:
    table = system_energy_table(run)
    gwh = table["mwh_per_year"] * np.where(table["side"] == "supply", 1e-3, -1e-3)
    sources = [source for source, each in gwh.groupby(table["source"], sort=False) if each.abs().max() > 1e-6]
    if not sources:
        return
    systems, colours = list(table["system"].unique()), [SOURCE_COLOURS[source] for source in sources]
    views: Views = {}
    for stage, rows in table.assign(gwh=gwh).groupby("stage"):
        wide = rows.pivot(index="system", columns="source", values="gwh").loc[systems, sources]
        views[(stage - 1,)] = {"data": _bars(wide.rename(columns=str.capitalize), colours, "GWh")}
    caption = "Where each system's energy comes from, to the right, and where it goes, to the left."
    yield Figure("energy", "Energy by source", views, ("stage",), caption, _rows(systems, "Energy, GWh a year"))


def _saving_chart(runs: Sequence[Run]) -> Iterator[Figure]:
    savings = saving_table(runs)
    if savings.empty:
        return
    verdicts, traces = list(map(saving_verdict, savings["saving_usd"], savings["proven"])), []
    for verdict, rows in savings.groupby(np.array(verdicts)):
        saving, least, most = (rows[f"{column}_usd"] / 1e6 for column in ("saving", "least", "most"))
        colour, symbol = _VERDICTS[verdict]
        ranges = {"array": rounded(most - saving), "arrayminus": rounded(saving - least), "color": colour}
        tips = [
            hover(f"Saves {figures[0]:z,.3f} M$", f"From {figures[1]:z,.3f} to {figures[2]:z,.3f} M$")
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
    layout = _rows([""] * len(savings), "Saving, M$")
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
        name: cost_table(run).set_index("part")["cost_usd"] / 1e6
        for name, run in zip(run_names(runs), runs, strict=True)
        if run.plan is not None
    }
    if costs:
        musd = pd.DataFrame(costs).T.rename(columns=lambda part: part.replace("_", " ").capitalize())
        yield _cost_bars("totals", "Cost by part", musd, COLOURS)
