"""Putting variables and constraint families together into a model."""

import math
from collections import Counter
from collections.abc import Collection

from pulp import lpSum

from planning.clock import Deadline
from planning.ilp import cuts, latency, placement, reserves, routing
from planning.ilp.model import Model
from planning.problem.bounds import least_link_delay, possible_hosts
from planning.problem.demand import Demand
from planning.problem.indexed import EPSILON, Problem

# PuLP takes some 3 kB for each variable with its rows.
MOST_VARIABLES = 1_500_000


def model_size(problem: Problem) -> int:
    """About how many variables the plain model has."""
    arcs, nodes = len(problem.graph.tail), len(problem.nodes)
    size = 0
    for demand in problem.demands:
        size += demand.sides * len(demand.rates) * (arcs + nodes)
        if demand.sides == 2 and demand.backup == "shared":
            spans = len(demand.rates) if problem.on_site else 1
            size += spans * arcs * (arcs // 2 + nodes) // 4
    return size


def plain_model(problem: Problem, deadline: Deadline) -> Model:
    """The whole problem with its objective, and nothing that is only for speed."""
    model = Model(problem, deadline)
    for demand in problem.demands:
        _add_placements(model, demand, problem.nodes, problem.nodes)
        _add_flows(model, demand, math.inf)
    _add_instances(model, problem.nodes)
    if problem.objective == "load":
        # In Mbit/s of the largest link, so that solver tolerances stay far below it.
        scale = max(problem.capacity, default=1.0)
        peak = model.variable("peak", scale, whole=False)
        model.utilisation = peak / scale
        model.lp.setObjective(lpSum([peak]))
    else:
        model.lp.setObjective(lpSum(model.active.values()))
    _add_rules(model)
    latency.latency_budget(model)
    return model


def tight_model(
    problem: Problem,
    deadline: Deadline,
    *,
    routed: bool,
    sites: Collection[int] | None = None,
    utilisation: float = 1.0,
) -> Model:
    """The constraints and cuts, with no objective; unless `routed`, placement alone."""
    model = Model(problem, deadline)
    model.utilisation = float(utilisation)
    sites = problem.nodes if sites is None else sites
    for demand in problem.demands:
        _add_placements(model, demand, _timely_hosts(problem, demand), sites)
        if routed:
            _add_flows(model, demand, _link_budget(problem, demand))
    _add_instances(model, sites)
    _add_rules(model)
    cuts.least_segment_delay(model)
    latency.latency_budget(model)
    cuts.disjoint_delay(model)
    cuts.enough_hosts(model)
    cuts.order_paths(model)
    cuts.simple_paths(model)
    cuts.queue_squares(model)
    cuts.node_bandwidth(model)
    return model


def _add_rules(model: Model) -> None:
    reserves.primary_hit(model)
    placement.assign_requests(model)
    placement.open_instances(model)
    placement.request_limit(model)
    placement.node_cores(model)
    placement.active_nodes(model)
    routing.flow_conservation(model)
    routing.keep_apart(model)
    routing.link_capacity(model)
    latency.processing_delay(model)
    latency.segment_delay(model)


def _link_budget(problem: Problem, demand: Demand) -> float:
    return (
        demand.budget_ms - problem.least_processing_ms * len(demand.functions) + EPSILON
    )


def _timely_hosts(problem: Problem, demand: Demand) -> list[int]:
    room = _link_budget(problem, demand)
    return (
        possible_hosts(problem, demand)
        if least_link_delay(problem, demand) <= room
        else []
    )


def _add_placements(
    model: Model, demand: Demand, hosts: Collection[int], sites: Collection[int]
) -> None:
    problem = model.problem
    for copy in range(problem.copies(demand)):
        # A backup with nothing reserved for it makes no node active.
        nodes = [v for v in hosts if v in sites or demand.reserves(copy) == "none"]
        for position, function in enumerate(demand.functions):
            model.placed[demand.index, copy, position] = {
                v: model.variable(f"placed_{demand.index}_{copy}_{position}_{v}")
                for v in nodes
                if problem.can_host(demand, function, v)
            }


def _add_flows(model: Model, demand: Demand, room_ms: float) -> None:
    graph = model.problem.graph
    arcs = list(range(len(graph.tail)))
    if room_ms < math.inf:
        there, onward = graph.distances(demand.source), graph.distances(demand.target)
        arcs = [
            a
            for a in arcs
            if there[graph.tail[a]] + graph.delay[a] + onward[graph.head[a]] <= room_ms
        ]
    for side in range(demand.sides):
        for segment in range(len(demand.rates)):
            model.deadline.check()
            model.flow[demand.index, side, segment] = {
                arc: model.variable(f"flow_{demand.index}_{side}_{segment}_{arc}")
                for arc in arcs
            }


def _add_instances(model: Model, sites: Collection[int]) -> None:
    problem = model.problem
    requests = Counter(
        (v, demand.functions[position])
        for demand, _, position, placed in model.requests()
        for v in placed
        if v in sites
    )
    for (v, function), number in sorted(requests.items()):
        if not problem.shared_processing:
            number = problem.instances_needed(function, number)
        most = min(number, problem.functions[function].max_instances)
        model.instances[v, function] = model.variable(f"instances_{v}_{function}", most)
        if v not in model.active:
            model.active[v] = model.variable(f"active_{v}")
