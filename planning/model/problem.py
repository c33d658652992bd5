"""A scenario and a scheme by index: what every planning method works on."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from operator import add, getitem
from typing import NamedTuple

from planning.model.demand import Demand
from planning.model.exposure import Exposure
from planning.model.graph import Graph
from planning.model.resources import Resource
from planning.model.risks import Risks
from planning.model.route import Embedding
from planning.model.units import ROUNDING, Units, counted_in
from planning.plan import backup_capacity
from scenarios.model.scenario import Avoid, Chain, Function, Scenario
from scenarios.model.settings import SCHEMES, Mode, Objective, PlanScheme, Scheme


class Prices(NamedTuple):
    """What an active node, a unit of cores on it, and a unit of rate on an arc add."""

    site: list[float]
    core: list[float]
    arc: list[float]


class Problem:
    """The demands, the limits and the rules, in `units`.

    In a mixed plan a chain may have several `forms`. Its entry in `demands` is then
    an unprotected stand-in, which needs no more than any of them.
    """

    def __init__(self, scenario: Scenario, scheme: PlanScheme) -> None:
        self.scenario, self.scheme = scenario, scheme
        self.units = units = Units.of(scenario)
        self.graph = Graph(scenario, units.time)
        self.nodes = range(len(scenario.nodes))
        settings = scenario.planning
        self.objective = settings.objective
        self.shared_processing = settings.processing == "shared"
        self.published = settings.rules == "published"
        self.ends_host = settings.host_on_endpoints
        self.mixed, self.partial = scheme == "mixed", settings.partial
        self.standbys_counted = settings.standbys == "counted"
        most = settings.max_active_nodes
        self.most_nodes = (
            len(self.nodes) if most is None else min(most, len(self.nodes))
        )
        # Set only while ties are broken under the `cost` objective.
        self.most_cost = math.inf
        self.function_names = sorted({f for c in scenario.chains for f in c.functions})
        # The share of a link's capacity, and of a throughput, that may be reserved.
        self.max_utilisation = settings.max_utilisation
        self._size_functions()
        self.capacity = [
            counted_in(units.rate, link.capacity_from(end) * self.max_utilisation)
            for link in scenario.links
            for end in (link.a, link.b)
        ]
        # By function and node.
        self.processing_ms = [
            [
                counted_in(units.time, scenario.processing_ms(name, node.id))
                for node in scenario.nodes
            ]
            for name in self.function_names
        ]
        self.priorities = sorted({c.priority for c in scenario.chains}, reverse=True)
        kinds: tuple[PlanScheme, ...] = (*SCHEMES, scheme) if self.mixed else (scheme,)
        self._risks = {kind: Risks(scenario, kind, self.graph) for kind in kinds}
        self._graphs = {Avoid(): self.graph}
        self._forms: dict[int, tuple[Demand, ...]] = {}
        self.demands = [self.demand(*entry) for entry in enumerate(scenario.chains)]

    def _size_functions(self) -> None:
        """The functions, what their instances take, and the `hosts` of each."""
        scenario, entering = self.scenario, defaultdict[str, list[float]](list)
        for chain in scenario.chains:
            for name, rate in zip(chain.functions, self._rates(chain), strict=False):
                entering[name] += (rate, rate)
        kinds = [self._kind(name, entering[name]) for name in self.function_names]
        size = 1 + (self.scheme == "virtual-link" and self.standbys_counted)
        self.resources = [
            Resource.of(name, scenario.nodes, kinds, size)
            for name in scenario.resources
        ]
        self.cores = self.resources[0]
        self.functions = [
            replace(kind, cores=cores)
            for kind, cores in zip(kinds, self.cores.takes, strict=True)
        ]
        self.hosts = [
            frozenset(
                v
                for v, node in enumerate(scenario.nodes)
                if node.cores and kind.may_run_on(node.id) and self.fit(v, {f: 1})
            )
            for f, kind in enumerate(kinds)
        ]
        self._sites = frozenset().union(*self.hosts)
        # The nodes that may run some function.
        self.sites = sorted(self._sites)

    def _kind(self, name: str, rates: list[float]) -> Function:
        """No limit on instances becomes a limit that cannot bind."""
        kind = self.scenario.function(name)
        if mbps := kind.throughput_mbps:
            usable = counted_in(self.units.rate, mbps * self.max_utilisation)
            kind = replace(kind, throughput_mbps=usable)
        enough = kind.instances_for(len(rates), sum(rates))
        enough = max(enough, len(rates)) if self.shared_processing else enough
        return replace(kind, max_instances=kind.max_instances or enough)

    def _rates(self, chain: Chain) -> tuple[float, ...]:
        unit, back = self.units.rate, chain.return_mbps
        return tuple([counted_in(unit, x + back) for x in chain.segment_rates_mbps])

    def fit(self, v: int, counts: Mapping[int, float]) -> bool:
        """Whether so many instances of each function fit the node by themselves."""
        return all(
            each.taken_by(counts) <= each.has[v] * (1 + ROUNDING)
            for each in self.resources
        )

    def demand(self, index: int, chain: Chain) -> Demand:
        """The chain by index, under this problem's scheme."""
        if self.scheme != "mixed":
            return self._form(index, chain, self.scheme, chain.mode)
        level = chain.min_availability
        forms = [
            replace(
                self._form(index, chain, scheme, mode),
                mode=mode,
                most_down=None if level is None else 1 - level,
                most_outage_ms=chain.max_outage_ms,
            )
            for scheme in _open_schemes(chain)
            for mode in self._open_modes(chain, scheme)
        ]
        return self.offer(forms)

    def offer(self, forms: list[Demand]) -> Demand:
        """Let a chain take any of these forms, and return what stands for them."""
        first = forms[0]
        if len(forms) == 1:
            self._forms.pop(first.index, None)
            return first
        self._forms[first.index] = tuple(forms)
        return self._form(first.index, first.chain, "unprotected", None)

    def _open_modes(self, chain: Chain, scheme: Scheme) -> list[Mode | None]:
        """1+1 is never slower, so 1:1 is worth trying only where it reserves less."""
        if scheme == "unprotected":
            return [None]
        how = backup_capacity(self.scenario, scheme)
        if chain.mode or how == "none":
            return [chain.mode or "1:1"]
        return ["1+1"] if how == "dedicated" else ["1:1", "1+1"]

    def _form(
        self, index: int, chain: Chain, scheme: Scheme, mode: Mode | None
    ) -> Demand:
        backup = backup_capacity(self.scenario, scheme)
        # A 1+1 backup is always sending, so there is nothing of it to share.
        if backup == "shared" and mode == "1+1":
            backup = "dedicated"
        if (avoid := chain.avoid) not in self._graphs:
            self._graphs[avoid] = self.graph.without(avoid.nodes, avoid.links)
        risks, graph = self._risks[scheme], self._graphs[avoid]
        functions = tuple(map(self.function_names.index, chain.functions))
        choices = [len(self.hosts[f]) for f in functions]
        return Demand(
            index=index,
            chain=chain,
            source=self.graph.index[chain.source],
            target=self.graph.index[chain.target],
            functions=functions,
            rates=self._rates(chain),
            replies=counted_in(self.units.rate, chain.return_mbps),
            anchor=choices.index(min(choices)) if choices else 0,
            budget_ms=self._binding_budget_ms(chain),
            scheme=scheme,
            sides=1 if scheme == "unprotected" else 2,
            backup=backup,
            risks=risks if graph is self.graph else risks.within(graph),
            alarms=self._risks[self.scheme],
        )

    @property
    def widest_risks(self) -> Risks:
        """Those of the plan's scheme, which include those of any chain's."""
        return self._risks[self.scheme]

    def forms(self, demand: Demand) -> tuple[Demand, ...]:
        """The schemes and modes that the chain may take, each as a demand."""
        return self._forms.get(demand.index, (demand,))

    @cached_property
    def exposure(self) -> Exposure:
        return Exposure(
            self.scenario, self._risks["mixed"], self.function_names, self.units
        )

    @cached_property
    def costs(self) -> Prices:
        """The scenario's prices."""
        scenario, units = self.scenario, self.units
        return Prices(
            [float(scenario.site_price(node)) for node in scenario.nodes],
            [scenario.core_price(node) * self.cores.unit for node in scenario.nodes],
            [scenario.mbps_price(k) * units.rate for k in scenario.links for _ in "ab"],
        )

    @cached_property
    def prices(self) -> Prices:
        """The objective as prices; `load`, being no sum, has those of `bandwidth`."""
        nothing, arcs = [0.0] * len(self.nodes), len(self.capacity)
        if self.objective == "cost":
            return self.costs
        if self.objective == "nodes":
            return Prices([1.0] * len(self.nodes), nothing, [0.0] * arcs)
        return Prices(nothing, nothing, [self.units.rate] * arcs)

    @cached_property
    def _slowest_step_ms(self) -> float:
        """More than any segment, by both its paths, and one function could take."""
        requests = 2 * sum(len(chain.functions) for chain in self.scenario.chains)
        slowest = max(map(max, self.processing_ms), default=0)
        return sum(self.graph.delay) + requests * slowest

    def _binding_budget_ms(self, chain: Chain) -> float:
        """A budget that nothing could exceed is none, and stays out of the solvers."""
        slowest_ms = self._slowest_step_ms * (len(chain.functions) + 1)
        budget_ms = counted_in(self.units.time, chain.max_latency_ms)
        return budget_ms if budget_ms < slowest_ms else math.inf

    def with_demands(
        self, demands: Iterable[Demand], *, final: bool = False
    ) -> "Problem":
        """The same network and rules for other demands, which keep their indices.

        `final` demands are the very forms that their chains take.
        """
        other = copy.copy(self)
        other.demands = list(demands)
        other._forms = {} if final else dict(self._forms)
        other.__dict__.pop("usable", None)
        return other

    def under(self, *changes: Callable[[Scenario], Scenario]) -> "Problem":
        """Just these demands, in the same forms, once the scenario is changed."""
        scenario = replace(self.scenario, chains=tuple(d.chain for d in self.demands))
        for change in changes:
            scenario = change(scenario)
        other = Problem(scenario, self.scheme)
        forms = []
        for index, (old, chain) in enumerate(
            zip(self.demands, scenario.chains, strict=True)
        ):
            form = other._form(index, chain, old.scheme, old.mode or chain.mode)
            forms.append(
                replace(form, sides=old.sides, extra=old.extra, exempt=old.exempt)
            )
        return other.with_demands(forms, final=True)

    def minimising(self, objective: Objective) -> "Problem":
        other = copy.copy(self)
        other.objective = objective
        other.__dict__.pop("prices", None)
        return other

    def among_equals(self, value: float, without_sites: float = 0.0) -> "Problem":
        """The least bandwidth of the plans whose objective is no more than `value`.

        `without_sites` is a bound on the cost of all but the sites themselves.
        """
        other = self.minimising("bandwidth")
        other.partial = False
        if self.objective == "nodes":
            other.most_nodes = round(value)
        elif self.objective == "load":
            other.capacity = self.capacity_at(value)
        elif self.objective == "cost":
            other.most_cost = value * (1 + ROUNDING)
            totals = accumulate(sorted(self.costs.site[v] for v in self.sites))
            affordable = sum(
                total + without_sites <= other.most_cost for total in totals
            )
            other.most_nodes = min(self.most_nodes, affordable)
        return other

    def capacity_at(self, utilisation: float) -> list[float]:
        """What each arc may carry, if none is to be fuller than this."""
        share = min(1.0, utilisation / self.max_utilisation)
        return [c * share if c < math.inf else c for c in self.capacity]

    def without_latency(self) -> "Problem":
        return self.with_demands(replace(d, budget_ms=math.inf) for d in self.demands)

    def without_node_limit(self) -> "Problem":
        other = copy.copy(self)
        other.most_nodes = len(self.nodes)
        return other

    @property
    def priced(self) -> bool:
        """Whether the objective is a sum over the chains' routes."""
        return self.objective in ("bandwidth", "cost")

    def size_factor(self, demand: Demand) -> int:
        """2 where the form's standbys take what `resources` does not count."""
        return 1 + (self.mixed and self.standbys_counted and demand.on_site)

    def unqueued_ms(self, demand: Demand, embedding: Embedding) -> list[float]:
        """Each side's time on its hosts, were there no queues."""
        times = [self.processing_ms[f] for f in demand.functions]
        return [sum(map(getitem, times, route.hosts)) for route in embedding]

    def meets_targets(self, demand: Demand, embedding: Embedding) -> bool:
        """With no queues, which could only lengthen a switchover."""
        return not demand.has_targets or self.exposure.meets(
            demand, embedding, self.unqueued_ms(demand, embedding)
        )

    def suits(self, demand: Demand, embedding: Embedding) -> bool:
        """Whether the embedding keeps the chain's own rules, with no queues."""
        delays = self.link_delays(demand, embedding)
        slowest = max(map(add, delays, self.unqueued_ms(demand, embedding)))
        return (
            slowest <= demand.budget_ms * (1 + ROUNDING)
            and demand.allows(embedding)
            and self.can_host_all(demand, embedding)
            and self.meets_targets(demand, embedding)
        )

    def may_host(self, demand: Demand, v: int) -> bool:
        """Whether the node is open to any of the chain's functions."""
        return v in self._sites and (
            self.ends_host or (v != demand.source and v != demand.target)
        )

    def can_host(self, demand: Demand, function: int, v: int) -> bool:
        return v in self.hosts[function] and self.may_host(demand, v)

    def can_host_all(self, demand: Demand, embedding: Embedding) -> bool:
        return all(
            self.can_host(demand, f, v)
            for route in embedding
            for f, v in set(zip(demand.functions, route.hosts, strict=True))
        )

    @cached_property
    def usable(self) -> list[Resource]:
        """The resources, less any that no mix of instances could use."""
        used = {f for d in self.demands for f in d.functions}
        most = {f: self.functions[f].most_instances for f in used}
        return [each.usable(most, self.hosts) for each in self.resources]

    @cached_property
    def least_processing_ms(self) -> list[float]:
        """Each function's time on its quickest host."""
        pairs = zip(self.processing_ms, self.hosts, strict=True)
        return [min((times[v] for v in hosts), default=0.0) for times, hosts in pairs]

    def least_wait_ms(self, functions: Iterable[int]) -> float:
        return sum(map(self.least_processing_ms.__getitem__, functions))

    def link_delays(self, demand: Demand, embedding: Embedding) -> list[float]:
        """The link delay that the budget must cover, for each copy."""
        delay = self.graph.path_delay
        if not demand.on_site:
            return [sum(map(delay, route.paths)) for route in embedding]
        combine = sum if self.published else max
        spans = zip(*(route.paths for route in embedding), strict=True)
        return [sum(combine(map(delay, paths)) for paths in spans)]


def _open_schemes(chain: Chain) -> tuple[Scheme, ...]:
    """A limit on switchovers asks for protection; no target at all asks for none."""
    if chain.scheme:
        return (chain.scheme,)
    if chain.max_outage_ms is not None:
        return SCHEMES[1:]
    return SCHEMES if chain.min_availability else SCHEMES[:1]
