"""The running account of what embedded chains hold, kept as they come and go."""

import math
from collections import Counter
from collections.abc import Collection, Iterator

from planning.problem.demand import Demand, Embedding, Solution
from planning.problem.indexed import EPSILON, Problem

# None for a reservation that is always held, else the failures that call on it.
Trigger = Collection[int] | None


class Pool:
    """Reservations on numbered resources: the firm ones, and the worst failure's."""

    def __init__(self, size: int) -> None:
        self.total = [0.0] * size
        self._firm = [0.0] * size
        self._spare: dict[int, dict[int, float]] = {}

    def change(self, key: int, amount: float, trigger: Trigger) -> None:
        if trigger is None:
            self._firm[key] += amount
            self.total[key] += amount
            return
        spare = self._spare.setdefault(key, {})
        for failure in trigger:
            spare[failure] = spare.get(failure, 0.0) + amount
        self.total[key] = self._firm[key] + max(spare.values(), default=0.0)

    def with_added(self, key: int, amount: float, trigger: Trigger) -> float:
        """What the total would become."""
        if trigger is None:
            return self.total[key] + amount
        spare = self._spare.get(key, {})
        worst = max([spare.get(failure, 0.0) for failure in trigger], default=0.0)
        return max(self.total[key], self._firm[key] + worst + amount)


