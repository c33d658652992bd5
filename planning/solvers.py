"""All contact with solvers: HiGHS, CP-SAT and whatever else PuLP can call.

PuLP reports "Optimal" after a time limit or an interrupt, so each solver's own status
is read here instead.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from planning.clock import SOLVER_THREAD, Deadline
from planning.plan import Status
from scenarios.errors import InputError
from scenarios.files.atomic import replacing

# How long a solver may take to notice that it was told to stop.
GRACE_S = 0.4
# A solver's tolerances cannot tell a term this much smaller than its row's largest
# from nothing.
WIDEST_RATIO = 1e7


@dataclass(frozen=True)
class Answer:
    """A solver's verdict, the best values by variable name, and its proved bound."""

    status: Status
    values: Mapping[str, float] = field(default_factory=dict)
    bound: float = -math.inf
    effort: float = 0.0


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


def _supervise(
    work: Callable[[], object], stop: Callable[[], object], deadline: Deadline
) -> bool:
    """Run a solver on a thread, so that Ctrl-C and the deadline are noticed at once."""
    errors: list[Exception] = []
    finished = threading.Event()

    def run() -> None:
        try:
            work()
        except Exception as error:
            errors.append(error)
        finally:
            finished.set()

    # Not a daemon: a solver that returns while Python shuts down aborts the process.
    threading.Thread(target=run, name=SOLVER_THREAD).start()
    try:
        while deadline.remaining_s and not finished.wait(
            min(0.1, deadline.remaining_s)
        ):
            pass
    finally:
        if not finished.is_set():
            stop()
            finished.wait(GRACE_S)
    if errors:
        raise errors[0]
    return finished.is_set()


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
        if any(map(_too_wide, (lp.objective, *lp.constraints()))):
            return (
                Answer("feasible", answer.values)
                if answer.values
                else Answer("unknown")
            )
        return answer
    answer = _solve_highs(lp, deadline, seed, presolve="choose")
    if answer.status == "infeasible":
        # HiGHS's presolve has called feasible models infeasible.
        return _solve_highs(lp, deadline, seed, presolve="off")
    return answer


def _too_wide(row: pulp.LpConstraint | pulp.LpAffineExpression) -> bool:
    sizes = [abs(a) for _, a in row.items() if a]
    return max(sizes, default=0) > WIDEST_RATIO * min(sizes, default=0)


def _scale_for(largest: float) -> float:
    """A power of two that brings coefficients to a size that suits the tolerances."""
    return (
        1.0
        if 1 <= largest <= 4096 or not largest
        else 2.0 ** (10 - math.frexp(largest)[1])
    )


def _conditioned(
    row: pulp.LpConstraint,
) -> tuple[list[tuple[Any, float]], float, float]:
    """A row's terms and its limits, scaled.

    A term too small to count is replaced by the kindest value that it could take, so
    that the row admits more and never less.
    """
    terms = list(row.items())
    largest = max(abs(a) for _, a in terms)
    low = -math.inf if row.getLb() is None else row.getLb()
    high = math.inf if row.getUb() is None else row.getUb()
    scale, kept = _scale_for(largest), []
    for x, a in terms:
        if abs(a) * WIDEST_RATIO >= largest:
            kept.append((x, a * scale))
        else:
            low, high = low - max(0, a * x.upBound), high - min(0, a * x.upBound)
    return kept, low * scale, high * scale


def _load_highs(lp: pulp.LpProblem, deadline: Deadline) -> tuple[Any, list[str], float]:
    """Pass the model in bulk: PuLP's row-by-row loading cannot be interrupted."""
    import highspy

    variables = lp.variables()
    column = {x.name: j for j, x in enumerate(variables)}
    starts, indices, coefficients, lower, upper = [0], [], [], [], []
    for row in lp.constraints():
        deadline.check()
        terms, low, high = _conditioned(row)
        for x, coefficient in terms:
            indices.append(column[x.name])
            coefficients.append(coefficient)
        starts.append(len(indices))
        lower.append(low)
        upper.append(high)
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(variables), len(lower)
    costs = np.array([lp.objective.get(x, 0.0) for x in variables], float)
    largest = np.abs(costs).max()
    scale = _scale_for(largest)
    model.col_cost_ = np.where(
        np.abs(costs) * WIDEST_RATIO**1.5 >= largest, costs * scale, 0
    )
    model.col_lower_ = np.array([x.lowBound for x in variables], float)
    model.col_upper_ = np.array([x.upBound for x in variables], float)
    model.row_lower_, model.row_upper_ = np.array(lower, float), np.array(upper, float)
    kinds = highspy.HighsVarType
    model.integrality_ = [
        kinds.kInteger if x.cat == pulp.LpInteger else kinds.kContinuous
        for x in variables
    ]
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = starts, indices, coefficients
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(model)
    return highs, list(column), scale


