"""Proofs of infeasibility that take only counting, each with its reason in words."""

import math
from collections.abc import Iterable

from planning.problem.bounds import end_point_flows, instances_needed, least_nodes
from planning.problem.demand import Demand
from planning.problem.indexed import EPSILON, Problem
from scenarios.files.error_list import joined


def listing(names: Iterable[str], most: int = 6) -> str:
    """`a, b and c`, or the first few and how many more."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return joined(words)


def connected(problem: Problem, demand: Demand) -> bool:
    return problem.graph.distances(demand.source)[demand.target] < math.inf


def topology_fault(problem: Problem, demand: Demand) -> str | None:
    """Why the network's shape alone rules the chain out, if it does."""
    ends = f"{demand.chain.source} and {demand.chain.target}"
    if not connected(problem, demand):
        return f"topology: no path joins {ends}"
    if demand.sides == 2 and (
        shared := problem.risks.unavoidable(demand) - demand.exempt
    ):
        names = listing(map(problem.risks.name, sorted(shared)))
        return f"topology: every path between {ends} depends on {names}"
    return None


def bandwidth_fault(problem: Problem) -> str | None:
    """An end point whose links cannot carry the flows that start or end there."""
    graph = problem.graph
    for (v, leaving), rates in end_point_flows(problem).items():
        limits = [problem.capacity[arc] * (1 + 1e-9) for arc, _ in graph.out[v]]
        links = listing(graph.link_ids[arc >> 1] for arc, _ in graph.out[v])
        where = f"must {'leave' if leaving else 'enter'} {graph.names[v]}"
        if sum(rates) > sum(limits):
            return (
                f"bandwidth: {sum(rates):g} Mbit/s {where}, and its links ({links}) "
                f"carry {sum(limits):g}"
            )
        for number, rate in enumerate(rates, 1):
            if number > (room := sum(math.floor(limit / rate) for limit in limits)):
                flow = "a flow" if number == 1 else f"{number} flows"
                return (
                    f"bandwidth: {flow} of at least {rate:g} Mbit/s {where}, "
                    f"and its links ({links}) have room for {room or 'none'}"
                )
    return None


def cores_fault(problem: Problem) -> str | None:
    """More instances than all the nodes together can run."""
    if least_nodes(problem.without_latency()) < math.inf:
        return None
    needed, hosts = instances_needed(problem), sum(cores > 0 for cores in problem.cores)
    for f, count in needed.items():
        if (size := problem.functions[f].cores) > max(problem.cores) or not hosts:
            name, largest = problem.function_names[f], max(problem.cores)
            return f"cores: {name} takes {size:g}, and no node has over {largest:g}"
        if count > (most := hosts * problem.functions[f].max_instances):
            return (
                f"cores: {problem.function_names[f]} needs {count} instances, and "
                f"max_instances allows {most} on the {hosts} nodes that can host"
            )
    cores = sum(problem.functions[f].cores * count for f, count in needed.items())
    if cores > (usable := sum(problem.usable_cores)) + EPSILON:
        return f"cores: the instances need {cores:g}, and the nodes can use {usable:g}"
    return f"cores: the copies need separate hosts, and {hosts} can host"


def joint_fault(problem: Problem) -> str | None:
    """Why the chains cannot all be served, where counting shows it."""
    if fault := bandwidth_fault(problem) or cores_fault(problem):
        return fault
    if problem.shared_processing and least_nodes(problem) == math.inf:
        return (
            "latency: spread over every node, links and queues still exceed the budgets"
        )
    return None


def plainly_infeasible(problem: Problem) -> bool:
    faults = (topology_fault(problem, demand) for demand in problem.demands)
    return any(faults) or joint_fault(problem) is not None
