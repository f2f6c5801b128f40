"""A network on the page: its edges, and marks and labels put where there is room."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from tdplan.report.page.figure import INK, PALE, SKY, Json, hover, label, plain, shortened
from tdplan.report.page.layout import positions_px
from tdplan.report.page.marks import Mark

_MOST_LABELS, _MOST_LABELS_IN_A_CROWD = 150, 40
_MOST_CANDIDATES_SHOWN = 25
_MOST_EXISTING_SHOWN, _MOST_TOLD = 100, 10
_MOST_EDGES_TO_BEND = 1000
_CLEAR_PX, _BEND_PX = 9, 30
_MARK_PX, _LETTER_PX, _LONGEST_NAME = 13, 6.5, 12
_MARGIN_PX, _LEGEND_PX = 24, 60
_ALONG = np.linspace(0, 1, 13)[:, None]
_ANGLES = np.radians([90, 270, 0, 180, 45, 135, 315, 225, 22, 68, 112, 158, 202, 248, 292, 338])
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def _xy(points: Sequence[np.ndarray] | np.ndarray) -> Json:
    """NaN becomes None, which lifts the pen."""
    columns = np.reshape(points, (-1, 2)).T.round(1).tolist()
    return {
        name: [value if value == value else None for value in values]
        for name, values in zip("xy", columns, strict=True)
    }


def points(xy_px: Sequence[np.ndarray] | np.ndarray, tips: Sequence[str], **trace: object) -> Json:
    return {"mode": "markers", **_xy(xy_px), "hovertext": list(tips), "hoverinfo": "text", "showlegend": False, **trace}


@dataclass(frozen=True, eq=False)
class Drawing:
    """`marked` has each place and kind that any view marks, so that nothing moves from one view to the next.
    `lies_on` has, for an edge that takes the place of another, that one's position."""

    places: pd.Index
    ends: np.ndarray
    xy_px: np.ndarray
    marked: tuple[tuple[str, str], ...]
    labelled: tuple[str, ...]
    lies_on: dict[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, places: pd.DataFrame, ends: pd.DataFrame, assets: pd.DataFrame) -> "Drawing":
        """`ends` has each edge's two places, and the `assets` to mark have `place`, `kind` and `standing`.
        On a crowded map, only places where something is built have a label."""
        positions = places.index.get_indexer(ends.to_numpy().ravel()).reshape(-1, 2)
        marked = assets[["place", "kind"]].itertuples(index=False, name=None)
        built = assets.loc[assets["standing"] > 0, "place"].unique()[:_MOST_LABELS_IN_A_CROWD]
        labelled = tuple(places.index if len(places) <= _MOST_LABELS else built)
        return cls(places.index, positions, positions_px(places, positions), tuple(dict.fromkeys(marked)), labelled)

    @property
    def place_px(self) -> float:
        return float(np.clip(90 / np.sqrt(len(self.places)), 3, 11))

    @cached_property
    def paths(self) -> list[np.ndarray]:
        """Each edge as a straight line, or bent where that would run through a place or along another edge."""
        paths, drawn, tree = [], dict[frozenset[int], int](), KDTree(self.xy_px)
        for edge, ends in enumerate(self.ends):
            (start, end), pair = self.xy_px[np.sort(ends)], frozenset(ends.tolist())
            drawn[pair] = drawn.get(pair, -1) + (edge not in self.lies_on)
            length_px = max(float(np.linalg.norm(end - start)), 1e-6)
            sideways = np.array([start[1] - end[1], end[0] - start[0]]) / length_px
            if drawn[pair] > 0:
                bend_px = (-1) ** drawn[pair] * (drawn[pair] + 1) // 2 * _CLEAR_PX
            else:
                along = np.linspace(start, end, int(length_px / 4) + 2)
                near = tree.query_ball_point(along, _CLEAR_PX) if len(self.ends) <= _MOST_EDGES_TO_BEND else []
                others = list({place for each in near for place in each} - pair)
                side = -1 if ((self.xy_px[others] - start) @ sideways).sum() > 1e-6 else 1
                bend_px = side * min(_BEND_PX, length_px / 5) if others else 0
            share = _ALONG if bend_px else _ALONG[[0, 6, -1]]
            paths.append(start + share * (end - start) + 4 * share * (1 - share) * bend_px * sideways)
        return [paths[self.lies_on.get(edge, edge)] for edge in range(len(paths))]

    @cached_property
    def _beside_px(self) -> dict[tuple[str, str], np.ndarray]:
        """The spot of each mark, and under the kind "" of each label: the freest of those around its place."""
        steps = [np.linspace(path[:-1], path[1:], 3 if len(path) > 3 else 15).reshape(-1, 2) for path in self.paths]
        lines, dots = KDTree(np.concatenate([self.xy_px, *steps])), KDTree(self.xy_px)
        taken, spots = np.full((1, 2), np.inf), {}
        for place, kind in (*self.marked, *((place, "") for place in self.labelled)):
            half_px = np.array([_MARK_PX if kind else _LETTER_PX * len(shortened(place, _LONGEST_NAME)), _MARK_PX]) / 2
            gaps_px = self.place_px / 2 + np.array([6, 12, 19])[:, None, None]
            options = (self.xy_px[self.places.get_loc(place)] + _AROUND * (gaps_px + half_px)).reshape(-1, 2)
            cover = options[:, None] + np.linspace(-1, 1, 5)[:, None] * [max(half_px[0] - half_px[1], 0), 0]
            # Only what is near can take room, and the first point is far from all.
            is_near = (np.abs(taken - options.mean(axis=0)) < np.ptp(cover, axis=(0, 1)) / 2 + 2 * _MARK_PX).all(axis=1)
            is_near[0] = True
            to_taken = cdist(cover.reshape(-1, 2), taken[is_near]).min(axis=1).reshape(cover.shape[:2])
            room_px = np.min([lines.query(cover)[0] + 4, dots.query(cover)[0], to_taken - 2], axis=(0, 2))
            best = (room_px.clip(max=_MARK_PX + 2) - 0.2 * np.repeat(gaps_px.ravel(), len(_AROUND))).argmax()
            spots[place, kind], taken = options[best], np.concatenate([taken, cover[best]])
        return spots

    def middles(self, chosen: np.ndarray) -> list[np.ndarray]:
        return [self.paths[edge][len(self.paths[edge]) // 2] for edge in np.flatnonzero(chosen)]

    def edges(self, chosen: np.ndarray, name: str, **line: object) -> list[Json]:
        """One trace, or none if no edge is chosen."""
        pieces = [np.vstack([self.paths[edge], [np.nan, np.nan]]) for edge in np.flatnonzero(chosen)]
        trace = {"mode": "lines", "name": plain(name), "line": line, "hoverinfo": "skip"}
        return [trace | _xy(np.concatenate(pieces))] if pieces else []

    def candidates(self, chosen: np.ndarray, name: str) -> list[Json]:
        """Many would hide the network, so they wait for a click on the legend."""
        visible = True if chosen.sum() <= _MOST_CANDIDATES_SHOWN else "legendonly"
        return [trace | {"visible": visible} for trace in self.edges(chosen, name, color=PALE, width=1.2, dash="dot")]

    def new_edges(
        self, stands: np.ndarray, is_added: np.ndarray, what: str, colours: tuple[str, str] = ("#c5e3f6", SKY)
    ) -> list[Json]:
        earlier = self.edges(stands & ~is_added, f"{what} built earlier", color=colours[0], width=14)
        added = self.edges(is_added, f"{what} built in this stage", color=colours[1], width=14)
        # The edge's own colour needs a white ground.
        return (
            earlier
            + added
            + [trace | {"showlegend": False} for trace in self.edges(stands, "", color="white", width=6)]
        )

    def labels(self) -> Json:
        spots = {place: spot for (place, kind), spot in self._beside_px.items() if not kind}
        texts = [plain(shortened(place, _LONGEST_NAME)) for place in spots]
        style = {"mode": "text", "textfont": {"size": 11, "color": INK}, "hoverinfo": "skip", "showlegend": False}
        return {**_xy(list(spots.values())), "text": texts, **style}

    def _marks(self, assets: pd.DataFrame, kind: str, marker: Json, **trace: object) -> Json:
        at = assets.groupby("place", sort=False)["words"].agg(list)
        tips = [
            hover(*words[:_MOST_TOLD], len(words) > _MOST_TOLD and f"and {len(words) - _MOST_TOLD} more")
            for words in at
        ]
        return points([self._beside_px[place, kind] for place in at.index], tips, marker=marker, **trace)

    def marks(self, assets: pd.DataFrame, styles: dict[str, Mark]) -> list[Json]:
        """One mark for each place and kind in `assets`, with their `words`. It is filled if some are `added`, hollow
        if some were built before, and small if all exist anyway. Very many small ones wait for a click."""
        traces, nowhere = [], np.full(2, np.nan)
        is_built = assets.groupby(["place", "kind"])["standing"].transform("max") > 0
        is_crowded = len(assets[~is_built].drop_duplicates(["place", "kind"])) > _MOST_EXISTING_SHOWN
        for kind, (name, symbol, colour) in styles.items():
            built, existing = (assets[own & (assets["kind"] == kind)] for own in (is_built, ~is_built))
            if len(built):
                fills = np.where(built.groupby("place", sort=False)["added"].max() > 0, colour, "white").tolist()
                marker = {"symbol": symbol, "size": _MARK_PX - 2, "line": {"color": colour, "width": 1.6}}
                traces.append(self._marks(built, kind, marker | {"color": fills}, legendgroup=kind))
                key = {"name": label(name), "legendgroup": kind, "showlegend": True}
                traces.append(points(nowhere, [], marker=marker | {"color": colour}, **key))
            if len(existing):
                marker = {"symbol": symbol, "size": _MARK_PX - 6, "color": colour, "opacity": 0.55}
                key = {"name": f"{label(name)}, existing", "showlegend": True}
                traces.append(self._marks(existing, kind, marker, visible="legendonly" if is_crowded else True, **key))
        return traces

    def layout(self) -> Json:
        shown = np.concatenate([self.xy_px, *self.paths, *(spot[None] for spot in self._beside_px.values())])
        low, high = shown.min(axis=0) - [2 * _MARGIN_PX, _MARGIN_PX], shown.max(axis=0) + [2 * _MARGIN_PX, _MARGIN_PX]
        xaxis, yaxis = ({"visible": False, "range": [low[k], high[k]]} for k in (0, 1))
        return {
            "xaxis": xaxis,
            "yaxis": yaxis | {"scaleanchor": "x"},
            "height": max(round(high[1] - low[1]), 200) + _LEGEND_PX,
            "margin": {"l": 0, "r": 0, "t": _LEGEND_PX, "b": 0},
            "hovermode": "closest",
        }
