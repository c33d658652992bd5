"""The tables that describe a plan with nothing failed."""

import math
from collections import Counter
from collections.abc import Iterator

from simulator.engine.fairness import delivered_shares
from simulator.engine.loads import LATENCY_TOLERANCE_MS
from simulator.engine.network import Network
from simulator.engine.sites import shortages
from simulator.engine.span import LiveChain
from simulator.engine.wiring import Wiring

DECIMALS = 6


def chain_rows(network: Network) -> Iterator[tuple]:
    """The columns of `result.CHAINS` from `chain` to `chain_mode`."""
    shares = delivered_shares(network)
    for chain in network.chains:
        spec, latency_ms = chain.spec, network.latency_ms(chain)
        yield (
            *(spec.id, spec.source, spec.target, spec.rate_mbps),
            round(latency_ms, DECIMALS),
            round(_backup_latency_ms(network, chain), DECIMALS),
            spec.max_latency_ms,
            latency_ms <= spec.max_latency_ms + LATENCY_TOLERANCE_MS,
            math.nan if spec.max_outage_ms is None else spec.max_outage_ms,
            round(shares.get(chain, 1.0), DECIMALS),
            chain.mode,
        )


def queue_rows(network: Network) -> Iterator[tuple]:
    """The columns of `result.QUEUED` for each chain; none without queues."""
    for chain in network.chains:
        if network.loads.queueing is None:
            yield ()
            continue
        waits = network.waits_ms(chain)
        most_ms = max(waits.values(), default=0.0)
        queue = min((q for q in waits if waits[q] == most_ms > 0), default=None)
        name = "" if queue is None else network.wiring.resources[queue].name
        yield round(sum(waits.values()), DECIMALS), name, round(most_ms, DECIMALS)


def _backup_latency_ms(network: Network, chain: LiveChain) -> float:
    if all(span.backup is span.primary for span in chain.spans):
        return math.nan
    return _backup_unqueued_ms(network, chain) + _backup_wait_ms(network, chain)


def _backup_wait_ms(network: Network, chain: LiveChain) -> float:
    if network.loads.queueing is None:
        return 0.0
    joining = Counter[int]()
    for span in chain.spans:
        if not span.backup.sending:
            joining.update(span.backup.route.uses)
            joining.subtract(span.primary.route.uses)
    backups = (span.backup.route for span in chain.spans)
    return sum(network.loads.waits_ms(backups, joining).values())


def _backup_unqueued_ms(network: Network, chain: LiveChain) -> float:
    if not network.shared_processing:
        return sum(span.backup.route.latency_ms for span in chain.spans)
    latency_ms = 0.0
    for span in chain.spans:
        side, joining = span.backup, Counter[int]()
        if side.route.on_site:
            # Standbys take over at once all the requests that they stand by for.
            (standby,) = side.route.requests
            joining[standby] = len(network.users[standby]) - int(
                network.loads.load[standby]
            )
        elif not side.sending:
            joining.update(side.route.requests)
            joining.subtract(side.other.route.requests)
        latency_ms += network.loads.shared_latency_ms(side.route, joining)
    return latency_ms


def standing_violations(network: Network) -> Iterator[tuple[str, float, float, str]]:
    """The resource, load, capacity and type of each limit that the plan exceeds."""
    for index in network.loads.standing:
        resource = network.wiring.resources[index]
        load = round(network.loads.healthy[index], DECIMALS)
        yield resource.name, load, resource.capacity, resource.type
    yield from _oversized(network.wiring)


def _oversized(wiring: Wiring) -> Iterator[tuple[str, float, float, str]]:
    for (name, node), count in wiring.instances.items():
        most = wiring.scenario.function(name).most_instances
        if count > most:
            yield f"{name}@{node}:instances", count, most, "instances"
    for short in shortages(wiring.plan):
        yield short.name, round(short.taken, DECIMALS), short.has, short.type
