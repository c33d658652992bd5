"""Destroy operators: each picks a few booked chains to take out."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from random import Random

from planning.model.demand import Demand
from planning.model.ledger import Ledger
from planning.settings import NEIGHBOURHOOD


def heaviest_first(demands: Collection[Demand]) -> list[Demand]:
    return sorted(demands, key=lambda demand: -max(demand.rates))


def _on_last_instance(ledger: Ledger, slot: int) -> int:
    """About how many requests would have to leave for one instance to go."""
    kind, others = ledger.problem.functions[slot % ledger.width], ledger.count[slot] - 1
    requests = round(ledger.requests.total[slot])
    staying = kind.max_requests or math.inf
    if kind.throughput_mbps and (intake := ledger.intake.total[slot]) > 0:
        staying = min(staying, requests * kind.throughput_mbps / intake)
    return max(1, requests - (int(staying * others) if staying < math.inf else 0))


def thin_slot(ledger: Ledger, rng: Random, needed: Mapping[int, int]) -> int:
    """A slot whose last instance has few requests; -1 if none runs.

    A function is likelier while it has more instances than are `needed` in all.
    """
    kinds, width = ledger.problem.functions, ledger.width
    if not (slots := [slot for slot, count in enumerate(ledger.count) if count]):
        return -1
    worth = [
        kind.cores * (1 if ledger.opened[f] > needed.get(f, 0) else 1 / 4) + 1e-9
        for f, kind in enumerate(kinds)
    ]
    odds = [(worth[s % width] / _on_last_instance(ledger, s)) ** 2 for s in slots]
    return rng.choices(slots, odds)[0]


def on_slot(ledger: Ledger, rng: Random, slot: int) -> list[Demand]:
    """Just enough of its chains to stop its last instance, if few will do."""
    if slot < 0:
        return []
    kind = ledger.problem.functions[slot % ledger.width]
    requests, intake = ledger.requests.total[slot], ledger.intake.total[slot]
    users, chains = list(ledger.users[slot].items()), []
    for index, number in rng.sample(users, min(len(users), NEIGHBOURHOOD.most_chains)):
        chains.append(ledger.demands[index])
        requests, intake = requests - number, intake - number * chains[-1].rates[0]
        if kind.instances_for(requests, intake) < ledger.count[slot]:
            break
    return chains


def crossing(
    ledger: Ledger, rng: Random, arcs: set[int], among: Sequence[Demand]
) -> list[Demand]:
    """A few chains that cross some of these arcs."""
    sample = rng.sample(among, min(len(among), NEIGHBOURHOOD.sample))
    booked = ledger.embeddings
    found = (d for d in sample if arcs & d.loaded(booked.get(d.index, ())))
    return list(islice(found, rng.randint(1, 5)))


def on_full_link(ledger: Ledger, rng: Random, among: Sequence[Demand]) -> list[Demand]:
    """A few chains on one link direction, the fuller the likelier."""
    loads = zip(ledger.links.total, ledger.limit, strict=True)
    odds = [(x / (limit or 1)) ** 8 + 1e-3 * (x > 0) + 1e-12 for x, limit in loads]
    return crossing(ledger, rng, set(rng.choices(range(len(odds)), odds)), among)


def at_random(rng: Random, among: Sequence[Demand], most: int) -> list[Demand]:
    return rng.sample(among, min(len(among), rng.randint(1, most)))


def emptiest_nodes(ledger: Ledger, rng: Random, nodes: Collection[int]) -> list[int]:
    """The nodes in an order that favours those with few chains."""
    return sorted(
        sorted(nodes),
        key=lambda v: (len(ledger.residents(v)) + 0.1) * rng.uniform(0.4, 1),
    )
