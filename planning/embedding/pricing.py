"""What a chain's stops and backups would add, beside the chains already booked."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice

import numpy as np

from planning.embedding.layered_search import LayeredSearch
from planning.embedding.router import Router, Stops
from planning.model.arc_costs import NUDGE, Floats, Indices
from planning.model.demand import Demand
from planning.model.hosting import Hosting, Quote
from planning.model.ledger import Ledger
from planning.model.route import Embedding, Hosts, Route
from planning.settings import EMBEDDING


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Where a chain may go, how it is charged, and how hard a place is sought.

    `whole` charges for each instance that it would start and each node that it would
    open; otherwise it pays for its share of an instance. With `spread`, each function
    seeks a host of its own before one is sought for all. `hosts` fixes them. `present`
    is the embedding that the chain has just left. A search may look only at the
    `nearest` sites with room, and take the first embedding at `any_price`. A lone side
    runs as few as it can of the `shunned` risks.
    """

    sites: Indices
    whole: bool = True
    spread: bool = False
    nearest: bool = False
    any_price: bool = False
    shunned: Collection[int] = ()
    branches: int = EMBEDDING.branches
    barred: Collection[int] = field(default_factory=frozenset)
    hosts: Hosts | None = None
    present: Embedding | None = None


class Pricer:
    """`crowded` is set once a site has room for a first function but not for all."""

    def __init__(self, ledger: Ledger, router: Router) -> None:
        self.ledger, self.problem, self.router = ledger, ledger.problem, router
        self.prices = self.problem.prices
        self.crowded = False

    def price(
        self, hosting: Hosting, v: int, quote: Quote | None, whole: bool = True
    ) -> float:
        """Of equal ways, one that starts no instance is better."""
        if quote is None:
            return np.inf
        price = hosting.price(v, quote, self.prices, whole)
        if not quote.started:
            return price
        costs, rates = self.router.arc_costs, hosting.demand.rates
        each = NUDGE * 1e-3 * costs.least * min(rates)
        if not hosting.reserves:
            each = NUDGE * sum(costs.weights) * max(rates)
        return price + each * len(quote.started)

    def stops(
        self, demand: Demand, terms: Terms, side: int = 0, other: Route | None = None
    ) -> Stops:
        """A row for all the functions; or, spread, one for each as if it were alone.

        A backup with nothing reserved may have any node, best one with an instance.
        """
        if not demand.functions:
            return Stops.none(demand)
        reserves = demand.reserves(side) != "none"
        shared = demand.reserves(side) == "shared"
        trigger = demand.calling(other, 0) if other and shared else None
        beside = other.hosts if other else ()
        hosting = Hosting(self.ledger, demand, trigger, reserves, terms.barred, beside)
        sites = terms.sites if reserves else np.array(self.problem.sites, np.intp)
        rows, rates = [hosting.every], demand.rates[:1] + demand.rates[-1:]
        if terms.spread:
            rows, rates = [(position,) for position in hosting.every], demand.rates
        fixed = terms.hosts[side] if terms.hosts and reserves else None
        sites = sites[self.router.open_to(demand, sites) == 0]
        most = len(sites)
        if terms.nearest or len(self.problem.nodes) > EMBEDDING.most_nodes:
            walks = self.router.arc_costs.seen_by(demand).by_way_of(demand)[sites]
            sites, most = sites[walks.argsort(kind="stable")], EMBEDDING.nearest_sites
        prices, waits = np.full((2, len(rows), len(self.problem.nodes)), np.inf)
        for row, positions in enumerate(rows):
            own = {fixed[p] for p in positions} if fixed else None
            offers = self._offers(hosting, positions, sites, own, terms.whole)
            for v, price, wait_ms in islice(offers, most):
                prices[row, v], waits[row, v] = price, wait_ms
        self.router.budget.spend(10)
        sites = sites[(prices[:, sites] < np.inf).any(axis=0)]
        joint = cache(partial(self._joint_wait, hosting)) if terms.spread else None
        return Stops(sites, prices[:, sites], waits[:, sites], rates, joint)

    def _offers(
        self,
        hosting: Hosting,
        positions: tuple[int, ...],
        sites: Indices,
        fixed: set[int] | None,
        whole: bool,
    ) -> Iterator[tuple[int, float, float]]:
        """Each site that has room for these requests, with its price and wait."""
        functions = tuple(hosting.demand.functions[p] for p in positions)
        allowed = self.router.running_all(functions, sites).tolist()
        self.crowded |= len(allowed) < len(sites)
        for v in (v for v in allowed if not fixed or fixed == {v}):
            self.router.budget.work += (len(positions) + 1) / 2
            if quote := hosting.quote(v, positions):
                if (price := self.price(hosting, v, quote, whole)) < np.inf:
                    yield v, price, quote.wait_ms
            elif not self.crowded and hosting.quote(v, positions[:1]):
                self.crowded = True

    def _joint_wait(self, hosting: Hosting, hosts: tuple[int, ...]) -> float:
        v, there = hosts[-1], tuple(k for k, at in enumerate(hosts) if at == hosts[-1])
        before, after = hosting.quote(v, there[:-1]), hosting.quote(v, there)
        if not (before and after and self.price(hosting, v, after) < np.inf):
            return np.inf
        return max(0.0, after.wait_ms - before.wait_ms)

    def beside(
        self, demand: Demand, other: Route, side: int, terms: Terms
    ) -> LayeredSearch:
        """The search for one side, at what it adds while the other is there too."""
        router, how = self.router, demand.reserves(side)
        room = list(router.room or self.ledger.room())
        if how == "none":
            return router.side(
                demand, self.stops(demand, terms, side, other), NUDGE, room=room
            )
        if demand.reserves(1 - side) == "dedicated":
            for arc, load in demand.loads(other.paths):
                room[arc] -= load
        if how == "shared":
            return self.shared_backup(demand, other, terms, room)
        return router.side(demand, self.stops(demand, terms, side, other), room=room)

    def shared_backup(
        self, demand: Demand, primary: Route, terms: Terms, room: list[float]
    ) -> LayeredSearch:
        """It pays only for what the reserves do not already cover."""
        router, trigger = self.router, demand.calling(primary, 0)
        covered = [self.ledger.links.cover(arc, trigger) for arc in range(len(room))]
        spare = np.array(covered)
        weights = self.weights_of(
            demand, lambda load: np.maximum(EMBEDDING.shared_floor, 1 - spare / load)
        )
        router.budget.spend(2 * len(room))
        room = list(map(sum, zip(room, covered, strict=True)))
        stops = self.stops(demand, terms, 1, primary)
        return router.side(demand, stops, weights=weights, room=room)

    def weights_of(
        self, demand: Demand, paid: Callable[[float], Floats]
    ) -> list[float]:
        """For a unit of the chain's rate, where a load has `paid` parts of prices."""
        prices, rate = np.array(self.router.arc_costs.weights), demand.rates[0]
        arcs, total = np.arange(len(prices)), np.zeros(len(prices))
        for way, load in demand.flows(rate):
            total += (prices * paid(load))[arcs ^ way] * (load / rate)
        return list(total.tolist())
