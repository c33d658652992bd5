"""Handing a whole model to HiGHS, or to another PuLP solver."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

from planning.clock import Deadline
from planning.ilp.size import MOST_VARIABLES
from planning.model.demand import Solution
from planning.model.ledger import Ledger
from planning.search.loop import Steps
from planning.search.state import SearchState
from planning.settings import EXACT

if TYPE_CHECKING:
    from planning.ilp.model import Model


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
            if not problem.meets_targets(demand, embedding):
                missed_target(model, demand, embedding)
                missed = True
        if not missed or not deadline.remaining_s:
            return None if missed else solution, bound


def solve_on(state: SearchState, sites: Collection[int] | None, share: float) -> float:
    """Offer the best plan on these sites, and return a bound on all plans there.

    The solver may take a `share` of the time that is left.
    """
    from planning.ilp.formulate import plain_model

    state.made_by = "ilp" if state.solver or state.method == "ilp" else "exact"
    deadline = state.budget.deadline.share(share)
    whole = state.problem.objective == "nodes"
    model = plain_model(state.problem, state.budget.deadline, sites=sites)
    beat = math.inf
    if state.value < math.inf and state.made_by == "exact":
        beat = state.value - 1 if whole else state.cutoff()
        model.add("beat", model.lp.objective <= beat)
    solution, bound = minimise(model, state.solver, deadline, state.seed)
    _offer(state, solution)
    return min(bound, beat + whole, state.value)


def _offer(state: SearchState, solution: Solution | None) -> None:
    state.budget.work += EXACT.work_a_variable * state.size
    if solution is not None:
        ledger = Ledger(state.problem, solution)
        ledger.drop_idle_instances()
        state.offer(ledger)


def relax_and_fix(state: SearchState) -> Steps:
    """Choose whole instances while chains may split, then whole chains on those.

    It pays where instances are few and tight, and bandwidth is left to break ties.
    """
    problem, sized = state.problem, state.has_model_within(EXACT.most_variables)
    costly = problem.objective == "cost" or problem.most_cost < math.inf
    packs = costly and any(problem.costs.core) and not any(problem.costs.arc)
    if state.proof_is_near or state.solver or not (sized and packs and state.best):
        return
    from planning.ilp.formulate import plain_model
    from planning.ilp.objectives import priced
    from planning.solvers.milp import solve_milp

    deadline = state.budget.deadline
    model = plain_model(problem, deadline, metered=True)
    if problem.objective == "cost":  # Short routes are what makes the layout usable.
        weight = EXACT.tie_weight * state.standing.value / state.standing.bandwidth
        model.lp.objective += weight * priced(
            model, problem.minimising("bandwidth").prices
        )
    with model.split_chains():
        answer = solve_milp(
            model.lp, "HiGHS", deadline.share(EXACT.relax_share), state.seed
        )
    if problem.objective == "bandwidth":
        state.prove(answer.bound)
    if answer.values:
        for count in model.instances.values():
            count.upBound = round(answer.values[count.name])
        _offer(
            state,
            minimise(model, None, deadline.share(EXACT.relax_share), state.seed)[0],
        )
    yield True


def suits_one_set(state: SearchState, floor: float) -> bool:
    """An ILP for each set of sites suits a few sets of a small, easy model."""
    problem, floors = state.problem, state.floors
    shared = any(d.sides == 2 and d.backup == "shared" for d in floors.table.forms)
    packing = any(problem.prices.core) and floor >= state.value * (1 - EXACT.close_gap)
    hard = (
        shared or packing or problem.shared_processing or problem.most_cost < math.inf
    )
    return (
        state.proof_is_near
        and state.size > EXACT.tiny
        and not (hard or state.solver or state.value == math.inf)
        and len(floors.examined) + floors.rivals < EXACT.most_sets
    )


def plain_ilp(state: SearchState, share: float = 1.0) -> Steps:
    if state.size > MOST_VARIABLES:
        state.made_by = "ilp"
        state.obstacle = (
            f"The ILP would have some {state.size:,} variables, and the limit is "
            f"{MOST_VARIABLES:,}. Use the method auto or heuristic."
        )
        return
    state.prove(solve_on(state, None, share))
    early = state.budget.deadline.remaining_s > 2 and share == 1
    if early and state.bound < math.inf and state.best is None:
        state.obstacle = (
            "The solver gave neither a proof nor a plan that passes the checker. The "
            "scenario's numbers may differ too widely for it."
        )
    yield True


def whole_model(state: SearchState) -> Steps:
    """The plain ILP, where it is small and no other proof has come."""
    close = state.gap <= EXACT.close_gap
    if state.has_model_within(EXACT.small if close else EXACT.most_variables):
        yield from plain_ilp(state, EXACT.close_share if close else 1.0)
