"""The cheapest embedding that keeps a chain's own rules, by conflict-based search.

Each side is found alone. Where the two clash, one branch bars the contested risk to
the first side and one to the second; a third accepts it, if the chain can afford to.
The cheapest open branch is therefore a bound on every embedding not yet seen.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from planning.embedding.layered_search import Constraints, LayeredSearch, Way
from planning.model.arc_costs import NUDGE
from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.risks import HOST, LINK, NODE, VNF, Risks
from planning.model.route import Embedding, Route

# Prices this close are the same but for the nudges of the arc costs.
SAME = 1 - 10 * NUDGE


class Found(NamedTuple):
    """The best embedding seen, and a price that none is below."""

    embedding: Embedding | None
    price: float
    bound: float


class Branch(NamedTuple):
    constraints: tuple[Constraints, ...]
    accepted: frozenset[int]


class ConflictSearch:
    """One search, over one `LayeredSearch` for each side of the span."""

    def __init__(
        self, problem: Problem, demand: Demand, sides: Sequence[LayeredSearch]
    ) -> None:
        self.problem, self.demand, self.sides = problem, demand, sides
        self.risks = demand.risks
        self.best: Embedding | None = None
        self.price = math.inf
        self.branches = 0
        # The least price of a branch that was split by guesswork rather than by rule.
        self._doubt = math.inf
        self._run: dict[Route, set[int]] = {}
        self._heap: list[tuple[float, int, Branch, tuple[Way, ...]]] = []
        self._seen: set[object] = set()
        self._order = count(0, -1)

    def solve(
        self,
        most: int,
        floor: float = 0.0,
        cutoff: float = math.inf,
        hints: Iterable[set[int]] = (),
    ) -> Found:
        """Stop after `most` branches, at a known `floor`, or once past `cutoff`.

        Each of the `hints` is a set of risks that the first side might leave free.
        """
        heap, hints = self._heap, iter(hints)
        self._push(root := Branch((frozenset(),) * len(self.sides), frozenset()))
        while heap and max(floor, heap[0][0]) < min(self.price, cutoff) * SAME:
            if self.branches >= most:
                break
            if self.branches and (hint := next(hints, None)) is not None:
                if way := self.sides[0].cheapest(self._without(0, frozenset(), hint)):
                    self._complete(0, way, root)
                continue
            price, _, branch, ways = heappop(heap)
            self.branches += 1
            children = self._split(branch, ways, price)
            if children is None:
                self.best, self.price = tuple(way.route for way in ways), price
                break
            if len(ways) == 2 and (self.branches < 8 or not self.branches % 4):
                side = self.branches % 2
                self._complete(side, ways[side], branch)
            for number, child in enumerate(children):
                self._push(child)
                self.branches += number > 2
        bound = min(self.price, self._doubt, heap[0][0] if heap else math.inf)
        return Found(self.best, self.price, max(floor, bound))

    def _push(self, branch: Branch) -> None:
        twins = self.sides[0] is self.sides[-1]
        key = (
            frozenset(branch.constraints) if twins else branch.constraints,
            branch.accepted,
        )
        if key in self._seen:
            return
        self._seen.add(key)
        ways = []
        for walks, constraints in zip(self.sides, branch.constraints, strict=True):
            if (way := walks.cheapest(constraints)) is None:
                return
            ways.append(way)
        price = sum(way.price for way in ways)
        if price < self.price:
            heappush(self._heap, (price, next(self._order), branch, tuple(ways)))

    def _risks_of(self, route: Route) -> set[int]:
        if route not in self._run:
            run = self.risks.of_route(self.demand, route, self.risks.apart)
            self._run[route] = run - self.demand.exempt
        return self._run[route]

    def _without(
        self,
        side: int,
        constraints: Constraints,
        codes: Iterable[int],
        risks: Risks | None = None,
    ) -> Constraints:
        return constraints | self.sides[side].avoiding(risks or self.risks, codes)

    def _complete(self, side: int, way: Way, branch: Branch) -> None:
        """Keep one side, and give the other the cheapest way clear of it."""
        run = self._risks_of(way.route) - branch.accepted
        clear = self._without(1 - side, branch.constraints[1 - side], run)
        other = self.sides[1 - side].cheapest(clear)
        if other and way.price + other.price < self.price:
            embedding = (other.route, way.route) if side else (way.route, other.route)
            if self.problem.meets_targets(self.demand, embedding):
                self.best, self.price = embedding, way.price + other.price

    def _split(
        self, branch: Branch, ways: tuple[Way, ...], price: float
    ) -> Iterable[Branch] | None:
        """The branches that replace this one; None if its embedding will do."""
        embedding = tuple(way.route for way in ways)
        shared = self._risks_of(embedding[0]) & self._risks_of(embedding[-1])
        if len(shared) > self.demand.extra:
            code = self._first_met(embedding, shared - branch.accepted)
            return self._contest(
                branch,
                code,
                self.risks,
                sum(c >= 0 for c in branch.accepted) < self.demand.extra,
            )
        if self.problem.meets_targets(self.demand, embedding):
            return None
        return self._less_exposed(branch, embedding, price)

    def _first_met(self, embedding: Embedding, shared: set[int]) -> int:
        """A host, else the clash nearest an end point, where there is least choice."""
        if hosting := [code for code in shared if code & 7 >= HOST]:
            return min(hosting, key=lambda code: (code & 7, code))
        head, arcs = self.risks.graph.head, [a for p in embedding[0].paths for a in p]
        inwards = (
            arc for pair in zip(arcs, reversed(arcs), strict=True) for arc in pair
        )
        for arc in inwards:
            for code in (
                head[arc] << 3 | NODE,
                head[arc ^ 1] << 3 | NODE,
                arc >> 1 << 3 | LINK,
            ):
                if code in shared:
                    return code
        return min(shared)

    def _contest(
        self, branch: Branch, code: int, risks: Risks, affordable: bool
    ) -> Iterator[Branch]:
        for side in range(len(self.sides)):
            yield self._constrained(branch, side, code, risks)
        if affordable:
            yield Branch(
                branch.constraints,
                branch.accepted | {code if risks is self.risks else ~code},
            )

    def _constrained(
        self, branch: Branch, side: int, code: int, risks: Risks
    ) -> Branch:
        constraints = list(branch.constraints)
        constraints[side] = self._without(side, constraints[side], [code], risks)
        return Branch(tuple(constraints), branch.accepted)

    def _less_exposed(
        self, branch: Branch, embedding: Embedding, price: float
    ) -> Iterator[Branch]:
        """Split a branch that misses a target. A risk accepted here is noted ~risk."""
        exposure, demand = self.problem.exposure, self.demand
        sides = [
            {code for code in exposure.of_copy(demand, route) if code & 7 != VNF}
            for route in embedding
        ]
        most_down = demand.most_down
        if most_down is None or exposure.least_down(demand, sides) <= most_down:
            self._doubt = min(self._doubt, price)
        else:
            taken = {~code for code in branch.accepted if code < 0}
            if fatal := (sides[0] & sides[-1]) - taken:
                code = max(sorted(fatal), key=lambda c: exposure.element(c).hazard)
                least = exposure.least_down(demand, [{*taken, code}] * len(sides))
                yield from self._contest(
                    branch, code, exposure.risks, least <= most_down
                )
                return
        # Whatever does better lacks some link or host of one of these sides.
        for side, codes in enumerate(sides):
            for code in sorted(codes):
                if code & 7 in (LINK, HOST):
                    yield self._constrained(branch, side, code, exposure.risks)
