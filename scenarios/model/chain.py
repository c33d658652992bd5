"""A service chain: what it carries, and what it asks for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from operator import mul

from scenarios.model.settings import Mode, Scheme


@dataclass(frozen=True, kw_only=True)
class Avoid:
    """The nodes and links that neither side of a chain may use."""

    nodes: tuple[str, ...] = ()
    links: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Chain:
    """Traffic that must pass `functions` in order. An infinite budget is no budget.

    Its replies, `return_mbps`, go back through the same links and hosts, uncompressed.
    """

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
    min_availability: float | None = None
    scheme: Scheme | None = None
    return_mbps: float = 0
    priority: int = 0
    avoid: Avoid = Avoid()

    @property
    def traffic_mbps(self) -> float:
        """All that enters it, at either end."""
        return self.rate_mbps + self.return_mbps

    def between(self, name: str, source: str, target: str) -> "Chain":
        """One like it with drawn end points, which it cannot avoid."""
        avoid = self.avoid
        if source in avoid.nodes or target in avoid.nodes:
            others = tuple(n for n in avoid.nodes if n not in (source, target))
            avoid = replace(avoid, nodes=others)
        return replace(self, id=name, source=source, target=target, avoid=avoid)

    @cached_property
    def segment_rates_mbps(self) -> tuple[float, ...]:
        """The rate on each of the chain's `len(functions) + 1` segments."""
        factors = self.compression or (1.0,) * len(self.functions)
        return tuple(accumulate(factors, mul, initial=self.rate_mbps))
