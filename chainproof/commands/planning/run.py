"""`chainproof run`: plan, simulate and report every scheme."""

import argparse
from pathlib import Path

from chainproof.commands.common import options, planner
from chainproof.commands.common.scenario import add_scenario_options, scenario_options
from chainproof.console import err, out, progress
from chainproof.job import default_schemes, run_job
from reports.measures.terminal import comparison_text
from scenarios.files.error_list import counted
from scenarios.files.yaml_and_json import Document
from scenarios.load import EXAMPLE, read_input, scenario_of
from scenarios.model.scenario import Scenario
from scenarios.model.settings import PLAN_SCHEMES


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
    add_scenario_options(parser)
    planner.add_schemes(parser)
    options.add_mode(parser)
    planner.add_planner(parser, "planning all the schemes")
    options.add_workers(parser)


def _introduce(args: argparse.Namespace) -> Scenario:
    """Read the scenario, and say what it holds and assumes."""
    source = args.scenario
    if source is None:
        source = "nsfnet" if args.preset else str(EXAMPLE)
    chosen = scenario_options(args)
    found = read_input(source, chosen["settings"])
    scenario = scenario_of(found, source, **chosen)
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
    if not isinstance(found, Document) and not args.preset:
        out.print(
            "For a whole traffic matrix, sized and priced, add --preset operator."
        )
    return scenario


def execute(args: argparse.Namespace) -> int:
    scenario = _introduce(args)
    chosen = args.scheme or default_schemes(scenario)
    limit_s = planner.time_limit_s(args, scenario, len(set(chosen)))
    if limit_s != args.time_limit:
        out.print(f"Planning for up to {limit_s:g} s; --time-limit changes that.")
    contents = run_job(
        scenario,
        args.out,
        schemes=[scheme for scheme in PLAN_SCHEMES if scheme in chosen],
        mode=args.mode,
        time_limit_s=limit_s,
        planning=planner.planner_options(args),
        sweeping={"seed": args.seed, "jobs": args.jobs, "scheduler": args.scheduler},
        command=args.command_line,
        stage=progress,
        planned=lambda plan: err.print(f"Planned {planner.outcome(plan)}."),
    )
    out.print(f"\n{comparison_text(contents.results, contents.runs).rstrip()}\n")
    out.print(f"Report: {args.out / 'report.html'}")
    return 0
