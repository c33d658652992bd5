"""CP-SAT, on a PuLP model's rows in whole numbers."""

import math
from collections.abc import Sequence
from typing import Any

import pulp

from planning.clock import Deadline
from planning.solvers.running import GRACE_S, Answer, supervise
from scenarios.errors import InputError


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
        supervise(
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
