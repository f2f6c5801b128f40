"""The transmission grid by stage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tdplan.report.networks import corridor_table, standing_table
from tdplan.report.page.drawing import MARKS, Drawing, amounts_in_words, points
from tdplan.report.page.figure import GREY, INK, ORANGE, RED, Figure, Json, Views, hover
from tdplan.results.run import Run

# From this loading on: (name, colour, width). Darker and wider go together, so no hue is needed.
_LOADINGS = {
    0.0: ("Loaded under 50%", "#a9b4c0", 1.6),
    0.5: ("Loaded 50 to 75%", ORANGE, 2.4),
    0.75: ("Loaded 75 to 99%", RED, 3.2),
    0.99: ("At its rating", "#4a0d67", 4.2),
}


def _corridor_tip(row: pd.Series) -> str:
    circuits = f"Circuits: {row.existing} existing" + (f", {row.new} new" if row.new else "")
    share = "" if np.isnan(row.peak_loading) else f", {row.peak_loading:.0%} of {row.rating_mw:,.0f} MW"
    flow = "" if np.isnan(row.peak_flow_mw) else f"Highest flow {row.peak_flow_mw:,.1f} MW{share}"
    return hover(f"Line {row.line}, from {row.from_bus} to {row.to_bus}", circuits, flow)


def _corridors(drawing: Drawing, corridors: pd.DataFrame, is_added: np.ndarray, max_new: np.ndarray) -> list[Json]:
    new, loading = corridors["new"].to_numpy(), corridors["peak_loading"].to_numpy(float)
    stands = corridors["existing"].to_numpy() + new > 0
    traces = drawing.candidates(~stands & (max_new > 0), "Candidate corridor") + drawing.new_links(
        new > 0, is_added, "Circuit"
    )
    unrated = "No rating" if corridors["peak_flow_mw"].notna().any() else "Existing line"
    traces += drawing.links(stands & np.isnan(loading), unrated, color=GREY, width=1.2)
    band = np.digitize(loading, list(_LOADINGS)) - 1
    for number, (name, colour, width) in enumerate(_LOADINGS.values()):
        traces += drawing.links(~np.isnan(loading) & (band == number), name, color=colour, width=width)
    tips = [_corridor_tip(row) for row in corridors[stands].itertuples()]
    traces.append(points(drawing.middles(stands), tips, marker={"color": "white", "opacity": 0, "size": 10}))
    count = {"mode": "markers+text", "text": [f"+{circuits}" for circuits in new[new > 0]], "textfont": {"size": 10}}
    marker = {"color": "white", "size": 19, "line": {"color": INK, "width": 1}}
    return [*traces, points(drawing.middles(new > 0), [], **count, marker=marker, hoverinfo="skip")]


def grid_map(run: Run) -> Iterator[Figure]:
    """Without a plan, the grid as it is and its candidate corridors."""
    case = run.problem.case
    buses, lines = case.buses, case.lines
    if buses.empty:
        return
    standing, corridors = standing_table(run).query("system == ''"), corridor_table(run)
    assets = standing[standing["kind"].isin(MARKS)]
    assets = assets.assign(words=amounts_in_words(assets))
    systems = pd.DataFrame({"place": case.systems["bus"], "kind": "system", "added": 1})
    systems["words"] = [f"System {name}" for name in case.systems.index]
    drawing = Drawing.of(buses, lines[["from_bus", "to_bus"]], pd.concat([assets, systems]))
    tips = [hover(f"Bus {bus}", f"Peak load {mw:,.1f} MW before growth") for bus, mw in buses["peak_mw"].items()]
    dots = points(
        drawing.xy_px, tips, marker={"color": INK, "size": drawing.place_px, "line": {"color": "white", "width": 1}}
    )
    as_it_is = lines.reset_index().assign(new=0, peak_flow_mw=np.nan, peak_loading=np.nan)

    def view(stage: int) -> Json:
        added = standing.query("stage == @stage and kind == 'line' and added > 0")["name"]
        now = corridors[corridors["stage"] == stage] if len(corridors) else as_it_is
        traces = _corridors(drawing, now, lines.index.isin(added), lines["max_new"].to_numpy())
        marks = drawing.marks(pd.concat([assets[assets["stage"] == stage], systems]))
        return {"data": [*traces, dots, drawing.labels(), *marks]}

    if run.result is None:
        yield Figure("grid", "The grid as it is", {(): view(1)}, layout=drawing.layout())
        return
    caption = (
        "Lines are coloured by their highest loading in the stage, and numbers count new circuits. A mark is filled "
        "where the stage adds to it, and hollow where all of it stood before. Hover for details, and drag to zoom."
    )
    views: Views = {(stage,): view(stage + 1) for stage in range(case.settings.horizon.stages)}
    yield Figure("grid", "What stands, and how it is loaded", views, ("stage",), caption, drawing.layout())
