"""The network by index, with the path algorithms that planning needs.

Link `l` is the arcs `2 * l` (from `a` to `b`) and `2 * l + 1`. The searches are
written out because they run some 100,000 times a plan, and networkx's overhead per
call would be most of that time.
"""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from heapq import heappop, heappush

import networkx as nx

from planning.model.units import counted_in
from scenarios.model.scenario import Scenario

Path = tuple[int, ...]


class Graph:
    """Nodes and arcs as list positions."""

    def __init__(self, scenario: Scenario, time_unit: float = 1.0) -> None:
        self.names = [node.id for node in scenario.nodes]
        self.index = {name: v for v, name in enumerate(self.names)}
        self.link_ids = [link.id for link in scenario.links]
        ends = [(self.index[link.a], self.index[link.b]) for link in scenario.links]
        self.tail = [v for pair in ends for v in pair]
        self.head = [v for a, b in ends for v in (b, a)]
        delays = (counted_in(time_unit, link.latency_ms) for link in scenario.links)
        self.delay = [delay for delay in delays for _ in "ab"]
        self.out: list[list[tuple[int, int]]] = [[] for _ in self.names]
        for arc, (u, v) in enumerate(zip(self.tail, self.head, strict=True)):
            self.out[u].append((arc, v))
        self._trees: dict[int, tuple[list[float], list[int]]] = {}
        self._pairs: dict[tuple[int, int, bool], tuple[Path, Path]] = {}
        self._slower: dict[tuple[int, int], float] = {}

    def weighted(self, weights: list[float]) -> "Graph":
        """The same network, whose searches take these in place of the arcs' delays."""
        other = copy.copy(self)
        other.delay = weights
        other.__dict__["bridges"] = self.bridges
        other.__dict__.pop("_sharing_cost", None)
        other._trees, other._pairs, other._slower = {}, {}, {}
        return other

    def without(self, nodes: Iterable[str], links: Iterable[str]) -> "Graph":
        """The network that is left to a chain. Its arcs keep their numbers."""
        other, gone = self.weighted(self.delay), {self.index[name] for name in nodes}
        cut = {self.link_ids.index(name) for name in links}
        cut.update(arc >> 1 for v in gone for arc, _ in self.out[v])
        other.out = [[x for x in arcs if x[0] >> 1 not in cut] for arcs in self.out]
        for name in ("_simple", "bridges", "islands", "blocks", "arcs"):
            other.__dict__.pop(name, None)
        return other

    @cached_property
    def arcs(self) -> list[int]:
        return sorted(arc for leaving in self.out for arc, _ in leaving)

    @cached_property
    def _sharing_cost(self) -> float:
        """More than any two paths that share nothing."""
        return 2 * sum(self.delay) or 1.0

    @cached_property
    def _simple(self) -> nx.MultiGraph:
        graph = nx.MultiGraph()
        graph.add_nodes_from(range(len(self.names)))
        for arc in self.arcs[::2]:
            graph.add_edge(self.tail[arc], self.head[arc], key=arc >> 1)
        return graph

    @cached_property
    def bridges(self) -> frozenset[int]:
        """The links whose loss splits the network."""
        graph = self._simple
        return frozenset(next(iter(graph[u][v])) for u, v in nx.bridges(graph))

    @cached_property
    def islands(self) -> list[frozenset[int]]:
        """For each node, those that it reaches without crossing a bridge."""
        found: dict[int, frozenset[int]] = {}
        for v in range(len(self.names)):
            if v not in found:
                island = frozenset(self.reachable(v, self.bridges))
                found |= dict.fromkeys(island, island)
        return [found[v] for v in range(len(self.names))]

    @cached_property
    def blocks(self) -> list[int]:
        """For each link, the number of its biconnected component."""
        number = {
            frozenset(ends): block
            for block, links in enumerate(nx.biconnected_component_edges(self._simple))
            for ends in links
        }
        ends = zip(self.tail[::2], self.head[::2], strict=True)
        return [number.get(frozenset(pair), -1) for pair in ends]

    def path_delay(self, path: Path) -> float:
        return sum(map(self.delay.__getitem__, path))

    def distances(self, source: int) -> list[float]:
        """The least delay between `source` and every node."""
        return self.tree(source)[0]

    def tree(self, source: int) -> tuple[list[float], list[int]]:
        """Each node's least delay from `source`, and the arc that reaches it."""
        if source not in self._trees:
            self._trees[source] = self._dijkstra(source, ())
        return self._trees[source]

    def _dijkstra(
        self, source: int, banned_links: Container[int], target: int = -1
    ) -> tuple[list[float], list[int]]:
        distance = [math.inf] * len(self.names)
        via = [-1] * len(self.names)
        distance[source] = 0.0
        heap = [(0.0, source)]
        while heap:
            reached, u = heappop(heap)
            if u == target:
                break
            if reached > distance[u]:
                continue
            for arc, v in self.out[u]:
                further = reached + self.delay[arc]
                if further < distance[v] and arc >> 1 not in banned_links:
                    distance[v], via[v] = further, arc
                    heappush(heap, (further, v))
        return distance, via

    def shortest(self, source: int, target: int) -> Path:
        """A least-delay path between two connected nodes."""
        via, path = self.tree(source)[1], []
        while target != source:
            path.append(via[target])
            target = self.tail[via[target]]
        return tuple(reversed(path))

    def reachable(self, source: int, banned_links: Container[int]) -> set[int]:
        seen, stack = {source}, [source]
        while stack:
            for arc, v in self.out[stack.pop()]:
                if v not in seen and arc >> 1 not in banned_links:
                    seen.add(v)
                    stack.append(v)
        return seen

    def disjoint_pair(self, source: int, target: int, nodes: bool) -> tuple[Path, Path]:
        """Suurballe's two paths of least total delay, the quicker first.

        They share a link, or with `nodes` a node, only if every path must use it.
        """
        key = (source, target, nodes)
        if key not in self._pairs:
            first = self.shortest(source, target)
            arcs = Counter(first)
            for arc in self._augmenting_path(source, target, first, nodes):
                if arcs[arc ^ 1]:
                    arcs[arc ^ 1] -= 1
                else:
                    arcs[arc] += 1
            leaving = defaultdict(list)
            for arc in arcs.elements():
                leaving[self.tail[arc]].append(arc)
            pair = (self.follow(leaving, source, target) for _ in "ab")
            quick, slow = sorted(pair, key=self.path_delay)
            self._pairs[key] = (quick, slow)
        return self._pairs[key]

    def _augmenting_path(
        self, source: int, target: int, first: Path, nodes: bool
    ) -> list[int]:
        """Search what `first` leaves; state `~v` is at its node v but not past it."""
        potential, used = self.distances(source), set(first)
        back = {self.head[arc]: arc ^ 1 for arc in first}
        split = set(back) - {target} if nodes else set()
        best = {source: 0.0}
        via: dict[int, tuple[int, int]] = {}
        heap = [(0.0, source)]
        while (top := heappop(heap))[1] != target:
            cost, state = top
            if cost > best[state]:
                continue
            u = state if state >= 0 else ~state
            moves = [(0.0, back[u], self.head[back[u]])] if u in back else []
            if state < 0:
                moves.append((self._sharing_cost, -1, u))
            for arc, v in self.out[u] if state >= 0 else ():
                step = max(0.0, self.delay[arc] + potential[u] - potential[v])
                step += self._sharing_cost * (arc in used)
                moves.append((step, arc, ~v if v in split else v))
            for step, arc, following in moves:
                if cost + step < best.get(following, math.inf):
                    best[following], via[following] = cost + step, (state, arc)
                    heappush(heap, (cost + step, following))
        arcs, state = [], target
        while state != source:
            state, arc = via[state]
            arcs.append(arc)
        return [arc for arc in reversed(arcs) if arc >= 0]

    def follow(self, leaving: dict[int, list[int]], source: int, target: int) -> Path:
        """Take one loop-free path out of a flow, given the arcs leaving each node."""
        path: list[int] = []
        visited = [source]
        while visited[-1] != target:
            arc = leaving[visited[-1]].pop()
            if self.head[arc] in visited:
                loop_start = visited.index(self.head[arc])
                del path[loop_start:], visited[loop_start + 1 :]
            else:
                path.append(arc)
                visited.append(self.head[arc])
        return tuple(path)

    def pair_delay(self, u: int, v: int, nodes: bool = False) -> float:
        """The least total delay of two paths that share only what they must."""
        pair = self.disjoint_pair(min(u, v), max(u, v), nodes) if u != v else ()
        return sum(map(self.path_delay, pair))

    def slower_delay(self, u: int, v: int) -> float:
        """A lower bound on the slower of two paths that share only bridges.

        The problem is NP-hard. Trying the quickest few paths as the quicker of the
        pair settles it on small networks; otherwise the bound is half the total.
        """
        if u == v:
            return 0.0
        key = u, v = min(u, v), max(u, v)
        if key not in self._slower:
            half = self.pair_delay(u, v) / 2
            best = self.path_delay(self.disjoint_pair(u, v, False)[1])
            for tried, (delay, path) in enumerate(self._paths_by_delay(u, v)):
                if delay >= best or best <= half:
                    break
                if path is None or tried >= 20:
                    best = max(delay, half)
                    break
                taken = {arc >> 1 for arc in path} - self.bridges
                best = min(best, max(delay, self._dijkstra(u, taken, v)[0][v]))
            self._slower[key] = best
        return self._slower[key]

    def _paths_by_delay(self, u: int, v: int) -> Iterator[tuple[float, Path | None]]:
        """Simple paths, quickest first; then, if it tires, a floor on the rest."""
        ahead = self.distances(v)
        heap: list[tuple[float, float, Path, Path]] = [(ahead[u], 0.0, (u,), ())]
        for _ in range(2000):
            if not heap:
                return
            _, delay, visited, path = heappop(heap)
            if visited[-1] == v:
                yield delay, path
                continue
            for arc, w in self.out[visited[-1]]:
                if w not in visited:
                    later = delay + self.delay[arc]
                    heappush(
                        heap, (later + ahead[w], later, (*visited, w), (*path, arc))
                    )
        if heap:
            yield heap[0][0], None