class Ledger:
    """Link loads, requests and instances. A slot is `node * functions + function`."""

    def __init__(self, problem: Problem, start: Solution | None = None) -> None:
        self.problem = problem
        self.width = len(problem.functions)
        slots = len(problem.nodes) * self.width
        self.demands = {demand.index: demand for demand in problem.demands}
        self.embeddings: dict[int, Embedding] = {}
        self.limit = [capacity + EPSILON for capacity in problem.capacity]
        self.links = Pool(len(self.limit))
        self.requests = Pool(slots)
        self.present = [0] * slots
        self.users: list[Counter[int]] = [Counter() for _ in range(slots)]
        self.count = [0] * slots
        self.opened = [0] * self.width
        self.cores_used = [0.0] * len(problem.nodes)
        self._link_delays: dict[int, list[float]] = {}
        if start is not None:
            self.restore(start)

    def limit_utilisation(self, share: float) -> None:
        self.limit = [c * share * (1 + 1e-9) for c in self.problem.capacity]

    def slots(self, demand: Demand, hosts: tuple[int, ...]) -> list[int]:
        return [
            v * self.width + f for v, f in zip(hosts, demand.functions, strict=True)
        ]

    def set_count(self, slot: int, count: int) -> None:
        v, function = divmod(slot, self.width)
        change = count - self.count[slot]
        self.count[slot] = count
        self.opened[function] += change
        self.cores_used[v] += change * self.problem.functions[function].cores

    def queue(self, slot: int) -> int:
        """The requests that each instance serves, for shared processing."""
        return -(-self.present[slot] // (self.count[slot] or 1))

    def add(self, demand: Demand, embedding: Embedding) -> None:
        """Book an embedding, whether or not it fits."""
        self.embeddings[demand.index] = embedding
        self._link_delays[demand.index] = self.problem.link_delays(embedding)
        self._book(demand, embedding, 1)

    def remove(self, demand: Demand) -> Embedding:
        embedding = self.embeddings.pop(demand.index)
        self._book(demand, embedding, -1)
        return embedding

    def _book(self, demand: Demand, embedding: Embedding, sign: int) -> None:
        risks, on_site = self.problem.risks, self.problem.on_site
        primary = embedding[0]
        for side, route in enumerate(embedding):
            how, trigger = demand.reserves(side), None
            if how == "shared" and not on_site:
                trigger = risks.of_route(demand, primary, risks.widest)
            for segment, path in enumerate(route.paths if how != "none" else ()):
                if how == "shared" and on_site:
                    working = [primary.paths[segment]]
                    trigger = risks.of_paths(demand, working, risks.widest)
                for arc in path:
                    self.links.change(arc, sign * demand.rates[segment], trigger)
            for slot in () if side and on_site else self.slots(demand, route.hosts):
                if how != "none":
                    self.requests.change(slot, sign, trigger)
                self._book_request(demand, slot, sign)

    def _book_request(self, demand: Demand, slot: int, sign: int) -> None:
        queue = self.queue(slot)
        self.present[slot] += sign
        users = self.users[slot]
        users[demand.index] += sign
        if not users[demand.index]:
            del users[demand.index]
        count = self.needed(slot)
        if self.problem.shared_processing and sign > 0:
            count = max(count, self.count[slot])
        elif self.problem.shared_processing and self.present[slot] > queue:
            # Instances that only cut the queue go once it would be no longer without.
            count = max(count, math.ceil(self.present[slot] / queue))
        self.set_count(slot, count)

    def needed(self, slot: int) -> int:
        function = slot % self.width
        return self.problem.instances_needed(function, self.requests.total[slot])

    def processing_ms(self, demand: Demand, hosts: tuple[int, ...]) -> float:
        each = self.problem.processing_ms
        if not self.problem.shared_processing:
            return sum(each[v] for v in hosts)
        slots = self.slots(demand, hosts)
        return sum(each[slot // self.width] * self.queue(slot) for slot in slots)

    def latencies_ms(self, demand: Demand) -> list[float]:
        """What each copy holds against the budget."""
        delays, embedding = (
            self._link_delays[demand.index],
            self.embeddings[demand.index],
        )
        return [
            delay + self.processing_ms(demand, route.hosts)
            for delay, route in zip(delays, embedding, strict=False)
        ]

    def slack_ms(self, demand: Demand) -> float:
        return demand.budget_ms - max(self.latencies_ms(demand))

    def _touched(self, demand: Demand, embedding: Embedding) -> list[int]:
        return [slot for route in embedding for slot in self.slots(demand, route.hosts)]

    def overloaded(self, embedding: Embedding) -> Iterator[int]:
        """The embedding's arcs that are over their limit."""
        total, limit = self.links.total, self.limit
        for route in embedding:
            for path in route.paths:
                yield from (arc for arc in path if total[arc] > limit[arc])

    def _holds(self, slot: int, more: int = 0) -> bool:
        v, function = divmod(slot, self.width)
        kind = self.problem.functions[function]
        cores = self.cores_used[v] + more * kind.cores
        return (
            self.count[slot] + more <= kind.max_instances
            and cores <= self.problem.cores[v] + EPSILON
        )

    def try_add(self, demand: Demand, embedding: Embedding) -> list[int] | None:
        """Book the embedding if it fits; if not, return the arcs that it overloads."""
        slots = self._touched(demand, embedding)
        before = [(slot, self.count[slot]) for slot in slots]
        self.add(demand, embedding)
        over = list(self.overloaded(embedding))
        if not over and all(map(self._holds, slots)) and self._in_time(demand, slots):
            return None
        self.remove(demand)
        for slot, count in before:
            self.set_count(slot, count)
        return over

    def _in_time(self, demand: Demand, slots: list[int]) -> bool:
        """Whether every budget holds, with instances added at `slots` if need be."""
        if not self.problem.shared_processing:
            return self.slack_ms(demand) >= -EPSILON
        affected = dict.fromkeys(
            [demand.index, *(i for s in slots for i in self.users[s])]
        )
        for index in affected:
            while self.slack_ms(self.demands[index]) < -EPSILON:
                spare = [
                    slot
                    for slot in slots
                    if index in self.users[slot]
                    and self.count[slot]
                    and self.queue(slot) > 1
                    and self._holds(slot, 1)
                ]
                if not spare:
                    return False
                longest = max(spare, key=self.queue)
                self.set_count(longest, self.count[longest] + 1)
        return True

    def take_out(self, demand: Demand) -> tuple[Embedding, list[tuple[int, int]]]:
        """Remove a chain, returning what `put_back` needs to undo that exactly."""
        slots = self._touched(demand, self.embeddings[demand.index])
        counts = [(slot, self.count[slot]) for slot in slots]
        return self.remove(demand), counts

    def put_back(
        self, demand: Demand, embedding: Embedding, counts: list[tuple[int, int]]
    ) -> None:
        self.add(demand, embedding)
        for slot, count in counts:
            self.set_count(slot, count)

    def active(self) -> set[int]:
        return {slot // self.width for slot, count in enumerate(self.count) if count}

    def residents(self, v: int) -> list[Demand]:
        """The chains with a request on the node."""
        slots = range(v * self.width, (v + 1) * self.width)
        return [
            self.demands[i] for i in sorted({i for s in slots for i in self.users[s]})
        ]

    def value(self) -> float:
        """The objective."""
        if self.problem.objective == "nodes":
            return len(self.active())
        loads = zip(self.links.total, self.problem.capacity, strict=True)
        return round(max((load / limit for load, limit in loads), default=0.0), 12)

    def snapshot(self) -> Solution:
        counts = {divmod(s, self.width): n for s, n in enumerate(self.count) if n}
        return Solution(dict(self.embeddings), counts)

    def restore(self, solution: Solution) -> None:
        """Become `solution`, rebooking only the chains that differ."""
        for index, embedding in list(self.embeddings.items()):
            if solution.embeddings.get(index) is not embedding:
                self.remove(self.demands[index])
        for index, embedding in solution.embeddings.items():
            if index not in self.embeddings:
                self.add(self.demands[index], embedding)
        for slot, count in enumerate(self.count):
            wanted = solution.counts.get(divmod(slot, self.width), 0)
            if wanted != count:
                self.set_count(slot, wanted)
