"""The cheapest walk through the network that passes a chain's functions in order.

It is an A* search whose states are a node and the number of functions passed. A
state keeps only its cheapest label, so a walk that meets the budget can be missed;
whoever needs a proof uses the integer programs.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

from planning.heuristic.hosting import Hosting
from planning.heuristic.ledger import Ledger, Trigger
from planning.problem import EPSILON, Route

# Of two walks with equal delay, the one with fewer links is cheaper.
HOP_COST = 1e-9


@dataclass(kw_only=True)
class Trip:
    """One walk to find. `rates` has one entry more than `functions`."""

    start: int
    end: int
    rates: Sequence[float]
    budget_ms: float = math.inf
    functions: tuple[int, ...] = ()
    hosting: Hosting | None = None
    # The host of each function, where that is already decided.
    hosts: tuple[int, ...] | None = None
    # A lower bound on the delay from each node to the end by way of some host.
    via_host: Sequence[float] | None = None
    reserves: bool = True
    trigger: Trigger = None
    pending_load: Mapping[int, float] = field(default_factory=dict)
    pending_requests: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    arc_penalty: Mapping[int, float] = field(default_factory=dict)
    risk_penalty: Mapping[int, float] = field(default_factory=dict)
    congestion_ms: float = 0.0
    stop_price: float = 0.0


# Estimate, tie-break, cost, delay, functions passed, node, hosts, and the trail:
# nested (arc, functions passed, trail) triples back to the start.
Label = tuple[float, int, float, float, int, int, tuple[int, ...], tuple | None]


def find_walk(ledger: Ledger, trip: Trip) -> tuple[Route | None, int]:
    """The cheapest walk found, and the number of states that it took."""
    graph, last = ledger.problem.graph, len(trip.functions)
    size, out, delays = len(graph.names), graph.out, graph.delay
    total, limit, budget = ledger.links.total, ledger.limit, trip.budget_ms + EPSILON
    pending, penalty = trip.pending_load, trip.arc_penalty
    to_end = graph.distances(trip.end)
    ahead = [trip.via_host or to_end] * last + [to_end]
    work = [(last - i) * ledger.problem.least_processing_ms for i in range(last + 1)]
    best: dict[int, float] = {}
    heap: list[Label] = [(0.0, 0, 0.0, 0.0, 0, trip.start, (), None)]
    order = states = 0
    while heap:
        label = heappop(heap)
        _, _, cost, delay, passed, u, hosts, trail = label
        if cost > best.get(passed * size + u, cost):
            continue
        states += 1
        if passed == last and u == trip.end:
            return _route(hosts, trail, last), states
        if passed < last and (not passed or (trail and trail[1] == passed)):
            for price, wait, done in _stops(trip, label):
                spent, key = cost + price + wait, done * size + u
                rest = ahead[done][u] + work[done]
                if delay + wait + rest <= budget and spent < best.get(key, math.inf):
                    best[key], order = spent, order - 1
                    rest += spent + trip.stop_price * (done < last)
                    placed = hosts + (u,) * (done - passed)
                    heappush(
                        heap, (rest, order, spent, delay + wait, done, u, placed, trail)
                    )
        rate, remaining, base = trip.rates[passed], ahead[passed], passed * size
        room = budget - delay - work[passed]
        offset = work[passed] + trip.stop_price * (passed < last)
        weight = trip.congestion_ms * rate
        for arc, v in out[u]:
            step = delays[arc]
            spent = cost + step + HOP_COST
            if step + remaining[v] > room or spent >= best.get(base + v, math.inf):
                continue
            if trip.reserves:
                load = total[arc] + rate + pending.get(arc, 0.0)
                if trip.trigger is not None and load > 0.5 * limit[arc]:
                    load = ledger.links.with_added(arc, rate, trip.trigger)
                    load += pending.get(arc, 0.0)
                if load > limit[arc]:
                    continue
                spent += weight * (load / limit[arc]) ** 4
            spent += penalty.get(arc, 0.0)
            if spent < best.get(base + v, math.inf) and (passed or v != trip.start):
                best[base + v], order = spent, order - 1
                estimate, step_taken = (
                    spent + remaining[v] + offset,
                    (arc, passed, trail),
                )
                heappush(
                    heap,
                    (
                        estimate,
                        order,
                        spent,
                        delay + step,
                        passed,
                        v,
                        hosts,
                        step_taken,
                    ),
                )
    return None, states


def _stops(trip: Trip, label: Label) -> list[tuple[float, float, int]]:
    """The price, wait and functions passed of each run that the node could host."""
    passed, v, hosts = label[4:7]
    hosting = trip.hosting
    assert hosting is not None
    if not (hosting.anywhere or v in hosting.sites.nodes):
        return []
    if v == hosting.demand.source or v == hosting.demand.target:
        return []
    held = trip.pending_requests.get(v, ())
    if v in hosts:
        held += tuple(
            f for f, at in zip(trip.functions, hosts, strict=False) if at == v
        )
    before = hosting.quote(v, held)
    stops, fines, penalty = [], {}, trip.risk_penalty
    for position in range(passed, len(trip.functions)):
        if trip.hosts is not None and trip.hosts[position] != v:
            break
        held += (trip.functions[position],)
        quote = hosting.quote(v, held)
        if quote is None or before is None:
            break
        if penalty:
            for code in hosting.problem.risks.of_request(v, held[-1], position):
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
