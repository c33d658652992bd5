"""A plan as a table, for notebooks."""

import math
from collections import Counter
from collections.abc import Iterator
from html import escape

import pandas as pd

from planning.plan import ChainPlan, Copy, Plan
from reports.words import money, status_phrase
from scenarios.files.error_list import counted
from scenarios.model.scenario import Chain, Scenario
from simulator.notebook import MAX_ROWS, html_tables

COLUMNS = ["chain", "side", "hosts", "route", "latency_ms", "budget_ms"]


def plan_table(plan: Plan) -> pd.DataFrame:
    """A row for each side of each chain, with the latency that the planner counts.

    A mixed plan's also has each chain's `scheme`, `mode` and planned `availability`.
    """
    table = pd.DataFrame(list(_rows(plan)), columns=COLUMNS)
    if plan.scheme != "mixed":
        return table
    own = [
        (c.id, plan.scheme_of(c), _mode(plan, c), c.availability) for c in plan.chains
    ]
    levels = pd.DataFrame(own, columns=["chain", "scheme", "mode", "availability"])
    return table.merge(levels.astype({"availability": float}), on="chain", how="left")


def plan_html(plan: Plan) -> str:
    """The plan's status and the start of its table, with users' text escaped."""
    title = f"{plan.scheme} on {plan.scenario.name}: {status_phrase(plan)}"
    table, notes = plan_table(plan), [plan.reason or ""]
    if plan.found:
        title += f", {counted(len(plan.active_nodes), 'active node')}"
    if plan.cost:
        title += f", cost {money(plan.cost.total, plan.scenario)}"
    if missing := sum(bool(chain.misses) for chain in plan.chains):
        notes.append(f"Declared to miss a target: {counted(missing, 'chain')}.")
    if len(table) > MAX_ROWS:
        notes.append(f"The first {MAX_ROWS} of {len(table):,} rows are shown.")
    if plan.unserved:
        notes.append(f"Not served: {counted(len(plan.unserved), 'chain')}.")
    unserved = pd.DataFrame(map(vars, plan.unserved))
    html = html_tables(title, table.head(MAX_ROWS), unserved)
    return html + "".join(f"<p>{escape(note)}</p>" for note in notes if note)


def _mode(plan: Plan, chain: ChainPlan) -> str:
    """Empty where it is left to the simulation."""
    return (
        "none" if plan.scheme_of(chain) == "unprotected" else plan.mode_of(chain) or ""
    )


def _rows(plan: Plan) -> Iterator[tuple]:
    scenario, waits = plan.scenario, _waits(plan)
    for routed in plan.chains:
        chain = scenario.chain_by_id[routed.id]
        for side, copy in (("primary", routed.primary), ("backup", routed.backup)):
            if copy is None:
                continue
            placed = list(zip(chain.functions, copy.hosts, strict=True))
            links = [scenario.link_by_id[k] for path in copy.segments for k in path]
            latency_ms = sum(link.latency_ms for link in links) + sum(
                scenario.processing_ms(function, node) * waits.get((function, node), 1)
                for function, node in placed
            )
            hosts = ", ".join(f"{function}@{node}" for function, node in placed)
            route = " > ".join(_visited(scenario, chain, copy))
            yield chain.id, side, hosts, route, latency_ms, chain.max_latency_ms


def _waits(plan: Plan) -> dict[tuple[str, str], int]:
    """Under shared processing, the requests for each instance of a function."""
    if plan.scenario.planning.processing == "fixed":
        return {}
    requests: Counter[tuple[str, str]] = Counter()
    for routed in plan.chains:
        functions = plan.scenario.chain_by_id[routed.id].functions
        backup = None if plan.scheme_of(routed) == "virtual-link" else routed.backup
        for copy in filter(None, (routed.primary, backup)):
            requests.update(zip(functions, copy.hosts, strict=True))
    counts = {(i.function, i.node): i.count for i in plan.instances}
    return {key: math.ceil(n / (counts.get(key) or 1)) for key, n in requests.items()}


def _visited(scenario: Scenario, chain: Chain, copy: Copy) -> Iterator[str]:
    node = chain.source
    yield node
    for path in copy.segments:
        for link in path:
            node = scenario.link_by_id[link].other_end(node)
            yield node
