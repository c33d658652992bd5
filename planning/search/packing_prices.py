"""The prices at which packing places a chain: delays, which leave budgets most room."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from planning.embedding.placer import Placer
from planning.embedding.pricing import Pricer
from planning.model.arc_costs import ArcCosts
from planning.model.hosting import Hosting, Quote
from planning.model.units import EPSILON
from planning.settings import PACKING


class PackingPricer(Pricer):
    """`needed` is the fewest instances of each function that the whole problem takes.

    An instance beyond that number is refused once what is left on the open nodes
    would no longer cover the other functions, which is what packs nodes tightly.
    """

    def __init__(self, placer: Placer, needed: Mapping[int, int]) -> None:
        super().__init__(placer.ledger, placer.router)
        self.needed, self.rng = needed, placer.rng
        self._delays = np.array(self.problem.graph.delay)
        self._unit_ms = float(self._delays.sum() / max(1, len(self._delays))) or 1.0
        self._congestion, self._due = np.full(len(self._delays), np.inf), 0.0
        self.keep_to(())

    def keep_to(
        self, nodes: Collection[int], noise: float = 0.0, may_open: bool = False
    ) -> None:
        """Each of these nodes has a random price, and any other a high one."""
        self._extra = {v: noise * self.rng.random() for v in sorted(nodes)}
        usable = () if may_open else self.problem.usable
        self._has = [(each, sum(each.has[v] for v in nodes)) for each in usable]

    def follow_congestion(self) -> None:
        """New prices need new distances, so they wait until loads have changed."""
        budget, graph, ledger = self.router.budget, self.problem.graph, self.ledger
        if budget.work < self._due:
            return
        congestion = (np.array(ledger.links.total) / np.add(ledger.limit, 1e-300)) ** 4
        if abs(congestion - self._congestion).max(initial=0) > PACKING.renewal:
            links = PACKING.link + PACKING.congestion * congestion
            weights = self._delays + self._unit_ms * links
            self.router.arc_costs = ArcCosts(graph, weights.tolist())
            budget.spend(work := 50 + len(graph.names) ** 2 / 8)
            self._congestion, self._due = congestion, budget.work + 5 * (work - 50)

    def price(
        self, hosting: Hosting, v: int, quote: Quote | None, whole: bool = True
    ) -> float:
        if quote is None:
            return math.inf
        if not hosting.reserves:
            links = PACKING.no_standby * len(quote.started)
        elif quote.started and not self._can_spare(quote.started):
            self.crowded = True
            return math.inf
        else:
            links = self._extra.get(v, PACKING.node)
            links += PACKING.instance * sum(quote.started.values())
        delay_ms = links * self._unit_ms + quote.wait_ms + quote.harm_ms
        return delay_ms * hosting.demand.rates[0]

    def _can_spare(self, started: Mapping[int, int]) -> bool:
        opened, needed = self.ledger.opened, self.needed
        if all(opened[f] + more <= needed.get(f, 0) for f, more in started.items()):
            return True
        counts = {
            f: max(count + started.get(f, 0), needed.get(f, 0))
            for f, count in enumerate(opened)
        }
        return all(each.taken_by(counts) <= has + EPSILON for each, has in self._has)
