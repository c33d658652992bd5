"""`chainproof plan`: plan one scheme and write the plan file."""

import argparse
import time
from pathlib import Path

from chainproof.commands.common import planner
from chainproof.commands.common.scenario import add_scenario_options, read_scenario
from chainproof.commands.common.targets import check_target
from chainproof.console import out, progress
from planning.plan import Plan
from planning.plan_file import save_plan
from planning.solve import export_model, solve
from reports.words import amount, bandwidth_phrase, mix_phrase, money, number
from scenarios.files.error_list import counted, listed
from scenarios.model.settings import PLAN_SCHEMES

NO_PLAN = 3
MOST_REASONS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=planner.SCENARIO_HELP)
    add_scenario_options(parser)
    parser.add_argument("--scheme", choices=PLAN_SCHEMES, required=True)
    parser.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="the plan file"
    )
    planner.add_planner(parser, "the whole command")
    parser.add_argument(
        "--export",
        metavar="FILE",
        type=Path,
        help="also write the plain ILP, as FILE.lp or FILE.mps",
    )


def execute(args: argparse.Namespace) -> int:
    scenario = read_scenario(args.scenario, args)
    for target in filter(None, (args.out, args.export)):
        check_target(target, spare=Path(args.scenario))
    if args.export:
        export_model(scenario, args.scheme, args.export)
        out.print(f"Wrote the model to {args.export}.")
    left_s = max(0.0, args.time_limit - (time.monotonic() - args.started))
    with progress(f"Planning {args.scheme}, for up to {args.time_limit:g} s"):
        plan = solve(
            scenario, args.scheme, time_limit_s=left_s, **planner.planner_options(args)
        )
    save_plan(plan, args.out)
    out.print(planner.outcome(plan) + ".")
    _print_details(plan)
    out.print(f"Wrote {args.out}.")
    return 0 if plan.found else NO_PLAN


def _print_details(plan: Plan) -> None:
    if plan.reason:
        out.print(plan.reason)
    if plan.active_nodes:
        out.print(f"Active nodes: {listed(plan.active_nodes, 20)}.")
    _print_price(plan)
    if plan.scheme == "mixed" and plan.chains:
        out.print(f"Chains: {mix_phrase(plan)}.")
    if exposed := [chain.id for chain in plan.chains if chain.single_points]:
        out.print(
            f"Single points of failure remain for {counted(len(exposed), 'chain')}: "
            f"{listed(exposed)}."
        )
    misses = [(chain.id, miss.reason) for chain in plan.chains for miss in chain.misses]
    _print_some("Target missed", misses, "missed targets")
    unserved = [(chain.id, chain.reason) for chain in plan.unserved]
    _print_some("Not served", unserved, "unserved chains")


def _print_price(plan: Plan) -> None:
    if cost := plan.cost:
        out.print(
            f"Cost: {money(cost.total, plan.scenario)}, of which sites "
            f"{amount(cost.sites)}, cores {amount(cost.cores)} and bandwidth "
            f"{amount(cost.bandwidth)}."
        )
    if not (held := plan.reserved):
        return
    words = [f"{number(held.total_mbps, 1)} Mbit/s", bandwidth_phrase(plan)]
    out.print(f"Reserved over all links: {'; '.join(filter(None, words))}.")
    if plan.backup_capacity == "shared" and held.dedicated_backup_mbps:
        out.print(
            f"Backups reserve {held.backup_mbps:,.0f} Mbit/s over all links; dedicated "
            f"capacity on the same routes would take {held.dedicated_backup_mbps:,.0f}."
        )


def _print_some(heading: str, reasons: list[tuple[str, str]], plural: str) -> None:
    for chain, reason in reasons[:MOST_REASONS]:
        out.print(f"{heading}: {chain}: {reason.rstrip('.')}.")
    if len(reasons) > MOST_REASONS:
        out.print(f"The plan file lists all {len(reasons):,} {plural}.")
