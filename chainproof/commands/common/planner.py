"""The flags and the wording that `plan` and `run` have in common."""

import argparse
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from chainproof.commands.common.options import add_seed, positive_float
from chainproof.console import following
from chainproof.watching import StepLog
from planning.assemble import meets
from planning.plan import Plan
from planning.solve import DEFAULT_TIME_LIMIT_S, METHODS
from reports.words import objective_name, percent
from scenarios.files.error_list import counted
from scenarios.model.scenario import Scenario
from scenarios.model.settings import PLAN_SCHEMES

SCENARIO_HELP = "a scenario file, a network file, nsfnet or topohub:NAME"
PRESET_S_PER_CHAIN = 0.005


class _Chosen(argparse.Action):
    """Stores the time limit, and that the user chose it."""

    def __call__(
        self, parser: object, args: argparse.Namespace, value: Any, flag: object = None
    ) -> None:
        args.time_limit, args.time_limit_chosen = value, True


def time_limit_s(
    args: argparse.Namespace, scenario: Scenario, schemes: int = 1
) -> float:
    """A preset takes every demand of a file, so its default limit grows with them."""
    if args.preset is None or getattr(args, "time_limit_chosen", False):
        return args.time_limit
    return max(
        args.time_limit, round(PRESET_S_PER_CHAIN * schemes * len(scenario.chains))
    )


def add_schemes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheme",
        choices=PLAN_SCHEMES,
        action="append",
        help="repeatable (default: all; mixed only where chains have targets)",
    )


def add_planner(parser: argparse.ArgumentParser, limit_covers: str) -> None:
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=positive_float,
        default=DEFAULT_TIME_LIMIT_S,
        action=_Chosen,
        help=f"for {limit_covers} (default: %(default)g, or more for a large --preset)",
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="auto proves what it can, by size; ilp is the plain model (default: auto)",
    )
    parser.add_argument(
        "--solver",
        metavar="NAME",
        help="an installed PuLP solver for the full model, such as highs or cbc",
    )
    add_seed(parser, "the seed of the search")


def add_trace(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trace",
        metavar="FILE",
        type=Path,
        help="write the work, value and bound after each step of the search, as CSV",
    )


@contextmanager
def watching(
    args: argparse.Namespace, scenario: Scenario, schemes: Sequence[str], limit_s: float
) -> Iterator[StepLog]:
    """Show each scheme's best plan and bound as they move, and then write `--trace`."""
    started = time.monotonic()

    def lines() -> Iterator[str]:
        yield (
            f"Planning: {time.monotonic() - started:.0f} s of up to {limit_s:g}. "
            "Ctrl-C keeps the best so far."
        )
        for scheme in schemes:
            if step := log.latest(scheme):
                yield f"  {scheme}: {_standing(scenario, step)}"

    with StepLog.temporary() as log:
        with following(lines):
            yield log
        if args.trace:
            log.save(args.trace, schemes)


def _standing(scenario: Scenario, step: dict[str, str]) -> str:
    if not step["value"]:
        return "no plan yet"
    value, bound = float(step["value"]), float(step["bound"] or "inf")
    tied = step["objective"] != scenario.planning.objective
    words = f"{'breaking ties by ' if tied else ''}{step['objective']} {value:,.6g}"
    if lacking := int(step["unserved"]):
        return f"{words}, no room yet for {counted(lacking, 'chain')}"
    if lacking := int(step["shortfall"]):
        return f"{words}, {counted(lacking, 'single point')} for want of room"
    if meets(value, bound):
        return f"{words}, proved"
    gap = percent(1 - bound / value, 1)
    return f"{words}, bound {bound:,.6g}, gap {gap}"


def planner_options(args: argparse.Namespace) -> dict[str, Any]:
    return {"method": args.method, "seed": args.seed, "solver": args.solver}


def outcome(plan: Plan) -> str:
    """The status, the objective and what is proved, in a line."""
    took = f"in {plan.solve_s or 0:.1f} s"
    if not plan.found:
        return f"{plan.scheme}: {plan.status}, {took}"
    nodes = counted(len(plan.active_nodes), "active node")
    what = {
        "nodes": nodes,
        "load": f"highest link utilisation {_in_unit(plan, plan.objective)} on {nodes}",
        "bandwidth": f"{_in_unit(plan, plan.objective)} reserved on {nodes}",
        "cost": f"cost {_in_unit(plan, plan.objective)} on {nodes}",
    }[plan.scenario.planning.objective]
    proof = ""
    if plan.status != "optimal" and plan.gap is not None:
        proof = f" (bound {_in_unit(plan, plan.bound)}, gap {percent(plan.gap, 1)})"
    return f"{plan.scheme}: {plan.status}, {what}{proof}, {took}"


def _in_unit(plan: Plan, value: float | None) -> str:
    value, objective = value or 0, plan.scenario.planning.objective
    if objective == "load":
        return f"{100 * value:.4g}%"
    return f"{value:g}" if objective == "nodes" else objective_name(plan, value)
