"""One side first, then the other beside it: for sides whose prices depend on both."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from random import Random

from planning.embedding.conflict_search import Found
from planning.embedding.layered_search import Constraints, Way
from planning.embedding.pricing import Pricer, Terms
from planning.embedding.router import NOTHING, Stops
from planning.embedding.segments import bare, by_segments
from planning.model.demand import Demand
from planning.model.risks import HOST, LINK, NODE, risk
from planning.model.route import Embedding, Route
from planning.settings import EMBEDDING


def other_side(
    pricer: Pricer, demand: Demand, kept: Route, side: int, terms: Terms
) -> Way | None:
    """The cheapest way for `side` as clear as can be of the one that is kept."""
    search, risks = pricer.beside(demand, kept, side, terms), demand.risks
    run = risks.of_route(demand, kept, risks.apart) - demand.exempt
    way = search.cheapest(search.avoiding(risks, run))
    return search.shunning(risks, run).cheapest() if demand.extra and not way else way


class InTurn:
    """Tries a few primaries, each with the backup that adds least beside it."""

    def __init__(self, pricer: Pricer, rng: Random) -> None:
        self.pricer, self.router, self.rng = pricer, pricer.router, rng

    def cheapest(self, demand: Demand, stops: Stops, terms: Terms) -> Found:
        if not demand.on_site:
            return self._pair(demand, stops, terms)
        most, best = 1 + terms.branches // EMBEDDING.branches_a_primary // 2, NOTHING
        orders = list(islice(self.router.host_orders(demand, stops), most))
        if terms.present:
            orders = [
                (0.0, terms.present[0].hosts),
                *self.rng.sample(orders, bool(orders)),
            ]
        for hosts, least in {hosts: least for least, hosts in orders}.items():
            if least < best.price:
                found = self._on_hosts(
                    demand, hosts, self._stop_price(stops, hosts), terms
                )
                best = found if found.price < best.price else best
        return best

    def _stop_price(self, stops: Stops, hosts: tuple[int, ...]) -> float:
        rows = zip(stops.prices, hosts, strict=False)
        return sum(
            row.min(where=stops.sites == v, initial=NOTHING.price) for row, v in rows
        )

    def _on_hosts(
        self, demand: Demand, hosts: tuple[int, ...], price: float, terms: Terms
    ) -> Found:
        old, prices = terms.present or (), [price]

        def find(k: int, segment: Demand) -> Embedding | None:
            present = bare(*(side.paths[k] for side in old if side.hosts == hosts))
            own = replace(terms, present=present)
            found = self._pair(segment, Stops.none(segment), own)
            prices.append(found.price)
            return found.embedding

        embedding = by_segments(demand, hosts, find)
        if embedding and self.router.problem.suits(demand, embedding):
            return Found(embedding, sum(prices), 0.0)
        return NOTHING

    def _pair(self, demand: Demand, stops: Stops, terms: Terms) -> Found:
        best, seen = NOTHING, set()
        for price, primary in self._primaries(demand, stops, terms):
            if price >= best.price or primary in seen:
                continue
            seen.add(primary)
            backup = other_side(self.pricer, demand, primary, 1, terms)
            if backup and price + backup.price < best.price:
                embedding = primary, backup.route
                if self.router.problem.suits(demand, embedding):
                    best = Found(embedding, price + backup.price, 0.0)
        return best

    def _way(self, demand: Demand, stops: Stops, route: Route) -> Way:
        weights = self.router.arc_costs.weights
        price = sum(weights[arc] * load for arc, load in demand.loads(route.paths))
        return Way(price + self._stop_price(stops, route.hosts), route)

    def _primaries(self, demand: Demand, stops: Stops, terms: Terms) -> Iterator[Way]:
        """The cheapest; those known to leave a backup room; and some near them.

        Either of the sides that the chain has just left may become its primary.
        """
        search, risks = self.router.side(demand, stops), demand.risks
        clear: Constraints = frozenset()
        if terms.hosts and NODE in risks.apart:
            # The backup's own hosts are no place for the primary to pass.
            theirs = set(terms.hosts[-1]) - {demand.source, demand.target}
            clear = search.avoiding(risks, (risk(NODE, v) for v in theirs))
        if (cheapest := search.cheapest(clear)) is None:
            return
        yield cheapest
        known = terms.present or ()
        if not known and LINK in risks.apart and not terms.hosts:
            pair = self.router.cheapest_pair(demand, stops, terms.branches).embedding
            known = (pair or ())[:1]
        routes = [cheapest.route, *known]
        yield from (self._way(demand, stops, route) for route in known)
        for turn in range(terms.branches // EMBEDDING.branches_a_primary - len(known)):
            kinds = {HOST} if demand.functions and not turn else {LINK, HOST}
            kinds &= risks.apart | {HOST}
            run = sorted(demand.alarms.of_route(demand, self.rng.choice(routes), kinds))
            one = self.rng.sample(run, min(1, len(run)))
            if way := search.cheapest(clear | search.avoiding(demand.alarms, one)):
                routes.append(way.route)
                yield way
