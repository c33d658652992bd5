"""Where the map puts each node: by its coordinates, or else by its links."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from scenarios.model.scenario import Scenario

Points = NDArray[np.float64]
PIVOTS, MOST_RELAXED = 40, 1000
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Layout(NamedTuple):
    """A point for each node, with y downwards and the longer side about 1."""

    points: Points
    geographic: bool


def lay_out(scenario: Scenario) -> Layout:
    """Geographic if most nodes have coordinates. Nodes that touch are moved apart."""
    count = len(scenario.nodes)
    index = {node: number for number, node in enumerate(scenario.node_by_id)}
    # Before scipy 1.15, its graph routines take only 32-bit indices.
    ends = np.array([(index[k.a], index[k.b]) for k in scenario.links], np.int32)
    ends = ends.reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(count, count)).tocsr()
    degrees = np.array([(node.lon, node.lat) for node in scenario.nodes], float)
    known = ~np.isnan(degrees).any(axis=1)
    geographic = 2 * known.sum() > count and len(np.unique(degrees[known], axis=0)) > 1
    if geographic:
        points = np.zeros((count, 2))
        points[known] = _scaled(_projected(degrees[known]))
        _place_unknown(points, known, graph + graph.T)
    else:
        points = _by_hops(graph)
    return Layout(_scaled(_spread(_scaled(points))), bool(geographic))


def _scaled(points: Points) -> Points:
    points = points - points.min(axis=0)
    return points / (points.max() or 1)


def _projected(degrees: Points) -> Points:
    """Equirectangular, cut at the widest stretch of longitude that has no node."""
    lon, lat = degrees.T
    ordered = np.sort(lon)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    lon = (lon - ordered[gaps.argmax()]) % 360
    return np.column_stack([lon * max(0.2, math.cos(math.radians(lat.mean()))), -lat])


def _place_unknown(points: Points, known: NDArray[np.bool_], graph: csr_array) -> None:
    """Among its placed neighbours; or, if none is in reach, in a row underneath."""
    known = known.copy()
    while (reached := ~known & (graph @ known.astype(float) > 0)).any():
        weights = graph[np.flatnonzero(reached)][:, np.flatnonzero(known)]
        points[reached] = weights @ points[known] / weights.sum(axis=1)[:, None]
        known |= reached
    points[~known, 0] = np.linspace(0, points[known, 0].max(), (~known).sum())
    points[~known, 1] = points[known, 1].max() + 0.08


def _hops(graph: csr_array, sources: NDArray[np.intp]) -> Points:
    hops = shortest_path(graph, directed=False, unweighted=True, indices=sources)
    apart = np.isinf(hops)
    return np.where(apart, hops[~apart].max() + 1, hops)


def _by_hops(graph: csr_array) -> Points:
    """Distances on the page follow hop counts: pivot MDS, then stress majorisation."""
    count = graph.shape[0]
    pivots = np.unique(np.linspace(0, count - 1, PIVOTS).astype(int))
    squares = _hops(graph, pivots).T ** 2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = _scaled(np.pad(vectors * np.sqrt(sizes), ((0, 0), (0, 1)))[:, :2])
    if not 2 < count <= MOST_RELAXED:
        return points
    hops = _hops(graph, np.arange(count))
    points = points * hops.max() + 0.1 * _turns(count)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(max(30, min(300, 20_000 // count))):
        x, y = points.T
        push = weights * hops / (np.hypot(x - x[:, None], y - y[:, None]) + 1e-9)
        moved = (weights - push) @ points + push.sum(axis=1)[:, None] * points
        points = moved / weights.sum(axis=1)[:, None]
    return points


def _turns(count: int) -> Points:
    """Unit steps in directions that never repeat, to break ties without chance."""
    angles = GOLDEN_ANGLE * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _spread(points: Points) -> Points:
    least = min(0.065, 2.6 / len(points) + 0.002, 0.42 / math.sqrt(len(points)))
    points = points + 1e-6 * _turns(len(points))
    for _ in range(40):
        a, b = KDTree(points).query_pairs(0.95 * least, output_type="ndarray").T
        if not len(a):
            break
        apart = points[a] - points[b]
        distance = np.hypot(*apart.T)[:, None] + 1e-12
        push = 0.4 * apart / distance * (least - distance)
        np.add.at(points, a, push)
        np.add.at(points, b, -push)
    return points
