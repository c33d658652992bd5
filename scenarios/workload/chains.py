"""Chains from their entries: services applied, and end points checked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from scenarios.files.error_list import Problems, within
from scenarios.files.yaml_and_json import Place
from scenarios.limits import MAX_NUMBER, MIN_MBPS
from scenarios.model.scenario import Chain, Scenario
from scenarios.readers.raw_network import Names
from scenarios.schema.workload_keys import AvoidEntry, ChainEntry, Service
from scenarios.workload.avoid import resolve_avoid
from scenarios.workload.services import find_service, rate_of, service_chain

# The keys by which a chain beats its service, and what a null means for each.
_OWN = {
    "max_latency_ms": math.inf,
    "max_outage_ms": None,
    "min_availability": None,
    "scheme": None,
    "return_mbps": 0,
    "priority": 0,
}


def build_chains(
    entries: Sequence[tuple[Place | str, ChainEntry]],
    scenario: Scenario,
    services: Mapping[str, Service],
    problems: Problems,
) -> list[Chain]:
    """A chain for each entry; one with no id is named after its position."""
    problems.unique("chain", ((at, entry.id) for at, entry in entries if entry.id))
    names = Names({entry.id for _, entry in entries if entry.id})
    chains, nodes = [], scenario.node_by_id
    for number, (place, entry) in enumerate(entries, 1):
        for key, node in (("source", entry.source), ("target", entry.target)):
            if node not in nodes:
                problems.unknown(within(place, key), "node", node, nodes)
        if entry.source == entry.target:
            problems.add(
                place, f"goes from {entry.source!r} to itself; give another target."
            )
        name = entry.id or names.fresh(f"c{number}")
        if chain := _chain(name, entry, services, problems, place):
            _check_compression(chain, problems, place)
            chains.append(_avoiding(chain, entry, scenario, problems, place))
    return chains


def _chain(
    name: str,
    entry: ChainEntry,
    services: Mapping[str, Service],
    problems: Problems,
    place: Place | str,
) -> Chain | None:
    given = entry.model_fields_set
    known = find_service(entry.service, services) if entry.service else None
    # A chain that spells everything out, as in a plan file, keeps any service name.
    spelt_out = given >= {"functions", "rate_mbps", "max_latency_ms"}
    if entry.service and not known and not spelt_out:
        problems.unknown(within(place, "service"), "service", entry.service, services)
        return None
    service = services[known] if known else None
    if entry.rate_mbps and entry.users:
        problems.add(place, "gives both users and rate_mbps; keep one.")
    rate_mbps = entry.rate_mbps or (service and rate_of(service, entry.users or 0))
    if not rate_mbps:
        problems.lacks(place, "needs rate_mbps, or a service and its users.")
        return None
    own: dict[str, Any] = {
        key: _OWN[key] if (value := getattr(entry, key)) is None else value
        for key in given.intersection(_OWN)
    }
    own |= {"id": name, "source": entry.source, "target": entry.target}
    own |= {"compression": entry.compression, "mode": entry.mode}
    if entry.functions is not None or not service:
        own["functions"] = entry.functions or ()
    if known and service:
        return service_chain(known, service, rate_mbps, **own)
    return Chain(rate_mbps=rate_mbps, service=entry.service, **own)


def _avoiding(
    chain: Chain,
    entry: ChainEntry,
    scenario: Scenario,
    problems: Problems,
    place: Place | str,
) -> Chain:
    """With its own `avoid` in place of its service's."""
    fix = f", as the service {chain.service!r} does. Give the chain its own `avoid`"
    if "avoid" in entry.model_fields_set:
        place, fix = within(place, "avoid"), ""
        avoid = resolve_avoid(entry.avoid or AvoidEntry(), scenario, problems, place)
        chain = replace(chain, avoid=avoid)
    for end, node in (("source", chain.source), ("target", chain.target)):
        if node in chain.avoid.nodes:
            problems.add(place, f"cannot avoid its own {end}, {node!r}{fix}.")
    return chain


def _check_compression(chain: Chain, problems: Problems, place: Place | str) -> None:
    factors, functions = len(chain.compression), len(chain.functions)
    if factors and factors != functions:
        problems.add(
            within(place, "compression"),
            f"needs one factor for each function: {functions}, not {factors}.",
        )
    else:
        check_rates(chain, problems, place)


def check_rates(chain: Chain, problems: Problems, place: Place | str) -> None:
    """Refuse a rate that users, scale or compression have taken out of range."""
    limits = f"must stay between {MIN_MBPS:g} and {MAX_NUMBER:g} Mbit/s."
    if chain.rate_mbps < MIN_MBPS or max(chain.segment_rates_mbps) > MAX_NUMBER:
        problems.add(place, f"rates {limits}")
    elif chain.return_mbps and not MIN_MBPS <= chain.return_mbps <= MAX_NUMBER:
        problems.add(place, f"replies {limits}")
