"""A network in operation as the planner's searches expect to find it: in a ledger."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Set
from dataclasses import replace
from functools import cache
from random import Random
from typing import Any, Protocol, cast

from planning.model.arc_costs import Floats
from planning.model.demand import Demand
from planning.model.exposure import Exposure
from planning.model.ledger import Ledger
from planning.model.names import named
from planning.model.pool import Pool, Trigger
from planning.model.problem import Problem
from planning.model.route import Embedding
from planning.model.units import counted_in
from planning.plan import ChainPlan, Failure
from scenarios.model.scenario import Chain, Scenario
from scenarios.model.settings import PlanScheme

AMPLE_INSTANCES = 10**9
# How the simulator's objection begins, where a resource other than cores is short.
RESOURCE = "resources:"


class Held(Protocol):
    @property
    def total(self) -> Floats: ...

    def at(self, index: int) -> float: ...

    def cover(self, index: int, failures: Collection[Failure]) -> float: ...


class View(Protocol):
    """The part of the simulator's `View` that is read here; it is described there."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def scheme(self) -> PlanScheme: ...
    @property
    def rng(self) -> Random: ...
    @property
    def down(self) -> Set[Failure]: ...
    @property
    def links(self) -> Held: ...
    @property
    def requests(self) -> Held: ...
    @property
    def intake(self) -> Held: ...
    @property
    def use(self) -> Mapping[str, Floats]: ...
    @property
    def taken(self) -> Mapping[str, Floats]: ...
    @property
    def running(self) -> Mapping[int, int]: ...

    def objection(
        self, placement: ChainPlan
    ) -> tuple[str, str, tuple[int, ...]] | None: ...


class OpenProblem(Problem):
    """A problem whose limits hold for any number of chains, not just those listed."""

    def __init__(self, scenario: Scenario, scheme: PlanScheme) -> None:
        # One chain of each sort, the largest, is enough to set the functions and units.
        by_rate = sorted(scenario.every_chain, key=lambda chain: chain.rate_mbps)
        a, b = scenario.nodes[0].id, scenario.nodes[-1].id
        sorts = {c.functions: replace(c, source=a, target=b) for c in by_rate}
        kinds = {name: scenario.function(name) for names in sorts for name in names}
        functions = {
            name: replace(kind, max_instances=kind.max_instances or AMPLE_INSTANCES)
            for name, kind in kinds.items()
        }
        chains = tuple(sorts.values())
        super().__init__(replace(scenario, chains=chains, functions=functions), scheme)
        if self.objective != "cost":
            # Sparing sites at any price in detours would fill the links for nothing.
            self.objective = "bandwidth"

    def _binding_budget_ms(self, chain: Chain) -> float:
        return counted_in(self.units.time, chain.max_latency_ms)


def _listed(row: Floats, unit: float = 1) -> Any:
    """The row in that unit, to be read as a list. It is copied only to convert it."""
    return row.data if unit == 1 else (row / unit).tolist()


class _Seen(Pool):
    """A pool that reads the simulator's books in the planner's `unit`, or as `idle`."""

    def __init__(self, residual: "ResidualNetwork", held: Held, unit: float) -> None:
        self._residual, self._held, self._unit = residual, held, unit
        self.idle = False

    def read(self) -> None:
        self.total = _listed(self._held.total, math.inf if self.idle else self._unit)

    def cover(self, key: int, trigger: Collection[int]) -> float:
        if self.idle or not self._held.at(key):
            return 0.0
        return self._held.cover(key, self._residual.failures(trigger)) / self._unit

    def with_added(self, key: int, amount: float, trigger: Trigger) -> float:
        if trigger is not None:
            amount = max(0.0, amount - self.cover(key, trigger))
        return amount if self.idle else self._held.at(key) / self._unit + amount


