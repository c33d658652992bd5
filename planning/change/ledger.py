"""What is reserved while chains move, and whether one more step has room.

A step may fill a resource to its capacity, or as far as the new plan itself does.
A resource that starts above that may fall, but never rise.
"""

import math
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


def pool_counts(plan: Plan) -> dict[Pool, int]:
    """The instances that the plan runs in each pool."""
    return {
        Pool(instance.function, instance.node, standby): count
        for instance in plan.instances
        for standby, count in ((False, instance.count), (True, plan.standbys(instance)))
        if count
    }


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
        self._spare: dict[Meter, np.ndarray] = defaultdict(
            lambda: np.zeros(len(surveyor.failures))
        )
        # These three are worked out when asked for, and dropped when loads change.
        self._worst: dict[Meter, float] = {}
        self._pools: dict[Pool, tuple[Load, int, Load]] = {}
        self._cores_needed: dict[str, float] = {}
        self._last_blocker: dict[Holding, Place] = {}
        self.pools_on: dict[str, dict[Pool, None]] = defaultdict(dict)
        self.held = dict.fromkeys(movers, NOTHING)
        for held in staying:
            self._add(held, 1)
        self.reset({mover: mover.goal for mover in movers})
        self._final = {meter: self.total(meter) for meter in self._firm}
        self.link_limit = {
            way: SLACK * max(link.capacity_mbps, self._at_end(way))
            for link in self.today.links
            for way in (Direction(link.id, link.a), Direction(link.id, link.b))
        }
        self.core_limit = {
            node.id: SLACK * max(node.cores, used.get(node.id, 0))
            for used in [self._cores_by_node(self.counts)]
            for node in self.today.nodes
        }
        self.reset({mover: mover.start for mover in movers})
        running = pool_counts(old)
        pools = [pool for on_node in self.pools_on.values() for pool in on_node]
        self._short = {p for p in pools if self.needed(p) > running.get(p, 0)}
        self.strained = {pool.node for pool in self._short} | {
            node
            for node, cores in self._cores_by_node(running).items()
            if cores > self.core_limit.get(node, math.inf)
        }

    def _at_end(self, meter: Meter) -> float:
        return self._final.get(meter, 0.0)

    def _cores_by_node(self, counts: Mapping[Pool, int]) -> dict[str, float]:
        used: dict[str, float] = defaultdict(float)
        for pool, count in counts.items():
            used[pool.node] += count * self.cores(pool)
        return used

    def cores(self, pool: Pool) -> float:
        """What one instance takes."""
        free = pool.standby and self.today.planning.standbys == "free"
        return 0 if free else self.today.function(pool.function).cores

    def most_instances(self, pool: Pool) -> float:
        limit = self.today.function(pool.function).most_instances
        return max(limit, self.counts.get(pool, 0))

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
            self._pools.pop(pool, None)
            self._cores_needed.pop(pool.node, None)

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
            return self._pool_state(pool)[1]
        requests, mbps = load
        count = self.today.function(pool.function).instances_for(requests, mbps / SLACK)
        if count > self.counts.get(pool, 0):
            final = self._at_end((pool, "requests")), self._at_end((pool, "mbps"))
            if not exceeds((requests, mbps), final):
                return self.counts.get(pool, 0)
        return count

    def blocker(self, mover: Mover, then: Holding) -> Place | None:
        """A link direction or node without room for the chain to go to `then`.

        What old and new sides share is held once, since traffic crosses it once.
        So only instances need room for both at a time.
        """
        self.work += 1
        now, last = self.held[mover], self._last_blocker.get(then)
        # What stopped a step before is the likeliest to stop it again.
        for place in (last, *then.places) if last else then.places:
            if (
                self._node_is_full(place, now, then)
                if isinstance(place, str)
                else self._link_is_full(place, now, then)
            ):
                self._last_blocker[then] = place
                return place
        return None

    def _link_is_full(self, link: Direction, now: Holding, then: Holding) -> bool:
        limit, before = self.link_limit[link], self.total(link)
        if before + then.most(link) <= limit:
            return False
        return self._after(link, now, then) > max(limit, before * NOISE)

    def _node_is_full(self, node: str, now: Holding, then: Holding) -> bool:
        more_cores = None
        for pool in then.pools:
            if pool.node != node:
                continue
            load, count, enough = self._pool_state(pool)
            meters = (pool, "requests"), (pool, "mbps")
            most = load[0] + then.most(meters[0]), load[1] + then.most(meters[1])
            if (
                most[0] <= enough[0]
                and most[1] <= enough[1]
                and pool not in self._short
            ):
                continue
            later = self._after(meters[0], now, then), self._after(meters[1], now, then)
            if not exceeds(later, load):
                continue
            wanted = self.needed(pool, later)
            if wanted > self.most_instances(pool):
                return True
            if wanted > count or pool in self._short:
                more_cores = (more_cores or 0) + (wanted - count) * self.cores(pool)
        if more_cores is None:
            return False
        if node not in self._cores_needed:
            pools = self.pools_on[node]
            self._cores_needed[node] = sum(
                self.needed(p) * self.cores(p) for p in pools
            )
        return self._cores_needed[node] + more_cores > self.core_limit[node]

    def _pool_state(self, pool: Pool) -> tuple[Load, int, Load]:
        """Its load, the instances for that, and the most that they could serve."""
        if pool not in self._pools:
            load, function = self.load(pool), self.today.function(pool.function)
            count = self.needed(pool, load)
            each = function.max_requests, function.throughput_mbps
            requests, mbps = (count and count * (n or math.inf) for n in each)
            self._pools[pool] = load, count, (requests, mbps)
        return self._pools[pool]


def exceeds(load: Load, other: Load) -> bool:
    return load[0] > other[0] + 0.5 or load[1] > other[1] * NOISE


def _add_spare(spare: np.ndarray, held: Holding, meter: Meter, sign: int) -> None:
    for amount, failures in held.spare.get(meter, ()):
        spare[failures] += sign * amount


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
