"""Solving or saving a PuLP model, with HiGHS or any other installed solver."""

import math
import time
from pathlib import Path

import pulp

from planning.clock import Deadline
from planning.solvers.highs import solve_highs, too_wide
from planning.solvers.running import Answer, supervise
from scenarios.errors import InputError
from scenarios.files.atomic import replacing


def solver_name(name: str) -> str:
    """The PuLP name of an installed solver, in any letter case; `cbc` works too."""
    if name.lower() == "highs":
        return "HiGHS"
    installed = pulp.listSolvers(onlyAvailable=True)
    for candidate in installed:
        if name.upper() in (candidate.upper(), *candidate.upper().split("_")[-2:-1]):
            return str(candidate)
    raise InputError(
        f"No solver named {name!r} is installed. Choose from: {', '.join(installed)}."
    )


def write_model(lp: pulp.LpProblem, path: Path) -> None:
    """Save the model as LP or MPS, by the file's suffix."""
    with replacing(path) as scratch:
        (lp.writeMPS if path.suffix.lower() == ".mps" else lp.writeLP)(str(scratch))


def solve_milp(
    lp: pulp.LpProblem, solver: str, deadline: Deadline, seed: int = 0
) -> Answer:
    """Minimise with a PuLP solver, to a gap of next to nothing."""
    if any(not len(row.expr) for row in lp.constraints()):
        return Answer("infeasible")  # Models keep an empty row only if it is false.
    if not lp.variables():
        return Answer("optimal", {}, lp.objective.constant)
    if solver != "HiGHS":
        answer = _solve_other(lp, solver, deadline)
        if any(map(too_wide, (lp.objective, *lp.constraints()))):
            return (
                Answer("feasible", answer.values)
                if answer.values
                else Answer("unknown")
            )
        return answer
    answer = solve_highs(lp, deadline, seed, presolve="choose")
    if answer.status == "infeasible":
        # HiGHS's presolve has called feasible models infeasible.
        return solve_highs(lp, deadline, seed, presolve="off")
    return answer


def _solve_other(lp: pulp.LpProblem, name: str, deadline: Deadline) -> Answer:
    """PuLP passes on no bound, and a verdict at the time limit proves nothing."""
    limit_s = max(1, math.floor(min(deadline.remaining_s, 1e9) - 0.5))
    options = (
        {}
        if name.startswith(("GLPK", "PYGLPK", "CHOCO", "MIPCL", "MOSEK"))
        else {"gapRel": 0}
    )
    solver = pulp.getSolver(name, msg=False, timeLimit=limit_s, **options)
    started = time.monotonic()
    try:
        if not supervise(lambda: lp.solve(solver), _stop_child_solvers, deadline):
            return Answer("unknown")
    except pulp.PulpSolverError as error:
        if deadline.remaining_s:
            raise InputError(f"The solver {name} failed: {error}") from error
        return Answer("unknown")
    in_time = time.monotonic() - started < 0.75 * limit_s
    if lp.status == pulp.LpStatusInfeasible:
        return Answer("infeasible" if in_time else "unknown")
    values = {x.name: x.varValue or 0.0 for x in lp.variables()}
    if lp.sol_status == pulp.LpSolutionOptimal and in_time:
        return Answer("optimal", values, pulp.value(lp.objective) or 0.0)
    usable = lp.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    return (
        Answer("feasible", values) if usable and lp.valid(1e-5) else Answer("unknown")
    )


def _stop_child_solvers() -> None:
    """End a command-line solver that PuLP started and that is running late."""
    import psutil

    for child in psutil.Process().children():
        try:
            if any("-pulp." in word for word in child.cmdline()):
                child.kill()
        except psutil.Error:
            continue
