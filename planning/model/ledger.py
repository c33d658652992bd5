"""The running account of what embedded chains hold, kept as they come and go."""

import math
from collections import Counter
from collections.abc import Mapping
from operator import le, mul, sub, truediv

from planning.model.demand import Demand, Solution
from planning.model.pool import Pool
from planning.model.problem import Prices, Problem
from planning.model.route import Embedding
from planning.model.standing import Standing
from planning.model.units import ROUNDING


class Trial:
    """Changes to a ledger, which are undone at the end of `with` unless `kept`."""

    def __init__(self, ledger: "Ledger") -> None:
        self.ledger, self.kept = ledger, False
        # How each chain and each slot stood before its first change.
        self.chains: dict[int, tuple[Demand, Embedding] | None] = {}
        self.counts: dict[int, int] = {}

    def note(
        self,
        demand: Demand,
        embedding: Embedding,
        held: tuple[Demand, Embedding] | None,
    ) -> None:
        self.chains.setdefault(demand.index, held)
        # Under shared processing, the order of booking decides the counts.
        ledger = self.ledger
        for route in embedding if ledger.problem.shared_processing else ():
            for slot in ledger.slots(demand, route.hosts):
                self.counts.setdefault(slot, ledger.count[slot])

    def __enter__(self) -> "Trial":
        self._outer, self.ledger.trial = self.ledger.trial, self
        return self

    def __exit__(self, *error: object) -> None:
        ledger, outer = self.ledger, self._outer
        ledger.trial = None
        if not self.kept:
            for index in self.chains.keys() & ledger.embeddings.keys():
                ledger.remove(ledger.demands[index])
            for held in filter(None, self.chains.values()):
                ledger.add(*held)
            for slot, count in self.counts.items():
                ledger.set_count(slot, count)
        elif outer:
            outer.chains = self.chains | outer.chains
            outer.counts = self.counts | outer.counts
        ledger.trial = outer


