"""What a chain's stops and backups would add, beside the chains already booked."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from planning.embedding.layered_search import LayeredSearch
from planning.embedding.router import Router, Stops
from planning.model.arc_costs import NUDGE, Floats, Indices
from planning.model.demand import Demand
from planning.model.hosting import Hosting, Quote
from planning.model.ledger import Ledger
from planning.model.pool import Trigger
from planning.model.route import Embedding, Hosts, Route
from planning.settings import EMBEDDING


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Where a chain may go, how it is charged, and how hard a place is sought.

    `whole` charges for each instance that it would start and each node that it would
    open; otherwise it pays for its share of an instance. With `spread`, each function
    seeks a host of its own before one is sought for all. `hosts` fixes them. `present`
    is the embedding that the chain has just left. With `negotiate`, a chain for which
    prices find no place goes wherever negotiated routing finds room.
    """

    sites: Indices
    whole: bool = True
    spread: bool = False
    negotiate: bool = False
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
        self, demand: Demand, terms: Terms, side: int = 0, trigger: Trigger = None
    ) -> Stops:
        """A row for all the functions; or, spread, one for each as if it were alone.

        A backup with nothing reserved may have any node, best one with an instance.
        """
        if not demand.functions:
            return Stops.none(demand)
        reserves = demand.reserves(side) != "none"
        hosting = Hosting(self.ledger, demand, trigger, reserves, terms.barred)
        sites = terms.sites if reserves else np.array(self.problem.sites, np.intp)
        rows, rates = [hosting.every], demand.rates[:1] + demand.rates[-1:]
        if terms.spread:
            rows, rates = [(position,) for position in hosting.every], demand.rates
        prices, waits = np.full((2, len(rows), len(sites)), np.inf)
        fixed = terms.hosts[side] if terms.hosts and reserves else None
        for column, v in enumerate(sites.tolist()):
            for row, positions in enumerate(rows):
                if fixed and any(fixed[position] != v for position in positions):
                    continue
                if quote := hosting.quote(v, positions):
                    prices[row, column] = self.price(hosting, v, quote, terms.whole)
                    waits[row, column] = quote.wait_ms
                elif not self.crowded and hosting.quote(v, positions[:1]):
                    self.crowded = True
        self.router.budget.spend(10 + len(sites) * (len(hosting.every) + len(rows)) / 2)
        return Stops(sites, prices + self.router.open_to(demand, sites), waits, rates)

    def beside(
        self, demand: Demand, other: Route, side: int, terms: Terms
    ) -> LayeredSearch:
        """The search for one side, at what it adds while the other is there too."""
        router, how = self.router, demand.reserves(side)
        room = list(router.room or self.ledger.room())
        if how == "none":
            return router.side(
                demand, self.stops(demand, terms, side), NUDGE, room=room
            )
        if demand.reserves(1 - side) == "dedicated":
            for arc, load in demand.loads(other.paths):
                room[arc] -= load
        if how == "shared":
            return self.shared_backup(demand, other, terms, room)
        return router.side(demand, self.stops(demand, terms, side), room=room)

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
        stops = self.stops(demand, terms, 1, trigger)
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
