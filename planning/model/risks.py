"""What a side of a chain depends on, as numbered risks.

A risk is a node, link, group, host or function on a node, or, under the published
rules, a position of the chain on a node. Every scheme's rule is then the same: the
two sides of a span have no risk in common.
"""

import copy
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Protocol

from planning.model.graph import Graph, Path
from planning.model.route import Embedding, Route
from planning.plan import promised_groups
from scenarios.model.scenario import Scenario
from scenarios.model.settings import PlanScheme

NODE, LINK, GROUP, HOST, VNF, POSITION = range(6)
_STRICT = {
    "unprotected": set(),
    "virtual-link": {LINK, GROUP},
    "virtual-node": {HOST, VNF},
    "end-to-end": {NODE, LINK, GROUP, HOST, VNF},
}
_PUBLISHED = _STRICT | {
    "virtual-node": {POSITION},
    "end-to-end": {LINK, GROUP, POSITION},
}
# The promised failures that move most traffic: the others hit a subset of the chains
# that one of these hits.
_WIDEST = _STRICT | {"virtual-node": {HOST}, "end-to-end": {NODE, LINK, GROUP}}


class Traffic(Protocol):
    """What the risks of a chain's routes depend on."""

    @property
    def source(self) -> int: ...

    @property
    def target(self) -> int: ...

    @property
    def functions(self) -> tuple[int, ...]: ...


def risk(kind: int, number: int) -> int:
    return number << 3 | kind


def kind_and_number(code: int) -> tuple[int, int]:
    return code & 7, code >> 3


class Risks:
    """Finds the risks of routes, and the arcs of risks."""

    def __init__(self, scenario: Scenario, scheme: PlanScheme, graph: Graph) -> None:
        self.graph, self.on_site = graph, scheme == "virtual-link"
        # In a mixed plan, a failure promised to one chain switches every chain it hits.
        all_hosts = scheme == "mixed" or (
            scheme == "end-to-end" and scenario.planning.host_on_endpoints
        )
        scheme = "end-to-end" if scheme == "mixed" else scheme
        published = scenario.planning.rules == "published"
        self.apart = (_PUBLISHED if published else _STRICT)[scheme]
        self.widest = _WIDEST[scheme] | ({HOST} if all_hosts else set())
        promised = set(promised_groups(scenario, scheme))
        self.groups = [group for group in scenario.risk_groups if group.id in promised]
        link_index = {name: link for link, name in enumerate(graph.link_ids)}
        self.group_nodes = [{graph.index[n] for n in g.nodes} for g in self.groups]
        self.group_links = [
            {link_index[name] for name in group.links}
            | {arc >> 1 for v in nodes for arc, _ in graph.out[v]}
            for group, nodes in zip(self.groups, self.group_nodes, strict=True)
        ]
        self._groups_of_link: dict[int, list[int]] = defaultdict(list)
        for group, links in enumerate(self.group_links):
            for link in links:
                self._groups_of_link[link].append(group)

    def within(self, graph: Graph) -> "Risks":
        """The same risks, for a chain that may use only a part of the network."""
        other = copy.copy(self)
        other.graph = graph
        return other

    def at_node(self, kind: int, v: int, which: int) -> int:
        """The risk of a function (`VNF`) or a position (`POSITION`) on a node."""
        return risk(kind, which * len(self.graph.names) + v)

    def own_ends(self, demand: Traffic, group: int) -> bool:
        """Whether the group takes down the chain's source or target."""
        return not self.group_nodes[group].isdisjoint((demand.source, demand.target))

    def of_paths(
        self, demand: Traffic, paths: Iterable[Path], kinds: set[int]
    ) -> set[int]:
        arcs = [arc for path in paths for arc in path]
        found = {arc >> 1 << 3 | LINK for arc in arcs} if LINK in kinds else set()
        if NODE in kinds:
            head, ends = self.graph.head, (demand.source, demand.target)
            found.update(head[arc] << 3 for arc in arcs if head[arc] not in ends)
        if GROUP in kinds and self.groups:
            groups = {g for arc in arcs for g in self._groups_of_link.get(arc >> 1, ())}
            found.update(risk(GROUP, g) for g in groups if not self.own_ends(demand, g))
        return found

    def of_request(self, v: int, function: int, position: int) -> tuple[int, int, int]:
        return (
            risk(HOST, v),
            self.at_node(VNF, v, function),
            self.at_node(POSITION, v, position),
        )

    def of_route(self, demand: Traffic, route: Route, kinds: set[int]) -> set[int]:
        found = self.of_paths(demand, route.paths, kinds)
        for position, v in enumerate(route.hosts):
            codes = self.of_request(v, demand.functions[position], position)
            found.update(code for code in codes if code & 7 in kinds)
        return found

    def shared(self, demand: Traffic, embedding: Embedding) -> set[int]:
        """The risks that every side of some span runs."""
        if len(embedding) < 2:
            return (
                self.of_route(demand, embedding[0], self.apart) if self.apart else set()
            )
        first, second = embedding
        if not self.on_site:
            common = self.of_route(demand, first, self.apart)
            return common & self.of_route(demand, second, self.apart)
        common = set()
        for one, other in zip(first.paths, second.paths, strict=True):
            ours = self.of_paths(demand, [one], self.apart)
            common |= ours & self.of_paths(demand, [other], self.apart)
        return common

    def every(self, demand: Traffic) -> list[int]:
        """All the risks that could count against the chain."""
        if not self.apart:
            return []
        codes = self.of_paths(demand, [tuple(self.graph.arcs)], self.apart)
        for v in range(len(self.graph.names)):
            everything = Route((v,) * len(demand.functions), ())
            codes |= self.of_route(demand, everything, self.apart)
        return sorted(codes)

    def arcs_of(self, code: int) -> list[int]:
        """The arcs that bring a path into the risk; none for a risk of hosting."""
        kind, number = kind_and_number(code)
        if kind == NODE:
            return [arc ^ 1 for arc, _ in self.graph.out[number]]
        if kind == LINK:
            return [2 * number, 2 * number + 1]
        links = sorted(self.group_links[number]) if kind == GROUP else []
        return [2 * link + way for link in links for way in (0, 1)]

    def unavoidable(self, demand: Traffic) -> frozenset[int]:
        """The risks on every path between the end points of a connected chain."""
        graph, found = self.graph, set()
        path = graph.shortest(demand.source, demand.target)
        if LINK in self.apart:
            found = {risk(LINK, a >> 1) for a in path if a >> 1 in graph.bridges}
        if NODE in self.apart:
            found.update(
                risk(NODE, graph.head[into])
                for into, out in pairwise(path)
                if graph.blocks[into >> 1] != graph.blocks[out >> 1]
            )
        if self.groups:
            for code in self.of_paths(demand, [path], {GROUP}):
                cut = self.group_links[code >> 3]
                if demand.target not in graph.reachable(demand.source, cut):
                    found.add(code)
        return frozenset(found)

    def name(self, code: int) -> str:
        """A node, link or group in the scenario's words."""
        kind, number = kind_and_number(code)
        if kind == GROUP:
            return f"risk group {self.groups[number].id}"
        if kind == LINK:
            return f"link {self.graph.link_ids[number]}"
        return f"node {self.graph.names[number]}"
