"""What lies behind each port: its delay, and where on it a failure strikes."""

import math
from collections.abc import Collection, Iterable
from random import Random
from typing import NamedTuple

from planning.plan import Failure
from scenarios.model.scenario import Scenario
from simulator.export.layout import Port, Service

NOWHERE = math.inf


class Damage(NamedTuple):
    """All that one failure stops. A link is cut at a share of its length from `a`."""

    links: dict[str, float]
    nodes: Collection[str] = ()
    host: str | None = None
    vnf: str | None = None


def damage_of(scenario: Scenario, failure: Failure | None, rng: Random) -> Damage:
    if failure is None:
        return Damage({})
    kind, element = failure
    if kind == "group":
        group = next(each for each in scenario.risk_groups if each.id == element)
        return Damage({link: rng.random() for link in group.links}, group.nodes)
    return {
        "link": Damage({element: rng.random()}),
        "node": Damage({}, (element,)),
        "host": Damage({}, host=element),
        "vnf": Damage({}, vnf=element),
    }[kind]


def delay_ms(scenario: Scenario, port: Port) -> float:
    """How long a frame that leaves by this port takes to reach its peer."""
    if port.link:
        return scenario.link_by_id[port.link].latency_ms
    return scenario.processing_ms(port.function, port.node) if port.function else 0


def fault_ms(scenario: Scenario, port: Port, damage: Damage) -> float:
    """How long a frame that leaves by this port takes to meet the fault, if it does.

    A function that fails loses the frames that it holds, so they meet it on leaving.
    """
    if port.link:
        link = scenario.link_by_id[port.link]
        if port.node in damage.nodes:
            return 0
        if link.id in damage.links:
            share = damage.links[link.id]
            return link.latency_ms * (share if port.node == link.a else 1 - share)
        return link.latency_ms if link.other_end(port.node) in damage.nodes else NOWHERE
    stopped = port.node in damage.nodes
    if port.function:
        working = port.role.startswith("function")
        stopped |= port.node == damage.host
        stopped |= working and f"{port.function}@{port.node}" == damage.vnf
    return delay_ms(scenario, port) if stopped else NOWHERE


def meets(scenario: Scenario, ports: Iterable[Port], failure: Failure) -> bool:
    """Whether the failure stops frames that leave by any of these ports."""
    damage = damage_of(scenario, failure, Random(0))
    return any(fault_ms(scenario, port, damage) < NOWHERE for port in ports)


def ports_of(service: Service) -> list[Port]:
    """The ports by which the plan sends a chain's traffic."""
    return [service.egress, *(crossing.near for crossing in service.crossings)]


class Reach(NamedTuple):
    """The latencies of a chain that say how long a trial must last."""

    usual_ms: float  # Over its primaries.
    longest_ms: float  # Over the slower side of every span.
    span_ms: float  # Over its slowest primary: the most that a fault's effect travels.

    def with_usual(self, usual_ms: float) -> "Reach":
        more_ms = usual_ms - self.usual_ms
        return Reach(usual_ms, self.longest_ms + more_ms, self.span_ms + more_ms)


def reach_of(scenario: Scenario, service: Service) -> Reach:
    spans = [
        [sum(delay_ms(scenario, c.near) for c in side.crossings) for side in span.sides]
        for span in service.spans
    ]
    primaries = [sides[0] for sides in spans]
    return Reach(sum(primaries), sum(map(max, spans)), max(primaries, default=0))