class Ledger:
    """Link loads, requests and instances. A slot is `node * functions + function`.

    `wanted` has each chain as the problem states it, and `demands` the form in which
    it was last booked.
    """

    def __init__(self, problem: Problem, start: Solution | None = None) -> None:
        self.problem = problem
        self.width = len(problem.functions)
        slots = len(problem.nodes) * self.width
        self.wanted = {demand.index: demand for demand in problem.demands}
        self.demands = dict(self.wanted)
        self.embeddings: dict[int, Embedding] = {}
        self._rank = {level: 2 * k for k, level in enumerate(problem.priorities)}
        self._lacking = [0] * 2 * len(self._rank)
        for demand in problem.demands:
            self._lacking[self._rank[demand.chain.priority]] += 1
        self.limit_utilisation(1.0)
        self.most_nodes = problem.most_nodes
        self.links = Pool(len(self.limit))
        self.requests, self.intake = Pool(slots), Pool(slots)
        self.present = [0] * slots
        self.users: list[dict[int, int]] = [{} for _ in range(slots)]
        self.count = [0] * slots
        # The slots that cannot run for now.
        self.closed: set[int] = set()
        # In a mixed plan: the requests and rate that on-site standbys must take over.
        self._on_site = [0] * slots, [0.0] * slots
        self.standbys = [0] * slots
        self.opened = [0] * self.width
        # By resource and node.
        self.used = [[0.0] * len(problem.nodes) for _ in problem.resources]
        self._has = [[x * (1 + ROUNDING) for x in r.has] for r in problem.resources]
        self.running: Counter[int] = Counter()
        self.trial: Trial | None = None
        self._link_delays: dict[int, list[float]] = {}
        if start is not None:
            self.restore(start)

    def limit_utilisation(self, share: float) -> None:
        self.limit = [c * (1 + ROUNDING) for c in self.problem.capacity_at(share)]

    def room(self) -> list[float]:
        """The rate that each arc could still take."""
        return list(map(sub, self.limit, self.links.total))

    def slots(self, demand: Demand, hosts: tuple[int, ...]) -> list[int]:
        return [
            v * self.width + f for v, f in zip(hosts, demand.functions, strict=True)
        ]

    def set_count(self, slot: int, count: int) -> None:
        v, function = divmod(slot, self.width)
        kind, change = self.problem.functions[function], count - self.count[slot]
        if self.trial:
            self.trial.counts.setdefault(slot, self.count[slot])
        if change:
            self.count[slot] = count
            self.opened[function] += change
            self._take(v, function, change)
            self.running[v] += change
            if not self.running[v]:
                del self.running[v]
        if self.problem.mixed:
            standbys = kind.instances_for(
                self._on_site[0][slot], self._on_site[1][slot]
            )
            if standbys and self.problem.shared_processing:
                standbys = count  # Or the queue would grow when they took over.
            if self.problem.standbys_counted:
                self._take(v, function, standbys - self.standbys[slot])
            self.standbys[slot] = standbys

    def _take(self, v: int, function: int, instances: int) -> None:
        for used, resource in zip(self.used, self.problem.resources, strict=True):
            used[v] += instances * resource.takes[function]

    def queue(self, slot: int) -> int:
        """The requests that each instance serves, for shared processing."""
        return -(-self.present[slot] // (self.count[slot] or 1))

    def add(self, demand: Demand, embedding: Embedding) -> None:
        """Book an embedding, whether or not it fits."""
        if self.trial:
            self.trial.note(demand, embedding, None)
        self.demands[demand.index], self.embeddings[demand.index] = demand, embedding
        self._link_delays[demand.index] = self.problem.link_delays(demand, embedding)
        self._book(demand, embedding, 1)

    def remove(self, demand: Demand) -> Embedding:
        held = self.demands[demand.index], self.embeddings.pop(demand.index)
        if self.trial:
            self.trial.note(*held, held)
        self._book(*held, -1)
        return held[1]

    def swap_sides(self, demand: Demand, embedding: Embedding) -> None:
        """Let dedicated sides trade places, which changes no reservation."""
        self.embeddings[demand.index] = embedding
        self._link_delays[demand.index] = self.problem.link_delays(demand, embedding)

    def _book(self, demand: Demand, embedding: Embedding, sign: int) -> None:
        on_site, rates = demand.on_site, [sign * rate for rate in demand.rates]
        rank = self._rank[demand.chain.priority]
        self._lacking[rank] -= sign
        self._lacking[rank + 1] += sign * demand.shortfall
        for side, route in enumerate(embedding):
            how, trigger = demand.reserves(side), None
            for segment, path in enumerate(route.paths if how != "none" else ()):
                if how == "shared" and (trigger is None or on_site):
                    trigger = demand.calling(embedding[0], segment)
                for way, rate in demand.flows(demand.rates[segment]) if path else ():
                    arcs = [arc ^ 1 for arc in path] if way else path
                    self.links.change(arcs, sign * rate, trigger)
            if side and on_site:
                break
            slots = self.slots(demand, route.hosts)
            if how != "none":
                self.requests.change(slots, sign, trigger)
            for slot, rate in zip(slots, rates, strict=False):
                if how != "none":
                    self.intake.change((slot,), rate, trigger)
                if on_site:
                    self._on_site[0][slot] += sign
                    self._on_site[1][slot] += rate
                self._book_request(demand.index, slot, sign)

    def _book_request(self, index: int, slot: int, sign: int) -> None:
        users, count = self.users[slot], self.needed(slot)
        if requests := users.pop(index, 0) + sign:
            users[index] = requests
        if self.problem.shared_processing and sign > 0:
            count = max(count, self.count[slot])
        elif self.problem.shared_processing:
            # Instances that only cut the queue go once it would be no longer without.
            others, queue = self.present[slot] - 1, self.queue(slot)
            count = max(count, math.ceil(others / queue)) if others > queue else count
        self.present[slot] += sign
        if count != self.count[slot] or self.problem.mixed:
            self.set_count(slot, count)

    def needed(self, slot: int) -> int:
        kind = self.problem.functions[slot % self.width]
        return kind.instances_for(self.requests.total[slot], self.intake.total[slot])

    def processing_ms(self, demand: Demand, hosts: tuple[int, ...]) -> float:
        each, requests = (
            self.problem.processing_ms,
            zip(demand.functions, hosts, strict=True),
        )
        if not self.problem.shared_processing:
            return sum(each[f][v] for f, v in requests)
        return sum(each[f][v] * self.queue(v * self.width + f) for f, v in requests)

    def latencies_ms(self, demand: Demand) -> list[float]:
        """What each copy holds against the budget."""
        routes = self.embeddings[demand.index]
        return [
            delay + self.processing_ms(demand, route.hosts)
            for delay, route in zip(
                self._link_delays[demand.index], routes, strict=False
            )
        ]

    def is_late(self, demand: Demand) -> bool:
        return max(self.latencies_ms(demand)) > demand.budget_ms * (1 + ROUNDING)

    def meets_targets(self, demand: Demand) -> bool:
        if not demand.has_targets:
            return True
        embedding = self.embeddings[demand.index]
        processing = [self.processing_ms(demand, route.hosts) for route in embedding]
        return self.problem.exposure.meets(demand, embedding, processing)

    def overloaded(self, demand: Demand) -> list[int]:
        """The arcs that the chain loads, and that are over their limit."""
        total, limit = self.links.total, self.limit
        arcs = demand.loaded(self.embeddings.get(demand.index, ()))
        return [arc for arc in arcs if total[arc] > limit[arc]]

    def free(self, resource: int, v: int) -> float:
        return self._has[resource][v] - self.used[resource][v]

    def left(self, v: int, more: Mapping[int, float], size: int = 1) -> list[float]:
        """What the node would have free of each resource, with these instances too."""
        resources = enumerate(self.problem.resources)
        return [self.free(r, v) - size * each.taken_by(more) for r, each in resources]

    def holds(self, slot: int, more: int = 0) -> bool:
        """Whether the slot's instances, and so many more, fit its node."""
        v, function = divmod(slot, self.width)
        kind = self.problem.functions[function]
        few = self.count[slot] + more <= kind.most_instances
        return few and min(self.left(v, {function: more})) >= 0

    def try_add(self, demand: Demand, embedding: Embedding) -> list[int] | None:
        """Book the embedding if it fits; if not, return the arcs that it overloads."""
        slots = [s for route in embedding for s in self.slots(demand, route.hosts)]
        with Trial(self) as trial:
            self.add(demand, embedding)
            over = self.overloaded(demand)
            trial.kept = (
                not over
                and len(self.running) <= self.most_nodes
                and all(map(self.holds, set(slots)))
                and self._in_time(demand, slots)
            )
        return None if trial.kept else over

    def book(self, demand: Demand, embedding: Embedding) -> bool:
        """The same, for an embedding whose sides or hosts may not be allowed."""
        return (
            demand.allows(embedding)
            and self.problem.can_host_all(demand, embedding)
            and self.try_add(demand, embedding) is None
        )

    def fits(self, demand: Demand, embedding: Embedding) -> bool:
        """Whether `book` would succeed."""
        with Trial(self):
            return self.book(demand, embedding)

    def _in_time(self, demand: Demand, slots: list[int]) -> bool:
        """Whether every budget holds, with instances added at `slots` if need be."""
        if not self.problem.shared_processing:
            return not self.is_late(demand) and self.meets_targets(demand)
        affected = dict.fromkeys(
            [demand.index, *(i for s in slots for i in self.users[s])]
        )
        for index in affected:
            while self.is_late(self.demands[index]):
                spare = [
                    slot
                    for slot in slots
                    if index in self.users[slot]
                    and self.count[slot]
                    and self.queue(slot) > 1
                    and self.holds(slot, 1)
                ]
                if not spare:
                    return False
                longest = max(spare, key=self.queue)
                self.set_count(longest, self.count[longest] + 1)
        # An instance added here may have brought a standby with it.
        return all(map(self.holds, slots)) and all(
            self.meets_targets(self.demands[index]) for index in affected
        )

    def keeps_limits(self) -> bool:
        """Whether all that is booked fits, as a solver's answer must be seen to."""
        return (
            all(map(le, self.links.total, self.limit))
            and len(self.running) <= self.problem.most_nodes
            and all(
                self.holds(slot) and count >= self.needed(slot)
                for slot, count in enumerate(self.count)
            )
            and all(
                not self.is_late(d) and self.meets_targets(d) for d in self.booked()
            )
            and self.price(self.problem.costs) <= self.problem.most_cost
        )

    def drop_idle_instances(self) -> None:
        """Keep only the instances that a request, a budget or a target needs."""
        for slot, count in enumerate(self.count):
            for fewer in range(self.needed(slot), count + 1):
                self.set_count(slot, fewer)
                users = (self.demands[index] for index in self.users[slot])
                if fewer == count or not any(
                    self.is_late(d) or not self.meets_targets(d) for d in users
                ):
                    break

    def booked(self) -> list[Demand]:
        return [self.demands[index] for index in sorted(self.embeddings)]

    def waiting(self) -> list[Demand]:
        return [d for index, d in self.wanted.items() if index not in self.embeddings]

    def active(self) -> set[int]:
        return set(self.running)

    def residents(self, v: int) -> list[Demand]:
        """The chains with a request on the node."""
        slots = range(v * self.width, (v + 1) * self.width)
        return [
            self.demands[i] for i in sorted({i for s in slots for i in self.users[s]})
        ]

    def price(self, prices: Prices) -> float:
        return sum(map(mul, prices.arc, self.links.total)) + sum(
            prices.site[v] + prices.core[v] * self.used[0][v] for v in self.running
        )

    def standing(self) -> Standing:
        problem, loads = self.problem, self.links.total
        value = bandwidth = sum(loads) * problem.units.rate
        if problem.objective == "nodes":
            value = len(self.running)
        elif problem.objective == "load":
            peak = max(map(truediv, loads, problem.capacity), default=0.0)
            value = float(f"{peak * problem.max_utilisation:.12g}")
        elif problem.objective == "cost":
            value = self.price(problem.costs)
        return Standing(tuple(self._lacking), value, bandwidth)

    def value(self) -> float:
        """The objective."""
        return self.standing().value

    def snapshot(self) -> Solution:
        counts = {divmod(s, self.width): n for s, n in enumerate(self.count) if n}
        forms = self.demands.copy()
        if len(forms) > len(self.embeddings):
            forms = {index: forms[index] for index in self.embeddings}
        return Solution(self.embeddings.copy(), counts, forms)

    def restore(self, solution: Solution) -> None:
        """Become `solution`, rebooking only the chains that differ."""
        for index, embedding in list(self.embeddings.items()):
            form = self.demands[index]
            same = solution.embeddings.get(index) is embedding
            if not same or solution.forms[index] is not form:
                self.remove(form)
        for index, embedding in solution.embeddings.items():
            if index not in self.embeddings:
                self.add(solution.forms[index], embedding)
        for slot, count in enumerate(self.count):
            wanted = solution.counts.get(divmod(slot, self.width), 0)
            if wanted != count:
                self.set_count(slot, wanted)
