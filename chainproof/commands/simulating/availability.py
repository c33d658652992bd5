"""`chainproof availability`: years of random failures, and each chain's nines."""

import argparse
import math

import pandas as pd

from chainproof.commands.common import options
from chainproof.commands.common.display import percents, print_saved, print_table
from chainproof.console import out, progress
from scenarios.files.error_list import counted
from scenarios.model.operations import Reliability
from simulator.availability.result import Availability
from simulator.availability.years import simulate_years
from simulator.engine.failures import single_failures
from simulator.engine.lifetimes import lifetimes
from simulator.storage.store import AVAILABILITY, check_folder, save_availability
from simulator.verdict.judge import figure

LONG_TAIL = 3


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_plan(parser)
    options.add_out(parser)
    parser.add_argument(
        "--years",
        metavar="N",
        type=options.positive_float,
        default=100,
        help="how long to simulate (default: 100)",
    )
    options.add_seed(parser, "the seed of every element's failures")
    options.add_mode(parser)
    options.add_workers(parser)


def execute(args: argparse.Namespace) -> int:
    plan = options.read_plan(args, needs_chains=True)
    check_folder(args.out, plan, AVAILABILITY)
    journal = args.out / f".availability-{plan.scheme}.journal"
    names = ("years", "seed", "mode", "jobs", "scheduler")
    settings = {name: getattr(args, name) for name in names}
    with progress("Simulating years") as advance:
        result = simulate_years(plan, checkpoint=journal, progress=advance, **settings)
    save_availability(result, args.out, command=args.command_line)
    journal.unlink(missing_ok=True)
    failures = counted(result.elements["failures"].sum(), "failure")
    years = "a year" if result.years == 1 else f"{result.years:g} years"
    out.print(
        f"{plan.scheme} on {plan.scenario.name}: {failures} in {years} "
        f"(seed {result.seed}). Least available first; downtime in seconds a year."
    )
    print_table(_summary(result))
    _print_targets(result)
    _print_caveats(result)
    print_saved(args.out, "availability.csv, availability_blame.csv and more")
    return 0


def _summary(result: Availability) -> pd.DataFrame:
    worst = result.blame.drop_duplicates(["mode", "chain"])
    chains = result.chains.merge(worst, "left", ["mode", "chain"])
    chains = chains.sort_values("availability", kind="stable")
    low, seen, analytic = (
        percents(chains[name], math.floor)
        for name in ("availability_low", "availability", "analytic_availability")
    )
    high = percents(chains["availability_high"], math.ceil)
    interval = f"{result.confidence:.0%} interval"
    causes = ("switchover", "unprotected", "endpoint")
    return pd.DataFrame(
        {
            "mode": chains["mode"],
            "chain": chains["chain"],
            "available %": pd.Series(seen, chains.index).where(
                chains["outages"] > 0, "no outage seen"
            ),
            interval: list(map("{} to {}".format, low, high)),
            "analytic %": analytic,
            **{name: chains[f"{name}_s_per_year"].round(2) for name in causes},
            "most to blame": (chains["kind"] + " " + chains["element"]).fillna("-"),
        }
    )


def _print_targets(result: Availability) -> None:
    """The chains that have a target, as it counts them: the least margin first."""
    chains = result.chains.dropna(subset="min_availability")
    if chains.empty:
        return
    allowed = (1 - chains["min_availability"]).clip(lower=1e-15)
    spent = (1 - chains["analytic_without_ends"]) / allowed
    chains = chains.loc[spent.sort_values(ascending=False, kind="stable").index]
    low = percents(chains["without_ends_low"], math.floor)
    high = percents(chains["without_ends_high"], math.ceil)
    shown = {
        "mode": chains["mode"],
        "chain": chains["chain"],
        "target %": [figure(100 * share, 10) for share in chains["min_availability"]],
        "available %": percents(chains["availability_without_ends"], math.floor),
        f"{result.confidence:.0%} interval": list(map("{} to {}".format, low, high)),
        "analytic %": percents(chains["analytic_without_ends"], math.floor),
    }
    out.print("Against the targets, which leave out a chain's own end points:")
    print_table(pd.DataFrame(shown), most=10)


def _print_caveats(result: Availability) -> None:
    if len(result.chains):
        error = 100 * result.chains["analytic_error"].max()
        out.print(
            f"The analytic figures are right to within {error:.2g} percentage points."
        )
    lives = lifetimes(result.plan.scenario, single_failures(result.plan))
    if any(
        x.failures_per_year and x.clump_hours > LONG_TAIL * x.repair_hours
        for x in lives
    ):
        out.print(
            "The intervals are wide because a law has a long tail, whose rare events "
            "a run can miss. The analytic figures hold for any law."
        )
    if unserved := len(result.plan.unserved):
        out.print(
            f"Left out, as the plan does not serve them: {unserved:,} of the chains."
        )
    if result.plan.scenario.reliability == Reliability():
        out.print(
            "Failure rates and repair times are the built-in assumptions. "
            "Set your own under `reliability` in the scenario."
        )
    else:
        out.print("These figures rest on the rates in availability_elements.csv.")
