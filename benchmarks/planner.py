"""The planner against its targets, on the stored cases and on fresh ones.

    python -m benchmarks.planner nsfnet --ilp      stored cases, beside the plain ILP
    python -m benchmarks.planner nsfnet --seed 2   fresh cases
    python -m benchmarks.planner large [--seed 2]
    python -m benchmarks.planner run

Each prints a Markdown table, and exits 1 if a target is missed.
"""

import argparse
import csv
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

from joblib import Parallel, delayed

import chainproof
from benchmarks.generate import backbone_case, nsfnet_cases
from benchmarks.rows import Row, print_rows, run_command
from planning.plan import Plan
from planning.solve import Method, solve
from scenarios.model.scenario import Scenario
from scenarios.model.settings import SCHEMES, Scheme

HERE = Path(__file__).parent
STORED = HERE.parent / "tests" / "data" / "nsfnet"
LIMIT_S = 60
# Chains: nodes to draw, the time limit, and the most active nodes under end-to-end.
LARGE = {100: (50, 10, 4), 500: (50, 60, 14), 5000: (200, 120, 132)}


def _solve(
    scenario: Scenario, scheme: Scheme, method: Method, limit_s: float = LIMIT_S
) -> Plan:
    plan = solve(scenario, scheme, method=method, time_limit_s=limit_s)
    result = f"{plan.status} {plan.objective}/{plan.bound} {plan.solve_s:.2f} s"
    print(scenario.name, scheme, method, result, file=sys.stderr)
    return plan


def _proved(plan: Plan) -> bool:
    return plan.status in ("optimal", "infeasible")


def _bracket(plan: Plan) -> tuple[float, float]:
    """What the plan proves about the optimum; infinite stands for infeasible."""
    low = math.inf if plan.status == "infeasible" else plan.bound or 0
    return low, math.inf if plan.objective is None else plan.objective


def _stored_brackets() -> dict[tuple[str, str], tuple[float, float]]:
    with (STORED / "optima.csv").open() as file:
        return {
            (row["scenario"], row["scheme"]): (
                float(row["at_least"].replace("infeasible", "inf")),
                float(row["at_most"] or "inf"),
            )
            for row in csv.DictReader(file)
        }


def _clashes(plans: list[Plan], others: list[tuple[float, float]]) -> int:
    pairs = zip(map(_bracket, plans), others, strict=True)
    return sum(ours[0] > theirs[1] or theirs[0] > ours[1] for ours, theirs in pairs)


def _bandwidth_row(plans: list[Plan]) -> Row:
    held: dict[tuple[str, str], float] = {
        (p.scenario.name, p.scheme): p.reserved.total_mbps for p in plans if p.reserved
    }
    with (STORED / "least-bandwidth.csv").open() as file:
        rows = list(csv.DictReader(file))
    least = sum(
        abs(held[r["scenario"], r["scheme"]] - float(r["reserved_mbps"])) < 1e-3
        for r in rows
    )
    return "least bandwidth", f"{least} of {len(rows)}", "all", least == len(rows)


