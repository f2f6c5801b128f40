"""The transmission grid by stage."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from tdplan.report.branches import Branches, grid_branches
from tdplan.report.kinds import capitalised
from tdplan.report.networks import peaks_mw
from tdplan.report.page.drawing import Drawing, points
from tdplan.report.page.figure import GREY, INK, ORANGE, RED, Figure, Json, Views, hover, plain
from tdplan.report.page.marks import MARKS_IN_WORDS, SYSTEM, marked_assets
from tdplan.report.study import FEW_SYSTEMS
from tdplan.results.run import Run

# From this loading on: (name, colour, width). Darker and wider go together, so no hue is needed.
_LOADINGS = {
    0.0: ("Loaded under 50%", "#a9b4c0", 1.6),
    0.5: ("Loaded 50 to 75%", ORANGE, 2.4),
    0.75: ("Loaded 75 to 99%", RED, 3.2),
    0.99: ("At its rating", "#4a0d67", 4.2),
}
_MANY_LINES = 1000
# Of the branches that are no AC lines, table by table: (dashes, the symbol near each end)
_STYLES = (("9px,5px", "square-x"), ("12px,4px,3px,4px", "circle-x"), ("4px,4px", "diamond-x"))


def _tip(branches: Branches, row: pd.Series) -> str:
    units = f"{capitalised(branches.table.nouns[1])}: {row.existing} existing" + (f", {row.new} new" if row.new else "")
    units += f", {row.retired} retired in this stage" if row.retired else ""
    share = "" if np.isnan(row.peak_loading) else f", {row.peak_loading:.0%} of {row.rating_mw:,.0f} MW"
    flow = "" if np.isnan(row.peak_flow_mw) else f"Highest flow {row.peak_flow_mw:,.1f} MW{share}"
    noun = "Line" if branches.is_ac else branches.noun
    return hover(f"{noun} {row.name}, from {row.from_bus} to {row.to_bus}", units, flow)


def _loaded(drawing: Drawing, rows: pd.DataFrame, chosen: np.ndarray, dash: str) -> list[Json]:
    loading = rows["peak_loading"].to_numpy(float)
    unrated = "No rating" if rows["peak_flow_mw"].notna().any() else "Existing line"
    traces = drawing.edges(chosen & np.isnan(loading), unrated, color=GREY, width=1.2, dash=dash)
    band = np.where(np.isnan(loading), -1, np.digitize(loading, list(_LOADINGS)) - 1)
    for number, (name, colour, width) in enumerate(_LOADINGS.values()):
        # In a crowd, the lines with room to spare step back.
        thinner = 0.5 if len(rows) > _MANY_LINES and number < 2 else 1
        traces += drawing.edges(chosen & (band == number), name, color=colour, width=width * thinner, dash=dash)
    return traces


def _terminals(drawing: Drawing, chosen: np.ndarray, name: str, dash: str, symbol: str) -> list[Json]:
    """A symbol near both ends of each chosen edge, and their key."""
    paths = [drawing.paths[edge] for edge in np.flatnonzero(chosen)]
    spots = [
        [np.interp(share, np.linspace(0, 1, len(path)), along) for along in path.T]
        for path in paths
        for share in (0.2, 0.8)
    ]
    marker = {"symbol": symbol, "size": 10, "color": "white", "line": {"color": INK, "width": 1.3}}
    key = {"mode": "lines+markers", "name": plain(name), "showlegend": True, "line": {"color": INK, "dash": dash}}
    symbols = points(np.array(spots), [], marker=marker, hoverinfo="skip")
    return [symbols, points(np.full(2, np.nan), [], marker=marker, **key)] if paths else []


def _one_key_each(traces: list[Json]) -> list[Json]:
    """Traces of the same name share the first one's entry in the legend."""
    named = set()
    for trace in traces:
        if name := trace.get("name"):
            trace |= {"legendgroup": name, "showlegend": name not in named}
            named.add(name)
    return traces


def _branch_traces(drawing: Drawing, every: list[Branches], stage: int) -> list[Json]:
    if not every:
        return []
    parts = [each.by_stage().assign(part=number) for number, each in enumerate(every)]
    rows = pd.concat([part[part["stage"] == stage] for part in parts])
    new, is_added, can_grow = rows["new"].to_numpy(), rows["added"].to_numpy() > 0, rows["max_new"].to_numpy() > 0
    stands, styles = rows["existing"].to_numpy() + new > 0, itertools.cycle(_STYLES)
    under, over = [], []
    for number, each in enumerate(every):
        own = rows["part"].to_numpy() == number
        under += drawing.candidates(own & ~stands & can_grow, f"Candidate {'corridor' if each.is_ac else each.kind}")
        under += drawing.new_edges(own & (new > 0), own & is_added, each.noun)
        is_retired = own & ~stands & (rows["retired"].to_numpy() > 0)
        under += drawing.edges(is_retired, f"{each.noun} retired in this stage", color=INK, width=1, dash="dot")
        dash, symbol = ("solid", "") if each.is_ac else next(styles)
        over += _loaded(drawing, rows, own & stands, dash)
        over += _terminals(drawing, own & stands, each.noun, dash, symbol) if symbol else []
    traces = _one_key_each(under + over)
    tips = [_tip(every[row.part], row) for row in rows[stands].itertuples()]
    traces.append(points(drawing.middles(stands), tips, marker={"color": "white", "opacity": 0, "size": 10}))
    count = {"mode": "markers+text", "text": [f"+{units}" for units in new[new > 0]], "textfont": {"size": 10}}
    marker = {"color": "white", "size": 19, "line": {"color": INK, "width": 1}}
    return [*traces, points(drawing.middles(new > 0), [], **count, marker=marker, hoverinfo="skip")]


def grid_map(run: Run) -> Iterator[Figure]:
    """Without a plan, the grid as it is and its candidate corridors."""
    case = run.problem.case
    buses = case.buses
    if buses.empty:
        return
    every, (assets, styles) = grid_branches(run), marked_assets(run)
    assets = assets[assets["system"] == ""]
    systems = pd.DataFrame({"place": case.systems["bus"], "kind": SYSTEM, "standing": 1.0, "added": 1.0})
    systems["words"] = [f"System {name}" for name in case.systems.index]
    ends = pd.concat([each.rows for each in every] or [case.lines])[["from_bus", "to_bus"]]
    drawing = Drawing.of(
        buses, ends, pd.concat([systems, assets] if len(systems) <= FEW_SYSTEMS else [assets, systems])
    )
    dot = {"color": INK, "size": drawing.place_px, "line": {"color": "white", "width": 1}}

    def view(stage: int) -> Json:
        peak_mw = peaks_mw(case, "bus", stage)
        tips = [hover(f"Bus {bus}", f"Peak load {peak_mw[bus]:,.1f} MW before growth") for bus in buses.index]
        dots = points(drawing.xy_px, tips, marker=dot)
        traces = _branch_traces(drawing, every, stage)
        marks = drawing.marks(pd.concat([assets[assets["stage"] == stage], systems]), styles)
        return {"data": [*traces, dots, drawing.labels(), *marks]}

    if run.result is None:
        yield Figure("grid", "The grid as it is", {(): view(1)}, layout=drawing.layout())
        return
    caption = (
        "Lines are coloured by their highest loading in the stage, and numbers count what is new. "
        f"{MARKS_IN_WORDS} Hover for details, and drag to zoom."
    )
    views: Views = {(stage,): view(stage + 1) for stage in range(case.settings.horizon.stages)}
    yield Figure("grid", "What stands, and how it is loaded", views, ("stage",), caption, drawing.layout())
