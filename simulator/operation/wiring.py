"""The engine's wiring and network, for chains that come, move and go."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from planning.plan import ChainPlan, Failure, Plan
from scenarios.model.scenario import Chain, Scenario
from scenarios.model.settings import Scheme
from simulator.engine.arrivals import ProbedSpan
from simulator.engine.network import Network
from simulator.engine.span import LiveChain, Side, Span
from simulator.engine.wiring import Route, SpanWiring, Wiring, most_mbps

# Holds a side down while its route is changed, and for good once it is given up.
TORN_DOWN = Failure("link", "")


def functions_of(scenario: Scenario) -> tuple[str, ...]:
    return tuple(sorted({f for c in scenario.every_chain for f in c.functions}))


def possible_failures(scenario: Scenario) -> list[Failure]:
    """Every failure that some placement could meet, in the order of a sweep."""
    hosts = [node.id for node in scenario.nodes if node.cores]
    names = functions_of(scenario)
    return [
        *(Failure("link", link.id) for link in scenario.links),
        *(Failure("node", node.id) for node in scenario.nodes),
        *(Failure("host", node) for node in hosts if names),
        *(Failure("vnf", f"{name}@{node}") for node in hosts for name in names),
        *(Failure("group", group.id) for group in scenario.risk_groups),
    ]


class Slot(NamedTuple):
    """A function on a node, and its resources; -1 for a throughput that it lacks."""

    function: str
    node: int
    requests: int
    intake: int
    standby_requests: int
    standby_intake: int


class DynamicWiring(Wiring):
    """A plan's network with no chains yet, and a slot for each function and node."""

    def __init__(self, plan: Plan) -> None:
        empty = replace(plan, chains=(), instances=())
        super().__init__(empty, _ample_mbps(plan.scenario))
        self.function_names = functions_of(plan.scenario)
        self.slots = [
            self._slot(name, v, node.id)
            for v, node in enumerate(self.scenario.nodes)
            for name in self.function_names
        ]

    def _slot(self, name: str, v: int, node: str) -> Slot:
        resources: list[int] = []
        for standby in (False, True):
            requests, intake, *_ = self._station(name, node, standby)
            resources += (requests, -1 if intake is None else intake)
        return Slot(name, v, *resources)

    def direction(self, link: str, start: str) -> tuple[int, str, frozenset[Failure]]:
        """A link's resource from one end, its far end, and what takes it down."""
        resource, end, _, causes = self._hops[link, start]
        return resource, end, causes

    def wire(self, chain: Chain, placed: ChainPlan) -> list[SpanWiring]:
        self._shared.clear()  # Or it would keep every route that there ever was.
        return [SpanWiring(0, *span) for span in self.spans_of(chain, placed)]

    def set_instances(self, slot: Slot, working: int, standbys: int) -> Iterator[int]:
        """Size a slot's resources anew, and yield each."""
        node = self.scenario.nodes[slot.node].id
        self.instances[slot.function, node] = working
        self.standbys[slot.function, node] = standbys
        for standby, indices in ((False, slot[2:4]), (True, slot[4:])):
            sized = self._sized(slot.function, node, standby)
            for index, resource in zip(indices, sized, strict=False):
                self.resources[index] = resource
                yield index


def _ample_mbps(scenario: Scenario) -> float:
    """Far more than the segments in service at once can sum to, moves included."""
    arrivals = scenario.arrivals
    each = list(map(most_mbps, scenario.every_chain))
    at_once = 2 * arrivals.erlangs + 100 if arrivals and arrivals.offers else 0
    return 2 * (sum(each) + at_once * max(each, default=0))


class ActiveChain(LiveChain):
    """A chain for as long as it stays, with its present placement and routes.

    A span whose primary has been rebuilt stays on its backup until it reverts. Till
    then, `former` has the failures of its earlier primaries, by its name.
    """

    __slots__ = ("former", "placed", "wired")

    def __init__(
        self,
        network: "DynamicNetwork",
        index: int,
        spec: Chain,
        placed: ChainPlan,
        wired: Sequence[SpanWiring],
    ) -> None:
        scheme: Scheme = network.wiring.plan.scheme_of(placed)
        mode = spec.mode or placed.mode or network.mode
        super().__init__(
            network, index, spec, scheme, "none" if scheme == "unprotected" else mode
        )
        self.placed, self.wired = placed, wired
        self.former: dict[str, frozenset[Failure]] = {}
        self.since = network.env.now

    def sides(self) -> Iterator[Side]:
        return (side for span in self.spans for side in span.sides)

    def former_with(self, wired: Sequence[SpanWiring]) -> dict[str, frozenset[Failure]]:
        """The most that `former` could hold after a move to these spans."""
        backups = {span.name: span.backup for span in wired}
        return {
            span.name: span.primary.broken_by.union(self.former.get(span.name, ()))
            for span in self.wired
            if span.backup and span.backup == backups.get(span.name)
        }


class _WatchedSpan(Span):
    """Tells the network whenever its traffic may have moved, stopped or started."""

    __slots__ = ()
    network: "DynamicNetwork"

    def refresh(self) -> None:
        super().refresh()
        self.network.span_changed(self)

    def _bridge(self, side: Side) -> None:
        super()._bridge(side)
        self.network.on_traffic(self.chain)

    def _tell_chain(self, up: bool) -> None:
        super()._tell_chain(up)
        self.network.on_traffic(self.chain)


