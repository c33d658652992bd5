"""Getting chains that block each other onto their new primaries.

Backups are set aside here: a chain holds just one side, old or new, unless it is
kept whole. An interrupted chain holds nothing until the others are done. Finding the
fewest to interrupt is as hard as finding a least feedback vertex set, so a greedy
search comes first, and a complete one goes as far as its budget allows.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import networkx as nx

from planning.change.holdings import NOTHING, Holding, Meter, Mover, Place
from planning.change.ledger import Ledger, Queue, by_node, users_of

# In steps tried: for one knot's retries, for its proof, and for those of all knots.
RETRY_WORK, PROOF_WORK, ALL_WORK = 30_000, 40_000, 150_000
MOST_TO_PROVE = 24
Move = tuple[Mover, Holding]


def harm(movers: Iterable[Mover]) -> list[int]:
    """Ranks sets of victims: by how many have the highest priority, then the next."""
    return sorted((mover.priority for mover in movers), reverse=True)


class Route(NamedTuple):
    """The moves of the chains that stay up; `fewest` if none does less `harm`."""

    moves: list[Move]
    interrupted: list[Mover]
    fewest: bool = False


class _OutOfWork(Exception):
    """The complete search has used up its budget."""


def untangle(ledger: Ledger, movers: Sequence[Mover], *, prove: bool) -> Route:
    """A way for chains that are up to reach their targets. The ledger is kept."""
    before = {mover: ledger.held[mover] for mover in movers}
    contested = _contested(ledger, movers)
    ledger.reset({mover: mover.origin for mover in movers})
    moves: list[Move] = []
    interrupted: list[Mover] = []
    fewest, stop = prove, ledger.work + ALL_WORK
    for members in _knots(movers, contested):
        knot = _Knot(ledger, members, contested)
        route = knot.best_greedy(min(stop, ledger.work + RETRY_WORK))
        if prove and route.interrupted:
            route = knot.best_of_all(route, min(stop, ledger.work + PROOF_WORK))
            fewest &= route.fewest
        moves += route.moves
        interrupted += route.interrupted
    ledger.reset(before)
    return Route(moves, interrupted, fewest)


def _contested(ledger: Ledger, movers: Sequence[Mover]) -> set[Place]:
    """The places that could not take every chain's heaviest side at once."""
    ledger.reset(dict.fromkeys(movers, NOTHING))
    extra: dict[Meter, float] = defaultdict(float)
    for mover in movers:
        sides = mover.carriers
        for meter in {meter: None for side in sides for meter in side.firm}:
            extra[meter] += max(side.most(meter) for side in sides)
    limits = ledger.link_limit.items()
    found: set[Place] = {k for k, most in limits if ledger.total(k) + extra[k] > most}
    pools = {pool for m in movers for side in m.carriers for pool in side.pools}
    counts = {}
    for pool in pools.union(*ledger.pools_on.values()):
        requests, mbps = ledger.load(pool)
        most = requests + extra[pool, "requests"], mbps + extra[pool, "mbps"]
        counts[pool] = ledger.needed(pool, most)
    return found | {n for n, c in by_node(counts).items() if not ledger.fits(n, c, c)}


def _knots(movers: Sequence[Mover], contested: set[Place]) -> list[list[Mover]]:
    """Groups of chains such that no two groups compete, the smallest first."""
    joined = nx.utils.UnionFind()
    for mover in movers:
        places = (place for side in mover.carriers for place in side.places)
        joined.union(mover, *contested.intersection(places))
    knots: dict[object, list[Mover]] = defaultdict(list)
    for mover in movers:
        knots[joined[mover]].append(mover)
    return sorted(knots.values(), key=len)


def _milder(movers: list[Mover], worst: list[int]) -> Iterator[tuple[Mover, ...]]:
    """The largest sets that do less harm: one fewer of a priority, and all below it."""
    count, below = worst.count(worst[0]), [m for m in movers if m.priority < worst[0]]
    peers = [mover for mover in movers if mover.priority == worst[0]]
    yield from ((*chosen, *below) for chosen in combinations(peers, count - 1))
    for chosen in combinations(peers, count) if worst[count:] else ():
        yield from (chosen + rest for rest in _milder(below, worst[count:]))


