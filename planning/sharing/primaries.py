"""The cheapest primaries of a span, listed in order, with a floor on all the rest."""

import math
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from planning.pricing.tariff import Tariff

OUT, BACK, HOME = range(3)


class Primary(NamedTuple):
    """A unit of rate's price, the links crossed as bits, and the anchor or -1."""

    price: float
    links: int
    anchor: int


def cheapest_primaries(
    tariff: Tariff, ends: tuple[int, int], via: Sequence[int] | None, most: int
) -> tuple[list[Primary], float]:
    """Up to `most` walks by way of a node of `via`, if that is given.

    Where a walk's two halves meet, going to the anchor and back the same way runs no
    more risks for no more price. So only a loop-free path with one such spur is listed.
    """
    (source, target), out, weights = ends, tariff.graph.out, tariff.weights
    tail, table = tariff.graph.tail, tariff.distance
    home = table[:, target].tolist()
    ahead = (
        home
        if via is None
        else (table[:, via] + table[via, target]).min(axis=1).tolist()
    )
    found: list[Primary] = []
    order, stage = 0, HOME if via is None else OUT
    # Estimate, tie-break, price, stage, node, nodes seen, links, anchor, and the way out.
    heap: list[tuple] = [(ahead[source], 0, 0.0, stage, source, 1 << source, 0, -1, ())]
    for _ in range(12 * most):
        if not heap or len(found) >= most or heap[0][0] == math.inf:
            break
        _, _, price, stage, u, seen, links, anchor, trail = heappop(heap)
        if stage == OUT and via is not None and u in via:
            order -= 1
            heappush(
                heap, (price + home[u], order, price, BACK, u, seen, links, u, trail)
            )
        if stage != OUT and u == target:
            found.append(Primary(price, links, anchor))
            continue
        if stage == BACK and trail:
            arc, earlier = trail
            spent, v, order = price + weights[arc ^ 1], tail[arc], order - 1
            heappush(
                heap,
                (spent + home[v], order, spent, BACK, v, seen, links, anchor, earlier),
            )
        if stage != OUT and seen >> target & 1:
            continue
        rest, stage = (ahead, OUT) if stage == OUT else (home, HOME)
        for arc, v in out[u]:
            if not seen >> v & 1:
                spent, order = price + weights[arc], order - 1
                state = (
                    stage,
                    v,
                    seen | 1 << v,
                    links | 1 << (arc >> 1),
                    anchor,
                    (arc, trail),
                )
                heappush(heap, (spent + rest[v], order, spent, *state))
    return found, heap[0][0] if heap else math.inf