class _WatchedProbedSpan(_WatchedSpan, ProbedSpan):
    __slots__ = ()


def _needs_backup(span: Span) -> bool:
    return span.selected is not span.primary or span.backup.sending


class _Detached(LiveChain):
    """Takes over the spans that are given up, whose timers may still be running."""

    def __init__(self) -> None:
        self.down = self.seen_at = self.made_up_ns = self.dropped_ns = 0
        self.spans = []

    def book(self, now: int) -> None:
        pass


class DynamicNetwork(Network):
    """A network that starts empty. `down` has the failures under way.

    `on_change(chains)` hears of the chains that a failure, a detection or a repair
    has just touched; `on_failure(failure, starts)` of the failure itself;
    `on_traffic(chain)` of any change in where a chain's traffic goes; and
    `on_revert(chain, name)` of a span in the chain's `former` that has left its backup.
    """

    wiring: DynamicWiring

    def __init__(self, wiring: DynamicWiring, mode: str, *, metering: bool) -> None:
        super().__init__(wiring, mode)
        self.mode = mode
        self.metering = metering or self.shared_processing or bool(self.loads.queueing)
        # Dictionaries keep the order of lists, and let a side leave at no cost.
        self._index: dict[Failure, Any] = defaultdict(dict)
        self.broken_by = self._index
        self.down: dict[Failure, None] = {}
        self.on_change: Callable[[Iterable[Any]], None] = lambda chains: None
        self.on_failure: Callable[[Failure, bool], None] = lambda *_: None
        self.on_revert: Callable[[Any, str], None] = lambda *_: None
        self.on_traffic: Callable[[LiveChain], None] = lambda chain: None
        self._detached = _Detached()
        if self.probing:
            self.probing.on_seen = lambda side: self._tell([side])

    def new_span(self, chain: LiveChain, index: int, wiring: SpanWiring) -> Span:
        if self.travel:
            return _WatchedProbedSpan(chain, index, wiring, self.travel)
        return _WatchedSpan(chain, index, wiring)

    def span_changed(self, span: Span) -> None:
        chain = span.chain
        self.on_traffic(chain)
        waiting = isinstance(chain, ActiveChain) and span.name in chain.former
        if waiting and not _needs_backup(span):
            self.on_revert(chain, span.name)

    def admit(self, chain: ActiveChain) -> None:
        chain.spans = [self._start(chain, wired) for wired in chain.wired]

    def release(self, chain: ActiveChain) -> None:
        for span in chain.spans:
            self._stop(span)

    def rewire(self, chain: ActiveChain, wired: Sequence[SpanWiring]) -> None:
        """Put the chain on these spans. Sides that stay the same are not disturbed.

        Traffic takes a new backup only if the primary is broken.
        """
        former, chain.former = chain.former_with(wired), {}
        old = {span.name: span for span in chain.spans}
        spans = []
        for new in wired:
            if (span := old.pop(new.name, None)) is None:
                span = self._start(chain, new)
            for side, route in zip(span.sides, new[2:], strict=False):
                if route is not None and route != side.route:
                    self._reroute(side, route)
            if span.name not in former and not span.primary.causes:
                span.move(span.primary)
            spans.append(span)
        for span in old.values():
            self._stop(span)
        chain.spans, chain.wired = spans, wired
        on_backup = {span.name for span in spans if _needs_backup(span)}
        chain.former = {name: former[name] for name in former if name in on_backup}

    def _start(self, chain: ActiveChain, wired: SpanWiring) -> Span:
        span = self.new_span(chain, 0, wired)
        for side in span.sides:
            if self.metering and side.sending:
                self.loads.add(side.route)
            self._enter(side)
        return span

    def _stop(self, span: Span) -> None:
        span.chain.book(self.env.now)
        span.chain.down -= not span.up
        span.chain = self._detached
        for side in span.sides:
            self._leave(side)
        super().fail(TORN_DOWN, announced=True, among=span.sides)

    def _reroute(self, side: Side, route: Route) -> None:
        among = [side]
        super().fail(TORN_DOWN, announced=True, among=among)
        super().repair(side.causes[:-1], among)
        self._leave(side)
        side.follow(route)
        self._enter(side)
        super().repair([TORN_DOWN], among)

    def _enter(self, side: Side) -> None:
        index, causes = self._index, side.route.broken_by
        for failure in causes:
            index[failure][side] = None
        if not causes.isdisjoint(self.down):
            for failure in filter(causes.__contains__, self.down):
                super().fail(failure, announced=True, among=[side])

    def _leave(self, side: Side) -> None:
        index = self._index
        for failure in side.route.broken_by:
            del index[failure][side]

    def fail(
        self,
        failure: Failure,
        *,
        announced: bool = False,
        among: Sequence[Side] | None = None,
    ) -> None:
        self.down[failure] = None
        self.on_failure(failure, True)
        super().fail(failure, announced=announced)
        self._tell(self._index[failure])

    def _time_out(self, sides: list[Side], began: int) -> None:
        super()._time_out(sides, began)
        self._tell(sides)

    def repair(
        self, failures: Iterable[Failure], among: Sequence[Side] | None = None
    ) -> None:
        for failure in failures:
            super().repair([failure])
            del self.down[failure]
            self._tell(self._index[failure])
            self.on_failure(failure, False)

    def _tell(self, sides: Iterable[Side]) -> None:
        chains = dict.fromkeys(side.span.chain for side in sides)
        chains.pop(self._detached, None)
        self.on_change(chains)
