"""A scenario and a scheme by index: what every planning method works on."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from planning.plan import backup_capacity
from planning.problem.demand import Demand, Embedding
from planning.problem.graph import Graph
from planning.problem.risks import Risks
from scenarios.model.scenario import Chain, Scenario
from scenarios.model.settings import Scheme

# Sums of floats may land a hair past a limit that they meet exactly.
EPSILON = 1e-7


class Problem:
    """The demands, the limits and the scheme's rules."""

    def __init__(self, scenario: Scenario, scheme: Scheme) -> None:
        self.scenario, self.scheme = scenario, scheme
        self.graph = Graph(scenario)
        self.nodes = range(len(scenario.nodes))
        self.function_names = sorted({f for c in scenario.chains for f in c.functions})
        self.functions = [scenario.function(name) for name in self.function_names]
        self.cores = [node.cores for node in scenario.nodes]
        self.processing_ms = [node.processing_ms for node in scenario.nodes]
        self.capacity = list(self.graph.capacity)
        self.objective = scenario.planning.objective
        self.shared_processing = scenario.planning.processing == "shared"
        self.published = scenario.planning.rules == "published"
        self.on_site = scheme == "virtual-link"
        self.risks = Risks(scenario, scheme, self.graph)
        self.demands = [self._demand(*entry) for entry in enumerate(scenario.chains)]

    def _demand(self, index: int, chain: Chain) -> Demand:
        backup = backup_capacity(self.scenario, self.scheme)
        # A 1+1 backup is always sending, so there is nothing of it to share.
        if backup == "shared" and chain.mode == "1+1":
            backup = "dedicated"
        return Demand(
            index=index,
            chain=chain,
            source=self.graph.index[chain.source],
            target=self.graph.index[chain.target],
            functions=tuple(map(self.function_names.index, chain.functions)),
            rates=chain.segment_rates_mbps,
            budget_ms=self._binding_budget_ms(chain),
            sides=1 if self.scheme == "unprotected" else 2,
            backup=backup,
        )

    @cached_property
    def _slowest_step_ms(self) -> float:
        """More than any segment, by both its paths, and one function could take."""
        requests = 2 * sum(len(chain.functions) for chain in self.scenario.chains)
        return sum(self.graph.delay) + requests * max(self.processing_ms, default=0)

    def _binding_budget_ms(self, chain: Chain) -> float:
        """A budget that nothing could exceed is none, and stays out of the solvers."""
        slowest_ms = self._slowest_step_ms * (len(chain.functions) + 1)
        return chain.max_latency_ms if chain.max_latency_ms < slowest_ms else math.inf

    def with_demands(self, demands: Iterable[Demand]) -> "Problem":
        """The same network and rules for other demands, which keep their indices."""
        other = copy.copy(self)
        other.demands = list(demands)
        other.__dict__.pop("usable_cores", None)
        return other

    def minimising_nodes(self) -> "Problem":
        other = copy.copy(self)
        other.objective = "nodes"
        return other

    def without_latency(self) -> "Problem":
        return self.with_demands(replace(d, budget_ms=math.inf) for d in self.demands)

    def without_bandwidth(self, links: Iterable[int] | None = None) -> "Problem":
        """Give the links, or all of them, room for every segment at once."""
        other = copy.copy(self)
        ample = sum(d.sides * sum(d.rates) for d in self.demands)
        lifted = set(range(len(self.graph.link_ids)) if links is None else links)
        other.capacity = [
            max(ample, limit) if arc >> 1 in lifted else limit
            for arc, limit in enumerate(self.capacity)
        ]
        return other

    def without_cores(self) -> "Problem":
        """Give every node that hosts at all the cores and instances for everything."""
        other = self.with_demands(self.demands)
        other.functions = [replace(f, max_requests=None) for f in self.functions]
        ample = sum(f.cores * f.max_instances for f in self.functions) + 1
        other.cores = [max(cores, ample) if cores else 0 for cores in self.cores]
        return other

    def copies(self, demand: Demand) -> int:
        """How many sides have hosts of their own."""
        return 1 if self.on_site else demand.sides

    def hosts_apart(self, demand: Demand) -> bool:
        """Whether a function's two requests need instances on different nodes."""
        return self.copies(demand) == 2 and not demand.extra and demand.backup != "none"

    def can_host(self, demand: Demand, function: int, v: int) -> bool:
        return (
            v != demand.source
            and v != demand.target
            and self.cores[v] > 0
            and self.functions[function].cores <= self.cores[v] + EPSILON
            and self.functions[function].max_instances > 0
        )

    def instances_needed(self, function: int, requests: float) -> int:
        if requests < 0.5:
            return 0
        limit = self.functions[function].max_requests
        return math.ceil(round(requests) / limit) if limit else 1

    @cached_property
    def usable_cores(self) -> list[float]:
        """Each node's cores, less any that no mix of instances could use."""
        used = [
            self.functions[f] for f in {f for d in self.demands for f in d.functions}
        ]
        most = sum(f.cores * f.max_instances for f in used)
        sizes = {f.cores for f in used}
        size = sizes.pop() if len(sizes) == 1 else 0
        return [
            min(most, math.floor(cores / size + EPSILON) * size if size else cores)
            for cores in self.cores
        ]

    @cached_property
    def least_processing_ms(self) -> float:
        hosts = zip(self.processing_ms, self.cores, strict=True)
        return min((ms for ms, cores in hosts if cores), default=0.0)

    def link_delays(self, embedding: Embedding) -> list[float]:
        """The link delay that the budget must cover, for each copy."""
        delay = self.graph.path_delay
        if not self.on_site:
            return [sum(map(delay, route.paths)) for route in embedding]
        combine = sum if self.published else max
        spans = zip(*(route.paths for route in embedding), strict=True)
        return [sum(combine(map(delay, paths)) for paths in spans)]