def nsfnet_rows(seed: int | None, ilp_s: float | None, jobs: int) -> Iterator[Row]:
    stored = [chainproof.load_scenario(path) for path in sorted(STORED.glob("*.json"))]
    cases = [
        (s, scheme)
        for s in (stored if seed is None else nsfnet_cases(seed))
        for scheme in SCHEMES
    ]
    plans = Parallel(jobs)(delayed(_solve)(*case, "auto") for case in cases)
    fixed = [p for p in plans if p.scenario.planning.processing == "fixed"]
    shared = [p for p in plans if p.scenario.planning.processing == "shared"]
    seconds, proved = [p.solve_s for p in fixed], sum(map(_proved, fixed))
    yield (
        "fixed processing: proved",
        f"{proved} of {len(fixed)}",
        "all",
        proved == len(fixed),
    )
    yield "median", f"{median(seconds):.2f} s", "under 1 s", median(seconds) < 1
    yield "slowest", f"{max(seconds):.1f} s", "30 s", max(seconds) <= 30
    proved = sum(map(_proved, shared))
    yield "shared processing: proved", f"{proved} of {len(shared)}", "9", proved >= 9
    if seed is None:
        known = _stored_brackets()
        worse = sum(
            _bracket(p)[1] > known[p.scenario.name, p.scheme][1] for p in shared
        )
        yield "worse than the best known", str(worse), "0", not worse
        yield _bandwidth_row(plans)
        clashes = _clashes(plans, [known[p.scenario.name, p.scheme] for p in plans])
        yield "contradictions of the known optima", str(clashes), "0", not clashes
    if ilp_s:
        plain = Parallel(jobs)(delayed(_solve)(*case, "ilp", ilp_s) for case in cases)
        ratio = geometric_mean(
            min(theirs.solve_s, ilp_s) / min(ours.solve_s, LIMIT_S)
            for ours, theirs in zip(plans, plain, strict=True)
        )
        proved = sum(map(_proved, plain))
        result = f"{ratio:.0f} times; the ILP proved {proved} of {len(plain)}"
        yield "speed against the plain ILP", result, "10 times", ratio >= 10
        clashes = _clashes(plans, list(map(_bracket, plain)))
        yield "contradictions of the plain ILP", str(clashes), "0", not clashes


def _large_row(case: Path, chains: int, scheme: Scheme, folder: Path) -> Row:
    _, limit_s, most = LARGE[chains]
    out = folder / f"{chains}-{scheme}.json"
    seconds, megabytes = run_command(
        "plan", case, "--scheme", scheme, "--out", out, "--time-limit", limit_s
    )
    plan = chainproof.load_plan(out)
    met = (
        plan.found
        and not chainproof.check_plan(plan)
        and seconds <= limit_s
        and megabytes <= 2048
    )
    target = f"a plan in {limit_s} s"
    if scheme == "end-to-end":
        target, met = (
            f"{most} nodes in {limit_s} s",
            met and len(plan.active_nodes) <= most,
        )
    result = (
        f"{len(plan.active_nodes)} nodes, bound {plan.bound or 0:g}"
        if plan.found
        else str(plan.status)
    )
    return (
        f"{chains:,} chains, {scheme}",
        f"{result}; {seconds:.1f} s, {megabytes:.0f} MB",
        target,
        met,
    )


def large_rows(seed: int | None, jobs: int, folder: Path) -> list[Row]:
    cases = {n: next((HERE / "cases").glob(f"*-{n}chains-*")) for n in LARGE}
    if seed is not None:
        cases = {n: folder / f"{n}.json" for n in LARGE}
        for chains, path in cases.items():
            chainproof.save_scenario(
                backbone_case(LARGE[chains][0], chains, seed), path
            )
    work = (delayed(_large_row)(cases[n], n, s, folder) for n in LARGE for s in SCHEMES)
    return list(Parallel(jobs)(work))


def run_rows(folder: Path) -> list[Row]:
    seconds = median(run_command("run", "--out", folder / str(n))[0] for n in range(3))
    return [("`chainproof run`, median of 3", f"{seconds:.1f} s", "10 s", seconds < 10)]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=("nsfnet", "large", "run"))
    parser.add_argument("--seed", type=int, help="make fresh cases from this seed")
    parser.add_argument(
        "--ilp",
        metavar="SECONDS",
        type=float,
        nargs="?",
        const=LIMIT_S,
        help="also solve the plain ILP; a limit below 60 s understates its time",
    )
    parser.add_argument("--jobs", type=int, default=1, help="cases to solve at once")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.part == "nsfnet":
            rows = list(nsfnet_rows(args.seed, args.ilp, args.jobs))
        elif args.part == "large":
            rows = large_rows(args.seed, args.jobs, Path(folder))
        else:
            rows = run_rows(Path(folder))
    return print_rows(rows)


if __name__ == "__main__":
    raise SystemExit(main())
