"""The plan checker: every rule, recomputed from a plan's names alone.

It shares no code with the solvers, so that a slip in one is not a slip in both.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from planning.plan import (
    PROMISED_KINDS,
    ChainPlan,
    Copy,
    Cost,
    Failure,
    Plan,
    Reserved,
    backup_capacity,
    promised_groups,
)
from scenarios.model.scenario import Chain
from scenarios.model.settings import SCHEMES, BackupCapacity, Scheme

# The share by which rounding may take a sum past its limit.
TOLERANCE = 1e-8
Key = TypeVar("Key", bound=Hashable)
Direction = tuple[str, str]
Request = tuple[str, str]


def rounded(value: float) -> float:
    """A sum without the noise of binary fractions, whatever its scale."""
    return float(f"{value:.12g}")


class _Held(NamedTuple):
    """The Mbit/s on each link direction; the requests and Mbit/s on each function."""

    loads: dict[Direction, float]
    requests: dict[Request, float]
    intake: dict[Request, float]


class _Reservations(Generic[Key]):
    """What is always held on each resource, plus the worst that a failure adds."""

    def __init__(self) -> None:
        self.firm: dict[Key, float] = defaultdict(float)
        self.spare: dict[Key, dict[Failure, float]] = defaultdict(dict)

    def add(
        self, key: Key, amount: float, how: BackupCapacity, when: set[Failure]
    ) -> None:
        if how == "dedicated":
            self.firm[key] += amount
        elif how == "shared":
            spare = self.spare[key]
            for failure in when:
                spare[failure] = spare.get(failure, 0.0) + amount

    def totals(self) -> dict[Key, float]:
        return {
            key: self.firm.get(key, 0.0) + max(self.spare[key].values(), default=0.0)
            for key in {**self.firm, **self.spare}
        }


class Audit:
    """The loads, latencies and weak points of a plan, and the rules it breaks."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.scenario = plan, plan.scenario
        self.published = self.scenario.planning.rules == "published"
        self.counts = {(i.function, i.node): i.count for i in plan.instances}
        self.chains = [(self.scenario.chain_by_id[c.id], c) for c in plan.chains]
        self.groups_of: dict[Failure, list[Failure]] = defaultdict(list)
        for group in self.scenario.risk_groups:
            members = [Failure("link", link) for link in group.links]
            members += [Failure("node", node) for node in group.nodes]
            for member in members:
                self.groups_of[member].append(Failure("group", group.id))
        self._groups = {s: set(promised_groups(self.scenario, s)) for s in SCHEMES}

    def _on_site(self, routed: ChainPlan) -> bool:
        return self.plan.scheme_of(routed) == "virtual-link"

    def _sides(self, routed: ChainPlan) -> list[Copy]:
        return [routed.primary, *([routed.backup] if routed.backup else [])]

    def _walk(self, chain: Chain, copy: Copy, segment: int) -> list[Direction]:
        """Each link of the segment with the node that it is entered from."""
        at, steps = (chain.source, *copy.hosts)[segment], []
        for link in copy.segments[segment]:
            steps.append((link, at))
            at = self.scenario.link_by_id[link].other_end(at)
        return steps

    def _exposure(
        self, chain: Chain, copy: Copy, span: int | None, scheme: Scheme
    ) -> set[Failure]:
        """The scheme's failures that stop this copy, or its segment `span` alone."""
        found: set[Failure] = set()
        for segment in range(len(copy.segments)) if span is None else [span]:
            for link, start in self._walk(chain, copy, segment):
                end = self.scenario.link_by_id[link].other_end(start)
                found.update(
                    (
                        Failure("link", link),
                        Failure("node", start),
                        Failure("node", end),
                    )
                )
        if span is None:
            for function, node in zip(chain.functions, copy.hosts, strict=True):
                found.add(Failure("host", node))
                found.add(Failure("vnf", f"{function}@{node}"))
        found.update([g for member in found for g in self.groups_of.get(member, ())])
        for site in (Failure("node", chain.source), Failure("node", chain.target)):
            found.difference_update((site, *self.groups_of.get(site, ())))
        kinds, groups = PROMISED_KINDS[scheme], self._groups[scheme]
        return {
            failure
            for failure in found
            if failure.kind in kinds
            or (failure.kind == "group" and failure.element in groups)
        }

    def single_points(self, chain: Chain, routed: ChainPlan) -> tuple[Failure, ...]:
        """The promised failures that stop every side of one of the chain's spans."""
        found: set[Failure] = set()
        scheme, copies = self.plan.scheme_of(routed), self._sides(routed)
        spans = [k for k, path in enumerate(routed.primary.segments) if path]
        for span in spans if self._on_site(routed) else [None]:
            found |= set.intersection(
                *(self._exposure(chain, c, span, scheme) for c in copies)
            )
        return tuple(sorted(found))

    @cached_property
    def _reserved(self) -> "_Held":
        loads: _Reservations[Direction] = _Reservations()
        requests: _Reservations[Request] = _Reservations()
        intake: _Reservations[Request] = _Reservations()
        # In a mixed plan, a failure promised to one chain switches every chain it hits.
        widest = "end-to-end" if self.plan.scheme == "mixed" else self.plan.scheme
        for chain, routed in self.chains:
            on_site, rates = self._on_site(routed), chain.segment_rates_mbps
            for side, copy in enumerate(self._sides(routed)):
                how = backup_capacity(self.scenario, self.plan.scheme_of(routed))
                if not side or (how == "shared" and self.plan.mode_of(routed) == "1+1"):
                    how = "dedicated"
                when: set[Failure] = set()
                for segment, rate in enumerate(rates):
                    if how == "shared" and (on_site or segment == 0):
                        span = segment if on_site else None
                        when = self._exposure(chain, routed.primary, span, widest)
                    for link, start in self._walk(chain, copy, segment):
                        loads.add((link, start), rate, how, when)
                        if chain.return_mbps:
                            end = self.scenario.link_by_id[link].other_end(start)
                            loads.add((link, end), chain.return_mbps, how, when)
                placed = zip(chain.functions, copy.hosts, strict=True)
                for request, rate in (
                    () if side and on_site else zip(placed, rates, strict=False)
                ):
                    requests.add(request, 1, how, when)
                    intake.add(request, rate + chain.return_mbps, how, when)
        return _Held(loads.totals(), requests.totals(), intake.totals())

    @cached_property
    def _requests(self) -> Counter[Request]:
        return Counter(
            request
            for chain, routed in self.chains
            for copy in self._sides(routed)[: 1 if self._on_site(routed) else 2]
            for request in zip(chain.functions, copy.hosts, strict=True)
        )

    @property
    def utilisations(self) -> list[float]:
        """The reserved share of capacity, for each link direction in use."""
        links = self.scenario.link_by_id
        loads = self._reserved.loads.items()
        return [
            load / links[link].capacity_from(start) for (link, start), load in loads
        ]

    @property
    def cost(self) -> Cost:
        """What the plan costs at its scenario's prices."""
        scenario, nodes = self.scenario, self.scenario.node_by_id
        parts = (
            sum(scenario.site_price(nodes[name]) for name in self.plan.active_nodes),
            sum(
                scenario.core_price(nodes[i.node]) * self.plan.cores(i)
                for i in self.plan.instances
            ),
            sum(
                scenario.mbps_price(scenario.link_by_id[link]) * load
                for (link, _), load in self._reserved.loads.items()
            ),
        )
        sites, cores, bandwidth, total = map(rounded, (*parts, sum(parts)))
        return Cost(sites=sites, cores=cores, bandwidth=bandwidth, total=total)

    @property
    def objective(self) -> float:
        name = self.scenario.planning.objective
        if name == "nodes":
            return len(self.plan.active_nodes)
        if name == "load":
            return rounded(max(self.utilisations, default=0.0))
        return (
            self.cost.total
            if name == "cost"
            else rounded(sum(self._reserved.loads.values()))
        )

    @property
    def reserved(self) -> Reserved:
        primary = backup = 0.0
        for chain, routed in self.chains:
            rates = [rate + chain.return_mbps for rate in chain.segment_rates_mbps]
            volumes = [
                sum(r * len(path) for r, path in zip(rates, copy.segments, strict=True))
                for copy in self._sides(routed)
            ]
            primary, backup = primary + volumes[0], backup + sum(volumes[1:])
        beyond = sum(self._reserved.loads.values()) - primary
        return Reserved(
            primary_mbps=rounded(primary),
            backup_mbps=rounded(beyond) if beyond > 1e-12 * primary else 0.0,
            dedicated_backup_mbps=rounded(backup),
        )

    def _processing_ms(self, chain: Chain, copy: Copy) -> float:
        total = 0.0
        for request in zip(chain.functions, copy.hosts, strict=True):
            queue = 1
            if self.scenario.planning.processing == "shared":
                instances = max(1, self.counts.get(request, 0))
                queue = math.ceil(self._requests[request] / instances)
            total += self.scenario.processing_ms(*request) * queue
        return total

    def latency_ms(self, chain: Chain, routed: ChainPlan) -> float:
        """The latency that the rules hold against the chain's budget."""
        links, sides = self.scenario.link_by_id, self._sides(routed)
        delays = [
            [sum(links[link].latency_ms for link in path) for path in copy.segments]
            for copy in sides
        ]
        if self._on_site(routed):
            combine = sum if self.published else max
            delays = [[combine(pair) for pair in zip(*delays, strict=True)]]
        return max(
            sum(segments) + self._processing_ms(chain, copy)
            for segments, copy in zip(delays, sides, strict=False)
        )

    def problems(self) -> list[str]:
        """Each rule that the plan breaks, in words."""
        planned = [c.id for c in self.plan.chains] + [u.id for u in self.plan.unserved]
        if sorted(planned) != sorted(self.scenario.chain_by_id):
            return ["the plan does not list each of the scenario's chains once"]
        shapes = [
            f"chain {chain.id}: {problem}"
            for chain, routed in self.chains
            for copy in self._sides(routed)
            for problem in self._shape_problems(chain, copy)
        ]
        return shapes or [
            *self._capacity_problems(),
            *(
                f"chain {chain.id}: {problem}"
                for chain, routed in self.chains
                for problem in self._chain_problems(chain, routed)
            ),
        ]

    def _shape_problems(self, chain: Chain, copy: Copy) -> Iterator[str]:
        if not len(copy.hosts) == len(copy.segments) - 1 == len(chain.functions):
            yield "wrong number of hosts or segments"
            return
        scenario, ends_host = self.scenario, self.scenario.planning.host_on_endpoints
        for function, host in zip(chain.functions, copy.hosts, strict=True):
            node, kind = scenario.node_by_id[host], scenario.function(function)
            short = [
                name
                for name in scenario.resources
                if node.has(name) * (1 + TOLERANCE) < kind.takes(name)
            ]
            if host in (chain.source, chain.target) and not ends_host:
                yield f"{host} may not host {function}: it is the chain's end point"
            elif not kind.may_run_on(host):
                yield f"{host} may not host {function}: it is not among its hosts"
            elif short or not node.cores:
                lacks = short[0] if short else "cores"
                yield f"{host} may not host {function}, for want of {lacks}"
        stops = (chain.source, *copy.hosts, chain.target)
        for segment, path in enumerate(copy.segments):
            visited = [stops[segment]]
            for link in map(self.scenario.link_by_id.__getitem__, path):
                if visited[-1] not in (link.a, link.b):
                    yield f"segment {segment} breaks at {link.id}"
                visited.append(link.other_end(visited[-1]))
            if visited[-1] != stops[segment + 1] or len(set(visited)) < len(visited):
                yield f"segment {segment} is no loop-free path to {stops[segment + 1]}"
            avoided = {*chain.avoid.nodes} & {*visited} | {*chain.avoid.links} & {*path}
            for name in sorted(avoided):
                yield f"segment {segment} uses {name}, which it must avoid"

    def _chain_problems(self, chain: Chain, routed: ChainPlan) -> Iterator[str]:
        latency = self.latency_ms(chain, routed)
        if latency > chain.max_latency_ms * (1 + TOLERANCE):
            yield f"{latency:g} ms against a budget of {chain.max_latency_ms:g}"
        backup, partial = routed.backup, self.scenario.planning.partial
        if self.plan.scheme == "mixed":
            yield from self._level_problems(chain, routed)
        on_site = self._on_site(routed)
        if on_site and backup and backup.hosts != routed.primary.hosts:
            yield "the backup is on other hosts"
        if self.plan.scheme_of(routed) == "unprotected":
            return
        shared = self.single_points(chain, routed)
        if partial:
            for kind, element in sorted({*shared} ^ {*routed.single_points}):
                listed = (kind, element) in routed.single_points
                fact = "is listed, but is no" if listed else "is an unlisted"
                yield f"{kind} {element} {fact} single point of failure"
        elif backup is None:
            yield "no backup"
        else:
            for kind, element in shared:
                if not self.published or kind in ("link", "group"):
                    yield f"both sides depend on {kind} {element}"
            for one, other in zip(routed.primary.hosts, backup.hosts, strict=True):
                if self.published and not on_site and one == other:
                    yield f"a function and its backup are both on {one}"

    def _level_problems(self, chain: Chain, routed: ChainPlan) -> Iterator[str]:
        """What a mixed plan says of the chain; the simulator judges if that is so."""
        if chain.scheme not in (None, routed.scheme):
            yield f"it names {chain.scheme}, and has {routed.scheme}"
        if routed.mode and chain.mode not in (None, routed.mode):
            yield f"it names the mode {chain.mode}, and has {routed.mode}"
        figure, target = routed.availability, chain.min_availability
        declared = any(miss.target == "availability" for miss in routed.misses)
        if figure is not None and target and figure < target - 1e-12 and not declared:
            yield f"an availability of {figure:.8g} against a target of {target:g}"

    def _capacity_problems(self) -> Iterator[str]:
        scenario, held, over = self.scenario, self._reserved, 1 + TOLERANCE
        share = scenario.planning.max_utilisation
        for (link, start), load in held.loads.items():
            capacity = scenario.link_by_id[link].capacity_from(start) * share
            if load > capacity * over:
                yield f"link {link} from {start}: {load:g} Mbit/s on {capacity:g}"
        for (name, node), number in held.requests.items():
            count = self.counts.get((name, node), 0)
            if beyond := self._beyond(name, count, number, held.intake[name, node]):
                yield f"{name}@{node}: too few instances for {beyond}"
        yield from self._standby_problems()
        taken: dict[tuple[str, str], float] = defaultdict(float)
        for instance in self.plan.instances:
            for resource in scenario.resources:
                taken[instance.node, resource] += self.plan.takes(instance, resource)
            if instance.count > scenario.function(instance.function).most_instances:
                where = f"{instance.function}@{instance.node}"
                yield f"{where}: {instance.count} instances are too many"
        for (node, resource), used in taken.items():
            if used > scenario.node_by_id[node].has(resource) * over:
                yield f"node {node}: instances need {used:g} {resource}"
        most, active = scenario.planning.max_active_nodes, len(self.plan.active_nodes)
        if most is not None and active > most:
            yield f"{active} nodes are active, and max_active_nodes allows {most}"

    def _beyond(self, name: str, count: int, requests: float, mbps: float) -> str:
        """What so many instances of the function cannot serve, if anything."""
        function = self.scenario.function(name)
        if requests > (function.max_requests or requests) * count:
            return f"{requests:g} requests"
        share = self.scenario.planning.max_utilisation * (1 + TOLERANCE)
        room = (function.throughput_mbps or math.inf) * share * count
        return f"{mbps:g} Mbit/s" if mbps > room else ""

    def _standby_problems(self) -> Iterator[str]:
        entering: dict[Request, list[float]] = defaultdict(list)
        for chain, routed in self.chains if self.plan.scheme == "mixed" else ():
            for position, host in enumerate(
                routed.primary.hosts if self._on_site(routed) else ()
            ):
                entering[chain.functions[position], host].append(
                    chain.segment_rates_mbps[position] + chain.return_mbps
                )
        standbys = {(i.function, i.node): i.standbys for i in self.plan.instances}
        for (name, node), rates in entering.items():
            if self._beyond(
                name, standbys.get((name, node), 0), len(rates), sum(rates)
            ):
                yield f"{name}@{node}: too few standbys for its virtual-link chains"


def check_plan(plan: Plan) -> list[str]:
    """The rules that a plan breaks; none if it is valid or has no chains to check."""
    return Audit(plan).problems() if plan.found else []


def cost_of(plan: Plan) -> Cost | None:
    """The plan's cost, even if it was typed by hand; None with no prices."""
    return plan.cost or (
        Audit(plan).cost if plan.scenario.costs and plan.found else None
    )
