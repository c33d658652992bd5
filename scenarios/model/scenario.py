"""A scenario with every default applied and every unit converted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from operator import mul

from scenarios.model.operations import Drill, Reliability
from scenarios.model.settings import Mode, Planning, Recovery

FIBRE_MS_PER_KM = 0.005


@dataclass(frozen=True, kw_only=True)
class Node:
    """A site. With no cores it only forwards.

    An estimated position was taken from the node's neighbours, not from the input.
    """

    id: str
    cores: float = 10
    processing_ms: float = 4
    lat: float | None = None
    lon: float | None = None
    position_estimated: bool = False


@dataclass(frozen=True, kw_only=True)
class Link:
    """A two-way connection whose directions fail together; capacity is each way."""

    id: str
    a: str
    b: str
    latency_ms: float
    capacity_mbps: float = 2500
    length_km: float | None = None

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
    """What one instance of a network function needs and serves."""

    cores: float = 1
    max_requests: int | None = None
    max_instances: int = 1
    activation_ms: float = 0
    state_mb: float = 0


@dataclass(frozen=True, kw_only=True)
class Chain:
    """Traffic that must pass `functions` in order. An infinite budget is no budget."""

    id: str
    source: str
    target: str
    functions: tuple[str, ...]
    rate_mbps: float
    max_latency_ms: float = math.inf
    compression: tuple[float, ...] = ()
    max_outage_ms: float | None = None
    mode: Mode | None = None
    service: str | None = None

    @cached_property
    def segment_rates_mbps(self) -> tuple[float, ...]:
        """The rate on each of the chain's `len(functions) + 1` segments."""
        factors = self.compression or (1.0,) * len(self.functions)
        return tuple(accumulate(factors, mul, initial=self.rate_mbps))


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

    @cached_property
    def node_by_id(self) -> Mapping[str, Node]:
        return {node.id: node for node in self.nodes}

    @cached_property
    def link_by_id(self) -> Mapping[str, Link]:
        return {link.id: link for link in self.links}

    @cached_property
    def chain_by_id(self) -> Mapping[str, Chain]:
        return {chain.id: chain for chain in self.chains}

    def function(self, name: str) -> Function:
        """The named function; one that is not listed has the defaults."""
        return self.functions.get(name, _DEFAULT_FUNCTION)


_DEFAULT_FUNCTION = Function()
