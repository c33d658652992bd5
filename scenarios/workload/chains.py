"""Chains from their entries: services applied, and end points checked."""

import math
from collections.abc import Collection, Mapping, Sequence

from scenarios.files.error_list import Problems, within
from scenarios.files.yaml_and_json import Place
from scenarios.limits import MAX_NUMBER, MIN_MBPS
from scenarios.model.scenario import Avoid, Chain
from scenarios.readers.raw_network import Names
from scenarios.schema.workload_keys import ChainEntry, Service


def find_service(name: str, services: Mapping[str, Service]) -> str | None:
    """The service's own spelling of a name typed in any case, such as `VoIP`."""
    if name in services:
        return name
    return next((own for own in services if own.casefold() == name.casefold()), None)


def rate_of(service: Service, users: float) -> float:
    """The rate in Mbit/s, without the noise of binary fractions."""
    return float(f"{service.per_user_mbps * users:.12g}")


def build_chains(
    entries: Sequence[tuple[Place | str, ChainEntry]],
    nodes: Collection[str],
    services: Mapping[str, Service],
    problems: Problems,
) -> list[Chain]:
    """A chain for each entry; one with no id is named after its position."""
    problems.unique("chain", ((at, entry.id) for at, entry in entries if entry.id))
    names = Names({entry.id for _, entry in entries if entry.id})
    chains = []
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
            chains.append(chain)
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
    rate_mbps, functions = entry.rate_mbps, entry.functions
    budget_ms, outage_ms = entry.max_latency_ms, entry.max_outage_ms
    level, scheme = entry.min_availability, entry.scheme
    return_mbps, priority, avoid = entry.return_mbps, entry.priority, entry.avoid
    if rate_mbps and entry.users:
        problems.add(place, "gives both users and rate_mbps; keep one.")
    if service:
        rate_mbps = rate_mbps or rate_of(service, entry.users or 0)
        functions = service.functions if functions is None else functions
        budget_ms = budget_ms if "max_latency_ms" in given else service.max_latency_ms
        outage_ms = outage_ms if "max_outage_ms" in given else service.max_outage_ms
        level = level if "min_availability" in given else service.min_availability
        scheme = scheme if "scheme" in given else service.scheme
        priority = service.priority if priority is None else priority
        avoid = service.avoid if avoid is None else avoid
        if return_mbps is None:
            share = service.return_per_user_mbps / service.per_user_mbps
            return_mbps = float(f"{rate_mbps * share:.12g}")
    if not rate_mbps:
        problems.lacks(place, "needs rate_mbps, or a service and its users.")
        return None
    return Chain(
        id=name,
        source=entry.source,
        target=entry.target,
        functions=functions or (),
        rate_mbps=rate_mbps,
        max_latency_ms=math.inf if budget_ms is None else budget_ms,
        compression=entry.compression,
        max_outage_ms=outage_ms,
        mode=entry.mode,
        service=known or entry.service,
        min_availability=level,
        scheme=scheme,
        return_mbps=return_mbps or 0,
        priority=priority or 0,
        avoid=Avoid(nodes=avoid.nodes, links=avoid.links) if avoid else Avoid(),
    )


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
    if chain.rate_mbps < MIN_MBPS or max(chain.segment_rates_mbps) > MAX_NUMBER:
        problems.add(
            place, f"rates must stay between {MIN_MBPS:g} and {MAX_NUMBER:g} Mbit/s."
        )
