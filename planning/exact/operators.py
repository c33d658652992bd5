"""The operators that ask CP-SAT for a proof.

Each imports its solver as it starts: most small cases are settled by packing and a
counting bound in less time than that import takes.
"""

import math

from planning.search.loop import Steps
from planning.search.milp import whole_model
from planning.search.protection import settle
from planning.search.state import SearchState
from planning.settings import EXACT


def probe_left_out(state: SearchState) -> Steps:
    """A chain that found no room may have none even by itself."""
    problem = state.problem
    if state.proof_is_near or problem.mixed or problem.partial:
        return
    from planning.exact.probe import probe

    left_out = (d for d in problem.demands if d.index not in state.fullest.embeddings)
    for demand in left_out:
        if probe(problem.with_demands([demand]), state.budget).impossible:
            state.prove(math.inf)
        yield True


def higher_first(state: SearchState) -> Steps:
    """Plan the higher priorities by themselves, and give the rest what room is left."""
    problem = state.problem
    for rank, level in enumerate(problem.priorities[:-1]):
        while state.best is None:
            yield False
        if any(state.standing.lacking[2 * rank : 2 * rank + 2]):
            from planning.exact.probe import probe

            asked = (fit.form for fit in state.fallbacks.values())
            higher = [form for form in asked if form.chain.priority >= level]
            found = probe(problem.with_demands(higher, final=True), state.budget)
            if found.solution is None:
                return
            yield from settle(state, state.placer(found.solution))


def cover(state: SearchState) -> Steps:
    """Each chain needs some active nodes within its reach."""
    while state.value == math.inf:
        yield False
    if not state.proof_is_near:
        from planning.exact.prover import cover_bound

        deadline = state.budget.deadline
        state.prove(cover_bound(state.problem, state.bound, state.value, deadline))
        yield True


def exact(state: SearchState) -> Steps:
    """Under `nodes` and `load`, ask whether any plan beats the best; else the ILP."""
    problem = state.problem
    if state.bound == math.inf:
        return
    if problem.priced or problem.mixed or state.solver:
        yield from whole_model(state)
    elif state.has_model_within(EXACT.most_variables):
        from planning.exact.prover import Prover

        state.made_by, packing = "exact", state.packing
        prover = Prover(packing, state.bound, state.seed)
        while state.bound < math.inf:
            if state.value < packing.value:
                packing.adopt(state.fullest)
            try:
                prover.step()
            finally:
                state.offer(packing.fullest)
                state.prove(prover.bound)
            yield True
