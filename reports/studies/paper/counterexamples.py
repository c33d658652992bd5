"""Small plans that satisfy the printed equations and still break their promise."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from planning.plan import Plan
from simulator.sweep.run import simulate
from simulator.verdict.judge import judge

# By scheme, breach and kind of failure: the cause's name and what allows it.
CAUSES = {
    ("virtual-node", "lost", "host"): (
        "crossed-hosts",
        "(2e) keeps apart only the two requests of one position, so a node may "
        "host for both copies.",
    ),
    ("end-to-end", "lost", "node"): (
        "shared-node",
        "(3g) keeps the copies off each other's links, but both may pass "
        "through one node.",
    ),
    ("virtual-node", "link-overload", "host"): (
        "unreserved-bandwidth",
        "(9c) counts only the primaries against a link's capacity.",
    ),
    ("virtual-node", "function-overload", "host"): (
        "unreserved-instance",
        "(9a) and (9b) open instances only for the primaries.",
    ),
}

CANDIDATES = 12


@dataclass(frozen=True, kw_only=True)
class Counterexample:
    """A plan cut down to the chains that its breach needs."""

    name: str
    cause: str
    plan: Plan
    node: str
    resource: str
    sentence: str


def _breaches(plan: Plan, breach: str, kind: str) -> Iterator[Any]:
    verdict = judge(simulate(plan, mode="1:1", kinds=[kind]))  # type: ignore[list-item]
    found = verdict.breaches[verdict.breaches["cause"] == breach]
    hosts = set(plan.active_nodes)
    for row in found[found["kind"] == kind].itertuples():
        # A shared node that hosts for a copy would be the crossed hosts over again.
        if kind != "node" or row.element not in hosts:
            yield row


def _without(plan: Plan, chain_id: str) -> Plan:
    chains = tuple(chain for chain in plan.chains if chain.id != chain_id)
    scenario = replace(
        plan.scenario, chains=tuple(c for c in plan.scenario.chains if c.id != chain_id)
    )
    used = {
        request
        for chain in chains
        for copy in (
            chain.primary,
            chain.backup if plan.backup_capacity != "none" else None,
        )
        if copy
        for request in zip(
            scenario.chain_by_id[chain.id].functions, copy.hosts, strict=True
        )
    }
    instances = tuple(i for i in plan.instances if (i.function, i.node) in used)
    return Plan(
        scheme=plan.scheme, scenario=scenario, chains=chains, instances=instances
    )


def _size(plan: Plan) -> tuple[int, int]:
    copies = [copy for c in plan.chains for copy in (c.primary, c.backup) if copy]
    return len(plan.chains), sum(len(path) for copy in copies for path in copy.segments)


def smallest(
    plans: Iterable[Plan], scheme: str, breach: str, kind: str
) -> Counterexample | None:
    """Of the first few plans with the breach, the one that shrinks furthest."""
    shrunk = []
    for plan in plans:
        if any(_breaches(plan, breach, kind)):
            for chain in plan.chains:
                fewer = _without(plan, chain.id)
                if fewer.chains and any(_breaches(fewer, breach, kind)):
                    plan = fewer
            shrunk.append(plan)
        if len(shrunk) == CANDIDATES:
            break
    if not shrunk:
        return None
    plan = min(shrunk, key=_size)
    row, (name, cause) = (
        next(_breaches(plan, breach, kind)),
        CAUSES[scheme, breach, kind],
    )
    return Counterexample(
        name=name,
        cause=cause,
        plan=plan,
        node=row.element,
        resource=row.resource,
        sentence=row.sentence,
    )
