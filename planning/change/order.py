"""The order in which chains move: traffic comes first, and protection second."""

from collections.abc import Mapping, Sequence

from planning.change.holdings import NOTHING, Holding, Mover, Place
from planning.change.ledger import Ledger, Queue, users_of
from planning.change.untangle import ALL_WORK, RETRY_WORK, Move, Route, harm, untangle

TRIES = 4
# How often, along a long route, chains are offered their backups again.
OFFERS = 20


def order_moves(ledger: Ledger, movers: Sequence[Mover]) -> tuple[list[Move], bool]:
    """Each chain's holdings in turn, and whether no order interrupts fewer chains.

    Departures come first and arrivals last, which can only leave more room. Where
    chains lose their backups, it is tried whether lower ones can do so instead.
    """
    leaving = [(mover, NOTHING) for mover in movers if mover.goal is NOTHING]
    ledger.reset(dict(leaving))
    staying = [mover for mover in movers if mover.goal is not NOTHING]
    staying.sort(key=lambda mover: -mover.priority)
    best, fewest = _order(ledger, staying)
    stop = 2 * ledger.work + ALL_WORK
    for level in sorted({mover.priority for mover in staying})[:0:-1]:
        higher = [m for m in staying if m.priority >= level and m.start.paired]
        peers = {m for m in higher if m.priority == level}
        for spared in (peers, *({m} for m in higher if m in peers)):
            if ledger.work > stop or (bare := _bare(best)).isdisjoint(spared):
                continue
            for mover in higher:
                mover.whole = mover in spared or mover not in bare
            best = min(best, _order(ledger, staying)[0], key=_losses)
    for mover in staying:
        mover.whole = False
    return leaving + best, fewest


def _bare(moves: list[Move]) -> set[Mover]:
    """The chains that give up a backup on the way."""
    return {m for m, held in moves if m.start.paired and held is not m.goal}


def _losses(moves: list[Move]) -> tuple[list[int], list[int]]:
    return harm({m for m, held in moves if held is NOTHING}), harm(_bare(moves))


def _order(ledger: Ledger, staying: list[Mover]) -> tuple[list[Move], bool]:
    start = {mover: mover.start for mover in staying}
    moves, stuck = _whole_moves(ledger, staying)
    if not stuck:
        return moves, True
    # Chains that hold nothing yet must not take room that those which are up need.
    up = [mover for mover in staying if mover.start is not NOTHING]
    if any(mover.start is NOTHING and not mover.arrives for mover in staying):
        ledger.reset(start)
        moves, stuck = _whole_moves(ledger, up)
    ledger.reset(start | dict(moves))
    more, stuck = _with_releases(ledger, stuck)
    moves += more
    route = untangle(ledger, stuck, prove=False)
    fewest = True
    if route.interrupted:
        # The moves made so far may be what closed the way.
        afresh = untangle(ledger, up, prove=True)
        fewest = afresh.fewest
        if harm(afresh.interrupted) < harm(route.interrupted):
            moves, route = [], afresh
            ledger.reset(start)
    left = [mover for mover in staying if ledger.held[mover] is not mover.goal]
    return moves + _follow(ledger, left, route), fewest


def _whole_moves(ledger: Ledger, movers: list[Mover]) -> tuple[list[Move], list[Mover]]:
    """Move chains with both their sides at once, so that each stays protected."""
    # Chains that are down come first, and new ones last.
    order = sorted(movers, key=lambda m: 2 * m.arrives + (m.start is not NOTHING))
    attempts, stop = [], ledger.work + RETRY_WORK
    for _ in range(TRIES):
        ledger.reset({mover: mover.start for mover in movers})
        queue = Queue(ledger, [m for m in order if not m.arrives], lambda m: m.goal)
        stuck = queue.drain()
        attempts.append((queue.moves, stuck))
        if not stuck:
            return queue.moves + [(m, m.goal) for m in order if m.arrives], []
        if ledger.work > stop:
            break
        order = list(dict.fromkeys([*stuck, *order]))
    return min(attempts, key=lambda attempt: len(attempt[1]))


def _with_releases(
    ledger: Ledger, movers: list[Mover]
) -> tuple[list[Move], list[Mover]]:
    """Go on with whole moves, giving up just the old backups that are in the way."""
    queue = Queue(ledger, movers, lambda m: m.goal)
    paired = sorted((m for m in movers if m.start.paired), key=lambda m: m.priority)
    users = users_of(paired, lambda mover: [mover.start])
    stuck, done = queue.drain(), -1
    while stuck and done < len(queue.moves):
        done = len(queue.moves)
        for place in sorted(queue.waiting, key=lambda p: -len(queue.waiting[p])):
            if waiting := queue.waiting.get(place):
                for other in _backups_in_the_way(ledger, waiting[0], users):
                    queue.put(other, other.origin)
                stuck = queue.drain() if done < len(queue.moves) else stuck
    return queue.moves, stuck


def _backups_in_the_way(
    ledger: Ledger, mover: Mover, users: Mapping[Place, list[Mover]]
) -> list[Mover]:
    """Chains whose backups must all go for this one to move; none if it is in vain."""
    released: dict[Mover, None] = {}
    while (place := ledger.blocker(mover, mover.goal)) is not None:
        holders = [
            other
            for other in users.get(place, ())
            if ledger.held[other] is other.start
            and _frees(other.start, other.origin, place)
        ]
        if not holders:
            break
        # An instance stops only when all its users have left; a link frees by degrees.
        for other in holders if isinstance(place, str) else holders[:1]:
            released[other] = None
            ledger.put(other, other.origin)
    needed = []
    for other in sorted(released, key=lambda other: -other.priority):
        ledger.put(other, other.start)
        if place is None and ledger.blocker(mover, mover.goal) is not None:
            ledger.put(other, other.origin)
            needed.append(other)
    ledger.reset({other: other.start for other in needed})
    return needed


