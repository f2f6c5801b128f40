"""Each distribution system by stage and period.

A view has `topologies`, the traces of each set of closed feeders, and for each period its `topology` and its
`voltages`. The page puts them together, since a whole figure for every period would be too large.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from tdplan.case import Network
from tdplan.report.networks import feeder_states, peaks_mw, standing_table
from tdplan.report.page.drawing import Drawing, points
from tdplan.report.page.figure import INK, ORANGE, PALE, RED, SKY, Figure, Json, Views, axis, hover, rounded
from tdplan.report.page.marks import MARKS_IN_WORDS, marked_assets
from tdplan.report.spans import Span, mapped_periods, spans
from tdplan.report.study import systems_by_investment
from tdplan.results.run import Run

# More would make the page slow to write and too large to send.
MOST_MAPPED_NODES = 2500


def mapped_systems(run: Run) -> list[str]:
    """All in the case's order, or else as many as fit of those that invest most."""
    case = run.problem.case
    nodes = pd.Series([len(case.networks[name].nodes) for name in case.systems["network"]], case.systems.index)
    if nodes.sum() <= MOST_MAPPED_NODES:
        return list(nodes.index)
    nodes = nodes[systems_by_investment(run)]
    return list(nodes.index[: max((nodes.cumsum() <= MOST_MAPPED_NODES).sum(), 1)])


def _of_system(array: xr.DataArray, dim: str, system: str, names: pd.Index) -> np.ndarray:
    """By stage, period and these names."""
    own = array.isel({dim: array[f"{dim}_system"].to_numpy() == system}).transpose("stage", "period", dim)
    return own.to_numpy()[..., pd.Index(own[f"{dim}_name"].to_numpy()).get_indexer(names)]


def _topology(drawing: Drawing, closed: np.ndarray, stands: np.ndarray) -> list[Json]:
    is_open = stands & ~closed
    traces = drawing.edges(closed, "Closed", color=INK, width=2)
    traces += drawing.edges(is_open, "Open switch", color=RED, width=1.6, dash="dash")
    cross = {"symbol": "x-thin", "size": 9, "line": {"color": RED, "width": 2.2}}
    return [*traces, points(drawing.middles(is_open), [], marker=cross, hoverinfo="skip")]


def _feeder_tips(run: Run, mapped: list[str]) -> dict[tuple[str, int, str], list[str]]:
    """By system, stage and feeder, what all the run's periods say of it."""
    result = run.result
    if result is None or "feeder_flow" not in result:
        return {}
    loading, open_periods = np.full((result.sizes["stage"], result.sizes["feeder"]), np.nan), np.zeros((), int)
    for span in spans(run):
        assert span.result is not None
        states = feeder_states(run.problem.case, span.result)
        loading = np.fmax(loading, states["loading"].to_numpy().max(axis=1))
        open_periods = open_periods + (states["closed"].to_numpy() == 0).sum(axis=1)
    systems, names = result["feeder_system"].to_numpy(), result["feeder_name"].to_numpy()
    return {
        (systems[feeder], stage + 1, names[feeder]): [
            "" if np.isnan(loading[stage, feeder]) else f"Highest loading {loading[stage, feeder]:.0%}",
            f"Open in {count:,} of {result.sizes['period']:,} periods" if count else "",
        ]
        for (stage, feeder), count in np.ndenumerate(open_periods)
        if systems[feeder] in mapped
    }


def _feeders(
    drawing: Drawing, network: Network, closed: np.ndarray, assets: pd.DataFrame, told: dict[str, list[str]]
) -> Json:
    feeders, new = network.feeders, assets[assets["kind"] == "feeder"]
    stands = ~np.isnan(closed[0])
    tips = [
        hover(
            f"Feeder {name}",
            feeders.loc[name, "replaces"] and f"Replaces {feeders.loc[name, 'replaces']}",
            *told[name],
        )
        for name in feeders.index[stands]
    ]
    is_new, is_added = feeders.index.isin(new["name"]), feeders.index.isin(new.query("added > 0")["name"])
    replaces = (feeders["replaces"] != "").to_numpy()
    under = drawing.candidates(~stands & ~feeders["existing"].to_numpy() & ~replaces, "Candidate")
    under += drawing.new_edges(is_new & ~replaces, is_added & ~replaces, "Feeder")
    under += drawing.new_edges(is_new & replaces, is_added & replaces, "Replacement", ("#f7dfae", ORANGE))
    kinds, topology = np.unique(closed == 1, axis=0, return_inverse=True)
    return {
        "topologies": [under + _topology(drawing, kind, stands) for kind in kinds],
        "topology": topology.ravel().tolist(),
        "data": [points(drawing.middles(stands), tips, marker={"color": "white", "opacity": 0, "size": 10})],
    }


