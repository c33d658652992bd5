"""Where a plan runs what it may not: against `hosts`, or against `avoid`.

A node's resources are limits like its cores, and are among a sweep's violations.
"""

from collections.abc import Iterator
from typing import NamedTuple

from planning.plan import ChainPlan, Plan
from scenarios.model.scenario import Chain, Scenario
from simulator.engine.failures import placed_functions


class Trespass(NamedTuple):
    """A broken rule in words, and the chain or the function that breaks it."""

    clause: str
    chain: str = ""
    resource: str = ""


def off_its_hosts(plan: Plan) -> Iterator[Trespass]:
    """Each function on a node not among its `hosts`, by an instance or a request."""
    for name, node in sorted(placed_functions(plan)):
        if not plan.scenario.function(name).may_run_on(node):
            clause = f"Function {name} runs on {node}, which is not among its hosts"
            yield Trespass(clause, resource=f"{name}@{node}")


def on_what_it_avoids(plan: Plan) -> Iterator[Trespass]:
    for placed in plan.chains:
        chain = plan.scenario.chain_by_id[placed.id]
        for words in not_avoided(plan.scenario, chain, placed):
            yield Trespass(f"Chain {chain.id} {words}", chain.id)


def not_avoided(scenario: Scenario, chain: Chain, placed: ChainPlan) -> Iterator[str]:
    """Each node and link that a side uses, though the chain must avoid it."""
    if not (chain.avoid.nodes or chain.avoid.links):
        return
    for side, copy in (("primary", placed.primary), ("backup", placed.backup)):
        if copy is None:
            continue
        links = {k: scenario.link_by_id[k] for path in copy.segments for k in path}
        nodes = {chain.source, *(v for k in links.values() for v in (k.a, k.b))}
        for used in (
            *(f"node {node}" for node in chain.avoid.nodes if node in nodes),
            *(f"link {link}" for link in chain.avoid.links if link in links),
        ):
            yield f"must avoid {used}, but its {side} uses it"
