"""Capacity, energy and emissions by stage, stacked by technology."""

from collections.abc import Iterator

import pandas as pd

from tdplan.report.fleet import fleet
from tdplan.report.kinds import legend_name
from tdplan.report.listings.plants import by_level, figure
from tdplan.report.page.figure import INK, Figure, Json, axis, hover, label, named_axis, rounded, source_colours
from tdplan.report.technologies import emission_table, technology_labels
from tdplan.results.run import Run

_NOISE = 1e-6
_HATCHED = {"shape": "/", "fgcolor": "white", "size": 7, "solidity": 0.25, "fillmode": "overlay"}


def technology_colours(run: Run) -> dict[str, str]:
    """The same in every figure of a run."""
    rows = fleet(run).rows
    return source_colours(technology_labels(run, rows[rows["existing_mw"] + rows["new_mw"] > _NOISE]).unique())


def _stacks(table: pd.DataFrame, columns: dict[str, str], unit: str, colours: dict[str, str]) -> list[Json]:
    """Each level has its own panel. `columns` has the word for each; what is `new` is hatched."""
    traces, keyed = [], set()
    for panel, (_, level) in enumerate(table.groupby("level", sort=False), 1):
        for technology, rows in level.groupby("technology", sort=False):
            for column, word in columns.items():
                if rows[column].abs().max() > _NOISE:
                    name = legend_name(technology)
                    trace = {"type": "bar", "name": label(name), "x": (rows["stage"] - 1).tolist()}
                    trace |= {"y": rounded(rows[column]), "xaxis": f"x{panel}", "yaxis": f"y{panel}"}
                    trace |= {"legendgroup": technology, "showlegend": technology not in keyed, "hoverinfo": "text"}
                    tips = [hover(name, f"{figure(value)} {unit} {word}") for value in rows[column]]
                    marker = {"color": colours[technology]} | ({"pattern": _HATCHED} if word == "new" else {})
                    traces.append(trace | {"marker": marker, "hovertext": tips})
                    keyed.add(technology)
    return traces


def _panels(table: pd.DataFrame, quantity: str, stages: int) -> Json:
    levels = list(table["level"].unique())
    layout: Json = {"barmode": "relative", "bargap": 0.35, "hovermode": "closest", "height": 380}
    names = [f"Stage {stage + 1}" for stage in range(stages)]
    for level, suffix, domain in zip(levels, ("", "2"), ([0, 0.46], [0.55, 1]), strict=False):
        across = named_axis(names, domain=domain if len(levels) > 1 else [0, 1], anchor=f"y{suffix}")
        layout[f"xaxis{suffix}"] = across | axis(level) | {"range": [-0.5, stages - 0.5]}
        layout[f"yaxis{suffix}"] = axis(quantity, anchor=f"x{suffix}", rangemode="tozero")
    return layout


def _chart(
    run: Run, name: str, title: str, table: pd.DataFrame, columns: dict[str, str], unit: str, caption: str
) -> Iterator[Figure]:
    if traces := _stacks(table, columns, unit, technology_colours(run)):
        layout = _panels(table, f"{name.capitalize()}, {unit}", run.problem.case.settings.horizon.stages)
        yield Figure(name, title, {(): {"data": traces}}, caption=caption, layout=layout)


def capacity_chart(run: Run) -> Iterator[Figure]:
    columns, caption = {"existing_mw": "existing", "new_mw": "new"}, "What the plan builds is hatched."
    return _chart(run, "capacity", "What stands", by_level(run), columns, "MW", caption)


def generation_chart(run: Run) -> Iterator[Figure]:
    table, caption = by_level(run), "After curtailment. Storage is left out, as it gives back what others generated."
    table = table.assign(gwh=table["mwh_per_year"] / 1e3)[~table["is_storage"]]
    return _chart(run, "generation", "What it generates", table, {"gwh": ""}, "GWh a year", caption)


def emission_chart(run: Run) -> Iterator[Figure]:
    table = by_level(run).groupby(["technology", "stage"], sort=False, as_index=False)["co2_t_per_year"].sum()
    table, cap_t = table.assign(level="Both levels"), emission_table(run)["cap_t_per_year"].dropna()
    for chart in _chart(run, "emissions", "What it emits", table, {"co2_t_per_year": ""}, "t of CO2 a year", ""):
        if len(cap_t):
            x = [value for stage in cap_t.index for value in (stage - 0.45, stage + 0.45, None)]
            y = [value for t in cap_t.tolist() for value in (t, t, None)]
            line = {"color": INK, "width": 2.5, "dash": "dash"}
            chart.views[()]["data"].append({"mode": "lines", "name": "Cap", "x": x, "y": y, "line": line})
        yield chart
