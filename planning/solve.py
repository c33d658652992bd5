"""The planner's entry: from a scenario and a scheme to a checked plan."""

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

from planning.assemble import assemble
from planning.clock import Deadline, OutOfTime
from planning.heuristic.polish import polish
from planning.methods import Attempt, by_ilp, by_search, consolidate
from planning.plan import Plan
from planning.problem.indexed import Problem
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario
from scenarios.model.settings import SCHEMES, Scheme

Method = Literal["auto", "ilp", "heuristic"]
METHODS: tuple[Method, ...] = get_args(Method)
DEFAULT_TIME_LIMIT_S = 60.0
# Tidying a small plan takes milliseconds, and may run this far past the limit.
POLISH_GRACE_S = 0.4
MOST_EXPLAINING_S = 15.0


def solve(
    scenario: Scenario,
    scheme: Scheme,
    *,
    method: Method = "auto",
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    seed: int = 0,
    solver: str | None = None,
    explain: bool = True,
) -> Plan:
    """The best plan found in the time, with its honest status and bound.

    `solver` names a PuLP solver for the full model. Without `explain`, an infeasible
    result comes back at once and its reason gives no cause.
    """
    started = time.monotonic()
    _check_arguments(scenario, scheme, method, time_limit_s)
    if solver is not None:
        from planning.solvers import solver_name

        solver = solver_name(solver)
    deadline = Deadline(started + time_limit_s)
    attempt = Attempt(Problem(scenario, scheme), seed, deadline)
    if scenario.planning.partial:
        plan = _partial_plan(attempt, method, solver)
    else:
        _run(attempt, method, solver)
        plan = _full_plan(attempt, deadline, explain)
    return replace(
        plan, method=attempt.method, seed=seed, solve_s=time.monotonic() - started
    )


def _check_arguments(
    scenario: Scenario, scheme: str, method: str, limit_s: float
) -> None:
    problems = []
    if scheme not in SCHEMES:
        problems.append(
            f"No scheme is named {scheme!r}. Choose from: {', '.join(SCHEMES)}."
        )
    if method not in METHODS:
        problems.append(
            f"No method is named {method!r}. Choose from: {', '.join(METHODS)}."
        )
    if not limit_s >= 0:
        problems.append(f"The time limit must be zero or more seconds, not {limit_s}.")
    if not scenario.chains:
        problems.append(
            f"Scenario {scenario.name!r} has no chains. Add some under `chains`."
        )
    if problems:
        raise InputError(problems)


def _run(attempt: Attempt, method: Method, solver: str | None) -> None:
    if method == "ilp":
        by_ilp(attempt, solver or "HiGHS")
    else:
        by_search(attempt, prove=method == "auto", solver=solver)


def _polish_by(attempt: Attempt, deadline: Deadline) -> Deadline:
    """When tidying must stop, so that the plan can still be checked and saved."""
    return deadline.shifted(POLISH_GRACE_S - attempt.building_s / 3)


def _no_plan(attempt: Attempt, proof: str | None) -> Plan:
    """`infeasible` with its proof in words, or else `unknown`."""
    problem = attempt.problem
    plan = Plan(scheme=problem.scheme, scenario=problem.scenario)
    if proof is not None:
        return replace(plan, status="infeasible", reason=proof)
    bound = attempt.bound if attempt.bound < math.inf else 0
    return replace(
        plan,
        status="unknown",
        bound=math.ceil(bound - 1e-6) if problem.objective == "nodes" else bound,
        reason=attempt.obstacle
        or "The time limit came before a plan or a proof that there is none.",
    )


def _full_plan(attempt: Attempt, deadline: Deadline, explain: bool) -> Plan:
    problem = attempt.problem
    if attempt.best is not None:
        solution = polish(problem, attempt.best, _polish_by(attempt, deadline))
        return assemble(problem, solution, attempt.bound)
    if attempt.bound < math.inf:
        return _no_plan(attempt, None)
    if not explain:
        return _no_plan(attempt, "No plan keeps every rule.")
    from planning.diagnosis.explain import explain as find_reason

    time_s = min(deadline.remaining_s, MOST_EXPLAINING_S)
    return _no_plan(attempt, find_reason(problem, Deadline.after(time_s)))


def _partial_plan(attempt: Attempt, method: Method, solver: str | None) -> Plan:
    from planning.diagnosis.partial import find_allowances, squeeze_in

    deadline = attempt.deadline
    try:
        allowances = find_allowances(attempt.problem, deadline, deadline.share(0.4))
    except OutOfTime:
        return _no_plan(attempt, None)
    attempt.problem, attempt.fallbacks = allowances.problem, allowances.fallbacks
    if not attempt.problem.demands:
        reasons = " ".join(
            f"Chain {u.id}: {u.reason}." for u in allowances.unserved[:5]
        )
        attempt.obstacle = reasons
        return _no_plan(attempt, None if allowances.unproved else reasons)
    attempt.deadline = deadline.share(0.75)
    _run(attempt, method, solver)
    solution = attempt.best
    if solution is None:
        solution = squeeze_in(allowances, attempt.fullest, deadline)
        if not solution.embeddings:
            return _no_plan(attempt, None)
        attempt.problem, attempt.deadline = allowances.problem, deadline
        solution = consolidate(attempt, solution)
    solution = polish(allowances.problem, solution, _polish_by(attempt, deadline))
    order = {
        chain.id: index for index, chain in enumerate(attempt.problem.scenario.chains)
    }
    unserved = sorted(allowances.unserved, key=lambda chain: order[chain.id])
    return assemble(
        allowances.problem, solution, attempt.bound, unserved, allowances.caveat
    )


def export_model(scenario: Scenario, scheme: Scheme, path: Path) -> None:
    """Write the plain ILP as an LP or MPS file, by the path's suffix."""
    from planning.diagnosis.partial import find_allowances
    from planning.ilp.formulate import MOST_VARIABLES, model_size, plain_model
    from planning.solvers import write_model

    _check_arguments(scenario, scheme, "ilp", 0)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: a model file must end in .lp or .mps.")
    problem, never = Problem(scenario, scheme), Deadline(math.inf)
    if (size := model_size(problem)) > MOST_VARIABLES:
        raise InputError(
            f"{path}: the model would have some {size:,} variables; "
            f"the limit is {MOST_VARIABLES:,}."
        )
    if scenario.planning.partial:
        problem = find_allowances(
            problem, never, Deadline.after(MOST_EXPLAINING_S)
        ).problem
    write_model(plain_model(problem, never).lp, path)


def model_dimensions(scenario: Scenario, scheme: Scheme) -> tuple[int, int]:
    """The plain ILP's numbers of variables and of constraints."""
    from planning.ilp.formulate import plain_model

    model = plain_model(Problem(scenario, scheme), Deadline(math.inf))
    return len(model.lp.variables()), model.rows.total()
