"""The cheapest walk through the network that passes a chain's functions in order.

It is an A* search whose states are a node and the number of functions passed. A
state keeps only its cheapest label, so a walk that meets the budget can be missed;
whoever needs a proof uses the integer programs.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count

from planning.embedding.open_sites import SiteScores
from planning.model.demand import Demand
from planning.model.ledger import Ledger
from planning.model.pool import Trigger
from planning.model.route import Route
from planning.model.units import EPSILON

# Of two walks with equal delay, the one with fewer links is cheaper.
HOP_COST = 1e-9


@dataclass(kw_only=True)
class Trip:
    """One walk to find: a side of a chain, or of one of its segments."""

    demand: Demand
    budget_ms: float = math.inf
    scores: SiteScores | None = None
    # The host of each function, where that is already decided.
    hosts: tuple[int, ...] | None = None
    # A lower bound on the delay from each node to the end by way of some host.
    via_host: Sequence[float] | None = None
    reserves: bool = True
    trigger: Trigger = None
    pending_load: Mapping[int, float] = field(default_factory=dict)
    # By node: the positions of the other copy's requests there.
    pending_requests: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    arc_penalty: Mapping[int, float] = field(default_factory=dict)
    risk_penalty: Mapping[int, float] = field(default_factory=dict)
    congestion_ms: float = 0.0
    stop_price: float = 0.0


# Estimate, tie-break, cost, delay, functions passed, node, hosts, and the trail:
# nested (arc, functions passed, trail) triples back to the start.
Label = tuple[float, int, float, float, int, int, tuple[int, ...], tuple | None]


class Walker:
    """One search. `states` counts its work."""

    def __init__(self, ledger: Ledger, trip: Trip) -> None:
        self.ledger, self.trip, demand = ledger, trip, trip.demand
        self.graph, self.start, self.end = demand.graph, demand.source, demand.target
        self.last, self.size = len(demand.functions), len(self.graph.names)
        self._flows = [demand.flows(x) if trip.reserves else () for x in demand.rates]
        self.states = 0
        # By functions passed: each node's least delay to go, and the processing left.
        to_end = self.graph.distances(self.end)
        self._ahead = [trip.via_host or to_end] * self.last + [to_end]
        waits = ledger.problem.least_wait_ms
        self._work = [waits(demand.functions[i:]) for i in range(self.last + 1)]
        self._best: dict[int, float] = {}
        self._heap: list[Label] = [(0.0, 0, 0.0, 0.0, 0, self.start, (), None)]
        self._order = count(-1, -1)

    def find(self) -> Route | None:
        heap, best, last = self._heap, self._best, self.last
        while heap:
            label = heappop(heap)
            _, _, cost, _, passed, u, hosts, trail = label
            if cost > best.get(passed * self.size + u, cost):
                continue
            self.states += 1
            if passed == last and u == self.end:
                return _route(hosts, trail, last)
            # A stop takes a whole run of functions, so a link must come between two.
            if passed < last and (not passed or (trail and trail[1] == passed)):
                self._stop_here(label)
            self._move_on(label)
        return None

    def _stop_here(self, label: Label) -> None:
        _, _, cost, delay, passed, u, hosts, trail = label
        trip, best = self.trip, self._best
        for price, wait, done in _stops(trip, label):
            spent, key = cost + price + wait, done * self.size + u
            rest = self._ahead[done][u] + self._work[done]
            in_time = delay + wait + rest <= trip.budget_ms + EPSILON
            if in_time and spent < best.get(key, math.inf):
                best[key] = spent
                rest += spent + trip.stop_price * (done < self.last)
                state = (done, u, hosts + (u,) * (done - passed), trail)
                heappush(
                    self._heap, (rest, next(self._order), spent, delay + wait, *state)
                )

    def _move_on(self, label: Label) -> None:
        _, _, cost, delay, passed, u, hosts, trail = label
        trip, best, links = self.trip, self._best, self.ledger.links
        delays, limit, pending = self.graph.delay, self.ledger.limit, trip.pending_load
        flows, ahead = self._flows[passed], self._ahead[passed]
        base = passed * self.size
        room = trip.budget_ms + EPSILON - delay - self._work[passed]
        offset = self._work[passed] + trip.stop_price * (passed < self.last)
        for arc, v in self.graph.out[u]:
            step, cheapest = delays[arc], best.get(base + v, math.inf)
            spent = cost + step + HOP_COST
            if step + ahead[v] > room or spent >= cheapest:
                continue
            for way, rate in flows:
                loaded = arc ^ way
                load = links.total[loaded] + rate + pending.get(loaded, 0.0)
                # What sharing would save is slow to find, and matters on full links.
                if trip.trigger is not None and load > 0.5 * limit[loaded]:
                    load = links.with_added(loaded, rate, trip.trigger)
                    load += pending.get(loaded, 0.0)
                if load > limit[loaded]:
                    spent = math.inf
                    break
                spent += trip.congestion_ms * rate * (load / limit[loaded]) ** 4
            spent += trip.arc_penalty.get(arc, 0.0)
            if spent < cheapest and (passed or v != self.start):
                best[base + v] = spent
                rank = (spent + ahead[v] + offset, next(self._order), spent)
                state = (passed, v, hosts, (arc, passed, trail))
                heappush(self._heap, (*rank, delay + step, *state))


def _stops(trip: Trip, label: Label) -> list[tuple[float, float, int]]:
    """The price, wait and functions passed of each run that the node could host."""
    passed, v, hosts = label[4:7]
    scores = trip.scores
    assert scores is not None
    if not (scores.anywhere or v in scores.sites.nodes):
        return []
    held = trip.pending_requests.get(v, ())
    if v in hosts:
        held += tuple(position for position, at in enumerate(hosts) if at == v)
    before = scores.at(v, held)
    stops, fines, penalty = [], {}, trip.risk_penalty
    for position in range(passed, len(trip.demand.functions)):
        if trip.hosts is not None and trip.hosts[position] != v:
            break
        held += (position,)
        quote = scores.at(v, held)
        if quote is None or before is None:
            break
        if penalty:
            function = trip.demand.functions[position]
            for code in trip.demand.risks.of_request(v, function, position):
                fines[code] = penalty.get(code, 0.0)
        price = max(0.0, quote[0] - before[0]) + sum(fines.values()) + trip.stop_price
        stops.append((price, max(0.0, quote[1] - before[1]), position + 1))
    return stops


def _route(hosts: tuple[int, ...], trail: tuple | None, last: int) -> Route:
    paths: list[list[int]] = [[] for _ in range(last + 1)]
    while trail:
        arc, segment, trail = trail
        paths[segment].append(arc)
    return Route(hosts, tuple(tuple(reversed(path)) for path in paths))
