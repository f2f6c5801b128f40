"""Where each bus or node is drawn, in pixels of a map at full width."""

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

WIDTH_PX = 1000
_MOST_HEIGHT_PX = 900
_PX_PER_ROOT_OF_PLACES = 125
# Springs take time and memory by the square of the places.
_MOST_FOR_SPRINGS = 2500
_MOST_SPRING_ROUNDS, _MOST_SPRING_WORK = 300, 2e8
_PIVOTS = 50
_APART_PX = 22
_SPREADING_ROUNDS = 40
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def _spiral(count: int) -> np.ndarray:
    """A different unit vector for each place, to part those that coincide."""
    angle = np.arange(count) * _GOLDEN_ANGLE
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _connected(graph: nx.Graph) -> nx.Graph:
    """Islands are chained by edges that are not drawn, so that every distance is finite."""
    graph = graph.copy()
    nx.add_path(graph, [min(island, key=graph.degree) for island in map(sorted, nx.connected_components(graph))])
    return graph


def _relaxed(graph: nx.Graph, xy: np.ndarray) -> np.ndarray:
    """Kamada and Kawai's springs between all pairs of places, relaxed by stress majorisation."""
    hops = shortest_path(nx.to_scipy_sparse_array(graph, range(len(xy))), unweighted=True)
    np.fill_diagonal(hops, np.inf)
    stiffness = hops**-2
    # The added constant pins the centre, which the springs leave free.
    inverse = np.linalg.inv(np.diag(stiffness.sum(axis=1)) - stiffness + 1 / len(xy))
    for _ in range(min(_MOST_SPRING_ROUNDS, int(_MOST_SPRING_WORK / hops.size))):
        pull = 1 / (hops * (cdist(xy, xy) + 1e-9))
        xy = inverse @ (pull.sum(axis=1, keepdims=True) * xy - pull @ xy)
    return xy


def _automatic(graph: nx.Graph) -> np.ndarray:
    """Distances on the page follow the count of edges between two places. The longer side lies flat."""
    count = len(graph)
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    graph = _connected(graph)
    hops, nearest = [], np.full(count, np.inf)
    for _ in range(min(count, _PIVOTS)):
        distance = nx.single_source_shortest_path_length(graph, int(nearest.argmax()))
        hops.append([distance[place] for place in range(count)])
        nearest = np.minimum(nearest, hops[-1])
    squared = np.array(hops, float).T ** 2
    xy = PCA(2, svd_solver="full").fit_transform(squared - squared.mean(axis=1, keepdims=True))
    xy = xy / np.abs(xy).max() * np.max(hops) / 2 + 0.1 * _spiral(count)
    if count <= _MOST_FOR_SPRINGS:
        # On products this small, more threads only wait for each other.
        with threadpool_limits(1):
            xy = _relaxed(graph, xy)
    return PCA(2, svd_solver="full").fit_transform(xy)


def _completed(graph: nx.Graph, xy: np.ndarray) -> np.ndarray:
    """A place without coordinates goes beside its neighbours that have them."""
    xy, graph = xy.copy(), _connected(graph)
    known = ~np.isnan(xy).any(axis=1)
    step = np.ptp(xy[known], axis=0).max() / np.sqrt(known.sum()) / 2
    aside = step * _spiral(len(xy))
    for layer in list(nx.bfs_layers(graph, np.flatnonzero(known).tolist()))[1:]:
        for place in layer:
            xy[place] = xy[[other for other in graph[place] if known[other]]].mean(axis=0) + aside[place]
        known[layer] = True
    return xy


def _spread(xy_px: np.ndarray, apart_px: float) -> np.ndarray:
    """Nudge apart the places that would cover each other, such as the buses of one substation."""
    aside_px = 0.01 * _spiral(len(xy_px))
    for _ in range(_SPREADING_ROUNDS):
        one, other = KDTree(xy_px).query_pairs(0.95 * apart_px, output_type="ndarray").T
        if not len(one):
            break
        away = (xy_px + aside_px)[one] - (xy_px + aside_px)[other]
        distance = np.linalg.norm(away, axis=1, keepdims=True)
        push = away / distance * (apart_px - distance) / 3
        np.add.at(xy_px, one, push)
        np.add.at(xy_px, other, -push)
    return xy_px


def positions_px(places: pd.DataFrame, ends: np.ndarray) -> np.ndarray:
    """From the columns `x` and `y` where they are given. `ends` has the positions of each edge's two places."""
    graph = nx.empty_graph(len(places))
    graph.add_edges_from(ends.tolist())
    given = places[["x", "y"]].to_numpy(float)
    known = given[~np.isnan(given).any(axis=1)]
    is_usable = 2 * len(known) >= len(given) and np.ptp(known, axis=0).any()
    xy = _completed(graph, given) if is_usable else _automatic(graph)
    # A small network is not blown up to fill the page.
    most_px = _PX_PER_ROOT_OF_PLACES * np.sqrt(len(xy))
    room_px = np.minimum([WIDTH_PX, _MOST_HEIGHT_PX], [2 * most_px, most_px])
    xy_px = (xy - xy.min(axis=0)) * (room_px / np.maximum(np.ptp(xy, axis=0), 1e-12)).min()
    return _spread(xy_px, min(_APART_PX, 0.4 * WIDTH_PX / np.sqrt(len(xy))))
