"""Planning whole traffic matrices against its targets. Needs the `topohub` extra.

    python -m benchmarks.costs stored             the cases in benchmarks/cases/operator
    python -m benchmarks.costs variants           compression, shared backups, levels
    python -m benchmarks.costs rules              germany50 under an operator's rules
    python -m benchmarks.costs fresh --seed 2     other SNDlib networks, sites and mixes
    python -m benchmarks.costs frontiers FOLDER   published least bandwidths
    python -m benchmarks.costs brain              `run --preset operator`
    python -m benchmarks.costs changes            `load` and `plan --from`, large cases

Each prints a Markdown table, and exits 1 if a target is missed.
"""

import argparse
import csv
import json
import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

import chainproof
from benchmarks.rows import Row, print_rows, run_command
from planning.plan import Plan
from scenarios.model.scenario import Scenario

CASES = Path(__file__).parent / "cases"
OPERATOR = CASES / "operator"
FRESH = (
    "abilene",
    "atlanta",
    "france",
    "geant",
    "janos-us",
    "nobel-eu",
    "norway",
    "pioro40",
)


def planned(
    scenario: Scenario, limit_s: float, *words: object
) -> tuple[Plan, str, bool]:
    """The command's plan, its figures in words, and whether it is sound and in time."""
    with tempfile.TemporaryDirectory() as folder:
        case, out = Path(folder, "case.json"), Path(folder, "plan.json")
        chainproof.save_scenario(scenario, case)
        seconds, megabytes = run_command(
            "plan", case, "--out", out, "--time-limit", limit_s, *words
        )
        plan = chainproof.load_plan(out)
    if not plan.found:
        return plan, f"{plan.status}; {seconds:.1f} s", False
    said = f"{plan.objective:,.7g}, gap {plan.gap:.2%}; "
    said += f"{seconds:.1f} s, {megabytes:.0f} MB"
    sound = not chainproof.check_plan(plan) and seconds <= limit_s and megabytes <= 2048
    return plan, said, sound


def _case(name: str, settings: dict[str, Any] | None = None) -> Scenario:
    return chainproof.load_scenario(OPERATOR / f"{name}.yaml", settings=settings)


def _within(
    name: str,
    scenario: Scenario,
    scheme: str,
    gap: float,
    limit_s: float,
    verify: bool = False,
) -> Row:
    plan, said, met = planned(scenario, limit_s, "--scheme", scheme)
    met = (
        met and (plan.gap or 0) <= gap and (not verify or chainproof.verify(plan).kept)
    )
    return f"{name}, {scheme}", said, f"gap {gap:.0%} in {limit_s:g} s", met


def stored_rows(only: str) -> Iterator[Row]:
    with (OPERATOR / "optima.csv").open() as file:
        rows = [
            r for r in csv.DictReader(file) if only in f"{r['scenario']}, {r['scheme']}"
        ]
    for row in rows:
        exact, known = row["scenario"].endswith("bandwidth"), float(row["at_most"])
        plan, said, met = planned(
            _case(row["scenario"]), 10 if exact else 60, "--scheme", row["scheme"]
        )
        over = (plan.objective or 0) / known - 1
        met = (
            met
            and (plan.bound or 0) <= known
            and (plan.objective or 0) >= float(row["at_least"]) * (1 - 1e-6)
        )
        met = met and (
            plan.status == "optimal"
            if exact
            else over <= 0.005 and (plan.gap or 0) <= 0.02
        )
        target = "proved in 10 s" if exact else "+0.5%, gap 2% in 60 s"
        yield f"{row['scenario']}, {row['scheme']}", f"{said}; {over:+.2%}", target, met


