"""Proofs of infeasibility that take only counting, each with its reason in words."""

import math
from collections.abc import Iterable

from planning.bounds.counting import end_point_flows, instances_needed, least_nodes
from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.units import EPSILON, ROUNDING
from scenarios.files.error_list import counted, joined


def listing(names: Iterable[str], most: int = 6) -> str:
    """`a, b and c`, or the first few and how many more."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return joined(words)


def connected(demand: Demand) -> bool:
    return demand.graph.distances(demand.source)[demand.target] < math.inf


def topology_fault(demand: Demand) -> str | None:
    """Why the network's shape alone rules the chain out, if it does."""
    ends = f"{demand.chain.source} and {demand.chain.target}"
    if not connected(demand):
        return f"topology: no path joins {ends}"
    shared = demand.risks.unavoidable(demand) - demand.exempt
    if len(shared) > demand.extra:
        names = listing(map(demand.risks.name, sorted(shared)))
        return f"topology: every path between {ends} depends on {names}"
    return None


def bandwidth_fault(problem: Problem) -> str | None:
    """An end point whose links cannot carry the flows that start or end there."""
    graph, unit = problem.graph, problem.units.rate
    for (v, entering), rates in end_point_flows(problem).items():
        arcs = [arc ^ entering for arc, _ in graph.out[v]]
        limits = [problem.capacity[arc] * (1 + 2 * ROUNDING) for arc in arcs]
        links = listing(graph.link_ids[arc >> 1] for arc in arcs)
        where = f"must {'enter' if entering else 'leave'} {graph.names[v]}"
        if sum(rates) > sum(limits):
            return (
                f"bandwidth: {sum(rates) * unit:g} Mbit/s {where}, and its links "
                f"({links}) carry {sum(limits) * unit:g}"
            )
        for number, rate in enumerate(rates if sum(rates) > max(limits) else (), 1):
            if number > (room := sum(math.floor(limit / rate) for limit in limits)):
                flow = "a flow" if number == 1 else f"{number} flows"
                return (
                    f"bandwidth: {flow} of at least {rate * unit:g} Mbit/s {where}, "
                    f"and its links ({links}) have room for {room or 'none'}"
                )
    return None


def resource_fault(problem: Problem) -> str | None:
    """More instances than the nodes that may be active can run."""
    unhurried = problem.without_latency()
    if least_nodes(unhurried) < math.inf:
        return None
    if (nodes := least_nodes(unhurried.without_node_limit())) < math.inf:
        return (
            f"cores: the instances need {counted(int(nodes), 'active node')}, and "
            f"max_active_nodes allows {problem.most_nodes}"
        )
    needed = instances_needed(problem)
    for f, count in needed.items():
        name, hosts = problem.function_names[f], len(problem.hosts[f])
        for each in problem.resources:
            if each.takes[f] > (largest := max(each.has)):
                return (
                    f"{each.name}: {name} takes {each.takes[f] * each.unit:g}, and no "
                    f"node has over {largest * each.unit:g}"
                )
        if not hosts:
            return f"cores: no node can run {name}"
        if hosts == 1 and any(
            d.hosts_apart and f in d.functions for d in problem.demands
        ):
            return f"cores: the copies need separate hosts, and only one can run {name}"
        if count > (most := hosts * problem.functions[f].most_instances):
            return (
                f"cores: {name} needs {counted(count, 'instance')}, and max_instances "
                f"allows {most} on the {counted(hosts, 'node')} that can host it"
            )
    for each in problem.usable:
        if (amount := each.taken_by(needed)) > sum(each.has) + EPSILON:
            return (
                f"{each.name}: the instances need {amount * each.unit:g}, and the "
                f"nodes can use {sum(each.has) * each.unit:g}"
            )
    return f"cores: the copies need separate hosts, and {len(problem.sites)} can host"


def joint_fault(problem: Problem) -> str | None:
    """Why the chains cannot all be served, where counting shows it."""
    if fault := bandwidth_fault(problem) or resource_fault(problem):
        return fault
    if problem.shared_processing and least_nodes(problem) == math.inf:
        return (
            "latency: spread over every node allowed, links and queues still exceed "
            "the budgets"
        )
    return None


def plainly_infeasible(problem: Problem) -> bool:
    faults = map(topology_fault, problem.demands)
    return any(faults) or joint_fault(problem) is not None
