"""`chainproof run`: plan, simulate and report every scheme."""

import argparse
from pathlib import Path

from chainproof.commands.common import options, planner
from chainproof.console import err, out, progress
from chainproof.job import run_job
from reports.measures.summary import comparison_text
from scenarios.files.error_list import counted
from scenarios.load import example_scenario, open_scenario
from scenarios.model.settings import SCHEMES


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?",
        help=f"{planner.SCENARIO_HELP} (default: the NSFNET example)",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("results"),
        help="the results folder (default: results)",
    )
    parser.add_argument(
        "--scheme", choices=SCHEMES, action="append", help="repeatable (default: all)"
    )
    options.add_mode(parser)
    planner.add_planner(parser, "planning all the schemes")
    options.add_workers(parser)


def execute(args: argparse.Namespace) -> int:
    given = args.scenario is not None
    scenario = open_scenario(args.scenario) if given else example_scenario()
    sizes = zip(
        (scenario.nodes, scenario.links, scenario.chains),
        ("node", "link", "chain"),
        strict=True,
    )
    out.print(
        f"{scenario.name}: {', '.join(counted(len(x), noun) for x, noun in sizes)}."
    )
    for note in scenario.notes:
        out.print(f"  {note}")
    results = run_job(
        scenario,
        args.out,
        schemes=[scheme for scheme in SCHEMES if scheme in (args.scheme or SCHEMES)],
        mode=args.mode,
        time_limit_s=args.time_limit,
        planning=planner.planner_options(args),
        sweeping={"seed": args.seed, "jobs": args.jobs, "scheduler": args.scheduler},
        command=args.command_line,
        stage=progress,
        planned=lambda plan: err.print(f"Planned {planner.outcome(plan)}."),
    )
    out.print(f"\n{comparison_text(results).rstrip()}\n")
    out.print(f"Report: {args.out / 'report.html'}")
    return 0
