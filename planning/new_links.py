"""The few new links that would remove the most single points of failure.

This is a statement about topology alone: nothing is replanned, and latency and
capacity are not checked. Each failure is taken on its own. It is removed for a chain
once the network without the failed element still joins the chain's end points to
each other and to a host, which is one of them only where end points may host.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from planning.plan import Failure, Plan
from scenarios.model.geography import great_circle_km
from scenarios.model.scenario import Avoid, Chain

Mask = NDArray[np.bool_]
Pair = tuple[int, int]

_ROWS_AT_ONCE = 1024


@dataclass(frozen=True, kw_only=True)
class NewLink:
    """A link to build, and what it adds to the links suggested before it.

    `traffic_mbps` is the rate of `chains`, which the failures in `removed` no longer
    lose. `cleared` are those of them left with no single point at all.
    """

    a: str
    b: str
    length_km: float | None
    removed: tuple[Failure, ...]
    chains: tuple[str, ...]
    cleared: tuple[str, ...]
    traffic_mbps: float


class _Risk(NamedTuple):
    """`disjoint`: the chain's two copies may share no link and no node on the way."""

    chain: Chain
    point: Failure
    disjoint: bool


class _Block(NamedTuple):
    """Every link from a node of `one` to a node of `other`; no node is in both."""

    one: Mask
    other: Mask

    def holds(self, a: int, b: int) -> bool:
        return bool((self.one[a] and self.other[b]) or (self.one[b] and self.other[a]))


def suggest_links(plan: Plan, count: int = 3) -> list[NewLink]:
    """Up to `count` links, each the best given those before it.

    A link scores, for each single point that it removes, the chain's rate. Among
    equals the shortest wins. A point that the topology does not force, because it
    comes from latency or capacity, is never claimed; nor is any of a chain that
    avoids a part of the network.
    """
    risks = [
        _Risk(
            plan.scenario.chain_by_id[planned.id],
            point,
            plan.scheme_of(planned) == "end-to-end",
        )
        for planned in plan.chains
        for point in planned.single_points
        if plan.scenario.chain_by_id[planned.id].avoid == Avoid()
    ]
    if not risks:
        return []
    network = _Network(plan)
    links: list[NewLink] = []
    while risks and len(links) < count:
        pair, cured, risks = _best_link(network, risks)
        if pair is None:
            break
        helped = {risk.chain.id: risk.chain for risk in cured}.values()
        at_risk = {risk.chain.id for risk in risks}
        links.append(
            NewLink(
                a=network.ids[pair[0]],
                b=network.ids[pair[1]],
                length_km=network.length_km(pair),
                removed=tuple(dict.fromkeys(risk.point for risk in cured)),
                chains=tuple(chain.id for chain in helped),
                cleared=tuple(c.id for c in helped if c.id not in at_risk),
                traffic_mbps=sum(chain.rate_mbps for chain in helped),
            )
        )
        network.add(pair)
    return links


def _best_link(
    network: "_Network", risks: list[_Risk]
) -> tuple[Pair | None, list[_Risk], list[_Risk]]:
    """The best link, the risks that it removes, and those that it leaves."""
    kinds = [network.kind_of(risk) for risk in risks]
    rates: dict[Hashable, float] = defaultdict(float)
    for kind, risk in zip(kinds, risks, strict=True):
        rates[kind] += risk.chain.rate_mbps
    examples = dict(zip(kinds, risks, strict=True))
    cures = {kind: network.cures(risk) for kind, risk in examples.items()}
    scored = [(cures[kind], mbps) for kind, mbps in rates.items()]
    pair = network.shortest(_best_pairs(scored, len(network.ids)))
    gone = {k for k in cures if pair and any(b.holds(*pair) for b in cures[k])}
    cured = [risk for kind, risk in zip(kinds, risks, strict=True) if kind in gone]
    left = [risk for kind, risk in zip(kinds, risks, strict=True) if kind not in gone]
    return pair, cured, left


