"""Which function runs on which node, by simulated annealing.

Where nodes are small, copies span several, and the order of functions along the way
decides the price. A layout is rated by distances alone; the caller routes the best.
"""

import math
from collections import defaultdict
from heapq import nsmallest
from itertools import pairwise, starmap
from random import Random

import numpy as np

from planning.bounds.host_walks import HostWalks
from planning.embedding.router import Router
from planning.model.ledger import Ledger
from planning.model.route import Hosts
from planning.model.units import ROUNDING
from planning.settings import NEIGHBOURHOOD

# For each pool of instances: its node and its function.
Layout = tuple[tuple[int, int], ...]


class FreeChains(HostWalks):
    """Rates a layout with each chain on its cheapest hosts. For single copies only."""

    def __call__(self, layout: Layout) -> float:
        hosts: list[list[int]] = [[] for _ in self.problem.functions]
        for v, function in layout:
            hosts[function].append(v)
        return self.cheapest([np.array(nodes, np.intp) for nodes in hosts]).sum()


class HeldChains:
    """Rates a layout with each request staying on its pool, wherever that moves."""

    def __init__(self, ledger: Ledger, router: Router, start: Layout) -> None:
        self.problem = ledger.problem
        pool_of = {pool: k for k, pool in enumerate(start)}
        self.delays = [self.problem.graph.distances(v) for v in self.problem.nodes]
        self.chains, tables = [], {}
        for index, embedding in ledger.embeddings.items():
            demand, copies = ledger.demands[index], []
            kind = demand.on_site and demand.sides == 2, demand.backup, demand.graph
            if kind not in tables:
                prices = (
                    router.segment_prices(demand, self.problem.nodes)
                    if kind[0]
                    else router.arc_costs.distance
                )
                tables[kind] = prices.tolist()
            for route in embedding[: 1 if demand.backup == "none" else demand.copies]:
                pools = [
                    pool_of[request]
                    for request in zip(route.hosts, demand.functions, strict=True)
                ]
                copies.append(
                    (
                        pools,
                        demand.budget_ms - ledger.processing_ms(demand, route.hosts),
                    )
                )
            self.chains.append((demand, copies, tables[kind]))
        self.work = 2 + 2 * sum(len(copies) for _, copies, _ in self.chains)

    def hosts(self, layout: Layout) -> dict[int, Hosts]:
        return {
            demand.index: tuple(
                tuple(layout[k][0] for k in pools) for pools, _ in copies
            )
            for demand, copies, _ in self.chains
        }

    def __call__(self, layout: Layout) -> float:
        total, delays, problem = 0.0, self.delays, self.problem
        for demand, copies, table in self.chains:
            taken: list[int] = []
            for pools, room_ms in copies:
                hosts = [layout[k][0] for k in pools]
                if not problem.ends_host and (
                    demand.source in hosts or demand.target in hosts
                ):
                    return math.inf
                if (
                    taken
                    and not problem.published
                    and not demand.extra
                    and not set(taken).isdisjoint(hosts)
                ):
                    return math.inf
                for rate, (u, v) in zip(
                    demand.rates, pairwise(demand.stops(tuple(hosts))), strict=True
                ):
                    total += rate * table[u][v]
                    room_ms -= delays[u][v]
                if room_ms < -ROUNDING * demand.budget_ms:
                    return math.inf
                taken = hosts
        return total


