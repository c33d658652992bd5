"""The chains that arrive in one replication, which every scheme and policy meets."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, count
from random import Random
from typing import NamedTuple

from scenarios.model.arrivals import Arrivals
from scenarios.model.scenario import Chain, Scenario
from scenarios.model.topology import Topology
from simulator.engine.clock import NS_PER_HOUR, NS_PER_S


class Arrival(NamedTuple):
    chain: Chain
    arrives: int
    leaves: float


def arrivals_of(scenario: Scenario, stream: str, opens: int) -> Iterator[Arrival]:
    """In order of arrival. A table's times count from `opens`."""
    arrivals = scenario.arrivals
    if arrivals and arrivals.offers:
        yield from _poisson(scenario, arrivals, stream)
    for chain, start_s, end_s in arrivals.visits if arrivals else ():
        end = math.inf if end_s is None else opens + round(end_s * NS_PER_S)
        yield Arrival(chain, opens + round(start_s * NS_PER_S), end)


def _poisson(scenario: Scenario, arrivals: Arrivals, stream: str) -> Iterator[Arrival]:
    """It starts with the chains that would be in service had none ever been blocked.

    That is Poisson with the mean of one holding time's arrivals, and what is left of
    an exponential stay is exponential. So the warm-up has little left to do.
    """
    rng, offers = Random(f"{stream}:arrivals"), arrivals.offers
    peers = _peers(scenario, arrivals.endpoints)
    sources, shares = list(peers), list(accumulate(offer.share for offer in offers))
    hours = -arrivals.holding_hours
    for number in count(1):
        hours += rng.expovariate(arrivals.per_hour)
        stay_hours = rng.expovariate(1 / arrivals.holding_hours)
        kind = rng.choices(offers, cum_weights=shares)[0].chain
        source = target = rng.choice(sources)
        while target == source:
            target = rng.choice(peers[source])
        chain = kind.between(f"{kind.id}+{number}", source, target)
        start = round(max(0.0, hours) * NS_PER_HOUR)
        yield Arrival(chain, start, start + round(stay_hours * NS_PER_HOUR))


def _peers(scenario: Scenario, endpoints: Sequence[str]) -> dict[str, list[str]]:
    """For each possible source, the end points in its part of the network."""
    allowed = set(endpoints or scenario.node_by_id)
    parts = ([n for n in p if n in allowed] for p in Topology(scenario).components)
    return {node: part for part in parts if len(part) > 1 for node in part}
