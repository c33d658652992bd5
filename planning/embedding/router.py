"""The cheapest embedding of one chain in one form, given the price of each stop."""

import math
import sys
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planning.clock import Budget
from planning.embedding.conflict_search import SAME, ConflictSearch, Found
from planning.embedding.layered_search import JointWait, LayeredSearch
from planning.embedding.segments import bare, by_segments
from planning.model.arc_costs import NUDGE, ArcCosts, Floats, Indices, Mask
from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.reach import bridged_nodes
from planning.model.risks import LINK, NODE
from planning.model.route import Embedding
from planning.model.units import ROUNDING
from planning.settings import EMBEDDING

NOTHING = Found(None, math.inf, math.inf)
# As a floor, this ends a search at its first embedding.
ANY_PRICE = sys.float_info.max
# The work of a branch, and of setting a search up.
BRANCH_WORK, SETUP_WORK = 12, 30


class Stops(NamedTuple):
    """The price and the delay of each stop at each site: a row for each stop.

    One row may stand for all the functions. `rates` has the rate before each stop, and
    after the last.
    """

    sites: Indices
    prices: Floats
    waits: Floats
    rates: Sequence[float]
    joint: JointWait | None = None

    @classmethod
    def none(cls, demand: Demand) -> "Stops":
        """For a chain with no functions."""
        return cls(
            np.empty(0, np.intp), np.empty((0, 0)), np.empty((0, 0)), demand.rates
        )