class Annealer:
    """`free` says that no instance is ever full, so chains may take any of them."""

    def __init__(self, ledger: Ledger, router: Router, rng: Random) -> None:
        self.problem, self.router, self.rng = ledger.problem, router, rng
        problem, counts = self.problem, ledger.snapshot().counts
        self.chains = sorted(ledger.embeddings)
        self.start: Layout = tuple(sorted(counts))
        limited = any(f.max_requests or f.throughput_mbps for f in problem.functions)
        single = all(d.copies == 1 for d in ledger.booked()) and not problem.mixed
        self.free = single and not limited and not problem.shared_processing
        self.held = None if self.free else HeldChains(ledger, router, self.start)
        self.routing: FreeChains | HeldChains = self.held or FreeChains(
            router, ledger.booked()
        )
        self._counts = [counts[pool] for pool in self.start]
        self._hosts = problem.sites
        self._prices = problem.prices

    def _fixed_price(self, layout: Layout) -> float:
        """What its nodes and cores cost; inf if they do not fit."""
        problem, at = self.problem, defaultdict[int, dict[int, int]](dict)
        for k, (v, function) in enumerate(layout):
            if function in at[v] or v not in problem.hosts[function]:
                return math.inf
            at[v][function] = 1 if self.free else self._counts[k]
        if len(at) > problem.most_nodes or not all(starmap(problem.fit, at.items())):
            return math.inf
        return sum(
            self._prices.site[v] + self._prices.core[v] * problem.cores.taken_by(counts)
            for v, counts in at.items()
        )

    def rate(self, layout: Layout) -> float:
        self.router.budget.work += 3 + len(layout) // 3
        if (fixed := self._fixed_price(layout)) == math.inf:
            return fixed
        self.router.budget.work += self.routing.work
        return fixed + self.routing(layout)

    def _neighbour(self, layout: Layout) -> Layout:
        rng, pools, choice = self.rng, list(layout), self.rng.random()
        k, other = rng.randrange(len(pools)), rng.randrange(len(pools))
        (v, function), (w, theirs) = pools[k], pools[other]
        near = [u for _, u in self.problem.graph.out[v] if u in self._hosts]
        u = rng.choice(near if near and rng.random() < 0.5 else self._hosts)
        if choice < 0.35:
            trade = {v: u, u: v}
            return tuple((trade.get(at, at), f) for at, f in pools)
        if choice < 0.6:
            pools[k], pools[other] = (w, function), (v, theirs)
        elif choice < 0.7 or not self.free:
            pools[k] = (u if rng.random() < 0.5 else w, function)
        elif choice < 0.85:
            pools[k] = (
                v if rng.random() < 0.5 else u,
                rng.randrange(len(self.problem.functions)),
            )
        elif choice < 0.97 or len(pools) == 1:
            pools.append((u, function))
        else:
            del pools[k]
        return tuple(pools)

    def _along_a_chain(self, layout: Layout) -> Layout:
        """Line one chain's functions up on its way, and close the nodes missed least.

        No single move does that: half a line of functions is of no use to anyone.
        """
        problem = self.problem
        arc_costs = self.router.arc_costs
        demand = self.rng.choice(self.problem.demands)
        detours = arc_costs.by_way_of(demand)
        via = min(self.rng.choices(self._hosts, k=4), key=detours.__getitem__)
        if detours[via] == np.inf:
            return layout
        way = arc_costs.weighted.shortest(
            demand.source, via
        ) + arc_costs.weighted.shortest(via, demand.target)
        waiting, line = list(dict.fromkeys(demand.functions)), []
        for v in dict.fromkeys(
            [demand.source, *(problem.graph.head[arc] for arc in way)]
        ):
            here: dict[int, int] = {}
            while waiting and problem.can_host(demand, waiting[0], v):
                if not problem.fit(v, here := here | {waiting[0]: 1}):
                    break
                line.append((v, waiting.pop(0)))
        lined = {v for v, _ in line}
        rest = [pool for pool in layout if pool[0] not in lined]
        while (
            not waiting
            and rest
            and len({v for v, _ in rest} | lined) > problem.most_nodes
        ):
            fewer = [
                [p for p in rest if p[0] != v] for v in sorted({v for v, _ in rest})
            ]
            self.router.budget.work += self.routing.work * len(fewer)
            rest = min(fewer, key=lambda pools: self.routing((*pools, *line)))
        return layout if waiting else (*rest, *line)

    def anneal(self, work: float) -> list[tuple[float, Layout]]:
        """Cool once from the start, and return the best layouts met, best first."""
        router, layout = self.router, self.start
        begun, price = router.budget.work, self.rate(layout)
        seen, hottest = {layout: price}, 0.12 * price / len(layout)
        while (done := (router.budget.work - begun) / work) < 1:
            router.budget.spend(2)
            lining = self.free and self.rng.random() < 0.02
            other = (self._along_a_chain if lining else self._neighbour)(layout)
            other = tuple(sorted(other)) if self.free else other
            if other not in seen:
                seen[other] = self.rate(other)
            if seen[other] <= price - hottest * 0.03**done * math.log(
                1 - self.rng.random()
            ):
                layout, price = other, seen[other]
        return nsmallest(
            NEIGHBOURHOOD.layouts, ((price, layout) for layout, price in seen.items())
        )
