"""The rules that a policy's answer must keep by itself, whatever else is reserved."""

from collections.abc import Iterator, Sequence, Set
from functools import cache, cached_property, lru_cache

import networkx as nx

from planning.plan import ChainPlan, Copy, Failure
from scenarios.model.scenario import Chain
from scenarios.model.settings import MODES, SCHEMES
from simulator.engine.analytic import Analysis, isolated_ns
from simulator.engine.clock import NS_PER_MS
from simulator.engine.loads import LATENCY_TOLERANCE_MS
from simulator.engine.wiring import SpanWiring
from simulator.operation.admission.claims import Claims
from simulator.operation.admission.reservations import ROUNDING, short_of
from simulator.operation.protocol import Objection
from simulator.operation.wiring import ActiveChain, DynamicNetwork, possible_failures
from simulator.verdict.rules import not_avoided


class Rules:
    """Each method yields what is wrong: in words, or with its cause as well."""

    def __init__(self, network: DynamicNetwork, claims: Claims) -> None:
        self.network, self.claims = network, claims
        self.plan, self.scenario = network.wiring.plan, network.wiring.scenario
        self.settings = self.scenario.planning
        self._parts = lru_cache(maxsize=1024)(self._parts_without)
        self._unfit = cache(self._unfit_for)

    def form(self, chain: Chain, placed: object) -> Iterator[str]:
        """Stop at the first: later checks take the earlier ones for granted."""
        if not isinstance(placed, ChainPlan):
            yield f"it is a {type(placed).__name__}, not a ChainPlan"
            return
        if placed.id != chain.id:
            yield f"its id is {placed.id!r}"
        if self.plan.scheme == "mixed":
            yield from self._choice(chain, placed)
        elif placed.scheme not in (None, self.plan.scheme) or placed.mode:
            yield "only under mixed may a policy choose the scheme or mode"
        yield from self._copy(chain, placed.primary, "primary")
        if placed.backup is not None:
            yield from self._copy(chain, placed.backup, "backup")

    def _choice(self, chain: Chain, placed: ChainPlan) -> Iterator[str]:
        scheme = self.plan.scheme_of(placed)
        if scheme not in SCHEMES or placed.mode not in (None, *MODES):
            yield f"{scheme!r} and {placed.mode!r} are no scheme and mode"
        if chain.scheme not in (None, scheme):
            yield f"the chain names {chain.scheme}, not {scheme}"
        if placed.mode and chain.mode not in (None, placed.mode):
            yield f"the chain names the mode {chain.mode}, not {placed.mode}"
        if scheme != "unprotected" and not (chain.mode or placed.mode):
            yield "under mixed, a protected chain needs a mode"

    def _copy(self, chain: Chain, copy: object, side: str) -> Iterator[str]:
        count, scenario = len(chain.functions), self.scenario
        if not isinstance(copy, Copy):
            yield f"its {side} is a {type(copy).__name__}, not a Copy"
            return
        if (len(copy.hosts), len(copy.segments)) != (count, count + 1):
            yield f"its {side} needs {count} hosts and {count + 1} segments"
        ends = () if self.settings.host_on_endpoints else (chain.source, chain.target)
        for name, host in zip(chain.functions, copy.hosts, strict=True):
            if (node := scenario.node_by_id.get(host)) is None:
                yield f"no node is named {host!r}"
            elif host in ends:
                yield f"{host} may not host {name}: it is the chain's end point"
            elif not node.cores:
                yield f"{host} has no cores, so it only forwards"
        stops = (chain.source, *copy.hosts, chain.target)
        for number, path in enumerate(copy.segments):
            if not path and stops[number] == stops[number + 1]:
                continue
            visited = [stops[number]]
            for name in path:
                if (link := scenario.link_by_id.get(name)) is None:
                    yield f"no link is named {name!r}"
                elif visited[-1] not in (link.a, link.b):
                    yield f"segment {number} of its {side} breaks at {name}"
                else:
                    visited.append(link.other_end(visited[-1]))
            if visited[-1] != stops[number + 1] or len(set(visited)) < len(visited):
                yield (
                    f"segment {number} of its {side} is no loop-free path from "
                    f"{stops[number]} to {stops[number + 1]}"
                )

    def forbidden(self, chain: Chain, placed: ChainPlan) -> Iterator[Objection]:
        """Where the chain may not go, and where its functions can never run."""
        scenario = self.scenario
        for words in not_avoided(scenario, chain, placed):
            yield Objection("avoid", f"it {words}")
        for copy in filter(None, (placed.primary, placed.backup)):
            yield from filter(None, map(self._unfit, chain.functions, copy.hosts))

    def _unfit_for(self, name: str, host: str) -> Objection | None:
        function, node = self.scenario.function(name), self.scenario.node_by_id[host]
        if not function.may_run_on(host):
            return Objection("hosts", f"{host} is not among the hosts of {name}")
        for resource in self.scenario.resources:
            if function.takes(resource) > node.has(resource) * ROUNDING:
                text = f"{host} has too little of {resource} ever to host {name}"
                return Objection(short_of(resource), text)
        return None

    def sides(self, placed: ChainPlan, old: ChainPlan | None) -> Iterator[str]:
        scheme, backup = self.plan.scheme_of(placed), placed.backup
        wanted = scheme != "unprotected" if old is None else old.backup is not None
        if wanted != (backup is not None):
            yield f"it must have {'a' if wanted else 'no'} backup"
        if old and (scheme, placed.mode) != (self.plan.scheme_of(old), old.mode):
            yield "a restored chain keeps its scheme and mode"
        if backup and scheme == "virtual-link" and backup.hosts != placed.primary.hosts:
            yield "a virtual-link backup keeps the primary's hosts"

    def apart(
        self,
        chain: Chain,
        placed: ChainPlan,
        wired: Sequence[SpanWiring],
        excused: Sequence[Failure],
    ) -> Iterator[str]:
        """The sides of a span share no promised failure, unless the plan is partial."""
        scheme = self.plan.scheme_of(placed)
        published = self.settings.rules == "published"
        for _, _, primary, backup in wired:
            if backup is None or backup.on_site:
                continue
            common = primary.broken_by & backup.broken_by
            for failure in sorted(self.claims.promised(chain, common, scheme)):
                if published and failure.kind not in ("link", "group"):
                    continue
                if failure not in excused and not self._unavoidable(chain, failure):
                    yield f"both sides depend on {failure.kind} {failure.element}"
            if published and any(map(int.__eq__, primary.requests, backup.requests)):
                yield "a function and its backup are on one node"

    def _unavoidable(self, chain: Chain, failure: Failure) -> bool:
        if not self.settings.partial:
            return False
        part_of = self._parts(failure)
        return part_of[chain.source] != part_of[chain.target]

    def _parts_without(self, failure: Failure) -> dict[str, int]:
        graph, direction = nx.Graph(), self.network.wiring.direction
        graph.add_nodes_from(self.scenario.node_by_id)
        graph.add_edges_from(
            (link.a, link.b)
            for link in self.scenario.links
            if failure not in direction(link.id, link.a)[2]
        )
        parts = enumerate(nx.connected_components(graph))
        return {node: number for number, part in parts for node in part}

    @cached_property
    def _analysis(self) -> Analysis:
        return Analysis(self.plan, possible_failures(self.scenario))

    def targets(
        self, chain: Chain, placed: ChainPlan, wired: Sequence[SpanWiring]
    ) -> Iterator[str]:
        """Under `mixed`, an arrival is admitted only to meet its service levels."""
        most_ms, least = chain.max_outage_ms, chain.min_availability
        if self.plan.scheme != "mixed" or (most_ms is None and least is None):
            return
        network = self.network
        trial = ActiveChain(network, 0, chain, placed, wired)
        trial.spans = [network.new_span(trial, 0, each) for each in wired]
        if most_ms is not None:
            if trial.scheme == "unprotected" and not chain.scheme:
                yield "a chain with max_outage_ms needs a protected scheme"
            if (longest := self._longest_ms(trial)) > most_ms + LATENCY_TOLERANCE_MS:
                yield f"a switchover takes {longest:g} ms, against {most_ms:g}"
        if least is not None:
            down = self._analysis.share_down(trial)
            if down > (1 - least) * (1 + 1e-6):
                yield f"its availability is {1 - down:.8g}, against {least:g}"

    def _longest_ms(self, trial: ActiveChain) -> float:
        switching: set[Failure] = set()
        cutting: set[Failure] = set()
        for span in trial.spans:
            primary, backup = span.primary.route.broken_by, span.backup.route.broken_by
            switching |= primary
            cutting |= primary & backup
        causes = frozenset(switching - cutting)
        promised = self.claims.promised(trial.spec, causes, trial.scheme)
        return max((isolated_ns(trial, f) for f in promised), default=0) / NS_PER_MS

    def down(
        self, down: Set[Failure], wired: Sequence[SpanWiring], old: Sequence[SpanWiring]
    ) -> Iterator[str]:
        """Every side that is new is up."""
        if not down:
            return
        kept = {span.name: span[2:] for span in old}
        for span in wired:
            for route, before in zip(
                span[2:], kept.get(span.name, (None, None)), strict=True
            ):
                if route and route != before and not route.broken_by.isdisjoint(down):
                    kind, element = min(route.broken_by.intersection(down))
                    yield f"{kind} {element} is down"


def moved_paths(old: ChainPlan, new: ChainPlan) -> Set[tuple[int, int]]:
    """The side and segment of each path that differs, or whose hosts do."""
    pairs = ((old.primary, new.primary), (old.backup, new.backup))
    return {
        (side, segment)
        for side, (one, other) in enumerate(pairs)
        if one and other
        for segment, path in enumerate(one.segments)
        if one.hosts != other.hosts or path != other.segments[segment]
    }
