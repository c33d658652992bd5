"""The ways to plan, each a list of stages. All keep their best when time runs out."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from planning.clock import Deadline, OutOfTime
from planning.stages.attempt import Attempt
from planning.stages.milp import plain_ilp, whole_model
from planning.stages.packing import (
    close_gap,
    count,
    cover,
    pack,
    persist,
    probe_left_out,
)
from planning.stages.repricing import lay_out, reprice, shorten
from planning.stages.sites import choose_sites

Stage = Callable[[Attempt], None]

# A stage that does not apply, to the method or to the size, returns at once.
ANY_PLAN = (pack, probe_left_out, persist)
FEWEST_NODES = (count, pack, probe_left_out, cover, persist, close_gap, whole_model)
LEAST_LOAD = (count, *ANY_PLAN, close_gap, whole_model)
LEAST_PRICE = (count, choose_sites, *ANY_PLAN, lay_out, reprice, whole_model)
TIES = (count, choose_sites, shorten, lay_out, reprice)

# Ties get this much work, in search states, for each second of the time limit.
TIE_WORK_PER_S = 15_000
# The whole model breaks ties where it has no more variables than this, for at most
# this share of the time limit.
MOST_VARIABLES_TIED, TIE_ILP_SHARE = 400, 0.05


def stages(attempt: Attempt) -> Sequence[Stage]:
    problem = attempt.problem
    if attempt.method == "ilp":
        return (plain_ilp,)
    if problem.objective in ("bandwidth", "cost"):
        return LEAST_PRICE
    found = FEWEST_NODES if problem.objective == "nodes" else LEAST_LOAD
    # Only prices can weigh one scheme against another.
    return (count, choose_sites, *found[1:]) if problem.mixed else found


def run(attempt: Attempt, steps: Sequence[Stage] | None = None) -> None:
    """Take the stages in turn, until one settles the matter or time runs out."""
    with suppress(OutOfTime):
        for stage in steps or stages(attempt):
            if attempt.settled:
                return
            attempt.deadline.check()
            stage(attempt)


def break_ties(attempt: Attempt, deadline: Deadline, time_limit_s: float) -> float:
    """Lower the bandwidth without worsening the objective, and return a bound on it."""
    if attempt.problem.objective == "bandwidth":
        return attempt.bound
    ties = Attempt(
        attempt.problem.among_equals(attempt.value),
        attempt.seed,
        deadline,
        attempt.method,
        attempt.solver,
        TIE_WORK_PER_S * min(time_limit_s, 600),
    )
    ties.offer(attempt.best)
    run(ties, (count, plain_ilp) if attempt.method == "ilp" else TIES)
    if attempt.method == "auto" and attempt.size <= MOST_VARIABLES_TIED:
        ties.deadline = Deadline.after(
            min(deadline.remaining_s, TIE_ILP_SHARE * time_limit_s)
        )
        run(ties, (plain_ilp,))
    attempt.offer(ties.best)
    return min(ties.bound, attempt.bandwidth)
