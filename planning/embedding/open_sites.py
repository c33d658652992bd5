"""The nodes that negotiated routing may use, and how it scores a stop on one."""

from collections.abc import Collection, Mapping

from planning.model.hosting import Hosting
from planning.model.ledger import Ledger
from planning.model.resources import Resource
from planning.model.units import EPSILON
from planning.settings import NEGOTIATION


class OpenSites:
    """Where instances may run, and how much can be spent on spare ones.

    `needed` is the fewest instances of each function that the whole problem takes.
    An instance beyond that number is refused once what is left on the open nodes
    would no longer cover the other functions, which is what packs nodes tightly.
    """

    def __init__(
        self,
        ledger: Ledger,
        nodes: Collection[int],
        needed: Mapping[int, int],
        may_open: bool = False,
    ) -> None:
        self.ledger, self.needed, self.may_open = ledger, needed, may_open
        self.nodes = frozenset(nodes)
        self._has = [(r, sum(r.has[v] for v in nodes)) for r in ledger.problem.usable]

    def spare(self) -> list[tuple[Resource, float]]:
        """What is left of each resource, if that is to be minded."""
        if self.may_open or not self.needed:
            return []
        opened = enumerate(self.ledger.opened)
        counts = {f: max(count, self.needed.get(f, 0)) for f, count in opened}
        return [(each, has - each.taken_by(counts)) for each, has in self._has]


class SiteScores:
    """One side's quotes, as delays."""

    def __init__(self, sites: OpenSites, hosting: Hosting, unit_ms: float) -> None:
        self.sites, self.hosting, self.unit_ms = sites, hosting, unit_ms
        self.anywhere = sites.may_open or not hosting.reserves
        self._spare = sites.spare()
        self._known: dict[tuple[int, tuple[int, ...]], tuple[float, float] | None] = {}

    def at(self, v: int, positions: tuple[int, ...]) -> tuple[float, float] | None:
        """The price and processing delay of those requests; None if they do not fit."""
        if not positions:
            return 0.0, 0.0
        if (v, positions) not in self._known:
            self._known[v, positions] = self._score(v, positions)
        return self._known[v, positions]

    def _score(self, v: int, positions: tuple[int, ...]) -> tuple[float, float] | None:
        if (quote := self.hosting.quote(v, positions)) is None:
            return None
        if not self.hosting.reserves:
            price = NEGOTIATION.no_standby * len(quote.started)
            return price * self.unit_ms + quote.harm_ms, quote.wait_ms
        opened, beyond = self.sites.ledger.opened, {}
        price = 0.0 if v in self.sites.nodes else NEGOTIATION.node
        for f, more in quote.started.items():
            price += more * NEGOTIATION.instance
            if opened[f] + more > self.sites.needed.get(f, 0):
                beyond[f] = more
        if beyond and any(r.taken_by(beyond) > x + EPSILON for r, x in self._spare):
            return None
        return price * self.unit_ms + quote.harm_ms, quote.wait_ms
