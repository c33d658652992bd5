"""Whether some of a chain's requests fit a node, and at what price."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from planning.model.demand import Demand
from planning.model.ledger import Ledger
from planning.model.pool import Trigger
from planning.model.problem import Prices
from planning.model.units import EPSILON

# Another chain's wait counts in full once it has under this many requests' time spare.
TIGHT_SLACK = 8
BARRED = -1


class Quote(NamedTuple):
    """What a node would add for some requests.

    `started` has the new instances by function, which take `cores`; the requests would
    fill only a `share` of cores. `wait_ms` is their own time on the node, and
    `harm_ms` what they add to the waits of chains that have little to spare.
    """

    started: dict[int, int]
    cores: float
    share: float
    wait_ms: float
    harm_ms: float = 0.0


class Need(NamedTuple):
    """Some requests for one function, which fill a `part` of an instance of `cores`.

    `more` has the instances that each node would start, as far as that was asked.
    """

    function: int
    requests: float
    rate: float
    cores: float
    part: float
    more: dict[int, int]


class Hosting:
    """Quotes for one side of one chain, valid while the ledger stands still.

    A side that `reserves` nothing starts no instance: `started` then has those that
    it would lack. The `barred` slots take no request. `beside` has the hosts of the
    chain's other copy, which is not booked yet.
    """

    def __init__(
        self,
        ledger: Ledger,
        demand: Demand,
        trigger: Trigger = None,
        reserves: bool = True,
        barred: Collection[int] = (),
        beside: Sequence[int] = (),
    ) -> None:
        self.ledger, self.problem, self.demand = ledger, ledger.problem, demand
        self.trigger, self.reserves, self.beside = trigger, reserves, beside
        self.barred = ledger.closed.union(barred)
        self.every = tuple(range(len(demand.functions)))
        self._is_full = reserves and len(ledger.running) >= ledger.most_nodes
        self._ends = () if self.problem.ends_host else (demand.source, demand.target)
        # The resources besides cores, which a quote sums as it goes.
        self._others = range(1, len(self.problem.resources))
        self._size = self.problem.size_factor(demand) * reserves
        self._known: dict[tuple[int, int, float], Need] = {}
        self._needs: dict[tuple[int, ...], list[Need]] = {}
        self._slack: dict[tuple[int, int], float] = {}

    def _need(self, positions: tuple[int, ...]) -> list[Need]:
        if positions not in self._needs:
            functions, rates = self.demand.functions, self.demand.rates
            asked: dict[int, tuple[int, int, float]] = {}
            for p in positions:
                f, requests, rate = asked.get(functions[p]) or (functions[p], 0, 0.0)
                asked[f] = f, requests + 1, rate + rates[p]
            known = self._known.get
            self._needs[positions] = [
                known(x) or self._sized(x) for x in asked.values()
            ]
        return self._needs[positions]

    def _sized(self, asked: tuple[int, int, float]) -> Need:
        function, requests, rate = asked
        kind = self.problem.functions[function]
        by_count = requests / (kind.max_requests or math.inf)
        part = max(by_count, rate / (kind.throughput_mbps or math.inf)) * self.reserves
        self._known[asked] = need = Need(*asked, kind.cores * self._size, part, {})
        return need

    def _more(self, need: Need, v: int) -> int:
        """The instances that the node would have to start; `BARRED` if it may not."""
        ledger, (function, requests, rate, _, part, _) = self.ledger, need
        slot, kind = v * ledger.width + function, self.problem.functions[function]
        if slot in self.barred or v not in self.problem.hosts[function]:
            return BARRED
        needed = 1
        if part:
            if kind.max_requests:
                requests = ledger.requests.with_added(slot, requests, self.trigger)
            if kind.throughput_mbps:
                rate = ledger.intake.with_added(slot, rate, self.trigger)
            needed = kind.instances_for(requests, rate)
        if needed > (kind.max_instances or needed):
            return BARRED
        return int(needed - count) if needed > (count := ledger.count[slot]) else 0

    def quote(self, v: int, positions: tuple[int, ...]) -> Quote | None:
        """None if the requests at these positions do not fit the node together."""
        ledger, problem = self.ledger, self.problem
        if v in self._ends or (self._is_full and v not in ledger.running):
            return None
        own = len(positions)
        if v in self.beside:
            positions += tuple(p for p, at in enumerate(self.beside) if at == v)
        started, cores, share, wait_ms = {}, 0.0, 0.0, 0.0
        for need in self._needs.get(positions) or self._need(positions):
            function, requests, _, size, part, known = need
            if (more := known.get(v)) is None:
                more = known[v] = self._more(need, v)
            if more:
                started[function], cores = more, cores + more * size
                if more == BARRED or cores > ledger.free(0, v):
                    return None
            share += (part or more) * size
            wait_ms += problem.processing_ms[function][v] * requests
        for r in self._others if started else ():
            if self._size * problem.resources[r].taken_by(started) > ledger.free(r, v):
                return None
        quote: Quote | None = Quote(started, cores, share, wait_ms)
        if quote and problem.shared_processing:
            quote = self._with_queues(quote, v, positions)
        if quote and own < len(positions):
            return quote._replace(wait_ms=quote.wait_ms * own / len(positions))
        return quote

    def price(self, v: int, quote: Quote, prices: Prices, whole: bool) -> float:
        """For the `whole` instances and the site that it adds, or else its share."""
        if not whole:
            return quote.share * prices.core[v]
        opens = self.reserves and v not in self.ledger.running
        return quote.cores * prices.core[v] + opens * prices.site[v]

    def _with_queues(
        self, quote: Quote, v: int, positions: tuple[int, ...]
    ) -> Quote | None:
        """Under shared processing: this side's wait, and what it adds to others'."""
        ledger, resources = self.ledger, self.problem.resources
        need, own, slowest = self._need(positions), 0.0, 0.0
        imposed: dict[int, float] = {}
        for f, mine, *_ in need:
            slot, kind = v * ledger.width + f, self.problem.functions[f]
            each = self.problem.processing_ms[f][v]
            slowest = max(slowest, each)
            count = ledger.count[slot] + self.reserves * quote.started.get(f, 0)
            if count and kind.most_instances > count:
                # Count on a fair share of what is free: booking adds instances.
                left = zip(
                    ledger.left(v, quote.started, self._size), resources, strict=True
                )
                room = min((x + EPSILON) / (r.takes[f] or EPSILON) for x, r in left)
                room /= len(need)
                count = int(min(kind.most_instances, count + math.floor(room + 0.5)))
            queue = -(-(ledger.present[slot] + mine) // (count or 1))
            own += each * queue * mine
            if (longer := queue - ledger.queue(slot)) > 0:
                for index, requests in ledger.users[slot].items():
                    imposed[index] = imposed.get(index, 0.0) + each * longer * requests
        harm = 0.0
        for index, wait in imposed.items():
            slack = self._slack_at(index, v)
            if wait > slack + EPSILON:
                return None
            harm += wait * min(1.0, TIGHT_SLACK * slowest / (slack + EPSILON))
        return quote._replace(wait_ms=own, harm_ms=harm)

    def _slack_at(self, index: int, v: int) -> float:
        """The slack of the chain's copy that runs on `v`."""
        if (index, v) not in self._slack:
            demand, routes = self.ledger.demands[index], self.ledger.embeddings[index]
            copies = zip(self.ledger.latencies_ms(demand), routes, strict=False)
            slowest = max(ms for ms, route in copies if v in route.hosts)
            self._slack[index, v] = demand.budget_ms - slowest
        return self._slack[index, v]
