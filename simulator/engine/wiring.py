"""A plan cut into spans: what each side uses, and which failures break it."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat, zip_longest
from sys import intern
from typing import Literal, NamedTuple

from planning.plan import ChainPlan, Copy, Failure, Plan
from scenarios.errors import InputError
from scenarios.model.scenario import Chain
from simulator.engine.clock import nanoseconds
from simulator.engine.places import Layout, Step, lay_out

MBIT_PER_MB = 8
_NO_LAYOUT = lay_out(())


class Resource(NamedTuple):
    """A link direction, or a function's instances or on-site standbys on a node.

    `function` and `standby` count requests; `link` and `throughput` count Mbit/s.
    """

    name: str
    type: Literal["link", "function", "standby", "throughput"]
    capacity: float
    instances: int = 1
    processing_ms: float = 0

    @property
    def carries_mbps(self) -> bool:
        return self.type in ("link", "throughput")


@dataclass(frozen=True, kw_only=True, slots=True)
class Route:
    """One side of a span.

    `packed` has each resource and then what the side puts on it, in Mbit/s or
    requests, as doubles: kept flat, they cost a large sweep few cache misses.
    `requests` has the resource behind each function in turn. `latency_ms` is under
    `processing: fixed`. So is `layout`, which with `steps` is there only under probes.
    With queues, `queues` has each resource with a rate, as often as the side passes it
    on its way to the target. Replies are in `packed` alone.
    """

    packed: "array[float]"
    resources: tuple[int, ...]
    requests: tuple[int, ...]
    delay_ms: float
    latency_ms: float
    wake_ns: int
    on_site: bool
    broken_by: frozenset[Failure]
    queues: tuple[int, ...] = ()
    steps: tuple[Step, ...] = ()
    layout: Layout = field(default=_NO_LAYOUT, compare=False)

    @property
    def amounts(self) -> "array[float]":
        return self.packed[1::2]

    @property
    def uses(self) -> dict[int, float]:
        return dict(zip(self.resources, self.amounts, strict=True))


class SpanWiring(NamedTuple):
    """What switches as one. `chain` indexes `Wiring.chains`."""

    chain: int
    name: str
    primary: Route
    backup: Route | None


# A segment's first node and its links, then the rate along them and that of replies.
_Leg = tuple[str, tuple[str, ...], float, float]
# A function of one copy, its node, and the rate that enters it from both sides.
_Request = tuple[str, str, float]


class _Station(NamedTuple):
    """A function on a node, as a side meets it. It wakes off site, or else on site."""

    requests: int
    throughput: int | None
    processing_ms: float
    wakes_ns: tuple[int, ...]
    broken_by: frozenset[Failure]


class _Rounded(dict[float, float]):
    """Each rate as the nearest multiple of a quantum."""

    def __init__(self, quantum: float) -> None:
        self._quantum = quantum

    def __missing__(self, mbps: float) -> float:
        return self.setdefault(mbps, round(mbps / self._quantum) * self._quantum)


class Wiring:
    """All that is fixed about a plan, shared by every mode and failure.

    Link `i` of the scenario is resource `2 i` from a to b, and `2 i + 1` back.
    `site_failures` gives, for each node, the failures that take down the whole site.
    """

    def __init__(self, plan: Plan, more_mbps: float = 0) -> None:
        """`more_mbps` bounds the sum of `most_mbps` over chains not in the plan."""
        self.plan = plan
        self.scenario = scenario = plan.scenario
        self.shared_processing = scenario.planning.processing == "shared"
        self.chains = [scenario.chain_by_id[placed.id] for placed in plan.chains]
        self.instances: dict[tuple[str, str], int] = defaultdict(int)
        self.standbys: dict[tuple[str, str], int] = defaultdict(int)
        for instance in plan.instances:
            self.instances[instance.function, instance.node] += instance.count
            self.standbys[instance.function, instance.node] += plan.standbys(instance)
        self.resources = [
            Resource(f"{link.id}:{start}>{end}", "link", link.capacity_from(start))
            for link in scenario.links
            for start, end in ((link.a, link.b), (link.b, link.a))
        ]
        self.functions: dict[tuple[str, str, bool], int] = {}
        self.throughputs: dict[tuple[str, str, bool], int] = {}
        self._shared: dict[frozenset[Failure], frozenset[Failure]] = {}
        self._stations: dict[tuple[str, str, bool], _Station] = {}
        self._hops = self._index_hops()
        self._steps: dict[int, tuple[Step, ...]] = {}
        self._layouts: dict[object, tuple[tuple[Step, ...], Layout]] = {}
        self._exact = _Rounded(_quantum(plan, more_mbps))
        self.spans = [
            SpanWiring(index, *span)
            for index, placed in enumerate(plan.chains)
            for span in self.spans_of(self.chains[index], placed)
        ]

    def _index_hops(self) -> dict[tuple[str, str], tuple]:
        """For a link and the node it is left from: resource, far end, delay, causes."""
        sites = {node.id: [Failure("node", node.id)] for node in self.scenario.nodes}
        links = {link.id: [Failure("link", link.id)] for link in self.scenario.links}
        for group in self.scenario.risk_groups:
            for members, causes in ((group.nodes, sites), (group.links, links)):
                for member in members:
                    causes[member].append(Failure("group", group.id))
        self._link_failures = {link: tuple(causes) for link, causes in links.items()}
        self.site_failures = {node: tuple(causes) for node, causes in sites.items()}
        return {
            (link.id, start): (
                2 * index + back,
                end,
                link.latency_ms,
                frozenset((*links[link.id], *sites[start], *sites[end])),
            )
            for index, link in enumerate(self.scenario.links)
            for back, (start, end) in enumerate(((link.a, link.b), (link.b, link.a)))
        }

    def spans_of(
        self, chain: Chain, placed: ChainPlan
    ) -> Iterator[tuple[str, Route, Route | None]]:
        """One chain's spans: the name of each, its primary and its backup."""
        primary, backup = placed.primary, placed.backup
        if self.plan.scheme_of(placed) != "virtual-link":
            spare = self._copy_route(chain, backup) if backup else None
            yield "chain", self._copy_route(chain, primary), spare
            return
        spares, requests = backup and _legs(chain, backup), _requests(chain, primary)
        for index, leg in enumerate(_legs(chain, primary)):
            if primary.segments[index]:
                spare = self._route([spares[index]], []) if spares else None
                yield intern(f"segment-{index}"), self._route([leg], []), spare
            if request := requests[index : index + 1]:
                yield (
                    intern(f"function-{index}"),
                    self._route([], request, on_site=True),
                    self._route([], request, on_site=True, standby=True),
                )

    def _copy_route(self, chain: Chain, copy: Copy) -> Route:
        return self._route(_legs(chain, copy), _requests(chain, copy))

    def _route(
        self,
        legs: Sequence[_Leg],
        placed: Iterable[_Request],
        *,
        on_site: bool = False,
        standby: bool = False,
    ) -> Route:
        uses: dict[int, float] = defaultdict(float)
        causes: set[Failure] = set()
        passed: list[int] = []
        delay_ms = self._walk(legs, uses, causes, passed)
        requests, processing_ms, wake_ns = [], 0.0, 0
        for name, node, rate_mbps in placed:
            served, intake, own_ms, wakes_ns, needs = self._station(name, node, standby)
            requests.append(served)
            uses[served] += 1
            if intake is not None:
                passed.append(intake)
                uses[intake] += self._exact[rate_mbps]
            causes |= needs
            processing_ms += own_ms
            if wakes_ns[on_site] > wake_ns:
                wake_ns = wakes_ns[on_site]
        broken_by = frozenset(causes)
        steps, layout = self._laid_out(legs, requests, on_site)
        return Route(
            resources=tuple(uses),
            packed=array("d", [number for use in uses.items() for number in use]),
            requests=tuple(requests),
            delay_ms=delay_ms,
            latency_ms=delay_ms + processing_ms,
            wake_ns=wake_ns,
            on_site=on_site,
            broken_by=self._shared.setdefault(broken_by, broken_by),
            queues=tuple(passed) if self.scenario.queues else (),
            steps=steps,
            layout=layout,
        )

    def _laid_out(
        self, legs: Sequence[_Leg], requests: Sequence[int], on_site: bool
    ) -> tuple[tuple[Step, ...], Layout]:
        """Many chains have the same lone segment or function, and share its layout."""
        if not self.scenario.recovery.probes:
            return (), _NO_LAYOUT
        if legs and requests:
            return (steps := self._steps_of(legs, requests, on_site)), lay_out(steps)
        key = legs[0][:2] if legs else requests[0]
        if key not in self._layouts:
            steps = self._steps_of(legs, requests, on_site)
            self._layouts[key] = steps, lay_out(steps)
        return self._layouts[key]

    def _steps_of(
        self, legs: Sequence[_Leg], requests: Sequence[int], on_site: bool
    ) -> tuple[Step, ...]:
        """What a side passes, in order. An on-site span has no length."""
        if on_site:
            return (self._steps[requests[0]][0]._replace(latency_ns=0),)
        steps: list[Step] = []
        for (node, links, _, _), request in zip_longest(legs, requests):
            if links and not steps:
                steps.append(Step(0, self.site_failures[node]))
            for link in links:
                resource, node, hop_ms, _ = self._hops[link, node]
                if resource not in self._steps:
                    self._steps[resource] = (
                        Step(nanoseconds(hop_ms), self._link_failures[link], resource),
                        Step(0, self.site_failures[node]),
                    )
                steps += self._steps[resource]
            if request is not None:
                steps += self._steps[request]
        return tuple(steps)

    def _walk(
        self,
        legs: Sequence[_Leg],
        uses: dict[int, float],
        causes: set[Failure],
        passed: list[int],
    ) -> float:
        """Add the segments' load, links and causes of failure; return their delay."""
        hops, exact, total_ms = self._hops, self._exact, 0.0
        for node, links, rate_mbps, return_mbps in legs:
            delay_ms = 0.0
            for link in links:
                if (hop := hops.get((link, node))) is None:
                    raise InputError(
                        f"plan: link {link!r} does not leave node {node!r}."
                    )
                resource, node, hop_ms, hop_causes = hop
                uses[resource] += exact[rate_mbps]
                if return_mbps:
                    uses[resource ^ 1] += exact[return_mbps]
                passed.append(resource)
                delay_ms += hop_ms
                causes |= hop_causes
            total_ms += delay_ms
        return total_ms

    def _station(self, name: str, node: str, standby: bool) -> _Station:
        key = name, node, standby
        return self._stations.get(key) or self._add_station(*key)

    def _add_station(self, name: str, node: str, standby: bool) -> _Station:
        key, indices = (name, node, standby), (self.functions, self.throughputs)
        for index, resource in zip(indices, self._sized(*key), strict=False):
            index[key] = len(self.resources)
            self.resources.append(resource)
        own = [] if standby else [Failure("vnf", f"{name}@{node}")]
        needs = (*self.site_failures[node], Failure("host", node), *own)
        requests, ms = self.functions[key], self.scenario.processing_ms(name, node)
        self._steps[requests] = (Step(nanoseconds(ms), needs, function=requests),)
        function, recovery = self.scenario.function(name), self.scenario.recovery
        state_kbit = 1000 * function.state_mb * MBIT_PER_MB
        wakes_ns = tuple(
            nanoseconds(function.activation_ms + state_kbit / sync_mbps)
            for sync_mbps in (recovery.offsite_sync_mbps, recovery.onsite_sync_mbps)
        )
        intake = self.throughputs.get(key)
        self._stations[key] = _Station(requests, intake, ms, wakes_ns, frozenset(needs))
        return self._stations[key]

    def _sized(self, name: str, node: str, standby: bool) -> Iterator[Resource]:
        """A function's requests on a node, and its throughput if that has a limit."""
        function = self.scenario.function(name)
        working = self.instances.get((name, node), 0)
        count = self.standbys.get((name, node), 0) if standby else working
        capacity = count * (function.max_requests or math.inf) if count else 0
        if standby and count >= working:
            # Any excess is already a violation at the working instances.
            capacity = math.inf
        label = f"{name}@{node}" + ":standby" * standby
        processing_ms = self.scenario.processing_ms(name, node)
        kind: Literal["standby", "function"] = "standby" if standby else "function"
        yield Resource(label, kind, capacity, max(1, count), processing_ms)
        if function.throughput_mbps is not None:
            mbps = count * function.throughput_mbps
            yield Resource(f"{label}:throughput", "throughput", mbps, max(1, count))


def _legs(chain: Chain, copy: Copy) -> list[_Leg]:
    starts, rates = (chain.source, *copy.hosts), chain.segment_rates_mbps
    return list(zip(starts, copy.segments, rates, repeat(chain.return_mbps)))


def _requests(chain: Chain, copy: Copy) -> list[_Request]:
    rates = [rate + chain.return_mbps for rate in chain.segment_rates_mbps]
    return list(zip(chain.functions, copy.hosts, rates, strict=False))


def most_mbps(chain: Chain) -> float:
    """The most that one copy can put on a link direction or a function."""
    rates = chain.segment_rates_mbps
    return sum(rates) + len(rates) * chain.return_mbps


def _quantum(plan: Plan, more_mbps: float) -> float:
    """A power of two such that sums of its multiples are exact on any link.

    Loads are added and taken away millions of times, and must not drift.
    """
    total_mbps = 2 * (sum(map(most_mbps, plan.scenario.chains)) + more_mbps)
    return 2.0 ** (math.frexp(max(total_mbps, 1.0))[1] - 52)
