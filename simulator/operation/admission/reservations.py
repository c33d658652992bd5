"""The simulator's own account of what is reserved, and of the instances that run."""

import math
from array import array
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from planning.plan import Failure, Plan
from scenarios.model.scenario import CORES
from simulator.engine.loads import CAPACITY_TOLERANCE
from simulator.operation.admission.claims import Claim, Latency
from simulator.operation.protocol import Objection
from simulator.operation.wiring import DynamicWiring

# The share by which rounding may take a sum past its limit.
ROUNDING = 1 + CAPACITY_TOLERANCE / 100


def _zeros(size: int) -> "array[float]":
    return array("d", bytes(8 * size))


def short_of(resource: str) -> str:
    """The cause of blocking when nodes have too little of a resource."""
    return CORES if resource == CORES else f"resources:{resource}"


class Reservations:
    """Totals by resource, instances by slot, and what they take by node.

    A slot runs the fewest instances that serve what is reserved on it, within
    `max_utilisation`. Under shared processing it may run more, to keep queues short:
    `minimum` has how many. The last total is always zero, and stands for a throughput
    that has no limit. `reservable` is the most that each link direction may hold.

    `retired` has the host failure and the node of each site that has given up its
    place under `max_active_nodes`. `usable` is `count` without their instances.
    """

    def __init__(self, wiring: DynamicWiring) -> None:
        self.wiring, self.slots = wiring, wiring.slots
        self.scenario = scenario = wiring.scenario
        self.arcs = 2 * len(scenario.links)
        self.total = _zeros(len(wiring.resources) + 1)
        # Of each total, what the worst failure calls on. Rates add up exactly.
        self._shared = [0.0] * len(self.total)
        self._spare: dict[int, dict[Failure, float]] = {}
        self.count, self.present = _zeros(len(self.slots)), _zeros(len(self.slots))
        self.usable = _zeros(len(self.slots))
        self.standbys = [0] * len(self.slots)
        self.taken = {name: _zeros(len(scenario.nodes)) for name in scenario.resources}
        share = scenario.planning.max_utilisation
        self.reservable = [r.capacity * share for r in wiring.resources[: self.arcs]]
        self._share = share * ROUNDING
        self.minimum: dict[int, int] = {}
        self.running: dict[int, int] = {}
        self.retired: dict[Failure, int] = {}
        self._kept: dict[int, tuple[int, int]] = {}
        self._kinds = [scenario.function(slot.function) for slot in self.slots]
        self._takes = [
            [(name, each) for name in self.taken if (each := kind.takes(name))]
            for kind in self._kinds
        ]
        self._ms = [wiring.resources[s.requests].processing_ms for s in self.slots]
        self._queues = wiring.shared_processing
        self._users: list[dict[Claim, None]] = [{} for _ in self.slots]
        self._counted = scenario.planning.standbys == "counted"

    def cover(self, resource: int, failures: Collection[Failure]) -> float:
        if not (spare := self._spare.get(resource)):
            return 0.0
        worst = max([spare.get(failure, 0.0) for failure in failures], default=0.0)
        return self._shared[resource] - worst

    def enter(self, claim: Claim, sign: int = 1) -> None:
        """Add a claim whether or not it fits; with -1, undo exactly that."""
        total, shared = self.total, self._shared
        for resource, amount in claim.dedicated.items():
            total[resource] += sign * amount
        for resource, amounts in claim.spare.items():
            spare = self._spare.setdefault(resource, {})
            for failure, amount in amounts.items():
                if value := spare.get(failure, 0.0) + sign * amount:
                    spare[failure] = value
                else:
                    spare.pop(failure, None)
            worst = max(spare.values(), default=0.0)
            total[resource] += worst - shared[resource]
            shared[resource] = worst
        for slot, requests in claim.present.items():
            self.present[slot] += sign * requests
            self._recount(slot)
        for slot in claim.present if self._queues else ():
            if sign > 0:
                self._users[slot][claim] = None
            else:
                del self._users[slot][claim]

    def reserve(self, claim: Claim) -> None:
        """Add a claim for good, with any instances that the budgets then need."""
        self.enter(claim)
        if self._queues:
            self._shorten_queues(claim)

    def replace(self, old: Claim, new: Claim | None) -> None:
        """Instances that only shortened a queue go once it is as short without."""
        queues = {
            slot: self._queue(slot) for slot in old.present if slot in self.minimum
        }
        self.enter(old, -1)
        if new:
            self.enter(new)
        for slot, queue in queues.items():
            self._set_minimum(slot, math.ceil(self.present[slot] / queue))

    @contextmanager
    def without(self, claim: Claim) -> Iterator[None]:
        """For a while, count a claim's room as free. Its instances keep running."""
        self._kept = {s: (int(self.count[s]), self.standbys[s]) for s in claim.present}
        self.enter(claim, -1)
        yield
        self.enter(claim)
        self._kept = {}

    def counted_sites(self) -> dict[int, int]:
        """The instances on each node that counts against `max_active_nodes`."""
        counted = self.running.copy()
        for node in self.retired.values():
            counted.pop(node, None)
        return counted

    def retire(self, host: Failure, node: int) -> None:
        self.retired[host] = node
        self._show_instances(node)

    def reinstate(self, host: Failure) -> None:
        self._show_instances(self.retired.pop(host))

    def _show_instances(self, node: int) -> None:
        width, hidden = len(self.wiring.function_names), node in self.retired.values()
        for slot in range(node * width, (node + 1) * width):
            self.usable[slot] = 0 if hidden else self.count[slot]

    def keep_instances(self, plan: Plan) -> None:
        """Start with the instances that a plan added to shorten its queues."""
        if self._queues:
            names = [node.id for node in self.scenario.nodes]
            counts = {(i.function, i.node): i.count for i in plan.instances}
            for number, slot in enumerate(self.slots):
                self._set_minimum(
                    number, counts.get((slot.function, names[slot.node]), 0)
                )

    def _set_minimum(self, slot: int, count: int) -> None:
        if count:
            self.minimum[slot] = count
        else:
            self.minimum.pop(slot, None)
        self._recount(slot)

    def _recount(self, number: int) -> None:
        slot, kind, total = self.slots[number], self._kinds[number], self.total
        count = kind.instances_for(
            total[slot.requests], total[slot.intake] / self._share
        )
        if self.minimum and self.present[number]:
            count = max(count, self.minimum.get(number, 0))
        standbys = 0
        if requests := total[slot.standby_requests]:
            standbys = kind.instances_for(
                requests, total[slot.standby_intake] / self._share
            )
            standbys = count if self._queues else standbys
        if self._kept and (kept := self._kept.get(number)):
            count, standbys = max(count, kept[0]), max(standbys, kept[1])
        if count != self.count[number] or standbys != self.standbys[number]:
            self._run(number, count, standbys)

    def _run(self, number: int, count: int, standbys: int) -> None:
        """Start or stop instances, so that the slot has so many."""
        slot, more = self.slots[number], count - int(self.count[number])
        machines = more + self._counted * (standbys - self.standbys[number])
        self.count[number], self.standbys[number] = count, standbys
        self.usable[number] = 0 if slot.node in self.retired.values() else count
        if running := self.running.get(slot.node, 0) + more:
            self.running[slot.node] = running
            for name, each in self._takes[number]:
                self.taken[name][slot.node] += machines * each
        else:
            self.running.pop(slot.node, None)
            for row in self.taken.values():
                row[slot.node] = 0

    def _queue(self, slot: int) -> int:
        return math.ceil(self.present[slot] / (self.count[slot] or 1))

    def latency_ms(self, latency: Latency, queues: bool = False) -> float:
        """With `queues`, every request counts, as it does for the planner."""
        if not queues:
            return latency.delay_ms + sum(map(self._ms.__getitem__, latency.slots))
        waits_ms = (self._ms[slot] * self._queue(slot) for slot in latency.slots)
        return latency.delay_ms + sum(waits_ms)

    def _shorten_queues(self, claim: Claim) -> bool:
        """Whether every budget holds, with instances added at the claim's slots."""
        users = {user: None for slot in claim.present for user in self._users[slot]}
        for latency in (latency for user in users for latency in user.latencies):
            while self.latency_ms(latency, queues=True) > latency.budget_ms * ROUNDING:
                open_slots = [
                    slot
                    for slot in latency.slots
                    if slot in claim.present and self._may_grow(slot)
                ]
                if not open_slots:
                    return False
                longest = max(open_slots, key=self._queue)
                self._set_minimum(longest, int(self.count[longest]) + 1)
        return True

    def _may_grow(self, slot: int) -> bool:
        most = min(self._kinds[slot].most_instances, self.present[slot])
        machines = 1 + (self._counted and self.standbys[slot] > 0)
        return 0 < self.count[slot] < most and not self._overdrawn(slot, machines)

    def _overdrawn(self, slot: int, more: int = 0) -> Objection | None:
        """What the slot's node lacks for its function, with `more` instances of it."""
        v = self.slots[slot].node
        node = self.scenario.nodes[v]
        for name, each in self._takes[slot]:
            needed, has = self.taken[name][v] + more * each, node.has(name)
            if needed > has * ROUNDING:
                text = f"{node.id} would need {needed:g} {name}, and has {has:g}"
                return Objection(short_of(name), text)
        return None

    def objection(self, claim: Claim) -> Objection | None:
        """Why the claim does not fit beside what is reserved."""
        self.enter(claim)
        found = self._short_of_room(claim.present)
        if self._queues and not found:
            minima = {slot: self.minimum.get(slot, 0) for slot in claim.present}
            if not self._shorten_queues(claim):
                text = "the queues at its functions would break a latency budget"
                found = Objection("cores", text)
            for slot, count in minima.items():
                self._set_minimum(slot, count)
        found = found or self._short_of_bandwidth((*claim.dedicated, *claim.spare))
        self.enter(claim, -1)
        return found

    def _short_of_room(self, slots: Iterable[int]) -> Objection | None:
        for number in slots:
            count, most = self.count[number], self._kinds[number].max_instances
            if most is not None and count > most:
                where = self.wiring.resources[self.slots[number].requests].name
                text = f"{where} would need {count:g} instances, and may have {most}"
                return Objection("cores", text)
            if found := self._overdrawn(number):
                return found
        most = self.scenario.planning.max_active_nodes
        if most is not None and len(self.counted_sites()) > most:
            return Objection("cores", f"max_active_nodes allows only {most}")
        return None

    def _short_of_bandwidth(self, used: Iterable[int]) -> Objection | None:
        total, most, arcs = self.total, self.reservable, self.arcs
        over = tuple([r for r in used if r < arcs and total[r] > most[r] * ROUNDING])
        if not over:
            return None
        resources = self.wiring.resources
        full = [r for r in over if total[r] > resources[r].capacity * ROUNDING]
        first = (full or over)[0]
        name, _, capacity, *_ = resources[first]
        text = f"{name} would hold {total[first]:g} Mbit/s, and"
        if full:
            return Objection("bandwidth", f"{text} has {capacity:g}", over)
        text = f"{text} max_utilisation allows {most[first]:g}"
        return Objection("max_utilisation", text, over)
