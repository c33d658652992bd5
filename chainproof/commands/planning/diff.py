"""`chainproof diff`: what differs between two plans, and the steps between them."""

import argparse
import json
from pathlib import Path

from chainproof.console import out
from planning.change.compare import diff
from planning.plan_file import load_plan
from scenarios.errors import InputError

MOST_LINES = 40


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD", type=Path, help="the deployed plan")
    parser.add_argument(
        "new", metavar="NEW", type=Path, help="the plan for today's scenario"
    )
    parser.add_argument("--json", action="store_true", help="print it all as JSON")
    parser.add_argument(
        "--all", action="store_true", help=f"do not cut each list to {MOST_LINES}"
    )


def execute(args: argparse.Namespace) -> int:
    old, new = load_plan(args.old), load_plan(args.new)
    if problems := [
        f"{path}: is {plan.status}, so it has no routes to compare."
        for path, plan in ((args.old, old), (args.new, new))
        if not plan.found
    ]:
        raise InputError(problems)
    change = diff(old, new)
    if args.json:
        print(json.dumps(change.to_dict(), indent=1))
        return 0
    text = change.text(None if args.all else MOST_LINES)
    out.print(text)
    if text != change.text():
        out.print("\nSome lists are cut short; --all prints them whole.")

    return 0
