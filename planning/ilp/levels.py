"""A relaxation for shared processing that counts instances by how busy they are.

Placement alone is slow to refute, because functions that every chain uses alike can
trade places in countless ways. This model forgets which of those functions a request
is for, and in which order a copy visits its hosts. What remains is, for each node,
how many instances serve n requests, and how many of each copy's requests are on them.
"""

import math
from collections import defaultdict
from itertools import combinations, permutations

import numpy as np
from pulp import lpSum

from planning.bounds.counting import served_copies
from planning.clock import Deadline
from planning.ilp.cuts import least_delays
from planning.ilp.model import Expr, Model, Values, Var
from planning.ilp.placement import node_resources
from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.reach import least_link_delay, link_budget_ms, possible_hosts
from planning.model.risks import HOST, LINK
from planning.model.units import EPSILON

# For each chain and number of hosts; with more, those rows are left out.
MOST_TOURS = 1000


def alike_functions(problem: Problem) -> list[list[int]]:
    """Groups of functions with the same limits, which each chain uses equally often."""
    groups = defaultdict(list)
    for f, kind in enumerate(problem.functions):
        uses = tuple(demand.functions.count(f) for demand in problem.demands)
        if any(uses):
            groups[kind, uses].append(f)
    return list(groups.values())


class LevelModel(Model):
    """`visits[demand, copy]` has a binary for each node that the copy could use."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        super().__init__(problem, deadline)
        self.groups = alike_functions(problem)
        self.visits: dict[tuple[int, int], dict[int, Var]] = {}
        # By (node, group, level): the instances, and the requests on them.
        self._busy: dict[tuple[int, int, int], Var] = {}
        self._served: dict[tuple[int, int, int], list[Var]] = defaultdict(list)
        self.active = {v: self.variable(f"active_{v}") for v in problem.sites}
        for demand in problem.demands:
            if demand.functions:
                self._add_chain(demand)
        self._add_instances()

    def unvisited(self, values: Values) -> set[tuple[int, int, int]]:
        """Each demand and copy with each node that a solution keeps it away from."""
        return {
            (*copy, v)
            for copy, visits in self.visits.items()
            for v, x in visits.items()
            if not values.get(x.name)
        }

    def _most_per_instance(self, group: list[int]) -> int:
        problem = self.problem
        return max(
            sum(d.functions.count(f) * served_copies(d) for d in problem.demands)
            for f in group
        )

    def _add_chain(self, demand: Demand) -> None:
        problem = self.problem
        tours = _tours(problem, demand)
        hosts = [nodes[0] for nodes in tours if len(nodes) == 1]
        delays = []
        for copy in range(served_copies(demand)):
            visits = self.visits[demand.index, copy] = {
                v: self.variable("visits") for v in hosts
            }
            waits, requests = self._add_requests(demand, visits, tours)
            if demand.budget_ms == math.inf:
                continue
            delay = self.variable("delay", demand.budget_ms, whole=False)
            delays.append(delay)
            self.add("budget", delay + waits <= demand.budget_ms + EPSILON)
            number = len(demand.functions)
            mean = lpSum(tours[v,] * requests[v] for v in hosts)
            self.add("tour", mean <= number * delay)
            room = link_budget_ms(problem, demand)
            for nodes, ms in tours.items():
                together = lpSum(visits[v] for v in nodes) - (len(nodes) - 1)
                self.add("tour", together <= 0 if ms > room else ms * together <= delay)
        if served_copies(demand) == 2:
            self._add_pair(demand, delays)

    def _add_requests(
        self,
        demand: Demand,
        visits: dict[int, Var],
        tours: dict[tuple[int, ...], float],
    ) -> tuple[Expr, dict[int, Expr]]:
        """The copy's total wait, and its number of requests on each node."""
        problem, waits, on_node = self.problem, [], defaultdict(list)
        for g, group in enumerate(self.groups):
            uses = [demand.functions.count(f) for f in group]
            parts, f = [], group[0]
            budget_ms = link_budget_ms(problem, demand) + problem.least_processing_ms[f]
            for v in (v for v in visits if any(uses) and v in problem.hosts[f]):
                for n in range(1, self._most_per_instance(group) + 1):
                    if n * problem.processing_ms[f][v] > budget_ms - tours[v,]:
                        break
                    part = self.variable("requests", sum(uses))
                    self.add(
                        "level", part <= min(n, max(uses)) * self._instances_at(v, g, n)
                    )
                    self._served[v, g, n].append(part)
                    on_node[v].append(part)
                    parts.append(part)
                    waits.append(n * problem.processing_ms[f][v] * part)
            self.add("assign", lpSum(parts) == sum(uses))
        requests = {v: lpSum(on_node[v]) for v in visits}
        for v, visit in visits.items():
            self.add("visit", requests[v] <= len(demand.functions) * visit)
            self.add("visit", visit <= requests[v])
            self.add("visit", visit <= self.active[v])
        return lpSum(waits), requests

    def _instances_at(self, v: int, g: int, n: int) -> Var:
        if (v, g, n) not in self._busy:
            self._busy[v, g, n] = self.variable("instances", self._most_instances(g))
        return self._busy[v, g, n]

    def _most_instances(self, g: int) -> int:
        return int(
            sum(self.problem.functions[f].most_instances for f in self.groups[g])
        )

    def _add_pair(self, demand: Demand, delays: list[Var]) -> None:
        problem = self.problem
        first, second = (self.visits[demand.index, copy] for copy in (0, 1))
        for v in first:
            if HOST in demand.risks.apart and not demand.extra:
                self.add("apart", first[v] + second[v] <= self.active[v])
            self.add("order", second[v] <= lpSum(x for u, x in first.items() if u <= v))
        if delays and LINK in demand.risks.apart:
            self.add("disjoint", lpSum(delays) >= 2 * least_link_delay(problem, demand))

    def _add_instances(self) -> None:
        by_group, at = defaultdict(list), defaultdict(list)
        for (v, g, n), count in self._busy.items():
            self.add("level", lpSum(self._served[v, g, n]) == n * count)
            by_group[v, g].append(count)
            at[v].append((self.groups[g][0], count))
        for (v, g), counts in by_group.items():
            self.add(
                "instances", lpSum(counts) <= self._most_instances(g) * self.active[v]
            )
        node_resources(self, at)


