"""A scenario with every default applied and every unit converted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from scenarios.files.notes import warnings_in
from scenarios.model.arrivals import Arrivals, Restoration
from scenarios.model.chain import Avoid as Avoid
from scenarios.model.chain import Chain as Chain
from scenarios.model.misspelt import misspelt_functions, misspelt_resources
from scenarios.model.operations import Drill, Reliability
from scenarios.model.settings import Costs, Planning, Queues, Recovery

FIBRE_MS_PER_KM = 0.005
CORES = "cores"


@dataclass(frozen=True, kw_only=True)
class Node:
    """A site. With no cores it only forwards; infinite cores are no limit.

    An estimated position was taken from the node's neighbours, not from the input.
    """

    id: str
    cores: float = 10
    processing_ms: float = 4
    lat: float | None = None
    lon: float | None = None
    position_estimated: bool = False
    site_cost: float | None = None
    core_cost: float | None = None
    resources: Mapping[str, float] = field(default_factory=dict, hash=False)

    def has(self, resource: str) -> float:
        """Its cores, or its amount of another resource: 0 if it lists none."""
        return self.cores if resource == CORES else self.resources.get(resource, 0)


@dataclass(frozen=True, kw_only=True)
class Link:
    """A two-way connection whose directions fail together; capacity is each way.

    An infinite capacity is no limit. A reverse capacity is that from `b` to `a`.
    """

    id: str
    a: str
    b: str
    latency_ms: float
    capacity_mbps: float = 2500
    length_km: float | None = None
    mbps_cost: float | None = None
    reverse_capacity_mbps: float | None = None

    def capacity_from(self, node: str) -> float:
        """The capacity of the direction that leaves this end."""
        back = self.reverse_capacity_mbps
        return self.capacity_mbps if node == self.a or back is None else back

    @property
    def is_asymmetric(self) -> bool:
        return self.capacity_from(self.b) != self.capacity_mbps

    @property
    def least_mbps(self) -> float:
        """The capacity of its thinner direction."""
        return min(self.capacity_mbps, self.capacity_from(self.b))

    @property
    def fibre_km(self) -> float:
        """The length, or else that of the fibre which would have this delay."""
        km = self.length_km
        return self.latency_ms / FIBRE_MS_PER_KM if km is None else km

    def other_end(self, node: str) -> str:
        return self.b if node == self.a else self.a


@dataclass(frozen=True, kw_only=True)
class RiskGroup:
    """Links and nodes that one event takes down together."""

    id: str
    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Function:
    """What one instance of a network function needs and serves. None is no limit."""

    cores: float = 1
    max_requests: int | None = None
    max_instances: int | None = 1
    activation_ms: float = 0
    state_mb: float = 0
    throughput_mbps: float | None = None
    resources: Mapping[str, float] = field(default_factory=dict, hash=False)
    hosts: tuple[str, ...] | None = None
    processing_ms: float | None = None

    def takes(self, resource: str) -> float:
        """What one instance takes of the cores, or of another resource."""
        return self.cores if resource == CORES else self.resources.get(resource, 0)

    def may_run_on(self, node: str) -> bool:
        return self.hosts is None or node in self.hosts

    @property
    def most_instances(self) -> float:
        """`max_instances` as a number to compare with."""
        return math.inf if self.max_instances is None else self.max_instances

    def instances_for(self, requests: float, mbps: float) -> int:
        """The fewest instances that serve so many requests, entering at this rate."""
        if requests < 0.5:
            return 0
        most, throughput = self.max_requests, self.throughput_mbps
        count = math.ceil(round(requests) / most) if most else 1
        if throughput and mbps > count * throughput:
            # A sum of rates may land a hair past a throughput that it meets exactly.
            count = math.ceil(mbps / throughput * (1 - 1e-9))
        return count or 1


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A network, its chains and the settings. `notes` states each estimate made."""

    name: str
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    chains: tuple[Chain, ...] = ()
    risk_groups: tuple[RiskGroup, ...] = ()
    functions: Mapping[str, Function] = field(default_factory=dict)
    planning: Planning = field(default_factory=Planning)
    recovery: Recovery = field(default_factory=Recovery)
    reliability: Reliability = field(default_factory=Reliability)
    drills: tuple[Drill, ...] = ()
    notes: tuple[str, ...] = ()
    costs: Costs | None = None
    arrivals: Arrivals | None = None
    restoration: Restoration | None = None
    queues: Queues | None = None

    @cached_property
    def node_by_id(self) -> Mapping[str, Node]:
        return {node.id: node for node in self.nodes}

    @cached_property
    def link_by_id(self) -> Mapping[str, Link]:
        return {link.id: link for link in self.links}

    @cached_property
    def chain_by_id(self) -> Mapping[str, Chain]:
        return {chain.id: chain for chain in self.chains}

    @cached_property
    def every_chain(self) -> tuple[Chain, ...]:
        """Its own chains, then one of every kind that can arrive."""
        return (*self.chains, *(self.arrivals.samples() if self.arrivals else ()))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The doubts about the input that could change an answer."""
        misspelt = misspelt_functions(self.every_chain, self.functions)
        listed = {name for node in self.nodes for name in node.resources}
        unmatched = misspelt_resources(self.resources[1:], sorted(listed))
        return tuple(dict.fromkeys((*warnings_in(self.notes), *misspelt, *unmatched)))

    def function(self, name: str) -> Function:
        """The named function; one that is not listed has the defaults."""
        return self.functions.get(name, _DEFAULT_FUNCTION)

    @cached_property
    def resources(self) -> tuple[str, ...]:
        """The cores, then every other resource that some function takes."""
        taken = (n for f in self.functions.values() for n in f.resources if f.takes(n))
        return (CORES, *sorted(set(taken)))

    def processing_ms(self, function: str, node: str) -> float:
        """The time for one request: the function's own, or else its host's."""
        own = self.function(function).processing_ms
        return self.node_by_id[node].processing_ms if own is None else own

    def site_price(self, node: Node) -> float:
        """What it costs for the node to be active."""
        own = node.site_cost
        return (self.costs or _FREE).site if own is None else own

    def core_price(self, node: Node) -> float:
        own = node.core_cost
        return (self.costs or _FREE).core if own is None else own

    def mbps_price(self, link: Link) -> float:
        """What one Mbit/s reserved on one direction of the link costs."""
        costs, own = self.costs or _FREE, link.mbps_cost
        return costs.mbps_link + costs.mbps_km * link.fibre_km if own is None else own

    @property
    def has_service_levels(self) -> bool:
        """Whether some chain asks for what only a `mixed` plan aims at."""
        return any(chain.min_availability or chain.scheme for chain in self.chains)


_DEFAULT_FUNCTION = Function()
_FREE = Costs()