class Router:
    """`room` closes the arcs that are too full; a negative room closes one to all."""

    def __init__(self, problem: Problem, arc_costs: ArcCosts, budget: Budget) -> None:
        self.problem, self.arc_costs, self.budget = problem, arc_costs, budget
        self.room: Sequence[float] | None = None
        # By function and node: its time there, which is infinite where it may not run.
        self.waits = np.full((len(problem.functions), len(problem.nodes)), np.inf)
        for row, times, hosts in zip(
            self.waits, problem.processing_ms, problem.hosts, strict=True
        ):
            row[list(hosts)] = [times[v] for v in hosts]
        self._reached: dict[object, Floats] = {}
        self._runs: dict[tuple[int, ...], Mask] = {}

    def running_all(self, functions: tuple[int, ...], sites: Indices) -> Indices:
        """Those of the sites that may run each of these functions."""
        if functions not in self._runs:
            self._runs[functions] = self.waits[list(functions)].sum(axis=0) < np.inf
        return sites[self._runs[functions][sites]]

    def open_to(self, demand: Demand, sites: Indices) -> Floats:
        """For each site: 0 if the chain may reach it and be hosted there, else inf."""
        graph = demand.graph
        paired = demand.on_site and demand.sides == 2 and not demand.extra
        key = graph, demand.source, paired and demand.exempt
        if key not in self._reached:
            near = bridged_nodes(demand) or list(graph.reachable(demand.source, ()))
            self._reached[key] = np.full(len(graph.names), np.inf)
            self._reached[key][near] = 0
        prices = self._reached[key][sites]
        if not self.problem.ends_host:
            prices[(sites == demand.source) | (sites == demand.target)] = np.inf
        return prices

    def one_host(
        self, demand: Demand, sites: Indices, prices: Floats | float = 0.0
    ) -> Stops:
        """A relaxation that places the anchor, and lets the others go anywhere.

        It takes the least rate on each leg, and the least time for the others.
        """
        if not demand.functions:
            return Stops.none(demand)
        others = list(demand.functions)
        waits = self.waits[others.pop(demand.anchor), sites]
        prices = np.where(waits < np.inf, self.open_to(demand, sites) + prices, np.inf)
        waits += self.problem.least_wait_ms(others)
        return Stops(sites, prices[None], waits[None], demand.leg_rates)

    def side(
        self,
        demand: Demand,
        stops: Stops,
        share: float = 1.0,
        weights: Sequence[float] | None = None,
        room: Sequence[float] | None = None,
    ) -> LayeredSearch:
        """The search for a side that pays for `share` of its rate."""
        self.budget.spend(
            SETUP_WORK + stops.prices.size * len(self.problem.nodes) // 500
        )
        room = room or self.room
        if room and share != 1:
            room = [math.inf if free > -math.inf else free for free in room]
        return LayeredSearch(
            arc_costs=self.arc_costs.seen_by(demand),
            budget=self.budget,
            ends=(demand.source, demand.target),
            rates=[share * rate for rate in stops.rates],
            functions=demand.functions,
            sites=stops.sites,
            stops=list(stops.prices),
            waits=list(stops.waits),
            joint=stops.joint,
            budget_ms=demand.budget_ms * (1 + ROUNDING),
            room=room and demand.passable(room),
            weights=weights,
        )

    def cheapest(
        self,
        demand: Demand,
        stops: Stops,
        most: int,
        floor: float = 0.0,
        cutoff: float = math.inf,
        spare: Stops | None = None,
    ) -> Found:
        """Search `most` branches. A backup not dedicated is free, on `spare`."""
        if demand.on_site and demand.sides == 2:
            return self._on_site(demand, stops, most, cutoff)
        return self.cheapest_pair(demand, stops, most, floor, cutoff, spare)

    def cheapest_pair(
        self,
        demand: Demand,
        stops: Stops,
        most: int,
        floor: float = 0.0,
        cutoff: float = math.inf,
        spare: Stops | None = None,
    ) -> Found:
        """The same for a span whose sides are whole walks."""
        sides = [self.side(demand, stops)] * demand.sides
        if demand.sides == 2 and demand.backup != "dedicated":
            free = stops._replace(prices=np.where(stops.prices < np.inf, 0.0, np.inf))
            sides[1] = self.side(demand, spare or free, NUDGE)
        search = ConflictSearch(self.problem, demand, sides)
        found = search.solve(most, floor, cutoff, self.halves(demand))
        self.budget.spend(BRANCH_WORK * search.branches)
        return found

    def halves(self, demand: Demand) -> Iterator[set[int]]:
        """The risks of each of the two cheapest paths that stay apart."""
        risks, graph = demand.risks, self.arc_costs.seen_by(demand).weighted
        if demand.sides == 2 and LINK in risks.apart:
            ends = demand.source, demand.target
            for path in graph.disjoint_pair(*ends, NODE in risks.apart):
                yield risks.of_paths(demand, [path], risks.apart) - demand.exempt

    def segment_prices(self, demand: Demand, starts: Sequence[int] | Indices) -> Floats:
        """What a unit of rate pays from these nodes to each, under `virtual-link`."""
        costs = self.arc_costs.seen_by(demand)
        if pays_for_pairs(demand):
            return self._pairs(costs, starts)
        return costs.away_from(starts)

    def _pairs(self, costs: ArcCosts, starts: Sequence[int] | Indices) -> Floats:
        for v in (int(v) for v in starts if v not in costs.pair_rows):
            self.budget.spend(3 * len(costs.pair_distance(v)))
        return np.array([costs.pair_rows[v] for v in starts])

    def legs(self, demand: Demand) -> tuple[Floats, Floats]:
        """What a unit of rate pays from the source to each node, and to the target."""
        costs = self.arc_costs.seen_by(demand)
        if pays_for_pairs(demand):
            home = self._pairs(costs.reversed, [demand.target])
            return self._pairs(costs, [demand.source])[0], home[0]
        return costs.away_from([demand.source])[0], costs.towards([demand.target])[0]

    def host_orders(
        self, demand: Demand, stops: Stops
    ) -> Iterator[tuple[float, tuple[int, ...]]]:
        """Hosts for a `virtual-link` chain, cheapest first, by A*."""
        rates, sites = stops.rates, stops.sites
        out, home = self.legs(demand)
        if not demand.functions:
            yield rates[0] * out[demand.target], ()
        if not (demand.functions and len(sites)):
            return
        # By stop and site: the least that it and the later stops add, from there.
        rest = [stops.prices[-1] + rates[-1] * home[sites]]
        between = self.segment_prices(demand, sites)[:, sites] if rates[2:] else out
        for rate, prices in zip(rates[-2:0:-1], stops.prices[-2::-1], strict=False):
            rest.insert(0, prices + (rate * between + rest[0]).min(axis=1))
        heap: list[tuple[float, int, float, tuple[int, ...]]] = [(0.0, 0, 0.0, ())]
        for _ in range(len(sites) + 10 * EMBEDDING.host_choices):
            if not heap:
                return
            total, _, paid, chosen = heappop(heap)
            hosts, k = tuple(map(sites.item, chosen)), len(chosen)
            again = k and hosts[-1] in hosts[:-1]
            if again and stops.joint and stops.joint(hosts) == math.inf:
                continue
            if k == len(rest):
                yield total, hosts * (len(demand.functions) // k)
                continue
            self.budget.spend(2 + len(sites) / 5)
            there = paid + rates[k] * (between[chosen[-1]] if k else out[sites])
            prices = (there + stops.prices[k]).tolist()
            for i, least in enumerate((there + rest[k]).tolist()):
                if least < math.inf:
                    heappush(heap, (least, -k, prices[i], (*chosen, i)))

    def _on_site(self, demand: Demand, stops: Stops, most: int, cutoff: float) -> Found:
        """The bound is that of the hosts and link-disjoint pairs alone."""
        best = NOTHING
        self.budget.spend(SETUP_WORK)
        for tried, (least, hosts) in enumerate(self.host_orders(demand, stops)):
            best = best._replace(bound=min(best.bound, least))
            if least >= min(best.price, cutoff) * SAME or tried > most:
                break
            for nodes_too in (False, True):
                embedding = self._paired(demand, hosts, nodes_too, most)
                if embedding and self.problem.suits(demand, embedding):
                    price = least + self._detours(demand, embedding, stops.rates)
                    if price < best.price:
                        best = Found(embedding, price, best.bound)
                    break
        return best

    def _detours(
        self, demand: Demand, embedding: Embedding, rates: Sequence[float]
    ) -> float:
        """What the paths pay beyond the cheapest between their stops."""
        paid = embedding if demand.backup == "dedicated" else embedding[:1]
        total, weigh = 0.0, self.arc_costs.seen_by(demand).weighted.path_delay
        for k, (u, v) in enumerate(pairwise(demand.stops(embedding[0].hosts))):
            if u != v:
                more = sum(weigh(route.paths[k]) for route in paid)
                more -= self.segment_prices(demand, [u])[0, v]
                total += rates[min(k, len(rates) - 1)] * max(0.0, more)
        return total

    def _paired(
        self, demand: Demand, hosts: tuple[int, ...], nodes_too: bool, most: int
    ) -> Embedding | None:
        """Each segment's paths: Suurballe's, unless a group or a full link forbids."""
        graph = self.arc_costs.seen_by(demand).weighted
        room = self.room and demand.passable(self.room)

        def find(_: int, segment: Demand) -> Embedding | None:
            self.budget.spend(2 * BRANCH_WORK)
            paths = graph.disjoint_pair(segment.source, segment.target, nodes_too)
            rate = segment.rates[0]
            fits = not room or all(room[arc] >= rate for p in paths for arc in p)
            if fits and demand.backup == "dedicated" and segment.allows(bare(*paths)):
                return bare(*paths)
            return self.cheapest_pair(segment, Stops.none(segment), most).embedding

        return by_segments(demand, hosts, find)


def pays_for_pairs(demand: Demand) -> bool:
    """Whether each segment reserves two paths that share only bridges."""
    firm = demand.sides == 2 and demand.backup == "dedicated"
    return demand.on_site and firm and not demand.extra
