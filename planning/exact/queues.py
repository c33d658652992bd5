"""The proof for shared processing: one set of active nodes at a time.

Over all nodes the queue relaxation is weak, since it may open fractions of many. On
a given set of nodes it is tight and small, and most sets are refuted at once.
"""

import math
from collections import deque
from itertools import combinations

from pulp import LpConstraint, lpSum

from planning.bounds.counting import QueueSlack
from planning.clock import Deadline
from planning.ilp.cuts import order_copies
from planning.ilp.formulate import tight_model
from planning.ilp.levels import LevelModel
from planning.ilp.model import Expr
from planning.model.demand import Solution
from planning.model.problem import Problem
from planning.model.units import EPSILON
from planning.solvers.running import Answer
from planning.solvers.sat import SatModel

MOST_SETS = 5000
FIRST_EFFORT = 0.15
# What it costs to load a model, and to build one, in CP-SAT's units of effort.
CALL_EFFORT, BUILD_EFFORT = 0.02, 0.1
Nodes = frozenset[int]


class QueueProver:
    """Looks for a plan on so many nodes; what it refutes stays refuted."""

    def __init__(self, problem: Problem, seed: int, deadline: Deadline) -> None:
        self.problem, self.seed, self.deadline = problem, seed, deadline
        self._levels = LevelModel(problem, deadline)
        self._sat = SatModel(self._levels.lp, self._levels.variables, deadline)
        # By size: the sets not yet refuted, each with the effort for its next try.
        self._open: dict[int, deque[tuple[Nodes, float]]] = {}
        self._refuted: list[Nodes] = []
        self._found: Solution | None = None
        self._spent = 0.0

    def decide(self, size: int, effort: float) -> tuple[Solution | None, bool]:
        """A plan on at most `size` nodes, and whether there is provably none."""
        self._found, self.seed = None, self.seed + 1
        size = min(size, len(self._levels.active), self.problem.most_nodes)
        if not size:
            return None, any(demand.functions for demand in self.problem.demands)
        if math.comb(len(self._levels.active), size) > MOST_SETS:
            impossible = self._all_at_once(size, effort)
        else:
            if size not in self._open:
                self._open[size] = self._promising(size)
            impossible = (
                not self._open[size]
                or self._all_at_once(size, min(effort, 2 * FIRST_EFFORT + effort / 4))
                or self._one_by_one(self._open[size], 6 * effort)
            )
        return self._found, impossible

    def _promising(self, size: int) -> deque[tuple[Nodes, float]]:
        """The sets that counting leaves open, those with most time to spare first."""
        slack = QueueSlack(self.problem, size)
        ranked = []
        for nodes in combinations(self._levels.active, size):
            self.deadline.check()
            ranked.append((-slack.on(nodes), nodes))
        ranked.sort()
        return deque((frozenset(n), FIRST_EFFORT) for ms, n in ranked if ms <= EPSILON)

    def _all_at_once(self, size: int, effort: float) -> bool:
        """Let the relaxation refute the size, or choose a set to try."""
        active = self._levels.active
        rows = [lpSum(active.values()) == size]
        rows += [self._outside(nodes) >= 1 for nodes in self._refuted]
        answer = self._ask(self._sat, effort, rows, relax=1)
        if answer.status == "feasible":
            self._route(
                frozenset(self._levels.open_nodes(answer.values)), answer, effort
            )
        return answer.status == "infeasible"

    def _one_by_one(self, waiting: deque[tuple[Nodes, float]], effort: float) -> bool:
        stop = self._spent + effort
        while waiting and self._found is None and self._spent < stop:
            nodes, allowed = waiting.popleft()
            rows = [self._outside(nodes) <= 0]
            rows.append(lpSum(self._levels.active.values()) >= len(nodes))
            answer = self._ask(self._sat, allowed, rows, relax=1)
            if answer.status != "infeasible" and not self._route(
                nodes, answer, allowed
            ):
                waiting.append((nodes, 4 * allowed))
        return not waiting

    def _route(self, nodes: Nodes, proposal: Answer, effort: float) -> bool:
        """Solve the full model on these nodes; say whether that refutes them."""
        model = tight_model(self.problem, self.deadline, routed=True, sites=nodes)
        sat = SatModel(model.lp, model.variables, self.deadline)
        self._spent += BUILD_EFFORT
        tries = [order_copies(model)]
        if proposal.status == "feasible":
            unvisited = self._levels.unvisited(proposal.values)
            elsewhere = lpSum(
                x
                for demand, copy, _, placed in model.requests()
                for v, x in placed.items()
                if (demand.index, copy, v) in unvisited
            )
            tries.insert(0, [elsewhere <= 0])
        for rows in tries:
            answer = self._ask(sat, effort, rows)
            if answer.status == "feasible":
                self._found = model.solution(answer.values)
                return False
        if answer.status == "infeasible":
            self._refuted.append(nodes)
        return answer.status == "infeasible"

    def _outside(self, nodes: Nodes) -> Expr:
        return lpSum(x for v, x in self._levels.active.items() if v not in nodes)

    def _ask(
        self, sat: SatModel, effort: float, rows: list[LpConstraint], relax: int = 0
    ) -> Answer:
        answer = sat.decide(self.deadline, effort, self.seed, rows, relax)
        self._spent += CALL_EFFORT + answer.effort
        return answer
