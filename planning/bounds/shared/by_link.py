"""The bound for `virtual-link`, from the failures of links and their groups.

Each span between an end point and a site has its cheapest primaries listed. Most turns
look at the best few of them; a survey of all gives floors that hold on any sites.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.many_paths import ManyPaths, cheapest_paths
from planning.bounds.shared.multiplicative_weights import parts_of, reweigh
from planning.model.arc_costs import Floats, Indices
from planning.model.risks import GROUP, LINK, risk
from planning.settings import SHARED


class LinkFailures:
    def __init__(self, table: AssignmentCosts) -> None:
        chains = table.sharing
        self.table, self.paths = table, ManyPaths(table.problem.graph)
        forms, sites = [table.demands[c] for c in chains], table.sites.tolist()
        self._rates = np.array([form.leg_rates for form in forms]).T
        self._ends = np.array([(form.source, form.target) for form in forms]).T
        spans = {(u, v) for u in {*self._ends[0].tolist(), *sites} for v in sites}
        spans |= {(v, t) for v in sites for t in self._ends[1].tolist()}
        self._sources, self._targets = np.array(sorted(spans), np.intp).T
        self._chains, self._fixed = chains, table.stops[chains]
        self._prices = np.array(table.problem.prices.arc)
        self._list_primaries(frozenset().union(*(form.exempt for form in forms)))

    def _list_primaries(self, exempt: frozenset[int]) -> None:
        """Flat, in the order of their spans: price, failures, and arcs barred."""
        router = self.table.router
        risks = self.table.problem.widest_risks
        arcs = len(self._prices)
        most = min(SHARED.paths[1], SHARED.most_lookups // arcs // len(self._sources))
        listed = []
        for source, target in zip(
            self._sources.tolist(), self._targets.tolist(), strict=True
        ):
            router.budget.spend(3 * most)
            listed.append(cheapest_paths(router.arc_costs, source, target, most))
        flat = [entry for found in listed for entry in found]
        self._span = np.repeat(np.arange(len(listed)), list(map(len, listed)))
        self._price = np.array([price for price, _ in flat])
        crossed = np.zeros((len(flat), arcs), bool)
        for row, (_, path) in enumerate(flat):
            crossed[row, path] = True
        codes = [risk(LINK, k) for k in range(arcs // 2)] + [
            risk(GROUP, g) for g in range(len(risks.groups))
        ]
        touches = np.zeros((len(codes), arcs), np.float32)
        for row, code in enumerate(codes):
            touches[row, risks.arcs_of(code)] = 1
        # Sparse products are quicker here than dense ones, and stay on one core.
        self._broken = csr_array(
            csr_array(crossed).astype(np.float32) @ touches.T > 0
        ).astype(float)
        touches[[code in exempt for code in codes]] = 0
        self._barred = self._broken @ touches > 0

    def _totals(self, rows: Indices, parts: Floats) -> tuple[Floats, Floats, Floats]:
        """These primaries' prices with their backups; and the searches behind that."""
        span, weights = self._span[rows], self._broken[rows] @ parts.T + 1e-30
        weights[self._barred[rows]] = np.inf
        weights = np.ascontiguousarray(weights.T)
        self.table.budget.spend(1000 + weights.size / 60)
        reached = self.paths.distances(weights, self._sources[span])
        return (
            self._price[rows] + reached[self._targets[span], np.arange(len(rows))],
            weights,
            reached,
        )

    def _best(self, rows: Indices, totals: Floats, number: int) -> Indices:
        """The places in `rows` of each span's least totals."""
        ranked = np.lexsort((totals, self._span[rows]))
        spans = self._span[rows[ranked]]
        return ranked[np.arange(len(ranked)) - np.searchsorted(spans, spans) < number]

    def _floors(self, least: Floats) -> tuple[Floats, Indices]:
        """Each chain's price by way of each host, with its other hosts anywhere."""
        sites, size = self.table.sites, len(self.table.problem.nodes)
        table, via = np.full((size, size), np.inf), np.full((size, size), -1)
        table[self._sources, self._targets] = least
        for v in sites:
            onward = table[:, v, None] + table[v]
            via[onward < table] = v
            np.minimum(table, onward, out=table)
        out = table[self._ends[0][:, None], sites]
        home = table[sites, self._ends[1][:, None]]
        return self._rates[0][:, None] * out + self._rates[1][
            :, None
        ] * home + self._fixed, via

    def _survey(self, parts: Floats) -> tuple[Indices, Floats]:
        """The primaries worth keeping in play, and each span's least price."""
        every = np.arange(len(self._span))
        chunks = np.array_split(every, len(every) // 2048 + 1)
        totals = np.concatenate([self._totals(rows, parts)[0] for rows in chunks])
        return np.sort(self._best(every, totals, SHARED.in_play)), totals[
            self._best(every, totals, 1)
        ]

    def _loads(self, rows: Indices, parts: Floats) -> Floats:
        """What each failure calls up on each arc, with every chain at its cheapest."""
        totals, weights, reached = self._totals(rows, parts)
        best, stops = self._best(rows, totals, 1), self.table.sites
        floors, via = self._floors(totals[best])
        hosts, carried = stops[floors.argmin(axis=1)], np.zeros(via.shape)
        np.add.at(carried, (self._ends[0], hosts), self._rates[0])
        np.add.at(carried, (hosts, self._ends[1]), self._rates[1])
        for v in stops[::-1]:
            split = carried * (via == v)
            carried -= split
            carried[:, v] += split.sum(axis=1)
            carried[v] += split.sum(axis=0)
        arriving = np.zeros((len(carried), len(best)))
        arriving[self._targets, range(len(best))] = carried[
            self._sources, self._targets
        ]
        loads = self.paths.loads(weights[:, best], reached[:, best], arriving)
        return loads @ self._broken[rows[best]]

    def steps(self) -> Iterator[bool]:
        """Only the last prices count: floors at different ones may not be mixed."""
        logs = np.zeros((len(self._prices), self._broken.shape[1]))
        two_way = len(self._prices) * any(d.replies for d in self.table.demands)
        for turn in range(SHARED.turns):
            parts = parts_of(self._prices, logs)
            if not turn % SHARED.turns_between_surveys:
                in_play = self._survey(parts)[0]
            reweigh(logs, self._loads(in_play, parts), turn, two_way)
            yield True
        floors = self._floors(self._survey(parts_of(self._prices, logs))[1])[0]
        known = self.table.trees.floors[:, 0, :-1]
        known[self._chains] = np.maximum(known[self._chains], floors)
