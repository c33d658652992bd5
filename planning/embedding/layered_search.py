"""The cheapest way for one side of a chain: an exact A* search of a layered graph.

Its states are a node and the number of stops made. The estimate is the true price of
the rest with no constraint, so a search that meets none goes straight to the end.
Where stops may not fit a node together, the first few choices of hosts have states of
their own, and the search is exact only if those are all.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from planning.clock import Budget
from planning.model.arc_costs import ArcCosts, Floats, Indices
from planning.model.risks import GROUP, HOST, POSITION, Risks
from planning.model.route import Route
from planning.settings import EMBEDDING

# Arcs by their numbers, and the stop k at node v as ~(k * nodes + v).
Constraints = frozenset[int]
# Estimate, tie-break, price, delay, hosts so far, node, and the trail: nested pairs of
# an arc, or -1 for a stop, and the trail before it.
Label = tuple[float, int, float, float, tuple[int, ...], int, tuple]
# The wait at the last of these hosts, beside the stops made there; inf with no room.
JointWait = Callable[[tuple[int, ...]], float]


class Way(NamedTuple):
    price: float
    route: Route


@dataclass(kw_only=True)
class LayeredSearch:
    """One side's search. `stops` prices each stop at each of `sites`; inf bars it.

    With one stop for several `functions`, they all run there. An arc with less `room`
    than the rate is closed. `waits` is the delay of each stop at each site.
    """

    arc_costs: ArcCosts
    budget: Budget
    ends: tuple[int, int]
    rates: Sequence[float]
    functions: tuple[int, ...] = ()
    sites: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    stops: Sequence[Floats] = ()
    waits: Sequence[Floats] = ()
    joint: JointWait | None = None
    budget_ms: float = math.inf
    room: Sequence[float] | None = None
    # In place of those of `arc_costs`, from which they may differ in any way.
    weights: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self.graph, self.size = self.arc_costs.graph, len(self.arc_costs.graph.names)
        self._found: dict[Constraints, Way | None] = {}
        goals = np.append(self.sites, self.ends[1])
        table = np.zeros((self.size, len(goals)))
        table = self.arc_costs.towards(goals).T if self.weights is None else table
        to_sites, ahead = table[:, :-1], self.rates[-1] * table[:, -1]
        self._ahead = [ahead.tolist()]
        for rate, prices in zip(self.rates[-2::-1], self.stops[::-1], strict=True):
            onward = prices + ahead[self.sites]
            ahead = (rate * to_sites + onward).min(axis=1, initial=np.inf)
            self._ahead.insert(0, ahead.tolist())
        nodes = self.sites.tolist()
        self._prices = [dict(zip(nodes, p.tolist(), strict=True)) for p in self.stops]
        self._waits = [dict(zip(nodes, w.tolist(), strict=True)) for w in self.waits]

    @property
    def least(self) -> float:
        return self._ahead[0][self.ends[0]]

    def avoiding(self, risks: Risks, codes: Iterable[int]) -> Constraints:
        """The constraints that keep the side clear of these risks."""
        return frozenset().union(*(self._barring(risks, code) for code in codes))

    def shunning(self, risks: Risks, codes: Iterable[int]) -> "LayeredSearch":
        """The same search, in which each of these risks costs more than any way."""
        weights = np.array(self.weights or self.arc_costs.weights)
        stops = np.zeros((len(self.stops), self.size))
        dearest = sum(row.max(where=row < np.inf, initial=0) for row in self.stops)
        fine = 100 * (weights.sum() + dearest / self.rates[0])
        for barred in (x for code in codes for x in self._barring(risks, code)):
            if barred >= 0:
                weights[barred] += fine
            else:
                stops.flat[~barred] += fine * self.rates[0]
        dearer = map(np.add, self.stops, stops[:, self.sites])
        return replace(self, weights=weights.tolist(), stops=list(dearer))

    def _barring(self, risks: Risks, code: int) -> list[int]:
        kind, number = code & 7, code >> 3
        if kind <= GROUP:
            return risks.arcs_of(code)
        which, v = divmod(number, self.size)
        stops: Sequence[int] = range(len(self.stops))
        if kind != HOST and len(self.stops) > 1:
            stops = [
                k
                for k in stops
                if (k if kind == POSITION else self.functions[k]) == which
            ]
        return [~(k * self.size + v) for k in stops]

    def cheapest(self, constraints: Constraints = frozenset()) -> Way | None:
        if constraints not in self._found:
            found = self._search(constraints, timed=False)
            if found and found[1] > self.budget_ms:
                found = self._search(constraints, timed=True)
            self._found[constraints] = found and found[0]
        return self._found[constraints]

    def _search(
        self, constraints: Constraints, timed: bool
    ) -> tuple[Way, float] | None:
        """Only if `timed` does a dearer label survive for being quicker."""
        (source, target), last, size = self.ends, len(self.stops), self.size
        out, delays, room = self.graph.out, self.graph.delay, self.room
        weights, inf = self.weights or self.arc_costs.weights, math.inf
        to_go, budget = self.graph.distances(target) if timed else [], self.budget_ms
        least_waits = (
            [min(waits.values(), default=0) for waits in self._waits] if timed else []
        )
        # Each node's least delay so far; -1 once no later label may replace it.
        layers: list[dict[int, float]] = [{} for _ in range(last + 1)]
        own: dict[tuple[int, ...], dict[int, float]] = {}
        order, most = 0, EMBEDDING.host_choices if self.joint else 0
        heap: list[Label] = [(self.least, 0, 0.0, 0.0, (), source, ())]
        while heap:
            estimate, _, price, delay, hosts, u, trail = heappop(heap)
            done = layers[made := len(hosts)]
            if most and made < last and (len(own) < most or hosts in own):
                done = own.setdefault(hosts, {})
            if done.get(u, inf) <= delay or estimate == inf:
                continue
            if timed and delay + to_go[u] + sum(least_waits[made:]) > budget:
                continue
            done[u] = delay if timed else -1.0
            self.budget.work += 1
            if made == last and u == target:
                return Way(price, self._route(hosts, trail)), delay
            rate, ahead = self.rates[made], self._ahead[made]
            for arc, v in out[u]:
                if (
                    arc in constraints
                    or done.get(v, inf) <= delay
                    or (room and room[arc] < rate)
                ):
                    continue
                spent, order = price + rate * weights[arc], order - 1
                later = delay + delays[arc]
                label = (spent + ahead[v], order, spent, later, hosts, v, (arc, trail))
                heappush(heap, label)
            if made == last or ~(made * size + u) in constraints:
                continue
            wait = self._waits[made].get(u, inf)
            if wait < inf and self.joint and u in hosts:
                wait = self.joint((*hosts, u))
            if wait < inf:
                spent, order = price + self._prices[made][u], order - 1
                # Hosting here must not lose a tie to the rounding of a sum.
                after = spent + self._ahead[made + 1][u]
                after = (
                    estimate * (1 - 1e-14) if after <= estimate * (1 + 1e-14) else after
                )
                later = delay + wait
                heappush(
                    heap, (after, order, spent, later, (*hosts, u), u, (-1, trail))
                )
        return None

    def _route(self, hosts: tuple[int, ...], trail: tuple) -> Route:
        paths: list[list[int]] = [[]]
        while trail:
            step, trail = trail
            if step < 0:
                paths.append([])
            else:
                paths[-1].append(step)
        legs = [tuple(reversed(path)) for path in reversed(paths)]
        if len(hosts) < len(self.functions):
            return Route.by_way_of(legs[0], hosts[0], legs[1], len(self.functions))
        return Route(hosts, tuple(legs))
