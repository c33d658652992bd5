"""`chainproof study`: run a grid of scenarios, schemes and seeds."""

import argparse
from pathlib import Path

from chainproof.commands.common import options
from chainproof.commands.common.display import print_table
from chainproof.commands.common.scenario import add_scenario_options, scenario_options
from chainproof.console import out, progress
from chainproof.studies.runner import JOURNAL, run_study
from reports.studies.table import STATUSES
from scenarios.errors import InputError
from scenarios.study import load_study


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a study file, or `paper` for that of Hmaity et al.",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("results/study"),
        help="the results folder (default: results/study)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="one seed only, and at most 1 s to plan each run",
    )
    add_scenario_options(parser)
    options.add_workers(parser)


def execute(args: argparse.Namespace) -> int:
    if args.file == "paper" and (args.preset or args.settings):
        raise InputError("--preset and --set are for a study file; `paper` is fixed.")
    workers = {"jobs": args.jobs, "scheduler": args.scheduler}
    if (args.out / JOURNAL).exists():
        out.print(f"Resuming from {args.out}, if that run had the same settings.")
    with progress("Running the study") as advance:
        if args.file == "paper":
            from chainproof.studies.paper import run_paper_study

            table = run_paper_study(
                args.out,
                quick=args.quick,
                progress=advance,
                command=args.command_line,
                **workers,
            )
            wrote = "study.md, study.csv, figures and counterexamples"
        else:
            table = run_study(
                load_study(Path(args.file), quick=args.quick, **scenario_options(args)),
                args.out,
                progress=advance,
                **workers,
            )
            wrote = "study.csv, study_summary.csv and figures"
    counts = {status: table["status"] == status for status in STATUSES}
    counts["promise broken"] = table["promise"] == "broken"
    if table["arrivals_measured"].count():
        counts = {name: runs for name, runs in counts.items() if runs.any()}
        counts["arrivals"] = table["arrivals_measured"]
        counts["blocked"] = (table["blocking"] * table["arrivals_measured"]).round()
    out.print(f"{len(table):,} runs:")
    print_table(
        table.assign(**counts)
        .groupby("scheme", sort=False)[list(counts)]
        .sum()
        .reset_index()
    )
    out.print(f"Wrote {wrote} to {args.out}.")
    return 0
