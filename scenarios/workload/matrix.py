"""Whole traffic matrices: the gravity model, and how full one would make the links."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from random import Random
from statistics import median

import networkx as nx

from scenarios.model.scenario import Chain, Link, Scenario

# For each possible end point, all those connected to it.
Peers = Mapping[str, Sequence[str]]
# A second route takes a link of the first only where there is no other.
_REUSE_PENALTY = 1e9


def gravity_matrix(
    scenario: Scenario, peers: Peers, most: int, seed: int
) -> dict[tuple[str, str], float]:
    """The busiest pairs' shares of their traffic: each as the product of two masses."""
    masses = _masses(scenario, seed)
    parts = {part[0]: part for part in peers.values()}.values()
    pairs = (pair for part in parts for pair in _heavy_pairs(part, masses, most))
    kept = heapq.nlargest(
        most, pairs, key=lambda pair: masses[pair[0]] * masses[pair[1]]
    )
    total = sum(masses[a] * masses[b] for a, b in kept)
    return {(a, b): masses[a] * masses[b] / total for a, b in kept}


def _heavy_pairs(
    part: Sequence[str], masses: Mapping[str, float], most: int
) -> Iterator[tuple[str, str]]:
    """A superset of the `most` heaviest: ranks i and j trail some i j / 2 others."""
    ranked = sorted(part, key=lambda node: -masses[node])
    for rank, source in enumerate(ranked, 1):
        targets = ranked[: 2 * most // rank + 1]
        yield from ((source, target) for target in targets if target != source)


def _masses(scenario: Scenario, seed: int) -> dict[str, float]:
    """What a node's links carry with its widest one down, times a lognormal draw."""
    widths, attached = _widths(scenario.links), defaultdict(list)
    for link in scenario.links:
        attached[link.a].append(widths[link.id])
        attached[link.b].append(widths[link.id])
    return {
        node: (sum(sorted(own)[:-1]) or own[0])
        * Random(f"{seed}:mass:{node}").lognormvariate(0, 0.5)
        for node, own in attached.items()
    }


def _widths(links: Collection[Link]) -> dict[str, float]:
    """Each link's capacity over the median; one with no limit counts as the median."""
    known = {k.id: k.least_mbps for k in links if k.least_mbps < math.inf}
    usual = median(known.values() or [1])
    return {link.id: known.get(link.id, usual) / usual for link in links}


def fullest_link(scenario: Scenario, chains: Sequence[Chain]) -> tuple[str, float]:
    """The link that two copies of each chain would fill most, and its utilisation.

    This is an estimate that ignores hosts. A copy takes the shortest route, with a
    link as long as it is thin, and the second avoids the first's links if it can.
    Replies come back over the same links.
    """
    widths, graph = _widths(scenario.links), nx.Graph()
    for link in scenario.links:
        # A link is a vertex too, so that parallel links stay apart.
        for end in (link.a, link.b):
            graph.add_edge(end, (link.id,), weight=1 / widths[link.id])
    graph.add_nodes_from(scenario.node_by_id)
    loads: defaultdict[tuple[str, str], float] = defaultdict(float)
    links = scenario.link_by_id
    for chain in chains:
        first = _crossings(graph, chain, ())
        second = _crossings(graph, chain, {(name,) for _, name in first})
        for node, name in {*first, *second}:
            loads[node, name] += chain.rate_mbps
            loads[links[name].other_end(node), name] += chain.return_mbps
    shares = (
        (name, mbps / links[name].capacity_from(node))
        for (node, name), mbps in sorted(loads.items())
    )
    return max(shares, key=lambda share: share[1], default=("", 0))


def _crossings(
    graph: nx.Graph, chain: Chain, used: Collection[tuple[str]]
) -> list[tuple[str, str]]:
    """Each link of the shortest route, after the node that it is entered from."""
    barred = {*chain.avoid.nodes, *((name,) for name in chain.avoid.links)}

    def weight(a: object, b: object, edge: dict[str, float]) -> float | None:
        if a in barred or b in barred:
            return None
        return edge["weight"] * (_REUSE_PENALTY if a in used or b in used else 1)

    try:
        _, path = nx.bidirectional_dijkstra(graph, chain.source, chain.target, weight)
    except nx.NetworkXNoPath:
        return []
    return [(node, link[0]) for node, link in list(pairwise(path))[::2]]