class ResidualNetwork(Ledger):
    """Books nothing: `try_add` asks the simulator, and keeps what it would accept.

    To learn why a chain does not fit, the causes in `lifted` are set aside.
    """

    links: _Seen
    requests: _Seen
    intake: _Seen
    problem: OpenProblem

    def __init__(self, problem: OpenProblem, view: View) -> None:
        super().__init__(problem)
        self.view, unit = view, problem.units.rate
        self.links, self.intake = (
            _Seen(self, x, unit) for x in (view.links, view.intake)
        )
        self.requests = _Seen(self, view.requests, 1)
        self.lifted: Collection[str] = ()
        self.found: ChainPlan | None = None
        # What the simulator holds against that placement.
        self.objected = ""
        self.embedding: Embedding = ()
        exposure = Exposure(
            problem.scenario,
            problem.demands[0].alarms,
            problem.function_names,
            problem.units,
        )
        self._failure = cache(lambda code: Failure(*exposure.named(code)))
        self._named: tuple[object, list[Failure]] = (None, [])
        self._stopped = cache(self._stopped_by)
        self._limits = {
            "bandwidth": [math.inf] * len(self.limit),
            "max_utilisation": [x / problem.max_utilisation for x in self.limit],
            None: self.limit,
        }
        self._empty = self.count, self.present, self.used, self.running
        self._slots = [_listed(view.use[name]) for name in ("instances", "present")]

    def failures(self, trigger: Collection[int]) -> list[Failure]:
        if trigger is not self._named[0]:
            self._named = trigger, list(map(self._failure, trigger))
        return self._named[1]

    def _stopped_by(self, failure: Failure) -> tuple[list[int], list[int]]:
        """The arcs and the slots that a failure takes down."""
        problem, (kind, element) = self.problem, failure
        graph, width = problem.graph, self.width
        links = [element] if kind == "link" else []
        nodes = [element] if kind in ("node", "host") else []
        if kind == "vnf":
            names = problem.function_names
            labels = (f"{name}@{node}" for node in graph.names for name in names)
            return [], [slot for slot, label in enumerate(labels) if label == element]
        for group in problem.scenario.risk_groups if kind == "group" else ():
            if group.id == element:
                links, nodes = list(group.links), list(group.nodes)
        sites = [graph.index[node] for node in nodes]
        arcs = [2 * graph.link_ids.index(link) for link in links]
        arcs += [arc for v in sites if kind != "host" for arc, _ in graph.out[v]]
        slots = [v * width + f for v in sites for f in range(width)]
        return [arc ^ way for arc in arcs for way in (0, 1)], slots

    def read(self, lifted: Collection[str] = ()) -> None:
        """Take the network as it stands."""
        self.lifted, self.found = lifted, None
        idle = self.requests.idle = self.intake.idle = "cores" in lifted
        self.links.idle = "bandwidth" in lifted
        self.links.read()
        if idle:
            self.count, self.present, self.used, self.running = self._empty
        else:
            taken, resources = self.view.taken, self.problem.resources
            self.count, self.present = self._slots
            self.used = [_listed(taken[each.name], each.unit) for each in resources]
            self.running = cast("Counter[int]", self.view.running)
        widest = next(filter(lifted.__contains__, self._limits), None)
        self.limit = self._limits[widest].copy()
        self.closed = set()
        for failure in () if "failure" in lifted else self.view.down:
            arcs, slots = self._stopped(failure)
            self.closed.update(slots)
            for arc in arcs:
                self.limit[arc] = -math.inf

    def book(self, demand: Demand, embedding: Embedding) -> bool:
        return self.try_add(demand, embedding) is None

    def try_add(self, demand: Demand, embedding: Embedding) -> list[int] | None:
        placed = named(self.problem, demand, embedding)
        objection = self.view.objection(placed)
        cause = objection[0] if objection else ""
        kind = "cores" if cause.startswith(RESOURCE) else cause
        if objection is None or kind in self.lifted:
            self.found, self.embedding, self.objected = placed, embedding, cause
            return None
        return list(objection[2])
