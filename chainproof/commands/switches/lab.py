"""`chainproof lab`: send packets through Open vSwitch, and fail each element."""

import argparse
from pathlib import Path

from chainproof.commands.common import options
from chainproof.commands.common.display import print_saved, print_table
from chainproof.commands.common.scenario import qualify_answer
from chainproof.commands.common.targets import check_target
from chainproof.console import out, progress
from reports.measures.lab import caveats, disagreements
from simulator.lab.result import Lab
from simulator.lab.run import lab
from simulator.lab.sample import DEFAULT_SAMPLE, MOST_CHAINS, MOST_FAILURES
from simulator.storage.store import LAB, check_folder, save_lab

LOST = 1


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser)
    options.add_out(parser)
    options.add_mode(parser)
    options.add_kinds(parser, "all")
    parser.add_argument(
        "--sample",
        metavar="N",
        type=options.positive_int,
        help=f"draw N chains and N failures (default: all, but {DEFAULT_SAMPLE} for a "
        f"plan of over {MOST_CHAINS} chains or {MOST_FAILURES} failures)",
    )
    options.add_seed(parser, "the seed of the sample, and of where links are cut")
    parser.add_argument(
        "--rules",
        metavar="DIR",
        type=Path,
        help="load this export, which you may have edited, in its mode",
    )
    parser.set_defaults(lists_warnings=True)


def execute(args: argparse.Namespace) -> int:
    plan = options.read_plan(args, needs_chains=True)
    check_folder(args.out, plan, LAB)
    check_target(args.out / "lab.csv", spare=args.plan)
    settings = {
        name: getattr(args, name) for name in ("mode", "kinds", "sample", "seed")
    }
    with progress("Trials", time_left=True) as advance:
        result = lab(plan, rules=args.rules, progress=advance, **settings)
    save_lab(result, args.out, command=args.command_line)
    _print_lab(result)
    qualify_answer(plan.scenario)
    print_saved(args.out, "lab.csv and lab_trials.csv")
    return 0 if result.kept else LOST


def _print_lab(result: Lab) -> None:
    plan = result.plan
    out.print(f"{plan.scheme} on {plan.scenario.name}: {result.extent}.")
    print_table(result.agreement())
    place = ["mode", "kind", "element", "chain"]
    if not result.kept:
        out.print("Lost, against the promise:")
        shown = ["simulated_outcome", "packets_delivered", "functions_passed"]
        if result.losses["replies_sent"].any():
            shown.append("replies_delivered")
        print_table(result.losses[[*place, *shown]])
    if len(result.disagreements):
        out.print("Where the simulator disagrees:")
        shown = ["outcome", "simulated_outcome", "outage_ms", "difference_ms"]
        print_table(disagreements(result)[[*place, *shown, "cause"]])
    for sentence in caveats(result):
        out.print(sentence)
    out.print(result.headline)
