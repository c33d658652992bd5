"""The plan checker: every rule, recomputed from a plan's names alone.

It shares no code with the solvers, so that a slip in one is not a slip in both.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Generic, TypeVar

from planning.plan import (
    PROMISED_KINDS,
    ChainPlan,
    Copy,
    Failure,
    Plan,
    Reserved,
    promised_groups,
)
from scenarios.model.scenario import Chain
from scenarios.model.settings import BackupCapacity

LATENCY_TOLERANCE_MS = 5e-5
CAPACITY_TOLERANCE = 5e-7
Key = TypeVar("Key", bound=Hashable)
Direction = tuple[str, str]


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
        self.on_site = plan.scheme == "virtual-link"
        self.published = self.scenario.planning.rules == "published"
        self.counts = {(i.function, i.node): i.count for i in plan.instances}
        self.chains = [(self.scenario.chain_by_id[c.id], c) for c in plan.chains]
        promised = promised_groups(self.scenario, plan.scheme)
        self.groups_of: dict[Failure, list[Failure]] = defaultdict(list)
        for group in self.scenario.risk_groups:
            members = [Failure("link", link) for link in group.links]
            members += [Failure("node", node) for node in group.nodes]
            for member in members if group.id in promised else ():
                self.groups_of[member].append(Failure("group", group.id))

    def _sides(self, routed: ChainPlan) -> list[Copy]:
        return [routed.primary, *([routed.backup] if routed.backup else [])]

    def _walk(self, chain: Chain, copy: Copy, segment: int) -> list[Direction]:
        """Each link of the segment with the node that it is entered from."""
        at, steps = (chain.source, *copy.hosts)[segment], []
        for link in copy.segments[segment]:
            steps.append((link, at))
            at = self.scenario.link_by_id[link].other_end(at)
        return steps

    def _exposure(self, chain: Chain, copy: Copy, span: int) -> set[Failure]:
        """The promised failures that stop this side of the span of segment `span`."""
        found: set[Failure] = set()
        for segment in [span] if self.on_site else range(len(copy.segments)):
            for link, start in self._walk(chain, copy, segment):
                found.update((Failure("link", link), Failure("node", start)))
        if not self.on_site:
            for function, node in zip(chain.functions, copy.hosts, strict=True):
                found.add(Failure("host", node))
                found.add(Failure("vnf", f"{function}@{node}"))
        found.update([g for member in found for g in self.groups_of.get(member, ())])
        for end in (Failure("node", chain.source), Failure("node", chain.target)):
            found.difference_update((end, *self.groups_of.get(end, ())))
        kinds = (*PROMISED_KINDS[self.plan.scheme], "group")
        return {failure for failure in found if failure.kind in kinds}

    def single_points(self, chain: Chain, routed: ChainPlan) -> tuple[Failure, ...]:
        """The promised failures that stop every side of one of the chain's spans."""
        found: set[Failure] = set()
        for span in range(len(chain.functions) + 1 if self.on_site else 1):
            sides = [self._exposure(chain, copy, span) for copy in self._sides(routed)]
            found |= set.intersection(*sides)
        return tuple(sorted(found))

    @cached_property
    def _reserved(self) -> tuple[dict[Direction, float], dict[tuple[str, str], float]]:
        """The Mbit/s held on each link direction, and requests on each function."""
        loads: _Reservations[Direction] = _Reservations()
        requests: _Reservations[tuple[str, str]] = _Reservations()
        for chain, routed in self.chains:
            for side, copy in enumerate(self._sides(routed)):
                how = self.plan.backup_capacity if side else "dedicated"
                if how == "shared" and chain.mode == "1+1":
                    how = "dedicated"
                when: set[Failure] = set()
                for segment, rate in enumerate(chain.segment_rates_mbps):
                    if how == "shared" and (self.on_site or segment == 0):
                        when = self._exposure(chain, routed.primary, segment)
                    for step in self._walk(chain, copy, segment):
                        loads.add(step, rate, how, when)
                if not (side and self.on_site):
                    for request in zip(chain.functions, copy.hosts, strict=True):
                        requests.add(request, 1, how, when)
        return loads.totals(), requests.totals()

    @cached_property
    def _requests(self) -> Counter[tuple[str, str]]:
        return Counter(
            request
            for chain, routed in self.chains
            for copy in self._sides(routed)[: 1 if self.on_site else 2]
            for request in zip(chain.functions, copy.hosts, strict=True)
        )

    @property
    def utilisations(self) -> list[float]:
        """The reserved share of capacity, for each link direction in use."""
        links = self.scenario.link_by_id
        loads = self._reserved[0].items()
        return [load / links[link].capacity_mbps for (link, _), load in loads]

    @property
    def reserved(self) -> Reserved:
        primary = backup = 0.0
        for chain, routed in self.chains:
            rates = chain.segment_rates_mbps
            volumes = [
                sum(r * len(path) for r, path in zip(rates, copy.segments, strict=True))
                for copy in self._sides(routed)
            ]
            primary, backup = primary + volumes[0], backup + sum(volumes[1:])
        return Reserved(
            primary_mbps=round(primary, 6),
            backup_mbps=abs(round(sum(self._reserved[0].values()) - primary, 6)),
            dedicated_backup_mbps=round(backup, 6),
        )

    def _processing_ms(self, chain: Chain, copy: Copy) -> float:
        total = 0.0
        for request in zip(chain.functions, copy.hosts, strict=True):
            queue = 1
            if self.scenario.planning.processing == "shared":
                instances = max(1, self.counts.get(request, 0))
                queue = math.ceil(self._requests[request] / instances)
            total += self.scenario.node_by_id[request[1]].processing_ms * queue
        return total

    def latency_ms(self, chain: Chain, routed: ChainPlan) -> float:
        """The latency that the rules hold against the chain's budget."""
        links, sides = self.scenario.link_by_id, self._sides(routed)
        delays = [
            [sum(links[link].latency_ms for link in path) for path in copy.segments]
            for copy in sides
        ]
        if self.on_site:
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
        for function, host in zip(chain.functions, copy.hosts, strict=True):
            cores = self.scenario.node_by_id[host].cores
            small = cores + 1e-6 < self.scenario.function(function).cores
            if host in (chain.source, chain.target) or not cores or small:
                yield f"{host} may not host {function}"
        stops = (chain.source, *copy.hosts, chain.target)
        for segment, path in enumerate(copy.segments):
            visited = [stops[segment]]
            for link in map(self.scenario.link_by_id.__getitem__, path):
                if visited[-1] not in (link.a, link.b):
                    yield f"segment {segment} breaks at {link.id}"
                visited.append(link.other_end(visited[-1]))
            if visited[-1] != stops[segment + 1] or len(set(visited)) < len(visited):
                yield f"segment {segment} is no loop-free path to {stops[segment + 1]}"

    def _chain_problems(self, chain: Chain, routed: ChainPlan) -> Iterator[str]:
        latency = self.latency_ms(chain, routed)
        if latency > chain.max_latency_ms + LATENCY_TOLERANCE_MS:
            yield f"{latency:g} ms against a budget of {chain.max_latency_ms:g}"
        backup, partial = routed.backup, self.scenario.planning.partial
        if self.on_site and backup and backup.hosts != routed.primary.hosts:
            yield "the backup is on other hosts"
        if self.plan.scheme == "unprotected":
            return
        shared = self.single_points(chain, routed)
        if partial:
            if shared != routed.single_points:
                yield "its single points of failure are not the ones listed"
        elif backup is None:
            yield "no backup"
        else:
            for kind, element in shared:
                if not self.published or kind in ("link", "group"):
                    yield f"both sides depend on {kind} {element}"
            for one, other in zip(routed.primary.hosts, backup.hosts, strict=True):
                if self.published and not self.on_site and one == other:
                    yield f"a function and its backup are both on {one}"

    def _capacity_problems(self) -> Iterator[str]:
        loads, requests = self._reserved
        for (link, start), load in loads.items():
            capacity = self.scenario.link_by_id[link].capacity_mbps
            if load > capacity * (1 + CAPACITY_TOLERANCE):
                yield f"link {link} from {start}: {load:g} Mbit/s on {capacity:g}"
        for (name, node), number in requests.items():
            each = self.scenario.function(name).max_requests or number
            if number > each * self.counts.get((name, node), 0):
                yield f"{name}@{node}: too few instances for {number:g} requests"
        cores: dict[str, float] = defaultdict(float)
        for (name, node), count in self.counts.items():
            cores[node] += count * self.scenario.function(name).cores
            if count > self.scenario.function(name).max_instances:
                yield f"{name}@{node}: {count} instances are too many"
        for node, used in cores.items():
            if used > self.scenario.node_by_id[node].cores + 1e-6:
                yield f"node {node}: instances need {used:g} cores"


def check_plan(plan: Plan) -> list[str]:
    """The rules that a plan breaks; none if it is valid or has no chains to check."""
    return Audit(plan).problems() if plan.found else []