def _best_pairs(
    cures: list[tuple[list[_Block], float]], nodes: int
) -> NDArray[np.intp]:
    """The pairs of nodes with the highest score, if that is above nothing."""
    weights: dict[tuple[bytes, bytes], float] = {}
    for blocks, mbps in cures:
        for block in blocks:
            key = block.one.tobytes(), block.other.tobytes()
            weights[key] = weights.get(key, 0) + mbps
    best, pairs = 0.0, [np.empty((0, 2), np.intp)]
    if not weights:
        return pairs[0]
    one, other = (
        np.frombuffer(b"".join(side), np.bool_).reshape(-1, nodes).astype(float)
        for side in zip(*weights, strict=True)
    )
    one *= np.array(list(weights.values()))[:, None] / max(weights.values())
    for start in range(0, nodes, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        scores = one[:, rows].T @ other + other[:, rows].T @ one
        scores = np.triu(scores, start + 1).round(9)
        if scores.max() > best:
            best, pairs = scores.max(), pairs[:1]
        if best > 0:
            pairs.append(np.argwhere(scores == best) + np.array([start, 0]))
    return np.concatenate(pairs)


class _Network:
    """The plan's network, by node index, with the links suggested so far."""

    def __init__(self, plan: Plan) -> None:
        self.scenario = scenario = plan.scenario
        self.ends_may_host = scenario.planning.host_on_endpoints
        self.ids = list(scenario.node_by_id)
        self.index = {node: number for number, node in enumerate(self.ids)}
        self.link_index = {link.id: i for i, link in enumerate(scenario.links)}
        ends = [sorted((self.index[k.a], self.index[k.b])) for k in scenario.links]
        self.ends = np.array(ends, np.intp).reshape(-1, 2)
        self.added: list[Pair] = []
        self._roomy: dict[tuple[str, ...], Mask] = {}
        self._labels: dict[tuple[Failure, Pair | None], NDArray[np.intp]] = {}

    def add(self, pair: Pair) -> None:
        self.added.append(pair)
        self.ends = np.vstack([self.ends, pair])
        self._labels.clear()

    def length_km(self, pair: Pair) -> float | None:
        one, other = (self.scenario.nodes[end] for end in pair)
        if one.lat is None or one.lon is None or other.lat is None or other.lon is None:
            return None
        return great_circle_km((one.lat, one.lon), (other.lat, other.lon))

    def shortest(self, pairs: NDArray[np.intp]) -> Pair | None:
        """The closest pair; those of unknown length come last, in the nodes' order."""
        if not len(pairs):
            return None
        nodes = self.scenario.nodes
        lat, lon = np.radians(np.array([(n.lat, n.lon) for n in nodes], float)).T
        a, b = pairs.T
        haversine = (
            np.sin((lat[a] - lat[b]) / 2) ** 2
            + np.cos(lat[a]) * np.cos(lat[b]) * np.sin((lon[a] - lon[b]) / 2) ** 2
        )
        nearest = np.argmin(np.nan_to_num(haversine, nan=np.inf))
        return int(a[nearest]), int(b[nearest])

    def kind_of(self, risk: _Risk) -> Hashable:
        """Risks of one kind have the same cures, which are then found only once."""
        chain, point, _ = risk
        ends = [self.index[chain.source], self.index[chain.target]]
        if chain.functions and not self._ends_host(chain):
            return point, chain.functions, risk.disjoint, *sorted(ends)
        # Here the end points matter only through the parts that they lie in.
        parts = self._parts(point, None)
        return point, chain.functions, frozenset(int(parts[end]) for end in ends)

    def _fitting(self, functions: tuple[str, ...]) -> Mask:
        """The nodes that could run any one of the functions."""
        if functions not in self._roomy:
            nodes, kinds = self.scenario.nodes, map(self.scenario.function, functions)
            roomy = np.array([node.cores > 0 for node in nodes])
            for kind, name in product(kinds, self.scenario.resources):
                roomy &= [
                    kind.may_run_on(n.id) and kind.takes(name) <= n.has(name)
                    for n in nodes
                ]
            self._roomy[functions] = roomy
        return self._roomy[functions]

    def _ends_host(self, chain: Chain) -> bool:
        """Whether one of its own end points could run the chain's functions."""
        if not self.ends_may_host:
            return False
        fits = self._fitting(chain.functions)
        return bool(fits[self.index[chain.source]] or fits[self.index[chain.target]])

    def cures(self, risk: _Risk) -> list[_Block]:
        """The new links that would remove the risk, in blocks that do not overlap."""
        chain, point, disjoint = risk
        source, target = sorted((self.index[chain.source], self.index[chain.target]))
        # A copy that goes straight from end to end passes no host, so it would have
        # to share the other copy's way to one: such a link is no cure for its chain.
        needs_own_host = (
            disjoint and bool(chain.functions) and not self._ends_host(chain)
        )
        useless = (source, target) if needs_own_host else None
        labels = self._parts(point, useless if useless in self.added else None)
        blocks = self._joins(labels, self._hosts(chain, point), source, target)
        if not needs_own_host:
            return blocks or []
        if point.kind == "link" and useless == tuple(
            self.ends[self.link_index[point.element]]
        ):
            return list(self._beside_direct_link(blocks, source, target))
        return [
            part for block in blocks or [] for part in _without(block, source, target)
        ]

    def _hosts(self, chain: Chain, point: Failure) -> Mask | None:
        """The nodes that could host during the failure; None if none is needed."""
        if not chain.functions:
            return None
        hosts = self._fitting(chain.functions).copy()
        barred = [] if self.ends_may_host else [chain.source, chain.target]
        if point.kind == "host":
            barred.append(point.element)
        elif point.kind == "vnf":
            barred += [point.element.removeprefix(f"{f}@") for f in chain.functions]
        hosts[[self.index[node] for node in barred if node in self.index]] = False
        return hosts

    def _parts(self, point: Failure, without: Pair | None) -> NDArray[np.intp]:
        """Each node's connected part during the failure; -1 for a failed node."""
        if (point, without) in self._labels:
            return self._labels[point, without]
        links = [point.element] if point.kind == "link" else []
        nodes = [point.element] if point.kind == "node" else []
        for group in self.scenario.risk_groups:
            if point == ("group", group.id):
                links, nodes = list(group.links), list(group.nodes)
        failed = [self.index[node] for node in nodes]
        up = ~(np.isin(self.ends[:, 0], failed) | np.isin(self.ends[:, 1], failed))
        up[[self.link_index[link] for link in links]] = False
        for number, pair in enumerate(self.added, len(self.link_index)):
            up[number] &= pair != without
        size = len(self.ids)
        graph = coo_array((np.ones(up.sum()), self.ends[up].T), shape=(size, size))
        labels = connected_components(graph, directed=False)[1]
        labels[failed] = -1
        self._labels[point, without] = labels
        return labels

    @staticmethod
    def _joins(
        labels: NDArray[np.intp], hosts: Mask | None, source: int, target: int
    ) -> list[_Block] | None:
        """The links that join both ends and a host; None if they already are."""
        if min(labels[source], labels[target]) < 0:
            return []
        near, far = labels == labels[source], labels == labels[target]
        hosted = hosts is None or bool((hosts & (near | far)).any())
        if labels[source] != labels[target]:
            return [_Block(near, far)] if hosted else []
        if hosts is None or hosted:
            return None
        return [_Block(near, np.isin(labels, labels[hosts]) & (labels >= 0))]

    def _beside_direct_link(
        self, joins: list[_Block] | None, source: int, target: int
    ) -> Iterator[_Block]:
        """Cures for the link between a chain's own end points.

        One copy goes round it. The other takes it, and needs a neighbour of an end
        point that the first leaves free, to reach a host of its own.
        """
        ends = {source, target}
        around = {
            end: set(self.ends[(self.ends == end).any(axis=1)].ravel().tolist()) - ends
            for end in ends
        }
        inner = ~np.isin(np.arange(len(self.ids)), [source, target])
        if _has_spare(around[source], around[target]):
            if joins is None:
                return
            yield from (_Block(b.one & inner, b.other & inner) for b in joins)
        for end, other in ((source, target), (target, source)):
            partners = [
                node not in ends
                and _has_spare(around[end] | {node}, around[other])
                and (joins is None or any(block.holds(end, node) for block in joins))
                for node in range(len(self.ids))
            ]
            yield _Block(np.arange(len(self.ids)) == end, np.array(partners))


def _has_spare(one: set[int], other: set[int]) -> bool:
    """A shortest way round passes one neighbour of each end, or one common to both."""
    return len(one | other) > (1 if one & other else 2)


def _without(block: _Block, a: int, b: int) -> list[_Block]:
    """The same links but for the one between `a` and `b`."""
    if not block.holds(a, b):
        return [block]
    a, b = (a, b) if block.one[a] else (b, a)
    nodes = np.arange(len(block.one))
    return [
        _Block(block.one & (nodes != a), block.other),
        _Block(nodes == a, block.other & (nodes != b)),
    ]
