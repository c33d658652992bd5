"""What is reserved while chains move, and whether one more step has room.

A step may fill a resource to its limit, or as far as the new plan itself does.
A resource that starts above that may fall, but never rise.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from planning.change.holdings import (
    NOTHING,
    Direction,
    Holding,
    Meter,
    Mover,
    Place,
    Pool,
    Surveyor,
)
from planning.plan import Plan

SLACK = 1 + 5e-7  # Plans sit on their limits, to a solver's precision.
NOISE = 1 + 1e-10
Load = tuple[float, float]  # A pool's requests and Mbit/s.
Counts = Mapping[Pool, int]


def pool_counts(plan: Plan) -> dict[Pool, int]:
    """The instances that the plan runs in each pool."""
    return {
        Pool(instance.function, instance.node, standby): count
        for instance in plan.instances
        for standby, count in ((False, instance.count), (True, plan.standbys(instance)))
        if count
    }


def by_node(counts: Counts) -> dict[str, dict[Pool, int]]:
    found: dict[str, dict[Pool, int]] = defaultdict(dict)
    for pool, count in counts.items():
        found[pool.node][pool] = count
    return found


class Ledger:
    """The load on each meter, from the chains that stay and those in `held`.

    `work` counts the steps tried, so that searches stop alike on every machine.
    `strained` has the nodes whose instances are too few, or too many, at the start.
    """

    def __init__(
        self, surveyor: Surveyor, staying: Iterable[Holding], movers: list[Mover]
    ) -> None:
        old, new = surveyor.old, surveyor.new
        self.today, self.counts, self.work = new.scenario, pool_counts(new), 0
        self._firm: dict[Meter, float] = defaultdict(float)
        zeros = np.zeros(len(surveyor.failures))
        self._spare: dict[Meter, np.ndarray] = defaultdict(zeros.copy)
        self._share = share = self.today.planning.max_utilisation
        # These two are worked out when asked for, and dropped when loads change.
        self._worst: dict[Meter, float] = {}
        self._needed: dict[Pool, int] = {}
        self._last_blocker: dict[Holding, Place] = {}
        self.pools_on: dict[str, dict[Pool, None]] = defaultdict(dict)
        self.held = dict.fromkeys(movers, NOTHING)
        for held in staying:
            self._add(held, 1)
        self.reset({mover: mover.goal for mover in movers})
        self._final = defaultdict(float, {m: self.total(m) for m in self._firm})
        self.link_limit = {
            way: SLACK * max(share * link.capacity_from(way.start), self._final[way])
            for link in self.today.links
            for way in (Direction(link.id, link.a), Direction(link.id, link.b))
        }
        self._planned = by_node(self.counts)
        self.reset({mover: mover.start for mover in movers})
        running = pool_counts(old)
        self._short = {p for p, n in self.in_use().items() if n > running.get(p, 0)}
        self.strained = {pool.node for pool in self._short} | {
            node
            for node, counts in by_node(running).items()
            if node in self.today.node_by_id and not self.fits(node, counts, counts)
        }

    def _takes(self, counts: Counts, resource: str) -> float:
        free = self.today.planning.standbys == "free"
        return sum(
            count * self.today.function(pool.function).takes(resource)
            for pool, count in counts.items()
            if not (pool.standby and free)
        )

    def fits(self, node: str, others: Counts, grown: Counts) -> bool:
        """Whether the node may run the `grown` counts, and `others` in its other pools.

        A resource that the grown pools do not take is no obstacle, even if it is over.
        """
        for pool, count in grown.items():
            kind = self.today.function(pool.function)
            most = kind.most_instances if kind.may_run_on(node) else 0
            if count > most and count > self.counts.get(pool, 0):
                return False
        counts, site = {**others, **grown}, self.today.node_by_id[node]
        return not any(
            (used := self._takes(counts, name) / SLACK) > site.has(name)
            and self._takes(grown, name)
            and used > self._takes(self._planned[node], name)
            for name in self.today.resources
        )

    def put(self, mover: Mover, held: Holding) -> None:
        if self.held[mover] is not held:
            self.work += 1
            self._add(self.held[mover], -1)
            self._add(held, 1)
            self.held[mover] = held

    def reset(self, state: Mapping[Mover, Holding]) -> None:
        for mover, held in state.items():
            self.put(mover, held)

    def _add(self, held: Holding, sign: int) -> None:
        firm = self._firm
        for meter, amount in held.firm.items():
            firm[meter] += sign * amount
        for meter in held.spare:
            _add_spare(self._spare[meter], held, meter, sign)
            self._worst.pop(meter, None)
        for pool in held.pools:
            self.pools_on[pool.node][pool] = None
            self._needed.pop(pool, None)

    def total(self, meter: Meter) -> float:
        """What is always held, plus the most that one failure adds."""
        if meter not in self._spare:
            return self._firm.get(meter, 0.0)
        if meter not in self._worst:
            self._worst[meter] = float(self._spare[meter].max())
        return self._firm.get(meter, 0.0) + self._worst[meter]

    def _after(self, meter: Meter, now: Holding, then: Holding) -> float:
        change = then.firm.get(meter, 0.0) - now.firm.get(meter, 0.0)
        if meter not in now.spare and meter not in then.spare:
            return self.total(meter) + change
        spare = self._spare[meter].copy()
        _add_spare(spare, now, meter, -1)
        _add_spare(spare, then, meter, 1)
        return self._firm.get(meter, 0.0) + change + float(spare.max())

    def load(self, pool: Pool) -> Load:
        return self.total((pool, "requests")), self.total((pool, "mbps"))

    def needed(self, pool: Pool, load: Load | None = None) -> int:
        """The instances for a load; the new plan's own are enough for its own load."""
        if load is None:
            if pool not in self._needed:
                self._needed[pool] = self.needed(pool, self.load(pool))
            return self._needed[pool]
        kind = self.today.function(pool.function)
        count = kind.instances_for(load[0], load[1] / self._share / SLACK)
        if count > (planned := self.counts.get(pool, 0)):
            final = self._final[pool, "requests"], self._final[pool, "mbps"]
            return count if exceeds(load, final) else planned
        return count

    def in_use(self) -> dict[Pool, int]:
        return {p: self.needed(p) for each in self.pools_on.values() for p in each}

    def blocker(self, mover: Mover, then: Holding) -> Place | None:
        """A link direction or node without room for the chain to go to `then`.

        What old and new sides share is held once, since traffic crosses it once.
        So only instances need room for both at a time.
        """
        self.work += 1
        now, last = self.held[mover], self._last_blocker.get(then)
        # What stopped a step before is the likeliest to stop it again.
        for place in (last, *then.places) if last else then.places:
            if self._is_full(place, now, then):
                self._last_blocker[then] = place
                return place
        return None

    def _is_full(self, place: Place, now: Holding, then: Holding) -> bool:
        if isinstance(place, str):
            return self._node_is_full(place, now, then)
        limit, before = self.link_limit[place], self.total(place)
        if before + then.most(place) <= limit:
            return False
        return self._after(place, now, then) > max(limit, before * NOISE)

    def _node_is_full(self, node: str, now: Holding, then: Holding) -> bool:
        grown = {}
        for pool in (pool for pool in then.pools if pool.node == node):
            load, count = self.load(pool), self.needed(pool)
            meters, short = ((pool, "requests"), (pool, "mbps")), pool in self._short
            most = load[0] + then.most(meters[0]), load[1] + then.most(meters[1])
            if not short and self.needed(pool, most) <= count:
                continue
            later = self._after(meters[0], now, then), self._after(meters[1], now, then)
            wanted = self.needed(pool, later)
            if exceeds(later, load) and (short or wanted > count):
                grown[pool] = wanted
        others = {p: self.needed(p) for p in self.pools_on[node]} if grown else {}
        return bool(grown) and not self.fits(node, others, grown)


