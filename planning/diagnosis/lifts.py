"""A scenario without one of its limits or rules, to learn which is in the way."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from planning.bounds.screen import listing
from scenarios.model.scenario import Avoid, Scenario

Lift = Callable[[Scenario], Scenario]


def _chains(scenario: Scenario, **values: Any) -> Scenario:
    return replace(
        scenario, chains=tuple(replace(c, **values) for c in scenario.chains)
    )


def _functions(scenario: Scenario, **values: Any) -> Scenario:
    kinds = {name: replace(f, **values) for name, f in scenario.functions.items()}
    return replace(scenario, functions=kinds)


def _planning(scenario: Scenario, **values: Any) -> Scenario:
    return replace(scenario, planning=scenario.planning.model_copy(update=values))


def without_capacity(scenario: Scenario, only: Collection[str] = ()) -> Scenario:
    """On these links, or on all."""
    links = (
        replace(link, capacity_mbps=math.inf, reverse_capacity_mbps=None)
        if link.id in only or not only
        else link
        for link in scenario.links
    )
    return replace(scenario, links=tuple(links))


def _without_cores(scenario: Scenario) -> Scenario:
    nodes = (replace(n, cores=math.inf) if n.cores else n for n in scenario.nodes)
    scenario = replace(scenario, nodes=tuple(nodes))
    return _functions(scenario, max_requests=None, throughput_mbps=None, resources={})


def _without_resource(name: str, scenario: Scenario) -> Scenario:
    nodes = (
        replace(n, resources={**n.resources, name: math.inf}) for n in scenario.nodes
    )
    return replace(scenario, nodes=tuple(nodes))


def _alike_both_ways(scenario: Scenario) -> Scenario:
    links = (
        replace(k, reverse_capacity_mbps=max(map(k.capacity_from, (k.a, k.b))))
        for k in scenario.links
    )
    return replace(scenario, links=tuple(links))


LIMITS: dict[str, Lift] = {
    "latency": partial(_chains, max_latency_ms=math.inf),
    "bandwidth": without_capacity,
    "cores": _without_cores,
    "max_active_nodes": partial(_planning, max_active_nodes=None),
}


class Rule(NamedTuple):
    """One of an operator's rules, by its key, and what the scenario says under it."""

    key: str
    lift: Lift
    says: list[str]


def rules_of(scenario: Scenario) -> list[Rule]:
    """Those that bear on the scenario's chains, the most particular last."""
    return [rule for rule in _every_rule(scenario) if rule.says]


def _every_rule(scenario: Scenario) -> Iterator[Rule]:
    chains, share = scenario.every_chain, scenario.planning.max_utilisation
    kinds = {f: scenario.function(f) for chain in chains for f in chain.functions}
    says = [f"only {100 * share:g}% may be reserved"] if share < 1 else []
    yield Rule("max_utilisation", partial(_planning, max_utilisation=1), says)
    says = [
        f"{c.id} sends {c.return_mbps:g} Mbit/s back" for c in chains if c.return_mbps
    ]
    yield Rule("return_mbps", partial(_chains, return_mbps=0), says)
    says = [
        f"{k.id} carries {k.reverse_capacity_mbps:g} Mbit/s from {k.b}"
        for k in scenario.links
        if k.capacity_from(k.b) < k.capacity_mbps
    ]
    yield Rule("reverse_capacity_mbps", _alike_both_ways, says)
    says = [
        f"{n} takes {f.processing_ms:g} ms" for n, f in kinds.items() if f.processing_ms
    ]
    yield Rule("processing_ms", partial(_functions, processing_ms=None), says)
    for name in scenario.resources[1:]:
        says = [
            f"{n} takes {x:g} {name}" for n, f in kinds.items() if (x := f.takes(name))
        ]
        yield Rule("resources", partial(_without_resource, name), says)
    says = [f"{n} runs only on {listing(f.hosts)}" for n, f in kinds.items() if f.hosts]
    yield Rule("hosts", partial(_functions, hosts=None), says)
    avoided = ((c.id, c.avoid.nodes + c.avoid.links) for c in chains)
    says = [
        f"{name} avoids {listing(elements)}" for name, elements in avoided if elements
    ]
    yield Rule("avoid", partial(_chains, avoid=Avoid()), says)