def _solve_highs(
    lp: pulp.LpProblem, deadline: Deadline, seed: int, presolve: str
) -> Answer:
    import highspy

    highs, names, scale = _load_highs(lp, deadline)
    highs.setOptionValue("presolve", presolve)
    highs.setOptionValue("random_seed", seed % 2**31)
    highs.setOptionValue("mip_rel_gap", 1e-8)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-7)
    highs.setOptionValue("time_limit", deadline.remaining_s)
    highs.HandleUserInterrupt = True
    # Kept as they come, in case HiGHS is deep in a step and misses the deadline.
    found: list[list[float]] = []
    highs.cbMipImprovingSolution.subscribe(
        lambda event: found.append(list(event.data_out.mip_solution))
    )
    if not _supervise(highs.run, highs.cancelSolve, deadline):
        return (
            Answer("feasible", dict(zip(names, found[-1], strict=True)))
            if found
            else Answer("unknown")
        )
    status, info = highs.getModelStatus(), highs.getInfo()
    statuses = highspy.HighsModelStatus
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
        return Answer("infeasible")
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
    # Less what its tolerance on prices could hide.
    bound = (bound - 1e-7) / scale + lp.objective.constant
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Answer("unknown", {}, bound)
    values = dict(zip(names, highs.getSolution().col_value, strict=True))
    return Answer(
        "optimal" if status == statuses.kOptimal else "feasible", values, bound
    )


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
        if not _supervise(lambda: lp.solve(solver), _stop_child_solvers, deadline):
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


