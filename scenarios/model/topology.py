"""The shape of a network: its parts, weak points and distances."""

from collections.abc import Mapping
from functools import cached_property

import networkx as nx

from scenarios.model.scenario import Link, Scenario


class Topology:
    """A scenario's network as a graph. Every answer is in the scenario's order."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.graph = nx.MultiGraph()
        self.graph.add_nodes_from(scenario.node_by_id)
        for link in scenario.links:
            self.graph.add_edge(link.a, link.b, latency_ms=link.latency_ms)
        self._delays: dict[str, Mapping[str, float]] = {}

    @cached_property
    def components(self) -> list[list[str]]:
        """The nodes of each connected part, the largest first."""
        order = {node: index for index, node in enumerate(self.graph)}
        parts = nx.connected_components(self.graph)
        ordered = [sorted(part, key=order.__getitem__) for part in parts]
        return sorted(ordered, key=len, reverse=True)

    @cached_property
    def bridges(self) -> list[Link]:
        """The links whose loss splits the network; a parallel link is never one."""
        pairs = set(map(frozenset, nx.bridges(self.graph)))
        return [k for k in self.scenario.links if frozenset((k.a, k.b)) in pairs]

    @cached_property
    def cut_nodes(self) -> list[str]:
        """The nodes whose loss splits the rest of the network."""
        cuts = set(nx.articulation_points(self.graph))
        return [node for node in self.graph if node in cuts]

    @property
    def parallel_links(self) -> int:
        """How many links join a pair of nodes that an earlier link already joins."""
        links = self.scenario.links
        return len(links) - len({frozenset((link.a, link.b)) for link in links})

    def delays_ms(self, source: str) -> Mapping[str, float]:
        """The least link delay from a node to each node that it can reach."""
        if source not in self._delays:
            self._delays[source] = nx.single_source_dijkstra_path_length(
                self.graph, source, weight="latency_ms"
            )
        return self._delays[source]
