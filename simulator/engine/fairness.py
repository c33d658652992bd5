"""Who suffers from an overload, and what priority and fair sharing leave each chain."""

import numpy as np
from numpy.typing import NDArray

from simulator.engine.network import Network
from simulator.engine.span import LiveChain, Side

Vector = NDArray[np.float64]


def max_min_rates(weights: Vector, capacities: Vector, demands: Vector) -> Vector:
    """Raise all flows together, and stop each at its demand or at a full resource.

    A unit of flow `f` puts `weights[l, f]` on resource `l`.
    """
    rates = np.zeros(len(demands))
    rising = np.ones(len(demands), dtype=bool)
    while rising.any():
        pull = weights @ rising
        spare = np.maximum(capacities - weights @ rates, 0)
        levels = np.divide(spare, pull, out=np.full(len(pull), np.inf), where=pull > 0)
        level = levels.min(initial=np.inf)
        stopped = rising & (demands <= level)
        if not stopped.any():
            stopped = rising & (weights[levels.argmin()] > 0)
        rates[stopped] = np.minimum(demands[stopped], level)
        rising &= ~stopped
    return rates


def rates_by_priority(
    weights: Vector, capacities: Vector, demands: Vector, priorities: list[int]
) -> Vector:
    """From the highest down, each priority shares what those above it have left."""
    rates = np.zeros(len(demands))
    for priority in sorted(set(priorities), reverse=True):
        own = np.array([each == priority for each in priorities])
        left = capacities - weights @ rates
        rates[own] = max_min_rates(weights[:, own], left, demands[own])
    return rates


def delivered_shares(network: Network) -> dict[LiveChain, float]:
    """The share delivered now, for each chain that sends through an overload.

    The sides in use make one flow, counted at the chain's source, with its replies in
    proportion. A 1+1 side that is not selected competes as a flow of its own. Links
    and throughput limit a flow; a count of requests does not.
    """
    resources = network.wiring.resources
    overloaded = network.loads.overloaded()
    row_of = {r: row for row, r in enumerate(overloaded)}
    sides = dict.fromkeys(
        side
        for resource in overloaded
        for side in network.users[resource]
        if side.sending and not side.causes
    )
    flows: dict[LiveChain | Side, int] = {}
    weights = np.zeros((len(overloaded), len(sides)))
    demands, priorities = np.zeros(len(sides)), [0] * len(sides)
    for side in sides:
        chain = side.span.chain
        flow = chain if side is side.span.selected else side
        column = flows.setdefault(flow, len(flows))
        demands[column] = rate = chain.spec.rate_mbps
        priorities[column] = chain.spec.priority
        for resource, amount in side.route.uses.items():
            if resource in row_of and resources[resource].carries_mbps and rate:
                weights[row_of[resource], column] += amount / rate
    capacities = np.array([resources[r].capacity for r in overloaded], dtype=float)
    rates = rates_by_priority(weights, capacities, demands, priorities)
    shares = np.divide(rates, demands, out=np.ones(len(rates)), where=demands > 0)
    chains = (side.span.chain for side in sides)
    return {c: float(shares[flows[c]]) if c in flows else 1.0 for c in chains}