def variant_rows(only: str) -> Iterator[Row]:
    variants = (
        (
            "compression",
            {"workload.demands.compression": "random"},
            0.05,
            chainproof.SCHEMES,
        ),
        ("shared", {"planning.backup_capacity": "shared"}, 0.1, chainproof.SCHEMES[1:]),
    )
    for name, settings, gap, schemes in variants:
        for scheme in (s for s in schemes if only in f"{name}, {s}"):
            yield _within(
                f"germany50, {name}",
                _case("germany50-cost", settings),
                scheme,
                gap,
                120,
                verify=True,
            )
    if only in "levels":
        levels = _case("germany50-levels")
        plan, said, met = planned(levels, 120, "--scheme", "mixed")
        whole = planned(levels, 60, "--scheme", "end-to-end")[0]
        saving = 1 - (plan.objective or 0) / (whole.objective or 1)
        met = (
            met
            and saving >= 0.12
            and (plan.gap or 0) <= 0.03
            and chainproof.verify(plan).kept
        )
        yield (
            "germany50-levels, mixed",
            f"{said}; {saving:.1%} under end-to-end",
            "12% under, gap 3%",
            met,
        )
        yield _years_row(plan)


def rule_rows() -> Iterator[Row]:
    for scheme in chainproof.SCHEMES:
        plan, said, met = planned(_case("germany50-rules"), 60, "--scheme", scheme)
        factor = (plan.found and chainproof.headroom(plan).factor) or 0
        met = met and (plan.gap or 0) <= 0.03 and chainproof.verify(plan).kept
        yield (
            f"germany50-rules, {scheme}",
            f"{said}; headroom {factor:.4f}",
            "gap 3% in 60 s; headroom 1.25",
            met and factor >= 1.25 * (1 - 1e-9),
        )


def _years_row(plan: Plan) -> Row:
    chains = chainproof.availability(plan, years=1000).chains
    inside = chains["planned_availability"].between(
        chains["without_ends_low"], chains["without_ends_high"]
    )
    said = f"{inside.sum()} of {len(inside)}"
    return (
        "planned figures within 1,000 years' 95% intervals",
        said,
        "95%",
        inside.mean() >= 0.95,
    )


def fresh_rows(seed: int, count: int) -> Iterator[Row]:
    """germany50-cost's functions and prices, on about 100 Gbit/s and a dozen sites."""
    rng = Random(seed)
    for name in rng.sample(FRESH, count):
        settings: dict[str, Any] = {
            "network.source": f"topohub:sndlib/{name}",
            "network.nodes": [],
            "workload.demands.seed": seed,
            "planning.partial": True,
        }
        unscaled = _case("germany50-cost", settings | {"workload.demands.scale": 1})
        scale = 100_000 / sum(chain.rate_mbps for chain in unscaled.chains)
        sites = rng.sample(
            list(unscaled.node_by_id), min(len(unscaled.nodes), rng.choice([11, 20]))
        )
        settings["network.nodes"] = [{"id": site, "cores": 2000} for site in sites]
        scenario = _case("germany50-cost", settings | {"workload.demands.scale": scale})
        label = f"{name}, {len(scenario.chains):,} chains, {len(sites)} sites"
        for scheme in chainproof.SCHEMES:
            yield _within(label, scenario, scheme, 0.02, 60)


def frontier_rows(folder: Path) -> Iterator[Row]:
    with (folder / "frontiers.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        settings = {
            "planning.objective": "bandwidth",
            "planning.max_active_nodes": int(row["active_nodes"]),
        }
        scenario = chainproof.load_scenario(
            folder / f"{row['scenario']}.json", settings=settings
        )
        plan, said, met = planned(scenario, 60, "--scheme", "unprotected")
        met = met and plan.objective == float(row["reserved_mbps"])
        yield (
            f"{row['scenario']}, {row['active_nodes']} nodes",
            said,
            f"{row['reserved_mbps']} in 60 s",
            met,
        )
    scenario = chainproof.load_scenario(folder / "internet2.json")
    plan, said, met = planned(scenario, 60, "--scheme", "unprotected")
    mbps = plan.reserved.total_mbps if plan.reserved else math.inf
    met = met and plan.objective == 64 and round(mbps) <= 8097
    yield "internet2", f"{said}; {mbps:,.0f} Mbit/s", "64 cores, 8,097 Mbit/s", met


