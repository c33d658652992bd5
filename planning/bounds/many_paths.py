"""Paths in bulk: a span's cheapest few in order, and many shortest ones at once."""

import math
from heapq import heappop, heappush
from itertools import cycle

import numpy as np

from planning.model.arc_costs import ArcCosts, Floats, Indices
from planning.model.graph import Graph, Path

# With fewer searches, a call for each arc costs more than the passes that it saves.
FEW_COLUMNS = 100


def cheapest_paths(
    arc_costs: ArcCosts, source: int, target: int, most: int
) -> list[tuple[float, Path]]:
    """Up to `most` loop-free paths by weight; then no path, at the rest's floor."""
    out = arc_costs.graph.out
    weights = arc_costs.weights
    ahead = arc_costs.distance[:, target].tolist()
    heap: list[tuple[float, int, float, int, int, Path]] = [
        (ahead[source], 0, 0.0, source, 1 << source, ())
    ]
    found: list[tuple[float, Path]] = []
    for order in range(10 * most):
        if not heap or len(found) >= most:
            break
        _, _, weight, u, seen, path = heappop(heap)
        if u == target:
            found.append((weight, path))
            continue
        for arc, v in out[u]:
            if not seen >> v & 1:
                spent = weight + weights[arc]
                heappush(
                    heap,
                    (spent + ahead[v], -order, spent, v, seen | 1 << v, (*path, arc)),
                )
    return [*found, (heap[0][0] if heap else math.inf, ())]


class ManyPaths:
    """Bellman and Ford's algorithm, on a column of arc weights for each search."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.size = graph, len(graph.names)
        self._tail, self._head = np.array([graph.tail, graph.head], np.intp)
        # Sweeps from a few far corners, each way, settle most paths in a few passes.
        self._orders: list[list[int]] = []
        nearest = np.array(graph.distances(0))
        for _ in range(3):
            depth = graph.distances(
                int(np.where(nearest < np.inf, nearest, 0).argmax())
            )
            nearest = np.minimum(nearest, depth) if self._orders else np.array(depth)
            outwards = np.argsort(np.array(depth)[graph.tail], kind="stable").tolist()
            self._orders += [outwards, outwards[::-1]]

    def distances(self, weights: Floats, starts: Indices) -> Floats:
        """The least weight from each column's start to each node."""
        tail, head = self.graph.tail, self.graph.head
        table = np.full((self.size, len(starts)), np.inf, weights.dtype)
        table[starts, np.arange(len(starts))] = 0
        if len(starts) < FEW_COLUMNS:
            return self._all_arcs_at_once(weights, table)
        rows, costs, scratch = list(table), list(weights), table[0].copy()
        for order in cycle(self._orders):
            before = table.copy()
            for arc in order:
                np.add(rows[tail[arc]], costs[arc], out=scratch)
                np.minimum(rows[head[arc]], scratch, out=rows[head[arc]])
            if np.array_equal(before, table):
                break
        return table

    def _all_arcs_at_once(self, weights: Floats, table: Floats) -> Floats:
        order = np.argsort(self._head, kind="stable")
        heads, firsts = np.unique(self._head[order], return_index=True)
        tails, weights = self._tail[order], weights[order]
        while len(heads):
            reached = np.minimum.reduceat(table[tails] + weights, firsts)
            if not (reached < (known := table[heads])).any():
                break
            table[heads] = np.minimum(known, reached)
        return table

    def last_arcs(self, weights: Floats, table: Floats) -> Indices:
        """By node and column: the arc that ends the least path there, or -1."""
        before, after = table[self._tail], table[self._head]
        tight = np.flatnonzero((before + weights == after) & (before < after))
        via, (arcs, columns) = np.full(table.shape, -1), np.divmod(tight, len(table.T))
        via[self._head[arcs], columns] = arcs
        return via

    def loads(self, weights: Floats, table: Floats, arriving: Floats) -> Floats:
        """By arc and column: what the least paths carry, for so much to each node."""
        loads, via = np.zeros_like(weights), self.last_arcs(weights, table)
        at, columns = np.nonzero(arriving)
        rates = arriving[at, columns].astype(loads.dtype)
        while len(columns):
            going = (arcs := via[at, columns]) >= 0
            arcs, columns, rates = arcs[going], columns[going], rates[going]
            np.add.at(loads, (arcs, columns), rates)
            at = self._tail[arcs]
        return loads
