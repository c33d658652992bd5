"""The stages that hand a whole model to HiGHS, or to another PuLP solver."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

from planning.clock import Deadline
from planning.heuristic.ledger import Ledger
from planning.ilp.size import MOST_VARIABLES
from planning.problem.demand import Solution
from planning.stages.attempt import MOST_VARIABLES_EXACT, Attempt

if TYPE_CHECKING:
    from planning.ilp.model import Model

# What is left of a gap this small is the packing of instances, which a large model
# never proves and a small one soon or never. So that one gets this share of the time.
CLOSE_GAP, CLOSE_SHARE = 0.01, 0.08


def minimise(
    model: "Model", solver: str | None, deadline: Deadline, seed: int
) -> tuple[Solution | None, float]:
    """The model's best solution that meets every target, and its bound."""
    from planning.ilp.targets import missed_target
    from planning.solvers.milp import solve_milp

    problem, bound = model.problem, -math.inf
    while True:
        answer = solve_milp(model.lp, solver or "HiGHS", deadline, seed)
        bound = math.inf if answer.status == "infeasible" else max(bound, answer.bound)
        if answer.status not in ("optimal", "feasible"):
            return None, bound
        solution, missed = model.solution(answer.values), False
        for demand in model.taken(answer.values):
            embedding = solution.embeddings[model.form[demand.index].index]
            # With no queues, which could only lengthen a switchover.
            processing = [
                sum(problem.processing_ms[v] for v in r.hosts) for r in embedding
            ]
            if demand.has_targets and not problem.exposure.meets(
                demand, embedding, processing
            ):
                missed_target(model, demand, embedding)
                missed = True
        if not missed or not deadline.remaining_s:
            return None if missed else solution, bound


def solve_on(
    attempt: Attempt, sites: Collection[int] | None, deadline: Deadline
) -> float:
    """Offer the best plan on these sites, and return a bound on all plans there."""
    from planning.ilp.formulate import plain_model

    model, beat = plain_model(attempt.problem, deadline, sites=sites), math.inf
    if attempt.best is not None and attempt.method != "ilp" and attempt.solver is None:
        beat = attempt.value * (1 - 1e-6)
        if attempt.problem.objective == "nodes":
            beat = attempt.value - 1
        model.add("beat", model.lp.objective <= beat)
    solution, bound = minimise(model, attempt.solver, deadline, attempt.seed)
    if solution is not None:
        ledger = Ledger(attempt.problem, solution)
        ledger.drop_idle_instances()
        attempt.offer(ledger)
    whole = attempt.problem.objective == "nodes"
    return min(bound, beat + 1 if whole else beat, attempt.value)


def plain_ilp(attempt: Attempt) -> None:
    attempt.made_by = "ilp"
    if attempt.size > MOST_VARIABLES:
        attempt.obstacle = (
            f"The ILP would have some {attempt.size:,} variables, and the limit is "
            f"{MOST_VARIABLES:,}. Use the method auto or heuristic."
        )
        return
    attempt.prove(solve_on(attempt, None, attempt.deadline))
    if (
        not attempt.settled
        and attempt.best is None
        and attempt.deadline.remaining_s > 2
    ):
        attempt.obstacle = (
            "The solver gave neither a proof nor a plan that passes the checker. The "
            "scenario's numbers may differ too widely for it."
        )


def whole_model(attempt: Attempt) -> None:
    """What `auto` ends with, where the model is small and no other proof has come."""
    close, end = attempt.bound >= attempt.value * (1 - CLOSE_GAP), attempt.deadline
    if not attempt.provable or (close and attempt.size > MOST_VARIABLES_EXACT / 8):
        return
    attempt.deadline = end.share(CLOSE_SHARE) if close else end
    try:
        plain_ilp(attempt)
    finally:
        attempt.made_by, attempt.deadline = "ilp" if attempt.solver else "exact", end