def brain_rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, megabytes = run_command(
            *("run", "topohub:sndlib/brain", "--preset", "operator"),
            *("--jobs", 2, "--out", folder),
        )
        plans = [
            json.loads(path.read_text())
            for path in sorted(Path(folder, "plans").iterdir())
        ]
        whole = (
            Path(folder, "report.html").exists()
            and [len(p["chains"]) for p in plans] == [14_311] * 4
        )
    gaps = ", ".join(
        f"{p['scheme']} {1 - p['bound'] / p['objective']:.1%}"
        for p in plans
        if p["objective"]
    )
    close = whole and all(p["bound"] >= 0.95 * p["objective"] for p in plans)
    said = f"{seconds:.0f} s, {megabytes:.0f} MB; gaps: {gaps}"
    yield (
        "brain, four schemes to a report",
        said,
        "gaps 5%, 300 s, 4 GB",
        whole and close and seconds <= 300 and megabytes <= 4096,
    )


def _changes(old: Plan) -> Iterator[tuple[str, Scenario, int]]:
    """Each change, with the chains that it forces to move."""
    case = old.scenario
    newcomer = replace(case.chains[0], id="newcomer")
    yield "one more chain", replace(case, chains=(*case.chains, newcomer)), 0
    # A link whose loss leaves its ends three others, so that all can be protected.
    degree = {
        node.id: sum(node.id in (k.a, k.b) for k in case.links) for node in case.nodes
    }
    lost = Random(1).choice(
        [k for k in case.links if min(degree[k.a], degree[k.b]) > 3]
    )
    users = sum(
        any(
            lost.id in path
            for side in (c.primary, c.backup)
            if side
            for path in side.segments
        )
        for c in old.chains
    )
    yield (
        "one link lost",
        replace(case, links=tuple(k for k in case.links if k is not lost)),
        users,
    )


def change_rows(only: str) -> Iterator[Row]:
    for chains, limit_s in ((500, 10), (5000, 60)):
        scenario = chainproof.load_scenario(next(CASES.glob(f"*-{chains}chains-*")))
        if chains == 5000 and only in "load":
            by_load = chainproof.with_settings(scenario, {"planning.objective": "load"})
            yield _within("5,000 chains, load", by_load, "end-to-end", 0.1, 120)
        if only not in f"mend {chains}":
            continue
        old = planned(scenario, 120, "--scheme", "end-to-end")[0]
        with tempfile.TemporaryDirectory() as folder:
            chainproof.save_plan(old, path := Path(folder, "old.json"))
            for name, today, forced in _changes(old):
                plan, said, met = planned(today, limit_s, "--from", path)
                moved = len(plan.moves.chains) if plan.moves else -1
                target = f"{forced} moved in {limit_s} s"
                yield (
                    f"{chains:,} chains, {name}",
                    f"{moved} moved; {said}",
                    target,
                    met and moved == forced,
                )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "part",
        choices=(
            "stored",
            "variants",
            "rules",
            "fresh",
            "frontiers",
            "brain",
            "changes",
        ),
    )
    parser.add_argument(
        "folder", nargs="?", type=Path, help="has frontiers.csv and its scenarios"
    )
    parser.add_argument(
        "--only", default="", help="just the rows whose name has this text"
    )
    parser.add_argument("--seed", type=int, default=1, help="of the fresh cases")
    parser.add_argument("--networks", type=int, default=3, help="how many fresh ones")
    args = parser.parse_args()
    if args.part == "frontiers" and not (args.folder and args.folder.is_dir()):
        print("Skipped: give the folder of the published benchmarks.")
        return 0
    parts = {
        "stored": lambda: stored_rows(args.only),
        "variants": lambda: variant_rows(args.only),
        "rules": rule_rows,
        "fresh": lambda: fresh_rows(args.seed, args.networks),
        "frontiers": lambda: frontier_rows(args.folder),
        "brain": brain_rows,
        "changes": lambda: change_rows(args.only),
    }
    return print_rows(parts[args.part]())


if __name__ == "__main__":
    raise SystemExit(main())
