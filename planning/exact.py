"""Closing the gap by proof: placement first, routing second, the full model last.

Each step asks whether any plan reaches a target. "No" raises the bound, "yes" gives
a better plan, and with no answer the effort grows and the heuristic has another turn.
"""

import math
from collections.abc import Iterator

from pulp import lpSum

from planning.assemble import is_valid, meets
from planning.bounds import nodes_per_chain, possible_hosts
from planning.clock import Deadline
from planning.heuristic.polish import polish
from planning.heuristic.search import Search
from planning.ilp.build import tight_model
from planning.ilp.model import Model
from planning.problem import Problem
from planning.solvers import Answer, SatModel

FIRST_EFFORT = 0.3
# Heuristic work that takes about half as long as one unit of CP-SAT's effort.
WORK_PER_EFFORT = 250_000


def cover_bound(
    problem: Problem, bound: float, most: float, deadline: Deadline
) -> float:
    """Raise a bound on active nodes: each chain needs some within its reach."""
    model = Model(problem, deadline)
    active = [model.variable(f"active_{v}") for v in problem.nodes]
    for demand in problem.demands[:: max(1, len(problem.demands) // 200)]:
        near = lpSum(active[v] for v in possible_hosts(problem, demand))
        model.add("cover", near >= nodes_per_chain(problem, demand))
    sat, total = SatModel(model.lp, deadline), lpSum(model.lp.variables())
    while bound < most:
        if (
            sat.decide(deadline, 0.3, 0, [total <= bound], relax=True).status
            != "infeasible"
        ):
            break
        bound += 1
    return bound


class Prover:
    """Improves `search` and `bound` until they meet; an infinite bound is infeasible."""

    def __init__(
        self, search: Search, bound: float, seed: int, deadline: Deadline
    ) -> None:
        self.search, self.problem = search, search.problem
        self.bound, self.seed, self.deadline = bound, seed, deadline
        self._models: dict[tuple[bool, float], tuple[Model, SatModel]] = {}
        self._placeable: set[float] = set()

    @property
    def settled(self) -> bool:
        return meets(self.search.value, self.bound)

    def close_gap(self) -> None:
        effort = FIRST_EFFORT
        while not self.settled:
            if not any(self.attempt(target, effort) for target in self._targets()):
                self.search.improve(effort * WORK_PER_EFFORT, self.bound)
                effort *= 2.5
                self.seed += 1

    def _targets(self) -> Iterator[float]:
        value = self.search.value
        if self.search.best is None:
            yield math.inf
        elif self.problem.objective == "nodes":
            yield value - 1
            if self.bound < value - 1:
                yield self.bound
        else:
            yield value * (1 - 1e-6)
            if self.bound < 0.97 * value:
                yield (self.bound + value) / 2

    def attempt(self, target: float, effort: float) -> bool:
        """Look for a plan within `target`, or a proof of none; say if either came."""
        before = (self.search.value, self.bound)
        if target not in self._placeable and self.problem.objective == "nodes":
            model, answer = self._ask(False, target, effort)
            if answer.status == "feasible":
                self._placeable.add(target)
                self._route(model, answer)
        if before == (self.search.value, self.bound):
            model, answer = self._ask(True, target, effort)
            if answer.status == "feasible":
                solution = model.solution(answer.values)
                if is_valid(self.problem, solution):
                    self.search.adopt(polish(self.problem, solution, self.deadline))
                    self.search.improve(WORK_PER_EFFORT / 20, self.bound)
        return before != (self.search.value, self.bound)

    def _route(self, model: Model, answer: Answer) -> None:
        nodes = {v for v, x in model.active.items() if answer.values.get(x.name)}
        hosts = {d.index: model.hosts(d, answer.values) for d in self.problem.demands}
        self.search.try_placement(nodes, hosts, moves=5)

    def _ask(self, routed: bool, target: float, effort: float) -> tuple[Model, Answer]:
        by_load = self.problem.objective == "load"
        key = (routed, min(1.0, target) if by_load else 1.0)
        if key not in self._models:
            if by_load:
                self._models.clear()
            model = tight_model(
                self.problem, self.deadline, routed=routed, utilisation=key[1]
            )
            self._models[key] = model, SatModel(model.lp, self.deadline)
        model, sat = self._models[key]
        limit = (
            []
            if by_load or target == math.inf
            else [lpSum(model.active.values()) <= target]
        )
        answer = sat.decide(self.deadline, effort, self.seed, limit)
        if answer.status == "infeasible":
            self.bound = max(self.bound, target if by_load else target + 1)
        return model, answer
