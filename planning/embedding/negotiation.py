"""Embedding one chain by negotiated routing, as PathFinder routes wires.

Each side is found by delay. What the two contest grows dearer until they part. It
proves nothing, but it packs copies that must span small nodes.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from random import Random

import numpy as np

from planning.clock import Budget
from planning.embedding.delay_search import Trip, Walker
from planning.embedding.open_sites import OpenSites, SiteScores
from planning.embedding.segments import by_segments
from planning.model.demand import Demand
from planning.model.hosting import Hosting
from planning.model.ledger import Ledger
from planning.model.risks import HOST, LINK, NODE, risk
from planning.model.route import Embedding, Hosts, Route
from planning.settings import NEGOTIATION

Penalties = Mapping[int, float]
# Finds one side of a span, given the side found before it and the risks to avoid.
Finder = Callable[[Route | None, Penalties], Route | None]


class Negotiator:
    """Places chains in a ledger."""

    def __init__(self, ledger: Ledger, rng: Random, budget: Budget) -> None:
        self.ledger, self.problem = ledger, ledger.problem
        self.rng, self.budget = rng, budget
        delays = self.problem.graph.delay
        self.unit_ms = (sum(delays) / len(delays) if delays else 0.0) or 1.0
        top_rate = max((max(d.rates) for d in self.problem.demands), default=1.0)
        self.congestion_ms = NEGOTIATION.congestion * self.unit_ms / top_rate
        self._sites: OpenSites | None = None
        self._via_host: dict[int, list[float]] = {}
        self._site_distances = np.empty(0)

    def place(
        self,
        demand: Demand,
        sites: OpenSites,
        rounds: int = NEGOTIATION.rounds,
        noise: float = 0.0,
        hosts: Hosts | None = None,
    ) -> bool:
        """Book the first embedding that keeps the rules, on `hosts` if given."""
        proposals = self.proposals(demand, sites, rounds, noise, hosts=hosts)
        for embedding in proposals:
            self.budget.spend(20)
            if self.ledger.book(demand, embedding):
                return True
        return False

    def proposals(
        self,
        demand: Demand,
        sites: OpenSites,
        rounds: int,
        noise: float = 0.0,
        direct: bool = False,
        hosts: Hosts | None = None,
    ) -> Iterator[Embedding]:
        """Embeddings to try in turn. `direct` ones mind delay and not congestion."""
        negotiation = _Negotiation(self, demand, sites, noise, direct)
        negotiation.hosts = hosts
        if demand.on_site and demand.sides == 2:
            return negotiation.on_site(rounds)
        return negotiation.by_copies(rounds)

    def walk(self, trip: Trip, penalties: Penalties) -> Route | None:
        arcs: dict[int, float] = defaultdict(float)
        for code, price in penalties.items():
            for arc in trip.demand.risks.arcs_of(code):
                arcs[arc] += price
        trip.arc_penalty, trip.risk_penalty = arcs, penalties
        walker = Walker(self.ledger, trip)
        route = walker.find()
        self.budget.spend(1.5 * walker.states + 30)
        return route

    def via_host(self, sites: OpenSites, end: int) -> list[float] | None:
        """The least delay from each node to `end` by way of an open node."""
        graph = self.problem.graph
        if not 0 < len(sites.nodes) <= 4 * NEGOTIATION.few_sites:
            return None
        if self._sites is None or self._sites.nodes != sites.nodes:
            self._sites, self._via_host = sites, {}
            self._site_distances = np.array([graph.distances(v) for v in sites.nodes])
        if end not in self._via_host:
            rows = self._site_distances
            self._via_host[end] = (rows + rows[:, [end]]).min(axis=0).tolist()
        return self._via_host[end]


class _Negotiation:
    """One chain's negotiation: contested risks grow dearer until the sides part."""

    def __init__(
        self,
        owner: Negotiator,
        demand: Demand,
        sites: OpenSites,
        noise: float,
        direct: bool,
    ) -> None:
        self.owner, self.demand, self.sites = owner, demand, sites
        self.problem, self.risks = owner.problem, demand.risks
        self.direct = direct
        self.hosts: Hosts | None = None
        self.history: dict[int, float] = defaultdict(float)
        self.scores = SiteScores(sites, Hosting(owner.ledger, demand), owner.unit_ms)
        few = len(sites.nodes) <= NEGOTIATION.few_sites
        for v in sorted(sites.nodes) if noise and few else ():
            self.history[risk(HOST, v)] = noise * owner.rng.random() * owner.unit_ms

    def _penalise(self, codes: Iterable[int], weight: float = 3.0) -> None:
        for code in sorted(codes):
            self.history[code] += weight * self.owner.rng.random() * self.owner.unit_ms

    def _avoiding(self, codes: Iterable[int], base: Penalties) -> Penalties:
        penalties, price = dict(base), NEGOTIATION.sharing * self.owner.unit_ms
        for code in codes:
            if code not in self.demand.exempt:
                penalties[code] = penalties.get(code, 0.0) + price
        return penalties

    def _trip(self, span: Demand, budget_ms: float, side: int) -> Trip:
        return Trip(
            demand=span,
            budget_ms=budget_ms,
            reserves=self.demand.reserves(side) != "none",
            congestion_ms=0.0 if self.direct else self.owner.congestion_ms,
        )

    def _find_copy(self, first: Route | None, penalties: Penalties) -> Route | None:
        demand, side, unit_ms = self.demand, int(first is not None), self.owner.unit_ms
        trip = self._trip(demand, demand.budget_ms, side)
        trip.stop_price = 0.0 if self.direct else NEGOTIATION.stop * unit_ms
        trip.scores, how = self.scores, demand.reserves(side)
        if self.hosts is not None:
            trip.hosts = self.hosts[side]
            if not side and len(self.hosts) == 2 and NODE in self.risks.apart:
                theirs = (risk(NODE, v) for v in self.hosts[1])
                penalties = self._avoiding(theirs, penalties)
        if first is not None:
            if how == "shared":
                trip.trigger = demand.calling(first, 0)
            if how != "dedicated":
                hosting = Hosting(
                    self.owner.ledger, demand, trip.trigger, how != "none"
                )
                trip.scores = SiteScores(self.sites, hosting, unit_ms)
            trip.pending_load = _totals(demand, [first])
            requests: dict[int, tuple[int, ...]] = defaultdict(tuple)
            for position, v in enumerate(first.hosts):
                requests[v] += (position,)
            trip.pending_requests = requests
        if not trip.scores.anywhere:
            trip.via_host = self.owner.via_host(self.sites, demand.target)
        return self.owner.walk(trip, penalties)

    def _pairs(
        self, find: Finder, ends: tuple[int, int], rounds: int, base: Penalties
    ) -> Iterator[tuple[Route, Route, set[int]]]:
        """Pairs of sides with the risks that they share, each unlike the last."""
        demand, kinds = self.demand, self.risks.apart
        keep_off: set[int] = set()
        for turn in range(rounds):
            if turn in (1, 2) and LINK in kinds:
                # The first side leaves one path of a disjoint pair to the second.
                pair = demand.graph.disjoint_pair(*ends, NODE in kinds)
                keep_off = self.risks.of_paths(demand, [pair[2 - turn]], kinds)
            first = find(None, self._avoiding(keep_off, {**base, **self.history}))
            if first is None:
                if self.direct or self.demand.budget_ms == math.inf:
                    return
                self.direct = True
                continue
            taken = self.risks.of_route(demand, first, kinds)
            second = find(first, self._avoiding(taken, self.history))
            if second is None:
                self._penalise(self.risks.of_route(demand, first, {LINK, HOST}))
                keep_off = set()
                continue
            theirs = self.risks.of_route(demand, second, kinds)
            clash = (taken & theirs) - demand.exempt
            yield first, second, clash
            self._penalise(clash, 6.0 * (turn + 1))
            if not clash:
                self._steer_away((first, second))
            keep_off = theirs if turn % 2 else set()

    def _steer_away(self, embedding: Embedding) -> None:
        """Steer away from an embedding that the ledger would not take."""
        ledger, loads = self.owner.ledger, _totals(self.demand, embedding)
        full = [
            a for a, x in loads.items() if ledger.links.total[a] + x > ledger.limit[a]
        ]
        self._penalise({risk(LINK, arc >> 1) for arc in full}, 10.0)
        self._penalise({risk(HOST, v) for route in embedding for v in route.hosts})

    def by_copies(self, rounds: int) -> Iterator[Embedding]:
        demand = self.demand
        if demand.sides == 1:
            for _ in range(min(rounds, 3)):
                # Each risk that a lone side runs is a single point of failure.
                penalties = self._avoiding(self.risks.every(demand), self.history)
                if route := self._find_copy(None, penalties):
                    yield (route,)
                    self._steer_away((route,))
                elif self.direct:
                    return
                else:
                    self.direct = True
            return
        base = {}
        if NODE in self.risks.apart and len(self.sites.nodes) <= NEGOTIATION.few_sites:
            # A first copy that passes every open node leaves the second no host.
            penalty = (0.0 if self.direct else 2.0) * self.owner.unit_ms
            base = {risk(NODE, v): penalty for v in sorted(self.sites.nodes)}
        ends = (demand.source, demand.target)
        for first, second, _ in self._pairs(self._find_copy, ends, rounds, base):
            yield first, second

    def on_site(self, rounds: int) -> Iterator[Embedding]:
        """Choose hosts as for one copy, then pair up each segment's paths."""
        bridges = [risk(LINK, link) for link in sorted(self.demand.graph.bridges)]
        for _ in range(max(1, rounds // 2)):
            route = self._find_copy(None, self._avoiding(bridges, self.history))
            if route is None and self.direct:
                return
            if route is not None:
                if embedding := self._protect(route, max(4, rounds // 2)):
                    yield embedding
                self._penalise({risk(HOST, v) for v in route.hosts}, 6.0)
            self.direct = self.direct or route is None or self.owner.rng.random() < 0.5

    def _protect(self, route: Route, rounds: int) -> Embedding | None:
        demand, problem = self.demand, self.problem
        weight = 2 if problem.published else 1
        spans = pairwise(demand.stops(route.hosts))
        floors = [weight * demand.graph.distances(v)[u] for u, v in spans]
        slack = (
            demand.budget_ms - sum(floors) - problem.unqueued_ms(demand, (route,))[0]
        )
        pending: dict[int, float] = defaultdict(float)

        def find(k: int, segment: Demand) -> Embedding | None:
            nonlocal slack
            if pair := self._pair_up(segment, slack + floors[k], pending, rounds):
                slack -= problem.link_delays(demand, pair)[0] - floors[k]
                firm = pair[: 1 + (demand.backup == "dedicated")]
                pending.update(_totals(segment, firm, pending))
            return pair

        return by_segments(demand, route.hosts, find)

    def _pair_up(
        self,
        segment: Demand,
        budget_ms: float,
        pending: dict[int, float],
        rounds: int,
    ) -> Embedding | None:
        """The two paths of one segment that share least."""
        ends, graph = (segment.source, segment.target), segment.graph

        def find(first: Route | None, penalties: Penalties) -> Route | None:
            trip = self._trip(segment, budget_ms, int(first is not None))
            trip.pending_load = _totals(segment, [first] if first else [], pending)
            if self.problem.published:
                other = first.paths[0] if first else graph.shortest(*ends)
                trip.budget_ms -= graph.path_delay(other)
            if first is not None and self.demand.backup == "shared":
                trip.trigger = self.demand.calling(first, 0)
            return self.owner.walk(trip, penalties)

        best, least = None, math.inf
        for first, second, clash in self._pairs(find, ends, rounds, {}):
            if len(clash) < least:
                best, least = (first, second), len(clash)
            if all(code & 7 == LINK and code >> 3 in graph.bridges for code in clash):
                break
        return best


def _totals(
    demand: Demand, routes: Iterable[Route], before: Mapping[int, float] | None = None
) -> dict[int, float]:
    loads = defaultdict(float, before or {})
    for route in routes:
        for arc, load in demand.loads(route.paths):
            loads[arc] += load
    return loads
