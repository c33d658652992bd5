"""`chainproof inspect`: what a scenario, network or plan file holds."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

from chainproof.commands.common.scenario import add_scenario_options, read_scenario
from chainproof.console import out
from planning.plan_file import load_plan
from scenarios.files.error_list import counted, listed
from scenarios.files.notes import plain_notes
from scenarios.inspection import Inspection, inspect_source
from scenarios.model.settings import UNLIMITED


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a scenario, network, table or plan file; nsfnet; or topohub:NAME",
    )
    parser.add_argument("--json", action="store_true", help="print it as JSON")
    add_scenario_options(parser)
    parser.set_defaults(lists_warnings=True)


def execute(args: argparse.Namespace) -> int:
    if args.preset or args.settings:
        scenario = read_scenario(args.file, args)
        rates = tuple(chain.rate_mbps for chain in scenario.chains)
        inspection = Inspection(format="scenario", scenario=scenario, rates_mbps=rates)
    else:
        inspection = inspect_source(args.file)
    facts = inspection.facts()
    if inspection.format == "plan":
        facts["plan"] = _plan_facts(args.file)
    if args.json:
        print(json.dumps(facts, indent=2))
        return 0
    out.print(f"{facts['name']} ({inspection.format})", style="bold")
    for label, text in _rows(facts):
        out.print(f"  {label:<13}{text}")
    lists = {"Warnings": facts["warnings"], "Notes": plain_notes(facts["notes"])}
    for title, texts in lists.items():
        if texts:
            out.print(title, style="bold")
        for text in texts:
            out.print(f"  - {text}")
    return 0


def _plan_facts(path: str) -> dict[str, Any]:
    plan = load_plan(path)
    return {
        "scheme": plan.scheme,
        "status": plan.status,
        "active_nodes": len(plan.active_nodes),
        "planned": len(plan.chains),
        "unserved": len(plan.unserved),
        "with_single_points": sum(bool(chain.single_points) for chain in plan.chains),
    }


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "nodes", f"{facts['nodes']:,}, of which {facts['hosts']:,} can host"
    yield "links", f"{facts['links']:,}, of which {facts['parallel_links']:,} parallel"
    if facts["links"]:
        yield "capacity", _span(facts, "capacity_mbps", "Mbit/s")
        yield "delay", _span(facts, "latency_ms", "ms")
    yield "components", f"{facts['components']:,}"
    yield "bridges", _named(facts["bridge_ids"])
    yield "cut nodes", _named(facts["cut_node_ids"])
    yield "risk groups", f"{facts['risk_groups']:,}"
    traffic = f", carrying {facts['traffic_mbps']:,.10g} Mbit/s"
    yield "chains", f"{facts['chains']:,}{traffic if facts['chains'] else ''}"
    yield from _rule_rows(facts)
    if plan := facts.get("plan"):
        yield "scheme", f"{plan['scheme']}, {plan['status'] or 'with no stated status'}"
        yield "active", counted(plan["active_nodes"], "node")
        yield "planned", counted(plan["planned"], "chain")
        yield "at risk", f"{plan['with_single_points']:,} with single points of failure"
        yield "unserved", f"{plan['unserved']:,}"


def _rule_rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if mbps := facts.get("return_mbps"):
        yield "replies", f"{mbps:,.10g} Mbit/s"
    if levels := facts.get("priorities"):
        yield "priorities", listed([str(level) for level in levels], 8)
    if count := facts.get("avoiding_chains"):
        yield "avoid", f"{counted(count, 'chain')} must avoid some nodes or links"
    for name, total in facts.get("resources", {}).items():
        amount = total if total == UNLIMITED else f"{total:,.10g} in all"
        yield "resource", f"{name}: {amount}"
    for name, hosts in facts.get("function_hosts", {}).items():
        yield "hosts", f"{name} only on {listed(hosts)}"
    if count := facts.get("asymmetric_links"):
        yield "asymmetric", f"{counted(count, 'link')} with another capacity back"
    if share := facts.get("max_utilisation"):
        yield "reservable", f"{100 * share:g}% of a link or a function"


def _span(facts: dict[str, Any], key: str, unit: str) -> str:
    """`1 to 5 ms`, or `100 Mbit/s to unlimited`."""
    ends = [facts[f"{end}_{key}"] for end in ("min", "max")]
    numbers = dict.fromkeys(f"{round(n, 3):,.10g}" for n in ends if n != UNLIMITED)
    limited = [f"{' to '.join(numbers)} {unit}"] if numbers else []
    return " to ".join(limited + [UNLIMITED] * (UNLIMITED in ends))


def _named(ids: list[str]) -> str:
    return f"{len(ids):,} ({listed(ids, 4)})" if ids else "0"
