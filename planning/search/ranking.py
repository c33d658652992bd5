"""Which nodes to open, and which chains to place first."""

import math
from collections.abc import Collection
from functools import cached_property
from random import Random

import numpy as np
from numpy.typing import NDArray

from planning.bounds.counting import nodes_per_chain
from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.reach import possible_hosts


class Ranking:
    """Ranks nodes by the chains that they could serve and the detours they cost."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # A sample says as much about where chains run as all of a large set would.
        self.sample = problem.demands[:: max(1, len(problem.demands) // 300)]

    @cached_property
    def _possible(self) -> NDArray[np.bool_]:
        table = np.zeros((len(self.sample), len(self.problem.nodes)), dtype=bool)
        for row, demand in zip(table, self.sample, strict=True):
            row[possible_hosts(self.problem, demand)] = True
        return table

    @cached_property
    def _merit(self) -> NDArray[np.float64]:
        """Between 0 and 1: high for a large, well-connected node near the chains."""
        problem, distances = self.problem, self.problem.graph.distances
        trips = np.array(
            [np.add(distances(d.source), distances(d.target)) for d in self.sample]
        )
        least = trips.min(axis=1, keepdims=True)
        nearness = ((least + 1e-3) / (trips + 1e-3)).mean(axis=0)
        degree = np.array([min(len(arcs), 6) for arcs in problem.graph.out])
        sizes = np.array([each.has for each in problem.usable]) + 1e-3
        size = (sizes / sizes.max(axis=1, keepdims=True)).mean(axis=0)
        merit = (nearness + 0.3) * degree * size
        return merit / max(merit.max(), 1e-9)

    def choose(self, number: int) -> set[int]:
        """Pick nodes one by one, each for the most chains that still lack a host."""
        if not self.sample or not number:
            return set()
        lacking = np.array([nodes_per_chain(self.problem, d) for d in self.sample])
        free = self._possible.sum(axis=0) > 0
        chosen: set[int] = set()
        while len(chosen) < number and free.any():
            served = self._possible[lacking > 0].sum(axis=0) / len(self.sample)
            v = int(np.where(free, 4 * served + self._merit, -1).argmax())
            chosen.add(v)
            free[v] = False
            lacking = lacking - self._possible[:, v]
        return chosen

    def suggest(self, demand: Demand, taken: Collection[int], rng: Random) -> list[int]:
        """A closed node that could host the chain, drawn with a bias to good ones."""
        options = [v for v in possible_hosts(self.problem, demand) if v not in taken]
        reach = self._possible.mean(axis=0)
        weights = [1e-9 + self._merit[v] ** 2 * reach[v] ** 4 for v in options]
        return rng.choices(options, weights) if options else []

    def hardest_first(self) -> list[Demand]:
        """Chains that fill much of a link, then those with least time to spare."""
        problem = self.problem
        heavy = 0.05 * max(
            (c for c in problem.capacity if c < math.inf), default=math.inf
        )

        def ease(demand: Demand) -> tuple[float, float]:
            rate = max(demand.rates)
            least = problem.graph.distances(demand.source)[demand.target]
            first = rate > heavy or problem.objective == "load"
            return -rate if first else 0.0, demand.budget_ms - least

        return sorted(problem.demands, key=ease)
