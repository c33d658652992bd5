"""The stages for `nodes` and `load`, and for finding any plan where room is scarce."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from planning.assemble import meets
from planning.heuristic.polish import MOST_CHAINS_REHOSTED
from planning.heuristic.search import Search
from planning.problem.bounds import counting_bound, least_nodes
from planning.problem.screen import plainly_infeasible
from planning.stages.attempt import MOST_VARIABLES_EXACT, Attempt

# The exact stages and their solvers are imported where they start: most small cases
# are settled by the heuristic and a counting bound in less time than that import takes.

# Heuristic work, in search states, before the exact stages and without any progress.
OPENING_WORK = 25_000
STALL_WORK = 1_500_000


def count(attempt: Attempt) -> None:
    """What counting alone proves."""
    problem = attempt.problem
    attempt.prove(math.inf if plainly_infeasible(problem) else counting_bound(problem))


@contextmanager
def _searching(attempt: Attempt) -> Iterator[Search]:
    """The attempt's search, whose best is kept however the stage ends."""
    if attempt.search is None:
        problem = attempt.pinned()
        if problem.objective not in ("nodes", "load"):
            problem = problem.minimising("nodes")
        alone = {
            index: embedding for index, (_, embedding) in attempt.fallbacks.items()
        }
        attempt.search = Search(problem, attempt.seed, attempt.deadline, alone)
    search, before = attempt.search, attempt.search.fullest
    search.embedder.deadline = attempt.deadline
    if attempt.best is not None and attempt.best is not search.best:
        search.adopt(attempt.best)
    try:
        yield search
    finally:
        if search.fullest is not before:
            attempt.offer(search.fullest)


def _goal(attempt: Attempt) -> float:
    """Where the search may stop. Under a priced objective any plan will do."""
    if attempt.problem.objective in ("nodes", "load"):
        return min(attempt.bound, len(attempt.problem.nodes))
    return len(attempt.problem.nodes)


def pack(attempt: Attempt) -> None:
    """Build a plan on about as few nodes as counting allows, and better it a little."""
    if attempt.best is not None and attempt.problem.objective not in ("nodes", "load"):
        return
    with _searching(attempt) as search:
        if search.best is None:
            started = time.monotonic()
            problem = search.problem
            search.construct(
                int(
                    min(
                        max(_goal(attempt), 0), least_nodes(problem), problem.most_nodes
                    )
                )
            )
            _leave_time_to_finish(attempt, time.monotonic() - started)
            search.embedder.deadline = attempt.deadline
        search.improve(OPENING_WORK, _goal(attempt))


def _leave_time_to_finish(attempt: Attempt, building_s: float) -> None:
    """Tidying and checking a plan take a few times as long as building it did."""
    attempt.building_s = building_s
    factor = 4 if len(attempt.problem.demands) <= MOST_CHAINS_REHOSTED else 1.5
    reserve_s = min(factor * building_s, attempt.deadline.remaining_s / 2)
    attempt.deadline = attempt.deadline.shifted(-reserve_s)


def _proof_is_near(attempt: Attempt) -> bool:
    """Whether the full model is so small that earlier steps would only delay it."""
    return attempt.provable and attempt.size <= MOST_VARIABLES_EXACT / 8


def probe_left_out(attempt: Attempt) -> None:
    """A chain that found no room may have none even by itself."""
    if (
        attempt.best is None
        and attempt.search
        and not (_proof_is_near(attempt) or attempt.problem.mixed)
    ):
        from planning.exact.probe import probe

        alone = (
            attempt.problem.with_demands([d]) for d in attempt.search.left_out()[:20]
        )
        if any(probe(problem, attempt.deadline).impossible for problem in alone):
            attempt.prove(math.inf)


def cover(attempt: Attempt) -> None:
    """Each chain needs some active nodes within its reach."""
    if attempt.best is not None and not _proof_is_near(attempt):
        from planning.exact.close_gap import cover_bound

        attempt.prove(
            cover_bound(attempt.problem, attempt.bound, attempt.value, attempt.deadline)
        )


def persist(attempt: Attempt) -> None:
    """Search until it stalls. With no plan and no proof ahead, `auto` never stops."""
    priced = attempt.problem.objective not in ("nodes", "load")
    if _proof_is_near(attempt) or (priced and attempt.best is not None):
        return
    with _searching(attempt) as search:
        patience = max(min(STALL_WORK, 300 * attempt.size), 2 * search.built)
        content = attempt.provable or attempt.method == "heuristic"
        content = content or attempt.problem.scenario.planning.partial
        patience = 10 * attempt.size if attempt.provable else patience
        while not meets(search.value, _goal(attempt)) and (
            search.work - search.improved_at < patience or not (search.best or content)
        ):
            search.improve(OPENING_WORK, _goal(attempt))
    if search.best is None and attempt.method == "heuristic":
        attempt.obstacle = (
            "The heuristic stalled with no plan. The method auto may find one, or "
            "prove that there is none."
        )


def close_gap(attempt: Attempt) -> None:
    """CP-SAT's questions: is there a plan that beats the best so far?"""
    if attempt.provable and attempt.solver is None and not attempt.problem.mixed:
        from planning.exact.close_gap import Prover

        attempt.made_by = "exact"
        with _searching(attempt) as search:
            prover = Prover(search, attempt.bound, attempt.seed, attempt.deadline)
            try:
                prover.close_gap()
            finally:
                attempt.prove(prover.bound)
