"""Booking a chain where it adds least beside the others."""

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import replace
from itertools import product
from math import inf
from random import Random

import numpy as np

from planning.clock import Budget
from planning.embedding.in_turn import InTurn, other_side
from planning.embedding.pricing import Pricer, Terms
from planning.embedding.router import ANY_PRICE, NOTHING, Router
from planning.embedding.segments import bare, by_segments
from planning.model.arc_costs import ArcCosts
from planning.model.demand import Demand, Fit
from planning.model.graph import Path
from planning.model.hosting import Hosting
from planning.model.ledger import Ledger
from planning.model.risks import LINK, NODE, risk
from planning.model.route import Embedding, Route
from planning.model.units import ROUNDING
from planning.settings import EMBEDDING

Search = Callable[[Terms], Fit | None]


class Placer:
    """Prices stops from the ledger, asks the router, and books what fits."""

    def __init__(
        self, ledger: Ledger, arc_costs: ArcCosts, rng: Random, budget: Budget
    ) -> None:
        self.ledger, self.problem = ledger, ledger.problem
        self.rng, self.budget = rng, budget
        self.router = Router(self.problem, arc_costs, budget)
        self.pricer = Pricer(ledger, self.router)
        self.anywhere = Terms(sites=np.array(self.problem.sites, np.intp))

    def on_active(self) -> Terms:
        return Terms(sites=np.array(sorted(self.ledger.running), np.intp))

    def _count_booking(self, form: Demand) -> None:
        self.budget.spend(10 + 4 * len(form.rates) * form.sides)

    def book(self, form: Demand, embedding: Embedding) -> bool:
        self._count_booking(form)
        return self.ledger.book(form, embedding)

    def place(self, demand: Demand, terms: Terms) -> bool:
        """Book the chain in its cheapest form that fits."""
        return self.place_form(self.problem.forms(demand), terms)

    def place_form(self, forms: Sequence[Demand], terms: Terms) -> bool:
        if not (forms := [form for form in forms if self._ends_have_room(form)]):
            return False
        direct = self._direct(forms[0], terms) if len(forms) == 1 else None
        if direct and self.book(forms[0], direct):
            return True
        return self._search(forms[0], terms, lambda t: self._cheapest(forms, t))

    def _ends_have_room(self, form: Demand) -> bool:
        """Many chains that do not fit fail here, which saves a fruitless search."""
        out, flows = form.graph.out, form.flows(min(form.rates))
        load, limit = self.ledger.links.total, self.ledger.limit
        firm = form.sides if form.backup == "dedicated" else 1
        apart = LINK in form.risks.apart and not form.extra
        ends = form.source, form.target
        for (entering, end), (way, rate) in product(enumerate(ends), flows):
            copies = 0.0
            for arc in (arc ^ entering ^ way for arc, _ in out[end]):
                once = apart and risk(LINK, arc >> 1) not in form.exempt
                room = max(0.0, limit[arc] - load[arc]) / rate
                copies += int(min(room * (1 + ROUNDING), 1 if once else firm))
                if copies >= firm:
                    break
            else:
                return False
        return True

    def complete(
        self, form: Demand, old: Embedding, broken: Set[tuple[int, int]], terms: Terms
    ) -> bool:
        """Book an embedding with its `broken` (side, segment) pairs found anew.

        Under `virtual-link` just those paths move; otherwise their one side does.
        """

        def search(terms: Terms) -> Fit | None:
            if form.on_site:
                new = self._other_paths(form, old, broken, terms)
                return Fit(form, new) if new else None
            (side,) = {side for side, _ in broken}
            way = other_side(self.pricer, form, old[1 - side], side, terms)
            return way and Fit(
                form, (old[0], way.route) if side else (way.route, old[1])
            )

        return self._search(form, terms, search)

    def _other_paths(
        self, form: Demand, old: Embedding, broken: Set[tuple[int, int]], terms: Terms
    ) -> Embedding | None:
        problem = self.problem
        sides = [list(route.paths) for route in old]
        for side, k in broken:
            sides[side][k] = ()

        def find(k: int, segment: Demand) -> Embedding | None:
            for side in (side for side in (0, 1) if (side, k) in broken):
                so_far = tuple(Route(old[0].hosts, tuple(paths)) for paths in sides)
                left_ms = form.budget_ms - problem.link_delays(form, so_far)[0]
                left_ms -= problem.unqueued_ms(form, so_far)[0]
                (kept,) = bare(sides[1 - side][k])
                if not problem.published:  # Only the slower path counts.
                    left_ms += problem.graph.path_delay(kept.paths[0])
                timed = replace(segment, budget_ms=left_ms)
                if not (way := other_side(self.pricer, timed, kept, side, terms)):
                    return None
                sides[side][k] = way.route.paths[0]
            return bare(sides[0][k], sides[1][k])

        return by_segments(form, old[0].hosts, find)

    def _search(self, form: Demand, terms: Terms, search: Search) -> bool:
        """With one host for a copy, and with a host for each function.

        A copy that is spread over sites passes its first host, so it gains little
        while that host could take the rest too, and the rate never changes.
        """
        self.pricer.crowded = False
        if self._book_found(terms, search):
            return True
        varied = len(set(form.rates)) > 1 or self.problem.shared_processing
        differs = terms.spread or self.pricer.crowded or varied
        if len(form.functions) < 2 or terms.hosts or not differs:
            return False
        return self._book_found(replace(terms, spread=not terms.spread), search)

    def _book_found(self, terms: Terms, search: Search) -> bool:
        """Each stop and each crossing fits alone, so an answer may not fit whole."""
        room = self.router.room = self.ledger.room()
        barred = set(terms.barred)
        terms = replace(terms, barred=barred)
        for _ in range(EMBEDDING.retries):
            if not (fit := search(terms)):
                break
            form, routes = fit
            self._count_booking(form)
            if (over := self.ledger.try_add(form, routes)) is None:
                return True
            # Each side fits alone, so the second may do if it sees the first.
            way = form.copies == 2 and other_side(
                self.pricer, form, routes[0], 1, terms
            )
            if way and self.book(form, (routes[0], way.route)):
                return True
            slots = [s for r in routes for s in self.ledger.slots(form, r.hosts)]
            # Give up the link, or the host beyond it.
            if over and (not slots or self.rng.random() < 0.5):
                for arc in over:
                    room[arc] = 0.0
            elif slots:
                fresh = [slot for slot in slots if not self.ledger.count[slot]]
                barred.add(self.rng.choice(slots if over else fresh or slots))
        return False

    def _cheapest(self, forms: Sequence[Demand], terms: Terms) -> Fit | None:
        best, cheapest = None, NOTHING
        for form in forms:
            stops = self.pricer.stops(form, terms)
            own_hosts = len(terms.hosts or ()) == form.copies == 2
            if terms.shunned:
                search = self.router.side(form, stops)
                way = search.shunning(form.risks, terms.shunned).cheapest()
                return way and Fit(form, (way.route,))
            if form.sides == 2 and (form.backup == "shared" or own_hosts):
                found = InTurn(self.pricer, self.rng).cheapest(form, stops, terms)
            else:
                idle = form.copies == 2 and form.backup == "none"
                spare = self.pricer.stops(form, terms, 1) if idle else None
                floor = ANY_PRICE if terms.any_price else 0
                found = self.router.cheapest(
                    form, stops, terms.branches, floor, cheapest.price, spare
                )
            if found.embedding and found.price < cheapest.price:
                best, cheapest = Fit(form, found.embedding), found
        return best

    def _direct(self, form: Demand, terms: Terms) -> Embedding | None:
        """The cheapest way were no link full, where tables give it without a search."""
        plain = form.functions and len(set(form.rates)) == 1 and not form.on_site
        plain = plain and form.graph is self.problem.graph and not terms.shunned
        if not plain or terms.spread or terms.hosts or form.reserves(1) != "dedicated":
            return None
        hosting = Hosting(self.ledger, form, barred=terms.barred)

        def price(v: int) -> float:
            self.budget.spend(len(form.functions))
            quote = hosting.quote(v, hosting.every)
            return self.pricer.price(hosting, v, quote, terms.whole)

        apart, prices = form.risks.apart, self.pricer.prices
        if LINK not in apart:
            stops = list(self._nearest_sites(form, terms, price))
        elif (
            NODE in apart and form.sides == 2 and not any((*prices.site, *prices.core))
        ):
            stops = list(self._on_disjoint_paths(form, terms, price))
        else:
            return None
        routes = tuple(Route.by_way_of(*stop, len(form.functions)) for stop in stops)
        total, limit = self.ledger.links.total, self.ledger.limit
        loads = (load for route in routes for load in form.loads(route.paths))
        full = any(total[arc] + load > limit[arc] for arc, load in loads)
        return routes if len(routes) == form.sides and not full else None

    def _nearest_sites(
        self, form: Demand, terms: Terms, price: Callable[[int], float]
    ) -> Iterator[tuple[Path, int, Path]]:
        """For each copy, the site whose detour and price are least together."""
        costs = self.router.arc_costs.seen_by(form)
        sites = self.router.running_all(form.functions, terms.sites)
        walks = costs.by_way_of(form)[sites]
        best = [(inf, -1)] * form.sides
        for index in walks.argsort(kind="stable").tolist():
            if (walk := form.rates[0] * walks.item(index)) >= best[-1][0]:
                break
            v = sites.item(index)
            best = sorted([*best, (walk + price(v), v)])[: form.sides]
        shortest = costs.weighted.shortest
        for v in (v for total, v in best if total < inf):
            yield shortest(form.source, v), v, shortest(v, form.target)

    def _on_disjoint_paths(
        self, form: Demand, terms: Terms, price: Callable[[int], float]
    ) -> Iterator[tuple[Path, int, Path]]:
        """Suurballe's two paths, as far as each has a site with room."""
        costs, free = self.router.arc_costs.seen_by(form), set(terms.sites.tolist())
        graph, running = costs.weighted, self.ledger.running
        if graph.distances(form.source)[form.target] == inf:
            return
        for path in graph.disjoint_pair(form.source, form.target, True):
            nodes = [form.source, *(graph.head[arc] for arc in path)]
            # A site that runs already may need no new instance; the rest are alike.
            places = [at for at, v in enumerate(nodes) if v in free]
            least, at = inf, -1
            for place in sorted(places, key=lambda k: nodes[k] not in running):
                if not least or (at >= 0 and nodes[place] not in running):
                    break
                least, at = min((least, at), (price(nodes[place]), place))
            if at >= 0:
                free.remove(nodes[at])
                yield path[:at], nodes[at], path[at:]