def _follow(ledger: Ledger, movers: list[Mover], route: Route) -> list[Move]:
    """Take the route, giving up each backup and victim as late as can be.

    What a chain would set up only to give it up again, it waits for in the next try.
    """
    start = {mover: ledger.held[mover] for mover in movers}
    not_before: dict[Mover, int] = {}
    attempt, stop = 0, ledger.work + RETRY_WORK
    while True:
        walk = _Walk(ledger, movers, route, not_before)
        if not walk.too_early:
            return walk.moves
        ledger.reset(start)
        attempt += 1
        not_before |= walk.too_early
        if attempt >= TRIES or ledger.work > stop:
            late = movers if attempt >= 2 * TRIES else walk.too_early
            not_before |= dict.fromkeys(late, len(route.moves))


class _Walk:
    """One try at following a route. It ends with every chain at its goal."""

    def __init__(
        self,
        ledger: Ledger,
        movers: list[Mover],
        route: Route,
        not_before: dict[Mover, int],
    ) -> None:
        self.ledger = ledger
        self.moves: list[Move] = []
        self.too_early: dict[Mover, int] = {}
        self._expendable = {
            *route.interrupted,
            *(m for m in movers if m.start is NOTHING),
        }
        self._bare = {m: NOTHING if m in self._expendable else m.origin for m in movers}
        self._users = users_of(movers, lambda m: (m.start, m.goal, *m.carriers))
        # When each chain may go to its goal: with or after its last move.
        self._due = dict.fromkeys(movers, 0)
        self._due |= {mover: index for index, (mover, _) in enumerate(route.moves)}
        self._due |= {m: max(self._due[m], index) for m, index in not_before.items()}
        self._ahead: set[Mover] = set()  # Those that hold more than the route gives.
        self._index, self._finishing = 0, False
        self._take(route.moves, [mover for mover in movers if not mover.arrives])
        self._finish(sorted(movers, key=lambda mover: mover.arrives))

    def _take(self, moves: list[Move], unfinished: list[Mover]) -> None:
        held = self.ledger.held
        for self._index, (mover, side) in enumerate(moves):
            if self._index % (1 + len(moves) // OFFERS) == 0:
                unfinished = [m for m in unfinished if not self._offer(m)]
            if held[mover] is mover.goal and self._due[mover] <= self._index:
                self._bare[mover] = side
            elif side is not self._bare[mover]:
                last = side is mover.target and self._due[mover] <= self._index
                if not (last and self._try(mover, mover.goal)):
                    self._force(mover, side)
                self._bare[mover] = side

    def _offer(self, mover: Mover) -> bool:
        """Send a chain with no moves left to its goal, or at least bring it up."""
        if self._due[mover] > self._index:
            return False
        if self._try(mover, mover.goal):
            if mover not in self._expendable:
                self._bare[mover] = mover.target
            return True
        if self.ledger.held[mover] is NOTHING:
            self._try(mover, mover.target)
        return False

    def _finish(self, movers: list[Mover]) -> None:
        """From here on, whatever is part of the new plan stays."""
        self._finishing = True
        for arriving in (False, True):
            left = [mover for mover in movers if mover.arrives == arriving]
            left.sort(key=lambda mover: self.ledger.held[mover] is not NOTHING)
            while left:
                queue = Queue(self.ledger, left, lambda mover: mover.goal)
                stuck = set(queue.drain())
                self.moves += queue.moves
                left = [mover for mover in left if mover in stuck]
                left.sort(key=lambda mover: self.ledger.held[mover] is not NOTHING)
                for mover in left[: 1 + len(left) // OFFERS]:
                    self._force(mover, mover.goal)

    def _try(self, mover: Mover, held: Holding) -> bool:
        if self.ledger.held[mover] is not held:
            if self.ledger.blocker(mover, held) is not None:
                return False
            self._put(mover, held)
            self._ahead.add(mover)
        return True

    def _put(self, mover: Mover, held: Holding) -> None:
        if self.ledger.held[mover] is not held:
            self.ledger.put(mover, held)
            self.moves.append((mover, held))

    def _force(self, mover: Mover, held: Holding) -> None:
        """Make room. The route has shown that there is some once chains are bare."""
        while (place := self.ledger.blocker(mover, held)) is not None:
            other, less = min(
                (cut for user in self._users[place] if (cut := self._cut(user, place))),
                key=lambda c: (c[1] is NOTHING, c[0].priority, c[0] is not mover),
            )
            if other in self._ahead:
                self.too_early[other] = self._index + 1
            self._put(other, less)
        self._put(mover, held)

    def _cut(self, mover: Mover, place: Place) -> Move | None:
        """What a chain can fall back on to give up room at a place, if anything."""
        now, bare = self.ledger.held[mover], self._bare[mover]
        if now is bare or place not in now.places:
            return None
        if self._finishing and now in (mover.goal, mover.target):
            return None
        on_old_sides = now is mover.start and now.paired
        if bare is NOTHING and on_old_sides and _frees(now, mover.origin, place):
            return mover, mover.origin
        return (mover, bare) if _frees(now, bare, place) else None


def _frees(now: Holding, then: Holding, place: Place) -> bool:
    """Whether going from one holding to the other gives up something at a place."""
    if not isinstance(place, str):
        return then.most(place) < now.most(place)
    meters = ((pool, "requests") for pool in now.pools if pool.node == place)
    return any(then.most(meter) < now.most(meter) for meter in meters)