class _Knot:
    """Chains that compete for room, and the searches for their order."""

    def __init__(
        self, ledger: Ledger, movers: list[Mover], contested: set[Place]
    ) -> None:
        self.ledger, self.contested = ledger, contested
        # A chain whose new primary competes with nobody is best moved first.
        easy = {m for m in movers if contested.isdisjoint(m.target.places)}
        self.opening = [(m, m.target) for m in movers if m in easy]
        self.movers = [mover for mover in movers if mover not in easy]
        ledger.reset(dict(self.opening))
        self.users = users_of(self.movers, lambda mover: mover.carriers)

    def _begin(self, down: Collection[Mover]) -> None:
        self.ledger.reset({m: NOTHING if m in down else m.origin for m in self.movers})

    def best_greedy(self, stop: int) -> Route:
        """Try again with the victims first, then try to spare each of them."""
        order = self.movers
        best = last = self._greedy(order, ())
        for _ in range(3):
            if not best.interrupted or self.ledger.work > stop:
                break
            order = list(dict.fromkeys([*last.interrupted, *order]))
            last = self._greedy(order, ())
            best = min(best, last, key=lambda route: harm(route.interrupted))
        for spared in sorted(best.interrupted, key=lambda mover: -mover.priority):
            if self.ledger.work > stop:
                break
            others = [mover for mover in best.interrupted if mover is not spared]
            route = self._greedy([spared, *self.movers], others)
            best = min(best, route, key=lambda route: harm(route.interrupted))
        return best

    def _greedy(self, order: list[Mover], given_up: Sequence[Mover]) -> Route:
        down = dict.fromkeys(given_up)
        self._begin(down)
        queue = Queue(self.ledger, dict.fromkeys(order), lambda mover: mover.target)
        tried = {mover.origin for mover in self.movers}
        while queue.drain(down):
            in_the_way = self._in_the_way(queue, down)
            if detour := next(self._detours(queue, in_the_way, tried), None):
                queue.put(*detour)
            else:
                down[in_the_way[0]] = None
                queue.put(in_the_way[0], NOTHING)
        kept = [(mover, side) for mover, side in queue.moves if mover not in down]
        return Route(self.opening + kept, list(down))

    def _in_the_way(self, queue: Queue, down: Collection[Mover]) -> list[Mover]:
        """The chains yet to move: first the lowest holding room that most wait for."""
        blocked: Counter[Mover] = Counter()
        for place, group in queue.waiting.items():
            waiting = [mover for mover in group if mover not in down]
            # A chain may be in its own way: its old and new instances need room.
            blocked.update(dict.fromkeys(waiting, 0))
            for mover in self.users[place] if waiting else ():
                held = self.ledger.held[mover]
                if held is not mover.target and place in held.places:
                    blocked[mover] += len(waiting)
        return sorted(blocked, key=lambda m: (not blocked[m], m.priority, -blocked[m]))

    def _detours(
        self, queue: Queue, movers: list[Mover], tried: set[Holding]
    ) -> Iterator[Move]:
        """Moves to a backup that give up room for which a chain waits."""
        for mover in movers[:MOST_TO_PROVE]:
            wanted = {p for p in self.ledger.held[mover].places if queue.waiting.get(p)}
            for side in mover.carriers[1:]:
                if side in tried or wanted.issubset(side.places):
                    continue
                if self._can_take(mover, side):
                    tried.add(side)
                    yield mover, side

    def _can_take(self, mover: Mover, side: Holding) -> bool:
        allowed = mover.may_take(self.ledger.held[mover], side)
        return allowed and self.ledger.blocker(mover, side) is None

    def best_of_all(self, best: Route, stop: int) -> Route:
        """Search every order with milder victims, until there is none."""
        if len(self.movers) > MOST_TO_PROVE:
            return best
        try:
            while best.interrupted:
                fewer = _milder(self.movers, harm(best.interrupted))
                found = next(filter(None, (self._search(s, stop) for s in fewer)), None)
                if found is None:
                    # The ledger errs on the safe side at a strained node.
                    unsure = self.ledger.strained & self.contested & set(self.users)
                    return best._replace(fewest=not unsure)
                best = found
        except _OutOfWork:
            return best
        return best._replace(fewest=True)

    def _search(self, down: tuple[Mover, ...], stop: int) -> Route | None:
        """Breadth first, so that the way found has no needless move."""
        self._begin(down)
        ledger, up = self.ledger, [mover for mover in self.movers if mover not in down]
        goal, states = tuple(m.target for m in up), [tuple(m.origin for m in up)]
        ways: dict[tuple[Holding, ...], tuple[Move, ...]] = {states[0]: ()}
        for state in states:
            if goal in ways:
                return Route([*self.opening, *ways[goal]], list(down))
            if ledger.work > stop:
                raise _OutOfWork
            ledger.reset(dict(zip(up, state, strict=True)))
            for index, mover in enumerate(up):
                for side in mover.carriers:
                    then = (*state[:index], side, *state[index + 1 :])
                    if then not in ways and self._can_take(mover, side):
                        ways[then] = (*ways[state], (mover, side))
                        states.append(then)
        return None