class SatModel:
    """A PuLP model's rows in whole numbers, for CP-SAT to decide.

    Rows are scaled and rounded so as to admit a little more, never less: what CP-SAT
    proves infeasible is infeasible, and what it finds goes to the plan checker. A
    continuous variable must have whole coefficients, and be in inequalities only.
    """

    def __init__(
        self,
        lp: pulp.LpProblem,
        variables: Sequence[pulp.LpVariable],
        deadline: Deadline,
    ) -> None:
        from ortools.sat.python import cp_model

        self._model = cp_model.CpModel()
        self._column = {x.name: j for j, x in enumerate(variables)}
        self._real = {x.name for x in variables if x.cat != pulp.LpInteger}
        rows = list(lp.constraints())
        self._step = self._common_step(rows)
        for x in variables:
            deadline.check()
            most = x.upBound
            if x.name in self._real:
                most = math.ceil(most * 1e6 / self._step)
            self._model.proto.variables.add().domain.extend([0, int(most)])
        for row in rows:
            deadline.check()
            self._add(self._model, row)

    def _common_step(self, rows: list[pulp.LpConstraint]) -> int:
        """The largest unit, in millionths, that measures every continuous variable."""
        step = 0
        for row in rows:
            numbers = [a for x, a in row.items() if x.name not in self._real]
            if len(numbers) < len(row.expr):
                step = math.gcd(
                    step, *(round(a * 1e6) for a in (*numbers, row.constant))
                )
                if any(abs(a * 1e6 - round(a * 1e6)) > 1e-4 for a in numbers):
                    return 1
        return step or 1

    def _add(self, model: Any, row: pulp.LpConstraint) -> None:
        terms = [(x.name, a) for x, a in row.items() if a]
        mixed = any(name in self._real for name, _ in terms)
        sign = -1 if row.sense == pulp.LpConstraintGE else 1
        if mixed:
            scale = 1e6
        elif all(float(a).is_integer() for _, a in terms):
            scale = 1
        else:
            scale = 10 ** (11 - math.ceil(math.log10(max(abs(a) for _, a in terms))))
        linear = model.proto.constraints.add().linear
        linear.vars.extend([self._column[name] for name, _ in terms])
        linear.coeffs.extend(
            [
                int(sign * a) * self._step
                if name in self._real
                else _floor(sign * a * scale)
                for name, a in terms
            ]
        )
        most = -sign * row.constant * scale
        # A constant is often a difference, whose noise follows the terms' size.
        noise = 1e-11 * max([abs(most), *(abs(a * scale) for _, a in terms)])
        most = -_floor(-most) if mixed else math.floor(min(most + noise, 2.0**60))
        # Each continuous variable may itself have been rounded down by a millionth.
        most += sum(max(0, int(-sign * a)) for name, a in terms if name in self._real)
        linear.domain.extend(
            [most if row.sense == pulp.LpConstraintEQ else -(2**62), most]
        )

    def decide(
        self,
        deadline: Deadline,
        effort: float,
        seed: int,
        also: Sequence[pulp.LpConstraint] = (),
        relax: int = 0,
    ) -> Answer:
        """Find any solution within `effort`, CP-SAT's repeatable measure of work.

        `also` are rows for this call alone. `relax` is how much CP-SAT leans on linear
        relaxations, from 0 to 2: they suit counting, and slow routing down.
        """
        from ortools.sat.python import cp_model

        solver = cp_model.CpSolver()
        settings = solver.parameters
        settings.num_workers, settings.random_seed = 1, seed % 2**31
        settings.catch_sigint_signal = False
        settings.max_deterministic_time = effort
        settings.max_time_in_seconds = deadline.remaining_s + GRACE_S
        settings.linearization_level = relax
        # Full presolve takes longer than the search on models of this size.
        settings.cp_model_probing_level = settings.symmetry_level = 0
        settings.max_presolve_iterations = 1
        model = self._model.clone()
        for row in also:
            self._add(model, row)
        statuses = []
        _supervise(
            lambda: statuses.append(solver.solve(model)), solver.stop_search, deadline
        )
        if statuses == [cp_model.INFEASIBLE]:
            return Answer("infeasible", effort=solver.deterministic_time)
        if statuses and statuses[0] in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            values = solver.response_proto.solution
            return Answer("feasible", dict(zip(self._column, values, strict=True)))
        if statuses == [cp_model.MODEL_INVALID]:
            raise InputError("The scenario's numbers are too large for the solver.")
        deadline.check()
        return Answer("unknown", effort=effort)


def _floor(value: float) -> int:
    """Round down, but for the noise that floats leave just under a whole number."""
    return math.floor(value + 1e-4)


class GrowingModel:
    """A linear program that gains columns between solves, and is at last made whole."""

    def __init__(
        self, lower: Sequence[float], upper: Sequence[float], deadline: Deadline
    ) -> None:
        import highspy

        self._highs, self._deadline = highspy.Highs(), deadline
        self._highs.setOptionValue("output_flag", False)
        self._highs.HandleUserInterrupt = True
        empty = np.empty(0, np.int32)
        starts = np.zeros(len(lower), np.int32)
        self._highs.addRows(
            len(lower), np.array(lower), np.array(upper), 0, starts, empty, np.empty(0)
        )

    def add(self, cost: float, column: Mapping[int, float]) -> None:
        rows, values = np.array(list(column), np.int32), np.array(list(column.values()))
        self._highs.addCol(cost, 0.0, math.inf, len(rows), rows, values)

    def solve(self) -> tuple[list[float], list[float]]:
        """Each column's value and each row's dual; none, if there is no solution."""
        finished = _supervise(self._highs.run, self._highs.cancelSolve, self._deadline)
        self._deadline.check()
        found = self._highs.getSolution() if finished else None
        return (
            (list(found.col_value), list(found.row_dual))
            if found and found.value_valid
            else ([], [])
        )

    def make_whole(self, first: int, gap: float, nodes: int) -> None:
        """From column `first` on, to within `gap`, in at most so many branches."""
        columns = np.arange(first, self._highs.getNumCol(), dtype=np.int32)
        self._highs.changeColsIntegrality(
            len(columns), columns, np.ones(len(columns), np.uint8)
        )
        self._highs.setOptionValue("mip_rel_gap", gap)
        self._highs.setOptionValue("mip_max_nodes", nodes)
        self._highs.setOptionValue(
            "time_limit", self._highs.getRunTime() + self._deadline.remaining_s / 4
        )
