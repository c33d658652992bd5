"""Many primaries' cheapest backups at once.

A link direction's price is shared out among the failures, and a backup pays the parts
of those that break its primary. However it is shared out, no plan reserves for less.
"""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from planning.pricing.tariff import Floats, Indices
from planning.problem.demand import Demand
from planning.problem.graph import Graph
from planning.problem.risks import GROUP, HOST, LINK, NODE, risk
from planning.sharing.primaries import Primary

Mask = NDArray[np.bool_]


class Failures:
    """The risks of one scheme as columns, and the arcs that each bars to a backup."""

    def __init__(self, demand: Demand) -> None:
        self.risks = risks = demand.risks
        graph, kinds = risks.graph, risks.widest | (risks.apart & {NODE, LINK, GROUP})
        sizes = {
            NODE: len(graph.names),
            LINK: len(graph.link_ids),
            GROUP: len(risks.groups),
            HOST: len(graph.names),
        }
        codes = [risk(kind, k) for kind in sorted(kinds) for k in range(sizes[kind])]
        self.column = {code: k for k, code in enumerate(codes)}
        self.counted = np.array([code & 7 in risks.widest for code in codes])
        touches = np.zeros((len(codes), len(graph.tail)), np.float32)
        for k, code in enumerate(codes):
            touches[k, risks.arcs_of(code)] = 1
        # Sparse products are quicker here, and stay on one core.
        self._of_link = csr_array(np.maximum(touches[:, 0::2], touches[:, 1::2]))
        bars = touches * np.array([code & 7 in risks.apart for code in codes])[:, None]
        self._bars = csr_array(bars.T)

    def of(self, demand: Demand, primaries: Sequence[Primary]) -> tuple[Mask, Mask]:
        """For each primary: the failures that break it, and the arcs closed to its backup."""
        links, risks = self._of_link.shape[1], self.risks
        packed = b"".join(p.links.to_bytes(links // 8 + 1, "little") for p in primaries)
        bits = np.frombuffer(packed, np.uint8).reshape(len(primaries), -1)
        crossed = np.unpackbits(bits, axis=1, count=links, bitorder="little")
        run = (self._of_link @ crossed.T).T > 0
        for row, primary in enumerate(primaries):
            for kind in (NODE, HOST):
                if (column := self.column.get(risk(kind, primary.anchor))) is not None:
                    run[row, column] = True
        ends = [risk(NODE, demand.source), risk(NODE, demand.target)]
        ends += [
            risk(GROUP, g)
            for g in range(len(risks.groups))
            if risks.own_ends(demand, g)
        ]
        run[:, self._columns(ends)] = False
        apart = run.astype(np.float32)
        apart[:, self._columns(sorted(demand.exempt))] = 0
        return run & self.counted, (self._bars @ apart.T).T > 0

    def _columns(self, codes: Sequence[int]) -> list[int]:
        return [self.column[code] for code in codes if code in self.column]


class Paths:
    """Bellman and Ford's algorithm on a column of arc weights for each search."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.size = graph, len(graph.names)
        # Sweeps from a few far corners, each way, settle most paths in a few passes.
        self._orders: list[list[int]] = []
        nearest = np.array(graph.distances(0))
        for _ in range(3):
            depth = graph.distances(int(np.where(nearest < np.inf, nearest, 0).argmax()))
            nearest = np.minimum(nearest, depth) if self._orders else np.array(depth)
            outwards = sorted(range(len(graph.tail)), key=[depth[u] for u in graph.tail].__getitem__)
            self._orders += [outwards, outwards[::-1]]
        most = max(map(len, graph.out))
        self._leaving = np.array(
            [
                [arcs[k % len(arcs)][0] if arcs else 0 for k in range(most)]
                for arcs in graph.out
            ]
        )
        self._head = np.array(graph.head)

    def distances(
        self, weights: Floats, starts: Indices, backwards: bool = False
    ) -> Floats:
        """The least weight from each column's start to each node, or back."""
        tail, head = self.graph.tail, self.graph.head
        flip = int(backwards)
        table = np.full((self.size, len(starts)), np.inf, weights.dtype)
        table[starts, np.arange(len(starts))] = 0
        rows, costs, scratch = list(table), list(weights), np.empty_like(table[0])
        for order in cycle(self._orders):
            before = table.copy()
            for arc in order:
                np.add(rows[tail[arc]], costs[arc ^ flip], out=scratch)
                np.minimum(rows[head[arc]], scratch, out=rows[head[arc]])
            if np.array_equal(before, table):
                break
        return table

    def trace(
        self, weights: Floats, table: Floats, ends: Indices, backwards: bool = False
    ) -> Floats:
        """How often each column's path to its end crosses each arc."""
        crossed, at = np.zeros(weights.shape), ends.copy()
        for _ in range(self.size):
            columns = np.flatnonzero(
                (table[at, np.arange(len(at))] > 0)
                & (table[at, np.arange(len(at))] < np.inf)
            )
            if not len(columns):
                break
            leaving = self._leaving[at[columns]]
            arcs = leaving if backwards else leaving ^ 1
            totals = (
                table[self._head[leaving], columns[:, None]]
                + weights[arcs, columns[:, None]]
            )
            best = (np.arange(len(columns)), totals.argmin(axis=1))
            crossed[arcs[best], columns] += 1
            at[columns] = self._head[leaving[best]]
        return crossed