def _nodes(
    drawing: Drawing, nodes: pd.DataFrame, system: pd.Series, connected: np.ndarray, size_px: float
) -> list[Json]:
    is_root, is_new = nodes.index == system["root"], connected & ~nodes["existing"].to_numpy()
    tips = np.array(
        [
            hover(f"Node {name}", f"Peak load {mw:,.3f} MW before growth", root and f"Root, at bus {system['bus']}")
            for name, mw, root in zip(nodes.index, nodes["peak_mw"], is_root, strict=True)
        ]
    )
    marker = {
        "size": [size_px + 4 * root for root in is_root[connected].tolist()],
        "symbol": np.where(is_root, "square", "circle")[connected].tolist(),
        "opacity": 1,
        "line": {"color": INK, "width": 1},
        "coloraxis": "coloraxis",
    }
    template = "%{hovertext}<br>Voltage %{marker.color:.3f} p.u.<extra></extra>"
    idle = {"color": "white", "size": size_px - 4, "line": {"color": PALE, "width": 1.5}}
    ring = {"color": SKY, "size": size_px + 8}
    return [
        points(drawing.xy_px[~connected], tips[~connected].tolist(), marker=idle),
        points(
            drawing.xy_px[is_new], [], marker=ring, hoverinfo="skip", name="New node", showlegend=bool(is_new.any())
        ),
        points(
            drawing.xy_px[connected],
            tips[connected].tolist(),
            marker=marker,
            hovertemplate=template,
            meta="voltages",
        ),
    ]


def _voltage_scale(voltages_pu: np.ndarray, system: pd.Series) -> Json:
    low, high = float(np.nanmin(voltages_pu)), float(np.nanmax(voltages_pu))
    title = axis(f"Voltage, p.u. (limits {system['v_min_pu']:g} to {system['v_max_pu']:g})")["title"] | {
        "side": "right"
    }
    bar = {"title": title, "thickness": 12, "outlinewidth": 0}
    return {"colorscale": "Viridis", "cmin": min(low, high - 0.01), "cmax": high, "colorbar": bar}


def feeder_map(run: Run) -> Iterator[Figure]:
    case, result = run.problem.case, run.result
    if result is None or "voltage" not in result:
        return
    shown, mapped = Span.of(run, mapped_periods(run)[0]), mapped_systems(run)
    standing, tips = standing_table(run), _feeder_tips(run, mapped)
    assert shown.result is not None
    voltages, (marked, styles) = shown.result["voltage"].compute(), marked_assets(run)
    states = feeder_states(case, shown.result) if "feeder_flow" in result else {}
    # What does not stand is neither open nor closed.
    switches = states["closed"].where(states["stands"] == 1) if states else None
    views: Views = {}
    drawings = {}
    for number, (name, system) in enumerate(case.systems.loc[mapped].iterrows()):
        network = case.networks[system["network"]]
        if system["network"] not in drawings:
            sharing = marked["system"].isin(case.systems.index[case.systems["network"] == system["network"]])
            ends = network.feeders[["from_node", "to_node"]]
            replaced = enumerate(network.feeders.index.get_indexer(network.feeders["replaces"]).tolist())
            lies_on = {new: old for new, old in replaced if old >= 0}
            drawings[system["network"]] = replace(Drawing.of(network.nodes, ends, marked[sharing]), lies_on=lies_on)
        drawing, voltages_pu = drawings[system["network"]], _of_system(voltages, "node", name, network.nodes.index)
        closed = (
            voltages_pu[..., :0] if switches is None else _of_system(switches, "feeder", name, network.feeders.index)
        )
        layout = drawing.layout() | {"coloraxis": _voltage_scale(voltages_pu, system)}
        for stage, voltage_pu in enumerate(voltages_pu, 1):
            assets = standing[(standing["system"] == name) & (standing["stage"] == stage)]
            connected = ~np.isnan(voltage_pu[0])
            own_marks = marked[(marked["system"] == name) & (marked["stage"] == stage)]
            nodes = network.nodes.assign(peak_mw=pd.Series(peaks_mw(network, "node", stage)))
            told = {feeder: tips[name, stage, feeder] for feeder in network.feeders.index}
            view = _feeders(drawing, network, closed[stage - 1], assets, told)
            view["data"] += _nodes(drawing, nodes, system, connected, drawing.place_px + 3)
            view["data"] += [drawing.labels(), *drawing.marks(own_marks, styles)]
            view["voltages"] = [rounded(each.round(3)) for each in voltage_pu[:, connected]]
            views[number, stage - 1] = view | {"layout": layout}
    caption = f"Nodes are coloured by the linear model's voltage, and the square is the root. {MARKS_IN_WORDS}"
    if len(shown.positions) < result.sizes["period"]:
        caption += " The periods are the days of the feeders' peak load, and of their highest and lowest import."
    if len(mapped) < len(case.systems):
        caption += (
            f" Of the {len(case.systems):,} systems, the {len(mapped):,} that invest most have a map. "
            "The report's --csv writes the flows and voltages of all."
        )
    yield Figure("feeders", "Switches, new assets and voltages", views, ("system", "stage", "period"), caption)
