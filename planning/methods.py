"""The three ways to plan. Each keeps the best that it has when time runs out."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field

from planning.assemble import is_valid, meets
from planning.clock import Deadline, OutOfTime
from planning.heuristic.ledger import Ledger
from planning.heuristic.polish import MOST_CHAINS_REHOSTED
from planning.heuristic.search import Search
from planning.problem.bounds import counting_bound
from planning.problem.demand import Embedding, Solution
from planning.problem.indexed import Problem
from planning.problem.screen import plainly_infeasible

# The exact stages and their solvers are imported where they start: most small cases
# are settled by the heuristic and a counting bound in less time than that import takes.

# `auto` tries for a proof up to this many variables in the full model.
MOST_VARIABLES_EXACT = 60_000
# Heuristic work, in search states, before the exact stages and without any progress.
OPENING_WORK = 25_000
STALL_WORK = 1_500_000


@dataclass
class Attempt:
    """A method's progress. An infinite bound proves that there is no plan."""

    problem: Problem
    seed: int
    deadline: Deadline
    fallbacks: dict[int, Embedding] = field(default_factory=dict)
    method: str = "heuristic"
    best: Solution | None = None
    fullest: Solution = field(default_factory=lambda: Solution({}, {}))
    bound: float = 0.0
    building_s: float = 0.0
    obstacle: str | None = None


def by_search(attempt: Attempt, *, prove: bool, solver: str | None = None) -> None:
    """Run the heuristic and then, to `prove` a small model, the exact stages."""
    problem = attempt.problem
    attempt.bound = math.inf if plainly_infeasible(problem) else counting_bound(problem)
    most = len(problem.nodes) if problem.objective == "nodes" else 1 + 1e-9
    if attempt.bound > most:
        attempt.bound = math.inf
        if not problem.scenario.planning.partial:
            return
    search = Search(problem, attempt.seed, attempt.deadline, attempt.fallbacks)
    with suppress(OutOfTime):
        started = time.monotonic()
        search.construct(int(min(attempt.bound, len(problem.nodes))))
        _leave_time_to_finish(attempt, time.monotonic() - started)
        search.embedder.deadline = attempt.deadline
        built = search.work
        search.improve(OPENING_WORK, min(attempt.bound, len(problem.nodes)))
        if not meets(search.value, attempt.bound):
            _close_gap(attempt, search, built, prove, solver)
    if search.best is not None and attempt.best is None:
        attempt.best = search.best
    attempt.fullest = search.fullest


def _leave_time_to_finish(attempt: Attempt, building_s: float) -> None:
    """Tidying and checking a plan take a few times as long as building it did."""
    attempt.building_s = building_s
    factor = 4 if len(attempt.problem.demands) <= MOST_CHAINS_REHOSTED else 1.5
    reserve_s = min(factor * building_s, attempt.deadline.remaining_s / 2)
    attempt.deadline = attempt.deadline.shifted(-reserve_s)


def _close_gap(
    attempt: Attempt, search: Search, built: int, prove: bool, solver: str | None
) -> None:
    from planning.exact.close_gap import Prover, cover_bound
    from planning.exact.probe import probe
    from planning.ilp.formulate import model_size

    problem, deadline = attempt.problem, attempt.deadline
    size = model_size(problem)
    prove = prove and size <= MOST_VARIABLES_EXACT
    if not prove or size > MOST_VARIABLES_EXACT / 8:
        for demand in search.left_out()[:20]:
            if probe(problem.with_demands([demand]), deadline).impossible:
                attempt.bound = math.inf
                return
        if problem.objective == "nodes" and search.best is not None:
            attempt.bound = cover_bound(problem, attempt.bound, search.value, deadline)
        patience = size * 10 if prove else max(STALL_WORK, 2 * built)
        # With no plan yet there is nothing to settle for, unless a partial one will do.
        content = prove or problem.scenario.planning.partial
        while not meets(search.value, attempt.bound) and (
            search.work - search.improved_at < patience or not (search.best or content)
        ):
            search.improve(OPENING_WORK, attempt.bound)
    if not prove or meets(search.value, attempt.bound):
        return
    attempt.method = "exact"
    if solver is not None:
        by_ilp(attempt, solver, beat=search.value)
        return
    prover = Prover(search, attempt.bound, attempt.seed, deadline)
    try:
        prover.close_gap()
    finally:
        attempt.bound = prover.bound


def consolidate(attempt: Attempt, solution: Solution) -> Solution:
    """Improve the objective of a plan that was made only to fit."""
    attempt.bound = counting_bound(attempt.problem)
    search = Search(attempt.problem, attempt.seed, attempt.deadline.share(0.7))
    search.adopt(solution)
    with suppress(OutOfTime):
        search.improve(STALL_WORK / 5, attempt.bound)
    return search.best or solution


def by_ilp(attempt: Attempt, solver: str, beat: float = math.inf) -> None:
    """Solve the plain model, and keep its plan if the objective is below `beat`."""
    from planning.ilp.formulate import MOST_VARIABLES, model_size, plain_model
    from planning.solvers import solve_milp

    problem = attempt.problem
    attempt.method = "ilp"
    if (size := model_size(problem)) > MOST_VARIABLES:
        attempt.obstacle = (
            f"The ILP would have some {size:,} variables, and the limit is "
            f"{MOST_VARIABLES:,}. Use the method auto or heuristic."
        )
        return
    with suppress(OutOfTime):
        model = plain_model(problem, attempt.deadline)
        answer = solve_milp(model.lp, solver, attempt.deadline, attempt.seed)
        if answer.status == "infeasible" and beat == math.inf:
            attempt.bound = math.inf
        scale = max(problem.capacity, default=1) if problem.objective == "load" else 1
        attempt.bound = max(attempt.bound, answer.bound / scale)
        if answer.status in ("optimal", "feasible"):
            solution = model.solution(answer.values)
            ledger = Ledger(problem, solution)
            if is_valid(ledger) and ledger.value() < beat:
                attempt.best = solution
            if answer.status == "optimal":
                attempt.bound = ledger.value()
            attempt.bound = min(attempt.bound, ledger.value(), beat)
