"""The flags and the wording that `plan` and `run` have in common."""

import argparse
from typing import Any

from chainproof.commands.common.options import add_seed, positive_float
from planning.plan import Plan
from planning.solve import DEFAULT_TIME_LIMIT_S, METHODS
from scenarios.files.error_list import counted

SCENARIO_HELP = "a scenario file, a network file, nsfnet or topohub:NAME"


def add_planner(parser: argparse.ArgumentParser, limit_covers: str) -> None:
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        type=positive_float,
        default=DEFAULT_TIME_LIMIT_S,
        help=f"for {limit_covers} (default: %(default)g)",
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


def planner_options(args: argparse.Namespace) -> dict[str, Any]:
    return {"method": args.method, "seed": args.seed, "solver": args.solver}


def outcome(plan: Plan) -> str:
    """The status, the objective and what is proved, in a line."""
    took = f"in {plan.solve_s or 0:.1f} s"
    if not plan.found:
        return f"{plan.scheme}: {plan.status}, {took}"
    what = counted(len(plan.active_nodes), "active node")
    bound = f"{plan.bound:g}"
    if plan.scenario.planning.objective == "load":
        what = f"highest link utilisation {100 * (plan.objective or 0):.4g}% on {what}"
        bound = f"{100 * (plan.bound or 0):.4g}%"
    proof = "" if plan.status == "optimal" else f" (bound {bound}, gap {plan.gap:.1%})"
    return f"{plan.scheme}: {plan.status}, {what}{proof}, {took}"
