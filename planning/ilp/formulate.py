"""Putting variables and constraint families together into a model."""

import math
from collections import defaultdict
from collections.abc import Collection

from planning.clock import Deadline
from planning.ilp import (
    cuts,
    latency,
    objectives,
    placement,
    reserves,
    routing,
    targets,
)
from planning.ilp.model import Model
from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.reach import least_link_delay, link_budget_ms, possible_hosts


def plain_model(
    problem: Problem,
    deadline: Deadline,
    *,
    sites: Collection[int] | None = None,
    metered: bool = False,
) -> Model:
    """The whole problem with its objective, and nothing that is only for speed.

    Only `sites` may be active. A `metered` model knows every link's load, whatever
    its objective.
    """
    model, sites = Model(problem, deadline), problem.nodes if sites is None else sites
    for demand in model.demands:
        _add_placements(model, demand, problem.nodes, sites)
        _add_flows(model, demand, math.inf)
    _add_instances(model, sites)
    if problem.objective == "load":
        objectives.add_peak(model)
    _add_rules(model, metered)
    latency.latency_budget(model)
    targets.single_failures(model)
    model.lp.setObjective(objectives.objective(model))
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
            _add_flows(model, demand, link_budget_ms(problem, demand))
    _add_instances(model, sites)
    _add_rules(model, metered=False)
    cuts.least_segment_delay(model)
    latency.latency_budget(model)
    cuts.disjoint_delay(model)
    cuts.enough_hosts(model)
    cuts.order_paths(model)
    cuts.simple_paths(model)
    cuts.queue_squares(model)
    cuts.node_bandwidth(model)
    return model


def _add_rules(model: Model, metered: bool) -> None:
    placement.one_form(model)
    reserves.primary_hit(model)
    placement.assign_requests(model)
    placement.open_instances(model)
    placement.request_limit(model)
    placement.throughput_limit(model)
    placement.open_standbys(model)
    placement.node_resources(model, placement.instances_by_node(model))
    placement.node_limit(model)
    placement.active_nodes(model)
    routing.flow_conservation(model)
    routing.keep_apart(model)
    priced = model.problem.objective in ("bandwidth", "cost")
    routing.link_capacity(model, metered=metered or priced)
    objectives.cost_limit(model)
    latency.processing_delay(model)
    latency.segment_delay(model)


def _timely_hosts(problem: Problem, demand: Demand) -> list[int]:
    room = link_budget_ms(problem, demand)
    return (
        possible_hosts(problem, demand)
        if least_link_delay(problem, demand) <= room
        else []
    )


def _add_placements(
    model: Model, demand: Demand, hosts: Collection[int], sites: Collection[int]
) -> None:
    problem = model.problem
    for copy in range(demand.copies):
        # A backup with nothing reserved for it makes no node active.
        nodes = [v for v in hosts if v in sites or demand.reserves(copy) == "none"]
        for position, function in enumerate(demand.functions):
            model.placed[demand.index, copy, position] = {
                v: model.variable(f"placed_{demand.index}_{copy}_{position}_{v}")
                for v in nodes
                if problem.can_host(demand, function, v)
            }


def _add_flows(model: Model, demand: Demand, room_ms: float) -> None:
    graph, arcs = demand.graph, demand.graph.arcs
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
    entering = defaultdict(list)
    for demand, _, position, placed in model.requests():
        for v in placed:
            if v in sites:
                entering[v, demand.functions[position]].append(demand.rates[position])
    for (v, function), rates in sorted(entering.items()):
        kind = problem.functions[function]
        enough = kind.instances_for(len(rates), sum(rates))
        most = min(
            max(enough, len(rates) * problem.shared_processing), kind.most_instances
        )
        model.instances[v, function] = model.variable(f"instances_{v}_{function}", most)
        if problem.mixed and problem.standbys_counted:
            model.standbys[v, function] = model.variable(
                f"standbys_{v}_{function}", most
            )
        if v not in model.active:
            model.active[v] = model.variable(f"active_{v}")
