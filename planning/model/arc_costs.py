"""Prices on the arcs, and the cheapest paths and pairs of paths at those prices."""

import math
from collections.abc import Sequence
from functools import cached_property
from heapq import heappop, heappush
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from planning.model.demand import Demand
from planning.model.graph import Graph
from planning.model.problem import Problem
from planning.settings import EMBEDDING

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# Of two routes at one price the one with fewer links wins, and then the quicker. The
# nudge that does this adds at most about this share to a price.
NUDGE = 1e-9
# Chains whose replies are about the same share of their rate share one table of prices.
REPLY_STEPS = 32


class ArcCosts:
    """A positive weight for each unit of rate on each arc."""

    def __init__(self, graph: Graph, weights: Sequence[float]) -> None:
        self.graph, self.weights = graph, list(weights)
        self.weighted = graph.weighted(self.weights)
        # The most that nudges add to a plan, where that is no mere share of its price.
        self.slack = 0.0
        # What the duals in these weights would earn on links that were just full.
        self.earned = 0.0
        self.least = min(self.weights, default=0.0)
        self.pair_rows: dict[int, Floats] = {}
        self._views: dict[object, ArcCosts] = {}
        self._whole = self

    @classmethod
    def of(cls, problem: Problem) -> "ArcCosts":
        """The objective's own prices."""
        prices, graph = problem.prices, problem.graph
        chains = problem.scenario.chains
        mbps = sum(x + c.return_mbps for c in chains for x in c.segment_rates_mbps)
        volume = 2 * len(graph.names) * mbps / problem.units.rate or 1.0
        fixed = [price / volume for price in (*prices.site, *prices.core) if price]
        least = min(filter(None, prices.arc), default=min(fixed, default=1.0))
        slowest = max(graph.delay, default=0) * len(graph.names) or 1.0
        pairs = zip(prices.arc, graph.delay, strict=True)
        arc_costs = cls(
            graph, [p + NUDGE * least * (1 + ms / slowest) for p, ms in pairs]
        )
        arc_costs.slack = 0.0 if all(prices.arc) else 2 * NUDGE * least * volume
        return arc_costs

    def with_duals(self, duals: Floats, capacity: Sequence[float]) -> "ArcCosts":
        """At any duals, a plan's price less `earned` is no more than its true price."""
        other = ArcCosts(self.graph, (self.weights + duals).tolist())
        other.slack = self.slack
        other.earned = sum(
            duals[arc] * capacity[arc] for arc in np.flatnonzero(duals).tolist()
        )
        return other

    def seen_by(self, demand: Demand) -> "ArcCosts":
        """What a unit of the chain's `rates` pays at the least, on its own network."""
        costs = self
        if demand.replies and self.reversed is not self:
            shares = [REPLY_STEPS * demand.replies / rate for rate in demand.rates]
            costs = self._with_replies(math.floor(min(shares)), math.ceil(max(shares)))
        if demand.graph is self.graph:
            return costs
        if demand.graph not in costs._views:
            view = costs._views[demand.graph] = ArcCosts(demand.graph, costs.weights)
            view._whole = costs
        return costs._views[demand.graph]

    def _with_replies(self, *steps: int) -> "ArcCosts":
        if steps not in self._views:
            there, back = np.array([self.weights, self.reversed.weights])
            blends = (there + k / REPLY_STEPS * (back - there) for k in steps)
            self._views[steps] = ArcCosts(self.graph, np.minimum(*blends).tolist())
        return self._views[steps]

    @cached_property
    def reversed(self) -> "ArcCosts":
        weights = [self.weights[arc ^ 1] for arc in range(len(self.weights))]
        if weights == self.weights:
            return self
        other = ArcCosts(self.graph, weights)
        if len(self.graph.names) <= EMBEDDING.most_nodes:
            other.distance = self.distance.T
        return other

    @cached_property
    def distance(self) -> Floats:
        """The least weight from each node to each node, avoiding nothing."""
        if self._whole is not self:
            return self._whole.distance
        graph, size = self.graph, len(self.graph.names)
        table = np.full((size, size), np.inf)
        np.minimum.at(table, (graph.tail, graph.head), self.weights)
        if size > 500:
            from scipy.sparse import csr_array
            from scipy.sparse.csgraph import dijkstra

            ends = np.nonzero(table < np.inf)
            tails, heads = (np.asarray(end, np.int32) for end in ends)
            return dijkstra(csr_array((table[ends], (tails, heads)), shape=table.shape))
        # Quicker, at this size, than importing scipy.
        np.fill_diagonal(table, 0)
        for via in range(size):
            np.minimum(table, table[:, via, None] + table[via], out=table)
        return table

    def away_from(self, nodes: Sequence[int] | Indices) -> Floats:
        """Those rows of `distance`, which a large network does without."""
        if (size := len(self.graph.names)) <= EMBEDDING.most_nodes:
            return self.distance.take(nodes, axis=0)
        rows = [self.weighted.distances(int(v)) for v in nodes]
        return np.array(rows).reshape(-1, size)

    def towards(self, nodes: Sequence[int] | Indices) -> Floats:
        return self.reversed.away_from(nodes)

    def by_way_of(self, demand: Demand) -> Floats:
        """The least weight from the source to the target through each node."""
        out, home = self.away_from([demand.source]), self.towards([demand.target])
        return out[0] + home[0]

    def pair_distance(self, source: int) -> Floats:
        """The least weight of two paths to each node that share only bridges."""
        if source not in self.pair_rows:
            self.pair_rows[source] = _disjoint_pairs(self.weighted, source)
        return self.pair_rows[source]


def _disjoint_pairs(graph: Graph, source: int) -> Floats:
    """Suurballe and Tarjan's algorithm, which serves every target in one search.

    Settling a node cuts the tree of shortest paths there. An arc whose ends the cut
    parts offers its head a second path, at the node's extra weight plus its own.
    """
    least, via = graph.tree(source)
    size, weights, tail = len(least), graph.delay, graph.tail
    near: list[list[int]] = [[] for _ in range(size)]
    for v, arc in enumerate(via):
        if arc >= 0:
            near[v].append(tail[arc])
            near[tail[arc]].append(v)
    extra, piece, settled = [math.inf] * size, [0] * size, [False] * size
    extra[source], heap, pieces = 0.0, [(0.0, source)], 0
    while heap:
        reached, v = heappop(heap)
        if settled[v]:
            continue
        settled[v], first, moved = True, pieces + 1, []
        for start in (v, *(w for w in near[v] if not settled[w])):
            pieces += 1
            piece[start], stack = pieces, [start]
            while stack:
                moved.append(u := stack.pop())
                for w in near[u] if u != v else ():
                    if not settled[w] and piece[w] != pieces:
                        piece[w] = pieces
                        stack.append(w)
        for u in moved:
            for arc, w in graph.out[u]:
                if piece[w] >= first and piece[w] != piece[u] and not settled[w]:
                    if arc == via[w] and arc >> 1 not in graph.bridges:
                        continue
                    offer = reached + max(0.0, weights[arc] + least[u] - least[w])
                    if offer < extra[w]:
                        extra[w] = offer
                        heappush(heap, (offer, w))
    return 2 * np.array(least) + np.array(extra)