def exceeds(load: Load, other: Load) -> bool:
    return load[0] > other[0] + 0.5 or load[1] > other[1] * NOISE


def _add_spare(spare: np.ndarray, held: Holding, meter: Meter, sign: int) -> None:
    for amount, failures in held.spare.get(meter, ()):
        spare[failures] += sign * amount


def users_of(
    movers: Iterable[Mover], holdings: Callable[[Mover], Iterable[Holding]]
) -> dict[Place, list[Mover]]:
    """By place, the chains that have one of these holdings there."""
    users = defaultdict(list)
    for mover in movers:
        for place in {p: None for held in holdings(mover) for p in held.places}:
            users[place].append(mover)
    return users


class Queue:
    """Chains that wait for room. Each is tried again when its obstacle gives way."""

    def __init__(
        self, ledger: Ledger, movers: Collection[Mover], aim: Callable[[Mover], Holding]
    ) -> None:
        self._ledger, self._aim = ledger, aim
        self._ready = deque(movers)
        self.waiting: dict[Place, list[Mover]] = defaultdict(list)
        self.moves: list[tuple[Mover, Holding]] = []

    def put(self, mover: Mover, held: Holding) -> None:
        for place in self._ledger.held[mover].places:
            self._ready.extend(self.waiting.pop(place, ()))
        self._ledger.put(mover, held)
        self.moves.append((mover, held))

    def drain(self, skip: Collection[Mover] = ()) -> list[Mover]:
        """Move every chain that fits, until none does, and return the rest."""
        while self._ready:
            mover = self._ready.popleft()
            if mover in skip or self._ledger.held[mover] is self._aim(mover):
                continue
            if (place := self._ledger.blocker(mover, self._aim(mover))) is None:
                self.put(mover, self._aim(mover))
            else:
                self.waiting[place].append(mover)
        return [m for group in self.waiting.values() for m in group if m not in skip]
