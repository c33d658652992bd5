"""Each method's first plan and operators, and the breaking of ties."""

import math
from collections.abc import Sequence
from contextlib import suppress

from planning.bounds.counting import counting_bound, least_nodes
from planning.bounds.screen import plainly_infeasible
from planning.clock import Budget, Deadline, OutOfTime
from planning.exact.operators import cover, exact, higher_first, probe_left_out
from planning.search.balance import can_balance, lower_peak, spread_chains
from planning.search.layout import anneal_layout
from planning.search.loop import Operator, Steps, run
from planning.search.milp import plain_ilp, relax_and_fix
from planning.search.moves import MOVES
from planning.search.protection import PROTECTION, settle
from planning.search.sites import SITE_OPERATORS, first_plan, has_floors
from planning.search.smoothing import smooth
from planning.search.state import SearchState
from planning.settings import EXACT, LOOP, TIME, WEIGHTS
from scenarios.collector import collector_paused

ILP = (Operator("ilp", plain_ilp),)
RELAX_AND_FIX = Operator("relax and fix", relax_and_fix, last_resort=True)
LAST_RESORTS = (RELAX_AND_FIX, Operator("exact", exact, last_resort=True))
STALLED = (
    "The heuristic stalled with no plan. The method auto may find one, or prove that "
    "there is none."
)


def count(state: SearchState) -> None:
    """What counting alone proves."""
    problem = state.problem
    state.prove(math.inf if plainly_infeasible(problem) else counting_bound(problem))
    state.report("counting")


def _construct(state: SearchState) -> Steps:
    """A first plan, priced by the objective itself."""
    problem = state.problem
    if has_floors(state):
        yield from first_plan(state)
    elif problem.objective == "load" and can_balance(state):
        yield from spread_chains(state)
    if not (state.settled or state.fullest.embeddings):
        state.packing.construct(int(min(least_nodes(problem), problem.most_nodes)))
        state.offer(state.packing.fullest)
    if problem.partial and state.best is None:
        yield from settle(state, state.placer(state.fullest))


def pack(state: SearchState) -> Steps:
    """Fit the chains on fewer nodes, or under a lower peak; with no plan, fit them."""
    seen = None
    while state.bound < math.inf and (
        state.value == math.inf or not state.problem.priced
    ):
        packing = state.packing
        if state.fullest is not seen:
            packing.adopt(state.fullest)
        before = packing.fullest
        try:
            packing.improve(LOOP.turn, 0.0 if state.problem.priced else state.bound)
        finally:
            if packing.fullest is not before:
                state.offer(packing.fullest)
            seen = state.fullest
        yield True


def operators(state: SearchState) -> Sequence[Operator]:
    problem = state.problem
    found = [Operator("packing", pack)]
    if has_floors(state):
        waits = WEIGHTS.tied_sites_wait_a_chain * len(problem.demands)
        later = (
            op._replace(weight=WEIGHTS.tied_sites, waits=waits) for op in SITE_OPERATORS
        )
        tied = problem.objective != problem.scenario.planning.objective
        found += later if tied else SITE_OPERATORS
    if problem.priced:
        found += (
            *MOVES,
            Operator("layout", anneal_layout),
            Operator("smoothing", smooth, weight=WEIGHTS.smoothing, supersedes=MOVES),
        )
    elif problem.objective == "nodes":
        found.append(Operator("cover", cover, waits=LOOP.solver_wait))
    elif can_balance(state):
        found.append(Operator("lower peak", lower_peak))
    if problem.partial:
        found += (*PROTECTION, Operator("higher first", higher_first))
    elif state.best is None:
        found.append(Operator("probe", probe_left_out, waits=LOOP.solver_wait))
    return found


def _improve(
    state: SearchState, *last_resorts: Operator, work: float = math.inf
) -> None:
    """`work` limits the loop alone."""
    count(state)
    with suppress(OutOfTime), collector_paused():
        if not state.settled:
            for _ in _construct(state):
                state.budget.spend(1)
            state.report("first plan")
        state.budget.most_work = min(state.budget.most_work, state.budget.work + work)
        run(state, [*operators(state), *last_resorts])


def search(state: SearchState) -> None:
    """Leave the best plan and bound that the method finds in the state."""
    if state.method == "ilp":
        run(state, ILP)
        # The ILP gives nothing up, so once it has no plan the search takes over.
        if not (state.problem.partial and state.bound == math.inf):
            return
    _improve(state, *LAST_RESORTS)
    if state.best is None and state.method == "heuristic" and not state.budget.is_spent:
        state.obstacle = STALLED


def _tie_work(state: SearchState, time_limit_s: float) -> float:
    """The limit is rounded up to 5, 10, 20 s and so on, as start-up makes it vary."""
    doublings = math.ceil(math.log2(min(max(time_limit_s, 0.1), 600) / 5))
    priced = state.problem.objective == "cost" and all(state.problem.prices.arc)
    return (
        TIME.tie_work_a_second
        * 5
        * 2.0**doublings
        * (TIME.priced_ties if priced else 1)
    )


def break_ties(state: SearchState, deadline: Deadline, time_limit_s: float) -> float:
    """Lower the bandwidth without worsening the objective, and return a bound on it."""
    if state.problem.objective == "bandwidth" or state.best is None:
        return state.bound
    problem = state.problem.among_equals(state.value, state.without_sites)
    ties = state.about(problem, Budget(deadline))
    ties.offer(state.best)
    try:
        if state.method == "ilp":
            count(ties)
        else:
            _improve(ties, work=_tie_work(state, time_limit_s))
            ties.budget.most_work = math.inf
            run(ties, [RELAX_AND_FIX])
        if state.method == "ilp" or ties.has_model_within(EXACT.tiny):
            share = 1 if state.method == "ilp" else TIME.tie_ilp_share
            ties.budget = Budget(
                Deadline.after(min(deadline.remaining_s, share * time_limit_s))
            )
            run(ties, ILP)
    finally:
        state.offer(ties.best or state.best)
    return min(ties.bound, state.standing.bandwidth)
