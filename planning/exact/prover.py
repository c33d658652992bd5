"""Closing the gap by proof: placement first, routing second, the full model last.

Each step asks whether any plan reaches a target. "No" raises the bound, "yes" gives
a better plan, and with no answer the effort grows and the heuristic has another turn.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

from pulp import lpSum

from planning.bounds.counting import nodes_per_chain
from planning.clock import Deadline
from planning.exact.queues import QueueProver
from planning.ilp.cuts import order_copies
from planning.ilp.formulate import tight_model
from planning.ilp.model import Model
from planning.model.demand import Solution
from planning.model.ledger import Ledger
from planning.model.problem import Problem
from planning.model.reach import possible_hosts
from planning.search.packing import Packing
from planning.search.polish import polish
from planning.settings import EXACT, LOOP
from planning.solvers.running import Answer
from planning.solvers.sat import SatModel


def cover_bound(
    problem: Problem, bound: float, most: float, deadline: Deadline
) -> float:
    """Raise a bound on active nodes: each chain needs some within its reach."""
    model = Model(problem, deadline)
    active = [model.variable(f"active_{v}") for v in problem.nodes]
    for demand in problem.demands[:: max(1, len(problem.demands) // 200)]:
        near = frozenset(possible_hosts(problem, demand))
        needs = {
            near & problem.hosts[f]: 1.0 + demand.hosts_apart for f in demand.functions
        }
        for nodes, number in (needs | {near: nodes_per_chain(problem, demand)}).items():
            model.add("cover", lpSum(active[v] for v in sorted(nodes)) >= number)
    sat, total = SatModel(model.lp, model.variables, deadline), lpSum(active)
    while bound < most:
        answer = sat.decide(deadline, EXACT.first_effort, 0, [total <= bound], relax=2)
        if answer.status != "infeasible":
            break
        bound += 1
    return bound


class Prover:
    """Improves `search` and `bound` until they meet; an infinite bound: no plan."""

    def __init__(self, search: Packing, bound: float, seed: int) -> None:
        self.search, self.problem = search, search.problem
        self.bound, self.seed, self.deadline = bound, seed, search.budget.deadline
        self._effort = EXACT.first_effort
        self._models: dict[object, tuple[Model, SatModel]] = {}
        self._placeable: set[float] = set()

    def step(self) -> None:
        """Ask until an answer comes; with none, the next step asks for longer."""
        if not any(self.ask(target, self._effort) for target in self._targets()):
            self.search.budget.spend(self._effort * EXACT.work_an_effort)
            self._effort *= 2 if self.problem.shared_processing else 3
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

    def ask(self, target: float, effort: float) -> bool:
        """Look for a plan within `target`, or a proof of none; say if either came."""
        before = (self.search.value, self.bound)
        if self.problem.objective == "nodes":
            if self.problem.shared_processing and target < math.inf:
                self._count_queues(target, effort)
                effort /= 3  # The full model seldom settles what that one cannot.
            else:
                self._place(target, effort)
        if before == (self.search.value, self.bound):
            self._route_everywhere(target, effort)
        return before != (self.search.value, self.bound)

    def _place(self, target: float, effort: float) -> None:
        """Solve placement alone, and let the heuristic route what it gives."""
        if target in self._placeable:
            return
        model, sat = self._model("placement", partial(tight_model, routed=False))
        answer = self._decide(model, sat, target, effort)
        if answer.status == "feasible":
            self._placeable.add(target)
            hosts = {
                d.index: model.hosts(d, answer.values) for d in self.problem.demands
            }
            self.search.try_placement(model.open_nodes(answer.values), hosts, moves=5)

    @cached_property
    def _queues(self) -> QueueProver:
        return QueueProver(self.problem, self.seed, self.deadline)

    def _count_queues(self, target: float, effort: float) -> None:
        solution, impossible = self._queues.decide(int(target), effort)
        if impossible:
            self.bound = target + 1
        elif solution is not None:
            self._adopt(solution)

    def _route_everywhere(self, target: float, effort: float) -> None:
        """The full model, with placement and routing both free."""
        by_load = self.problem.objective == "load"
        share = min(1.0, target) if by_load else 1.0
        if by_load and ("full", share) not in self._models:
            self._models.clear()
        model, sat = self._model(
            ("full", share), partial(tight_model, routed=True, utilisation=share)
        )
        answer = self._decide(model, sat, target, effort)
        if answer.status == "feasible":
            self._adopt(model.solution(answer.values))

    def _model(
        self, key: object, build: Callable[[Problem, Deadline], Model]
    ) -> tuple[Model, SatModel]:
        if key not in self._models:
            model = build(self.problem, self.deadline)
            self._models[key] = (
                model,
                SatModel(model.lp, model.variables, self.deadline),
            )
        return self._models[key]

    def _decide(
        self, model: Model, sat: SatModel, target: float, effort: float
    ) -> Answer:
        by_nodes, rows = self.problem.objective == "nodes", order_copies(model)
        if by_nodes and target < math.inf:
            rows.append(lpSum(model.active.values()) <= target)
        answer = sat.decide(self.deadline, effort, self.seed, rows)
        if answer.status == "infeasible":
            self.bound = max(self.bound, target + 1 if by_nodes else target)
        return answer

    def _adopt(self, solution: Solution) -> None:
        if Ledger(self.problem, solution).keeps_limits():
            self.search.adopt(polish(self.problem, solution, self.deadline))
            self.search.improve(4 * LOOP.turn, self.bound)