def _tours(problem: Problem, demand: Demand) -> dict[tuple[int, ...], float]:
    """A copy's least link delay on one host, and on two or three where it is more."""
    hosts = possible_hosts(problem, demand)
    least = least_delays(problem, demand, [*hosts, demand.source, demand.target])
    # A copy may pass further hosts on the way, so shortcuts through them count.
    for via in range(len(hosts)):
        least = np.minimum(least, least[:, [via]] + least[[via], :])
    table, source, target = least.tolist(), len(hosts), len(hosts) + 1
    room = link_budget_ms(problem, demand)
    longest_queue = sum(2 * len(d.functions) for d in problem.demands) / len(
        problem.functions
    )
    slowest = sum(max(problem.processing_ms[f]) for f in demand.functions)
    loose = room > 4 * least.max() + longest_queue * slowest
    every: dict[tuple[int, ...], float] = {(): -1.0}
    tours = {}
    for size in range(1, 2 if loose else 4):
        if size > 1 and math.comb(len(hosts), size) > MOST_TOURS:
            break
        for nodes in combinations(range(len(hosts)), size):
            every[nodes] = min(
                sum(
                    table[u][v]
                    for u, v in zip((source, *order), (*order, target), strict=True)
                )
                for order in permutations(nodes)
            )
            fewer = max(every[part] for part in combinations(nodes, size - 1))
            if size == 1 or (every[nodes] > fewer + EPSILON and fewer <= room):
                tours[tuple(hosts[i] for i in nodes)] = every[nodes]
    return tours
